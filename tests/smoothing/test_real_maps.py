"""Crowded sites, thin countries, lakes, continents, late islets and other awkward inputs."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import spatnb
from spatnb import InputError
from spatnb.smoothing import attractiveness_index, spline
from tests.space.maps import frame

pytestmark = pytest.mark.filterwarnings("ignore::spatnb.DataWarning")
SQUARE = shapely.box(0, 0, 100, 100)


def film(xy, values, boundary, crs=None, **options):
    data = frame(shapely.points(xy), crs, v=values, **options.pop("columns", {}))
    return spatnb.soap_film(data, "v", boundary=boundary, family="gaussian", **options)


def noisy(truth):
    return truth + np.random.default_rng(7).normal(0, 0.3, len(truth))


def assert_recovers(fit, truth, most):
    table = fit.to_frame()
    assert ((table["lower"] < truth) & (truth < table["upper"])).mean() > 0.85
    assert np.sqrt(((table["mean"] - truth) ** 2).mean()) < most


def test_knots_follow_sites_that_crowd_into_a_corner():
    rng = np.random.default_rng(1)
    xy = np.vstack([rng.uniform(6, 26, (450, 2)), rng.uniform(1, 99, (50, 2))])
    truth = np.sin(xy[:, 0] / 3) * np.cos(xy[:, 1] / 3) * np.exp(-((xy - 16) ** 2).sum(1) / 300)
    assert_recovers(film(xy, noisy(truth), SQUARE), truth, 0.15)


def test_a_thin_country_gets_more_boundary_knots():
    xy = np.random.default_rng(1).uniform(0, [300, 15], (800, 2))
    truth = np.cos(xy[:, 0] / 6.5)
    assert_recovers(film(xy, noisy(truth), shapely.box(0, 0, 300, 15)), truth, 0.15)


def test_ponds_and_slivers_are_smoothed_over_and_a_large_lake_is_not():
    rng = np.random.default_rng(1)
    ponds = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(8, 92, (9, 2))), 1.5))
    sliver, lake = shapely.box(96, 5, 96.001, 95), shapely.box(20, 48, 80, 52)
    xy = rng.uniform(0, 100, (120, 2))
    xy = xy[~shapely.intersects_xy(ponds | lake, *xy.T)]
    values = noisy(np.sin(xy[:, 0] / 30))
    plain, holed, divided = (
        film(xy, values, land) for land in (SQUARE, SQUARE - ponds - sliver, SQUARE - lake)
    )
    assert_allclose(holed.to_frame()["mean"], plain.to_frame()["mean"], atol=0.05)
    assert holed.predict(shapely.get_coordinates(ponds.point_on_surface()))["mean"].isna().all()
    assert "hole 1" in divided.lambdas and "hole 1" not in holed.lambdas


@pytest.mark.parametrize(("west", "east"), [(-120, 130), (120, 250)])
def test_a_continent_is_neither_torn_nor_weighed_by_its_projection(west, east):
    xy = np.random.default_rng(1).uniform([west, -30], [east, 55], (500, 2))
    truth = (xy[:, 0] - west) / 30 + 3 * np.sin(np.radians(xy[:, 1]))
    land = shapely.box(west, -30, east, 55)
    fit = film(np.column_stack([(xy[:, 0] + 180) % 360 - 180, xy[:, 1]]), noisy(truth), land, 4326)
    assert_recovers(fit, truth, 0.15)
    wanted = (east - west) / 60 + 1.5 * np.sin(np.radians([-30, 55])).sum()
    assert fit.trend(over="area", seed=0)["mean"].item() == pytest.approx(wanted, abs=0.06)


def test_the_whole_world_is_refused():
    xy = np.random.default_rng(1).uniform([-180, -60], [180, 80], (100, 2))
    with pytest.raises(InputError, match="too wide for the flat map"):
        film(xy, xy[:, 1], shapely.box(-180, -60, 180, 80), 4326)


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(1)
    sites = np.vstack([rng.uniform(1, 99, (40, 2)), [[121, 41], [124, 44]]])
    year, xy = np.repeat(np.arange(2000, 2012), 42), np.tile(sites, (12, 1))
    rows = (xy[:, 0] < 100) | (year < 2002)
    xy, year = xy[rows], year[rows]
    people = 100 + (year - 2000) * xy[:, 0]
    columns = {"year": year, "people": people, "census": np.where(year % 11 == 9, people, np.nan)}
    columns["census"][year == 2011] = people[year == 2011]
    columns["quarter"] = [f"Q{t % 4 + 1} {2000 + t // 4}" for t in year - 2000]
    return xy, noisy(xy[:, 0] / 20), SQUARE | shapely.box(120, 40, 125, 45), columns


def test_an_islet_whose_data_end_early_is_held_and_weights_are_interpolated(panel):
    *given, columns = panel
    fit = film(*given, time="year", columns=columns)
    last, later = (fit.predict([[122, 42]], time=year) for year in (2001, 2011))
    assert_allclose(later, last)
    assert any("end early" in caveat for caveat in fit.caveats)
    yearly, census = (fit.trend(SQUARE, weights=name, seed=0) for name in ("people", "census"))
    assert_allclose(census["mean"], yearly["mean"])


def test_quarters_may_be_written_as_text(panel):
    *given, columns = panel
    yearly, quarterly = (film(*given, time=name, columns=columns) for name in ("year", "quarter"))
    assert_allclose(quarterly.to_frame()["mean"], yearly.to_frame()["mean"], atol=1e-3)
    trend = quarterly.trend(seed=0)
    assert list(trend["time"][3:5]) == ["Q4 2000", "Q1 2001"]


def test_attractiveness_follows_the_labour_market_when_wealth_says_little():
    health, wealth = np.random.default_rng(1).normal(size=(2, 50))
    wealth -= np.polyfit(health, wealth, 1)[0] * health
    for tilt in (-0.05, 0.05):
        data = pd.DataFrame({"w": wealth + tilt * health, "u": -health, "e": health})
        assert np.corrcoef(attractiveness_index(data, "w", "u", "e"), health)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("x", "length", "options"),
    [(range(1, 13), 12, {}), (range(25), 24, {}), ([1, 2, 4, 5, 7, 9, 10], 12, {"period": 12})],
)
def test_a_cycle_has_its_true_length(x, length, options):
    data = pd.DataFrame({"x": np.tile(x, 60)})
    data["v"] = noisy(np.sin(2 * np.pi * data["x"] / length))
    fit, at = spline(data, "x", "v", cyclic=True, **options), np.arange(2 * length)
    assert_allclose(fit.predict(at)["mean"], np.sin(2 * np.pi * at / length), atol=0.12)
