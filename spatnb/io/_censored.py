"""Top and bottom codes: cells such as 250,000+, 2,500- and <5, which give a bound for a value."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc

from ..core import count
from ._report import OptionNeeded, Reading, listed, shown

_SIZE = r"[€$£]?-?\.?\d(?:[\d.,'’ ]*\d)?(?: ?%)?"
_BEFORE = r"[<>]=?|[≤≥]|(?:less|fewer|more) than|under|over|below|above"
_AFTER = r"\+|(?:or|and) (?:more|less|fewer|over|under|above|below)"
BOUND = rf"(?i)^(?:(?:{_BEFORE}) ?({_SIZE})|({_SIZE}) ?(?:{_AFTER}))$"
_DASHED = r"^([€$£]?\d[\d.,]*)-$"


def check_censored(choice: object) -> None:
    if choice not in (None, "bound", "missing"):
        raise OptionNeeded(f"censored={shown(choice)} must be 'bound' or 'missing'.", "censored")


def split_bounds(cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Return the cells with each bound as a plain number, and which cells were bounds."""
    bounded = pc.match_substring_regex(cells, BOUND).fill_null(False)
    dashed = pc.match_substring_regex(cells, _DASHED).fill_null(False)
    if _is_bottom_code(cells, dashed, bounded):
        cells = pc.replace_substring_regex(cells, _DASHED, r"\1")
        bounded = pc.or_(bounded, dashed)
    if pc.any(bounded).as_py():
        cells = pc.replace_substring_regex(cells, BOUND, r"\1\2")
        marked = pc.match_substring_regex(cells, "[.,]")
        if not pc.any(pc.and_not(marked, bounded)).as_py():  # beside 41250, 250,000 is no decimal
            grouped = pc.match_substring_regex(cells, r"^\D?[1-9]\d{0,2}([.,]\d{3})+$")
            cells = pc.if_else(grouped, pc.replace_substring_regex(cells, "[.,]", ""), cells)
    return cells, bounded


def _is_bottom_code(
    cells: pa.ChunkedArray, dashed: pa.ChunkedArray, bounded: pa.ChunkedArray
) -> bool:
    """Tell 2,500- as the floor of a column from the minus signs of an accounting program."""
    floors = pc.unique(cells.filter(dashed)).to_pylist()
    if len(floors) != 1:
        return False
    others = pc.unique(cells.filter(pc.invert(pc.or_(dashed, bounded)))).drop_null().to_pylist()
    floor = _size(floors[0])
    # Offices write 0, -999 or -666666666 for no estimate.
    sizes = (_size(cell) for cell in others if not re.fullmatch(r"0|-(\d)\1{2,}", cell))
    return pc.any(bounded).as_py() or all(size >= floor for size in sizes)


def _size(cell: str) -> float:
    """Return a number's rough value in any dialect: a mark before three digits groups them."""
    plain = re.sub(r"[.,](?=\d{3}(\D|$))|[^\d.,-]|-$", "", cell).replace(",", ".")
    return float(plain) if re.fullmatch(r"-?\d+(\.\d*)?", plain) else 0.0


def report_bounds(name: str, written: pa.ChunkedArray, reading: Reading) -> None:
    """Count the bounds of a column, and say what became of them."""
    reading.found.setdefault("bounded", []).append(name)
    labels = pc.unique(written).to_pylist()
    found = (
        f"Column {shown(name)} has a bound in {count(len(written), 'cell')} ({listed(labels, 3)})"
    )
    outcome = {
        None: "and is kept as text. Set censored to 'bound' to use the number as written, or to "
        "'missing' to leave those cells out.",
        "bound": "and the number was used as written. The true values lie beyond it.",
        "missing": "and those cells were read as missing, which leaves out the extremes.",
    }[reading.censored]
    dash = " If the dash is a minus sign, write it first." * any(x.endswith("-") for x in labels)
    reading.caveats.append(f"{found}, {outcome}{dash}")
