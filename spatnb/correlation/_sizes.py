"""How many independent areas a window is worth, by Dutilleul's formula.

The coefficient of m independent pairs has a variance of 1 / (m - 1). Between unrelated maps with
variogram matrices X and Y, in a window whose weights w sum to 1, it is about

    V = [w'(X * Y)w - 2 Σ w (Xw)(Yw) + (w'Xw)(w'Yw)] / [(w'Xw)(w'Yw)],

where * multiplies by element. It is larger still where the same areas are extreme in both columns.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import Progress, single_threaded_blas
from ..space import Sites
from ._nearest import nearest_blocks, suits
from ._nulls import canonical_order
from ._variogram import Variograms, fit_variograms
from ._windows import Block, Windows, compact_groups

_BLOCK_CELLS = 2**21
_GROUP_SITES = 32
_BATCH = 16  # groups
_SAMPLE = 400
_WHOLE_SAMPLE = 1200
_SINGLE_PRECISION = 10_000  # areas in a window; beyond, V is too small for seven digits

# These four were chosen by simulation, on other draws than those of tools/studies/correlation.py.
_ALLOWANCE = 4.0  # of the overlap that is put down to chance, in units of √Σw²
_CLEAR_EXCESS = 0.2  # of the map's mean overlap, at which none is
_OVERLAP_GAIN = 1.5  # making the columns uncorrelated hides a part of the overlap
_SMALL_SAMPLE_GAIN = 0.5  # areas, as V overstates the variance where a window is worth few


class _Parts(NamedTuple):
    """What the size of each of some windows is made of."""

    variance: np.ndarray  # V
    white: np.ndarray  # V for independent areas
    squares: np.ndarray  # Σw²
    overlap: np.ndarray  # 1 on average for normal data


@single_threaded_blas()
def window_sizes(windows: Windows, values: np.ndarray, progress: Progress | None) -> np.ndarray:
    """Return the effective size of every window."""
    n = len(values)
    order = canonical_order(windows.sites, values)
    sites, values = windows.sites.take(order), values[order]
    variograms = fit_variograms(sites.coordinates, values)
    if suits(windows):
        found = _from_nearest(windows, order, variograms, values)
    else:
        found = (
            (block.rows, _from_matrix(variograms, values, block.columns, _shares(block), _SAMPLE))
            for block in replace(windows, sites=sites).blocks(_BLOCK_CELLS)
            if block.members.any()
        )
    parts, done = np.full((4, n), np.nan), 0
    with np.errstate(divide="ignore", invalid="ignore"):
        for rows, part in found:
            parts[:, rows] = part
            done += len(rows)
            if progress is not None:
                progress(done, n)
        sizes = np.empty(n)
        sizes[order] = _sizes(*parts)
    return sizes


@single_threaded_blas()
def whole_size(sites: Sites, values: np.ndarray) -> float:
    """Return the effective size of one window that holds every area with the same weight."""
    n = len(values)
    order = canonical_order(sites, values)
    variograms = fit_variograms(sites.coordinates[order], values[order])
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.full((1, n), 1 / n)
        parts = _from_matrix(variograms, values[order], np.arange(n), shares, _WHOLE_SAMPLE)
        return _sizes(*parts).item()


def _sizes(
    variance: np.ndarray, white: np.ndarray, squares: np.ndarray, overlap: np.ndarray
) -> np.ndarray:
    """Turn the parts of the variance into sizes."""
    # A window's overlap is noisy, and taken at its face it would cost power on any map. So some
    # of it is put down to chance, but less as the map as a whole shows an excess.
    known = np.isfinite(overlap)
    excess = overlap[known].mean() - 1 if known.any() else 0.0
    chance = _ALLOWANCE * np.clip(1 - excess / _CLEAR_EXCESS, 0, 1) * np.sqrt(squares)
    extremes = _OVERLAP_GAIN * white * np.fmax(overlap - chance - 1, 0)
    size = 1 + 1 / (np.fmax(variance, white) + extremes)
    size += _SMALL_SAMPLE_GAIN * np.maximum(1 - size / (1 + 1 / white), 0)
    return np.where(squares < 0.5, size, 1 / squares)  # two areas or fewer give no test


def _shares(block: Block) -> np.ndarray:
    return block.weights / np.maximum(block.totals, 1)[:, None]


def _from_matrix(
    variograms: Variograms,
    values: np.ndarray,
    columns: np.ndarray,
    shares: np.ndarray,
    size: int,
) -> _Parts:
    """Serve windows that share their columns."""
    used = shares.any(axis=0)
    columns, shares = columns[used], shares[:, used]
    white, squares, overlap = _plain_parts(values, columns, shares)
    dtype = np.float32 if len(columns) <= _SINGLE_PRECISION else np.float64
    # The sample grows with the window, so that it always holds about as many close pairs.
    size = max(size, int(np.sqrt(20 * len(columns))))
    if len(columns) <= size:
        return _Parts(_variance(variograms, columns, shares.astype(dtype)), white, squares, overlap)
    picks, shares = _sample(shares, size)
    variance = _variance(variograms, columns[picks], shares.astype(dtype))
    variance -= (_white_variance(shares)[0] - white) * (1 - np.minimum(variance, 1)) ** 2
    return _Parts(variance, white, squares, overlap)


def _from_nearest(
    windows: Windows, order: np.ndarray, variograms: Variograms, values: np.ndarray
) -> Iterator[tuple[np.ndarray, _Parts]]:
    """Serve small windows from the table of nearest sites. Rows are counted in ``order``."""
    n, rank = len(order), np.argsort(order)
    groups = _groups(variograms.points.tobytes(), variograms.points.shape[1])
    batches = [groups[at : at + _BATCH] for at in range(0, len(groups), _BATCH)]
    blocks = nearest_blocks(windows, (order[np.concatenate(batch)] for batch in batches))
    lines, slots = np.arange(_GROUP_SITES)[:, None], np.empty(n, dtype=np.intp)
    places = np.arange(_GROUP_SITES * int(windows.bandwidth))
    for batch, block in zip(batches, blocks, strict=True):
        shares, near = _shares(block), rank[block.columns]
        near = np.where(shares > 0, near, rank[block.rows, None])  # ties at the edge do not count
        variances, start = [], 0
        for group in batch:
            part = slice(start, start := start + len(group))
            members = near[part].ravel()
            slots[members] = places[: len(members)]
            columns = np.sort(members[slots[members] == places[: len(members)]])  # each once
            slots[columns] = places[: len(columns)]
            cells = slots[near[part]] + lines[: len(group)] * len(columns)
            matrix = np.bincount(cells.ravel(), shares[part].ravel(), len(group) * len(columns))
            matrix = matrix.reshape(len(group), -1).astype(np.float32)
            variances.append(_variance(variograms, columns, matrix))
        plain = _plain_parts(values, near, shares)
        yield rank[block.rows], _Parts(np.concatenate(variances), *plain)


@lru_cache(maxsize=1)
def _groups(points: bytes, dimensions: int) -> list[np.ndarray]:
    return compact_groups(np.frombuffer(points).reshape(-1, dimensions), _GROUP_SITES)


def _plain_parts(
    values: np.ndarray, columns: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the parts that need no variogram."""
    white, squares, cubes = _white_variance(shares)
    x, y = (column[columns] for column in values.T)
    # For normal data the overlap comes to this on average, to first order in the shares.
    expected = squares / (1 + 8 * cubes / squares - 6 * squares)
    return white, squares, _overlap(x, y, shares) / expected


