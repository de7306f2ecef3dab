"""Making read geometry fit for use: its coordinate system, its validity and its kind."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from ..core import MAX_AREAS, InputError, Remark, count, warn
from ..space import centres, cut_at_meridian, dissolve, overlap_caveats
from ._report import OptionNeeded, Reading, Report, check_columns, listed, shown

if TYPE_CHECKING:
    import geopandas as gpd
    import pyproj

PLANAR = "planar"
_PAIRS = (
    (r"(\w*[_ ])?(lon|long|lng|longitude|longitudine|longitud|intptlong?)", True),
    (r"(\w*[_ ])?(lat|latitude|latitudine|latitud|intptlat)", True),
    (r"x|easting|east|(point|coord|centroid|utm)_?x|x_?coord\w*", False),
    (r"y|northing|north|(point|coord|centroid|utm)_?y|y_?coord\w*", False),
)
_NO_SHAPES = "The file has no points or polygons. Check the export that made it."
_POINT, _LINES, _POLYGONS = (0, 4), (1, 2, 5), (3, 6)


@dataclass
class Layer:
    """What a format's reader found: columns, shapes, and the CRS as the file words it."""

    frame: pd.DataFrame
    geometry: np.ndarray | None = None
    crs: str | None = None
    record: dict[str, Any] | None = None  # of an export


def check_area_count(areas: int, *, more: bool = False) -> None:
    """Refuse more areas than the methods take; with `more`, counting has not finished."""
    if areas > MAX_AREAS:
        has = "more areas or points than" if more else f"{areas:,} areas or points, above"
        raise InputError(
            f"The file has {has} the limit of {MAX_AREAS:,}. Keep one region, or use larger areas."
        )


