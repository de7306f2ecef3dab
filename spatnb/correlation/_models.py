"""The model of autocorrelation that suits two columns best: Matérn fields, or autoregressions.

A field's correlation depends on distance. In a simultaneous autoregression (SAR) it passes from
neighbour to neighbour, and so reaches further where the areas are large. Both columns get the same
kind of model, so that their noise stays paired site by site.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from scipy import sparse

from ..core import InputError
from ..space import Field, Sites, contacts, fit_matern, link_matrix, row_standardised

if TYPE_CHECKING:
    from geopandas.array import GeometryArray

_NEAREST = (3, 4, 5, 6, 7, 8, 10, 12)
_RHOS = 1 - np.geomspace(1, 0.005, 120)
_KNOTS = 1 - np.geomspace(1, 0.005, 8)
_PATCH = 3000  # sites whose determinant stands for that of a larger map


@dataclass(frozen=True, eq=False)
class Autoregression:
    """Values v with v - mean = ρ W (v - mean) + noise. It is used as a `Field` is."""

    mean: float
    matrix: sparse.csc_array  # I - ρW
    lower: sparse.csc_array  # its factors, which unlike SciPy's own object can be pickled
    upper: sparse.csc_array
    rows: np.ndarray
    columns: np.ndarray

    def whiten(self, values: np.ndarray) -> np.ndarray:
        return self.matrix @ (values - self.mean)

    def colour(self, noise: np.ndarray) -> np.ndarray:
        from scipy.sparse.linalg import spsolve_triangular

        half = spsolve_triangular(self.lower, noise[self.rows], unit_diagonal=True)
        return spsolve_triangular(self.upper, half, lower=False)[self.columns] + self.mean


class _Candidate(NamedTuple):
    weights: sparse.csr_array
    determinants: np.ndarray  # log |I - ρW| at each of _RHOS


def best_models(
    sites: Sites, columns: np.ndarray, shapes: GeometryArray | None
) -> Sequence[Field | Autoregression]:
    """Return the models of the highest joint likelihood. ``shapes`` are the sites' geometries."""
    fields = [fit_matern(sites.coordinates, values) for values in columns]
    loss = sum(
        _loss(field.whiten(values), -np.log(field.deviations).sum())
        for field, values in zip(fields, columns, strict=True)
    )
    candidates = _candidates(sites.coordinates.tobytes(), sites.coordinates.shape[1])
    if shapes is not None and (shapely.get_dimensions(shapes) == 2).all():
        with suppress(InputError):  # invalid polygons leave the triangulation to stand in
            first, second, _ = contacts(np.asarray(shapes), shapes.crs)
            links = link_matrix(np.r_[first, second], np.r_[second, first], len(sites))
            candidates = [*candidates, _candidate(links, sites)]
    fits = np.array([[_profile(each, values) for values in columns] for each in candidates])
    best = int(fits[:, :, 0].sum(axis=1).argmin())
    if fits[best, :, 0].sum() >= loss:
        return fields
    return [_autoregression(candidates[best].weights, rho, mean) for _, rho, mean in fits[best]]


def _loss(noise: np.ndarray, determinant: float | np.ndarray) -> np.ndarray:
    """Return minus the log-likelihood, given the log-determinant of the whitening."""
    return noise.shape[-1] / 2 * np.log(np.vecdot(noise, noise)) - determinant


def _profile(candidate: _Candidate, values: np.ndarray) -> tuple[float, float, float]:
    """Return the loss at the likeliest ρ, with that ρ and the mean."""
    lag = candidate.weights @ values
    centred = np.array([values - values.mean(), lag - lag.mean()])
    (own, cross), (_, lagged) = centred @ centred.T
    squares = np.maximum(own - 2 * _RHOS * cross + _RHOS**2 * lagged, 1e-12 * own)
    loss = len(values) / 2 * np.log(squares) - candidate.determinants
    best = (loss + np.log1p(-_RHOS)).argmin()  # restricted, as the fields' likelihood is
    rho = _RHOS[best]
    return loss[best], rho, (values.mean() - rho * lag.mean()) / (1 - rho)


def _autoregression(weights: sparse.csr_array, rho: float, mean: float) -> Autoregression:
    from scipy.sparse.linalg import splu

    matrix = _filter(weights, rho)
    lu = splu(matrix, permc_spec="MMD_AT_PLUS_A")
    lower, upper = sparse.csc_array(lu.L), sparse.csc_array(lu.U)
    for factor in (lower, upper):
        factor.sum_duplicates()  # or the solver would sort them while threads share them
    return Autoregression(mean, matrix, lower, upper, np.argsort(lu.perm_r), lu.perm_c.copy())


def _filter(weights: sparse.csr_array, rho: float) -> sparse.csc_array:
    return sparse.csc_array(sparse.eye_array(weights.shape[0]) - rho * weights)


@lru_cache(maxsize=1)
def _candidates(coordinates: bytes, dimensions: int) -> list[_Candidate]:
    """Return the weights that the sites alone define: some nearest, and a triangulation."""
    from scipy.spatial import Delaunay, QhullError

    sites = Sites(np.frombuffer(coordinates).reshape(-1, dimensions))
    n = len(sites)
    near = sites.tree.query(sites.coordinates, k=min(_NEAREST[-1] + 1, n))[1]
    links = [
        link_matrix(np.arange(n).repeat(k + 1), near[:, : k + 1].ravel(), n)
        for k in _NEAREST
        if k < n
    ]
    points = sites.planar()
    try:
        starts, others = Delaunay(points - points.mean(axis=0)).vertex_neighbor_vertices
    except QhullError:  # the sites lie on a line
        pass
    else:
        links.append(link_matrix(np.arange(n).repeat(np.diff(starts)), others, n))
    return [_candidate(matrix, sites) for matrix in links]


def _candidate(links: sparse.csr_array, sites: Sites) -> _Candidate:
    """Standardise the links, and interpolate the log-determinant between a few values of ρ."""
    from scipy.interpolate import CubicSpline
    from scipy.sparse.linalg import splu

    weights = part = row_standardised(links)
    if len(sites) > _PATCH:
        patch = np.sort(sites.tree.query(np.median(sites.coordinates, axis=0), k=_PATCH)[1])
        part = row_standardised(links[patch][:, patch])
    knots = [
        np.log(np.abs(splu(_filter(part, rho), permc_spec="MMD_AT_PLUS_A").U.diagonal())).sum()
        for rho in _KNOTS
    ]
    spline = CubicSpline(-np.log1p(-_KNOTS), knots, bc_type=((1, 0.0), "natural"))
    return _Candidate(weights, spline(-np.log1p(-_RHOS)) * len(sites) / part.shape[0])
