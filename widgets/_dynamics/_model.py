"""The estimator's calls behind one view, and the Python that repeats them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from spatnb.core import InputError, column
from spatnb.dynamics import (
    MoranCurve,
    VectorField,
    moran_curve,
    moran_space,
    on_common_areas,
    vector_field,
)

from ..kit import WeightsRule, call_code


def groups_code(name: str) -> list[str]:
    """Return the argument that passes a column of groups, if one is named."""
    return [f"groups=data[{name!r}]"] if name else []


@dataclass(frozen=True, eq=False)
class Dates:
    """Two dates of Moran space, computed on first use and shared by every h and alpha."""

    columns: tuple[str, str]
    log: bool
    rule: WeightsRule
    end_group: str

    @property
    def key(self) -> tuple[Any, ...]:
        return self.columns, self.log, self.rule, self.groups

    @property
    def groups(self) -> tuple[str, str]:
        """The column of groups at each date, or empty texts for other neighbours."""
        first = self.rule.options.get("group", "")
        return first, (self.end_group or first) if first else ""

    def labels(self, name: str) -> pd.Series | None:
        """Return a column of the data, or None for an empty name."""
        return column(self.rule.data, name) if name else None

    @cached_property
    def spaces(self) -> list[pd.DataFrame]:
        if len(set(self.columns)) == len(set(self.groups)) == 1:
            raise InputError("Both dates are the same column, so nothing moves. Choose another.")
        spaces = [
            moran_space(
                self.rule.data,
                name,
                self.labels(group) if group else self.rule.sparse,
                log=self.log,
            )
            for name, group in zip(self.columns, self.groups, strict=True)
        ]
        return list(on_common_areas(*spaces) or spaces)

    @cached_property
    def curves(self) -> list[MoranCurve]:
        pairs = zip(self.spaces, self.groups, strict=True)
        return [moran_curve(space, groups=self.labels(group)) for space, group in pairs]

    @property
    def code(self) -> str:
        lines = [] if self.groups[0] else [self.rule.code]
        for date, name, group in zip(("start", "end"), self.columns, self.groups, strict=True):
            weights, log = f"data[{group!r}]" if group else "weights", ["log=True"] * self.log
            lines.append(
                call_code(f"{date} = spatnb.moran_space", "data", repr(name), weights, *log)
            )
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Fit:
    """A field, with what was asked for. ``held_out`` matters only without a bandwidth."""

    dates: Dates
    bandwidth: float | None
    alpha: float
    held_out: str
    field: VectorField

    @property
    def code(self) -> str:
        arguments = ["start", "end", *groups_code(self.held_out)]
        options = {"bandwidth": self.bandwidth, "alpha": self.alpha}
        call = call_code("result = spatnb.vector_field", *arguments, **options)
        return f"{self.dates.code}\n{call}"


def fit(dates: Dates, bandwidth: float | None, alpha: float, groups: str, last: Fit | None) -> Fit:
    """Fit a field, reusing what still holds of the last one."""
    asked = dates, bandwidth, alpha, groups if bandwidth is None else ""
    if last is not None and asked == (last.dates, last.bandwidth, last.alpha, last.held_out):
        return last
    if last is not None and last.dates is dates and bandwidth is not None:
        return Fit(*asked, last.field.refit(bandwidth=bandwidth, alpha=alpha))
    held_out = dates.labels(asked[-1])
    return Fit(
        *asked, vector_field(*dates.spaces, bandwidth=bandwidth, alpha=alpha, groups=held_out)
    )
