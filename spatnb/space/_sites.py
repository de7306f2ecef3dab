"""Where each row is, and distances on the ground whatever the coordinate system."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..core import InputError, check_area_count
from ._crs import transformer, true_to_scale
from ._measures import centres

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_EARTH_RADIUS = 6_371_008.8
_CHUNK_CELLS = 2_000_000


class Neighbours(NamedTuple):
    """The k nearest rows of each site: itself first, then by distance, then by row."""

    rows: np.ndarray
    distances: np.ndarray
    tied: np.ndarray  # True where the next row, left out, is as near as the last one taken


@dataclass(frozen=True, eq=False)
class Sites:
    """One point per row.

    ``coordinates`` has two columns for planar data (metres, if there is a coordinate system) and
    three, centred on the Earth, for longitudes and latitudes or a projection that stretches the
    data by over 1%. A row without geometry is NaN: ``take`` the others before any search.
    """

    coordinates: np.ndarray

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def spherical(self) -> bool:
        """Whether straight lines between the coordinates are chords of the Earth."""
        return self.coordinates.shape[1] == 3

    @cached_property
    def tree(self) -> "KDTree":
        """A search tree, whose distances go through ``to_ground`` and ``to_chord``."""
        from scipy.spatial import KDTree

        return KDTree(self.coordinates)

    def take(self, rows: np.ndarray) -> "Sites":
        """Return the sites of some rows, given as positions or a mask."""
        return Sites(self.coordinates[rows])

    def to_ground(self, chord: np.ndarray) -> np.ndarray:
        """Turn straight distances between coordinates into distances on the ground."""
        if not self.spherical:
            return chord
        return 2 * _EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * _EARTH_RADIUS), 1))

    def to_chord(self, distance: float) -> float:
        """Turn a distance on the ground into a search radius for ``tree``."""
        if not self.spherical:
            return distance
        angle = distance / (2 * _EARTH_RADIUS)
        return np.inf if angle >= np.pi / 2 else float(2 * _EARTH_RADIUS * np.sin(angle))

    def distances(self, rows: np.ndarray | slice) -> np.ndarray:
        """Return the distances from some rows to all rows. Ask in chunks."""
        from scipy.spatial.distance import cdist

        return self.to_ground(cdist(self.coordinates[rows], self.coordinates))

    def nearest(self, k: int, rows: np.ndarray | None = None) -> Neighbours:
        """Return the k nearest rows, itself included, of every site or of some rows."""
        centres = np.arange(len(self)) if rows is None else np.asarray(rows)
        found = np.empty((len(centres), k), dtype=np.intp)
        chords = np.empty((len(centres), k))
        tied = np.zeros(len(centres), dtype=bool)
        pending, width = np.arange(len(centres)), k + 1
        while len(pending):
            width = min(width, len(self))
            unsettled = []
            step = max(1, _CHUNK_CELLS // width)
            for start in range(0, len(pending), step):
                part = pending[start : start + step]
                near, chord = self._sorted_query(centres[part], width)
                found[part], chords[part] = near[:, :k], chord[:, :k]
                if width > k:
                    tied[part] = chord[:, k] == chord[:, k - 1]
                if width < len(self):  # a tie that reaches the last column may go on beyond it
                    unsettled.append(part[chord[:, -1] == chord[:, k - 1]])
            pending = np.concatenate(unsettled) if unsettled else pending[:0]
            width = 2 * width + 4
        return Neighbours(found, self.to_ground(chords), tied)

    def _sorted_query(self, centres: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        chord, near = self.tree.query(self.coordinates[centres], k=width)
        chord, near = chord.reshape(-1, width), near.reshape(-1, width)
        ties = np.flatnonzero((chord[:, 1:] == chord[:, :-1]).any(axis=1))
        rank = np.where(near[ties] == centres[ties, None], -1, near[ties])
        near[ties] = np.take_along_axis(near[ties], np.lexsort((rank, chord[ties])), axis=1)
        return near, chord

    def shared(self) -> int:
        """Count the sites that share their location with another."""
        _, sizes = np.unique(self.coordinates, axis=0, return_counts=True)
        return int(sizes[sizes > 1].sum())

    def planar(self) -> np.ndarray:
        """Return east and north coordinates, true to distance from the middle of the data."""
        if not self.spherical:
            return self.coordinates
        up = np.nanmean(self.coordinates, axis=0)
        up /= np.linalg.norm(up)
        longitude = np.arctan2(up[1], up[0])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        flat = self.coordinates @ np.column_stack([east, np.cross(up, east)])
        angle = np.arctan2(np.hypot(*flat.T), self.coordinates @ up)
        return flat / np.sinc(angle / np.pi)[:, None]


def geometry_of(data: gpd.GeoDataFrame | gpd.GeoSeries) -> gpd.GeoSeries:
    """Return the geometry of a frame, refusing frames without one, empty or too large."""
    if isinstance(data, gpd.GeoDataFrame) and data.active_geometry_name in data.columns:
        data = data.geometry
    if not isinstance(data, gpd.GeoSeries):
        raise InputError(
            f"The data are a {type(data).__name__} without geometry. Pass a GeoDataFrame of points "
            "or polygons, from spatnb.read_areas or geopandas.points_from_xy."
        )
    if len(data) == 0:
        raise InputError("The data have no rows. Check the filter or the file that made them.")
    check_area_count(len(data))
    return data


def site_points(data: gpd.GeoDataFrame | gpd.GeoSeries) -> tuple[np.ndarray, pyproj.CRS | None]:
    """Return each row's point and its coordinate system.

    That is its centre on the ground, unless the frame has a second geometry column ``site``.
    """
    geometry = geometry_of(data)
    if isinstance(data, gpd.GeoDataFrame) and isinstance(data.get("site"), gpd.GeoSeries):
        geometry = data["site"]
    shapes = geometry.to_numpy()
    if geometry.crs is not None and geometry.crs.is_geographic:
        bounds = shapely.bounds(shapes)
        bounds[np.isinf(bounds).any(axis=1)] = np.nan
        _check_degrees(bounds)
    return centres(shapes, geometry.crs), geometry.crs


def _check_degrees(bounds: np.ndarray) -> None:
    if (np.abs(bounds) > [360.001, 90.001, 360.001, 90.001]).any():
        raise InputError(
            "The coordinate system is in degrees, but the coordinates reach "
            f"{np.nanmax(np.abs(bounds)):,.0f}. Set the true one with "
            "set_crs(..., allow_override=True), or swap longitude and latitude."
        )


def ground_sites(data: gpd.GeoDataFrame | gpd.GeoSeries) -> Sites:
    """Return the sites of a frame of points or polygons. Without a CRS they are planar."""
    points, crs = site_points(data)
    if crs is None:
        return Sites(points)
    if true_to_scale(crs, points):
        return Sites(points * crs.axis_info[0].unit_conversion_factor)
    longitude, latitude = transformer(crs, "EPSG:4326").transform(*points.T)
    earth = transformer("EPSG:4979", "EPSG:4978").transform(longitude, latitude, 0 * points[:, 0])
    coordinates = np.column_stack(earth)
    return Sites(np.where(np.isfinite(coordinates), coordinates, np.nan))


def ground_crs(data: gpd.GeoDataFrame | gpd.GeoSeries) -> pyproj.CRS | None:
    """Return a projection in metres that is true to scale on the data: their own, if it is."""
    points, crs = site_points(data)
    if crs is None:
        return None
    if true_to_scale(crs, points):
        local = crs.geodetic_crs is None
        if local or crs.axis_info[0].unit_conversion_factor == 1:
            return crs
    longitude, latitude = transformer(crs, "EPSG:4326").transform(*points.T)
    middle = np.degrees(np.angle(np.nanmean(np.exp(1j * np.radians(longitude)))))
    return pyproj.CRS(
        proj="aeqd", lon_0=round(middle, 4), lat_0=round(np.nanmean(latitude), 4), datum="WGS84"
    )
