"""Cutting a sheet of an Excel or OpenDocument workbook into a grid of cells."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..core import MAX_UNPACKED_BYTES, InputError
from ._delimited import lines_in_one_column, read_delimited
from ._grid import (
    MAX_WORKBOOK_CELLS,
    STORED,
    Merged,
    Sheets,
    Table,
    grid_from_rows,
    mark_stored,
    too_many_cells,
)
from ._layout import find_table
from ._report import Reading, shown, too_big
from ._sources import File, damaged, open_archive
from ._xml import ods_sheets

# The parts other than sheets and strings are parsed into trees many times their size.
_MAX_PART_BYTES = 20 * 2**20
_MAX_ROWS = 2**20
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


def read_workbook(file: File, reading: Reading) -> Table:
    """Return the header and the cells of one sheet. Formulas give their saved values."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions it skips
            opener = {"xlsx": _xlsx_sheets, "xls": _xls_sheets, "ods": ods_sheets}[file.kind]
            sheets, merged = opener(file)
            default = _likeliest(sheets) if reading.sheet is None else None
            name = reading.choose("sheet", list(sheets), default)
            grid = grid_from_rows(_limited(sheets[name]()))
            grid.merged = merged(name)
    except InputError:
        raise
    except Exception as error:  # the parsers raise whatever a damaged file leads them to
        raise damaged(file.name, "a workbook without a password") from error
    mark_stored(grid)
    if (text := lines_in_one_column(grid)) is not None:
        return read_delimited(text, reading, nested=True)
    return find_table(grid, reading)


def _limited(rows: Iterable[list[str]]) -> Iterator[list[str]]:
    cells = letters = 0
    for number, row in enumerate(rows):
        cells += len(row)
        letters += sum(map(len, row))  # one long shared string can fill any number of cells
        if cells > MAX_WORKBOOK_CELLS or number > _MAX_ROWS:
            raise too_many_cells()
        if letters > MAX_UNPACKED_BYTES // 2:
            raise too_big("The sheet")
        while row and not row[-1]:
            row.pop()
        yield row


def _likeliest(sheets: Sheets) -> str | None:
    """Return the first sheet that looks like data rather than a cover or a legend."""
    if len(sheets) < 2:
        return None
    scores = {}
    for name, rows in itertools.islice(sheets.items(), 20):
        head = list(itertools.islice(_limited(rows()), 40))
        filled = [row for row in head if sum(map(bool, row)) > 1]
        numbers = sum(any(cell.startswith(STORED) for cell in row) for row in filled)
        if numbers > max(1, len(filled) / 2):
            return name
        scores[name] = (len(filled), any(head))
    return max(scores, key=scores.__getitem__)


def _check_parts(file: File, archive: zipfile.ZipFile) -> None:
    """Count the cells before any is parsed. This also proves the declared sizes true."""
    elements = 0
    for member in archive.infolist():
        streamed = re.search(r"worksheets/[^/]+$|sharedStrings", member.filename)
        parsed = re.search(r"(styles|workbook|Types\])\.xml|\.rels$|docProps", member.filename)
        if parsed and member.file_size > _MAX_PART_BYTES:
            raise InputError(
                f"The formatting of {shown(file.name)} unpacks to more than the limit of "
                f"{_MAX_PART_BYTES // 2**20} MB. Save the sheet that you need as CSV."
            )
        with archive.open(member) as stream:
            while block := stream.read(2**20):
                elements += block.count(b"<") if streamed else 0
                if elements > 5 * MAX_WORKBOOK_CELLS:
                    raise too_many_cells()


def _xlsx_sheets(file: File) -> tuple[Sheets, Merged]:
    import openpyxl
    from openpyxl.utils import column_index_from_string

    with open_archive(file) as archive:
        _check_parts(file, archive)
    book = openpyxl.load_workbook(
        io.BytesIO(file.content), read_only=True, data_only=True, keep_links=False
    )

    def rows(sheet: Any) -> Callable[[], Iterable[list[str]]]:
        sheet.reset_dimensions()  # the declared extent is often wrong
        return lambda: (
            [_text(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()
        )

    def merged(name: str) -> list[tuple[int, int, int]]:
        # openpyxl gives merged cells only when it holds a whole sheet in memory.
        found: set[tuple[bytes, bytes, bytes]] = set()
        block = b""
        with book[name]._get_source() as stream:
            while len(found) < _MAX_ROWS and (more := stream.read(2**20)):
                block = block[-100:] + more
                found.update(_MERGE.findall(block))
        return [
            (column_index_from_string(column.decode()) - 1, int(first) - 1, int(last) - 1)
            for column, first, last in found
        ]

    ordered = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: rows(sheet) for sheet in ordered}, merged


def _xls_sheets(file: File) -> tuple[Sheets, Merged]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=file.content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            layout = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _text(cell.value, layout.format_str if layout else None)
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, None)

    def rows(name: str) -> Callable[[], Iterable[list[str]]]:
        return lambda: ([text(cell) for cell in row] for row in book.sheet_by_name(name).get_rows())

    def merged(name: str) -> list[tuple[int, int, int]]:
        ranges = book.sheet_by_name(name).merged_cells
        return [(column, first, end - 1) for first, end, column, _ in ranges]

    return {name: rows(name) for name in book.sheet_names()}, merged


def _text(value: object, layout: str | None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if not (float(value).is_integer() and abs(value) < 2**63):
            return STORED + repr(float(value))
        if layout and len(layout) > 1 and not layout.strip("0"):
            return f"{int(value):0{min(len(layout), 40)}d}"  # a code, shown with its zeros
        return STORED + str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).lstrip(STORED)
