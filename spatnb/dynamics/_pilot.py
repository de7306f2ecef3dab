"""Gaussian kernel sums between all pairs of points, in linear time.

A Gaussian is the convolution of two narrower ones, and the trapezoid rule integrates that
convolution to rounding error on a lattice 0.4 bandwidths apart. So each point is spread over the
lattice nodes near it and the sums are read back from there, with a relative error below 1e-11.
"""

import numpy as np

_SPACING = 0.4
"""Lattice spacing in bandwidths. The rule's error is 2 exp(-pi^2 / (2 spacing^2))."""

_REACH = 13
"""Nodes kept on each side of a point."""

_TILE = 10
"""Points in a square of this many nodes share one window of the lattice."""

_CHUNK = 1024


def pilot_bandwidth(size: float) -> float:
    """Return Silverman's rule of thumb for a sample of this size, as the authors' code has it."""
    return float(1.77 * size ** (-1 / 6))


def gaussian_sums(points: np.ndarray, weights: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return each i's sum over j of weights[j] exp(-|points[i] - points[j]|^2 / 2 bandwidth^2)."""
    position = (points - points.min(axis=0)) / (_SPACING * bandwidth)
    tiles = (position / _TILE).astype(np.intp)
    key = tiles[:, 0] * (tiles[:, 1].max() + 1) + tiles[:, 1]
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
    cuts = np.union1d(np.flatnonzero(np.diff(key[order])) + 1, np.arange(_CHUNK, len(key), _CHUNK))
    width = _TILE + 2 * _REACH + 1
    lattice = np.zeros(tiles.max(axis=0) * _TILE + width)
    corners = (tiles[order[np.r_[0, cuts]]] * _TILE).tolist()

    # exp(-(x - k d)^2) = exp(-x^2) exp(2 x d)^k exp(-(k d)^2), so two exponentials serve a point.
    offset = ((position - (tiles + 0.5) * _TILE) * _SPACING).take(order, axis=0).T.copy()
    nodes = (np.arange(width) - width // 2) * _SPACING
    node_factors = np.exp(-np.add.outer(nodes**2, nodes**2))
    ratio = np.exp(2 * _SPACING * offset)
    powers = np.empty((width, *offset.shape))
    powers[0] = np.exp(offset * (2 * nodes[0] - offset))
    for k in range(1, width):
        np.multiply(powers[k - 1], ratio, out=powers[k])

    pieces = list(zip(corners, np.split(powers, cuts, axis=2), strict=True))
    for ((x, y), piece), weight in zip(pieces, np.split(weights[order], cuts), strict=True):
        spread = (piece[:, 0] * weight) @ piece[:, 1].T
        lattice[x : x + width, y : y + width] += spread * node_factors
    gathered = []
    for (x, y), piece in pieces:
        window = lattice[x : x + width, y : y + width] * node_factors
        gathered.append(np.einsum("ij,ij->j", window @ piece[:, 1], piece[:, 0]))

    sums = np.empty(len(points))
    sums[order] = np.concatenate(gathered)
    return sums * (2 / np.pi * _SPACING**2)
