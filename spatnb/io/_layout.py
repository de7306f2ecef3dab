"""Finding the table in a grid of cells: titles above, the header, the rows, notes below."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core._checks import count
from ..core._errors import InputError
from ._grid import Grid, Table
from ._numbers import MISSING_MARKS
from ._report import OptionNeeded, Reading, free_name, listed, shown

Row = list[str]

_LOOK = 120  # rows examined at each end
_NUMBER = re.compile(
    r"[(+\-−]?[€$£]? ?[.,]?\d[\d.,'’\s/:T\-]*([eE][+-]?\d+)?[ %€)*]*( [a-z]{1,3})?"
)
_PERIOD = re.compile(r"(1[6-9]|2[01])\d\d(\.0|\*|[-/]\d{2,4}(-\d\d)?)?|\d\d?[./]\d\d?[./]\d{4}")
_REMARK = re.compile(
    r"(sources?|notes?|quelle|fonte|fuente|stand|created|generated|exported|downloaded"
    r"|last updated?|updated|units?)\s*:"
    r"|(table|tabelle|tabella|tavola|tableau|tabla|figure) +\d"
    r"|(generated|exported|downloaded|created|extracted|printed|last updated?) "
    r"|©|\(c\)|copyright|[#*†]+ |```|_{3}|-{3}|(\(\w\)|\d\)|\[\w\]) |.*\w:$",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|insgesamt|gesamt):?", re.IGNORECASE)


class RaggedRow(InputError):
    """A row has more cells than the header has names."""


def find_table(grid: Grid, reading: Reading) -> Table:
    """Return the table in `grid`, and note in `reading` what was left out around it."""
    lines = filled_lines(grid.columns)
    if not len(lines):
        raise InputError("The file holds no data. Check that it is the one you meant.")
    notes: list[str] = []
    positions = list(range(len(grid.columns)))
    head = _cells(grid.columns, lines[:_LOOK])
    if len(head[0]) > 2 and head[0] == ["", *(f"V{i}" for i in positions[1:])]:
        notes.append("The row numbers and the names V1, V2, ... that R added were left out.")
        positions, lines = positions[1:], lines[1:]
        head = [["" if cell == "NA" else cell for cell in row[1:]] for row in head[1:]]
    columns = [grid.columns[position] for position in positions]
    numeric = _numeric_columns(head)

    if reading.header is None:
        top = _find_header(head, lines, numeric)
    else:
        top = _given_header(reading.header, lines)
        if top is not None and top >= len(head):
            lines, top = lines[top:], 0
            head = _cells(columns, lines[:_LOOK])
            numeric = _numeric_columns(head)
    if top is None:
        start = 0 if reading.header == 0 else _first_data_row(head, numeric) or 0
        names = [""] * len(columns)
    else:
        start = top + 1
        while reading.header is None and _is_units_row(head, start, numeric):
            start += 1
        names = _names(head, top, start, lines)
    above = [row for i, row in enumerate(head[:start]) if i != top]
    if above:
        notes.append(f"{count(len(above), 'row')} of titles or units left out: {_quote(above)}.")

    body = lines[start:]
    tail = _cells(columns, body[-_LOOK:])
    footer = reading.footer
    if footer is None:
        footer = _find_footer(tail, body[-_LOOK:], head[start:], numeric, names)
    if footer:
        notes.append(f"{count(footer, 'row')} at the foot left out: {_quote(tail[-footer:])}.")
        body = body[:-footer]
    if top is not None:
        kept = _without_repeats(columns, body, head[top])
        if len(kept) < len(body):
            notes.append(f"The header is repeated in {count(len(body) - len(kept), 'row')}.")
        body = kept
    if not len(body):
        raise OptionNeeded(
            "The file has a header but no rows of data. Check the file, or set header and footer.",
            "header",
        )
    if grid.widths is not None and top is not None:
        _check_widths(grid, int(lines[top]), body, reading)

    whole = body[-1] - body[0] + 1 == len(body)
    columns = [c.slice(body[0], len(body)) if whole else c.take(body) for c in columns]
    used = [i for i, column in enumerate(columns) if names[i] or _filled(column).any()]
    reading.notes += notes
    reading.found.update(header=0 if top is None else int(lines[top]) + 1, footer=footer)
    if top is None and reading.header is None:
        reading.caveats.append(
            "No row of column names was found, so the columns are numbered. If there is one, "
            "set header to its row number."
        )
    return Table(
        distinct_names([names[i] for i in used], reading),
        [columns[i] for i in used],
        body + 1,
        None if grid.exact is None else [grid.exact[positions[i]][body] for i in used],
    )


def distinct_names(names: Sequence[str], reading: Reading) -> list[str]:
    """Name the unnamed columns and number the repeated ones."""
    taken, seen, result, repeated = set(names), set(), [], []
    for position, name in enumerate(names, 1):
        if name in seen:
            repeated.append(name)
            name = free_name(name if len(repeated) < 100 else f"{name}_{position}", taken)
        name = name or free_name(f"column_{position}", taken)
        taken.add(name)
        seen.add(name)
        result.append(name)
    if repeated:
        reading.caveats.append(
            f"Several columns are named {listed(dict.fromkeys(repeated))}; the later ones were "
            "numbered."
        )
    return result


def _filled(column: pa.ChunkedArray) -> np.ndarray:
    if not pa.types.is_string(column.type):
        return column.is_valid().to_numpy()
    return pc.invert(pc.utf8_is_space(column)).fill_null(False).to_numpy()


def filled_lines(columns: list[pa.ChunkedArray]) -> np.ndarray:
    filled = np.zeros(len(columns[0]) if columns else 0, bool)
    for column in columns:
        filled |= _filled(column)
        if filled.all():
            break
    return np.flatnonzero(filled)


def _cells(columns: list[pa.ChunkedArray], lines: np.ndarray) -> list[Row]:
    if not len(lines):
        return []
    first, span = int(lines[0]), int(lines[-1] - lines[0]) + 1
    offsets = pa.array(lines - first)
    values = [column.slice(first, span).take(offsets).to_pylist() for column in columns]
    return [[" ".join((cell or "").split()) for cell in row] for row in zip(*values, strict=True)]


def _size(row: Row) -> int:
    return sum(map(bool, row))


def _first(row: Row) -> str:
    return next(filter(None, row), "")


def _is_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING_MARKS and not _is_number(cell)


def _is_remark(row: Row) -> bool:
    return _REMARK.match(_first(row)[:200]) is not None


def _quote(rows: list[Row]) -> str:
    return listed((" ".join(filter(None, row)) for row in rows), 2)


def _width(head: list[Row]) -> int:
    """Return the number of cells in a well-filled row."""
    sizes = sorted(size for size in map(_size, head) if size > 1)
    return sizes[len(sizes) * 3 // 4] if len(sizes) > len(head) / 10 else 1


def _numeric_columns(head: list[Row]) -> list[int]:
    least = min(2, _width(head))
    rows = [row for row in head if _size(row) >= least and not _is_remark(row)]
    numeric = []
    for position, cells in enumerate(zip(*rows, strict=True)):
        numbers = sum(map(_is_number, cells))
        if numbers and numbers >= sum(map(_is_word, cells)) - 1:
            numeric.append(position)
    return numeric


def _names_periods(head: list[Row], index: int, numeric: list[int]) -> bool:
    """Tell whether a row's numbers are years or dates that head columns of other numbers."""
    columns = [i for i in numeric if _is_number(head[index][i])]
    if not columns or not all(_PERIOD.fullmatch(head[index][i]) for i in columns):
        return False
    below = [row[i] for row in head[index + 1 : index + 9] for i in columns if _is_number(row[i])]
    return sum(_PERIOD.fullmatch(cell) is not None for cell in below) < len(below) / 2


