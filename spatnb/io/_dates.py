"""Dates and periods in their common spellings."""

from __future__ import annotations

import calendar
import re

import numpy as np
import pandas as pd

from ..core._errors import InputError
from ._report import OptionNeeded, shown

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](\d{4}|\d\d)|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
    r"(?:[T ](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)(?:Z| ?[+-]\d\d:?\d\d| UTC)?)?"
)
YEAR = re.compile(r"(?<!\d)(1[6-9]\d\d|2[01]\d\d)(?!\d)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")


def parse_dates(labels: list[str], dayfirst: bool | None, name: str) -> pd.DatetimeIndex | None:
    """Return distinct labels as dates, in the time as written; None unless all are dates.

    Raises `OptionNeeded` where day and month cannot be told apart.
    """
    matches = []
    for label in labels:
        if (match := DATE.fullmatch(label)) is None:
            return None
        matches.append(match)
    days = [" ".join(re.split(r"[-/., ]+", match[1])) for match in matches]
    dotted = any("." in match[1] for match in matches)

    def attempt(*formats: str) -> pd.DatetimeIndex | None:
        dates = pd.Series(pd.NaT, range(len(days)), "datetime64[us]")
        for layout in formats:
            dates = dates.fillna(pd.Series(pd.to_datetime(days, format=layout, errors="coerce")))
            if not dates.hasnans:
                return pd.DatetimeIndex(dates)
        return None

    dates = attempt(*_NAMED)
    if dates is None:
        # 1.2.10 is more often a section or a class than a date.
        short = not dotted or all(len(match[1]) >= 8 for match in matches)
        years = ("%Y", "%y") if short else ("%Y",)
        european = attempt(*(f"%d %m {year}" for year in years))
        american = attempt(*(f"%m %d {year}" for year in years))
        if european is None or american is None:
            dates = american if european is None else european
        elif dayfirst is None and not dotted and (european != american).any():
            label = labels[int(np.argmax(european != american))]
            raise OptionNeeded(
                f"The date {shown(label)} in column {shown(name)} is ambiguous: the day or the "
                "month could come first. Set dayfirst.",
                "dayfirst",
            )
        else:
            dates = american if dayfirst is False else european
    if dates is None or not any(match[4] for match in matches):
        return dates
    clock = pd.to_datetime(
        [match[4] or "0:00" for match in matches], format="mixed", errors="coerce"
    )
    return None if clock.hasnans else dates + (clock - clock.normalize())


def as_period(values: pd.Series, *, dayfirst: bool | None = None) -> pd.Series:
    """Return years, dates, quarters or months as numbers.

    Parameters
    ----------
    values : pandas.Series
        Numbers, which are kept; dates; or labels such as ``Y2001``, ``2001/02``, ``2001-04``,
        ``2001Q2``, ``2001M04`` and ``Apr 2001``. Numbers such as 200104 and 20010401 are
        dates, and so are a spreadsheet's day numbers, such as 36982, in a column named like
        "date".
    dayfirst : bool, optional
        Whether 01/02/2001 is in February, where the other dates do not tell.

    Returns
    -------
    pandas.Series
        Whole years if no year occurs under two labels; otherwise decimal years, with the
        second quarter of 2001 as 2001.25. Missing values stay missing.
    """
    codes, labels = pd.factorize(values)
    name = str(values.name)
    if pd.api.types.is_numeric_dtype(labels) or all(
        re.fullmatch(r"-?\d+(\.\d+)?", str(label).strip(), re.ASCII) for label in labels
    ):
        numbers = np.array([float(label) for label in labels])
        days = numbers * 100 + 1 if (numbers < 220000).all() else numbers  # 200104 is a month
        if len(numbers) and ((days > 16000100) & (days < 22000000)).all():
            dates = pd.to_datetime([f"{n:.0f}" for n in days], format="%Y%m%d", errors="coerce")
            numbers = numbers if dates.hasnans else _from_dates(dates)
        elif "dat" in name.lower() and ((numbers > 10_000) & (numbers < 80_000)).all():
            numbers = _from_dates(pd.to_datetime(numbers, unit="D", origin="1899-12-30"))
    elif isinstance(labels, pd.DatetimeIndex):
        numbers = _from_dates(labels)
    else:
        numbers = _from_labels([str(label).strip() for label in labels], dayfirst, name)
    periods = np.append(numbers, np.nan)[codes]
    whole = np.isfinite(periods).all() and (periods == np.round(periods)).all()
    return pd.Series(periods.astype(np.int64) if whole else periods, values.index, name=values.name)


def _from_dates(dates: pd.DatetimeIndex) -> np.ndarray:
    years = dates.year.to_numpy(float)
    months = years + (dates.month.to_numpy() - 1) / 12
    for numbers in (years, months):
        if len(np.unique(numbers)) == dates.nunique():
            return numbers
    days = dates.dayofyear - 1 + (dates - dates.normalize()) / pd.Timedelta(days=1)
    return years + days.to_numpy() / [365 + calendar.isleap(year) for year in dates.year]


def _from_labels(labels: list[str], dayfirst: bool | None, name: str) -> np.ndarray:
    found = [YEAR.search(label) for label in labels]
    years = [float(match[1]) for match in found if match]
    if len(set(years)) == len(labels):
        return np.array(years)
    if (dates := parse_dates(labels, dayfirst, name)) is not None:
        return _from_dates(dates)
    numbers = []
    for label, match in zip(labels, found, strict=True):
        part = _part_of_year(label.replace(match[1], " ", 1)) if match else None
        if match is None or part is None:
            raise InputError(
                f"{shown(label)} in column {shown(name)} is not a year or a date. Choose another "
                "column, or write periods as 2001, 2001-04, 2001Q2 or 2001-04-30."
            )
        numbers.append(float(match[1]) + part)
    return np.array(numbers)


def _part_of_year(rest: str) -> float | None:
    rest = rest.strip(" -/._*").lower()
    if rest in ("", "y", "x", "fy", "yr", "year"):
        return 0.0
    if match := re.fullmatch(r"[qt]([1-4])|([1-4])[qt]", rest):
        return (int(match[1] or match[2]) - 1) / 4
    if match := re.fullmatch(r"[hs]([12])", rest):
        return (int(match[1]) - 1) / 2
    if match := re.fullmatch(r"m?(0?[1-9]|1[0-2])", rest):
        return (int(match[1]) - 1) / 12
    return _MONTHS.index(rest[:3]) / 12 if rest[:3] in _MONTHS else None
