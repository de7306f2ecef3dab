"""Joining tables to areas by key: one row an area, a panel, or flows."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..core import MAX_FLOW_REGIONS, InputError, count
from ..space import centres
from ._dates import as_period
from ._geometry import check_area_count
from ._keys import check_ids, crossed_names, match_ends
from ._report import OptionNeeded, Report, check_columns, free_name, listed, shown

if TYPE_CHECKING:
    import geopandas as gpd

Duplicates = Literal["refuse", "sum", "mean", "first"]


def index_areas(
    areas: gpd.GeoDataFrame, key: str | None = None, *, merge: bool = False
) -> gpd.GeoDataFrame:
    """Index areas by their ids.

    Parameters
    ----------
    areas : geopandas.GeoDataFrame
    key : str, optional
        The column of ids. Without it the areas are numbered from 1.
    merge : bool
        Whether rows that share an id become one area: the islands of a province, or the years
        of a point. Only the columns that are constant within each area are kept.

    Returns
    -------
    geopandas.GeoDataFrame
    """
    import shapely

    report = Report()
    if key is None:
        check_area_count(len(areas))
        name = free_name("row", areas.columns)
        return report.attach(areas.set_axis(pd.RangeIndex(1, len(areas) + 1, name=name)))
    check_columns(areas, key)
    if merge and not areas[key].hasnans and not areas[key].is_unique:
        geometry = areas.active_geometry_name
        codes = pd.factorize(areas[key])[0]
        first = np.unique(codes, return_index=True)[1]
        varying = [
            name
            for name, column in areas.items()
            if name != geometry
            and ((values := pd.factorize(column)[0]) != values[first][codes]).any()
        ]
        shapes = areas.geometry.to_numpy()
        merged = shapes[first]
        moved = np.isin(codes, codes[~shapely.equals_exact(shapes, merged[codes])])
        for code, parts in pd.Series(shapes[moved]).groupby(codes[moved]):
            union = shapely.union_all(parts.to_numpy())
            merged[code] = (
                union if union.area else shapely.Point(centres(np.array([union]), areas.crs))
            )
        report.notes.append(f"{count(len(areas), 'row')} describe {count(len(first), 'area')}.")
        if moved.any():
            report.caveats.append(
                f"Different shapes share the ids {listed(areas[key][moved].unique())}. Polygons "
                "were merged, and points placed at their centre."
            )
        areas = areas.iloc[first].drop(columns=varying).set_geometry(list(merged), crs=areas.crs)
    check_ids(areas[key])
    check_area_count(len(areas))
    indexed = areas.set_index(key)
    if indexed.index.dtype.kind == "f" and (indexed.index % 1 == 0).all():
        indexed.index = indexed.index.astype(np.int64)
    return report.attach(indexed)


def number_places(areas: gpd.GeoDataFrame, *, name: str = "place") -> gpd.GeoDataFrame:
    """Give the rows that have the same shape or location one id.

    Parameters
    ----------
    areas : geopandas.GeoDataFrame
        Such as a long panel of points that has coordinates and no ids.
    name : str
        Name of the new column, which counts from 1.

    Returns
    -------
    geopandas.GeoDataFrame
    """
    if name in areas:
        raise InputError(f"There is already a column {shown(name)}. Choose another name.")
    return Report().attach(areas.assign(**{name: pd.factorize(areas.geometry.to_wkb())[0] + 1}))


def join_table(
    areas: gpd.GeoDataFrame,
    table: pd.DataFrame,
    *,
    key: str,
    area_key: str | None = None,
    time: str | None = None,
    duplicates: Duplicates = "refuse",
) -> gpd.GeoDataFrame:
    """Join a table to areas by key, never by position, and report what did not meet.

    Parameters
    ----------
    areas : geopandas.GeoDataFrame
        Indexed by id, unless `area_key` is given.
    table : pandas.DataFrame
    key : str
        The table's column, or index, of area ids. They match as text, so 1003 meets "1003".
        Those left over are tried without leading zeros, case, accents and punctuation, with a
        caveat; so are the code and the name in "11 Ash". For an id of two columns, see
        `combine_ids`.
    area_key : str, optional
        The areas' column of ids. Where the index only numbers the rows, it is by default the
        column named like `key`.
    time : str, optional
        The table's column of periods, for a long panel; see `as_period`.
    duplicates : {"refuse", "sum", "mean", "first"}
        What to do with several rows for one area (and period).

    Returns
    -------
    geopandas.GeoDataFrame
        Every area, indexed by id, with missing values where it has no row. With `time`, one row
        for each area and period in the table instead, with the map's ids in the column `key`.
        Where both have a column of one name, the map's gains the suffix ``_map``.
        ``attrs["join"]`` lists ``unmatched_areas``, ``unmatched_keys`` and ``duplicates``;
        ``attrs["notes"]`` and ``attrs["caveats"]`` say so in words.
    """
    import geopandas as gpd

    _check_map(areas)
    if area_key is None and _numbered(areas) and key in areas:
        area_key = key
    if area_key is not None and (area_key in areas or area_key != areas.index.name):
        areas = index_areas(areas, area_key)
    report = Report()
    rows, positions, summary = _matched(areas, table, [key], time, duplicates, report)
    report.caveats += crossed_names(areas, rows.drop(columns=key), positions[0])
    geometry = areas.active_geometry_name
    reserved = {geometry} if time is not None else {geometry, areas.index.name} - {key}
    rows = rows.rename(columns={n: free_name(f"{n}_table", rows.columns) for n in reserved})
    if time is None:
        rows = rows.drop(columns=key).set_axis(positions[0]).reindex(range(len(areas)))
        mapped, rows = areas, rows.set_axis(areas.index)
    else:
        mapped = areas.iloc[positions[0]].reset_index(drop=True)
    shared = [name for name in mapped.columns if name in rows.columns]
    same = [name for name in shared if mapped[name].equals(rows[name])]
    taken = {*mapped.columns, *rows.columns}
    mapped = mapped.drop(columns=same).rename(
        columns={name: free_name(f"{name}_map", taken) for name in shared}
    )
    joined = gpd.GeoDataFrame(pd.concat([rows, mapped], axis=1), geometry=geometry, crs=areas.crs)
    joined.attrs = {"join": summary}
    return report.attach(joined)


def join_flows(
    areas: gpd.GeoDataFrame,
    table: pd.DataFrame,
    *,
    origin: str,
    destination: str,
    time: str | None = None,
    duplicates: Duplicates = "refuse",
) -> pd.DataFrame:
    """Match both ends of each flow to the areas.

    Parameters
    ----------
    areas : geopandas.GeoDataFrame
        The regions, indexed by id; at most 1,000.
    table : pandas.DataFrame
        One row per flow; see `matrix_to_long` for a matrix.
    origin, destination : str
        The table's columns of region ids.
    time, duplicates
        As for `join_table`.

    Returns
    -------
    pandas.DataFrame
        The flows between two different regions of the map, under the map's ids, with the same
        ``attrs`` as `join_table` gives.
    """
    _check_map(areas)
    if len(areas) > MAX_FLOW_REGIONS:
        raise InputError(
            f"The map has {len(areas):,} regions and the limit for flows is "
            f"{MAX_FLOW_REGIONS:,}. Use larger regions, or a part of the map."
        )
    report = Report()
    flows, _, summary = _matched(areas, table, [origin, destination], time, duplicates, report)
    flows.attrs = {"join": summary}
    return report.attach(flows)


def _check_map(areas: object) -> None:
    if getattr(areas, "active_geometry_name", None) is None:
        raise InputError(
            "The areas have no geometry. Pass the map first, as read_areas returns it, and the "
            "table second."
        )


def _numbered(areas: gpd.GeoDataFrame) -> bool:
    """Tell whether the index only numbers the rows, so that a join on it would be by position."""
    return areas.index.name is None and areas.index.dtype.kind in "iu"


def _matched(
    areas: gpd.GeoDataFrame,
    table: pd.DataFrame,
    keys: list[str],
    time: str | None,
    duplicates: Duplicates,
    report: Report,
) -> tuple[pd.DataFrame, list[np.ndarray], dict[str, Any]]:
    """Return the rows that name areas, in the map's order, and the positions of those areas."""
    if duplicates not in ("refuse", "sum", "mean", "first"):
        raise InputError(
            f"duplicates={shown(duplicates)} must be 'refuse', 'sum', 'mean' or 'first'."
        )
    names = keys if time is None else [*keys, time]
    if _numbered(areas) or areas.index.nlevels > 1:
        raise InputError(
            "The areas are not indexed by one named id, and rows never join by position. Use "
            "index_areas(areas, column) with their column of ids or, if the index holds the ids, "
            "name it with areas.rename_axis('id')."
        )
    if levels := [name for name in names if name not in table and name in table.index.names]:
        table = table.reset_index(list(dict.fromkeys(levels)))
    check_columns(table, *names)
    if len(set(names)) < len(names):
        raise InputError(f"Ids and periods need a column each, and {listed(names)} repeat one.")
    shapes = [name for name, dtype in table.dtypes.items() if dtype.name == "geometry"]
    rows = pd.DataFrame(table.drop(columns=shapes)).reset_index(drop=True)
    match = match_ends(areas.index, [rows[key] for key in keys])
    ends = match.positions.reshape(len(keys), -1)
    keep = (ends >= 0).all(axis=0)
    if not keep.any():
        raise OptionNeeded(
            f"No row matches an area: the table's {listed(keys)} holds "
            f"{listed(match.unmatched_keys, 3)}, while the map's ids are {listed(areas.index, 3)}. "
            "Choose columns that hold the same codes or names.",
            "key",
        )
    report.notes.append(
        f"{keep.sum():,} of {count(len(rows), 'row')} joined, to "
        f"{len(areas) - len(match.unmatched_areas):,} of {count(len(areas), 'area')}."
    )
    report.caveats += match.caveats
    if not keep.all():
        # Keys of the map's own form on both sides: areas were merged, split or renumbered.
        forms = [
            {re.sub(r"\d", "0", key) for key in side[:500] if re.search(r"\d", key)}
            for side in (match.unmatched_keys, match.unmatched_areas)
        ]
        redrawn = " The files may use different boundaries, such as those of different years."
        report.caveats.append(
            f"{count(int((~keep).sum()), 'row')} left out, since the map has no "
            f"{listed(match.unmatched_keys)}. Correct these keys if they should match."
            + redrawn
            * bool(forms[0] & forms[1])
        )
    if match.unmatched_areas:
        report.caveats.append(
            f"The table has no row for {count(len(match.unmatched_areas), 'area')}: "
            f"{listed(match.unmatched_areas)}."
        )
    if len(keys) == 2 and (within := keep & (ends[0] == ends[1])).any():
        report.notes.append(f"{count(int(within.sum()), 'flow')} within a region left out.")
        keep &= ~within
    rows = rows[keep].copy()
    for key, positions in zip(keys, ends, strict=True):
        rows[key] = positions[keep]
    if time is not None:
        if (undated := rows[time].isna()).any():
            report.caveats.append(
                f"{count(int(undated.sum()), 'row')} without a period left out: "
                f"{listed(rows.index[undated] + 1)}."
            )
        rows = rows[~undated].copy()
        rows[time] = as_period(rows[time])
    if not len(rows):
        raise InputError(f"No row is left with usable {listed(names)}. Choose other columns.")
    repeated = rows[rows.duplicated(names, keep=False)]
    if len(repeated):
        rows = _combined(rows, repeated, names, len(keys), areas.index, duplicates, report)
    rows = rows.sort_values(names).reset_index(drop=True)
    found = [rows[key].to_numpy() for key in keys]
    for key, positions in zip(keys, found, strict=True):
        rows[key] = areas.index[positions]
    summary = {
        "unmatched_areas": list(match.unmatched_areas),
        "unmatched_keys": list(match.unmatched_keys),
        "duplicates": [str(name) for name in areas.index[repeated[keys[0]].unique()]],
    }
    return rows, found, summary


