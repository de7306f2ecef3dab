"""Covariates on the calendar of the flows, whatever their own frequency."""

import numpy as np
import pandas as pd

from ..core import InputError, Remark, decimal_years, even_steps, listed

_NAME = "the flows and covariates"


def on_calendar(
    wide: pd.DataFrame, periods: pd.Index, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, int]:
    """Spread a table of regions by periods over one calendar with the flows' ``periods``.

    Returns the values, the column of each period of the flows, and the columns in one such period.
    """
    given = wide.columns
    wide, wanted = _at_the_same_frequency(wide, periods, notes)
    if not wanted.isin(wide.columns).any():
        raise InputError(
            f"The covariates ({listed(given, 3)}) share no period with the flows "
            f"({listed(periods, 3)}). Write the periods in the same way in both."
        )
    times = wide.columns.union(wanted, sort=False)
    steps = even_steps(times, _NAME)
    values = np.full((len(wide), len(steps.periods)), np.nan)
    values[:, steps.positions[times.get_indexer(wide.columns)]] = wide.to_numpy()
    at = steps.positions[times.get_indexer(wanted)]
    return values, at, max(int(np.gcd.reduce(at - at[0])), 1)


def _at_the_same_frequency(
    wide: pd.DataFrame, periods: pd.Index, notes: list[str]
) -> tuple[pd.DataFrame, pd.Index]:
    """Label both by their months. Shorter periods are averaged, and longer ones are repeated."""
    try:
        own, theirs = (decimal_years(labels, _NAME) for labels in (wide.columns, periods))
        lengths = [even_steps(labels, _NAME).length for labels in (wide.columns, periods)]
    except InputError:
        return wide, periods
    own, theirs = (np.round(12 * years).astype(int) for years in (own, theirs))
    short, long = (int(np.clip(round(12 * length), 1, 12)) for length in lengths)
    if short == long and periods.isin(wide.columns).any():
        return wide, periods
    if len(set(own)) < len(own) or len(set(theirs)) < len(theirs):
        return wide, periods
    wide = wide.set_axis(own, axis=1)
    if short < long:
        spans = wide.T.groupby(own - (own - theirs[0]) % long)
        wide = spans.mean().where(spans.count() == long // short).T
        notes.append(Remark("The covariates are averaged over each period of the flows."))
    elif short > long:
        wide = pd.concat([wide.set_axis(own + at, axis=1) for at in range(0, short, long)], axis=1)
        notes.append(Remark("Each value of a covariate stands for all periods that it covers."))
    months = [
        (pd.PeriodIndex.from_ordinals(m - 1970 * 12, freq="M")) for m in (wide.columns, theirs)
    ]
    return wide.set_axis(months[0], axis=1), months[1]
