"""Checks on the numeric options of the field."""

import numbers
from typing import Any

from ..core._checks import check_integer
from ..core._errors import InputError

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
