"""Basins set against a policy's map (section 4)."""

from typing import Any

import pandas as pd

from ..core._errors import InputError
from ._basins import Basins
from ._transitions import per_area

UNCLASSIFIED = "(none)"


def cross_table(basins: Basins, classes: Any, *, by_zone: bool = True) -> pd.DataFrame:
    """Count the areas of each class by where they end.

    Parameters
    ----------
    basins : Basins
        From `VectorField.basins`.
    classes : pandas.Series
        A class per area, such as the inner-area class. Areas without one are counted as "(none)".
    by_zone : bool
        Columns are the quadrants of the end points. False gives one per basin.

    Returns
    -------
    pandas.DataFrame
        One row per class. Areas that the field left out are counted under "no forecast".
    """
    outcome = basins.areas["zone" if by_zone else "basin"]
    labels = per_area(classes, outcome.index, "classes")
    text = labels.astype(str).where(labels.notna(), UNCLASSIFIED)
    columns = [*outcome.cat.categories, *(["no forecast"] if outcome.isna().any() else [])]
    table = pd.crosstab(text.to_numpy(), outcome.astype(object).fillna("no forecast").to_numpy())
    return table.reindex(columns=columns, fill_value=0).rename_axis(index=labels.name, columns=None)


def funding_status(basins: Basins, funded: Any) -> pd.DataFrame:
    """Say which areas are at risk and which are funded.

    An area is at risk if it ends in the rural quadrant, with both its value and its lag below the
    first date's means.

    Parameters
    ----------
    basins : Basins
        From `VectorField.basins`.
    funded : pandas.Series
        True or false per area, 1 or 0, or the name of its project, missing where it has none.

    Returns
    -------
    pandas.DataFrame
        Per area: ``zone, at_risk, funded``, and ``overlooked`` if at risk and not funded.
    """
    zone = basins.areas["zone"]
    given = per_area(funded, zone.index, "funded")
    if given.dropna().isin([0, 1]).all():
        has_funds = given.isin([1])
    elif given.notna().all():
        raise InputError(
            "Every area has an entry under funded, so all would count as funded. Use true and "
            "false, 1 and 0, or leave the entry empty where there is no funding."
        )
    else:
        has_funds = given.notna() & ~given.isin([0])
    at_risk = zone == "rural"
    return pd.DataFrame(
        {"zone": zone, "at_risk": at_risk, "funded": has_funds, "overlooked": at_risk & ~has_funds}
    )
