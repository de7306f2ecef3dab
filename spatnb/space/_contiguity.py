"""Which polygons touch, allowing for hairline gaps and for the 180° meridian.

Shared vertices settle most pairs quickly. Pairs whose boxes meet but whose vertices do not, as in
a brick wall or a map whose areas were drawn one by one, are put to a slower test.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse

from ..core import InputError
from ._crs import metres_per_unit, world_width
from ._meridian import cut_at_meridian

_MOST_AT_ONE_VERTEX = 1_000
_HAIRLINE = 3e-4  # of the width of a typical area
_WIDEST_HAIRLINE = 20.0  # metres
_FEW = 200
_ROUNDING = 1e-5  # of a hairline: the arithmetic's own error, which is not worth a word


class Contacts(NamedTuple):
    """Rows i < j that touch, and how many of those pairs do so only across a gap."""

    first: np.ndarray
    second: np.ndarray
    bridged: int = 0


def hairline(shapes: np.ndarray, crs: pyproj.CRS | None) -> float:
    """Return the widest gap that is a fault of the drawing, in the coordinates' units."""
    areas = shapely.area(shapes)
    areas = areas[np.isfinite(areas) & (areas > 0)]
    width = _HAIRLINE * float(np.sqrt(np.median(areas))) if len(areas) else 0.0
    return width if crs is None else min(width, _WIDEST_HAIRLINE / metres_per_unit(crs))


def contacts(shapes: np.ndarray, crs: pyproj.CRS | None = None, *, rook: bool = False) -> Contacts:
    """Return the polygons that share a point, or for ``rook`` a stretch of border.

    Polygons that overlap by more than a hairline are neighbours under both rules.
    """
    shapes, n = cut_at_meridian(shapes, crs)[0], len(shapes)
    reach = hairline(shapes, crs)
    rows, shapes = _with_copies_beyond_the_edge(shapes, world_width(crs), reach)
    known = _sharing_vertices(shapes, rook=rook)

    bounds = shapely.bounds(shapes)
    boxes = shapely.box(*(bounds + reach * np.array([-1, -1, 1, 1])).T)
    first, second = shapely.STRtree(shapes).query(boxes)
    open_pair = (first < second) & ~pd.Index(first * len(shapes) + second).isin(known)
    first, second = first[open_pair], second[open_pair]
    if rook:  # boxes that meet in a corner alone leave no room for a border
        low = np.maximum(bounds[first, :2], bounds[second, :2])
        high = np.minimum(bounds[first, 2:], bounds[second, 2:])
        first, second = (ends[(high - low > reach).any(axis=1)] for ends in (first, second))
    try:
        found, bridged = _near(shapes, first, second, reach, rook=rook)
    except shapely.errors.GEOSException as error:
        raise InputError(
            f"An invalid polygon hides which areas touch ({error}). Repair the polygons with "
            "GeoDataFrame.make_valid, or read the file with spatnb.read_areas."
        ) from error
    pairs = np.concatenate([known, first[found] * len(shapes) + second[found]])
    low, high = np.sort(rows[np.array(np.divmod(pairs, len(shapes)))], axis=0)
    distinct = np.sort(pd.unique((low * n + high)[low != high]))  # several times quicker than NumPy
    return Contacts(*np.divmod(distinct, n), bridged)


def _with_copies_beyond_the_edge(
    shapes: np.ndarray, width: float | None, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Repeat the shapes at the map's western edge one world further east; also return all rows."""
    rows, bounds = np.arange(len(shapes)), shapely.bounds(shapes)
    if width is None:
        return rows, shapes
    east = np.max(bounds[:, 2], where=np.isfinite(bounds[:, 2]), initial=-np.inf)
    again = np.flatnonzero(bounds[:, 0] + width <= east + reach)
    copies = shapely.transform(shapes[again], lambda points: points + np.array([width, 0]))
    return np.append(rows, again), np.concatenate([shapes, copies])


def _sharing_vertices(shapes: np.ndarray, *, rook: bool) -> np.ndarray:
    """Return i * n + j for the rows i < j with a vertex in common, or for ``rook`` an edge."""
    parts, part_rows = shapely.get_parts(shapes, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    points, point_rings = shapely.get_coordinates(rings, return_index=True)
    rows, n = part_rows[ring_parts[point_rings]], len(shapes)
    _, keys = np.unique(np.ascontiguousarray(points).view(complex).ravel(), return_inverse=True)
    if rook:
        low, high = np.minimum(keys[:-1], keys[1:]), np.maximum(keys[:-1], keys[1:])
        edge = (point_rings[:-1] == point_rings[1:]) & (low != high)
        _, keys = np.unique(low[edge] * len(points) + high[edge], return_inverse=True)
        rows = rows[:-1][edge]
    if not len(keys):
        return np.empty(0, dtype=np.int64)
    holds = sparse.csr_array((np.ones(len(keys), dtype=bool), (keys, rows)), (keys.max() + 1, n))
    crowd = np.diff(holds.indptr).max()
    if crowd > _MOST_AT_ONE_VERTEX:
        raise InputError(
            f"{crowd:,} polygons meet at one point, so the same area seems to fill many rows. "
            "Keep one row for each area."
        )
    pairs = sparse.triu(holds.T @ holds, k=1).tocoo()
    return pairs.row.astype(np.int64) * n + pairs.col


def _near(
    shapes: np.ndarray, first: np.ndarray, second: np.ndarray, reach: float, *, rook: bool
) -> tuple[np.ndarray, int]:
    """Return which pairs touch within the reach, and how many of them lie apart."""
    # Copies are prepared, since another thread may be reading the caller's shapes.
    used, position = np.unique(first, return_inverse=True)
    own = shapely.transform(shapes[used], lambda points: points)
    shapely.prepare(own)
    one, other = own[position], shapes[second]
    sizes = np.sqrt(shapely.area(shapes))
    reaches = np.minimum(reach, np.minimum(sizes[first], sizes[second]) / 100)
    found = shapely.dwithin(one, other, reaches)
    if rook:
        found[found] = _share_a_border(one[found], other[found], reaches[found])
    apart = np.flatnonzero(found)[~shapely.dwithin(one[found], other[found], _ROUNDING * reach)]
    # Where no border has a gap, the map is drawn exactly, and corners that nearly meet do not meet.
    if len(apart) < _FEW and not _share_a_border(one[apart], other[apart], reaches[apart]).any():
        found[apart], apart = False, apart[:0]
    return found, len(apart)


def _share_a_border(one: np.ndarray, other: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Whether polygons share a line once each has the other's near vertices, or overlap."""
    snapped = shapely.snap(shapely.boundary(one), other, reach)
    line = shapely.intersection(snapped, shapely.snap(shapely.boundary(other), snapped, reach))
    found = shapely.length(line) > 0
    common = shapely.intersection(one[~found], other[~found])
    found[~found] = shapely.area(common) > (2 * reach[~found]) ** 2
    return found
