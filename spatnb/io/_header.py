"""Finding the row of column names among the first rows, and the rows that go with it."""

from __future__ import annotations

import itertools
import re

import numpy as np

from ._numbers import MISSING_MARKS
from ._report import OptionNeeded
from ._rows import Row, is_number, is_remark, is_word, row_size, usual_width

_PERIOD = re.compile(r"(1[6-9]|2[01])\d\d(\.0|\*|[-/]\d{2,4}(-\d\d)?)?|\d\d?[./]\d\d?[./]\d{4}")
_DIMENSION = re.compile(r".+ \((Codes|Labels)\)")  # how Eurostat names its columns of keys


def _names_periods(head: list[Row], index: int, numeric: list[int]) -> bool:
    """Tell whether a row's numbers are years or dates that head columns of other numbers."""
    columns = [i for i in numeric if is_number(head[index][i])]
    if not columns or not all(_PERIOD.fullmatch(head[index][i]) for i in columns):
        return False
    below = [row[i] for row in head[index + 1 : index + 9] for i in columns if is_number(row[i])]
    return sum(_PERIOD.fullmatch(cell) is not None for cell in below) < len(below) / 2


def first_data_row(head: list[Row], numeric: list[int]) -> int | None:
    width = usual_width(head)
    for index, row in enumerate(head):
        numbers = sum(is_number(row[i]) for i in numeric)
        words = sum(is_word(row[i]) for i in numeric)
        if numbers > words and row_size(row) > width / 2 and not is_remark(row):
            if not _names_periods(head, index, numeric):
                return index
            if any(is_word(head[k][i]) for k in range(index) for i in numeric[1:]) and all(
                row_size(other) <= row_size(row) for other in head[index:]
            ):
                # Under a full row of names, a first value that resembles a year is data.
                named = [k for k in range(index) if len(set(head[k]) - {""}) >= row_size(row)]
                if named:
                    return index
    return None


def find_header(head: list[Row], lines: np.ndarray, numeric: list[int]) -> int | None:
    width = usual_width(head)
    data = first_data_row(head, numeric)
    rows = range(len(head) if data is None else data)
    wide = [i for i in rows if row_size(head[i]) + (not head[i][0]) > width / 2]
    wide = [i for i in wide if width == 1 or any(head[i][1:])]
    plain = [i for i in wide if not is_remark(head[i])]
    wide = plain or [i for i in wide if row_size(head[i]) >= width]
    if data is None:
        full = [i for i in wide if row_size(head[i]) + (not head[i][0]) >= width]
        first = next(iter(full or wide), 0)
        # A wide title that stands apart from the rows below is not their header.
        apart = first + 2 < len(head) and lines[first + 1] > lines[first] + 1
        return first + 1 if apart and lines[first + 2] == lines[first + 1] + 1 else first
    if not wide:
        # A word that heads numbers is a name, whatever stands beside it: mean, 10%, 50%.
        worded = len(head) > data + 2 and any(
            is_word(head[data][i]) and all(is_number(row[i]) for row in head[data + 1 : data + 3])
            for i in numeric
        )
        return data if worded or _names_by_number(head, data) else None

    def merit(index: int) -> tuple[int, int, int, int]:
        row = head[index]
        names = {cell for cell in row if cell}
        unmarked = sum(cell.lower() not in MISSING_MARKS or cell.isalpha() for cell in names)
        block = int(lines[index]) - index  # grows after each empty row
        words = sum(not is_number(row[i]) for i in numeric) * (len(numeric) == 1)
        return unmarked + (not row[0]), words, block, -index

    return max(wide, key=merit)


def _names_by_number(head: list[Row], index: int) -> bool:
    """Tell a header of codes, as a flow matrix has, from a first row of data."""
    row = [cell.lstrip("0") for cell in head[index][1:] if cell]
    if len(set(row)) < max(2, len(row)) or not all(re.fullmatch(r"\w*", cell) for cell in row):
        return False
    below = {cell.lstrip("0") for other in head[index + 1 :] for cell in other[:2]}
    shared = len(below.intersection(row)) > min(len(row), len(head) - index - 1) / 2
    steps = {int(b) - int(a) for a, b in itertools.pairwise(row) if a.isdecimal() and b.isdecimal()}
    labels = [other[0] for other in head[index + 1 :] if row_size(other) > 1]
    titled = is_word(head[index][0]) and len(labels) > 1 and all(map(is_number, labels))
    return not head[index][0] or shared or titled or (len(row) > 3 and len(steps) == 1)


