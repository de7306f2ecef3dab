"""The one calendar: periods as people write them, as decimal years, in order and in even steps.

Each function takes the distinct labels of a column, in any order and without missing values:
years, 2001Q1, Q1 2001, 2001H2, 2001-03, Mar 2001, 2001M03, 200103, 2012.1 to 2012.12, 2001-W05,
2001/02, dates, pandas periods, decimal years, or plain numbers such as the waves 1, 2, 3.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from ._checks import listed
from ._errors import InputError

MAX_STEPS = 2_000
DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ](\d{4}|\d\d)|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
    r"(?:[T ](\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)(?:Z| ?[+-]\d\d:?\d\d| UTC)?)?"
)
YEAR = re.compile(r"(?<!\d)(1[6-9]\d\d|2[01]\d\d)(?!\d)")
_MONTHS = (  # how they start in English, French, German, Italian, Portuguese and Spanish
    *("jan|ene|gen", "f[eé][bv]", "m[aä]r", "a[pbv]r", "ma[yig]", "jun|juin|giu", "jul|juil|lug"),
    *("aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
)
_SHORT_YEAR = re.compile(rf"(Q[1-4]|(?:{'|'.join(_MONTHS)})[a-z]?)(?:-| ?')(\d\d)", re.IGNORECASE)
_NAMED = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_WEEK = re.compile(r"(\d{4})[ -]?W(\d\d?)", re.IGNORECASE)
_PARTS = (  # what stands beside the year, and how many such parts a year has
    (re.compile(r"(?:q|t|kw?|qtr|quarter|trim)[ .-]?0?([1-4])"), 4),
    (re.compile(r"([1-4])(?:st|nd|rd|th|er|e|º|°)?[ .]*(?:q|t|qtr|quart[a-z]+|trim[a-z]*)"), 4),
    (re.compile(r"[hs]([12])"), 2),
    (re.compile(r"([12])[hs]"), 2),
    (re.compile(r"(?:mm?|month )?(0?[1-9]|1[0-2])"), 12),
)
_ROMAN = {"i": "q1", "ii": "q2", "iii": "q3", "iv": "q4"}
_YEARS_IN = {"Y": 1.0, "Q": 1 / 4, "M": 1 / 12, "W": 7 / 365.2425, "D": 1 / 365.2425}

Times: TypeAlias = pd.PeriodIndex | pd.DatetimeIndex | np.ndarray


class AmbiguousDates(InputError):
    """The day or the month could come first."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Labels on an even calendar.

    ``positions`` counts each label's steps from the first period. ``periods`` is the whole
    calendar, gaps included: numbers for numbers and years, otherwise pandas periods. ``length``
    is one step in years or, for plain numbers, in their own unit.
    """

    positions: np.ndarray
    periods: pd.Index
    length: float


def decimal_years(
    labels: Iterable, name: Hashable = "time", *, dayfirst: bool | None = None, coarse: bool = False
) -> np.ndarray:
    """Return the start of each period in years, with 2001Q2 as 2001.25. Plain numbers are kept.

    Dates count as their months if no two share one. With `coarse`, periods count as their years
    if no two share one.
    """
    times = _read(labels, name, dayfirst)
    if isinstance(times, np.ndarray):
        return times
    dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    years = dates.year.to_numpy(float)
    months = years + (dates.month.to_numpy() - 1) / 12
    for numbers in (years, months) if coarse else (months,):
        if len(np.unique(numbers)) == dates.nunique():
            return numbers
    days = dates.day_of_year - 1 + (dates - dates.normalize()) / pd.Timedelta(days=1)
    return years + days.to_numpy() / (365 + dates.is_leap_year)


def time_order(labels: Iterable) -> np.ndarray:
    """Return the positions that sort labels by time; for others, "wave 2" precedes "wave 10"."""
    index = pd.Index(labels)
    try:
        return np.argsort(decimal_years(index), kind="stable")
    except InputError:
        if isinstance(index, pd.CategoricalIndex) and index.ordered:
            return index.argsort()
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(label)) for label in index]
        return np.argsort(padded, kind="stable")


def names_periods(labels: Iterable) -> bool:
    """Tell whether labels are dates or periods, other than plain numbers and bare years."""
    index = pd.Index(labels)
    try:
        times = _read(index, "time", None)
    except InputError:
        return False
    return len(index) > 0 and not (isinstance(times, np.ndarray) and _numbers(index) is not None)


def even_steps(labels: Iterable, name: Hashable = "time", *, most: int = MAX_STEPS) -> Steps:
    """Put labels on a calendar whose step is the longest that fits them all.

    So a census every five years has no gaps, and neither have quarters given as dates.
    """
    index = pd.Index(labels)
    try:
        times = _read(index, name, None)
    except InputError as error:
        raise InputError(f"The periods cannot be put on a calendar. {error}") from None
    if isinstance(times, pd.DatetimeIndex):
        times = _as_periods(times)
    if isinstance(times, pd.PeriodIndex):
        ticks = times.asi8.astype(float)
    else:
        ticks, per_unit = _ticks(times)
    odd = ~(np.abs(ticks) < 2.0**62) | (ticks != np.round(ticks))
    odd = odd if odd.any() else pd.Index(ticks).duplicated(keep=False)
    if odd.any() or not len(ticks):
        raise InputError(
            f"The periods in {name!r} cannot be put on a calendar ({listed(index[odd])}). Write "
            "each period in one way: as a whole number, 2001Q2, 2001-04 or 2001-04-30."
        )
    first = int(ticks.min())
    offsets = (ticks - first).astype(np.int64)
    step = max(int(np.gcd.reduce(offsets)), 1)
    size = int(offsets.max()) // step + 1
    if size > most:
        raise InputError(
            f"The periods in {name!r} span {size:,} steps and the limit is {most:,}. "
            "Number the periods 1, 2, 3, ..., or use years or dates."
        )
    even = first + step * np.arange(size)
    if isinstance(times, pd.PeriodIndex):
        periods = pd.PeriodIndex.from_ordinals(even, freq=times.freq)
        span = ((periods[0] + 1).start_time - periods[0].start_time) / pd.Timedelta(days=365.2425)
        return Steps(offsets // step, periods, step * _YEARS_IN.get(times.freq.rule_code[0], span))
    if per_unit is None:
        days = pd.PeriodIndex.from_ordinals(even, freq="D")
        return Steps(offsets // step, days, step * _YEARS_IN["D"])
    periods = pd.Index(even if per_unit == 1 else even / per_unit)
    return Steps(offsets // step, periods, step / per_unit)


def parse_dates(
    labels: list[str], dayfirst: bool | None, name: Hashable
) -> pd.DatetimeIndex | None:
    """Return distinct labels as dates, in the time as written; None unless all are dates.

    Raises `AmbiguousDates` where day and month cannot be told apart.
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
            raise AmbiguousDates(
                f"The date {label!r} in column {name!r} is ambiguous: the day or the "
                "month could come first. Set dayfirst."
            )
        else:
            dates = american if dayfirst is False else european
    if dates is None or not any(match[4] for match in matches):
        return dates
    clock = pd.to_datetime(
        [match[4] or "0:00" for match in matches], format="mixed", errors="coerce"
    )
    return None if clock.hasnans else dates + (clock - clock.normalize())


