"""The quick way for small adaptive windows that fade to zero: a table of each site's nearest.

The last table is remembered, so that a slider or another pair of columns needs no new search.
Areas that tie for a window's last place weigh nothing, so the search may return any of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core._sites import Sites
from ._kernels import weigh
from ._moments import MIN_WEIGHTED, Coefficients, centred_moments, ratio
from ._windows import Block, Windows

_MAX_AREAS = 200  # beyond it, dense blocks are much quicker than the search
_REMEMBERED_CELLS = 2**21
_CHUNK_CELLS = 2**15


class _Table(NamedTuple):
    coordinates: np.ndarray
    order: np.ndarray  # the site of each line of the table
    chords: np.ndarray
    near: np.ndarray


_last: _Table | None = None


def suits(windows: Windows) -> bool:
    """Tell whether ``correlate_nearest`` can serve these windows."""
    fading = windows.kernel in ("bisquare", "tricube")
    return fading and windows.adaptive and windows.bandwidth <= _MAX_AREAS


def correlate_nearest(windows: Windows, values: np.ndarray) -> Iterator[tuple[Block, Coefficients]]:
    """Yield what ``correlate`` does, but with a row of ``columns`` for each window."""
    sites, k = windows.sites, int(windows.bandwidth)
    table, step = _table(sites, k), _CHUNK_CELLS // k
    # Searching in the tree's own order keeps its nodes in the processor's cache.
    order = sites.tree.indices if table is None else table.order
    x, y = np.ascontiguousarray(values.T)
    for start in range(0, len(sites), step):
        part = slice(start, start + step)
        rows = order[part]
        if table is None:
            chords, near = sites.tree.query(sites.coordinates[rows], k=k)
        else:
            chords, near = table.chords[part, :k], table.near[part, :k]
        distances = sites.to_ground(chords)
        radius = distances[:, -1]
        weights = weigh(distances / np.where(radius > 0, radius, 1.0)[:, None], windows.kernel)
        weights[radius == 0] = 0
        members = np.count_nonzero(weights, axis=1)
        var_x, var_y, cov = centred_moments(
            weights, x[near] - x[rows, None], y[near] - y[rows, None]
        )
        r = np.where(members < MIN_WEIGHTED, np.nan, ratio(var_x, var_y, cov))
        untied = np.zeros(len(r), dtype=bool)
        yield (
            Block(rows, near, weights, weights.sum(axis=1), members, radius, untied),
            Coefficients(r[:, None], var_x[:, None] == 0, var_y[:, None] == 0),
        )


def _table(sites: Sites, k: int) -> _Table | None:
    """Return at least the k nearest of every site, or None if that is too much to keep."""
    global _last
    table, widest = _last, min(len(sites), _MAX_AREAS, _REMEMBERED_CELLS // len(sites))
    if k > widest:
        return None
    if table is not None and np.array_equal(table.coordinates, sites.coordinates):
        if table.near.shape[1] >= k:
            return table
        k = min(2 * k, widest)  # the bandwidth is growing: leave it room
    order = sites.tree.indices
    found = sites.tree.query(sites.coordinates[order], k=k)
    _last = table = _Table(sites.coordinates.copy(), order, *found)
    return table
