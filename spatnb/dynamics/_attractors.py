"""Finding attractors among the end points of trajectories."""

from string import ascii_uppercase

import numpy as np
import pandas as pd

from ._flow import Bilinear, Flow
from ._kernel import MIN_SUPPORT, Cloud

ZONES = ("urban", "suburban", "rural")
OTHER = "other"
_NEITHER, _STALL, _SINK = range(3)

_REACH = 1.0
"""An end point belongs to the nearest attractor within this many standard deviations."""


def zones(points: np.ndarray, cloud: Cloud) -> np.ndarray:
    """Apply the authors' quadrant rule about the first date's means, as places in ZONES."""
    y, wy = (points - cloud.mean).T
    return np.where(y >= 0, 0, np.where(wy <= 0, 2, 1))


def nearest(ends: np.ndarray, centres: np.ndarray, cloud: Cloud) -> np.ndarray:
    """Return the attractor of each end point, or the number of attractors where none is near."""
    first, second = cloud.whiten(ends).T.copy()
    best, labels = np.full(len(ends), _REACH**2), np.full(len(ends), len(centres))
    for label, centre in enumerate(cloud.whiten(centres)):
        distance = (first - centre[0]) ** 2 + (second - centre[1]) ** 2
        labels[distance < best] = label
        np.minimum(best, distance, out=best)
    return labels


def _linearise(flow: Flow, cells: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Say whether the field draws inward from every side, and how far off its zero lies."""

    def slope(direction: np.ndarray) -> np.ndarray:
        ahead, behind = (
            flow.velocity((cells + sign * step * direction[:, None]).clip(0, flow.grid.size - 1))
            for sign in (1, -1)
        )
        return (ahead - behind) / (2 * step)

    (a, c), (b, d) = (slope(direction) for direction in np.eye(2))
    trace, determinant = a + d, a * d - b * c
    stable = (trace < -1e-9) & (determinant > 1e-4 * trace**2)
    u, v = flow.velocity(cells)
    return stable, np.hypot(d * u - b * v, a * v - c * u) / np.where(stable, determinant, 1)


def classify(flow: Flow, cells: np.ndarray, restless: np.ndarray) -> np.ndarray:
    """Say whether each end point is at a sink, stalled for want of data, or neither."""
    estimate = flow.estimate
    empty = np.pad(estimate.density[1:-1, 1:-1] == 0, 1, constant_values=True)
    support, gap = Bilinear(np.stack([estimate.support, empty]))(cells)
    thin = (gap > 0) | (support < MIN_SUPPORT)
    # The wide view catches slow spirals, which have not come to rest but circle a stable zero.
    close, _ = _linearise(flow, cells, 0.05)
    wide, distance = _linearise(flow, cells, 1.0)
    stable = (close & ~restless) | (wide & (distance < 1))
    return np.where(thin, np.where(restless, _NEITHER, _STALL), np.where(stable, _SINK, _NEITHER))


def sinks_near(
    flow: Flow, cells: np.ndarray, restless: np.ndarray, centres: np.ndarray, cloud: Cloud
) -> tuple[np.ndarray, np.ndarray]:
    """Return each end point's basin, and which basins hold mostly points at a true sink."""
    _, first, inverse = np.unique(_spots(flow, cells), return_index=True, return_inverse=True)
    kinds = classify(flow, cells[:, first], restless[first])[inverse]
    labels = nearest(flow.grid.from_cells(cells), centres, cloud)
    labels[restless & (kinds != _SINK)] = len(centres)
    votes = np.bincount(labels, np.where(kinds == _SINK, 1, -1), minlength=len(centres) + 1)
    return labels, votes[:-1] > 0


def _spots(flow: Flow, cells: np.ndarray) -> np.ndarray:
    """Number the quarter-cell square in which each position lies."""
    quarter = np.floor(cells * 4)
    return (quarter[0] * 4 * flow.grid.size + quarter[1]).astype(np.intp)


def detect(
    flow: Flow,
    cloud: Cloud,
    cells: np.ndarray,
    restless: np.ndarray,
    *,
    radius: float,
    min_share: float,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Cluster the end points. Return the attractors, and each point's row among them.

    The busiest spot takes all end points within ``radius`` standard deviations, then the busiest
    of the rest, and so on. A point that belongs to none gets the number of attractors.
    """
    ends = flow.grid.from_cells(cells)
    kinds = classify(flow, cells, restless)
    free = np.flatnonzero(kinds != _NEITHER)
    white, spots = cloud.whiten(ends), _spots(flow, cells)
    least = max(1.0, min_share * len(ends))
    found = []
    while len(free) >= least:
        busiest = free[spots[free] == np.bincount(spots[free]).argmax()]
        taken = np.hypot(*(white[free] - white[busiest].mean(axis=0)).T) < radius
        taken |= spots[free] == spots[busiest[0]]
        members, free = free[taken], free[~taken]
        if len(members) >= least:
            kind = np.bincount(kinds[members]).argmax()
            centre = ends[members[kinds[members] == kind]].mean(axis=0)
            found.append((*centre, "sink" if kind == _SINK else "stall"))

    table = pd.DataFrame(found, columns=["y", "wy", "kind"]).astype({"y": float, "wy": float})
    labels = nearest(ends, table[["y", "wy"]].to_numpy(), cloud)
    labels[restless & (kinds != _SINK)] = len(table)
    sizes = np.bincount(labels, minlength=len(table) + 1)[:-1]
    order = np.argsort(-sizes, kind="stable")
    table = table.assign(share=sizes / len(ends)).iloc[order]
    table["zone"] = [ZONES[zone] for zone in zones(table[["y", "wy"]].to_numpy(), cloud)]
    table.index = pd.Index([_letter(place) for place in range(len(table))], name="basin")
    return table, np.append(np.argsort(order), len(table))[labels]


def by_quadrant(
    flow: Flow, cloud: Cloud, cells: np.ndarray, restless: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """Label end points by quadrant. Each label's attractor is the mean of its end points."""
    ends = flow.grid.from_cells(cells)
    labels, at_sink = zones(ends, cloud), classify(flow, cells, restless) == _SINK
    present = np.unique(labels)
    rows = [
        (
            *ends[labels == zone].mean(axis=0),
            "sink" if at_sink[labels == zone].mean() > 0.5 else "stall",
            np.mean(labels == zone),
            ZONES[zone],
        )
        for zone in present
    ]
    index = pd.Index([ZONES[zone] for zone in present], name="basin")
    table = pd.DataFrame(rows, index=index, columns=["y", "wy", "kind", "share", "zone"])
    return table, np.searchsorted(present, labels)


def _letter(place: int) -> str:
    lap, letter = divmod(place, len(ascii_uppercase))
    return ascii_uppercase[letter] + (str(lap + 1) if lap else "")
