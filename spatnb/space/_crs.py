"""What a coordinate system does to lengths, and where it cuts the world."""

from functools import lru_cache

import numpy as np
import pyproj

from ..core import InputError

DEGREES = "EPSG:4326"
_MAX_SCALE_ERROR = 0.01
_METRES_PER_RADIAN = 6_371_008.8


@lru_cache(maxsize=32)
def transformer(source: pyproj.CRS | str, target: pyproj.CRS | str) -> pyproj.Transformer:
    """Return a cached transformation that takes and gives x before y."""
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def on_earth(crs: pyproj.CRS | None) -> bool:
    """Whether coordinates name places on the globe, and not on a plain grid."""
    return crs is not None and crs.geodetic_crs is not None


def metres_per_unit(crs: pyproj.CRS) -> float:
    """Return the length of one unit of the coordinates; for degrees, along a meridian."""
    factor = crs.axis_info[0].unit_conversion_factor
    return factor * _METRES_PER_RADIAN if crs.is_geographic else factor


@lru_cache(maxsize=32)
def world_width(crs: pyproj.CRS | None) -> float | None:
    """Return the step in x that goes once round the world, as in degrees and Web Mercator.

    It is None where no one step does, as on a conic or a round map.
    """
    if crs is None or not on_earth(crs):
        return None
    if crs.is_geographic:
        return round(2 * np.pi / crs.axis_info[0].unit_conversion_factor, 6)
    longitude, latitude = np.meshgrid(np.arange(-170.5, 180, 30), [-40, 0, 50])
    x, _ = transformer(DEGREES, crs).transform(longitude, latitude)
    if not np.isfinite(x).all() or not np.allclose(x, x[0], rtol=1e-9, atol=1e-3):
        return None
    return 12 * float(np.median(np.diff(x[0])))


def true_to_scale(crs: pyproj.CRS, points: np.ndarray) -> bool:
    """Whether straight distances between these points are within 1% of those on the ground."""
    if crs.is_geographic:
        return False
    points = points[np.isfinite(points).all(axis=1)]
    if crs.geodetic_crs is None or len(points) == 0:
        return True
    probes = points[np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])]
    unit, angles = metres_per_unit(crs), np.repeat(np.arange(4) * np.pi / 4, len(probes))
    starts = np.tile(probes, (4, 1))
    ends = starts + 100 / unit * np.column_stack([np.cos(angles), np.sin(angles)])
    # From edge to edge too, since the two edges of a world map are one place.
    starts, ends = np.vstack([starts, probes[:2]]), np.vstack([ends, probes[2:]])
    degrees = transformer(crs, DEGREES).transform
    lengths = pyproj.Geod(ellps="WGS84").inv(*degrees(*starts.T), *degrees(*ends.T))[2]
    if not np.isfinite(lengths).all():
        raise InputError(
            f"The coordinates lie outside the world of {crs.name}. "
            "Set the true coordinate system with set_crs(..., allow_override=True)."
        )
    drawn = unit * np.hypot(*(ends - starts).T)
    return bool((np.abs(lengths - drawn) <= _MAX_SCALE_ERROR * drawn + 1e-6).all())


def widest_gap(west: np.ndarray, east: np.ndarray) -> tuple[float, float]:
    """Return the middle and the width of the widest stretch of longitude that no span covers."""
    order = np.argsort(west % 360)
    starts = west[order] % 360
    reach = np.maximum.accumulate(starts + (east - west)[order])
    reach = np.maximum(reach, reach[-1] - 360)
    gaps = np.append(starts[1:], starts[0] + 360) - reach
    widest = gaps.argmax()
    return float((reach[widest] + gaps[widest] / 2 + 180) % 360 - 180), float(gaps[widest])