def _white_variance(shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return V for independent areas, and the sums of the shares' squares and cubes."""
    squared = shares * shares
    squares, cubes = squared.sum(axis=1), np.vecdot(squared, shares)
    return (squares - 2 * cubes + squares**2) / (1 - squares) ** 2, squares, cubes


def _variance(variograms: Variograms, columns: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return V by whichever distance makes it larger."""
    m, matrices = len(columns), variograms.among(columns, shares.dtype.type)
    sums = shares @ matrices.reshape(2, m, 2 * m)
    x, y = sums[..., ::2], sums[..., 1::2]
    both = shares @ (matrices[..., 0] * matrices[..., 1]) - 2 * x * y
    scale = np.vecdot(x, shares).astype(float) * np.vecdot(y, shares)
    return np.fmax(*np.where(scale > 0, np.vecdot(both, shares) / scale + 1, np.nan))


def _overlap(x: np.ndarray, y: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return Σ (w u v)², where u and v are the columns made uncorrelated and of unit variance.

    It is large if the same areas are extreme in both columns, and a true correlation does not
    raise it.
    """
    x, y = (column - np.vecdot(shares, column)[:, None] for column in (x, y))
    xy, yy = shares * x, shares * y
    x *= xy
    xy *= y
    y *= yy
    var_x, var_y, cov = x.sum(axis=1), y.sum(axis=1), xy.sum(axis=1)
    x *= (cov / (2 * var_x))[:, None]
    y *= (cov / (2 * var_y))[:, None]
    xy -= x
    xy -= y
    rest = 1 - cov * cov / (var_x * var_y)
    return np.where(rest > 1e-9, np.vecdot(xy, xy) / (var_x * var_y * rest * rest), np.nan)


def _sample(shares: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose about ``size`` columns, the heavy ones for certain, and weigh them up to the whole."""
    importance = shares.max(axis=0) + shares.mean(axis=0)
    chances = np.minimum(importance * (size / importance.sum()), 1)
    for _ in range(3):
        chances = np.minimum(chances * (size / chances.sum()), 1)
    # In coordinate order a systematic sample would miss close pairs, and fall in step with a grid.
    order = np.random.default_rng(0).permutation(len(chances))
    picks = order[np.diff(np.floor(np.cumsum(chances[order]) + 0.5), prepend=0) > 0]
    shares = shares[:, picks] / chances[picks]
    return picks, shares / shares.sum(axis=1, keepdims=True)