def _first_data_row(head: list[Row], numeric: list[int]) -> int | None:
    width = _width(head)
    for index, row in enumerate(head):
        numbers = sum(_is_number(row[i]) for i in numeric)
        words = sum(_is_word(row[i]) for i in numeric)
        if numbers > words and _size(row) > width / 2 and not _is_remark(row):
            if not _names_periods(head, index, numeric):
                return index
            if any(_is_word(head[k][i]) for k in range(index) for i in numeric[1:]) and all(
                _size(other) <= _size(row) for other in head[index:]
            ):
                # Under a full row of names, a first value that resembles a year is data.
                named = [k for k in range(index) if len(set(head[k]) - {""}) >= _size(row)]
                if named:
                    return index
    return None


def _find_header(head: list[Row], lines: np.ndarray, numeric: list[int]) -> int | None:
    width = _width(head)
    data = _first_data_row(head, numeric)
    rows = range(len(head) if data is None else data)
    wide = [i for i in rows if _size(head[i]) + (not head[i][0]) > width / 2]
    wide = [i for i in wide if width == 1 or any(head[i][1:])]
    plain = [i for i in wide if not _is_remark(head[i])]
    wide = plain or [i for i in wide if _size(head[i]) >= width]
    if data is None:
        full = [i for i in wide if _size(head[i]) + (not head[i][0]) >= width]
        first = next(iter(full or wide), 0)
        # A wide title that stands apart from the rows below is not their header.
        apart = first + 2 < len(head) and lines[first + 1] > lines[first] + 1
        return first + 1 if apart and lines[first + 2] == lines[first + 1] + 1 else first
    if not wide:
        return data if _names_by_number(head, data) else None

    def merit(index: int) -> tuple[int, int, int, int]:
        row = head[index]
        names = {cell for cell in row if cell}
        unmarked = sum(cell.lower() not in MISSING_MARKS or cell.isalpha() for cell in names)
        block = int(lines[index]) - index  # grows after each empty row
        words = sum(not _is_number(row[i]) for i in numeric) * (len(numeric) == 1)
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
    labels = [other[0] for other in head[index + 1 :] if _size(other) > 1]
    titled = _is_word(head[index][0]) and len(labels) > 1 and all(map(_is_number, labels))
    return not head[index][0] or shared or titled or (len(row) > 3 and len(steps) == 1)


