"""Turning wide panels and flow matrices into long tables."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..core import DATE, YEAR, InputError, count
from ._dates import as_period
from ._report import Report, check_columns, check_size, free_name, listed, shown

_MONTH = (
    r"(?<![A-Za-z])(?i:jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_PERIOD = re.compile(
    rf"{DATE.pattern}|(?:(?:[QT][1-4]|{_MONTH})[ _-]?)?{YEAR.pattern}"
    r"(?:[ _-]?[QqT][1-4]|[ _-]?[HS][12]|[ _-]?M\d\d?|[-/]\d{4}|[-/]\d\d"
    r"|[_.]0[1-9]|[_.]1[0-2]|\.\d)?(?!\d)"
)
_MARGIN = r"moe|margins? of error|standard error|se|cv"
_MEASURED = (
    re.compile(rf"(?P<area>.+?)(?:!!|[ _.:-]+)\(?(?P<measure>{_MARGIN}|[^\W\d_]+)\)?", re.I),
    re.compile(rf"(?P<measure>{_MARGIN}|[^\W\d_]+)(?:!!|[ _.:-]+)(?P<area>.+)", re.I),
)


def period_columns(table: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Return, for each variable that is spread over columns, its period labels and columns."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    names = [str(name) for name in table.columns]
    for name in names:
        label = re.sub(r"\s*\[YR\d{4}\]", "", name[:200])
        if match := _PERIOD.search(label):
            rest = f"{label[: match.start()].strip(' _.-(')} {label[match.end() :].strip(' _.-)*')}"
            stem = rest.strip()
            stem = "" if stem.lower() in ("x", "y", "yr", "year") and len(label) < 6 else stem
            found[stem].setdefault(match[0], name)
    for columns in found.values():  # beside 2001 and 2011, 2001-2011 is the change between them
        for label in list(columns):
            if (span := re.fullmatch(r"(\d{4})([-/]\d{4}|\.[1-9])", label)) and span[1] in columns:
                del columns[label]
    if not any(len(columns) > 1 for columns in found.values()):
        found.clear()
        # After V9, V10 is a number and no year; so are the names that unnamed columns are given.
        single = (re.fullmatch(r"(\D+?)[ _.]?\d", name) for name in names)
        numbered = {"column", "Unnamed:", *(match[1] for match in single if match)}
        for name in names:
            match = re.fullmatch(r"(\D+?)[ _.]?(\d\d)", name)
            if match and match[1] not in numbered:
                century = 2000 if int(match[2]) < 50 else 1900
                found[match[1]].setdefault(str(century + int(match[2])), name)
    return {stem: columns for stem, columns in found.items() if len(columns) > 1}


def wide_to_long(table: pd.DataFrame, *, time: str = "year", value: str = "value") -> pd.DataFrame:
    """Stack a table that has a column for each period.

    Columns such as ``pop2001``, ``pop_2011`` or ``rate03`` become the variables ``pop`` and
    ``rate``. The other columns are repeated in every period.

    Parameters
    ----------
    table : pandas.DataFrame
    time : str
        Name of the new column of periods.
    value : str
        Name of the variable whose columns are bare periods, such as ``2001``.

    Returns
    -------
    pandas.DataFrame
        One row for each row of `table` and period.
    """
    table = pd.DataFrame(table).rename(columns=str)
    groups = period_columns(table)
    if not groups:
        raise InputError(
            f"No two columns are named for periods, as pop2001 and pop2011 would be; there are "
            f"{listed(table.columns, 8)}. Rename them, or read the table as a long one."
        )
    labels = list(dict.fromkeys(label for columns in groups.values() for label in columns))
    periods = dict(zip(labels, as_period(pd.Series(labels, name="names")), strict=True))
    order = sorted(set(periods.values()))
    fixed = table.drop(columns=[name for columns in groups.values() for name in columns.values()])
    check_size(len(table) * len(order), len(fixed.columns) + len(groups))
    _check_free(fixed, time)
    long = fixed.iloc[np.tile(np.arange(len(table)), len(order))].reset_index(drop=True)
    long[time] = np.repeat(order, len(table))
    absent = pd.Series(np.nan, table.index)
    for stem, columns in groups.items():
        by_period = {periods[label]: table[name] for label, name in columns.items()}
        if len(by_period) < len(columns):
            raise InputError(f"Two of {listed(columns.values())} name one period. Remove one.")
        parts = [by_period.get(period, absent) for period in order]
        long[free_name(stem or value, long.columns)] = pd.concat(parts, ignore_index=True)
    label, name = next(iter(next(iter(groups.values())).items()))
    note = (
        f"{count(len(order), 'period')} from {order[0]:g} to {order[-1]:g} were read from the "
        f"column names: {shown(name)} is {periods[label]:g}."
    )
    return Report([note]).attach(long)


def matrix_measures(table: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Return the words, such as Estimate and MOE, that each area has a column for.

    Each word comes with its columns and their areas. A plain matrix has none.
    """
    names = [name for name in table.columns if isinstance(name, str)]
    for pattern in _MEASURED:
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for match in filter(None, (pattern.fullmatch(name[:200]) for name in names)):
            found[match["measure"]][match.string] = match["area"]
        areas = {word: set(columns.values()) for word, columns in found.items()}
        most = max(areas.values(), key=len, default=set())
        words = [word for word in found if len(areas[word] & most) > max(1, 0.8 * len(most))]
        covered = sum(len(found[word]) for word in words) > len(names) / 2
        if covered and 1 < len(words) <= len(most):
            return {word: found[word] for word in words}
    return {}


