"""Moran's I and the Getis-Ord statistics with their exact means and variances, on arrays.

The formulas take the spatial lag and sums of the weights, so weights need not be a matrix. Every
value counts in n, with or without neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class WeightSums(NamedTuple):
    """Cliff and Ord's S0 = Σ w_ij, S1 = ½ Σ (w_ij + w_ji)² and S2 = Σ (row sum + column sum)²."""

    s0: float
    s1: float
    s2: float


class Moments(NamedTuple):
    """A statistic, and its mean and variance over all arrangements of the values."""

    statistic: float
    expected: float
    variance: float

    @property
    def z(self) -> float:
        """The standard score; NaN if every arrangement gives the same statistic."""
        if not self.variance > 1e-13 * self.expected**2:
            return np.nan
        return float((self.statistic - self.expected) / np.sqrt(self.variance))


def standard_scores(values: np.ndarray) -> np.ndarray:
    """Return values with a mean of 0 and a mean square of 1."""
    centred = values - values.mean()
    centred /= np.abs(centred).max()  # so that the squares neither overflow nor vanish
    return centred / np.sqrt(np.mean(centred**2))


def weight_sums(matrix: sparse.csr_array) -> WeightSums:
    """Return the sums of a matrix with a zero diagonal."""
    both = matrix + matrix.T
    return WeightSums(
        float(matrix.sum()), float((both.data**2).sum() / 2), float((both.sum(axis=1) ** 2).sum())
    )


def moran_moments(
    centred: np.ndarray, lag: np.ndarray, sums: WeightSums, *, normal: bool = False
) -> Moments:
    """Return Moran's I from values less their mean and W times those (Cliff and Ord 1981).

    The variance is that under randomisation, or with ``normal`` that for normal values.
    """
    n, (s0, s1, s2) = float(len(centred)), sums
    squares = centred @ centred
    if normal:
        second = (n * n * s1 - n * s2 + 3 * s0**2) / (n * n - 1)
    else:
        kurtosis = n * ((centred**2 / squares) ** 2).sum()
        second = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        second -= kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
        second /= (n - 1) * (n - 2) * (n - 3)
    expected = -1 / (n - 1)
    statistic = n / s0 * (centred @ lag) / squares
    return Moments(float(statistic), expected, float(second / s0**2 - expected**2))


def g_moments(values: np.ndarray, lag: np.ndarray, sums: WeightSums) -> Moments:
    """Return the global G from values and W times them (Getis and Ord 1992).

    The variance comes from centred values, since the paper's raw moments cancel to nothing when
    the mean is far larger than the spread.
    """
    n, (s0, _, s2) = float(len(values)), sums
    mean = values.mean()
    centred = values - mean
    m2, m3 = centred @ centred, (centred**3).sum()
    # x'Wx = z'Wz + mean × (row sums + column sums)'z + a constant.
    quadratic = moran_moments(centred, lag, sums).variance * (s0 * m2 / n) ** 2
    unevenness = s2 - 4 * s0**2 / n
    linear = mean**2 * unevenness * m2 / (n - 1)
    covariance = -mean * unevenness * m3 / ((n - 1) * (n - 2))
    pairs = n * (n - 1) * mean**2 - m2
    variance = (quadratic + linear + 2 * covariance) / pairs**2
    return Moments(float(values @ lag / pairs), s0 / (n * (n - 1)), float(variance))


def local_scores(
    values: np.ndarray,
    lag: np.ndarray,
    row_sums: np.ndarray,
    row_squares: np.ndarray,
    *,
    star: bool = False,
) -> np.ndarray:
    """Return the standard score of each lag, which is that of local G (Ord and Getis 1995).

    Each area keeps its value while the others are arranged at random. With ``star`` the lag and
    the sums of weights and of squared weights include the area itself, and all values move. The
    score is NaN where the lag cannot vary.
    """
    centred = values - values.mean()
    squares = centred @ centred
    pool = len(values) - (not star)
    shift = 0.0 if star else -centred / pool
    spread = squares / pool if star else (squares - centred**2) / pool - shift**2
    scatter = pool * row_squares - row_sums**2
    varies = (spread > 1e-12 * squares / pool) & (scatter > 1e-12 * row_sums**2)
    deviation = np.sqrt(np.where(varies, spread * scatter / (pool - 1), np.nan))
    return (lag - row_sums * (values.mean() + shift)) / deviation
