"""Outlines that cross the 180° meridian without being cut there."""

import numpy as np
import pyproj
import shapely
import shapely.affinity

from ._crs import DEGREES, transformer, widest_gap, world_width

_LONGEST_CROSSING = 1 / 12  # of the world; a longer edge is taken to run the long way, as drawn


def cut_at_meridian(shapes: np.ndarray, crs: pyproj.CRS | None) -> tuple[np.ndarray, np.ndarray]:
    """Cut polygons whose edges jump from one side of the map to the other; also return their rows.

    As drawn, a ring from 179°E to 179°W is a band round the Earth.
    """
    width = world_width(crs)
    rows: list[int] = []
    if crs is not None and width is not None:
        bounds = shapely.bounds(shapes)
        wide = np.flatnonzero(bounds[:, 2] - bounds[:, 0] > (1 - _LONGEST_CROSSING) * width)
        for row in wide[np.isin(shapely.get_type_id(shapes[wide]), (3, 6))]:
            parts = [_rings(part) for part in shapely.get_parts(shapes[row])]
            if any(_jumps(ring, width).any() for part in parts for ring in part):
                shapes = shapes if rows else shapes.copy()
                west = 0.0 if bounds[row, 2] > 0.6 * width else -width / 2
                pieces = [piece for part in parts for piece in _cut(part, west, width, crs)]
                shapes[row] = shapely.union_all(pieces)
                rows.append(row)
    return shapes, np.array(rows, dtype=int)


def _rings(polygon: shapely.Polygon) -> list[np.ndarray]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]


def _jumps(ring: np.ndarray, width: float) -> np.ndarray:
    """Return for each edge the turns of the world to add, so that it takes the short way.

    An edge from one very side to the other is meant as drawn: it closes a band or a polar cap.
    """
    steps = np.diff(ring[:, 0]) / width
    crossing = np.abs(steps) > 1 - _LONGEST_CROSSING
    return -np.sign(steps) * crossing * (np.abs(steps[crossing]) < 1 - 1e-5).any()


def _cut(rings: list[np.ndarray], west: float, width: float, crs: pyproj.CRS) -> np.ndarray:
    """Return the pieces of one polygon, each within the map."""
    regions = []
    for ring in rings:
        turns = np.append(0, _jumps(ring, width).cumsum())
        ring = ring + np.outer(turns, [width, 0])
        if turns[-1]:  # it runs round a pole
            latitude = np.sign(ring[:, 1].mean()) * (90 if crs.is_geographic else 89.9)
            pole = transformer(DEGREES, crs).transform(0, latitude)[1]
            ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
        whole = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
        frame = shapely.box(west, ring[:, 1].min() - 1, west + width, ring[:, 1].max() + 1)
        moved = [shapely.affinity.translate(whole, turn * width) for turn in (-1, 0, 1)]
        regions.append(shapely.union_all(shapely.intersection(moved, frame)))
    pieces = shapely.get_parts(regions[0].difference(shapely.union_all(regions[1:])))
    return pieces[shapely.area(pieces) > 0]


def gathered(polygons: np.ndarray, crs: pyproj.CRS | None, near: float | None = None) -> np.ndarray:
    """Move polygons by whole turns of the world so that they lie together, or lie ``near`` an x."""
    width, bounds = world_width(crs), shapely.bounds(polygons)
    if width is None:
        return polygons
    if near is None:
        middle, gap = widest_gap(*(bounds[:, [0, 2]].T * 360 / width))
        if np.ptp(bounds[:, [0, 2]]) * 360 / width < 361 - gap:
            return polygons
        near = (middle + 180) * width / 360
    turns = np.round((near - bounds[:, [0, 2]].mean(axis=1)) / width)
    polygons = polygons.copy()
    for row in np.flatnonzero(turns):
        polygons[row] = shapely.affinity.translate(polygons[row], turns[row] * width)
    return polygons
