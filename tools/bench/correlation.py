"""Local correlation beside pygwrx's GWSS, and its growth with the number of areas.

Uniform random points, bisquare kernel, 50 areas per window. pygwrx runs once. Ours is the median of
five calls (three on 79,000 points), each made to search for its neighbours and to fit its
variograms afresh. The rows on Italy's municipalities compare the default p-values with Kish's,
which ignore autocorrelation, by the medians of 15 calls that take turns.
"""

import warnings
from collections.abc import Iterator
from functools import partial

import geopandas as gpd
import numpy as np

from spatnb import bandwidth_sweep, datasets, local_correlation, nonstationarity_test
from spatnb.correlation import _nearest, _sizes, _variogram

from ._harness import Row, growth, peak_megabytes, speedup, timed

AREAS = 7_900
BANDWIDTH = 50


def points(n: int) -> gpd.GeoDataFrame:
    rng = np.random.default_rng(0)
    x, noise = rng.standard_normal((2, n))
    geometry = gpd.points_from_xy(*rng.uniform(0, 1e6, (2, n)))
    return gpd.GeoDataFrame({"x": x, "y": 0.3 * x + noise}, geometry=geometry)


def correlate(data: gpd.GeoDataFrame, df: str = "kish", *, afresh: bool = True) -> np.ndarray:
    if afresh:
        _nearest._last = None
        for remembered in (_variogram._fit, _variogram._layout, _sizes._groups):
            remembered.cache_clear()
    return local_correlation(data, "x", "y", bandwidth=BANDWIDTH, df=df).r.to_numpy()


def correlate_new(n: int) -> None:
    correlate(points(n), "variogram")


def italy() -> Iterator[Row]:
    data = datasets.italy_population(source="bundled")
    data = data.assign(x=data["log_density_2001"], y=data["growth_2001_2021"])
    for afresh, when in ((True, "first call"), (False, "the variograms known")):
        calls = [partial(correlate, data, df, afresh=afresh) for df in ("kish", "variogram")]
        with warnings.catch_warnings(action="ignore"):  # of the rows without values
            turns = [
                [timed(call, repeats=1, warm_up=False)[0] for call in calls] for _ in range(15)
            ]
        kish, default = np.median(turns, axis=0).tolist()
        yield Row(
            f"The default p-values on Italy, {when}",
            default / kish,
            "× the time",
            at_most=4,
            detail=f'{default:.3g} s against {kish:.3g} s for df="kish"',
        )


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
        "local_correlation, 7,900 points, k = 50, with Kish's p-values",
        ours=seconds,
        peer=peer,
        name="pygwrx's GWSS, which also computes means, skewness and rank correlations",
        at_least=100,
    )
    yield Row("Largest difference from pygwrx", float(np.abs(ours - theirs).max()), at_most=1e-10)
    again, _ = timed(lambda: local_correlation(small, "x", "y", bandwidth=BANDWIDTH - 1, df="kish"))
    yield Row("local_correlation, the same points at another bandwidth", again, "s")
    tenfold, _ = timed(lambda: correlate(large), repeats=3, warm_up=False)
    yield growth("local_correlation, 79,000 points", small=seconds, large=tenfold, at_most=15)
    first, _ = timed(lambda: correlate(small, "variogram"))
    tenfold, _ = timed(lambda: correlate(large, "variogram"), repeats=3, warm_up=False)
    yield growth("The same with the default p-values", small=first, large=tenfold, at_most=15)
    yield from italy()
    memory = peak_megabytes(correlate_new, 10 * AREAS)
    yield Row("Peak memory, 79,000 points", memory, "MB", at_most=1000)

    once = {
        "bandwidth_sweep, 100 bandwidths": lambda: bandwidth_sweep(small, "x", "y", sample=None),
        "nonstationarity_test, 999 simulations of the fitted null, fits included": lambda: (
            nonstationarity_test(small, "x", "y", seed=0)
        ),
    }
    for what, call in once.items():
        yield Row(f"{what}, 7,900 points", timed(call, repeats=1, warm_up=False)[0], "s")