def _combined(
    rows: pd.DataFrame,
    repeated: pd.DataFrame,
    names: list[str],
    keys: int,
    ids: pd.Index,
    how: Duplicates,
    report: Report,
) -> pd.DataFrame:
    first = [repeated[name].iloc[0] for name in names]
    label = " to ".join(shown(ids[position]) for position in first[:keys])
    label += "".join(f" in {period:g}" for period in first[keys:])
    case = repeated[(repeated[names] == first).all(axis=1)]
    numbers = case.index + 1
    cases = len(repeated.drop_duplicates(names))
    others = f", and {count(cases - 1, 'other key')} likewise" if cases > 1 else ""
    problem = f"The table has duplicates: {label} is in rows {listed(numbers)}{others}."
    if kinds := [n for n, cells in case.items() if cells.dtype.kind == "O" and cells.nunique() > 1]:
        problem += f" Those rows differ in {shown(kinds[0])}: {listed(case[kinds[0]].unique())}."
    remedy = "Keep one group of rows (select_rows)" if kinds else "Remove the extra rows"
    if how == "refuse":
        raise OptionNeeded(
            f"{problem} {remedy}, or set duplicates to sum them, average them or keep the first.",
            "duplicates",
        )
    done = {"sum": "summed", "mean": "averaged", "first": "reduced to the first"}[how]
    report.caveats.append(f"{problem} They were {done}.")
    combined = rows.drop_duplicates(names).copy()
    numeric = [n for n, dtype in rows.dtypes.items() if dtype.kind in "iuf" and n not in names]
    if how != "first" and numeric:
        groups = rows.groupby(names, sort=False)[numeric]
        totals = groups.sum(min_count=1) if how == "sum" else groups.mean()
        combined[numeric] = totals.set_axis(combined.index)
    return combined