def given_header(header: int, lines: np.ndarray) -> int | None:
    if header == 0:
        return None
    found = np.flatnonzero(lines == header - 1)
    if not len(found):
        raise OptionNeeded(
            f"header={header} names a row that is empty or beyond the file. Give the row of "
            "column names, counting from 1, or 0 if there is none.",
            "header",
        )
    return int(found[0])


def repeats_keys(head: list[Row], top: int, index: int, numeric: list[int]) -> bool:
    """Tell whether a row repeats the header's first name, as a merged cell does once it is text."""
    if index + 1 >= len(head) or not numeric or head[index] == head[top]:
        return False
    name, row = head[top][0], head[index]
    values = any(is_number(row[i]) and not _PERIOD.fullmatch(row[i]) for i in numeric)
    return is_word(name) and row[0] == name and head[-1][0] != name and not values


def is_under_header(head: list[Row], index: int, numeric: list[int]) -> bool:
    """Tell whether a row goes with the header above it: units, periods, labels or a rule."""
    if index + 1 >= len(head) or not numeric:
        return False
    row = head[index]
    cells = [cell for cell in row if cell]
    if all(cell[0] in "([" and is_word(cell) for cell in cells):
        return True
    if all(re.fullmatch(r"[-=_+ ]+", cell) for cell in cells):
        return True
    key = next((i for i, cell in enumerate(head[index + 1]) if cell), 0)
    units = all(is_word(cell) or cell in ("1000", "1 000", "1,000", "1.000") for cell in cells)
    if not row[key]:
        return units or (
            len(cells) > 1 and _are_periods(row) and _names_periods(head, index, numeric)
        )
    if _numbers_the_columns(row):
        named = any(is_word(cell) for i, cell in enumerate(head[index + 1]) if i not in numeric)
        return named or cells[0] != "1"
    if all(map(_DIMENSION.fullmatch, cells)) or all(re.match(r"#[a-z]", cell) for cell in cells):
        return True
    # Parts of names that span several columns, as Estimate and MOE are.
    if units and all(row[i] for i in numeric) and not all(head[index - 1][i] for i in numeric):
        return len(set(cells)) < len(cells)
    # Labels under coded names: words throughout, where every later row starts with a code.
    coded = [re.search(r"\d", other[key]) is not None for other in head[index : index + 9]]
    worded = units and all(row[i] for i in numeric) and len(set(cells)) == len(cells)
    return worded and len(coded) > 2 and not coded[0] and all(coded[1:])


def _are_periods(row: Row) -> bool:
    return all(_PERIOD.fullmatch(cell) for cell in row if cell)


def _numbers_the_columns(row: Row) -> bool:
    cells = [cell.strip("()[]") for cell in row if cell]
    return len(cells) > 2 and cells == [str(i + 1) for i in range(len(cells))]


def column_names(head: list[Row], top: int, start: int, lines: np.ndarray) -> list[str]:
    """Return the header, completed from its neighbours where it is spread over rows."""
    names = list(head[top])
    beside = top > 0 and lines[top - 1] == lines[top] - 1 and row_size(head[top - 1]) > 1
    above = head[top - 1] if beside and not is_remark(head[top - 1]) else [""] * len(names)
    for row in head[top + 1 : start]:
        names = _with_parts(names, row)
    for row in (above, *head[top + 1 : start]):
        names = [name or other for name, other in zip(names, row, strict=True)]
    groups: Row = []
    for cell in above:
        groups.append(cell or (groups[-1] if groups else ""))
    dated = {group for group, name in zip(groups, names, strict=True) if _PERIOD.fullmatch(name)}
    if len(dated - {""}) > 1 or len(set(filter(None, names))) < row_size(names):
        names = [
            f"{group} {name}" if group and name and group != name else name
            for group, name in zip(groups, names, strict=True)
        ]
    return names


def _with_parts(names: Row, below: Row) -> Row:
    """Add the row below to names that it divides, as 2010 and 2020 divide "Population"."""
    if all(_DIMENSION.fullmatch(cell) for cell in below if cell):
        return [part or name for name, part in zip(names, below, strict=True)]
    groups, group = [], ""
    for name, part in zip(names, below, strict=True):
        group = (name or group) if part else ""
        groups.append(group)
    divided = len(set(groups) - {""}) < row_size(groups) and len(set(below) - {""}) > 1
    if not (divided or _are_periods(below)):
        return names
    return [
        f"{group} {part}" if group else name
        for name, group, part in zip(names, groups, below, strict=True)
    ]
