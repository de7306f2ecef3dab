"""A result together with what the page needs to draw it."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatnb.causality import SpatialCausality


@dataclass(frozen=True, eq=False)
class View:
    """``rows`` are the positions in ``data`` that were tested."""

    result: SpatialCausality
    data: Any
    rows: np.ndarray
    preliminary: pd.DataFrame
    caveats: tuple[str, ...] = ()  # the page's own

    @cached_property
    def labels(self) -> dict[str, str]:
        """The labels of x and y, with their units."""
        known = self.data.attrs.get("labels", {})
        columns = {"x": self.result.x, "y": self.result.y}
        return {role: str(known.get(column, column)) for role, column in columns.items()}

    @cached_property
    def names(self) -> dict[str, str]:
        """Names of the four series that fit in a sentence."""
        names = dict(self.labels)
        if "labels" in self.data.attrs:
            short = {role: re.sub(r" \(.*\)$", "", label) for role, label in names.items()}
            names = short if short["x"] != short["y"] else names
        return names | {f"lag_{role}": f"lag of {name}" for role, name in names.items()}

    @cached_property
    def sites(self) -> pd.DataFrame:
        """The result's table, with a row for every area of the map."""
        return self.on_map(self.result.to_frame())

    def on_map(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Spread a table of the tested rows over all rows, by position."""
        return frame.set_axis(self.rows).reindex(range(len(self.data)))

    def surrounding(self, row: int | None) -> pd.DataFrame | None:
        """Return a map row's surrounding, indexed by map rows; None if it was not tested."""
        if row is None or np.isnan(self.sites["block"].iloc[row]):
            return None
        around = self.result.surrounding(int(np.searchsorted(self.rows, row)))
        return around.set_axis(self.rows[around["row"]])

    def arrow(self, direction: str) -> str:
        """Return "x->y" or "y->x" with the variables' names."""
        return " → ".join(self.names[role] for role in direction.split("->"))
