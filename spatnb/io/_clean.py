"""A short cut for a large CSV file that needs no tidying: mapped, not copied, and parsed once."""

from __future__ import annotations

import codecs
import mmap
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from ..core import MAX_UPLOAD_BYTES, InputError
from ._delimited import find_delimiter, regular_grid
from ._encoding import is_utf8
from ._export import RECORD
from ._grid import Table
from ._layout import filled_lines, find_table
from ._numbers import is_code_name, plain_numbers
from ._report import Reading
from ._sources import Source, sniff

_LARGE, _SAMPLE = 2**20, 2**15


def read_clean(source: Source, reading: Reading) -> Table | None:
    """Return the table with its decimals parsed, or None to have it read the careful way."""
    content = _large_file(source) if replace(reading, found={}) == Reading() else None
    if content is None:
        return None
    head, tail = content[:_SAMPLE].rpartition(b"\n")[0], content[-_SAMPLE:].partition(b"\n")[2]
    sample = head.removeprefix(codecs.BOM_UTF8) + b"\n" + tail
    if sniff(head) != "csv" or b"\0" in sample or RECORD.encode() in head or not is_utf8(sample):
        return None
    delimiter, probe = find_delimiter(sample), Reading()
    try:
        grid = regular_grid(sample, delimiter)
        if grid is None or len(grid.columns[0]) < 20:
            return None
        ends = find_table(grid, probe)
    except InputError:
        return None
    whole = (len(ends.lines) + 1, len(ends.names)) == (len(grid.columns[0]), len(grid.columns))
    if (
        not whole
        or "\\" in ends.names[0]
        or probe.notes
        or probe.caveats
        or probe.found["header"] != 1
    ):
        return None
    found = map(plain_numbers, ends.columns, map(is_code_name, ends.names))
    decimals = {
        position for position, numbers in enumerate(found) if numbers and "." in numbers.decimals
    }
    # A repeated header or a mark for a missing value fails as a number, and ends this attempt.
    body = regular_grid(content, delimiter, decimals) if decimals else None
    if body is None:
        return None
    lines = filled_lines(sorted(body.columns, key=lambda column: column.type == pa.string()))
    if len(lines) < len(body.columns[0]):
        return None
    reading.found.update(format="csv", encoding="utf-8", delimiter=delimiter, **probe.found)
    return Table(ends.names, body.columns, lines + 2)


def _large_file(source: Source) -> bytes | mmap.mmap | None:
    if isinstance(source, Mapping):
        content = next(iter(source.values())) if len(source) == 1 else b""
        return bytes(content) if _LARGE <= len(content) <= MAX_UPLOAD_BYTES else None
    if not isinstance(source, str | os.PathLike):
        return None
    try:
        path = Path(source).expanduser()
        if not (path.is_file() and _LARGE <= path.stat().st_size <= MAX_UPLOAD_BYTES):
            return None
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return None
