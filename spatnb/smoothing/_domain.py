"""The region of a smooth: its parts, who lies in which, and their simplified outlines."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from ..core._checks import warn
from ..core._errors import InputError
from ._places import PREPARED_LOCK, Plane, longer_side

Array = NDArray[np.float64]
Index = NDArray[np.intp]

_MOST_VERTICES = 500
_SMALLEST_HOLE = 8  # grid cells of perimeter


def read_polygons(
    shape: Any, name: str, crs: pyproj.CRS | None
) -> tuple[NDArray[np.object_], list[str]]:
    """Return the valid, disjoint polygons of a shape in the data's system, and any repairs.

    The shape is a shapely geometry, a GeoSeries or GeoDataFrame (dissolved), or GeoJSON.
    """
    notes = []
    if isinstance(shape, gpd.GeoDataFrame | gpd.GeoSeries):
        if crs is not None and shape.crs is not None:
            shape = _converted(shape, name, crs)
        shapes = list(shape.geometry)
    elif isinstance(shape, Mapping):
        shapes, unclosed = _from_geojson(shape, name)
        if unclosed:
            notes.append(warn(f"A ring of the {name} did not end where it began, and was closed."))
    else:
        shapes = [shape] if isinstance(shape, shapely.Geometry) else []
    polygons = _polygons_in(shapes)
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError(
            f"The {name} has missing or infinite coordinates. Check its coordinate system."
        )
    broken = ~shapely.is_valid(polygons)
    if broken.any():
        reason = shapely.is_valid_reason(polygons[broken][0])
        polygons = _polygons_in(shapely.make_valid(polygons))
        if len(polygons):
            notes.append(warn(f"The {name} is not a valid polygon ({reason}) and was repaired."))
    if not len(polygons):
        raise InputError(
            f"The {name} holds no polygon with an area. Pass a shapely Polygon or MultiPolygon, "
            "or a GeoSeries of them."
        )
    if len(polygons) > 1 and not shapely.multipolygons(polygons).is_valid:
        polygons = _polygons_in([shapely.union_all(polygons)])
    return polygons, notes


def _converted(shape: Any, name: str, crs: pyproj.CRS) -> Any:
    """Reproject a shape, unless longitude and latitude would tear it at the 180th meridian."""
    converted = shape.to_crs(crs)
    if crs.is_geographic and not shape.crs.is_geographic:
        rings = shapely.get_rings(_polygons_in(list(converted.geometry)))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        if np.isfinite(xy).all() and (np.abs(np.diff(xy[:, 0]))[np.diff(ring) == 0] > 180).any():
            raise InputError(
                f"The {name} crosses the 180th meridian, where longitudes jump. Convert the data "
                f"to its coordinate system, with data.to_crs({name}.crs)."
            )
    return converted


def _polygons_in(shapes: Any) -> NDArray[np.object_]:
    parts = shapely.get_parts(shapely.get_parts(np.array(shapes, dtype=object)))
    return parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]


def _from_geojson(item: Mapping[str, Any], name: str) -> tuple[list[shapely.Polygon], bool]:
    try:
        features = item.get("features", [item])
        geometries = [feature.get("geometry", feature) for feature in features]
        ring_sets = [
            rings
            for g in geometries
            if g["type"] in ("Polygon", "MultiPolygon")
            for rings in ([g["coordinates"]] if g["type"] == "Polygon" else g["coordinates"])
        ]
        unclosed = any(list(ring[0]) != list(ring[-1]) for rings in ring_sets for ring in rings)
        return [shapely.Polygon(rings[0], rings[1:]) for rings in ring_sets], unclosed
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"The {name} is not GeoJSON that can be read ({error}). A polygon needs a 'type' and "
            "'coordinates' with at least three positions in each ring."
        ) from None


class Domain:
    """Polygons in the data's coordinate system. They alone decide what is inside.

    Points outside, but within ``margin`` on the ground, belong to the nearest polygon.
    """

    def __init__(
        self, polygons: NDArray[np.object_], crs: pyproj.CRS | None, margin: float = 0.0
    ) -> None:
        self.polygons, self.margin = polygons, margin
        self.shape = polygons[0] if len(polygons) == 1 else shapely.multipolygons(polygons)
        self.plane = Plane.around(self.shape, crs)
        self._bounds = shapely.bounds(polygons)
        shapely.prepare(polygons)

    def part_of(self, xy: Array, *, strict: bool = False) -> Index:
        """Return the polygon that holds each point, or -1. ``strict`` ignores the margin."""
        part = np.full(len(xy), -1)
        order = np.argsort(xy[:, 0])
        east, north = xy[order].T
        for i, (left, bottom, right, top) in enumerate(self._bounds):
            run = slice(np.searchsorted(east, left), np.searchsorted(east, right, "right"))
            near = order[run][(north[run] >= bottom) & (north[run] <= top)]
            with PREPARED_LOCK:
                part[near[shapely.intersects_xy(self.polygons[i], *xy[near].T)]] = i
        if self.margin and not strict and (part < 0).any():
            outside = np.flatnonzero((part < 0) & np.isfinite(xy).all(axis=1))
            tree = shapely.STRtree([self.plane.flatten_shape(p) for p in self.polygons])
            point, nearest = tree.query_nearest(
                shapely.points(self.plane.flatten(xy[outside])), self.margin, all_matches=False
            )
            part[outside[point]] = nearest
        return part

    def in_hole(self, xy: Array) -> NDArray[np.bool_]:
        """Tell which points, known to be outside, are enclosed by a polygon's exterior."""
        filled = shapely.polygons(shapely.get_exterior_ring(self.polygons))
        enclosed = np.zeros(len(xy), bool)
        enclosed[shapely.STRtree(filled).query(shapely.points(xy), "within")[0]] = True
        return enclosed

    def outline(self, part: int, grid: int) -> tuple[shapely.Polygon, list[int]]:
        """Return a projected polygon without detail finer than the grid, and the loops kept.

        A ragged coast would otherwise draw boundary knots to itself, since they are
        spaced by length. Points that the outline cuts off stay in the fit.
        """
        polygon = self.plane.flatten_shape(self.polygons[part])
        step = longer_side(polygon) / (grid - 1)
        rings = shapely.get_rings(polygon)
        kept = [i for i, ring in enumerate(rings) if not i or ring.length >= _SMALLEST_HOLE * step]
        outline = shapely.force_2d(shapely.Polygon(rings[0], list(rings[kept[1:]])))
        if shapely.get_num_coordinates(outline) > _MOST_VERTICES:
            outline = outline.simplify(step / 2)
        return outline, kept
