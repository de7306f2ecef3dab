"""What the page says about the field, the selected areas and a particle."""

import numpy as np
import pandas as pd

from spatnb.core import count
from spatnb.dynamics import Basins, VectorField

from ..kit import number
from ._model import Dates

_ZONES = {
    "urban": "high values",
    "suburban": "low ones among high neighbours",
    "rural": "low ones among low neighbours",
}


def headline(field: VectorField, basins: Basins) -> str:
    """Say where the areas head if the field stays as it is."""
    if field.start.equals(field.end):
        return "Every area stays where it is. Choose a variable that changes between the dates."
    shares = basins.areas["zone"].value_counts(normalize=True)
    parts = [
        f"{shares[zone]:.0%} for {words} ({zone})"
        for zone, words in _ZONES.items()
        if shares[zone] >= 0.005
    ]
    parts[0] = parts[0].replace("% ", "% of the areas would head ")
    text = f"If these moves went on, {', '.join(parts)}."
    return text if basins.rule == "quadrant" else f"{text} {basins.summary()}"


def warnings_for(dates: Dates) -> list[str]:
    """Return the caveats that follow from the choice of columns and neighbours."""
    caveats, first = [], dates.spaces[0]["y"]
    if dates.columns[0] == dates.columns[1]:
        caveats.append("Both dates have the same values: the arrows show the new groups alone.")
    elif dates.groups[0] != dates.groups[1]:
        caveats.append(
            "The groups differ between the dates, which moves areas by itself. To see by how "
            "much, set the second date equal to the first."
        )
    if not dates.log and first.min() >= 0 and first.skew() > 3:
        caveats.append("A few large values squeeze the rest into a corner. Try logarithms.")
    return caveats


def destination(basin: str, left_data: bool) -> str:
    """End a sentence that starts with "Its path"."""
    place = f"ends in basin {basin}"
    if basin == "other":
        place = "ends near no attractor"
    return place + (", outside the data." if left_data else ".")


def one_area(
    name: str, row: int, dates: Dates, basins: Basins, mates: int, chances: pd.DataFrame | None
) -> str:
    """Give an area's move, its neighbours, its basin and its probabilities."""
    found = basins.areas.iloc[row]
    first, second = (space.iloc[row] for space in dates.spaces)
    if pd.isna(found["basin"]):
        lacks = "a value" if np.isnan(first["y"] + second["y"]) else "neighbours"
        return f"{name} is left out: it lacks {lacks} at one date or both."
    labels = dates.labels(dates.groups[1])
    group = "" if labels is None else f", in {labels.iloc[row]}"
    text = (
        f"{name} went from {number(first['y'])} to {number(second['y'])}, and its lag from "
        f"{number(first['wy'])} to {number(second['wy'])} ({count(mates, 'neighbour')}{group}). "
        f"Its path {destination(found['basin'], found['left_data'])}"
    )
    if chances is None:
        return f"{text} Run the bootstrap for its probabilities."
    return f"{text} Probabilities: {_largest(chances.iloc[row])}."


def many_areas(rows: np.ndarray, dates: Dates, basins: Basins) -> str:
    """Give the mean move of some areas, and their basins."""
    basin, areas = basins.areas["basin"].iloc[rows], count(len(rows), "selected area")
    if basin.isna().all():
        return f"The {areas} are left out: they lack a value or neighbours at one date or both."
    start, end = dates.spaces
    move = (end - start).iloc[rows].dropna().mean()
    return (
        f"On average the {areas} moved by {move['y']:+.2g} and their neighbours by "
        f"{move['wy']:+.2g}. Their basins: {_largest(basin.value_counts(normalize=True))}."
    )


def _largest(shares: pd.Series) -> str:
    top = shares[shares >= 0.005].nlargest(5)
    return ", ".join(f"{basin} {share:.0%}" for basin, share in top.items())
