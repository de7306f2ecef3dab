"""Where each area ends in the long run."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core import InputError, Result, count, listed, numeric_column, warn
from ._options import per_area

Rule = Literal["detected", "quadrant"]
RULES = ("detected", "quadrant")


@dataclass(frozen=True, eq=False, repr=False)
class Basins(Result):
    """The attractors of a field, and the one that draws each area.

    Attributes
    ----------
    attractors : pandas.DataFrame
        See `VectorField.attractors`.
    areas : pandas.DataFrame
        Per area: its ``basin`` (``"other"`` if it ends near no attractor), its end point
        ``y, wy``, the quadrant of that point as ``zone``, and ``left_data``.
    rule : {"detected", "quadrant"}
    """

    attractors: pd.DataFrame
    areas: pd.DataFrame
    rule: Rule

    def to_frame(self) -> pd.DataFrame:
        """Return one row per area."""
        return self.areas.copy()

    def summary(self) -> str:
        """Say how many attractors there are, and how many areas they draw."""
        table = self.attractors
        if self.rule == "quadrant":
            parts = [f"{share:.0%} {zone}" for zone, share in table["share"].items()]
            return f"By the quadrant in which they end, the areas are {', '.join(parts)}."
        sinks, stalls = (table.loc[table["kind"] == kind, "share"] for kind in ("sink", "stall"))
        text = "The field has no true sink"
        if len(sinks):
            places = count(len(sinks), "true sink")
            text = f"The field draws {sinks.sum():.0%} of the areas to {places}"
        if len(stalls):
            places = count(len(stalls), "place")
            text += f"; {stalls.sum():.0%} stall at {places} where the data thin out"
        return text + "."

    def shares(self, population: Any = None) -> pd.DataFrame:
        """Return each basin's share of the ``areas`` and, if given, of the ``population``."""
        basin = self.areas["basin"].dropna()
        names = basin.cat.categories
        table = {
            name: np.bincount(basin.cat.codes, weight, minlength=len(names))
            for name, weight in share_weights(population, self.areas["basin"]).items()
        }
        return pd.DataFrame(table, index=pd.Index(names, name="basin"))


def share_weights(population: Any, basin: pd.Series) -> dict[str, np.ndarray]:
    """Return each used area's share of the areas and of the population."""
    used = basin.notna().to_numpy()
    weights = {"areas": np.full(used.sum(), 1 / used.sum())}
    if population is None:
        return weights
    frame = per_area(population, basin.index, "population").to_frame("population")
    people = numeric_column(frame, "population")[used]
    if (people < 0).any() or not np.nansum(people) > 0:
        raise InputError(
            "The population is negative in places, or zero everywhere. Choose a column of counts."
        )
    if (gaps := np.isnan(people)).any():
        warn(
            f"The shares of population leave out {count(int(gaps.sum()), 'area')} without one "
            f"({listed(basin.index[used][gaps])})."
        )
    return weights | {"population": np.nan_to_num(people) / np.nansum(people)}
