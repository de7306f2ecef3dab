"""The quick way for small adaptive windows that fade to zero: a table of each site's nearest.

The last table is remembered, so that a slider or another pair of columns needs no new search.
Areas that tie for a window's last place weigh nothing, so the search may return any of them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..space import Sites
from ._kernels import weigh
from ._moments import MIN_WEIGHTED, Coefficients, centred_moments, ratio
from ._windows import Block, Windows

_MAX_AREAS = 200  # beyond it, dense blocks are much quicker than the search
_REMEMBERED_CELLS = 2**21
_CHUNK_CELLS = 2**15


class _Table(NamedTuple):
    coordinates: np.ndarray
    chords: np.ndarray
    near: np.ndarray


_last: _Table | None = None


def suits(windows: Windows) -> bool:
    """Tell whether ``correlate_nearest`` can serve these windows."""
    fading = windows.kernel in ("bisquare", "tricube")
    return fading and windows.adaptive and windows.bandwidth <= _MAX_AREAS


def nearest_blocks(windows: Windows, parts: Iterable[np.ndarray]) -> Iterator[Block]:
    """Yield the windows of each set of sites, with a row of ``columns`` for each window."""
    sites, k = windows.sites, int(windows.bandwidth)
    table = _table(sites, k)
    for rows in parts:
        if table is None:
            chords, near = sites.tree.query(sites.coordinates[rows], k=k)
        else:
            chords, near = table.chords[rows, :k], table.near[rows, :k]
        distances = sites.to_ground(chords)
        radius = distances[:, -1]
        weights = weigh(distances / np.where(radius > 0, radius, 1.0)[:, None], windows.kernel)
        weights[radius == 0] = 0
        members, untied = np.count_nonzero(weights, axis=1), np.zeros(len(rows), dtype=bool)
        yield Block(rows, near, weights, weights.sum(axis=1), members, radius, untied)


def correlate_nearest(windows: Windows, values: np.ndarray) -> Iterator[tuple[Block, Coefficients]]:
    """Yield what ``correlate`` does, for the blocks of ``nearest_blocks``."""
    # Searching in the tree's own order keeps its nodes in the processor's cache.
    order, step = windows.sites.tree.indices, _CHUNK_CELLS // int(windows.bandwidth)
    x, y = np.ascontiguousarray(values.T)
    for block in nearest_blocks(windows, np.split(order, range(step, len(order), step))):
        rows, near = block.rows, block.columns
        var_x, var_y, cov = centred_moments(
            block.weights, x[near] - x[rows, None], y[near] - y[rows, None]
        )
        r = np.where(block.members < MIN_WEIGHTED, np.nan, ratio(var_x, var_y, cov))
        yield block, Coefficients(r[:, None], var_x[:, None] == 0, var_y[:, None] == 0)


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
    table = _Table(
        sites.coordinates.copy(), np.empty((len(order), k)), np.empty((len(order), k), np.intp)
    )
    table.chords[order], table.near[order] = sites.tree.query(sites.coordinates[order], k=k)
    _last = table
    return table
