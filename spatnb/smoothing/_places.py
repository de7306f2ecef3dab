"""Points from users' geometries, and the flat map on which smoothing is done."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from ..core import MAX_AREAS, InputError
from ..space import (
    DEGREES,
    centres,
    cut_at_meridian,
    geometry_of,
    ground_crs,
    on_earth,
    site_points,
    transformer,
    world_width,
)

Array = NDArray[np.float64]
Index = NDArray[np.intp]

_EARTH_RADIUS = 6_371_008.8
_CONTINENT, _MOST_OF_THE_WORLD = np.radians([30, 160])
PREPARED_LOCK = threading.Lock()
"""Held while a fit's prepared polygons are queried: GEOS crashes if two threads share one."""


@dataclass(frozen=True)
class Plane:
    """The data's coordinate system, and a projection true to scale if that is not."""

    crs: pyproj.CRS | None
    ground: pyproj.CRS | None

    @classmethod
    def around(cls, shape: shapely.Geometry, crs: pyproj.CRS | None) -> Plane:
        """Choose the projection for a shape."""
        corners = shapely.points(shapely.get_coordinates(shape.convex_hull))
        ground = ground_crs(gpd.GeoSeries(corners, crs=crs))
        plane = cls(crs, None if ground == crs else ground)
        if plane.ground is None or not on_earth(crs) or plane._reach(shape) < _CONTINENT:
            return plane
        # The corners of a continent say little about its middle, and may put that in the ocean.
        east, north = transformer(crs, DEGREES).transform(*centres(np.array([shape]), crs)[0])
        plane = cls(crs, pyproj.CRS(proj="aeqd", lon_0=east, lat_0=north, datum="WGS84"))
        turns = (shape.bounds[2] - shape.bounds[0]) / (world_width(crs) or np.inf)
        if shape.area and (plane._reach(shape) > _MOST_OF_THE_WORLD or turns > 0.99):
            raise InputError(
                "The region reaches nearly round the world, which is too wide for the flat map on "
                "which smoothing is done. Fit each continent apart, or use a polar projection."
            )
        return plane

    def _reach(self, shape: shapely.Geometry) -> float:
        """Return how far a shape reaches from the middle of the projection, in radians."""
        flat = shapely.get_coordinates(self.flatten_shape(shape.convex_hull))
        return float(np.hypot(*flat.T).max() / _EARTH_RADIUS)

    def ground_share(self, flat: Array) -> Array:
        """Return the ground under a unit of the flat map, which stretches far from its middle."""
        if self.ground is None or not on_earth(self.ground):
            return np.ones(len(flat))
        return np.sinc(np.hypot(*flat.T) / _EARTH_RADIUS / np.pi)

    def flatten(self, xy: Array) -> Array:
        """Project coordinates of the data's system."""
        return _reproject(xy, self.crs, self.ground)

    def restore(self, xy: Array) -> Array:
        """Return projected coordinates to the data's system."""
        return _reproject(xy, self.ground, self.crs)

    def flatten_shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Project a shape, bending its long edges as the projection does."""
        if self.ground is None:
            return shape
        dense = shapely.segmentize(shape, longer_side(shape) / 40)
        return shapely.transform(dense, self.flatten)


def _reproject(xy: Array, source: pyproj.CRS | None, target: pyproj.CRS | None) -> Array:
    if source is None or target is None or source == target or not len(xy):
        return xy
    return np.column_stack(transformer(source, target).transform(*xy.T.tolist()))


def longer_side(shape: shapely.Geometry) -> float:
    """Return the longer side of a shape's bounding box."""
    west, south, east, north = shape.bounds
    return float(max(east - west, north - south))


def distinct(xy: Array) -> tuple[Array, Index]:
    """Return the distinct points, and which of them each row is."""
    codes, values = pd.factorize(xy[:, 0] + 1j * xy[:, 1])
    return np.column_stack([values.real, values.imag]), codes


def shapes_of(data: gpd.GeoDataFrame | gpd.GeoSeries) -> gpd.GeoSeries:
    """Return the geometry that places each row. A panel may have more rows than the area limit."""
    geometry_of(data.iloc[:1] if isinstance(data, pd.DataFrame | pd.Series) else data)
    if isinstance(data, gpd.GeoDataFrame) and isinstance(data.get("site"), gpd.GeoSeries):
        return data["site"]
    return data.geometry


def row_points(shapes: gpd.GeoSeries, crs: pyproj.CRS | None) -> Array:
    """Return a point for each row, in the given system; NaN where geometry is missing.

    An area's point is its centroid, or a point within it if the centroid is not.
    """
    values = shapes.to_numpy()
    if (shapely.get_type_id(values) <= 0).all():
        xy = shapely.bounds(values)[:, :2]
    else:
        # A long panel repeats the same geometry objects in every period.
        codes, _ = pd.factorize(np.fromiter(map(id, values), np.int64, len(values)))
        values = cut_at_meridian(values[np.unique(codes, return_index=True)[1]], shapes.crs)[0]
        xy = np.concatenate(
            [
                site_points(gpd.GeoSeries(values[start : start + MAX_AREAS], crs=shapes.crs))[0]
                for start in range(0, len(values), MAX_AREAS)
            ]
        )
        astray = (shapely.get_dimensions(values) == 2) & ~shapely.intersects_xy(values, *xy.T)
        xy[astray] = shapely.bounds(shapely.point_on_surface(values[astray]))[:, :2]
        xy = xy[codes]
    xy = _reproject(xy, shapes.crs, crs)
    return np.where(np.isfinite(xy), xy, np.nan)


def coordinates(points: Any, name: str, crs: pyproj.CRS | None) -> Array:
    """Return (n, 2) coordinates from geometries, or from an array in the data's system."""
    if isinstance(points, gpd.GeoDataFrame | gpd.GeoSeries):
        return row_points(shapes_of(points), crs) if len(points) else np.empty((0, 2))
    if isinstance(points, pd.DataFrame) and {"x", "y"} <= set(points.columns):
        points = points[["x", "y"]]
    try:
        xy = np.array(points, dtype=float)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(
            f"{name} must be a GeoDataFrame, a GeoSeries, or an array with one row of x and y per "
            "point, in the coordinate system of the data."
        )
    return np.where(np.isfinite(xy), xy, np.nan)