def _read(labels: Iterable, name: Hashable, dayfirst: bool | None) -> Times:
    """Return labels as periods, as dates in the time as written, or as numbers."""
    index = pd.Index(labels)
    if isinstance(index, pd.CategoricalIndex) or index.dtype == object:
        index = pd.Index(index.tolist())
    if isinstance(index, pd.PeriodIndex):
        return index
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    if (numbers := _numbers(index)) is not None:
        return _from_numbers(numbers, [str(label).strip() for label in index], index, name)
    texts = [" ".join(str(label).split()) for label in index]
    if (dates := parse_dates(texts, dayfirst, name)) is not None:
        return dates
    return _from_texts(texts, name)


def _numbers(index: pd.Index) -> np.ndarray | None:
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(float)
    if all(_NUMBER.fullmatch(str(label).strip()) for label in index):
        return np.array([float(label) for label in index])
    return None


def _from_numbers(numbers: np.ndarray, texts: list[str], index: pd.Index, name: Hashable) -> Times:
    """See through numbers that spell dates: 200104, 20010401, 20012, 2012.10 and day numbers."""
    if not len(numbers) or not np.isfinite(numbers).all():
        return numbers
    if (numbers % 1 != 0).any():
        if not ((numbers >= 1600) & (numbers < 2200)).all():
            return numbers
        dotted = _from_dotted(texts, pd.api.types.is_numeric_dtype(index), name)
        return numbers if dotted is None else dotted
    days = numbers * 100 + 1 if (numbers < 220000).all() else numbers
    if ((days > 16000100) & (days < 22000000)).all():
        dates = pd.to_datetime([f"{n:.0f}" for n in days], format="%Y%m%d", errors="coerce")
        return numbers if dates.hasnans else dates
    if "dat" in str(name).lower() and ((numbers > 10_000) & (numbers < 80_000)).all():
        return pd.to_datetime(numbers, unit="D", origin="1899-12-30")
    years, parts = np.divmod(numbers, 10)
    if set(parts) == {1, 2, 3, 4} and len(set(years)) > 1 and 1900 < min(years) < max(years) < 2100:
        return _periods(years.astype(int), 3 * (parts.astype(int) - 1), 4)
    return numbers


