"""Turning columns of text into numbers, without touching codes and names."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core import Remark
from ._censored import BOUND, report_bounds, split_bounds
from ._report import OptionNeeded, Reading, listed, shown

MISSING_MARKS = frozenset(
    (
        *("", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "null", "none", "missing", "\\n"),
        *(".", "..", "...", "....", "…", "·", ":", "-", "--", "---", "–", "—", "−", "?"),
        *("x", "/", "*", "**", "***", "#", "()", "nd", "n.d.", "n/d", "k.a.", "s/d", "np"),
        *("(d)", "(x)", "(s)", "(na)", "(n)", "[c]", "[x]", "[z]", "[u]", "[w]", ": c", ": z"),
        *(": u", "#n/a", "#nv", "#n/d", "#div/0!", "#value!", "#ref!", "#num!", "#null!"),
        *(": b", ": d", ": e", ": m", ": n", ": p", ": bu", ": cd", ": @c", "!", "****", "*****"),
    )
)
SENTINELS = (
    *(-99, -999, -9999, -99999, -999999, -99.9, -99.99, -999.9, -999.99, -9999.9),
    *(-88, -98, -888, -998, -8888, -9998, -9999999, -99999999),
    *(-111111111 * digit for digit in (2, 3, 5, 6, 8, 9)),
)

_CODE_WORDS = "id|code|cod|key|fips|geoid|zip|zipcode|postcode|plz|nuts|ags|istat|insee|nace|isco"
_CODE_NAME = re.compile(
    rf"(^|[\W_])({_CODE_WORDS})\d*$|^(cod|code|codice|codigo|código)[\W_]"
    r"|fips|(geoid|code|(state|county|place|cousub)fp|tractce)\d*$"
)
_MONTH = r"^(1[6-9]|2[01])\d\d[.,](0?[1-9]|1[0-2])$"
_EXPONENT = r"([eE][+-]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(%(g)s\d{3})+|[1-9]\d?(%(g)s\d\d)+%(g)s\d{3}"
_PATTERNS = {
    decimal: rf"^[+-]?(((\d+|{_GROUPED % {'g': group}})({mark}\d*)?|{mark}\d+){_EXPONENT}|[iI]nf)$"
    for decimal, mark, group in ((".", r"\.", ","), (",", ",", r"\."))
}
_SPACES = r"[ \x{a0}\x{202f}\x{2009}'’]"
# Decorations around a number: pattern, replacement, and what to tell the user. A change that is
# no Remark may have been wrong, and becomes a caveat.
_DECORATIONS = (
    (r"^[−–]\s*", "-", None),
    (r"^(\+/?-|±)\s*", "", Remark("the ± of margins of error was dropped")),
    (r"^(.*\d)[\s\x{a0}\x{202f}]*%$", r"\1", Remark("per cent signs were dropped, so 5% is 5")),
    (r"^(-?)[€$£¥][\s\x{a0}]*|[\s\x{a0}]*[€$£¥]$", r"\1", Remark("currency signs were dropped")),
    (r"^(.*\d)( [bdefinprsu]{1,3}| ?\*+)$", r"\1", "flags after the numbers were dropped"),
    (r"^\((\d[\d.,]*)\)$", r"-\1", "numbers in brackets were taken as negative"),
    (r"^(\d[\d.,]*)-$", r"-\1", "a dash after a number was taken as its minus sign"),
)


@dataclass
class Numbers:
    """A column whose cells are all numbers or missing under each of `decimals`."""

    cells: pa.ChunkedArray
    decimals: tuple[str, ...]  # empty when no cell has a point or a comma
    marks: Counter[str] = field(default_factory=Counter)
    changes: list[str] = field(default_factory=list)

    def values(self, decimal: str) -> pa.ChunkedArray:
        """Return the numbers, as integers where each is written as one."""
        cells = self.cells
        if pa.types.is_string(cells.type):
            if self.decimals:
                decimal = decimal if decimal in self.decimals else self.decimals[0]
                cells = pc.replace_substring(cells, "," if decimal == "." else ".", "")
                cells = pc.replace_substring(cells, ",", ".")
            cells = pc.utf8_ltrim(cells, "+")
            whole = _cast(cells, pa.int64())
            cells = cells.cast(pa.float64()) if whole is None else whole
        return cells


def is_code_name(name: str) -> bool:
    """Tell whether a column's name says that it holds codes."""
    return _CODE_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()) is not None


def trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Strip stray spaces; a cell of spaces alone is empty."""
    if len(column) > 10_000 and not any(map(_may_be_padded, column.chunks)):
        return column
    column = pc.utf8_trim(column, " \t\r\n\xa0\u202f\u2009\u200b\ufeff\u3000")
    empty = pc.equal(column, "")
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column


def find_numbers(
    name: str, column: pa.ChunkedArray, lines: np.ndarray, reading: Reading, *, force: bool = False
) -> Numbers | None:
    """Return a column as numbers, or None if it holds text or, unless `force`, codes."""
    coded = not force and is_code_name(name)
    if not reading.missing and (plain := plain_numbers(column, coded)):
        return plain
    marks = pa.array(sorted(MISSING_MARKS | {str(m).strip().lower() for m in reading.missing}))
    if _count(column.slice(0, 500), "[０-９]"):  # the wide digits of East Asian keyboards
        column = pc.utf8_normalize(column, "NFKC")
    sample = trimmed(column.slice(0, 500)).drop_null()
    sample = sample.filter(pc.invert(pc.is_in(pc.utf8_lower(sample), marks)))
    if _count(sample, r"^[^\pL]*\d[^\pL]*([eE].\d*| \pL{1,3})?$|" + BOUND) < len(sample) / 2:
        return None

    cells = trimmed(column)
    marked = pc.and_(pc.is_in(pc.utf8_lower(cells), marks), cells.is_valid())
    found = Counter(
        {p["values"].as_py(): p["counts"].as_py() for p in pc.value_counts(cells.filter(marked))}
    )
    cells = pc.if_else(marked, None, cells)
    if cells.null_count == len(cells):
        words = any(mark.isalpha() and mark.lower() not in ("nan", "null") for mark in found)
        return None if words else Numbers(cells.cast(pa.float64()), (), found)
    if not force and _count(cells, r"^0\d|^\d{16,}$"):
        return None
    if coded and _count(cells, r"^-?\d+$") < len(cells) - cells.null_count:
        if _count(cells, r"^\d[.,]\d+E\+\d\d$"):
            reading.caveats.append(
                f"A spreadsheet has shortened the codes in {shown(name)} to the form 1.2E+11, "
                "which loses digits. Take the file from its source again."
            )
        return None
    if not force and _count(cells, r"^\d+[eE]\d+$") and not _count(cells, r"[.,+\-]"):
        return None
    if not force and _all(cells, _MONTH) and _count(cells, r"\D10$") and _count(cells, r"\D\d$"):
        return None  # as numbers, January 2012.1 and October 2012.10 would be one

    original, changes, bounded = cells, [], None
    if _count(cells, r"[^\d.,+\-eE]|[+-]$|^\+-"):
        cells, bounded = split_bounds(cells)
        if 0 < _count(cells, "%$") < len(cells) - cells.null_count:
            changes.append("only some cells have a per cent sign: check that all are on one scale")
        for pattern, replacement, change in _DECORATIONS:
            if _count(cells, pattern):
                cells = pc.replace_substring_regex(cells, pattern, replacement)
                changes += [change] if change else []
        spaced = pc.match_substring_regex(cells, rf"^[+-]?\d{{1,3}}({_SPACES}\d{{3}})+([.,]\d+)?$")
        cells = pc.if_else(spaced, pc.replace_substring_regex(cells, _SPACES, ""), cells)
    fits = {mark: pc.match_substring_regex(cells, pattern) for mark, pattern in _PATTERNS.items()}
    decimals = tuple(mark for mark, fit in fits.items() if pc.all(fit).as_py())
    if decimals and bounded is not None and len(written := original.filter(bounded)):
        if len(written) == len(cells) - cells.null_count and not _all(written, "^[<≤]"):
            return None  # classes such as "under 65" and "65+"
        report_bounds(name, written, reading)
        if reading.censored is None:
            return None
        cells = pc.if_else(bounded, None, cells) if reading.censored == "missing" else cells
    if decimals:
        return Numbers(cells, decimals if _count(cells, "[.,]") else (), found, changes)

    best = max(fits.values(), key=lambda fit: pc.sum(fit).as_py())
    if bounded is not None:  # classes such as <5, 5-9 and 10+ are no numbers
        best = pc.if_else(bounded, None, best)
    if (pc.mean(best).as_py() or 0) >= 0.5 and not pc.all(best).as_py():
        row = pc.index(best, False).as_py()
        either = pc.all(pc.or_(*fits.values())).as_py()
        remedy = (
            "The column mixes decimal points and decimal commas: use one of them."
            if either
            else "If that stands for a missing value, add it to missing."
        )
        reading.caveats.append(
            f"Column {shown(name)} is kept as text, because row {lines[row]:,} of the file holds "
            f"{shown(original[row].as_py())}. {remedy}"
        )
    return None


def settle_decimal(columns: dict[str, Numbers], lines: np.ndarray, reading: Reading) -> str:
    """Return the decimal mark for the columns, such as 1.234, that could have either."""
    clear = {numbers.decimals[0] for numbers in columns.values() if len(numbers.decimals) == 1}
    doubtful = {name: numbers for name, numbers in columns.items() if len(numbers.decimals) == 2}
    if reading.decimal is not None:
        return reading.decimal
    delimiter = reading.found.get("delimiter")
    if len(clear) == 1:
        decimal = clear.pop()
        against = "," if delimiter == ";" else "."  # the mark that such files usually have
        grouped = [n for n, c in doubtful.items() if _count(c.cells, re.escape(against))]
        if grouped and decimal != against and delimiter is not None:
            reading.caveats.append(
                f"In {listed(grouped)}, {against!r} was taken as a thousands mark, because other "
                f"columns have the decimal mark {decimal!r}. If that is wrong, set decimal."
            )
        elif decimal == "." and (
            grouped := [n for n, c in doubtful.items() if _like_thousands(c.cells, delimiter)]
        ):
            reading.caveats.append(_three_digits(grouped))
        return decimal
    for name, numbers in doubtful.items():
        cells = numbers.cells
        if clear or delimiter == ";" or _count(cells, ",") or _like_thousands(cells, delimiter):
            row = pc.index(pc.match_substring_regex(cells, "[.,]"), True).as_py()
            value = cells[row].as_py()
            raise OptionNeeded(
                f"{shown(value)} in column {shown(name)} (row {lines[row]:,} of the file) is "
                f"ambiguous: it could be {value.replace(',', '.')} with decimals or "
                f"{re.sub('[.,]', '', value)} with a thousands mark, and nothing else in the file "
                "tells which. Set decimal to '.' or ','.",
                "decimal",
            )
    if doubtful:
        reading.caveats.append(_three_digits(list(doubtful)))
    return "."


def _like_thousands(cells: pa.ChunkedArray, delimiter: str | None) -> bool:
    """Tell whether a column such as 980, 1.080 is more like counts than like decimals."""
    # A writer that shortens 479.000 to 479 would not leave the zero on 1.080.
    return bool(
        _count(cells, r"^-?[1-9]\d{0,2}$")
        and _count(cells, r"\.\d{3}$" if delimiter == ";" else r"\.\d\d0$")
        and not _count(cells, r"\d{4}")
    )


def _three_digits(names: list[str]) -> str:
    return (
        f"In {listed(names)}, every point has three digits after it and was taken as a decimal "
        "point. If it marks thousands, set decimal to ','."
    )


def _count(cells: pa.ChunkedArray, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def _all(cells: pa.ChunkedArray, pattern: str) -> bool:
    """Tell whether all cells match, looking at the rest only if the first few do."""
    parts = (cells.slice(0, 20), cells)
    return all(_count(part, pattern) == len(part) - part.null_count for part in parts)


def _cast(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray | None:
    try:
        cells.slice(0, 100).cast(kind)  # a failing cast reads the whole column first
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None


def plain_numbers(column: pa.ChunkedArray, coded: bool) -> Numbers | None:
    """Convert a clean column at full speed; None sends it the careful way."""
    if pa.types.is_floating(column.type):
        return Numbers(column, (".",))
    if column.null_count == len(column):
        return None
    decimals: tuple[str, ...] = ()
    values = _cast(column, pa.int64())
    if values is None:
        sure, start = r"^-?(0|\d{4,})[%s]\d|[%s](\d\d?|\d{4,})$", column.slice(0, 1000)
        decimals = tuple(mark for mark in ".," if _count(start, sure % (mark, mark)))
        if coded or len(decimals) != 1 or _all(start, _MONTH):
            return None
        if decimals == (",",):
            if pc.any(pc.match_substring(column, ".")).as_py():
                return None
            column = pc.replace_substring(column, ",", ".")
        values = _cast(column, pa.float64())
    elif pc.max(pc.binary_length(column)).as_py() > 15:
        return None
    if values is None or any(map(_has_leading_zero, column.chunks)):
        return None
    return Numbers(values, decimals)


def _bytes_of(chunk: pa.StringArray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bytes of all cells, and where each cell starts and the last one ends."""
    _, offsets, data = chunk.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
    return np.frombuffer(data, np.uint8), bounds


def _may_be_padded(chunk: pa.StringArray) -> bool:
    if chunk.null_count == len(chunk):
        return False
    text, bounds = _bytes_of(chunk)
    filled = np.diff(bounds) > 0
    ends = text[np.concatenate([bounds[:-1][filled], bounds[1:][filled] - 1])]
    return bool(
        filled.sum() + chunk.null_count != len(chunk) or ((ends <= 32) | (ends > 126)).any()
    )


def _has_leading_zero(chunk: pa.StringArray) -> bool:
    if chunk.null_count == len(chunk):
        return False
    text, bounds = _bytes_of(chunk)
    starts = bounds[:-1][np.diff(bounds) > 1]
    second = text[starts[text[starts] == ord("0")] + 1]
    return bool(((second != ord(".")) & (second | 32 != ord("e"))).any())
