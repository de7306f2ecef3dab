"""Local correlation beside pygwrx's GWSS, and its growth with the number of areas.

Uniform random points, bisquare kernel, 50 areas per window. pygwrx runs once. Ours is the median of
five calls (three on 79,000 points), each made to search for its neighbours afresh.
"""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np

from spatnb import bandwidth_sweep, local_correlation, nonstationarity_test
from spatnb.correlation import _nearest

from ._harness import Row, growth, peak_megabytes, speedup, timed

AREAS = 7_900
BANDWIDTH = 50


def points(n: int) -> gpd.GeoDataFrame:
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2, n))
    geometry = gpd.points_from_xy(*rng.uniform(0, 1e6, (2, n)))
    return gpd.GeoDataFrame({"x": x, "y": 0.3 * x + noise}, geometry=geometry)


def correlate(data: gpd.GeoDataFrame) -> np.ndarray:
    _nearest._last = None
    return local_correlation(data, "x", "y", bandwidth=BANDWIDTH).r.to_numpy()


def correlate_new(n: int) -> None:
    correlate(points(n))


def run() -> Iterator[Row]:
    from pygwrx.models.gwss import GWSS

    small, large = points(AREAS), points(10 * AREAS)
    values, coordinates = small[["x", "y"]].to_numpy(), small.get_coordinates().to_numpy()
    model = GWSS(kernel="bisquare", bandwidth=BANDWIDTH, adaptive=True)
    peer, theirs = timed(
        lambda: model.fit(values, coordinates).local_corr_[0, 1], repeats=1, warm_up=False
    )
    seconds, ours = timed(lambda: correlate(small))
    yield speedup(
        "local_correlation, 7,900 points, k = 50, with p-values",
        ours=seconds,
        peer=peer,
        name="pygwrx's GWSS, which also computes means, skewness and rank correlations",
        at_least=100,
    )
    yield Row("Largest difference from pygwrx", float(np.abs(ours - theirs).max()), at_most=1e-10)
    again, _ = timed(lambda: local_correlation(small, "x", "y", bandwidth=BANDWIDTH - 1))
    yield Row("local_correlation, the same points at another bandwidth", again, "s")
    tenfold, _ = timed(lambda: correlate(large), repeats=3, warm_up=False)
    yield growth("local_correlation, 79,000 points", small=seconds, large=tenfold, at_most=15)
    memory = peak_megabytes(correlate_new, 10 * AREAS)
    yield Row("Peak memory, 79,000 points", memory, "MB", at_most=1000)

    once = {
        "bandwidth_sweep, 100 bandwidths": lambda: bandwidth_sweep(small, "x", "y", sample=None),
        "nonstationarity_test, 999 autocorrelated simulations, fits included": lambda: (
            nonstationarity_test(small, "x", "y", seed=0)
        ),
    }
    for what, call in once.items():
        yield Row(f"{what}, 7,900 points", timed(call, repeats=1, warm_up=False)[0], "s")
