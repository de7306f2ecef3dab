"""The local coefficients at many bandwidths (the paper's Figure 3)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core import (
    Explorable,
    InputError,
    Progress,
    Remark,
    Result,
    check_choice,
    check_integer,
    count,
    recorded,
)
from ..space import Sites
from ._global import coefficient
from ._inputs import MIN_WINDOW, read_located_pair
from ._kernels import KERNELS, TIE, weigh
from ._moments import MIN_WEIGHTED, centred_moments, ratio
from ._nulls import canonical_order
from ._observed import tie_caveat
from ._windows import make_windows

# A compact kernel is a polynomial in u ** power: the power, and the coefficients.
_POLYNOMIALS = {
    "boxcar": (1, [1.0]),
    "bisquare": (2, [1.0, -2.0, 1.0]),
    "tricube": (3, [1.0, -3.0, 3.0, -1.0]),
}
_CHUNK_CELLS = 2**17
_PAIR_BUDGET = 80_000_000  # pairs of sites that are sorted, a few seconds' work
_WEIGHT_BUDGET = 400_000_000  # weights of the kernels that running sums cannot serve
_MIN_SAMPLE = 100


@dataclass(frozen=True, eq=False, repr=False)
class BandwidthSweep(Result, Explorable):
    """The distribution of the local coefficients at each adaptive bandwidth.

    Attributes
    ----------
    coefficients : pandas.DataFrame
        One row per window, labelled like the input, and one column per bandwidth k.
    radius : pandas.Series
        For each k, the median distance to the k-th area, in metres.
    n : int
        Complete rows.
    global_r : float
        The coefficient of all rows together.
    x, y, kernel, method : str
        The settings.
    """

    _explorer = "spatnb.widgets:CorrelationExplorer"

    coefficients: pd.DataFrame
    radius: pd.Series
    n: int
    global_r: float
    x: str
    y: str
    kernel: str
    method: str

    def to_frame(self) -> pd.DataFrame:
        """Return ``k, percent, radius, min, q1, median, q3, max, mean``, a row per bandwidth."""
        k = self.radius.index.to_numpy()
        quantiles = self.coefficients.quantile([0, 0.25, 0.5, 0.75, 1]).to_numpy()
        return pd.DataFrame(
            {
                "k": k,
                "percent": 100 * k / self.n,
                "radius": self.radius.to_numpy(),
                **dict(zip(("min", "q1", "median", "q3", "max"), quantiles, strict=True)),
                "mean": self.coefficients.mean().to_numpy(),
            }
        )

    def summary(self) -> str:
        """Compare the smallest bandwidth with the largest."""
        table = self.to_frame().dropna()
        if table.empty:
            return f"No window has a correlation of {self.x} and {self.y}."
        spans = [
            f"from {row['min']:.2f} to {row['max']:.2f} in windows of {row['k']:,.0f} areas"
            for _, row in table.iloc[[0, -1]].drop_duplicates().iterrows()
        ]
        return f"The local correlation runs {', and '.join(spans)}."


@recorded
def bandwidth_sweep(
    data: gpd.GeoDataFrame,
    x: str,
    y: str,
    *,
    bandwidths: Iterable[int] | None = None,
    kernel: str = "bisquare",
    method: str = "pearson",
    sample: int | Literal["auto"] | None = "auto",
    progress: Progress | None = None,
) -> BandwidthSweep:
    """Compute the local coefficients at many adaptive bandwidths at once.

    Parameters
    ----------
    data, x, y, kernel, method
        As for `local_correlation`.
    bandwidths : iterable of int, optional
        Areas per window. By default 1%, 2%, ... 100% of the areas, rounded, at least 4 and
        without repeats, so that a small map has fewer than 100.
    sample : int, "auto" or None
        At most this many windows are computed, spread evenly over the rows from west to east;
        each still draws on all areas. None computes all, in a time that grows with the square of
        their number. "auto" computes all up to about 9,000 areas (2,000 with a Gaussian or
        exponential kernel) and fewer beyond, with a note.
    progress : callable, optional
        Called as ``progress(done, total)``; it cancels by raising `Cancelled`.

    Returns
    -------
    BandwidthSweep
    """
    check_choice("kernel", kernel, KERNELS)
    pair, sites = read_located_pair(data, x, y, method)
    n = len(sites)
    ks = _bandwidths(bandwidths, sites, kernel)
    if isinstance(sample, str):
        check_choice("sample", sample, ("auto",))
        budget = _PAIR_BUDGET if kernel in _POLYNOMIALS else _WEIGHT_BUDGET // max(len(ks), 5)
        size = max(_MIN_SAMPLE, budget // n)
    else:
        size = n if sample is None else check_integer("sample", sample, 1)
    centres = np.arange(n)
    caveats = list(pair.caveats)
    if size < n:
        picks = np.linspace(0, n - 1, size).round().astype(np.intp)
        centres = np.sort(canonical_order(sites, pair.values)[picks])
        caveats.append(
            Remark(
                f"The sweep shows the windows of {size:,} of the {n:,} areas, so the true extremes "
                "may lie further out. In Python, sample=None computes all."
            )
        )

    r, radius = np.empty((2, len(centres), len(ks)))
    tied = 0
    step = max(1, _CHUNK_CELLS // n)
    for start in range(0, len(centres), step):
        part = slice(start, start + step)
        r[part], radius[part], ties = _sweep(sites, pair.values, centres[part], ks, kernel)
        tied += ties
        if progress is not None:
            progress(min(start + step, len(centres)), len(centres))

    caveats += tie_caveat(tied)
    if (gaps := np.isnan(r).any(axis=0)).any():
        caveats.append(
            f"At {count(int(gaps.sum()), 'bandwidth')}, up to {ks[gaps].max():,}, some windows "
            "have no correlation and are left out: a column does not vary in them, or too few "
            "areas have weight."
        )
    columns = pd.Index(ks, name="k")
    return BandwidthSweep(
        coefficients=pd.DataFrame(r, index=data.index[pair.keep][centres], columns=columns),
        radius=pd.Series(np.median(radius, axis=0), index=columns, name="radius"),
        n=n,
        global_r=coefficient(pair.values),
        x=x,
        y=y,
        kernel=kernel,
        method=method,
        caveats=tuple(caveats),
    )


def _bandwidths(chosen: Iterable[int] | None, sites: Sites, kernel: str) -> np.ndarray:
    if chosen is None:
        shares = np.round(len(sites) * np.arange(1, 101) / 100)
        return np.unique(np.maximum(shares, MIN_WINDOW)).astype(np.intp)
    ks = list(chosen) if isinstance(chosen, Iterable) else []
    if not ks:
        raise InputError(f"bandwidths={chosen!r} lists none. Pass a list, such as [10, 50].")
    return np.unique([make_windows(sites, k, True, kernel).bandwidth for k in ks])


def _sweep(
    sites: Sites, values: np.ndarray, centres: np.ndarray, ks: np.ndarray, kernel: str
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return r and the radius of some windows at every k, and how many had a tied edge."""
    distances = sites.distances(centres)
    order = np.argsort(distances, axis=1)
    distances = np.take_along_axis(distances, order, axis=1)
    radius = distances[:, ks - 1]
    tied = _settle_ties(order, distances, ks) if kernel == "boxcar" else 0

    # Differences from the centre's own value keep the sums of squares small.
    products = np.empty((len(centres), 6, len(sites)))
    products[:, 0] = 1
    dx, dy = products[:, 1], products[:, 2]
    for column, differences in zip(values.T, (dx, dy), strict=True):
        np.subtract(np.ascontiguousarray(column)[order], column[centres, None], out=differences)
    for row, (left, right) in enumerate(((dx, dx), (dy, dy), (dx, dy)), start=3):
        np.multiply(left, right, out=products[:, row])

    valid = radius > 0
    scale = np.where(valid, radius, 1.0)
    if kernel in _POLYNOMIALS:
        sums, bounds = _running_sums(products, distances, scale, ks, kernel)
        if kernel != "boxcar":
            valid &= distances[:, [MIN_WEIGHTED - 1]] < radius * (1 - TIE)
    else:
        sums = bounds = _direct_sums(products, distances, scale, kernel)
    total = np.maximum(sums[..., 0], 1)
    mean_x, mean_y, xx, yy, xy = np.moveaxis(sums[..., 1:], -1, 0) / total
    var_x, var_y, cov = xx - mean_x * mean_x, yy - mean_y * mean_y, xy - mean_x * mean_y

    # Where cancellation has eaten a variance, sum that window again.
    bound_x, bound_y = bounds[..., 3] / total, bounds[..., 4] / total
    valid &= (bound_x > 0) & (bound_y > 0)
    doubtful = valid & ((var_x <= 1e-4 * bound_x) | (var_y <= 1e-4 * bound_y))
    for column in np.flatnonzero(doubtful.any(axis=0)):
        rows = np.flatnonzero(doubtful[:, column])
        near = slice(ks[column] if kernel in _POLYNOMIALS else None)
        weights = weigh(distances[rows, near] / scale[rows, column, None], kernel)
        var_x[rows, column], var_y[rows, column], cov[rows, column] = centred_moments(
            weights, dx[rows, near], dy[rows, near]
        )
    return ratio(np.where(valid, var_x, 0), np.where(valid, var_y, 0), cov), radius, tied


