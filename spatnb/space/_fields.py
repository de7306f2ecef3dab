"""Gaussian fields with Matérn covariance, in memory that grows with the number of sites.

Sites are put in max-min order, and each is conditioned on its nearest earlier sites only
(Vecchia's approximation). That gives a sparse triangular matrix which turns a field into
independent noise; solving with it turns noise into a field.

Ties in the order go to the earlier row. Sort the rows first where row order must not matter.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEIGHBOURS = 12
_SIMULATION_NEIGHBOURS = 30
_FIT_TERMS = 1200
_MIN_NUGGET = 1e-4
_CHUNK = 1000
_SMOOTHNESSES = (0.5, 1.0, 1.5, 2.5)
_NUGGETS = (1e-6, 1e-4, 1e-3, 0.005, 0.02, 0.06, 0.13, 0.25, 0.4, 0.6, 0.8)
_RANGES = 11


@dataclass(frozen=True, eq=False)
class Field:
    """A field whose values a distance d apart correlate by (1 - nugget) exp(-d / range).

    With a ``smoothness`` above 1/2, Matérn's function takes the place of the exponential.

    Attributes
    ----------
    range, nugget, mean : float
        The range is in the units of the coordinates; the nugget is a share of the variance.
    order : numpy.ndarray
        The rows in max-min order.
    factor : scipy.sparse.csr_array
        Lower triangular with a unit diagonal, in that order: a value less its prediction.
    deviations : numpy.ndarray
        The standard deviations of those differences, for a field of unit variance.
    """

    range: float
    nugget: float
    mean: float
    order: np.ndarray
    factor: csr_array
    deviations: np.ndarray
    smoothness: float = 0.5

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Turn one value per row into exchangeable noise, in max-min order."""
        return self.factor @ (values[self.order] - self.mean) / self.deviations

    def colour(self, noise: np.ndarray) -> np.ndarray:
        """Undo ``whiten``, for noise of shape (n,) or (n, replicates)."""
        from scipy.sparse.linalg import spsolve_triangular

        scaled = (noise.T * self.deviations).T
        values = np.empty(noise.shape)
        values[self.order] = spsolve_triangular(self.factor, scaled, unit_diagonal=True)
        return values + self.mean


class _Layout(NamedTuple):
    order: np.ndarray
    points: np.ndarray  # in that order
    earlier: np.ndarray  # positions of the nearest earlier sites; -1 where there are too few


class _Grid(NamedTuple):
    parameters: list[tuple[float, float, float]]  # range, nugget and smoothness
    weights: np.ndarray  # of the kriging: sites x parameters x neighbours
    ones: np.ndarray  # the errors on a map of ones: parameters x sites
    deviations: np.ndarray


def gaussian_field(coordinates: np.ndarray, *, range: float, nugget: float = 0.0) -> Field:
    """Return a field of mean 0 and variance 1; ``colour`` of standard normal noise draws from it.

    Parameters
    ----------
    coordinates : numpy.ndarray
        Shape (n, 2) or (n, 3), without NaN.
    range : float
        Distance at which the correlation falls to 1/e; 0 gives independent values.
    nugget : float
        Share of the variance that is independent from site to site.
    """
    layout = _layout(_key(coordinates), coordinates.shape[1], _SIMULATION_NEIGHBOURS)
    if range == 0:
        return _field(layout, 1.0, 1.0, 0.0)
    return _field(layout, range, max(nugget, 1e-9), 0.0)  # coincident sites need some nugget


def fit_field(coordinates: np.ndarray, values: np.ndarray) -> Field:
    """Fit the range, the nugget and the mean by restricted maximum likelihood.

    The values must vary, and the sites must not all coincide. Recent fits are remembered.
    """
    return _fit(_key(coordinates), coordinates.shape[1], _key(values))


def fit_matern(coordinates: np.ndarray, values: np.ndarray) -> Field:
    """Fit the smoothness as well, by the same likelihood on a grid of the three parameters.

    The grid's kriging weights depend on the sites alone, and the last are remembered.
    """
    key = _key(coordinates), coordinates.shape[1]
    layout, grid = _layout(*key, _NEIGHBOURS), _grid(*key)
    centre = values.mean()
    values = values[layout.order] - centre
    sites, shares = _likelihood_terms(len(values))
    around = values[layout.earlier[sites], None].astype(np.float32)
    errors = values[sites] - np.ascontiguousarray((grid.weights @ around)[:, :, 0].T)
    loss, means = _restricted(errors, grid.ones, grid.deviations, shares, len(values))
    best = int(loss.argmin())
    scale, nugget, smoothness = grid.parameters[best]
    if best and 0 < (best - 1) // len(_NUGGETS) % _RANGES < _RANGES - 1:
        # The range is refined by a parabola through its neighbours on the grid.
        below, above = loss[[best - len(_NUGGETS), best + len(_NUGGETS)]] - loss[best]
        step = grid.parameters[best + len(_NUGGETS)][0] / scale
        scale *= step ** float((below - above) / max(2 * (below + above), 1e-300))
    return _field(layout, scale, nugget, centre + means[best], smoothness)


