"""The values and weights that enter a statistic, once gaps and isolates are dealt with."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..core import (
    InputError,
    check_choice,
    complete_rows,
    count,
    listed,
    numeric_column,
    warn_left_out,
)
from ..space import WeightsOrRule, area_names, for_rows, links_among
from ._rates import Rates, people_at_risk

Isolates = Literal["drop", "keep"]
_FEWEST_AREAS = 4  # the variances divide by n - 3


@dataclass(frozen=True, eq=False)
class Sample:
    """The values and weights that enter a statistic.

    ``keep``, ``isolated`` and ``columns``, which open a table of results, have one entry per row
    of the data; ``values`` and ``matrix`` cover the kept rows only, as do ``ids`` and ``rates``.
    """

    ids: pd.Index
    values: np.ndarray
    matrix: sparse.csr_array
    keep: np.ndarray
    isolated: np.ndarray
    columns: dict[str, np.ndarray]
    rates: Rates | None
    caveats: tuple[str, ...]

    def order(self) -> np.ndarray:
        """Sort the rows by value, then by label: draws made in this order ignore the given one."""
        order = np.argsort(self.values)
        if np.diff(self.values[order]).all():
            return order
        by_label = (self.ids.map(repr) if self.ids.dtype == object else self.ids).argsort()
        return by_label[np.argsort(self.values[by_label], kind="stable")]


def linked_sample(
    data: pd.DataFrame,
    column: Hashable,
    weights: WeightsOrRule,
    *,
    isolates: Isolates = "drop",
    population: Hashable | None = None,
) -> Sample:
    """Leave out rows with a missing value, then deal with the areas that have no neighbour.

    With a ``population`` the values are the standard scores of the column's rates.
    """
    check_choice("isolates", isolates, ("drop", "keep"))
    values = numeric_column(data, column)
    matched = for_rows(weights, data)
    people = None if population is None else people_at_risk(data, column, population)
    at_risk = {} if people is None else {f"{population}, or zero": people}
    present, caveats = complete_rows({column: values, **at_risk})
    keep = present
    while True:  # under one-way links, dropping an isolate can isolate those that chose it
        linked = keep & (matched.matrix @ keep.astype(float) > 0)
        if isolates == "keep" or linked.sum() == keep.sum():
            break
        keep = linked
    isolated = present & ~linked
    if keep.sum() < _FEWEST_AREAS or not linked.any():
        raise InputError(
            f"Only {linked.sum():,} of {count(len(values), 'area')} have a value and a neighbour, "
            f"and at least {_FEWEST_AREAS} are needed. Use more areas, or wider weights such as "
            "the nearest neighbours."
        )
    columns, rates = {"value": values}, None
    if people is not None:
        rates = Rates.fit(values[keep], people[keep], column)
        columns = rates.columns(values, people)
        values, caveats = columns["value"], caveats + rates.caveats
    if np.ptp(values[keep]) == 0:
        raise InputError(
            f"Column {column!r} is {values[keep][0]:g} in every area used, so it has no pattern. "
            "Choose a column that varies."
        )
    if isolated.any():
        has, is_ = ("has", "is") if isolated.sum() == 1 else ("have", "are")
        fate = f"{is_} left out" if isolates == "drop" else f"{is_} counted in n and the mean"
        alone, names = int(isolated.sum()), listed(area_names(data)[isolated], 3)
        message = f"{count(alone, 'area')} {has} no neighbours and {fate}: {names}."
        caveats += (warn_left_out(message, alone, len(data)),)
    matrix, caveats = links_among(matched.matrix, keep), matched.caveats + caveats
    return Sample(data.index[keep], values[keep], matrix, keep, isolated, columns, rates, caveats)
