"""The paper's inputs: incidence, averages on a grid, and the index of attractiveness."""

from __future__ import annotations

from collections.abc import Hashable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..core import (
    InputError,
    check_integer,
    check_positive,
    column,
    complete_rows,
    count,
    listed,
    numeric_column,
    warn,
)
from ._observations import weight_column
from ._places import Plane, distinct, row_points, shapes_of


def incidence(
    data: pd.DataFrame, group: Hashable, total: Hashable, *, per: float = 100
) -> pd.Series:
    """Return a group's size per 100 of the total (the paper's eq. 1).

    Parameters
    ----------
    data : pandas.DataFrame
    group, total : str
        Columns of counts, such as resident foreigners and all residents.
    per : float
        The base of the rate.

    Returns
    -------
    pandas.Series
        Indexed like the data; NaN, with a warning, where a count is missing or the total is 0.

    Examples
    --------
    >>> incidence(pd.DataFrame({"foreign": [5], "all": [200]}), "foreign", "all").tolist()
    [2.5]
    """
    part, whole = numeric_column(data, group), numeric_column(data, total)
    complete_rows({group: part, total: whole})
    if (wrong := (part < 0) | (part > whole)).any():
        raise InputError(
            f"{group!r} is negative or exceeds {total!r} in {count(int(wrong.sum()), 'row')} "
            f"({listed(data.index[wrong])}). Check the counts, and that the group comes first."
        )
    if empty := int((whole == 0).sum()):
        warn(f"{total!r} is zero in {count(empty, 'row')}, where the incidence is missing.")
    rate = check_positive("per", per) * part / np.where(whole == 0, np.nan, whole)
    return pd.Series(rate, index=data.index, name="incidence")


def grid_average(
    data: gpd.GeoDataFrame,
    response: Hashable,
    *,
    cells: int = 150,
    time: Hashable | None = None,
    weights: Hashable | None = None,
) -> gpd.GeoDataFrame:
    """Average a column within square cells, as the paper did to save memory.

    Parameters
    ----------
    data : geopandas.GeoDataFrame
    response : str
        The column to average.
    cells : int
        Cells along the longer side of the data's bounding box.
    time : str, optional
        Average each time apart.
    weights : str, optional
        A column of weights for the average.

    Returns
    -------
    geopandas.GeoDataFrame
        One row per occupied cell and time, with the average and ``cell_weight``: the number
        of rows or the sum of their weights, which suits `soap_film` as prior weights. The
        cell's point is its most central site, so a coastal cell stays on land.
    """
    cells = check_integer("cells", cells, 2, 10_000)
    xy = row_points(shapes_of(data), data.crs)
    y, prior = numeric_column(data, response), weight_column(data, weights)
    when = pd.Series(0, index=data.index) if time is None else column(data, time)
    gaps = np.where(when.isna(), np.nan, 0)
    keep, _ = complete_rows({response: y, weights: prior, "time": gaps, "geometry": xy})
    keep &= prior > 0

    sites, site = distinct(xy[keep])
    flat = Plane.around(shapely.multipoints(sites), data.crs).flatten(sites)
    flat = flat - flat.min(axis=0)
    square = np.minimum(flat * cells // (flat.max() or 1), cells - 1)
    cell = np.unique(square[:, 1] * cells + square[:, 0], return_inverse=True)[1]
    middles = pd.DataFrame(flat).groupby(cell).transform("mean").to_numpy()
    central = pd.Series(np.hypot(*(flat - middles).T)).groupby(cell).idxmin().to_numpy()

    rows = pd.DataFrame({"weight": prior[keep], "total": (prior * y)[keep]})
    sums = rows.groupby([when[keep].reset_index(drop=True), cell[site]], observed=True).sum()
    columns = {} if time is None else {time: sums.index.get_level_values(0)}
    columns[response] = (sums["total"] / sums["weight"]).to_numpy()
    columns["cell_weight"] = sums["weight"].to_numpy()
    points = shapely.points(sites[central[sums.index.get_level_values(1)]])
    return gpd.GeoDataFrame(columns, geometry=points, crs=data.crs)


def attractiveness_index(
    data: pd.DataFrame,
    value_added: Hashable,
    unemployment: Hashable,
    employment: Hashable,
    *,
    time: Hashable | None = None,
) -> pd.Series:
    """Return the Index of Spatial Economic Attractiveness, from 0 to 100 at each time.

    It is the first principal component of the three standardised columns, signed so that on
    balance it rises with value added and employment and falls with unemployment. Each time has
    its own scale, so it ranks places and cannot show growth.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per area and time.
    value_added, unemployment, employment : str
        Columns of value added per head and of the two rates.
    time : str, optional
        Build the index for each time apart.

    Returns
    -------
    pandas.Series
        Indexed like the data; NaN, with a warning, where an input is missing.
    """
    names = [value_added, unemployment, employment]
    values = np.column_stack([numeric_column(data, name) for name in names])
    period, labels = pd.factorize(np.zeros(len(data)) if time is None else column(data, time))
    gaps = np.where(period < 0, np.nan, 0)
    keep, _ = complete_rows({**dict(zip(names, values.T, strict=True)), time: gaps})
    index = np.full(len(data), np.nan)
    for code in np.unique(period[keep]):
        rows = keep & (period == code)
        block = values[rows]
        if (constant := np.ptp(block, axis=0) == 0).any():
            where = "" if time is None else f" in {labels[code]}"
            raise InputError(
                f"Column {names[constant.argmax()]!r} does not vary{where}, so it cannot be "
                "standardised. Give several areas that differ."
            )
        standard = (block - block.mean(axis=0)) / block.std(axis=0)
        loading = np.linalg.eigh(standard.T @ standard)[1][:, -1]
        score = standard @ loading * np.copysign(1, loading @ [1, -1, 1])
        index[rows] = 100 * (score - score.min()) / np.ptp(score)
    return pd.Series(index, index=data.index, name="attractiveness")
