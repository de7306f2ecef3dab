"""The cells of a text file or a sheet, before they have types."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core import InputError
from ._report import check_size

MAX_WORKBOOK_CELLS = 5_000_000
STORED = "\x00"  # marks a cell stored as a number; XML cannot hold this character
Sheets = dict[str, Callable[[], Iterable[list[str]]]]
Merged = Callable[[str], list[tuple[int, int, int]]]  # a sheet's cells merged downwards; see Grid


@dataclass
class Grid:
    """Cells as text, by column; an empty cell is null."""

    columns: list[pa.ChunkedArray]
    widths: np.ndarray | None = None  # cells written in each row, where that varies
    exact: list[np.ndarray] | None = None  # the cells that a workbook stores as numbers
    merged: Sequence[tuple[int, int, int]] = ()  # the column, first and last row of merged cells


@dataclass
class Table:
    """The part of a grid that holds data, with the file's row number of each row."""

    names: list[str]
    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    exact: list[np.ndarray] | None = None


def too_many_cells() -> InputError:
    return InputError(
        f"The workbook has more than the limit of {MAX_WORKBOOK_CELLS:,} cells. Save the sheet "
        "that you need as CSV."
    )


def mark_stored(grid: Grid) -> None:
    """Move the marks of stored numbers from the cells to ``grid.exact``."""
    grid.exact = [pc.starts_with(c, STORED).fill_null(False).to_numpy() for c in grid.columns]
    grid.columns = [pc.utf8_ltrim(column, STORED) for column in grid.columns]


def grid_from_rows(rows: Iterable[Sequence[str]], *, ragged: bool = False) -> Grid:
    """Gather rows of any length, a batch at a time so that few Python strings are alive."""
    chunks: list[list[pa.Array]] = []
    widths: list[np.ndarray] = []
    done, stream = 0, iter(rows)
    while True:
        batch, cells = [], 0
        for row in stream:
            batch.append(row)
            cells += len(row) + 1
            if cells > 200_000:
                break
        if not batch:
            break
        sizes = np.fromiter(map(len, batch), np.int32, len(batch))
        check_size(done + len(batch), max(len(chunks), int(sizes.max())))
        chunks += [[pa.nulls(done, pa.string())] for _ in range(len(chunks), sizes.max())]
        transposed = itertools.zip_longest(*batch)
        for chunk in chunks:
            values = pa.array(next(transposed, None) or [None] * len(batch), pa.string())
            chunk.append(pc.if_else(pc.equal(values, ""), None, values))
        widths.append(sizes)
        done += len(batch)
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    return Grid(columns, np.concatenate(widths) if ragged and widths else None)
