"""What a reader was told, what it guessed and what it has to say."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from ..core import MAX_UNPACKED_BYTES, InputError, warn

MAX_COLUMNS = 20_000
MAX_ROWS = 10_000_000
MAX_CELLS = MAX_UNPACKED_BYTES // 8

Frame = TypeVar("Frame", bound=pd.DataFrame)


class OptionNeeded(InputError):
    """The file can be read once the named option is given."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


@dataclass
class Report:
    """Notes say what was done; caveats are the notes that the user should check."""

    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def attach(self, frame: Frame) -> Frame:
        """Put the report in ``frame.attrs`` and warn of each caveat."""
        frame.attrs.update(notes=list(self.notes), caveats=list(self.caveats))
        for caveat in self.caveats:
            warn(caveat)
        return frame


@dataclass
class Reading(Report):
    """The options of one read, with `found` holding those in force and the file's choices."""

    member: str | None = None
    sheet: str | int | None = None
    layer: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    dayfirst: bool | None = None
    missing: Sequence[object] = ()
    text: Sequence[str] = ()
    censored: str | None = None
    found: dict[str, Any] = field(default_factory=dict)

    def choose(self, option: str, names: Sequence[str], default: str | None = None) -> str:
        """Return the sheet, layer or member asked for, or the default with a caveat."""
        wanted = getattr(self, option)
        self.found[option + "s"] = list(names)
        if isinstance(wanted, int) and 0 <= wanted < len(names):
            wanted = names[wanted]
        if wanted is None:
            wanted = default or names[0]
            if len(names) > 1:
                self.caveats.append(
                    f"The file has {len(names)} {option}s ({listed(names)}) and {shown(wanted)} "
                    f"was read. Set {option} to read another."
                )
        elif wanted not in names:
            raise OptionNeeded(
                f"There is no {option} {shown(wanted)}. Choose one of {listed(names, 12)}.", option
            )
        self.found[option] = wanted
        return wanted


def shown(value: object) -> str:
    """Quote a user's value for a message, shortened if it is long."""
    if not isinstance(value, str):
        return str(value)
    return repr(value if len(value) <= 60 else value[:57] + "...")


def listed(values: Iterable[object], most: int = 5) -> str:
    """Name the first few values and count the rest."""
    items = list(values)
    text = ", ".join(shown(item) for item in items[:most])
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that would outgrow the limit once it is in memory."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns and the limit is {MAX_COLUMNS:,}. Keep only the "
            "columns that you need."
        )
    if rows > MAX_ROWS:
        raise InputError(
            f"The table has more than the limit of {MAX_ROWS:,} rows. Keep only the areas and "
            "periods that you need."
        )
    if rows * columns > MAX_CELLS:
        raise too_big(f"A table of {rows:,} rows and {columns:,} columns")


def too_big(what: str) -> InputError:
    """Return the refusal of something that unpacks beyond the limit."""
    return InputError(
        f"{what} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB. Keep only "
        "the rows and columns that you need."
    )


def check_columns(frame: pd.DataFrame, *names: object) -> None:
    """Refuse a name that is not a column of `frame`; None stands for no column."""
    for name in names:
        if name is not None and name not in frame.columns:
            raise InputError(
                f"There is no column {shown(name)}. Choose one of {listed(frame.columns, 12)}."
            )


def free_name(name: str, taken: Iterable[object]) -> str:
    """Return `name`, numbered if it is taken."""
    used = taken if isinstance(taken, set) else set(taken)
    candidate, number = name, 1
    while candidate in used:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
