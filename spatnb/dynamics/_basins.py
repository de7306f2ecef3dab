"""Where each unit ends in the long run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core._checks import count, listed, numeric_column, warn
from ..core._errors import InputError
from ..core._results import Result
from ._transitions import per_unit

RULES = ("detected", "quadrant")


@dataclass(frozen=True, eq=False, repr=False)
class Basins(Result):
    """The attractors of a field, and the one that draws each unit.

    Attributes
    ----------
    attractors : pandas.DataFrame
        See `VectorField.attractors`.
    units : pandas.DataFrame
        Per unit: its ``basin`` (``"other"`` if it ends near no attractor), its end point
        ``y, wy``, the quadrant of that point as ``zone``, and ``left_data``.
    rule : {"detected", "quadrant"}
    """

    attractors: pd.DataFrame
    units: pd.DataFrame
    rule: str

    def to_frame(self) -> pd.DataFrame:
        """Return one row per unit."""
        return self.units.copy()

    def summary(self) -> str:
        """Say how many attractors there are, and how many units they draw."""
        table = self.attractors
        if self.rule == "quadrant":
            parts = [f"{share:.0%} {zone}" for zone, share in table["share"].items()]
            return f"By the quadrant in which they end, the units are {', '.join(parts)}."
        sinks, stalls = (table.loc[table["kind"] == kind, "share"] for kind in ("sink", "stall"))
        text = "The field has no true sink"
        if len(sinks):
            places = count(len(sinks), "true sink")
            text = f"The field draws {sinks.sum():.0%} of the units to {places}"
        if len(stalls):
            places = count(len(stalls), "place")
            text += f"; {stalls.sum():.0%} stall at {places} where the data thin out"
        return text + "."

    def shares(self, population: Any = None) -> pd.DataFrame:
        """Return each basin's share of the ``units`` and, if given, of the ``population``."""
        basin = self.units["basin"].dropna()
        names = basin.cat.categories
        table = {
            name: np.bincount(basin.cat.codes, weight, minlength=len(names))
            for name, weight in share_weights(population, self.units["basin"]).items()
        }
        return pd.DataFrame(table, index=pd.Index(names, name="basin"))


def share_weights(population: Any, basin: pd.Series) -> dict[str, np.ndarray]:
    """Return each used unit's share of the units and of the population."""
    used = basin.notna().to_numpy()
    weights = {"units": np.full(used.sum(), 1 / used.sum())}
    if population is None:
        return weights
    frame = per_unit(population, basin.index, "population").to_frame("population")
    people = numeric_column(frame, "population")[used]
    if (people < 0).any() or not np.nansum(people) > 0:
        raise InputError(
            "The population is negative in places, or zero everywhere. Choose a column of counts."
        )
    if (gaps := np.isnan(people)).any():
        warn(
            f"The shares of population leave out {count(int(gaps.sum()), 'unit')} without one "
            f"({listed(basin.index[used][gaps])})."
        )
    return weights | {"population": np.nan_to_num(people) / np.nansum(people)}
