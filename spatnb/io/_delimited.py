"""Cutting CSV and TSV text into a grid of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from mmap import mmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..core import InputError
from ._encoding import to_utf8
from ._grid import Grid, Table, grid_from_rows
from ._layout import RaggedRow, find_table
from ._memory import PER_CELL, check_memory
from ._report import MAX_COLUMNS, OptionNeeded, Reading, check_size, shown
from ._rows import is_number, is_remark

# In order of preference when two fit equally: a comma is the likeliest to occur inside a value.
DELIMITERS = ("\t", ";", "|", ",")
_MAX_LINE = 2**22
_MOST_STRAYS = 6  # each costs one more pass over the file
_PADDED_DECIMAL = re.compile(rb"(?<=,) +(-?[\d.]+,\d+) +(?=[,\r\n])")


class _StrayQuote(InputError):
    """A quotation mark is not closed where its cell ends."""

    def __init__(self, line: int) -> None:
        super().__init__(
            f'Line {line + 1:,} has a quotation mark (") that is not closed where its cell ends, '
            'so the cells cannot be told apart. Remove it, or write it twice ("") inside quotes.'
        )
        self.line = line


def read_delimited(content: bytes, reading: Reading, *, nested: bool = False) -> Table:
    """Return the header and the cells of a text file; if `nested`, of `lines_in_one_column`."""
    if nested:
        reading.notes.append("Each row was stored whole in one cell, and was cut into columns.")
    else:
        content = to_utf8(content, reading).rstrip(b"\x1a\x00")
    delimiter = reading.delimiter
    if hint := re.match(rb'"?sep=([^\r\n"])"?[,;]*(?=[\r\n])', content):
        delimiter = delimiter or hint[1].decode("latin-1")
        content = content[hint.end() :]
    _check_lines(content)
    delimiter = delimiter or find_delimiter(content)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise OptionNeeded(
            f"delimiter={shown(delimiter)} must be one character, such as ',' or ';'.", "delimiter"
        )
    reading.found["delimiter"] = delimiter
    try:
        grid = _grid(content, delimiter)
    except _StrayQuote as stray:
        return _around_stray_quotes(content, delimiter, reading, stray)
    if not nested and reading.delimiter is None and (text := lines_in_one_column(grid)):
        return read_delimited(text, reading, nested=True)
    if delimiter != ",":  # there, an extra cell is more likely half of a number
        _name_row_labels(grid, reading)
    try:
        return _with_dimensions(find_table(grid, reading))
    except RaggedRow:
        mended, count = _PADDED_DECIMAL.subn(rb'"\1"', content)
        if delimiter != "," or not count:
            raise
    table = find_table(_grid(mended, delimiter), reading)
    reading.caveats.append(
        f"{count:,} numbers have a decimal comma without quotes. The spaces around them show "
        "where they end, and they were read whole."
    )
    return table


def _around_stray_quotes(
    content: bytes, delimiter: str, reading: Reading, stray: _StrayQuote
) -> Table:
    """Read a file whose stray quotes are all in titles and notes; refuse any other."""
    lines, notes = content.splitlines(), []
    for _ in range(_MOST_STRAYS):
        note = lines[stray.line].decode(errors="replace").replace('"', "").strip()
        cells = [cell.strip() for cell in note.split(delimiter)]
        if any(map(is_number, cells[1:])) and not is_remark(cells):
            raise stray
        lines[stray.line] = f'"{note}"'.encode()
        notes.append((note, stray))
        try:
            grid = _grid(b"\n".join(lines), delimiter)
        except _StrayQuote as another:
            stray = another
            continue
        table = find_table(grid, reading)
        for note, refusal in notes:
            if note in table.names or pc.index(table.columns[0], note).as_py() >= 0:
                raise refusal
        return _with_dimensions(table)
    raise stray


def lines_in_one_column(grid: Grid) -> bytes | None:
    """Return the text of a CSV file that a spreadsheet opened without cutting it, or None."""
    filled = [column for column in grid.columns if column.null_count < len(column)]
    if len(filled) != 1:
        return None
    head = [cell for cell in filled[0].slice(0, 200).to_pylist() if cell]
    text = "\n".join(head).encode()
    delimiter = find_delimiter(text)
    widths = [len(row) for row in _rows(text, delimiter)]
    if delimiter == " " or len(widths) < 2 or widths[0] < 2 or len(set(widths)) > 1:
        return None
    if any(f"{delimiter} " in cell for cell in head[1:]):  # prose, or names such as "Kent, Ohio"
        return None
    chunks = filled[0].fill_null("").chunks
    return b"".join("".join(f"{cell}\n" for cell in part.to_pylist()).encode() for part in chunks)


def _name_row_labels(grid: Grid, reading: Reading) -> None:
    """Move the header one cell to the right where, as R writes it, it lacks the first name."""
    if grid.widths is None or len(grid.widths) < 3 or reading.header not in (None, 1):
        return
    width, last = len(grid.columns), grid.columns[-1]
    below = grid.widths[1:]
    if width < 3 or grid.widths[0] != width - 1 or (below[below > 0] != width).any():
        return
    if last.null_count == len(last):  # every row merely ends in a delimiter
        return
    names = [None, *(column[0].as_py() for column in grid.columns[:-1])]
    grid.columns = [
        pa.chunked_array([pa.array([name], pa.string()), *column.slice(1).chunks])
        for name, column in zip(names, grid.columns, strict=True)
    ]
    grid.widths[0] = width
    reading.caveats.append(
        "The header has one name fewer than each row has cells. The first column was taken as "
        "the unnamed one, as R writes it: check that the names stand over their values."
    )


def _with_dimensions(table: Table) -> Table:
    """Cut the first column of a Eurostat file, such as ``unit,geo\\TIME_PERIOD``, into its keys."""
    match = re.fullmatch(r"(\w+(?:,\w+){1,20})\\\w+", table.names[0])
    if match is None:
        return table
    names, cells = match[1].split(","), pc.split_pattern(table.columns[0], ",")
    distinct = len({*names, *table.names}) == len(names) + len(table.names)
    if not (distinct and pc.all(pc.equal(pc.list_value_length(cells), len(names))).as_py()):
        return table
    keys = [pc.list_element(cells, position) for position in range(len(names))]
    return Table([*names, *table.names[1:]], [*keys, *table.columns[1:]], table.lines)


def _check_lines(content: bytes) -> None:
    for start in range(0, len(content) - _MAX_LINE, _MAX_LINE):
        if all(content.find(end, start, start + _MAX_LINE) < 0 for end in (b"\n", b"\r")):
            raise InputError(
                f"A line is longer than the limit of {_MAX_LINE // 2**20} MB, so this is not a "
                f"table with one row a line and at most {MAX_COLUMNS:,} columns."
            )


def _rows(content: bytes, delimiter: str, *, strict: bool = False) -> Any:
    # The limit is global, but only ever raised: an export's settings can be a long cell.
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_LINE))
    text = io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace", newline="")
    return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_delimiter(content: bytes) -> str:
    head = content[: 2**18]
    lines = [line.strip() for line in head.splitlines()[:200] if line.strip()]
    if all(re.fullmatch(rb"-?[\d.]+(,\d+)?", line) for line in lines[1:]) and not any(
        re.search(rb"[,;\t|]", line) for line in lines[:1]
    ):
        return ";"  # one column of numbers, whose commas are decimal
    agreeing = {}
    for delimiter in (*DELIMITERS, " "):
        rows = itertools.islice(filter(any, _rows(head, delimiter)), 200)
        widths = Counter(len(row) for row in rows)
        best = max((count for width, count in widths.items() if width > 1), default=0)
        agreeing[delimiter] = best if best > widths.total() / 5 else 0
    best_delimiter = max(DELIMITERS, key=agreeing.__getitem__)
    if agreeing[best_delimiter]:
        return best_delimiter
    spaced = agreeing[" "] >= 0.9 * (len(lines) - 1) and re.search(rb" -?\d", lines[-1])
    return " " if spaced else ","


def _grid(content: bytes, delimiter: str) -> Grid:
    return regular_grid(content, delimiter) or _ragged_grid(content, delimiter)


def _occurrences(content: bytes | mmap, byte: bytes) -> int:
    """Count a byte several times faster than ``bytes.count``."""
    codes = np.frombuffer(content, np.uint8)
    blocks = (codes[start : start + 2**18] for start in range(0, len(codes), 2**18))
    return int(sum(np.count_nonzero(block == ord(byte)) for block in blocks))


def regular_grid(
    content: bytes | mmap, delimiter: str, decimals: Collection[int] = ()
) -> Grid | None:
    """Parse at full speed a file with one row a line and as many cells in each; else None.

    With `decimals`, the columns at those positions are numbers and the first line is skipped.
    """
    lines = _occurrences(content, b"\n") or _occurrences(content, b"\r")
    check_size(lines, 1)
    if not decimals:
        check_memory(
            2 * len(content) + PER_CELL * (lines + _occurrences(content, delimiter.encode()))
        )
    skipped = 1 if decimals else 0
    quoted = content.find(b'"') >= 0
    if delimiter == " " or (quoted and content.find(f'{delimiter} "'.encode()) >= 0):
        return None
    width = len(next(_rows(content[:_MAX_LINE], delimiter), []))
    if not width:
        return None
    check_size(lines, width)
    if decimals:
        check_memory(len(content) + PER_CELL * lines * width)
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)),
            read_options=pyarrow.csv.ReadOptions(
                column_names=names, block_size=2**22, skip_rows=skipped
            ),
            parse_options=pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types={
                    name: pa.float64() if int(name) in decimals else pa.string() for name in names
                },
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=bool(decimals),
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Fewer rows than lines: a cell spans lines, or a stray quote has swallowed some rows.
    if table.num_rows + skipped != lines + (content[-1:] not in (b"\n", b"\r")):
        return None
    # Arrow drops the quotes from a name such as "Old" Town, which is to stay as written.
    if quoted and _has_text_after_quote(content, delimiter):
        return None
    return Grid(table.columns)


def _has_text_after_quote(content: bytes | mmap, delimiter: str) -> bool:
    mark = re.escape(delimiter) if delimiter != "\t" else r"\t"
    pattern = rf'[{mark}\n]"[^"{mark}\r\n]+"[^"{mark}\r\n]'
    offsets = pa.py_buffer(np.array([0, len(content)], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, pa.py_buffer(content)])
    return bool(pc.match_substring_regex(whole, pattern)[0].as_py())


def _ragged_grid(content: bytes, delimiter: str) -> Grid:
    try:
        return grid_from_rows(_rows(content, delimiter, strict=True), ragged=True)
    except csv.Error:
        pass
    mark = re.escape(delimiter).encode()
    content = re.sub(rb'" +(?=[%b\r\n]|\Z)' % mark, b'"', content)
    content = re.sub(
        rb'(?<![^%b\r\n])"[^"%b\r\n]+"[^"%b\r\n][^%b\r\n]*' % ((mark,) * 4),
        lambda cell: b'"' + cell[0].replace(b'"', b'""') + b'"',
        content,
    )
    reader = _rows(content, delimiter, strict=True)
    last = 0

    def rows() -> Iterator[list[str]]:
        nonlocal last
        for row in reader:
            last = reader.line_num
            yield row

    try:
        return grid_from_rows(rows(), ragged=True)
    except csv.Error as error:
        raise _StrayQuote(last) from error