def coordinate_columns(frame: pd.DataFrame) -> tuple[str, str, bool] | None:
    """Return the columns named like coordinates, and whether like longitude and latitude."""
    numeric = [str(name) for name, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    found = [
        next((name for name in numeric if re.fullmatch(pattern, name[:40], re.IGNORECASE)), None)
        for pattern, _ in _PAIRS
    ]
    for position in (0, 2):
        x, y = found[position : position + 2]
        if x and y:
            return x, y, _PAIRS[position][1]
    return None


def points_layer(frame: pd.DataFrame, x: str | None, y: str | None, reading: Reading) -> Layer:
    """Return a table as points."""
    named = coordinate_columns(frame)
    reading.found["numeric"] = [name for name, kind in frame.dtypes.items() if kind.kind in "iuf"]
    if x is None or y is None:
        if named is None or x is not None or y is not None:
            doubts = [caveat for caveat in reading.caveats if "kept as text" in caveat]
            raise OptionNeeded(
                "The file has no shapes. For points, set x and y to its two coordinate columns "
                f"(it has {listed(frame.columns, 8)}); otherwise join it to a file of areas."
                + "".join(f" {doubt}" for doubt in doubts[:2]),
                "x",
            )
        x, y, _ = named
        reading.notes.append(f"Points were made from the columns {shown(x)} and {shown(y)}.")
    check_columns(frame, x, y)
    for name in (x, y):
        if frame[name].dtype.kind not in "iuf":
            raise OptionNeeded(
                f"Column {shown(name)} holds text, so it cannot be a coordinate. Choose another, "
                "or write coordinates as plain numbers, such as 45.07.",
                "x",
            )
    reading.found.update(x=x, y=y)
    coordinates = frame[[x, y]].to_numpy(float, na_value=np.nan)
    placed = np.isfinite(coordinates).all(axis=1)
    if len(frame) > MAX_AREAS:  # a long panel repeats each point
        check_area_count(len(np.unique(coordinates[placed] @ [1, 1j])))
    if named == (x, y, True) and len(unknown := np.flatnonzero((coordinates == 0).all(axis=1))):
        reading.caveats.append(
            f"Longitude and latitude are both 0 in {count(len(unknown), 'row')} "
            f"({listed(unknown + 1)}), which often stands for an unknown place. If so, empty "
            "those cells."
        )
    geometry = _only(placed, shapely.points(coordinates))
    return Layer(frame, geometry, "EPSG:4326" if named == (x, y, True) else None)


def to_areas(layer: Layer, crs: object, reading: Reading) -> gpd.GeoDataFrame:
    """Return a layer as valid points or polygons in a known coordinate system."""
    import geopandas as gpd

    assert layer.geometry is not None
    frame = layer.frame
    geometry = shapely.force_2d(layer.geometry)
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise InputError("Some shapes have coordinates that are not numbers. Export the map again.")
    if layer.record is None and (shapely.is_missing(geometry) | shapely.is_empty(geometry)).all():
        raise InputError(_NO_SHAPES)
    if crs is None and layer.record is not None and layer.crs is None:
        crs = PLANAR
    bounds = shapely.total_bounds(geometry)
    system = _coordinate_system(crs, layer.crs, bounds)
    if system is not None and system.is_projected and (np.abs(bounds) <= (180, 90) * 2).all():
        reading.caveats.append(
            f"The coordinates look like longitude and latitude, but {shown(_crs_label(system))} "
            "measures lengths, which makes the map tiny. If they are degrees, set crs to "
            "'EPSG:4326'."
        )
    if layer.record is None:
        geometry, cut = cut_at_meridian(geometry, system)
        if len(cut):
            reading.caveats.append(
                f"{count(len(cut), 'polygon')} crossing the 180° meridian cut in two there: "
                f"{_features(frame, cut)}."
            )
        geometry = _of_one_kind(_repaired(geometry, frame, reading), system, reading)
        absent = shapely.is_missing(geometry) | shapely.is_empty(geometry)
        if absent.all():
            raise InputError(_NO_SHAPES)
        if absent.any():
            reading.caveats.append(
                f"{count(int(absent.sum()), 'row')} without a usable shape or location left out: "
                f"{_features(frame, np.flatnonzero(absent))}."
            )
            frame, geometry = frame[~absent].reset_index(drop=True), geometry[~absent]
        reading.caveats += overlap_caveats(geometry, lambda row: _features(frame, np.array([row])))
    reading.found["crs"] = PLANAR if system is None else _crs_label(system)
    return gpd.GeoDataFrame(frame, geometry=gpd.array.from_shapely(geometry), crs=system)


def as_boundary(shapes: gpd.GeoDataFrame | gpd.GeoSeries, *, crs: object = None) -> gpd.GeoSeries:
    """Dissolve polygons into one outline.

    Parameters
    ----------
    shapes : geopandas.GeoDataFrame or geopandas.GeoSeries
        Polygons: the areas themselves, or the contents of a boundary file.
    crs : optional
        The coordinate system of the result; by default that of `shapes`.

    Returns
    -------
    geopandas.GeoSeries
        One polygon or multipolygon. The gaps and slivers between neighbours whose borders do
        not quite meet are closed; the holes of any one polygon, and larger gaps, are kept.
    """
    import geopandas as gpd

    series = shapes.geometry
    if crs is not None:
        series = series.set_crs(crs) if series.crs is None else series.to_crs(crs)
    outline, mended = dissolve(series.to_numpy(), series.crs)
    if outline.is_empty:
        raise InputError(
            "A boundary needs polygons, and these data are points. Upload one, or draw it."
        )
    if mended:
        warn(Remark(f"Gaps and slivers between the areas were closed ({mended:,})."))
    return gpd.GeoSeries([outline], crs=series.crs)


def _only(kept: np.ndarray, geometry: np.ndarray) -> np.ndarray:
    return np.where(kept, geometry, np.array(None))


def _features(frame: pd.DataFrame, rows: np.ndarray) -> str:
    """Name features by number and, where there is a column of text, by that."""
    label = next((name for name, dtype in frame.dtypes.items() if dtype.kind == "O"), None)
    names = [
        f"feature {row + 1}" + (f" ({shown(frame[label].iloc[row])})" if label else "")
        for row in rows[:5]
    ]
    return ", ".join(names) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")


def _repaired(geometry: np.ndarray, frame: pd.DataFrame, report: Report) -> np.ndarray:
    kinds = shapely.get_type_id(geometry)
    invalid = np.flatnonzero(np.isin(kinds, _POLYGONS) & ~shapely.is_valid(geometry))
    if len(invalid):
        reason = shapely.is_valid_reason(geometry[invalid[0]]).partition("[")[0].lower()
        fault = "crosses itself (self-intersection)" if "self-inter" in reason else f"has {reason}"
        which = "It" if len(invalid) == 1 else "The first"
        report.caveats.append(
            f"{count(len(invalid), 'invalid polygon')} repaired: {_features(frame, invalid)}. "
            f"{which} {fault}."
        )
        geometry[invalid] = shapely.make_valid(
            geometry[invalid], method="structure", keep_collapsed=False
        )
    for row in np.flatnonzero(shapely.get_type_id(geometry) == 7):
        parts = shapely.make_valid(shapely.get_parts(geometry[row]))
        polygons = parts[np.isin(shapely.get_type_id(parts), _POLYGONS)]
        geometry[row] = shapely.union_all(polygons if len(polygons) else parts)
    return geometry


def _of_one_kind(geometry: np.ndarray, crs: pyproj.CRS | None, report: Report) -> np.ndarray:
    kinds = shapely.get_type_id(geometry)
    if np.isin(kinds, _POLYGONS).any():
        return _only(np.isin(kinds, _POLYGONS), geometry)
    if np.isin(kinds, _POINT).any():
        if (shapely.get_num_geometries(geometry[kinds == 4]) > 1).any():
            report.notes.append("Features of several points were placed at their centre.")
        several = (kinds == 4) & ~shapely.is_empty(geometry)
        geometry[several] = shapely.points(centres(geometry[several], crs))
        return _only(np.isin(kinds, _POINT), geometry)
    lines = np.isin(kinds, _LINES)
    if lines.any():
        enclosed = shapely.build_area(geometry[lines])
        if shapely.is_empty(enclosed).any():
            raise InputError(
                "The file holds lines, and the methods work on areas or points. Export polygons."
            )
        report.notes.append("Closed lines were taken as the outlines of areas.")
        geometry[lines] = enclosed
    return _only(lines, geometry)


def _crs_label(system: pyproj.CRS) -> str:
    return system.srs if re.fullmatch(r"\w+:\w+", system.srs) else system.name


def _declared(text: str | None) -> pyproj.CRS | None:
    """Return a file's own CRS, unless it is undefined or would have PROJ open a file."""
    import pyproj

    if text is None or len(text) > 100_000:
        return None
    if not re.fullmatch(r'\w+:\w+|[A-Za-z_]+ ?[\[(].*|\{\s*".*', text, re.DOTALL):
        return None
    harmless = re.sub(r'nadgrids=@null|"\$schema": *"[^"]*"', "", text)
    if re.search(r'init *=|grids|file|model *=|"value": *"|\\u|proj-based', harmless, re.I):
        return None
    try:
        system = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        return None
    known = (system.is_geographic or system.is_projected) and "undefined" not in system.name.lower()
    return system if known else None


def _coordinate_system(
    given: object, declared: str | None, bounds: np.ndarray
) -> pyproj.CRS | None:
    import pyproj

    if isinstance(given, str) and given.strip().lower() == PLANAR:
        return None
    west, south, east, north = bounds
    degrees = not (west < -180.5 or east > 360.5 or south < -90.01 or north > 90.01)
    extent = f"x runs from {west:.7g} to {east:.7g} and y from {south:.7g} to {north:.7g}"
    remedy = (
        "Set crs to the EPSG code that the data's publisher gives, such as 'EPSG:32633', or to "
        "'planar' for a plain grid."
    )
    if given is None:
        system = _declared(declared)
        if system is None:
            hint = " For longitude and latitude it is 'EPSG:4326'." if degrees else ""
            raise OptionNeeded(
                f"The coordinate system (CRS) is {'missing' if declared is None else 'not usable'}"
                f"; a shapefile keeps it in its .prj. Here {extent}. {remedy}{hint}",
                "crs",
            )
    else:
        try:
            system = pyproj.CRS.from_user_input(given)
        except pyproj.exceptions.CRSError:
            system = None
        if system is None or not (system.is_geographic or system.is_projected):
            raise OptionNeeded(f"{shown(given)} is not a map's coordinate system. {remedy}", "crs")
    if system.is_geographic and not degrees:
        raise OptionNeeded(
            f"The coordinates cannot be longitude and latitude: {extent}. They are swapped, or "
            f"their true coordinate system (CRS) is missing. {remedy}",
            "crs",
        )
    return system