def _given_header(header: int, lines: np.ndarray) -> int | None:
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


def _is_units_row(head: list[Row], index: int, numeric: list[int]) -> bool:
    if index + 1 >= len(head) or not numeric:
        return False
    row = head[index]
    cells = [cell for cell in row if cell]
    if all(cell[0] in "([" and _is_word(cell) for cell in cells):
        return True
    if all(re.fullmatch(r"[-=_+ ]+", cell) for cell in cells):
        return True
    key = next((i for i, cell in enumerate(head[index + 1]) if cell), 0)
    units = all(_is_word(cell) or cell in ("1000", "1 000", "1,000", "1.000") for cell in cells)
    return units and not row[key]


def _names(head: list[Row], top: int, start: int, lines: np.ndarray) -> list[str]:
    """Return the header, completed from its neighbours where it is spread over rows."""
    names = list(head[top])
    beside = top > 0 and lines[top - 1] == lines[top] - 1 and _size(head[top - 1]) > 1
    above = head[top - 1] if beside and not _is_remark(head[top - 1]) else [""] * len(names)
    for row in (above, *head[top + 1 : start]):
        names = [name or other for name, other in zip(names, row, strict=True)]
    groups: Row = []
    for cell in above:
        groups.append(cell or (groups[-1] if groups else ""))
    if len(set(filter(None, names))) < _size(names):
        names = [
            f"{group} {name}" if group and name and group != name else name
            for group, name in zip(groups, names, strict=True)
        ]
    return names


def _find_footer(
    tail: list[Row], lines: np.ndarray, sample: list[Row], numeric: list[int], names: list[str]
) -> int:
    width = _width([names, *sample])
    key = next((i for i, name in enumerate(names) if any(row[i] for row in sample)), 0)
    values = [i for i in numeric if i != key]
    keys = [row[key] for row in sample + tail if _size(row) >= min(2, width) and row[key]]
    longest = max(map(len, keys), default=0)

    def solid(row: Row) -> bool:
        if _is_remark(row) and _size(row) < max(width, 3):
            return False
        if values:
            return any(_is_number(row[i]) for i in values)
        return _size(row) > width / 2

    end = len(tail)
    while end and not solid(tail[end - 1]):
        end -= 1
    while 0 < end < len(tail):
        row, apart = tail[end], lines[end] > lines[end - 1] + 1
        label = _first(row)
        prose = len(label.split()) > 3 and len(label) > longest
        misfit = key in numeric and _is_word(label) and " " in label
        phrase = apart and " " in label and not any(" " in other for other in keys)
        if _size(row) < max(width, 3) and (_is_remark(row) or prose or misfit or phrase):
            break
        end += 1
    end = end or len(tail)
    label = _first(tail[end - 1]) if end > 1 else ""
    if _TOTAL.fullmatch(label) and not any(label in row for row in tail[: end - 1]):
        end -= 1
    return len(tail) - end


def _without_repeats(columns: list[pa.ChunkedArray], body: np.ndarray, header: Row) -> np.ndarray:
    named = [i for i, name in enumerate(header) if name]
    if len(named) < 2:
        return body
    same = body
    for i in named:
        same = same[pc.equal(columns[i], header[i]).fill_null(False).to_numpy()[same]]
        if not len(same):
            return body
    return np.setdiff1d(body, same, assume_unique=True)


def _check_widths(grid: Grid, header: int, body: np.ndarray, reading: Reading) -> None:
    assert grid.widths is not None
    expected, widths = int(grid.widths[header]), grid.widths[body]
    for column in grid.columns[expected:]:
        beyond = body[_filled(column)[body]]
        if len(beyond):
            line = int(beyond[0])
            raise RaggedRow(
                f"Row {line + 1:,} of the file has {grid.widths[line]} cells but the header has "
                f"{expected}, which leaves {shown(column[line].as_py())} over. A value probably "
                f"holds the delimiter {reading.found['delimiter']!r}, as a decimal comma or a "
                "name may: put such values in quotes, or save the file with another delimiter."
            )
    named = max(i for i, column in enumerate(grid.columns, 1) if column[header].is_valid)
    if len(short := body[widths < named] + 1):
        reading.caveats.append(
            f"The file has {count(len(short), 'row')} with fewer cells than the header "
            f"({listed(short)}). Their last columns were left empty: check that none has shifted."
        )
    if 0 < len(long := body[widths > expected] + 1) < len(body):
        reading.caveats.append(
            f"The file has {count(len(long), 'row')} with more cells than the header "
            f"({listed(long)}). The extra cells are empty: check that none has shifted."
        )
