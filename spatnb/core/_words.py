"""Numbers and lists as they stand in a sentence."""

import numbers
from collections.abc import Iterable
from typing import Any


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return "1 row" or "1,200 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(items: Iterable[Any], most: int = 5) -> str:
    """Return the first few items for a message, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def number(value: Any) -> str:
    """Format a value for reading: three significant digits, whole numbers in full."""
    import pandas as pd

    if value is None or value is pd.NA or (isinstance(value, numbers.Real) and value != value):
        return "–"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    amount = float(value)
    if abs(amount) < 1e12 and (abs(amount) >= 999.5 or amount == round(amount)):
        return f"{amount + 0:,.0f}" if abs(amount) >= 9999.5 else f"{amount + 0:.0f}"
    return f"{amount:.3g}"


def format_p(p: float) -> str:
    """Return "p = 0.032" or "p < 0.001"."""
    if p != p:
        return "p not available"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
