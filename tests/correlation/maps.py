"""Small maps, and the paper's formulas written out plainly to check against."""

import geopandas as gpd
import numpy as np

FORMULAS = {
    "boxcar": lambda u: 1.0 * (u <= 1),
    "bisquare": lambda u: np.where(u < 1, (1 - u**2) ** 2, 0),
    "tricube": lambda u: np.where(u < 1, (1 - u**3) ** 3, 0),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "exponential": lambda u: np.exp(-u),
}


def frame(points, u, v, **options):
    geometry = gpd.points_from_xy(*np.transpose(points))
    return gpd.GeoDataFrame({"u": u, "v": v}, geometry=geometry, **options)


def on_a_line(u, v):
    return frame([(x, 0) for x in range(len(u))], u, v)


def scattered(n, seed=0, r=0.4):
    """Independent pairs in clusters of very different density."""
    rng = np.random.default_rng(seed)
    cluster = rng.integers(4, size=n)
    points = rng.uniform(0, 1e5, (4, 2))[cluster]
    points += rng.normal(size=(n, 2)) * np.array([300, 3e3, 1e4, 3e4])[cluster, None]
    u, noise = rng.normal(size=(2, n))
    return frame(points, u, r * u + np.sqrt(1 - r * r) * noise)


def grid(side, seed=0, spacing=1.0):
    points = np.indices((side, side)).reshape(2, -1).T * spacing
    return frame(points, *np.random.default_rng(seed).normal(size=(2, side * side)))


def smooth(n, seed, r, scale=0.1):
    """Exact Gaussian fields on the unit square; r is a number or a function of the easting."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(size=(n, 2))
    return _pair(points, np.linalg.cholesky(np.exp(-distances(points) / scale)), rng, r)


def many(kind, r, count, n=200):
    """Pairs of maps on the same clustered sites, which lets the tests reuse their layout."""
    points = scattered(n).get_coordinates().to_numpy()
    d, eye = distances(points), np.eye(n)
    if kind == "sar":
        weights = np.isin(d.argsort(axis=1).argsort(axis=1), range(1, 6)) / 5
        root = np.linalg.inv(eye - 0.85 * weights)
    else:
        points = np.random.default_rng(0).uniform(size=(n, 2))
        u = distances(points) / 0.15
        covariance = {"white": eye, "exponential": np.exp(-u), "gaussian": np.exp(-u * u)}[kind]
        root = np.linalg.cholesky(covariance + 1e-8 * eye)
    return [_pair(points, root, np.random.default_rng([1, seed]), r) for seed in range(count)]


def _pair(points, root, rng, r):
    u, other = (root @ rng.normal(size=(len(points), 2))).T
    r = r(points[:, 0]) if callable(r) else r
    return frame(points, u, r * u + np.sqrt(1 - r * r) * other)


def distances(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


def by_formula(data, bandwidth, kernel, adaptive=True, d=None):
    d = distances(data.get_coordinates().to_numpy()) if d is None else d
    h = np.sort(d, axis=1)[:, [bandwidth - 1]] if adaptive else bandwidth
    found = []
    for weights in FORMULAS[kernel](d / h):
        cov = np.cov(data["u"], data["v"], aweights=weights, ddof=0)
        enough = np.count_nonzero(weights) > 2
        found.append(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]) if enough else np.nan)
    return np.array(found)
