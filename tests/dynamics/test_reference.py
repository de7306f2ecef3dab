"""Against values from the authors' R code, on 952 municipalities of central Italy."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatnb import DataWarning, moran_space, vector_field
from spatnb.dynamics import choose_bandwidth, moran_curve


@pytest.fixture(scope="module")
def authors(shared):
    folder = shared / "reference" / "dynamics"
    tables = {path.stem: pd.read_csv(path, dtype={"code": str}) for path in folder.glob("*.csv")}
    everyone = tables.pop("input").set_index("code")
    used = everyone[everyone["used"] == 1]
    start, end = (used[[f"y{t}", f"wy{t}"]].set_axis(["y", "wy"], axis=1) for t in "01")
    params = json.loads((folder / "params.json").read_text())
    return SimpleNamespace(everyone=everyone, start=start, end=end, params=params, **tables)


def fit(authors, name):
    setting = authors.params["settings"][name]
    return vector_field(
        authors.start, authors.end, bandwidth=setting["h"], alpha=setting["alpha"], grid=30
    )


def close(ours, theirs):
    assert_allclose(np.asarray(ours), np.asarray(theirs), rtol=0, atol=1e-9)


def test_moran_space_with_a_partition_for_each_date(authors):
    data = authors.everyone.eval("d0 = pop0 / area_km2\nd1 = pop1 / area_km2")
    with pytest.warns(DataWarning, match="in a group of one"):
        start, end = (moran_space(data, f"d{t}", data[f"group{t}"], log=True) for t in "01")
    with pytest.warns(DataWarning, match="7 areas are left out: 7 without neighbours"):
        field = vector_field(start, end, bandwidth=0.21)
    close(field.start.dropna(), authors.start)
    close(field.end.dropna(), authors.end)


@pytest.mark.parametrize("name", "abc")
def test_field_pilot_factors_and_one_period(authors, name):
    field = fit(authors, name)
    columns = ["y", "wy", f"density_{name}", f"dy_{name}", f"dwy_{name}"]
    close(field.to_frame(), authors.field[columns])
    close(field.pilot, authors.points["pilot"])
    close(field.factors, authors.points[f"lambda_{name}"])
    predicted = field.forecast(authors.start, 1, method="euler")[["y", "wy"]]
    close(predicted, authors.points[[f"pred_y_{name}", f"pred_wy_{name}"]])


def test_199_periods(authors):
    field, theirs = fit(authors, "b"), authors.points[["end_y_b", "end_wy_b"]].to_numpy()
    close(field.forecast(authors.end, 199, method="euler")[["y", "wy"]], theirs)
    gaps = np.hypot(
        *(field.forecast(authors.end, 199, method="auto")[["y", "wy"]].to_numpy() - theirs).T
    )
    assert np.quantile(gaps, 0.99) < 0.05  # A fifth of a cell.


def test_quadrant_rule(authors):
    ours = fit(authors, "b").basins(rule="quadrant").areas["basin"]
    assert np.mean(ours.to_numpy() == authors.points["basin_b"].to_numpy()) > 0.995


@pytest.mark.parametrize("draw", "12")
def test_a_reweighted_sample_is_their_bootstrap_replicate(authors, draw):
    field = fit(authors, "b")
    times = np.bincount(authors.points[f"boot{draw}_row"], minlength=field.n)
    cloud = field._sample.cloud.reweighted(times[field._sample.rows])
    arrows = cloud.estimate(field._flow.grid, field.bandwidth, field.alpha).arrows
    close(arrows.reshape(-1, 2), authors.field[[f"dy_boot{draw}", f"dwy_boot{draw}"]])


def test_their_search(authors):
    alphas = authors.loss["alpha"].unique()
    search = choose_bandwidth(authors.start, authors.end, folds=None, alphas=alphas, grid=30)
    close(search.to_frame()[["alpha", "bandwidth", "mean_distance"]], authors.loss)
    chosen = authors.params["selection"]
    close([search.bandwidth, search.alpha], [chosen["h_reported"], chosen["alpha"]])


def test_moran_curve_against_sm(authors):
    theirs, bandwidth = authors.moran_curve, authors.params["moran_curve_bandwidth"]
    ours = moran_curve(authors.start, bandwidth=bandwidth, points=theirs["y"]).to_frame()
    close(ours["wy"], theirs["estimate_unbinned"])
    # sm takes the residual variance from differences, and bins the data to find its bandwidth.
    assert_allclose(ours["se"], theirs["se_unbinned"], rtol=0.02)
    assert moran_curve(authors.start).bandwidth == pytest.approx(bandwidth, rel=0.02)
