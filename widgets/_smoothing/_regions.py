"""Regions drawn on the map, in a form short and plain enough for a link."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from spatnb.core import InputError

_MOST_REGIONS = 20
_MOST_CORNERS = 50  # five drawn regions then fit into a link


def read_regions(given: Any) -> dict[str, shapely.Geometry]:
    """Return valid polygons by name, from shapely geometries or their well-known text."""
    if not isinstance(given, Mapping) or len(given) > _MOST_REGIONS:
        raise InputError(
            f"regions takes up to {_MOST_REGIONS} polygons by name, as in {{'Coast': polygon}}. "
            "For more, use result.trend."
        )
    return {str(name): _polygon(name, shape) for name, shape in given.items()}


def _polygon(name: Any, shape: Any) -> shapely.Geometry:
    with np.errstate(all="ignore"):
        if isinstance(shape, str):
            flat = shape.lstrip().upper().startswith(("POLYGON", "MULTIPOLYGON"))
            shape = shapely.from_wkt(shape, on_invalid="ignore") if flat else None
        if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
            corners = shapely.get_coordinates(shape)
            if len(corners) and (np.abs(corners) < 1e15).all():
                if not shape.is_valid:
                    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
                if shape.area > 0:
                    return shape
    raise InputError(
        f"The region {name!r} is not a polygon with an area. Pass a shapely Polygon or "
        "MultiPolygon in the coordinate system of the data."
    )


def tidied(shape: shapely.Geometry) -> shapely.Geometry:
    """Return a drawn outline with few corners and few digits. A mere line becomes empty."""
    for tolerance in shape.length / 1000 * 1.3 ** np.arange(12):
        simple = shape.simplify(tolerance)
        if shapely.get_num_coordinates(simple) <= _MOST_CORNERS:
            break
    digits = 3 - int(np.floor(np.log10(shape.length / 4)))
    rounded = shapely.set_precision(simple.buffer(0), 10.0**-digits)
    return shapely.from_wkt(shapely.to_wkt(rounded, max(digits, 0)))
