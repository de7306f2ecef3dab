"""Which polygons touch.

Shared vertices settle most pairs quickly. Pairs whose boxes meet but whose vertices do not, as in
a brick wall, are put to an exact test.
"""

import numpy as np
import shapely
from scipy import sparse

from ._errors import InputError

_MOST_AT_ONE_VERTEX = 1_000


def touching_pairs(shapes: np.ndarray, *, rook: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows i < j that share a point, or for ``rook`` a stretch of border.

    Polygons that overlap are neighbours under both rules.
    """
    n = len(shapes)
    parts, part_rows = shapely.get_parts(shapes, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    points, point_rings = shapely.get_coordinates(rings, return_index=True)
    rows = part_rows[ring_parts[point_rings]]
    _, keys = np.unique(np.ascontiguousarray(points).view(complex).ravel(), return_inverse=True)
    if rook:
        low, high = np.minimum(keys[:-1], keys[1:]), np.maximum(keys[:-1], keys[1:])
        edge = (point_rings[:-1] == point_rings[1:]) & (low != high)
        _, keys = np.unique(low[edge] * len(points) + high[edge], return_inverse=True)
        rows = rows[:-1][edge]
    known = _sharing(rows, keys, n)

    first, second = shapely.STRtree(shapes).query(shapes)
    open_pair = (first < second) & ~np.isin(first * n + second, known)
    first, second = first[open_pair], second[open_pair]
    try:
        found = _exact(shapes, first, second, rook=rook)
    except shapely.errors.GEOSException as error:
        raise InputError(
            f"An invalid polygon hides which areas touch ({error}). Repair the polygons with "
            "GeoDataFrame.make_valid, or read the file with spatnb.read_areas."
        ) from error
    pairs = np.concatenate([known, first[found] * n + second[found]])
    return pairs // n, pairs % n


def _sharing(rows: np.ndarray, keys: np.ndarray, n: int) -> np.ndarray:
    """Return i * n + j for the rows i < j that have a key in common."""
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


def _exact(shapes: np.ndarray, first: np.ndarray, second: np.ndarray, *, rook: bool) -> np.ndarray:
    found = np.ones(len(first), dtype=bool)
    if rook:  # boxes that meet in a corner alone leave no room for a border
        box = shapely.bounds(shapes)
        low = np.maximum(box[first, :2], box[second, :2])
        found = (np.minimum(box[first, 2:], box[second, 2:]) > low).any(axis=1)
    found[found] = shapely.intersects(shapes[first[found]], shapes[second[found]])
    if rook:
        relations = shapely.relate(shapes[first[found]], shapes[second[found]])
        found[found] = [relation[0] != "F" or relation[4] == "1" for relation in relations]
    return found
