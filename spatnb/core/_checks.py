"""Checks on columns and options, and the one rule for missing values."""

from __future__ import annotations

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import MAX_AREAS, DataWarning, InputError
from ._words import count, listed

if TYPE_CHECKING:  # worker processes start sooner without pandas
    import pandas as pd

_quiet = ContextVar("quiet", default=False)


class Remark(str):
    """A caveat that records what was done and gives no cause for doubt. Pages show it plainly."""


def warn(message: str) -> str:
    """Issue a DataWarning from the user's own line, and return its text for the caveats."""
    if _quiet.get():
        return message
    package = str(Path(__file__).parents[1])
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
    return message


def warn_left_out(message: str, lost: int, total: int) -> str:
    """Warn of rows that are left out. Up to a twentieth of them are a `Remark`."""
    return warn(Remark(message) if 20 * lost <= total else message)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this thread's DataWarnings, where the caveats are shown instead."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not one of the choices."""
    if not isinstance(value, Hashable) or value not in choices:
        options = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name}={value!r} is not known. Choose one of {options}.")


def check_flags(**flags: Any) -> None:
    """Refuse a switch that is not True or False, since a text such as "no" counts as true."""
    for name, value in flags.items():
        check_choice(name, value, (True, False))


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return a whole number from low to high, or refuse."""
    if (
        _is_number(value)
        and value == int(value)
        and low <= value <= (math.inf if high is None else high)
    ):
        return int(value)
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name}={value!r} cannot be used. Choose a whole number {span}.")


def check_positive(name: str, value: Any) -> float:
    """Return a finite number above zero, or refuse."""
    if _is_number(value) and value > 0:
        return float(value)
    raise InputError(f"{name}={value!r} cannot be used. Choose a number above zero.")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def check_area_count(areas: int) -> None:
    """Refuse more areas than the limit."""
    if areas > MAX_AREAS:
        raise InputError(
            f"The data have {areas:,} areas and the limit is {MAX_AREAS:,}. "
            "Take a part of the region, or merge the areas into larger ones."
        )


def column(data: pd.DataFrame, name: Hashable) -> pd.Series:
    """Return one column, or say which columns there are."""
    import pandas as pd

    if not isinstance(data, pd.DataFrame):
        raise InputError(f"The data are a {type(data).__name__}. Pass a (Geo)DataFrame.")
    if not isinstance(name, Hashable):
        raise InputError(f"A column is chosen by its name, not by a {type(name).__name__}.")
    if name not in data.columns:
        if name is not None and name in data.index.names:
            raise InputError(f"{name!r} is in the index. Make it a column with reset_index().")
        names = [str(label) for label in data.columns]
        close = difflib.get_close_matches(str(name), names, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from {listed(names, 12)}."
        raise InputError(f"There is no column {name!r}. {remedy}")
    values = data[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"{values.shape[1]} columns are named {name!r}. Rename all but one.")
    return values


def numeric_column(data: pd.DataFrame, name: Hashable) -> np.ndarray:
    """Return a fresh float array of a column, with NaN for missing values.

    Text and infinite values are refused.
    """
    import pandas as pd

    values = column(data, name)
    if values.dtype == object:
        values = values.infer_objects()
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_complex_dtype(values):
        present = values.dropna()
        odd = [value for value in present if not isinstance(value, numbers.Real)]
        if odd:
            raise InputError(
                f"Column {name!r} holds values that are not numbers, such as {odd[0]!r}. "
                "Choose a numeric column, or convert it with pandas.to_numeric."
            )
    array = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    infinite = np.isinf(array)
    if infinite.any():
        raise InputError(
            f"Column {name!r} is infinite in {count(int(infinite.sum()), 'row')} "
            f"({listed(data.index[infinite])}), as after dividing by zero or taking the logarithm "
            "of zero. Correct those values or set them to missing."
        )
    return array


def complete_rows(arrays: dict[Any, np.ndarray]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Apply the rule for missing values: the row is left out and counted in a warning.

    Parameters
    ----------
    arrays : dict
        Float arrays with one row per area, by the name to show: ``{x: ..., "geometry":
        sites.coordinates}``.

    Returns
    -------
    keep : numpy.ndarray
        True for the rows without NaN.
    caveats : tuple of str
        The warning's text, or nothing.
    """
    gaps = {
        name: np.isnan(array).any(axis=tuple(range(1, array.ndim)))
        for name, array in arrays.items()
    }
    missing = np.logical_or.reduce(list(gaps.values()))
    total = int(missing.sum())
    if not total:
        return ~missing, ()
    causes = ", ".join(f"{name}: {gap.sum():,}" for name, gap in gaps.items() if gap.any())
    if missing.all():
        raise InputError(
            f"Every row has a missing value ({causes}). Choose other columns or fill the gaps."
        )
    verb = "is" if total == 1 else "are"
    message = f"{count(total, 'row')} {verb} left out for missing values ({causes})."
    return ~missing, (warn_left_out(message, total, len(missing)),)


def spread(values: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """Put the results of the kept rows back among all rows, with NaN for the others."""
    full = np.full((len(keep), *values.shape[1:]), np.nan)
    full[keep] = values
    return full
