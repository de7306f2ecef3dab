"""Knots for sites that crowd into a small part of their boundary."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_CROWDED = 0.25
_ROUNDS = 8


def crowded(sites: Array, knots: Array) -> bool:
    """Whether so few knots are nearest to most sites that under a quarter of them are at work."""
    from scipy.spatial import KDTree

    if len(knots) < 2:
        return False
    shares = np.bincount(KDTree(knots).query(sites)[1]) / len(sites)
    return bool(1 / (shares @ shares) < _CROWDED * len(knots))


def cluster_centres(sites: Array, count: int) -> Array:
    """Return k-means centres. They start from splits of the widest cluster, and need no seed."""
    from scipy.spatial import KDTree

    def spread(points: Array) -> float:
        return float(len(points) * np.sqrt(points.var(axis=0).sum()))

    clusters = [(spread(sites), sites)]
    while len(clusters) < count:
        points = clusters.pop(int(np.argmax([size for size, _ in clusters])))[1]
        along = points[:, points.var(axis=0).argmax()]
        halves = points[along <= along.mean()], points[along > along.mean()]
        clusters += [(spread(half), half) for half in halves]
    centres = np.array([points.mean(axis=0) for _, points in clusters])
    for _ in range(_ROUNDS):
        nearest = np.unique(KDTree(centres).query(sites)[1], return_inverse=True)[1]
        centres = np.column_stack([np.bincount(nearest, axis) for axis in sites.T])
        centres /= np.bincount(nearest)[:, None]
    return centres
