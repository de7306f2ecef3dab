"""The Im-Pesaran-Shin test for unit roots in a panel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..core import InputError, Result, check_flags, check_integer, count, format_p, listed, warn
from ._ips_table import LENGTHS, MEAN, VARIANCE
from ._layout import lagged, lay_out, without_common_shocks


@dataclass(frozen=True, eq=False, repr=False)
class UnitRootTest(Result):
    """The standardised mean of the entities' Dickey-Fuller t values, and its lower-tail p-value."""

    column: str
    statistic: float
    p_value: float
    t: pd.Series
    n_obs: pd.Series

    def to_frame(self) -> pd.DataFrame:
        """Return each entity's t and the length of its regression."""
        return pd.DataFrame({"t": self.t, "n_obs": self.n_obs})

    def summary(self) -> str:
        """Say whether a unit root in every series is rejected."""
        verdict = (
            "at least some of the series are stationary"
            if self.p_value < 0.05
            else "a unit root in every series cannot be ruled out"
        )
        return f"{self.column}: {verdict} (W = {self.statistic:z.2f}, {format_p(self.p_value)})."


def unit_root_test(
    data: pd.DataFrame,
    column: str,
    *,
    entity: str,
    time: str,
    lags: int = 0,
    trend: bool = False,
    demean: bool = False,
) -> UnitRootTest:
    """Test that every entity's series has a unit root (Im, Pesaran and Shin 2003).

    The test takes the entities to be independent. Differences between pairs of regions are not:
    test the regions' own series.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per entity and period.
    column, entity, time : str
        The series, and the columns that place a row.
    lags : int
        Lagged differences in each regression, from 0 to 8.
    trend : bool
        Give each entity a linear trend as well as an intercept.
    demean : bool
        Remove the shocks common to all entities first; in a balanced panel, each period's mean.

    Returns
    -------
    UnitRootTest
    """
    check_flags(trend=trend, demean=demean)
    lags, layout = check_integer("lags", lags, 0, 8), lay_out(data, entity, time)
    level = layout.wide(column)
    notes = list(layout.gaps({column: level}))
    if demean:
        level = without_common_shocks(level)
    t, lengths = _dickey_fuller(level, lags, trend)
    case = "trend" if trend else "intercept"
    means, variances = np.array(MEAN[case][lags]), np.array(VARIANCE[case][lags])
    known = ~np.isnan(means)
    tabled = np.array(LENGTHS)[known]
    t[lengths < tabled[0]] = np.nan
    kept = ~np.isnan(t)
    need = f"{tabled[0] + lags + 1} periods with lags={lags}"
    if not kept.any():
        raise InputError(
            f"No series of {column!r} both varies and is long enough: the test needs {need}. "
            "Add periods or use fewer lags."
        )
    if not kept.all():
        notes.append(
            warn(
                f"Left out: {count(int((~kept).sum()), 'series', 'series')} without variation or "
                f"shorter than {need} ({listed(layout.entities[~kept])})."
            )
        )
    mean, variance = (np.interp(lengths[kept], tabled, m[known]).mean() for m in (means, variances))
    statistic = float((t[kept].mean() - mean) * np.sqrt(kept.sum() / variance))
    return UnitRootTest(
        column=column,
        statistic=statistic,
        p_value=float(special.ndtr(statistic)),
        t=pd.Series(t, layout.entities),
        n_obs=pd.Series(lengths, layout.entities),
        caveats=tuple(notes),
    )


def _dickey_fuller(level: np.ndarray, lags: int, trend: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's t for the lagged level, by sweeping out the other regressors in turn."""
    change = level - lagged(level, 1)
    others = [np.ones_like(level), *(lagged(change, lag) for lag in range(1, lags + 1))]
    if trend:
        others.append(others[0] * np.arange(level.shape[1]))
    stack = np.array([*others, lagged(level, 1), change])
    known = ~np.isnan(stack).any(axis=0)
    stack[:, ~known] = 0
    floors = 1e-20 * (stack**2).sum(axis=2)
    for at in range(len(others)):
        square = (stack[at] ** 2).sum(axis=1)
        slopes = (stack[at + 1 :] * stack[at]).sum(axis=2) / np.where(
            square > floors[at], square, np.inf
        )
        stack[at + 1 :] -= slopes[..., None] * stack[at]
    (xx, yy), xy = (stack[-2:] ** 2).sum(axis=2), (stack[-2] * stack[-1]).sum(axis=1)
    lengths = known.sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = xy * np.sqrt((lengths - len(others) - 1) / (xx * yy - xy**2))
    return np.where((xx > floors[-2]) & (yy > floors[-1]) & np.isfinite(t), t, np.nan), lengths
