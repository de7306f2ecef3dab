"""Two simulated maps with a known correlation."""

import geopandas as gpd
import numpy as np
from numpy.typing import ArrayLike

from ..core import InputError, Seed, check_positive, complete_rows, seed_sequence, spread
from ..space import gaussian_field, geometry_of, ground_sites


def correlated_fields(
    areas: gpd.GeoDataFrame, *, range: float, correlation: ArrayLike = 0.0, seed: Seed = None
) -> gpd.GeoDataFrame:
    """Simulate two smooth standard normal maps whose true correlation is known.

    Parameters
    ----------
    areas : geopandas.GeoDataFrame
        Points or polygons to simulate on.
    range : float
        In metres. Values of one map a distance d apart correlate by exp(-d / range); 0 makes
        them independent.
    correlation : float or array_like
        The true correlation of the two maps: one number, or one per row in row order.
    seed : int, optional
        Makes the maps repeatable.

    Returns
    -------
    geopandas.GeoDataFrame
        The areas and their ``name`` and ``site``, if any, with ``x``, ``y`` and ``true_r``.
    """
    scale = 0.0 if range == 0 else check_positive("range", range)
    geometry, sites = geometry_of(areas), ground_sites(areas)
    r = np.asarray(correlation, dtype=float)
    if r.shape not in ((), (len(sites),)) or not (np.abs(r) <= 1).all():
        raise InputError(
            "The correlation cannot be used. Give one number from -1 to 1, "
            f"or one for each of the {len(sites):,} rows."
        )
    keep, _ = complete_rows({"geometry": sites.coordinates})
    noise = np.random.default_rng(seed_sequence(seed)).standard_normal((int(keep.sum()), 2))
    x, other = spread(gaussian_field(sites.coordinates[keep], range=scale).colour(noise), keep).T
    frame = gpd.GeoDataFrame(
        {"x": x, "y": r * x + np.sqrt(1 - r * r) * other, "true_r": r + np.zeros(len(x))},
        index=geometry.index,
        geometry=geometry.array.copy(),
    )
    if "name" in getattr(areas, "columns", ()):
        frame.insert(0, "name", areas["name"].array)
    if isinstance(areas, gpd.GeoDataFrame) and isinstance(areas.get("site"), gpd.GeoSeries):
        frame["site"] = areas["site"].array.copy()
    frame.attrs = {
        "title": "Simulated fields",
        "source": "Simulated by spatnb",
        "licence": "None",
        "labels": {"x": "Simulated x", "y": "Simulated y", "true_r": "True correlation"},
    }
    return frame
