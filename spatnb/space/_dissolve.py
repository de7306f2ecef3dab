"""One outline from many areas whose borders do not quite meet."""

from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from ._contiguity import hairline
from ._meridian import cut_at_meridian

_SLIVER_WIDTH = 0.005  # of the width of a typical area
_SLIVER_AREA = 1e-3  # of the area of a typical area


class Outline(NamedTuple):
    """A polygon or multipolygon, and how many faults of the drawing were mended in it."""

    shape: shapely.Geometry
    mended: int


def polygons_in(shapes: np.ndarray) -> np.ndarray:
    """Return the single polygons among any shapes."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[(shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)]


def dissolve(shapes: np.ndarray, crs: pyproj.CRS | None) -> Outline:
    """Unite polygons, closing hairline gaps and filling the slivers between them.

    A hole of any one polygon is kept, as is a wide gap. A clean map gives its exact union.
    """
    shapes = shapely.make_valid(cut_at_meridian(shapes, crs)[0])
    parts = polygons_in(shapes)
    exact = shapely.union_all(parts)
    if len(shapes) < 2 or not len(parts):
        return Outline(exact, 0)
    reach, typical = hairline(shapes, crs), np.nanmedian(shapely.area(shapes))
    outline = exact
    if _has_cracks(exact, reach):
        outline = exact.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre")
    own = {hole.normalize().wkb for part in parts for hole in _holes(part)}
    lakes = [
        hole
        for part in polygons_in(np.array([exact]))
        for hole in _holes(part)
        if hole.normalize().wkb in own
    ]

    def is_lake(hole: shapely.Polygon) -> bool:
        wide = 2 * hole.area / hole.length > _SLIVER_WIDTH * np.sqrt(typical)
        return bool(wide and hole.area > _SLIVER_AREA * typical) or any(
            shapely.contains(lakes, hole.point_on_surface())
        )

    outline = shapely.union_all(
        [
            shapely.Polygon(
                part.exterior, [hole.exterior for hole in _holes(part) if is_lake(hole)]
            )
            for part in polygons_in(np.array([outline]))
        ]
    )
    return Outline(outline, max(0, _rings(exact) - _rings(outline)))


def _holes(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    return [shapely.Polygon(ring) for ring in polygon.interiors]


def _rings(shape: shapely.Geometry) -> int:
    return len(shapely.get_rings(shapely.get_parts(shape)))


def _has_cracks(shape: shapely.Geometry, reach: float) -> bool:
    """Whether growing by a hairline swallows a hundredth of the outer outlines."""
    parts = shapely.get_parts(shape)
    grown = shapely.get_parts(shape.buffer(reach, join_style="bevel"))
    before, after = (shapely.length(shapely.get_exterior_ring(p)).sum() for p in (parts, grown))
    return bool(after < 0.99 * before)
