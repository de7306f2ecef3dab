"""The trend of an area, by simulation from the posterior (the paper's section 3.5)."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..core import InputError, count, warn
from ._domain import Domain, read_polygons
from ._model import Model
from ._observations import weight_column
from ._parts import Part

Array = NDArray[np.float64]
Index = NDArray[np.intp]

_AREA_POINTS = 2_000
_CHUNK_SITES = 256
_CHUNK_BASIS = 8_192


def region_sites(
    model: Model, region: Any, weights: Hashable | None, times: Array
) -> tuple[Array, Array]:
    """Return the observed sites of a region and their weights, one column per time.

    Every site counts at every time, so gaps in a panel do not move the trend. A site's
    weight is interpolated between the times at which it is known, and held beyond them.
    """
    observations = model.observations
    if region is None:
        chosen = np.ones(len(observations.xy), bool)
    elif (mask := _row_mask(region, observations.data)) is not None:
        chosen = np.zeros(len(observations.xy), bool)
        chosen[observations.site[mask[observations.rows]]] = True
    else:
        chosen = _region_domain(model, region).part_of(model.domain.beside(observations.xy)) >= 0
    if not chosen.any():
        raise InputError(
            "The region holds no observed site. Choose a larger one, or average the surface over "
            "it with over='area'."
        )
    if weights is None:
        return observations.xy[chosen], np.ones((chosen.sum(), len(times)))

    rows = pd.DataFrame(
        {
            "site": observations.site,
            "time": observations.time,
            "weight": weight_column(observations.data, weights)[observations.rows],
        }
    )[chosen[observations.site]].dropna()
    totals = rows.groupby(["site", "time"])["weight"].sum()
    sites, site = np.unique(totals.index.get_level_values("site"), return_inverse=True)
    if unweighted := int(chosen.sum()) - len(sites):
        warn(f"A missing {weights!r} leaves {count(unweighted, 'site')} out of the trend.")
    if not len(sites):
        return observations.xy[sites], np.empty((0, len(times)))
    # All sites are interpolated at once, each on a stretch of the axis that is its own.
    known = totals.index.get_level_values("time").to_numpy(float)
    starts = np.searchsorted(site, np.arange(len(sites)))
    first, last = np.minimum.reduceat(known, starts), np.maximum.reduceat(known, starts)
    origin, stretch = known.min(), 2 * np.ptp(known) or 1.0
    wanted = times.clip(first[:, None], last[:, None]) - origin
    wanted += stretch * np.arange(len(sites))[:, None]
    return observations.xy[sites], np.interp(wanted, known - origin + stretch * site, totals)


def region_lattice(model: Model, region: Any, times: Array) -> tuple[Array, Array]:
    """Return evenly spread points on the land of a region, weighted by the ground they cover."""
    if region is not None and _row_mask(region, model.observations.data) is not None:
        raise InputError("over='area' needs a polygon as the region, not a choice of rows.")
    land = model.domain.shape
    if region is not None:
        land = land.intersection(_region_domain(model, region).shape)
    if not land.area:
        raise InputError("The region lies outside the boundary. Choose one that overlaps it.")
    plane = model.domain.plane
    flat = plane.flatten_shape(land)
    west, south, east, north = flat.bounds
    step = np.sqrt(max(flat.area / _AREA_POINTS, (east - west) * (north - south) / 1e6))
    ends = (west, east), (south, north)
    edges = [np.linspace(low, high, int(np.ceil((high - low) / step)) + 1) for low, high in ends]
    axes = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
    lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    xy = model.domain.beside(plane.restore(lattice[plane.ground_share(lattice) > 0]))
    xy = xy[shapely.contains_xy(land, *xy.T)]
    if not len(xy):
        xy = shapely.get_coordinates(land.representative_point())
    return xy, np.outer(plane.ground_share(plane.flatten(xy)), np.ones(len(times)))


def _region_domain(model: Model, region: Any) -> Domain:
    crs = model.domain.plane.crs
    return Domain(read_polygons(region, "region", crs, model.domain.middle)[0], None)


def _row_mask(region: Any, data: pd.DataFrame) -> NDArray[np.bool_] | None:
    """Return the region as one truth value per row, or None if it is a shape."""
    if isinstance(region, gpd.GeoSeries) or not isinstance(region, pd.Series | np.ndarray | list):
        return None
    if isinstance(region, pd.Series) and not region.index.equals(data.index):
        matched = region.index.is_unique and data.index.isin(region.index).all()
        region = region.reindex(data.index) if matched else []
    mask = pd.Series(region) if np.ndim(region) == 1 else pd.Series([])
    if len(mask) != len(data) or pd.api.types.infer_dtype(mask) != "boolean":
        raise InputError(
            f"A region of rows needs True or False for each of the data's {len(data):,} rows, as "
            "data['area'] == 'North' gives. A polygon is also a region."
        )
    return mask.to_numpy(dtype=bool, na_value=False)


def simulate(
    model: Model, xy: Array, weights: Array, times: Array, draws: int, seeds: np.random.SeedSequence
) -> tuple[Array, Array, int]:
    """Return the weighted mean of the fit at each time, its draws, and the points used.

    A part's draws depend on the seed alone, so regions that share a seed share them. The swing at
    a time that was not observed is drawn once for all parts, since it may be national.
    """
    fitted, drawn = np.zeros(len(times)), np.zeros((len(times), draws))
    total, used = np.zeros(len(times)), 0
    for part, rows in model.by_part(xy):
        child = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, part.number))
        noise = np.random.default_rng(child).standard_normal((part.fit.root.shape[1], draws))
        errors = part.fit.root @ noise
        if part.margins.periods is not None:
            swing = np.random.default_rng(seeds).standard_normal(draws)
            errors[part.tensor.size + len(part.margins.periods)] = part.effect_sd("period") * swing
        for chunk in np.split(rows, np.arange(_CHUNK_BASIS, len(rows), _CHUNK_BASIS)):
            space = part.margins.in_space(model.domain.plane.flatten(xy[chunk]))
            sums = _sums(part, space, weights[chunk], times, errors)
            fitted, drawn = fitted + sums[0], drawn + sums[1]
        total += weights[rows].sum(axis=0)
        used += len(rows)
    if not used:
        raise InputError("The region covers only land without a fit. Choose another region.")
    if not total.all():
        raise InputError("The weights are all zero in the region. Choose other weights, or none.")
    return fitted / total, drawn / total[:, None], used


def _sums(
    part: Part, space: Array, weights: Array, times: Array, errors: Array
) -> tuple[Array, Array]:
    family, at_time = part.problem.family, part.margins.at_time
    eta = space @ np.column_stack([at_time(time, part.fit.beta) for time in times])
    shares = weights * family.mean(eta)
    fitted = shares.sum(axis=0)
    drawn = np.zeros((len(times), errors.shape[-1]))
    # Only the small departures from the fit are in single precision, which is twice as fast.
    single = space.astype(np.float32)
    for t, time in enumerate(times):
        error = at_time(time, errors)
        if not family.logged:
            drawn[t] = fitted[t] + weights[:, t] @ space @ error
            continue
        error = error.astype(np.float32)
        share = (shares[:, t] / (fitted[t] or 1)).astype(np.float32)
        for start in range(0, len(space), _CHUNK_SITES):
            ratio = single[start : start + _CHUNK_SITES] @ error
            np.exp(np.minimum(ratio, 60, out=ratio), out=ratio)
            drawn[t] += share[start : start + _CHUNK_SITES] @ ratio
        drawn[t] *= fitted[t]
    return fitted, drawn
