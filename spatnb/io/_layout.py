"""Finding the table in a grid of cells: titles above, the header, the rows, notes below."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core import InputError, count
from ._grid import Grid, Table
from ._header import (
    column_names,
    find_header,
    first_data_row,
    given_header,
    is_under_header,
    repeats_keys,
)
from ._report import OptionNeeded, Reading, free_name, listed, shown
from ._rows import (
    Row,
    first_cell,
    is_bound,
    is_number,
    is_remark,
    is_word,
    numeric_columns,
    row_size,
    usual_width,
    without_notes,
)

_LOOK = 120  # rows examined at each end
_TOTAL = re.compile(
    r"(grand |column )?(totals?|totale|totaal|sum|summe|insgesamt|gesamt):?", re.IGNORECASE
)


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
    head = head if reading.header else without_notes(head)
    numeric = numeric_columns(without_notes(head))

    if reading.header is None:
        top = find_header(head, lines, numeric)
    else:
        top = given_header(reading.header, lines)
        if top is not None and top >= len(head):
            lines, top = lines[top:], 0
            head = _cells(columns, lines[:_LOOK])
            numeric = numeric_columns(head)
    if top is None:
        start = 0 if reading.header == 0 else first_data_row(head, numeric) or 0
        names = [""] * len(columns)
    else:
        start = top + 1
        while reading.header is None and repeats_keys(head, top, start, numeric):
            head[start] = [c * (c != name) for c, name in zip(head[start], head[top], strict=True)]
            start += 1
        while reading.header is None and is_under_header(head, start, numeric):
            start += 1
        names = column_names(head, top, start, lines)
    above = [row for i, row in enumerate(head[:start]) if i != top and not _within(names, row)]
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

    if _fill_merged(grid, body):
        columns = [grid.columns[position] for position in positions]
        reading.caveats.append(
            "Some cells are merged over several rows, and their value was given to each of those."
        )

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


def _within(names: Row, row: Row) -> bool:
    """Tell whether a row has become part of the column names."""
    return all(f" {cell} " in f" {name} " for name, cell in zip(names, row, strict=True) if cell)


def _quote(rows: list[Row]) -> str:
    return listed((" ".join(filter(None, row)) for row in rows), 2)


def _find_footer(
    tail: list[Row], lines: np.ndarray, sample: list[Row], numeric: list[int], names: list[str]
) -> int:
    width = usual_width([names, *sample])
    key = next((i for i, name in enumerate(names) if any(row[i] for row in sample)), 0)
    values = [i for i in numeric if i != key]
    keys = [row[key] for row in sample + tail if row_size(row) >= min(2, width) and row[key]]
    last = max((i for i, name in enumerate(names, 1) if name), default=len(names))
    longest = max(map(len, keys), default=0)

    def odd_size(row: Row) -> bool:  # the commas of a note can cut it into any number of cells
        return not max(width, 3) <= row_size(row) <= last

    def solid(row: Row) -> bool:
        if is_remark(row) and odd_size(row):
            return False
        if values:
            return any(is_number(row[i]) or is_bound(row[i]) for i in values)
        return row_size(row) > width / 2

    end = len(tail)
    while end and not solid(tail[end - 1]):
        end -= 1
    while 0 < end < len(tail):
        row, apart = tail[end], lines[end] > lines[end - 1] + 1
        label = first_cell(row)
        prose = len(label.split()) > 3 and len(label) > longest
        misfit = key in numeric and is_word(label) and " " in label
        phrase = apart and " " in label and not any(" " in other for other in keys)
        if row_size(row) < max(width, 3) and (is_remark(row) or prose or misfit or phrase):
            break
        if (is_remark(row) and (apart or odd_size(row))) or (apart and any(row[last:])):
            break
        end += 1
    end = end or len(tail)
    label = first_cell(tail[end - 1]) if end > 1 else ""
    if _TOTAL.fullmatch(label) and not any(label in row for row in tail[: end - 1]):
        end -= 1
    return len(tail) - end


def _fill_merged(grid: Grid, body: np.ndarray) -> bool:
    """Repeat each merged cell of the body down its rows; tell whether there was one."""
    sources: dict[int, np.ndarray] = {}
    for column, first, last in sorted(grid.merged):
        if column < len(grid.columns) and body[0] <= first < min(last, body[-1]):
            if column not in sources:
                sources[column], done = np.arange(len(grid.columns[column])), -1
            if first > done:  # sound ranges never overlap
                sources[column][first : last + 1], done = first, last
    for column, rows in sources.items():
        grid.columns[column] = grid.columns[column].take(rows)
        if grid.exact is not None:
            grid.exact[column] = grid.exact[column][rows]
    return bool(sources)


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