def maxmin_order(coordinates: np.ndarray) -> np.ndarray:
    """Order the rows from the middle on, each next one the farthest from all before it."""
    from scipy.spatial import KDTree

    tree = KDTree(coordinates)
    first = int(np.linalg.norm(coordinates - coordinates.mean(axis=0), axis=1).argmin())
    gaps = np.linalg.norm(coordinates - coordinates[first], axis=1)
    heap = [(-gap, row) for row, gap in enumerate(gaps.tolist()) if row != first]
    heapq.heapify(heap)
    order = [first]
    while heap:
        stored, row = heap[0]
        gap = gaps.item(row)
        if gap < -stored:  # gaps only shrink, so an entry is refreshed when it surfaces
            heapq.heapreplace(heap, (-gap, row))
            continue
        heapq.heappop(heap)
        order.append(row)
        if gap > 0:
            near = np.array(tree.query_ball_point(coordinates[row], gap), dtype=np.intp)
            offsets = coordinates[near] - coordinates[row]
            gaps[near] = np.minimum(gaps[near], np.sqrt((offsets * offsets).sum(axis=1)))
    return np.array(order)


def _key(array: np.ndarray) -> bytes:
    return np.ascontiguousarray(array, dtype=float).tobytes()


@lru_cache(maxsize=4)
def _layout(coordinates: bytes, dimensions: int, neighbours: int) -> _Layout:
    from scipy.spatial import KDTree

    points = np.frombuffer(coordinates).reshape(-1, dimensions)
    order = maxmin_order(points)
    points = points[order]
    earlier = np.full((len(points), neighbours), -1, dtype=np.intp)
    start = 1
    while start < len(points):
        stop = min(len(points), start + max(neighbours, min(start // 2, 20_000)))
        tree = KDTree(points[:stop])
        pending, width = np.arange(start, stop), 2 * neighbours
        while len(pending):
            width = min(width, stop)
            near = tree.query(points[pending], k=width)[1]
            before = near < pending[:, None]
            first = np.argsort(~before, axis=1, kind="stable")[:, :neighbours]
            found = np.take_along_axis(np.where(before, near, -1), first, axis=1)
            earlier[pending, : found.shape[1]] = found
            pending = pending[before.sum(axis=1) < np.minimum(pending, neighbours)]
            if width >= 16 * neighbours:  # a pile of coincident sites: the last ones will do
                earlier[pending] = np.maximum(pending[:, None] - 1 - np.arange(neighbours), -1)
                break
            width *= 2
        start = stop
    return _Layout(order, points, earlier)


def _distances(layout: _Layout, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distances among each site's neighbours, and from it to them."""
    earlier = layout.earlier[sites]
    offsets = layout.points[earlier] - layout.points[sites, None]
    among = np.sqrt(
        sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in offsets.transpose(2, 0, 1))
    )
    to = np.linalg.norm(offsets, axis=2)
    absent = earlier < 0
    among[absent[:, :, None] | absent[:, None]] = np.inf
    to[absent] = np.inf
    return among, to


def _matern(distances: np.ndarray, scale: float, smoothness: float = 0.5) -> np.ndarray:
    """Return the correlations at some distances, which may be infinite."""
    from scipy.special import k1

    if smoothness == 0.5:
        return np.exp(distances * (-1 / scale))
    u = np.clip(distances * (np.sqrt(2 * smoothness) / scale), 1e-100, 100)
    if smoothness == 1:
        return u * k1(u)
    return (1 + u + (u * u / 3 if smoothness == 2.5 else 0)) * np.exp(-u)


def _kriging(among: np.ndarray, to: np.ndarray, nugget: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights that predict each site from its neighbours, and the error's deviation.

    ``among`` and ``to`` are correlations without the nugget.
    """
    covariance = among * (1 - nugget)
    diagonal = np.arange(to.shape[1])
    covariance[:, diagonal, diagonal] = 1
    cross = (1 - nugget) * to
    weights = np.linalg.solve(covariance, cross[:, :, None])[:, :, 0]
    return weights, np.sqrt(np.maximum(1 - (weights * cross).sum(axis=1), nugget))


def _field(
    layout: _Layout, scale: float, nugget: float, mean: float, smoothness: float = 0.5
) -> Field:
    from scipy.sparse import csr_array, eye_array

    n = len(layout.order)
    weights, deviations = np.empty(layout.earlier.shape), np.empty(n)
    for start in range(0, n, _CHUNK):
        sites = np.arange(start, min(n, start + _CHUNK))
        among, to = (_matern(part, scale, smoothness) for part in _distances(layout, sites))
        weights[sites], deviations[sites] = _kriging(among, to, nugget)
    present = layout.earlier >= 0
    cells = np.nonzero(present)[0].astype(np.int32), layout.earlier[present].astype(np.int32)
    factor = eye_array(n, format="csr") - csr_array((weights[present], cells), shape=(n, n))
    factor.sum_duplicates()
    return Field(scale, nugget, mean, layout.order, factor, deviations, smoothness)


@lru_cache(maxsize=4)
def _fit(coordinates: bytes, dimensions: int, data: bytes) -> Field:
    from scipy.optimize import minimize

    layout = _layout(coordinates, dimensions, _NEIGHBOURS)
    values = np.frombuffer(data)[layout.order]
    n = len(values)
    sites, shares = _likelihood_terms(n)
    among, to = _distances(layout, sites)
    own, around = values[sites], values[layout.earlier[sites]]

    def profile(parameters: np.ndarray) -> tuple[Any, Any]:
        scale, nugget = np.exp(parameters)
        weights, deviations = _kriging(_matern(among, scale), _matern(to, scale), nugget)
        errors = own - (weights * around).sum(axis=1)
        return _restricted(errors, 1 - weights.sum(axis=1), deviations, shares, n)

    spacing, extent = _scales(layout, to)
    starts = [
        np.log([scale, nugget])
        for scale in np.geomspace(spacing, extent, 3)
        for nugget in (0.1, 0.7)
    ]
    best = minimize(
        lambda parameters: profile(parameters)[0],
        min(starts, key=lambda parameters: profile(parameters)[0]),
        method="L-BFGS-B",
        bounds=[np.log([spacing / 4, 10 * extent]), np.log([_MIN_NUGGET, 1.0])],
        options={"eps": 1e-6, "ftol": 1e-7, "gtol": 1e-4, "maxfun": 150},
    ).x
    scale, nugget = np.exp(best).tolist()
    return _field(layout, scale, min(nugget, 1.0), profile(best)[1])


@lru_cache(maxsize=1)
def _grid(coordinates: bytes, dimensions: int) -> _Grid:
    layout = _layout(coordinates, dimensions, _NEIGHBOURS)
    among, to = _distances(layout, _likelihood_terms(len(layout.order))[0])
    spacing, extent = _scales(layout, to)
    parameters = [(spacing, 1.0, 0.5)]  # independent values
    weights, deviations = [np.zeros(to.shape, dtype=np.float32)], [np.ones(len(to))]
    for smoothness in _SMOOTHNESSES:
        for scale in np.geomspace(spacing / 2, 2 * extent, _RANGES).tolist():
            correlations = _matern(among, scale, smoothness), _matern(to, scale, smoothness)
            for nugget in _NUGGETS:
                found, deviation = _kriging(*correlations, nugget)
                parameters.append((scale, nugget, smoothness))
                weights.append(found.astype(np.float32))
                deviations.append(deviation)
    ones = np.array([1 - each.sum(axis=1, dtype=float) for each in weights])
    return _Grid(parameters, np.stack(weights, axis=1), ones, np.array(deviations))


def _scales(layout: _Layout, to: np.ndarray) -> tuple[float, float]:
    """Return a short distance between neighbours, and the radius of the map."""
    gaps = to[:, 0][np.isfinite(to[:, 0]) & (to[:, 0] > 0)]
    extent = float(np.linalg.norm(layout.points - layout.points[0], axis=1).max())
    return float(np.quantile(gaps, 0.25)), extent


def _restricted(
    errors: np.ndarray, ones: np.ndarray, deviations: np.ndarray, shares: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return minus twice the restricted log-likelihood per site, and the mean.

    The last axis holds the errors of predicting the values, and of predicting a map of ones.
    """
    errors, ones = errors / deviations, ones / deviations
    information = (shares * ones * ones).sum(axis=-1)
    mean = (shares * ones * errors).sum(axis=-1) / information
    squares = (shares * (errors - mean[..., None] * ones) ** 2).sum(axis=-1)
    determinants = 2 * (shares * np.log(deviations)).sum(axis=-1) + np.log(information)
    return ((n - 1) * np.log(squares) + determinants) / n, mean


def _likelihood_terms(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose the sites whose terms enter the likelihood, and how many each stands for.

    Three parameters do not need every term of a large map. The first sites in the order carry
    the long distances and are all kept; the others are thinned evenly.
    """
    if n <= _FIT_TERMS:
        return np.arange(n), np.ones(n)
    head = _FIT_TERMS // 4
    tail = np.linspace(head, n - 1, _FIT_TERMS - head).round().astype(np.intp)
    shares = np.concatenate([np.ones(head), np.full(len(tail), (n - head) / len(tail))])
    return np.concatenate([np.arange(head), tail]), shares
