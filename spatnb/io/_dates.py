"""A column of periods as numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core import AmbiguousDates, decimal_years
from ._report import OptionNeeded


def as_period(values: pd.Series, *, dayfirst: bool | None = None) -> pd.Series:
    """Return years, dates, quarters or months as numbers.

    Parameters
    ----------
    values : pandas.Series
        Numbers, which are kept; dates; or labels such as ``Y2001``, ``2001/02``, ``2001-04``,
        ``2001Q2``, ``2001M04``, ``Apr 2001`` and ``2001-W17``. Numbers such as 200104,
        20010401 and the months 2001.01 to 2001.12 are dates, and so are a spreadsheet's day
        numbers, such as 36982, in a column named like "date".
    dayfirst : bool, optional
        Whether 01/02/2001 is in February, where the other dates do not tell.

    Returns
    -------
    pandas.Series
        Whole years if no year occurs under two labels; otherwise decimal years, with the
        second quarter of 2001 as 2001.25. Missing values stay missing.
    """
    codes, labels = pd.factorize(values)
    try:
        numbers = decimal_years(labels, str(values.name), dayfirst=dayfirst, coarse=True)
    except AmbiguousDates as doubt:
        raise OptionNeeded(str(doubt), "dayfirst") from None
    periods = np.append(numbers, np.nan)[codes]
    whole = np.isfinite(periods).all() and (periods == np.round(periods)).all()
    return pd.Series(periods.astype(np.int64) if whole else periods, values.index, name=values.name)
