"""Areas that lie on the same ground: repeated, nested, or in two editions."""

from collections.abc import Callable

import numpy as np
import shapely

from ..core import InputError, count, listed

_MOST_OF_IT = 0.5


def first_copies(shapes: np.ndarray) -> np.ndarray:
    """Return for each polygon the first row with the same box and area, which may be its own."""
    rows, areas = np.arange(len(shapes)), shapely.area(shapes)
    real = np.flatnonzero(np.isfinite(areas) & (areas > 0))
    marks = np.column_stack([shapely.bounds(shapes[real]), areas[real].astype(np.float32)])
    _, first, which = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    rows[real] = real[first[which]]
    alike = np.flatnonzero(rows != np.arange(len(shapes)))  # as the two halves of a square are
    middles = shapely.centroid(shapes[alike]), shapely.centroid(shapes[rows[alike]])
    apart = alike[shapely.distance(*middles) > 1e-6 * np.sqrt(areas[alike])]
    rows[apart] = apart
    return rows


def covered(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the polygons of which another, at least as large, covers over half; and that other."""
    areas, bounds = shapely.area(shapes), shapely.bounds(shapes)
    one, other = shapely.STRtree(shapes).query(shapes)
    smaller = (areas[one] < areas[other]) | ((areas[one] == areas[other]) & (one > other))
    one, other = (ends[smaller & (areas[one] > 0)] for ends in (one, other))
    low = np.maximum(bounds[one, :2], bounds[other, :2])
    room = (np.minimum(bounds[one, 2:], bounds[other, 2:]) - low).prod(axis=1)
    one, other = (ends[room > _MOST_OF_IT * areas[one]] for ends in (one, other))
    used, position = np.unique(one, return_inverse=True)
    try:
        inside = shapely.contains(shapes[other], shapely.point_on_surface(shapes[used])[position])
        one, other = one[inside], other[inside]
        common = shapely.area(shapely.intersection(shapes[one], shapes[other]))
    except shapely.errors.GEOSException:  # invalid polygons are the business of other checks
        return one[:0], other[:0]
    one, other = (ends[common > _MOST_OF_IT * areas[one]] for ends in (one, other))
    one, first = np.unique(one, return_index=True)
    return one, other[first]


def overlap_caveats(shapes: np.ndarray, name: Callable[[int], object]) -> list[str]:
    """Name the polygons that lie on others. Exact copies are taken for one polygon."""
    rows = np.unique(first_copies(shapes))
    inner, outer = (rows[found] for found in covered(shapes[rows]))
    if not len(inner):
        return []
    examples = listed(f"{name(i)} on {name(j)}" for i, j in zip(inner[:3], outer, strict=False))
    return [
        f"{count(len(inner), 'area')} {'lies' if len(inner) == 1 else 'lie'} inside others or "
        f"overlap most of them ({examples}{', ...' * (len(inner) > 3)}), so the same ground counts "
        "twice. If the map holds several levels or editions, keep the rows of one."
    ]


def repeat_caveats(shapes: np.ndarray, name: Callable[[int], object]) -> list[str]:
    """Name the polygons that repeat another. Refuse a table in which that is the rule."""
    first = first_copies(shapes)
    copies = np.flatnonzero(first != np.arange(len(shapes)))
    if not len(copies):
        return []
    example = f"{name(copies[0])} repeats {name(first[copies[0]])}"
    if 3 * len(copies) >= len(shapes):
        raise InputError(
            f"The {len(shapes):,} rows hold only {count(len(shapes) - len(copies), 'area')} "
            f"({example}), as in a panel with a row for each period, so an area would be its own "
            "neighbour. Keep the rows of one period, or one mean for each area."
        )
    return [
        f"The outline of another area is repeated in {count(len(copies), 'row')} ({example}), so "
        "the same ground counts twice. Keep one row for each area."
    ]
