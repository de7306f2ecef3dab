"""The non-parametric Moran curve: the lag that goes with each value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..core import (
    InputError,
    Result,
    check_integer,
    check_positive,
    complete_rows,
    count,
    listed,
    recorded,
)
from ._options import check_level, per_area
from ._transitions import MIN_AREAS, positions

_DEGREES_OF_FREEDOM = 6
_BINS = 200


@dataclass(frozen=True, eq=False, repr=False)
class MoranCurve(Result):
    """A smooth of the lag on the value.

    Attributes
    ----------
    curve : pandas.DataFrame
        ``y``, the fitted ``wy``, its ``se``, the band ``low, high``, and the ``slope``, which is
        a Moran's I for that part of the range. NaN where there are too few areas.
    bandwidth : float
        The standard deviation of the Gaussian kernel, in units of y.
    """

    curve: pd.DataFrame
    bandwidth: float

    def to_frame(self) -> pd.DataFrame:
        """Return one row per point of the curve."""
        return self.curve.copy()

    def summary(self) -> str:
        """Give the range of the slope."""
        slope = self.curve["slope"]
        return (
            f"The slope of the lag on the value runs from {slope.min():.2f} to {slope.max():.2f}."
        )


@recorded
def moran_curve(
    space: pd.DataFrame,
    *,
    bandwidth: float | None = None,
    points: Any = 50,
    confidence: float = 0.95,
    groups: Any = None,
) -> MoranCurve:
    """Fit a local linear curve of ``wy`` on ``y``, with pointwise bands.

    Parameters
    ----------
    space : pandas.DataFrame
        From `moran_space`.
    bandwidth : float, optional
        In units of y. The default gives six degrees of freedom, as R's sm does.
    points : int or sequence of float
        How many values of y to evaluate, or which.
    confidence : float
        The level of the bands.
    groups : pandas.Series, optional
        Cluster the standard errors by group. Without it they treat areas as independent, as the
        paper does, which is too narrow where the members of a group share their lag.

    Returns
    -------
    MoranCurve
    """
    index, pairs = positions(space, "space")
    keep, caveats = complete_rows({"y": pairs[:, 0], "wy": pairs[:, 1]})
    y, wy = pairs[keep].T.copy()
    if len(y) < MIN_AREAS or np.ptp(y) == 0:
        raise InputError(
            f"A curve needs at least {MIN_AREAS} areas whose values differ, and there are {len(y)} "
            f"with {count(len(np.unique(y)), 'distinct value')}. Choose another column."
        )
    if np.ndim(points) == 0:
        at = np.linspace(y.min(), y.max(), check_integer("points", points, 2, 1000))
    else:
        at = positions(pd.DataFrame({"y": np.ravel(points), "wy": 0}), "points")[1][:, 0]
    bandwidth = (
        _default_bandwidth(y) if bandwidth is None else check_positive("bandwidth", bandwidth)
    )
    codes = None if groups is None else _codes(per_area(groups, index, "groups")[keep])
    tail = (1 + check_level("confidence", confidence)) / 2
    quantile = special.ndtri(tail) if codes is None else special.stdtrit(max(codes.max(), 1), tail)

    centres, sizes, means = _bin(y, wy)
    smoother = _smoother(centres, sizes, bandwidth)
    residuals = wy - np.interp(y, centres, smoother @ means)
    variance = residuals @ residuals / max(len(y) - np.trace(smoother), 1)
    rows = []
    for value in at:
        level, slope = _local_weights(y - value, 1.0, bandwidth)
        if codes is None:
            error = np.sqrt(variance * (level @ level))
        else:
            # One group alone under the kernel leaves no residual, so the error has a floor.
            clustered = np.linalg.norm(np.bincount(codes, level * residuals))
            error = np.maximum(clustered, np.sqrt(variance * (level @ level)))
        rows.append((value, level @ wy, error, slope @ wy))
    curve = pd.DataFrame(rows, columns=["y", "wy", "se", "slope"])
    curve.insert(3, "low", curve["wy"] - quantile * curve["se"])
    curve.insert(4, "high", curve["wy"] + quantile * curve["se"])
    return MoranCurve(curve, bandwidth, caveats=caveats)


def _codes(groups: pd.Series) -> np.ndarray:
    if groups.isna().any():
        missing = groups.index[groups.isna()]
        raise InputError(
            f"The group is missing for {count(len(missing), 'area')} ({listed(missing)}). "
            "Give every area a group, or leave those areas out."
        )
    return pd.factorize(groups)[0]


def _local_weights(offsets: np.ndarray, sizes: Any, bandwidth: float) -> tuple[Any, Any]:
    """Weights that give the level and the slope of the local line, along the last axis."""
    kernel = sizes * np.exp(-0.5 * np.minimum((offsets / bandwidth) ** 2, 400))
    total = kernel.sum(axis=-1, keepdims=True)
    kernel = kernel / np.where(total > 1e-6, total, np.nan)
    centre = (kernel * offsets).sum(axis=-1, keepdims=True)
    spread = (kernel * (offsets - centre) ** 2).sum(axis=-1, keepdims=True)
    slope = kernel * (offsets - centre) / np.maximum(spread, 1e-12 * bandwidth**2)
    return kernel - centre * slope, slope


def _bin(y: np.ndarray, wy: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean y, the count and the mean wy of each occupied bin."""
    bins = ((y - y.min()) / np.ptp(y) * _BINS).astype(np.intp)
    sizes = np.bincount(bins)
    used = sizes > 0
    centres, means = (np.bincount(bins, values)[used] / sizes[used] for values in (y, wy))
    return centres, sizes[used], means


def _smoother(centres: np.ndarray, sizes: np.ndarray, bandwidth: float) -> np.ndarray:
    return _local_weights(centres - centres[:, None], sizes, bandwidth)[0]


def _default_bandwidth(y: np.ndarray) -> float:
    """Find by bisection where the smoother's trace, on binned data, is the degrees of freedom."""
    centres, sizes, _ = _bin(y, y)
    target = min(_DEGREES_OF_FREEDOM, max(2.5, len(centres) / 3))
    low, high = np.ptp(y) / 100, np.ptp(y)
    for _ in range(14):
        middle = np.sqrt(low * high)
        rough = np.trace(_smoother(centres, sizes, middle)) > target
        low, high = (middle, high) if rough else (low, middle)
    return float(np.sqrt(low * high))