def _from_dotted(texts: list[str], stored: bool, name: Hashable) -> pd.PeriodIndex | None:
    """Read 2012.1 or 2012.01 as a part of the year; None for true decimal years.

    Labels `stored` as numbers have lost the zero of October.
    """
    years, _, parts = zip(*(text.partition(".") for text in texts), strict=True)
    if not all(re.fullmatch(r"0?[1-9]|1[0-2]", part) for part in parts):
        return None
    written = set(parts)
    if stored and {"1", "2", "9", "11"} <= written:
        raise InputError(
            f"In {name!r}, {texts[parts.index('1')]} could be January or October, since the "
            "months are stored as numbers. Read the column as text, or write 2012-10."
        )
    padded = any(part[0] == "0" for part in written) or written <= {"1", "11", "12"}
    if padded and len(written) > 1:  # as a number, 2012.10 is 2012.1
        parts = tuple(part.ljust(2, "0") for part in parts)
    numbers = np.array(parts, int)
    counted = padded or numbers.max() > 9 or 1 in np.diff(np.unique(numbers))
    if numbers.max() > 12 or len(written) == 1 or not counted:
        return None
    per_year = 12 if padded else _parts_in_year(np.array(years, int), numbers)
    return _periods(np.array(years, int), (numbers - 1) * (12 // per_year), per_year)


def _parts_in_year(years: np.ndarray, numbers: np.ndarray) -> int:
    """Tell quarters and halves from months by where the count starts again."""
    seen = set(numbers.tolist())
    if len(set(years.tolist())) > 1 and seen == {1, 2}:
        return 2
    return 4 if max(seen) == 4 and len(seen) > 2 else 12


def _from_texts(texts: list[str], name: Hashable) -> Times:
    weeks = [_WEEK.fullmatch(text) for text in texts]
    if all(week and 1 <= int(week[2]) <= 53 for week in weeks):
        mondays = [
            datetime.date.fromisocalendar(int(week[1]), 1, 1)
            + datetime.timedelta(7 * int(week[2]) - 7)
            for week in weeks
            if week
        ]
        return pd.DatetimeIndex(mondays)
    short = list(filter(None, map(_SHORT_YEAR.fullmatch, texts)))
    if len(short) == len(texts):  # Jan-01, as a spreadsheet saves January 2001
        texts = [f"{match[1]} {20 if match[2] < '50' else 19}{match[2]}" for match in short]
    found = [YEAR.search(text) for text in texts]
    years = np.array([int(match[1]) if match else -1 for match in found])
    rests = [
        text.replace(str(year), " ", 1).strip(" -/._*:,").lower()
        for text, year in zip(texts, years, strict=True)
    ]
    parts = [
        _part_of_year(rest) if match else None for rest, match in zip(rests, found, strict=True)
    ]
    spans = all(rest == f"{(year + 1) % 100:02d}" for rest, year in zip(rests, years, strict=True))
    # Beside one year, two digits that are neither a month nor the next year are a slip.
    named = None in parts and not (len(set(rests)) == 1 and re.fullmatch(r"\d\d", rests[0]))
    if (spans or named) and all(found) and len(set(years)) == len(years):
        return years.astype(float)  # 2001/02, "Census 2001"
    if None in parts:
        raise InputError(
            f"{texts[parts.index(None)][:60]!r} in column {name!r} is not a year or a date. Choose "
            "another column, or write periods as 2001, 2001-04, 2001Q2 or 2001-04-30."
        )
    numbers, per_year = np.array(parts).T
    if all(re.fullmatch(r"[1-9]", rest) for rest in rests):
        per_year[:] = _parts_in_year(years, numbers)
    if per_year.max() == 1:
        return years.astype(float)
    return _periods(years, (numbers - 1) * (12 // per_year), per_year.max())


def _part_of_year(rest: str) -> tuple[int, int] | None:
    """Return which part of the year a label names, and how many such parts there are."""
    if rest in ("", "y", "x", "fy", "yr", "year", "jj00"):
        return 1, 1
    for pattern, per_year in _PARTS:
        if match := pattern.fullmatch(_ROMAN.get(rest, rest)):
            return int(match[1]), per_year
    return next(((n, 12) for n, start in enumerate(_MONTHS, 1) if re.match(start, rest)), None)


def _periods(years: np.ndarray, months: np.ndarray, per_year: int) -> pd.PeriodIndex:
    periods = pd.PeriodIndex.from_ordinals((years - 1970) * 12 + months, freq="M")
    return periods.asfreq("Q") if per_year == 4 else periods


def _as_periods(dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Return dates as months, or as days if two share a month, or as years for a roving census."""
    months, years = dates.to_period("M"), dates.to_period("Y")
    if not months.is_unique:
        return dates.to_period("D")
    gaps = np.diff(np.sort(months.asi8))
    return (
        years if years.is_unique and len(gaps) and np.gcd.reduce(gaps) < 6 <= gaps.min() else months
    )


def _ticks(numbers: np.ndarray) -> tuple[np.ndarray, int | None]:
    """Return numbers as whole ticks, and the ticks in a unit; None if the ticks are days."""
    if not np.isfinite(numbers).all() or (numbers % 1 == 0).all():
        return numbers, 1
    if ((numbers >= 1600) & (numbers < 2200)).all():
        for slack in (1e-6, 0.0051):  # exact, or rounded to two decimals
            months = np.round(numbers * 12)
            if (np.abs(numbers - months / 12) < slack).all() and len(set(months)) == len(months):
                return months, 12
            starts = np.floor(numbers).astype(np.int64) - 1970
            first, after = (
                (starts + n).astype("M8[Y]").astype("M8[D]").view(np.int64) for n in (0, 1)
            )
            days = first + numbers % 1 * (after - first)
            if (np.abs(days - np.round(days)) < 1e-3).all():
                return np.round(days), None
    for per_unit in (2, 4, 10, 12):
        if (np.abs(numbers * per_unit - np.round(numbers * per_unit)) < 1e-6).all():
            return np.round(numbers * per_unit), per_unit
    return numbers, 1
