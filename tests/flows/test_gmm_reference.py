"""Every case of gmm.json: published xtabond2 output, and the same formulas coded apart."""

import json

import numpy as np
import pandas as pd
import pytest

from spatnb import panel_gmm

CASES = [
    *(f"a_{kind}_{steps}step_{form}" for kind in ("diff", "sys") for steps in (1, 2)
      for form in ("full", "collapsed")),
    "b_diff_2step_full", "b_sys_2step_full", "c_diff_1step_full", "c_diff_1step_collapsed",
    "de_aspatial_sys_2step_collapsed", "de_lag_sys_2step_collapsed", "de_lag_sys_1step_collapsed",
    "de_lag_diff_2step_collapsed", "de_lag_sys_2step_full", "de_lag_sys_2step_collapsed_endog_x",
]  # fmt: skip


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/flows/gmm.json").read_text())


def fit_case(shared, case, **options):
    def terms(pairs):
        return [f"L{lag}.{name}" if lag else name for name, lag in pairs]

    spec = case["spec"]
    return panel_gmm(
        pd.read_csv(shared / "reference/flows" / case["input"]),
        spec["y"],
        entity="id",
        time="year",
        regressors=terms(spec["x"]),
        gmm={name: (first, last) for name, first, last in spec["gmm"]},
        iv=terms(spec["iv"]),
        system=spec["system"],
        steps=spec["steps"],
        collapse=spec["collapse"],
        **options,
    )


def assert_agrees(fit, expected, printed=False):
    fine, coarse, tests = (5e-7, 5e-3, 5e-3) if printed else (1e-7, 1e-7, 1e-7)
    np.testing.assert_allclose(fit.params, expected["coef"], rtol=0, atol=fine)
    np.testing.assert_allclose(fit.bse, expected["se"], rtol=0, atol=fine)
    if "se_uncorrected" in expected:
        np.testing.assert_allclose(fit.bse_uncorrected, expected["se_uncorrected"], atol=fine)
    assert fit.hansen.statistic == pytest.approx(expected["hansen"], abs=coarse)
    assert fit.ar1.statistic == pytest.approx(expected["ar1"], abs=tests)
    assert fit.ar2.statistic == pytest.approx(expected["ar2"], abs=tests)
    counts = (fit.hansen.df, fit.n_instruments, fit.n_obs)
    assert counts == (expected["df"], expected["n_instruments"], expected["n_obs"])
    for key, tolerance in (("c_tests", 1e-7), ("c_tests_printed", 5e-3)):
        for name, test in expected.get(key, {}).items():
            assert fit.c_tests[name].statistic == pytest.approx(test["c"], abs=tolerance)
            assert fit.c_tests[name].df == test["df"]


def test_no_case_is_skipped(reference):
    assert set(CASES) == set(reference)


@pytest.mark.parametrize("name", CASES)
def test_case(shared, reference, name):
    case = reference[name]
    fit, results = fit_case(shared, case), case["results"]
    assert list(fit.params.index) == case["terms"]
    assert_agrees(fit, results["formulas"])
    if "xtabond2" in results:
        assert_agrees(fit, results["xtabond2"], printed=name == "b_diff_2step_full")
    if "formulas_dyad_cluster_no_constant" in results:
        by_dyad = fit_case(shared, case, cluster="dyad")
        assert_agrees(by_dyad, results["formulas_dyad_cluster_no_constant"])
        assert "constant is exactly zero" in by_dyad.caveats[0]
