"""What the cells of a row look like: numbers, words or a remark."""

from __future__ import annotations

import re

from ._censored import BOUND
from ._numbers import MISSING_MARKS

Row = list[str]

_NUMBER = re.compile(
    r"(\+/-|±|[(+\-−])?[€$£]? ?[.,]?\d[\d.,'’\s/:T\-]*([eE][+-]?\d+)?[ %€)*]*( [a-z]{1,3})?"
)
_REMARK = re.compile(
    r"(sources?|notes?|quelle|fonte|fuente|stand|created|generated|exported|downloaded"
    r"|last updated?|updated|units?)\s*:"
    r"|(table|tabelle|tabella|tavola|tableau|tabla|figure) +\d"
    r"|(generated|exported|downloaded|created|extracted|printed|last updated?) "
    r"|special values?$|©|\(c\)|copyright|[#*†]+ |```|_{3}|-{3}|(\(\w\)|\d\)|\[\w\]) |.*\w:$",
    re.IGNORECASE,
)
_RANGE = re.compile(r"\d{1,3} ?- ?\d{1,3}")  # such as an age group


def row_size(row: Row) -> int:
    return sum(map(bool, row))


def first_cell(row: Row) -> str:
    return next(filter(None, row), "")


def is_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER.fullmatch(cell) is not None and not _RANGE.fullmatch(cell)


def is_bound(cell: str) -> bool:
    """Tell a cell such as <5, which is a value in a column of numbers and a name above one."""
    return len(cell) < 40 and re.match(BOUND, cell) is not None


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING_MARKS and not is_number(cell) and not is_bound(cell)


def is_remark(row: Row) -> bool:
    return _REMARK.match(first_cell(row)[:200].lstrip('"')) is not None


def usual_width(head: list[Row]) -> int:
    """Return the number of cells in a well-filled row."""
    sizes = sorted(size for size in map(row_size, head) if size > 1)
    return sizes[len(sizes) * 3 // 4] if len(sizes) > len(head) / 10 else 1


def without_notes(head: list[Row]) -> list[Row]:
    """Cut off the notes under a short table, whose words would outvote its numbers."""
    data = [i for i, row in enumerate(head) if any(map(is_number, row[1:])) and not is_remark(row)]
    below = range(data[-1] + 1, len(head)) if len(data) > 1 else ()
    return head[: next((i for i in below if is_remark(head[i])), None)]


def numeric_columns(head: list[Row]) -> list[int]:
    least = min(2, usual_width(head))
    rows = [row for row in head if row_size(row) >= least and not is_remark(row)]
    numeric = []
    for position, cells in enumerate(zip(*rows, strict=True)):
        numbers = sum(map(is_number, cells))
        if numbers and numbers >= sum(map(is_word, cells)) - 1:
            numeric.append(position)
    return numeric