def usual_measure(measures: Iterable[str]) -> str | None:
    """Return the one measure that stands beside margins of error, if there is such."""
    words = list(measures)
    rest = [word for word in words if not re.fullmatch(_MARGIN, word, re.IGNORECASE)]
    return rest[0] if len(rest) == 1 < len(words) else None


def matrix_to_long(
    table: pd.DataFrame,
    *,
    rows: list[str],
    columns: str = "destination",
    value: str = "flow",
    measure: str | None = None,
) -> pd.DataFrame:
    """Stack a table that has a column for each area: a flow matrix, or a panel on its side.

    Parameters
    ----------
    table : pandas.DataFrame
    rows : list of str
        The columns that label the rows: the origin, the period, or both.
    columns : str
        Name of the new column that receives the other columns' names. Where the origins are
        the columns, call it "origin" and pass it to `join_flows` as such.
    value : str
        Name of the new column that receives their numbers.
    measure : str, optional
        Where each area heads several columns, as in ``Ash Estimate`` and ``Ash MOE``, the one to
        use. By default, estimates are used and their margins of error left out.

    Returns
    -------
    pandas.DataFrame
        One row for each cell of the matrix.
    """
    rows = [rows] if isinstance(rows, str) else list(dict.fromkeys(rows))
    check_columns(table, *rows)
    labels, cells = pd.DataFrame(table[rows]), table.drop(columns=rows)
    _check_free(labels, columns, value)
    notes, measures = [], matrix_measures(cells)
    measure = usual_measure(measures) if measure is None else measure
    if measure is not None:
        if measure not in measures:
            raise InputError(
                f"No columns are named for an area and {shown(measure)}. "
                + (f"Choose one of {listed(measures)}." if measures else "Leave measure out.")
            )
        cells = cells[list(measures[measure])].rename(columns=measures[measure])
        others = listed(name for name in measures if name != measure)
        notes.append(f"Each area's column {shown(measure)} was used, and {others} left out.")
    text = [name for name, dtype in cells.dtypes.items() if dtype.kind not in "iuf"]
    cells = cells.drop(columns=text)
    if len(cells.columns) < 2:
        raise InputError(
            "A matrix needs a column of numbers for each area, and this table has "
            f"{len(cells.columns)}. Read it as a long table instead."
        )
    check_size(cells.size, len(rows) + 2)
    long = labels.iloc[np.repeat(np.arange(len(table)), len(cells.columns))].reset_index(drop=True)
    long[columns] = np.tile(cells.columns.map(str), len(table))
    long[value] = cells.to_numpy().ravel()
    caveats = [f"Columns of text left out of the matrix: {listed(text)}."] if text else []
    return Report(notes, caveats).attach(long)


def _check_free(table: pd.DataFrame, *names: str) -> None:
    for name in names:
        if name in table:
            raise InputError(f"The table already has a column {shown(name)}. Choose another name.")
