"""The base of every result."""

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import pandas as pd

from ._checks import Remark


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A result with a table, a sentence and its caveats.

    Declare subclasses with ``@dataclass(frozen=True, eq=False, repr=False)``, which keeps the
    text form below.
    """

    caveats: tuple[str, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table."""

    @abstractmethod
    def summary(self) -> str:
        """Say in a sentence or two what the result means."""

    def __repr__(self) -> str:
        caveats = [
            f"{'Note' if isinstance(text, Remark) else 'Caveat'}: {text}" for text in self.caveats
        ]
        table = self.to_frame().to_string(max_rows=20, min_rows=6, float_format="{:.4g}".format)
        return "\n".join([f"{type(self).__name__}: {self.summary()}", *caveats, table])

    def _repr_html_(self) -> str:
        caveats = "".join(f"<li>{html.escape(caveat)}</li>" for caveat in self.caveats)
        frame = self.to_frame()
        rows = 20 if len(frame) <= 20 else 6
        table = frame.to_html(max_rows=rows, float_format="{:.4g}".format)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{html.escape(self.summary())}</b></p><ul>{caveats}</ul>{table}</div>"
        )


def format_p(p: float) -> str:
    """Return "p = 0.032" or "p < 0.001"."""
    if p != p:
        return "p not available"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
