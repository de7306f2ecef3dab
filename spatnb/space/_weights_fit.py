"""Signs that weights belong to other rows than those that now carry their labels."""

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from ..core import InputError, count, listed, warn
from ._sites import ground_sites

_RENUMBERED = "If a sort, a merge or reset_index has renumbered the rows, the neighbours are wrong"
_PROBES = 1_000
_FEWEST_PROBES = 20
# Contiguity links nearly every area to its nearest, and districts most; renumbering, hardly any.
_MOST_UNLINKED = 1 / 3
_ABOUT_AS_NEAR = 1.1


def bounding_boxes(data: pd.DataFrame) -> pd.DataFrame | None:
    """Return each row's bounds with the coordinate system in ``attrs``; None without geometry."""
    if not _located(data):
        return None
    boxes = data.geometry.bounds.replace([np.inf, -np.inf], np.nan)
    boxes.attrs = {"crs": data.crs}
    return boxes


def misfit(
    matrix: sparse.csr_array, data: pd.DataFrame, then: pd.DataFrame | None = None
) -> tuple[str, ...]:
    """Warn if weights do not fit the places of the rows, and return the caveat.

    ``then`` are the boxes that the rows had when the weights were made. Without them, the links
    themselves are the evidence.
    """
    if not _located(data):
        return ()
    if then is not None and then.attrs["crs"] == data.crs:
        return _moved(then, data)
    return _far_apart(matrix, data)


def _located(data: pd.DataFrame) -> bool:
    return isinstance(data, gpd.GeoDataFrame) and data.active_geometry_name in data.columns


def moved_rows(then: pd.DataFrame, now: pd.DataFrame) -> np.ndarray:
    """Return which of the present boxes lie apart from the earlier box of the same label."""
    old, new = then.reindex(now.index).to_numpy(), now.to_numpy()
    slack = 1e-8 * np.abs(old)  # more than a round trip through a file or a projection moves them
    apart = np.maximum(old[:, :2] - new[:, 2:], new[:, :2] - old[:, 2:])
    return (apart > slack[:, :2]).any(axis=1)


def _moved(then: pd.DataFrame, data: gpd.GeoDataFrame) -> tuple[str, ...]:
    if not (moved := moved_rows(then, bounding_boxes(data))).any():
        return ()
    return (
        warn(
            f"The weights were made with {count(int(moved.sum()), 'row')} in another place "
            f"({listed(data.index[moved], 3)}). {_RENUMBERED}: make the weights again from "
            "these data."
        ),
    )


def _far_apart(matrix: sparse.csr_array, data: gpd.GeoDataFrame) -> tuple[str, ...]:
    from scipy.spatial import KDTree

    try:
        points = ground_sites(data).coordinates
    except InputError:  # given weights need no coordinates, so faulty ones must not stop them
        return ()
    placed = ~np.isnan(points).any(axis=1)
    rows = np.flatnonzero(placed & (np.diff(matrix.indptr) > 0))
    places = np.unique(points[placed], axis=0)
    if min(len(rows), len(places)) < _FEWEST_PROBES:
        return ()
    rows = rows[:: -(-len(rows) // _PROBES)]
    links = matrix[rows]
    offsets = points[links.indices] - points[rows].repeat(np.diff(links.indptr), axis=0)
    shortest = np.fmin.reduceat(np.linalg.norm(offsets, axis=1), links.indptr[:-1])
    nearest = KDTree(places).query(points[rows], k=2)[0][:, 1]
    share = np.mean(shortest > _ABOUT_AS_NEAR * nearest)
    if share <= _MOST_UNLINKED:
        return ()
    return (
        warn(
            f"About {share:.0%} of the areas do not have the nearest area among their neighbours, "
            f"which is right only for weights that ignore distance. {_RENUMBERED}: match the "
            "weights by a column of ids, or make them again from these data."
        ),
    )
