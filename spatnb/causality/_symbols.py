"""Symbols of spatial series, and the entropies of their tables (sections 3 and 4)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Symbols = NDArray[np.uint8]

# Averages of rounded figures often equal the median but for rounding error. A value this close
# to the median, as a share of the size of the series, is a tie.
_TIE_TOLERANCE = 1e-12
# The size is the largest absolute value, but at most this many times the typical one. Otherwise
# a few huge values, as in the paper's exponential design, would make ties of all the others.
_LARGEST_TO_TYPICAL = 1e3


def tie_margin(values: Floats) -> float:
    """Return how far below the median a value of this series, or of its lag, still ties."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return 0.0
    typical = float(row_medians(sizes[None])[0])
    return _TIE_TOLERANCE * float(min(sizes.max(), _LARGEST_TO_TYPICAL * typical))


def neighbour_matrix(neighbours: Rows) -> sparse.csr_array:
    """Return the matrix that sums a series over each site's neighbours."""
    n, k = neighbours.shape
    starts = np.arange(0, n * k + 1, k, dtype=np.int32)
    columns = neighbours.astype(np.int32, order="C").ravel()
    return sparse.csr_array((np.ones(n * k), columns, starts), shape=(n, n))


def row_medians(rows: Floats) -> Floats:
    """Return the median of each row, reordering the rows in place.

    Partitioning about one position takes NumPy's vectorised path; `numpy.median`, which
    partitions about several, does not.
    """
    half, odd = divmod(rows.shape[1], 2)
    rows.partition(half, axis=1)
    if odd:
        return rows[:, half].copy()
    return (rows[:, :half].max(axis=1) + rows[:, half]) / 2


def count_agreeing(high: NDArray[np.bool_], neighbours: Rows) -> Symbols:
    """Count each site's neighbours on its own side of the median, one series per column."""
    own = high.view(np.uint8)
    count = np.zeros_like(own)
    for column in neighbours.T:
        count += own.take(column, axis=0)
    low = own - np.uint8(1)  # all bits set at a low site, none at a high one
    # With k neighbours, a low site has k - count agreeing, which is ~count + k + 1 in bytes.
    count ^= low
    low &= np.uint8(neighbours.shape[1] + 1)
    count += low
    return count


class Symboliser:
    """Turn batches of series on one map into their symbols and those of their lags."""

    def __init__(self, neighbours: Rows) -> None:
        self.neighbours = np.asfortranarray(neighbours)
        self.sums = neighbour_matrix(neighbours)
        self.k = neighbours.shape[1]

    def classes(self, series: Floats, margin: float) -> NDArray[np.bool_]:
        """Mark the high sites of each row of `series`, which is overwritten, and of its lag.

        The result has one row per site: a column for each series, then one for each lag.
        """
        count, n = series.shape
        by_site = series.T.copy()
        sums = self.sums @ by_site
        high = np.empty((n, 2 * count), dtype=bool)
        high[:, :count] = by_site >= row_medians(series) - margin
        series[:] = sums.T
        high[:, count:] = sums >= row_medians(series) - margin * self.k
        return high

    def __call__(self, series: Floats, margin: float) -> tuple[Symbols, Symbols]:
        """Return the symbols of each row of `series` and of its lag, one column each."""
        symbols = count_agreeing(self.classes(series, margin), self.neighbours)
        return symbols[:, : len(series)], symbols[:, len(series) :]


def joint_counts(symbols: tuple[Symbols, ...], m: int) -> Rows:
    """Cross-tabulate two or three symbol series, giving one table for each column."""
    codes = symbols[0].astype(np.uint16)
    for series in symbols[1:]:
        codes *= m
        codes += series
    count, cells = codes.shape[1], m ** len(symbols)
    positions = codes.astype(np.intp)
    positions += np.arange(count) * cells
    counts = np.bincount(positions.ravel(), minlength=count * cells)
    return counts.reshape(count, *(m,) * len(symbols))


class Entropy:
    """Entropies in nats of batches of tables that each count `n` sites."""

    def __init__(self, n: int) -> None:
        counts = np.arange(1, n + 1)
        self.terms = np.concatenate([[0.0], -counts / n * np.log(counts / n)])

    def __call__(self, tables: Rows) -> Floats:
        """Return the entropy of each table along the first axis."""
        return self.terms.take(tables.reshape(len(tables), -1)).sum(axis=1)

    def given_own_lag(self, tables: Rows) -> Floats:
        """Return H(a | b) for tables over (a, b, c)."""
        pairs = np.einsum("rabc->rab", tables)
        return self(pairs) - self(pairs.sum(axis=1))

    def given_both_lags(self, tables: Rows) -> Floats:
        """Return H(a | b, c) for tables over (a, b, c)."""
        return self(tables) - self(tables.sum(axis=1))

    def delta(self, tables: Rows) -> Floats:
        """Return H(a | b) - H(a | b, c), which only rounding could make negative."""
        return np.maximum(self.given_own_lag(tables) - self.given_both_lags(tables), 0.0)

    def mutual_information(self, tables: Rows) -> Floats:
        """Return H(a) + H(b) - H(a, b) for tables over (a, b)."""
        apart = self(tables.sum(axis=1)) + self(tables.sum(axis=2))
        return np.maximum(apart - self(tables), 0.0)
