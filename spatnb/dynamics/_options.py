"""Checks on the options of the field."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from ..core import InputError, check_integer, count, listed

MOST_PERIODS = 100_000


def check_between(name: str, value: Any, low: float, high: float) -> float:
    """Return a number from low to high, or refuse."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and low <= value <= high:
        return float(value)
    raise InputError(f"{name}={value!r} cannot be used. Choose a number from {low:g} to {high:,g}.")


def check_bandwidth(value: Any) -> float:
    """Check h, which counts standard deviations."""
    return check_between("bandwidth", value, 0.001, 1000)


def check_alpha(value: Any) -> float:
    """Check the strength of adaptation."""
    return check_between("alpha", value, 0, 1)


def check_grid(value: Any) -> int:
    """Check the number of nodes a side."""
    return check_integer("grid", value, 5, 250)


def check_periods(value: Any) -> float:
    """Check a horizon."""
    return check_between("periods", value, 0, MOST_PERIODS)


def check_level(name: str, value: Any) -> float:
    """Check a significance or confidence level."""
    return check_between(name, value, 0.0001, 0.9999)


def per_area(values: Any, index: pd.Index, name: str) -> pd.Series:
    """Match a Series to the areas by label, or any other sequence by position."""
    if isinstance(values, pd.Series):
        if values.index.equals(index):
            return values
        check_unique(values.index, name)
        if not index.isin(values.index).any():
            raise InputError(
                f"The labels of {name} ({listed(values.index, 3)}) match none of the areas' "
                f"({listed(index, 3)}). Index both by the same ids."
            )
        return values.reindex(index)
    if np.ndim(values) != 1 or len(values) != len(index):
        raise InputError(
            f"{name} needs one value for each of the {count(len(index), 'area')}. "
            "Pass a column of the data, such as data['name of the column']."
        )
    return pd.Series(list(values), index=index)


def check_unique(index: pd.Index, name: str) -> None:
    """Refuse labels that repeat."""
    if not index.is_unique:
        raise InputError(
            f"Areas are matched by their labels, and some repeat in {name} "
            f"({listed(index[index.duplicated()].unique())}). Keep one row per area."
        )
