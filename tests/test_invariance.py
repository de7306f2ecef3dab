"""What must not matter to an estimator on areas: row order, the drawing, units, a blank row."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely

import spatnb
from tests.space.maps import cells, frame, placed, shaken, wrapped

pytestmark = pytest.mark.filterwarnings("ignore::spatnb.DataWarning")


@cache
def areas():
    """120 irregular areas, two degrees wide in all, where y follows x and its neighbours."""
    rng, shapes = np.random.default_rng(0), cells(0, 120)
    east, north = shapely.get_coordinates(shapely.centroid(shapes)).T
    x = 10 + np.sin(5 * east) + north + rng.normal(0, 0.4, len(shapes))
    data = frame(placed(shapes, 2, (14, 45)), 4326, x=x).rename(lambda row: f"A{row:03d}")
    return data.assign(y=x / 2 + spatnb.spatial_lag(data, "x", "queen") + rng.normal(0, 0.2, 120))


def redrawn(change):
    return lambda data: data.set_geometry(change(data.geometry.to_numpy()), crs=4326)


def with_blank_row(data):
    return pd.concat([frame([shapely.box(16.1, 46, 16.2, 46.1)], 4326).set_axis(["blank"]), data])


# Estimates that pass through a grid, bins or knots, which some changes lay out anew.
GRIDDED = {
    ("soap_film", "rounded vertices"),
    ("soap_film", "the meridian"),
    ("vector_field", "units"),
    ("local_correlation", "the meridian"),
    ("local_correlation", "Web Mercator"),
    ("local_correlation", "UTM"),
}
# Each change, and the error that it may cause, as a share of the values' range.
CHANGES = {
    "row order": (lambda data: data.sample(frac=1, random_state=0), 1e-6),
    "units": (lambda data: data.assign(x=data["x"] * 1e4, y=data["y"] * 1e4), 1e-6),
    "a blank row": (with_blank_row, 1e-6),
    "the meridian": (redrawn(lambda shapes: wrapped(placed(shapes, 1, (165, 0)))), 2e-3),
    "rounded vertices": (redrawn(lambda shapes: shaken(shapes, 5e-7)), 2e-3),
    "Web Mercator": (lambda data: data.to_crs(3857), 2e-3),
    "UTM": (lambda data: data.to_crs(32633), 2e-2),
}


def vector_field(data):
    dates = (spatnb.moran_space(data, name, "queen") for name in "xy")
    found = spatnb.vector_field(*dates, bandwidth=1.0)
    return found.forecast(found.start, 1)[["y", "wy"]] / data["x"].mean()


def causality(data):
    result = spatnb.spatial_causality(data, "x", "y", m=3, resamples=19, seed=0)
    return pd.Series([result.delta_xy, result.delta_yx, result.direction == "x->y"])


def soap_film(data):
    land = data.geometry[data["x"].notna()]
    fit = spatnb.soap_film(data, "x", boundary=land, family="gaussian")
    return fit.to_frame()[["mean", "lower"]] / data["x"].mean()


def numbers(result, *names):
    return result.to_frame()[list(names)].reset_index(drop=True).stack()


ESTIMATORS = {
    "moran": lambda d: numbers(spatnb.moran(d, "x", "rook", seed=0), "statistic", "z", "p_value"),
    "getis_ord": lambda d: numbers(spatnb.getis_ord(d, "x", "queen", seed=0), "statistic", "z"),
    "local_moran": lambda d: spatnb.local_moran(d, "x", "rook").table[["local_i", "p"]],
    "local_getis_ord": lambda d: spatnb.local_getis_ord(d, "x", "queen").table[["z", "p"]],
    "local_correlation": lambda d: spatnb.local_correlation(d, "x", "y", bandwidth=30).to_frame()[
        ["r", "n_effective"]
    ],
    "global_correlation": lambda d: numbers(
        spatnb.global_correlation(d, "x", "y"), "r", "n_effective"
    ),
    "nonstationarity_test": lambda d: pd.Series(
        [
            0,
            spatnb.nonstationarity_test(
                d, "x", "y", bandwidth=30, permutations=19, seed=0
            ).statistic,
        ]
    ),
    "spatial_causality": causality,
    "soap_film": soap_film,
    "vector_field": vector_field,
    "dispersion": lambda d: numbers(
        spatnb.dynamics.dispersion(d, ["x"], "queen"), "cv", "moran", "moran_low"
    ),
}


@cache
def usual(estimator):
    return pd.DataFrame(ESTIMATORS[estimator](areas())).astype(float)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_it_does_not_matter(estimator, change):
    alter, share = CHANGES[change]
    wanted, share = usual(estimator), 0.05 if (estimator, change) in GRIDDED else share
    found = pd.DataFrame(ESTIMATORS[estimator](alter(areas()))).loc[wanted.index].astype(float)
    assert wanted.notna().all(axis=None) and found.notna().all(axis=None)
    assert ((found - wanted).abs().max() / (wanted.max() - wanted.min())).max() <= share
