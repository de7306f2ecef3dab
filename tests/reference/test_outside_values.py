"""Estimators against other programs on synthetic data. The scripts here make inputs and values."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import distance_matrix

import spatnb
from spatnb import flows

HERE = Path(__file__).parent
R = json.loads((HERE / "r.json").read_text())
SYSTEM = json.loads((HERE / "system_gmm.json").read_text())


@pytest.mark.parametrize(
    ("system", "case"), [(False, c) for c in R["difference_gmm"]] + [(True, c) for c in SYSTEM]
)
def test_gmm_equals_plm_and_pydynpd(system, case):
    fit = spatnb.panel_gmm(
        pd.read_csv(HERE / "panel.csv"),
        "y",
        entity="id",
        time="year",
        regressors=["L1.y", "x"],
        gmm={"y": (2, 4)},
        iv=["x"],
        system=system,
        steps=case["steps"],
        collapse=case["collapse"],
    )
    assert_allclose([fit.params, fit.bse], [case["coef"], case["se"]], atol=1e-8)
    assert_allclose([fit.ar1.statistic, fit.ar2.statistic], case["ar"], atol=1e-7)
    if case["steps"] == 2:  # after one step, plm's J takes other residuals than xtabond2's
        assert fit.hansen.statistic == pytest.approx(case["hansen"], abs=1e-7)


@pytest.fixture(scope="module")
def network():
    regions = pd.read_csv(HERE / "regions.csv")
    distances = pd.DataFrame(distance_matrix(regions, regions), range(1, 9), range(1, 9))
    return pd.read_csv(HERE / "flows.csv", index_col=["i", "j"]), distances


@pytest.mark.parametrize("build", [flows.flow_links, flows.flow_weights])
def test_statistics_of_flows_equal_spdep(network, build):
    table, weights = network[0], build(network[1], distance=0.45)
    for style, wanted in R["moran"].items():
        i = flows.flow_moran(table["flow"], weights, standardise=style == "W", permutations=0)
        assert_allclose([i.statistic, i.expected, i.variance], wanted[:3], rtol=1e-9)
    g = flows.flow_getis_ord(table["flow"], weights)
    assert_allclose([g.statistic, g.expected, g.variance], R["g"], rtol=1e-9)
    assert_allclose(g.to_frame()["z"], R["local_g_z"], rtol=1e-9)


def test_statistics_of_areas_equal_spdep(network):
    from libpysal.graph import Graph

    table = network[0].reset_index(drop=True)
    weights = Graph.from_sparse(flows.flow_weights(network[1], distance=0.45).sparse)
    i = spatnb.moran(table, "flow", weights, permutations=0)
    assert_allclose([i.statistic, i.expected, i.variance, i.variance_normal], R["moran"]["W"], 1e-9)
    assert_allclose(spatnb.local_moran(table, "flow", weights).table["local_i"], R["local_i"], 1e-9)
    rates = spatnb.moran(table, "flow", weights, population="people", permutations=0)
    assert rates.statistic == pytest.approx(R["rate_i"], rel=1e-9)
    local = spatnb.local_getis_ord(table, "flow", weights, star=False)
    assert_allclose(local.table["z"], R["local_g_z"], rtol=1e-9)


def test_the_field_equals_its_formulas_in_r_and_the_curve_equals_lm():
    moves, wanted = pd.read_csv(HERE / "moves.csv"), R["field"]
    start, end = (moves[[f"y{t}", f"wy{t}"]].set_axis(["y", "wy"], axis=1) for t in "01")
    field = spatnb.vector_field(start, end, bandwidth=wanted["h"], alpha=wanted["alpha"], grid=9)
    assert_allclose(field.pilot, wanted["pilot"], atol=1e-9)
    assert_allclose(field.to_frame(), wanted["nodes"], atol=1e-9)
    assert np.count_nonzero(field.to_frame()["dy"]) > 15
    wanted = R["curve"]
    curve = spatnb.dynamics.moran_curve(start, bandwidth=wanted["bandwidth"], points=wanted["y"])
    assert_allclose(curve.to_frame()["wy"], wanted["wy"], atol=1e-9)
