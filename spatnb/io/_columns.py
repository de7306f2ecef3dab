"""Giving each column of a text table its type: numbers, dates, or text as written."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core import DATE, AmbiguousDates, Remark, count, parse_dates
from ._censored import BOUND
from ._grid import Table
from ._numbers import (
    MISSING_MARKS,
    SENTINELS,
    Numbers,
    find_numbers,
    is_code_name,
    plain_numbers,
    settle_decimal,
    trimmed,
)
from ._report import Reading, listed, shown

_GUARDED = r'^="(\d[\w.-]*)"$'  # how a code is written so that Excel keeps its zeros
_SIGNED = re.compile(r"(\b|_)net|balance|saldo|change|diff|growth|temp|lag\b", re.IGNORECASE)


def typed_frame(table: Table, reading: Reading) -> pd.DataFrame:
    """Return the table with its numbers and dates converted."""
    cells = dict(zip(table.names, table.columns, strict=True))
    stored = {}
    numeric: dict[str, Numbers] = {}
    plain = _for_each(
        lambda name: plain_numbers(cells[name], is_code_name(name)),
        list(cells) if table.exact is None and not reading.missing else [],
        len(table.lines),
    )
    for position, (name, column) in enumerate(cells.items()):
        if name in reading.text:
            continue
        if table.exact is not None and (exact := table.exact[position]).any():
            # A workbook's own numbers have no dialect, and say nothing of its text cells'.
            stored[name] = Numbers(pc.if_else(exact, column, None), ()).values(".")
            column = pc.if_else(exact, "0", column)
        if numbers := plain.get(name) or find_numbers(name, column, table.lines, reading):
            numeric[name] = numbers
    decimal = settle_decimal(numeric, table.lines, reading)
    if any(numbers.decimals for numbers in numeric.values()):
        reading.found["decimal"] = decimal

    def finished(name: str) -> Any:
        if name not in numeric:
            return trimmed(cells[name])
        values = numeric[name].values(decimal)
        values = pc.coalesce(stored[name], values) if name in stored else values
        return np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in values.chunks])

    columns = {
        name: values if name in numeric else _text_or_dates(name, values, reading)
        for name, values in _for_each(finished, list(cells), len(table.lines)).items()
    }
    _report(numeric, reading)
    return pd.DataFrame(columns, copy=False)


def _for_each(work: Callable[[str], Any], names: list[str], rows: int) -> dict[str, Any]:
    """Do something for each column; side by side in a long table."""
    if rows < 50_000:
        return {name: work(name) for name in names}
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return dict(zip(names, pool.map(work, names), strict=True))


def apply_censored(frame: pd.DataFrame, reading: Reading) -> None:
    """Treat the top and bottom codes of a format that had to store their columns as text."""
    lines = np.arange(1, len(frame) + 1)
    for name, column in frame.items():
        if name in reading.text or pd.api.types.infer_dtype(column) != "string":
            continue
        try:
            cells = pa.chunked_array(pa.array(column, pa.string(), from_pandas=True))
        except UnicodeError:
            continue
        if pc.any(pc.match_substring_regex(cells, rf"\d-$|{BOUND}")).as_py():
            numbers = find_numbers(str(name), cells, lines, reading)
            if numbers and name in reading.found.get("bounded", ()):
                decimal = settle_decimal({str(name): numbers}, lines, reading)
                frame[name] = numbers.values(decimal).to_numpy()


def apply_missing(frame: pd.DataFrame, reading: Reading) -> None:
    """Blank the numbers that the user named as missing, and point out likely others."""
    given = pd.to_numeric(pd.Series(list(reading.missing), dtype=object), errors="coerce").dropna()
    suspects = defaultdict(list)
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "if" or not len(frame):
            continue
        if len(given) and (hit := frame[name].isin(given)).any():
            frame[name] = frame[name].mask(hit)
        column = frame[name]
        native = isinstance(column.dtype, np.dtype)
        values = column.to_numpy() if native else column.to_numpy(float, na_value=np.nan)
        lowest = np.fmin.reduce(values)
        marker = lowest in SENTINELS or -np.inf < lowest < -1e38  # a raster's "no data"
        floor = lowest / 2
        if lowest in range(-9, 0) and not _SIGNED.search(str(name)):  # among counts or amounts
            usual = lowest in (-1, -9) or (values == lowest).sum() > 1
            marker, floor = usual and np.fmax.reduce(values) > 5 - lowest, 0
        if marker and not (values[values > lowest] < floor).any():
            suspects[repr(float(lowest)).removesuffix(".0")].append(name)
    for value, names in suspects.items():
        reading.caveats.append(
            f"{value} in {listed(names)} was read as a number. If it stands for a missing value, "
            "add it to missing."
        )


def _text_or_dates(name: str, column: pa.ChunkedArray, reading: Reading) -> pd.Series:
    if reading.missing:
        marks = pa.array([str(mark).strip() for mark in reading.missing])
        column = pc.if_else(pc.is_in(column, marks), None, column)
    if pc.all(pc.match_substring_regex(column.slice(0, 1000), _GUARDED)).as_py():
        column = pc.replace_substring_regex(column, _GUARDED, r"\1")
    text = column.to_pandas()
    sample = column.slice(0, 1000).drop_null().slice(0, 20).to_pylist()
    if name in reading.text or is_code_name(name) or not any(map(DATE.fullmatch, sample)):
        return text
    labels = [label for label in text.dropna().unique() if label.lower() not in MISSING_MARKS]
    try:
        dates = parse_dates(labels, reading.dayfirst, name)
    except AmbiguousDates as doubt:
        reading.caveats.append(f"{doubt} Until then the column is kept as text.")
        return text
    if dates is None:
        return text
    if not labels[0][:4].isdecimal():
        reading.notes.append(
            f"Column {shown(name)} holds dates: {shown(labels[0])} is {dates[0]:%d %B %Y}."
        )
    return pd.Series(pd.Series(dates.as_unit("us"), labels).reindex(text).to_numpy())


def _report(numeric: dict[str, Numbers], reading: Reading) -> None:
    marks: Counter[str] = Counter()
    changed = defaultdict(list)
    for name, numbers in numeric.items():
        marks += numbers.marks
        for change in numbers.changes:
            changed[change].append(name)
    if marks:
        dashes = " Some offices print a dash for zero." if {"-", "–", "—"} & set(marks) else ""
        reading.notes.append(
            f"{count(marks.total(), 'cell')} marked {listed(marks)} read as missing.{dashes}"
        )
    for change, names in changed.items():
        (reading.notes if isinstance(change, Remark) else reading.caveats).append(
            f"In {listed(names)}, {change}."
        )
