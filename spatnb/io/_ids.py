"""Ids made of several columns, such as a state's code and a county's."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core import InputError, count
from ._keys import KEYS_TRIED, key_columns, key_text
from ._report import Frame, Report, check_columns, listed, shown

# The digits of the US Census Bureau's codes, which lose their zeros in any spreadsheet.
_US_WIDTHS = {"state": 2, "county": 3, "tract": 6}
_MOST_DIGITS = 9  # of one part
_MOST_PARENTS = 1000  # distinct codes in the first part
_SAMPLE = 20_000


@dataclass(frozen=True)
class Id:
    """The columns of an id and, where there are several, the digits of each."""

    columns: tuple[str, ...]
    widths: tuple[int, ...] | None = None


def combine_ids(
    frame: Frame, columns: Sequence[str], *, name: str = "id", widths: Sequence[int] | None = None
) -> Frame:
    """Return a copy of `frame` with an id made of several columns: 1 and 3 give ``01003``.

    Parameters
    ----------
    frame : pandas.DataFrame or geopandas.GeoDataFrame
        A table or a map. For flows, call this once for each end.
    columns : sequence of str
        The parts, in the order in which they are written. Names are joined with a comma.
    name : str
        Name of the new column.
    widths : sequence of int, optional
        The digits of each part, up to which zeros are put in front. By default those of its
        longest code, and at least 2, 3 and 6 for columns named like state, county and tract.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        The id is text, and is missing where a part is.
    """
    columns = [columns] if isinstance(columns, str) else list(columns)
    check_columns(frame, *columns)
    if len(set(columns)) < max(len(columns), 2):
        raise InputError(f"An id is combined from different columns, not from {listed(columns)}.")
    if name in frame:
        raise InputError(f"There is already a column {shown(name)}. Choose another name.")
    widths = usual_widths(frame, columns) if widths is None else tuple(widths)
    if len(widths) != len(columns) or not all(width in range(41) for width in widths):
        raise InputError(f"widths={widths} must give the digits of each of {listed(columns)}.")
    parts, worded = [], False
    for column, width in zip(columns, widths, strict=True):
        codes, labels = _labels(frame[column])
        padded = [_padded(label, int(width), column) for label in labels]
        worded |= any(label != label.upper() for label in labels)
        parts.append(pd.Series(np.array([*padded, None], object)[codes], frame.index, object))
    result = frame.copy()
    result[name] = parts[0].str.cat([part.to_numpy() for part in parts[1:]], ", " * worded)
    report = Report([f"The id {shown(name)} joins {listed(columns)}."])
    if len(known := result[name].dropna()):
        report.notes = [f"{report.notes[0][:-1]}, as in {shown(known.iloc[0])}."]
    if lacking := len(result) - len(known):
        report.caveats.append(
            f"{shown(name)} is empty in {count(lacking, 'row')}: a part is missing."
        )
    return report.attach(result)


def usual_widths(frame: pd.DataFrame, columns: Sequence[str]) -> tuple[int, ...]:
    """Return the digits that each part has, as far as the frame alone can tell."""
    levels = [_us_level(name) for name in columns]
    widths = []
    for name, level in zip(columns, levels, strict=True):
        codes = [label for label in _labels(frame[name])[1] if label.isdecimal()]
        written = any(len(code) > 1 and code[0] == "0" for code in codes)
        least = _US_WIDTHS[level] if level and all(levels) and not written else 0
        widths.append(max([least, *map(len, codes)]))
    return tuple(widths)


def fitted_widths(frame: pd.DataFrame, columns: Sequence[str], ids: pd.Index) -> tuple[int, ...]:
    """Return the digits of two parts with which most of them are among `ids`."""
    usual = usual_widths(frame, columns)
    parts, whole = _numbers(frame[list(columns)]), _numbers(ids.to_frame(index=False), 18)
    if len(parts) < 2 or not whole:
        return usual
    known = next(iter(whole.values()))
    shared = {
        width: np.isin(_joined(parts, columns, width), known).sum()
        for width in _widths(parts[columns[1]], usual[1])
    }
    second = max(shared, key=shared.__getitem__)
    digits = len(str(key_text(pd.Series(ids[:1])).iloc[0]))
    return (
        (max(digits - second, len(str(parts[columns[0]].max()))), second)
        if shared[second]
        else usual
    )


def suggest_parts(
    areas: pd.DataFrame, table: pd.DataFrame, single: tuple[str, str, int] | None
) -> list[tuple[Id, Id]]:
    """Return the ids of a map and a table that meet once one or both have two columns.

    `single` is the best pair of plain columns, with the number of values that they share.
    Nothing is returned unless some ids do better; the best come first.
    """
    plain, column, most = single or ("", "", 1)
    if most >= 0.9 * KEYS_TRIED and areas[plain].is_unique:
        return []
    sample = table.iloc[:: len(table) // _SAMPLE + 1]
    ours, theirs = (
        _numbers(areas[key_columns(areas)], 18),
        _numbers(sample[key_columns(sample)], 18),
    )
    if not ours or not theirs:
        return []
    left = [(i, v) for i, v in _candidates(areas, ours) if len(v) == len(areas)]
    met, better = {}, set()
    for right, keys in _candidates(sample, theirs):
        for place, (own, ids) in enumerate(left):
            if own.widths or right.widths:
                at = np.searchsorted(ids, keys).clip(max=len(ids) - 1)
                if (shared := int((ids[at] == keys).sum())) > min(len(ids), len(keys)) / 2:
                    met[own, right] = (-shared, place, len(right.columns))
                    # A county's code alone may match as well, but takes in other states' counties.
                    finer = column in right.columns[1:] and (
                        len(keys) > sample[column].nunique() or _us_level(column) == "county"
                    )
                    if min(shared, KEYS_TRIED) + finer > most:
                        better.add(own)
    ranked = sorted((pair for pair in met if pair[0] in better), key=met.__getitem__)
    return [pair for pair in ranked if pair[0] == ranked[0][0]]


def _candidates(frame: pd.DataFrame, numbers: dict[str, np.ndarray]) -> list[tuple[Id, np.ndarray]]:
    """Return each column of codes and each likely pair, with its distinct values in order."""
    found = [(Id((name,)), np.unique(values[values >= 0])) for name, values in numbers.items()]
    sizes = {own.columns[0]: len(values) for own, values in found}
    names = [n for n in frame.columns if n in numbers and 0 < numbers[n].max() < 10**_MOST_DIGITS]
    named = [
        (a, b)
        for a, b in itertools.permutations(names, 2)
        if _us_level(a) == "state" and re.sub("(?i)state", "county", a).lower() == b.lower()
    ]
    beside = [pair for a, b in itertools.pairwise(names) for pair in ((a, b), (b, a))]
    for pair in dict.fromkeys(named + beside):
        nested = sizes[pair[0]] <= min(_MOST_PARENTS, len(frame) - 1) and sizes[pair[1]] > 1
        if nested or pair in named:
            first, second = usual_widths(frame, pair)
            found += [
                (Id(pair, (first, width)), np.unique(_joined(numbers, pair, width)))
                for width in _widths(numbers[pair[1]], second)
            ]
    return [(own, values) for own, values in found if len(values)]


def _widths(codes: np.ndarray, usual: int) -> Iterable[int]:
    least = len(str(codes.max()))
    return dict.fromkeys([usual, *range(least, min(least + 3, _MOST_DIGITS) + 1)])


def _joined(numbers: dict[str, np.ndarray], pair: Sequence[str], width: int) -> np.ndarray:
    first, second = numbers[pair[0]], numbers[pair[1]]
    return (first * 10 ** min(width, _MOST_DIGITS) + second)[(first >= 0) & (second >= 0)]


def _numbers(frame: pd.DataFrame, digits: int = _MOST_DIGITS) -> dict[str, np.ndarray]:
    """Return the columns that hold whole codes, as integers with -1 for any other cell."""
    found = {}
    for name, column in frame.items():
        head = column.iloc[:20].dropna()
        if len(head) and pd.to_numeric(head, errors="coerce").notna().mean() > 0.5:
            values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            whole = (
                (values >= 0) & (values < 10.0 ** min(digits, 15)) & (np.floor(values) == values)
            )
            found[str(name)] = np.where(whole, values, -1).astype(np.int64)
    return found


def _us_level(name: str) -> str | None:
    return next((level for level in _US_WIDTHS if level in str(name).lower()), None)


def _labels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(column)
    return codes, [re.sub(r"^(\d+)\.0$", r"\1", text) for text in key_text(pd.Series(distinct))]


def _padded(label: str, width: int, column: str) -> str:
    if not label.isdecimal():
        return label
    padded = (label.lstrip("0") or "0").zfill(width)
    if len(padded) > width:
        raise InputError(
            f"{shown(label)} in column {shown(column)} has more than {count(width, 'digit')}, so "
            "two ids could come out the same. Give larger widths."
        )
    return padded