def _settle_ties(order: np.ndarray, distances: np.ndarray, ks: np.ndarray) -> int:
    """Put equally distant sites in row order, in the windows whose edge falls among them."""
    n = order.shape[1]
    inner = ks[ks < n]
    edge = distances[:, inner - 1]
    tied = np.flatnonzero(((distances[:, inner] <= edge * (1 + TIE)) & (edge > 0)).any(axis=1))
    steps = np.diff(distances[tied], axis=1, prepend=0) > TIE * distances[tied]
    order[tied] = np.sort(np.cumsum(steps, axis=1) * n + order[tied], axis=1) % n
    return len(tied)


def _running_sums(
    products: np.ndarray, distances: np.ndarray, radius: np.ndarray, ks: np.ndarray, kernel: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted and the plain sums at every k, from sums of powers of the distance."""
    power, coefficients = _POLYNOMIALS[kernel]
    farthest = distances[:, -1:]
    powers = np.empty((len(distances), len(coefficients), distances.shape[1]))
    powers[:, 0] = 1
    if len(coefficients) > 1:
        u = distances / farthest
        base = u * u if power == 2 else u * u * u
        for degree in range(1, len(coefficients)):
            np.multiply(powers[:, degree - 1], base, out=powers[:, degree])
    rings = [
        powers[..., start:stop] @ products[..., start:stop].transpose(0, 2, 1)
        for start, stop in zip([0, *ks[:-1].tolist()], ks.tolist(), strict=True)
    ]
    running = np.cumsum(np.stack(rings, axis=1), axis=1)
    factors = coefficients * (farthest / radius)[..., None] ** (
        power * np.arange(len(coefficients))
    )
    return np.einsum("ikp,ikpq->ikq", factors, running), running[:, :, 0]


def _direct_sums(
    products: np.ndarray, distances: np.ndarray, radius: np.ndarray, kernel: str
) -> np.ndarray:
    sums = np.empty((*radius.shape, 6))
    step = max(1, 2**16 // distances.shape[1])
    for row in range(len(radius)):
        for start in range(0, radius.shape[1], step):
            part = slice(start, start + step)
            weights = weigh(np.outer(1 / radius[row, part], distances[row]), kernel)
            sums[row, part] = weights @ products[row].T
    return sums
