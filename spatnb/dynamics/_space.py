"""Moran space: each area's value beside the mean of its neighbours."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..core import InputError, complete_rows, count, listed, numeric_column, warn
from ..space import area_names, bounding_boxes
from ._neighbours import Groups, neighbours
from ._origin import Origin


def moran_space(
    data: pd.DataFrame, column: Hashable, weights: Any, *, log: bool = False
) -> pd.DataFrame:
    """Place each area by its value and its spatial lag.

    Parameters
    ----------
    data : geopandas.GeoDataFrame
        One row per area. A plain DataFrame will do with a Graph or with groups.
    column : str
        A numeric column.
    weights : libpysal.graph.Graph, pandas.Series or {"queen", "rook"}
        The neighbours. A Graph is matched by label and row-standardised. A Series holds each
        area's group, such as its labour area, whose other members are its neighbours.
    log : bool
        Take the logarithm first. Values of zero or less are left out and counted.

    Returns
    -------
    pandas.DataFrame
        ``y`` and ``wy``, indexed like `data`. An area without a value is NaN and is no one's
        neighbour; one without neighbours has no ``wy``. ``attrs["caveats"]`` counts both.
    """
    y = numeric_column(data, column)
    keep, missing = complete_rows({column: y})
    caveats = list(missing)
    if log:
        if (bad := y <= 0).any():
            keep &= ~bad
            if not keep.any():
                raise InputError(
                    f"Column {column!r} has no value above zero, so it has no logarithm. Choose "
                    "another column, or use it as it is."
                )
            caveats.append(
                warn(
                    f"Left out, as {column} is zero or less and has no logarithm: "
                    f"{count(int(bad.sum()), 'row')} ({listed(area_names(data)[bad])})."
                )
            )
        y[keep] = np.log(y[keep])
    y[~keep] = np.nan
    near = neighbours(data, weights)
    arguments = {"data": data.copy(deep=False), "column": column, "weights": weights, "log": log}
    origin = Origin(data.index, near, bounding_boxes(data), keep, arguments)
    wy = origin.lag(y)

    alone = keep & np.isnan(wy)
    if alone.sum() == keep.sum():
        raise InputError(
            "No area has a neighbour. Choose larger groups, a longer distance or the k nearest."
        )
    reasons = {"without neighbours": alone}
    if isinstance(near, Groups):
        unplaced = keep & (near.codes < 0)
        reasons = {"in a group of one": alone & ~unplaced, "without a group": unplaced}
    else:
        caveats += near.caveats
    caveats += [
        warn(
            f"No lag for {count(int(rows.sum()), 'area')} {why} ({listed(area_names(data)[rows])})."
        )
        for why, rows in reasons.items()
        if rows.any()
    ]
    space = pd.DataFrame({"y": y, "wy": wy}, index=data.index)
    space.attrs["caveats"] = tuple(caveats)
    return origin.attach(space)
