from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

from spatnb import DataWarning, InputError, panel_gmm
from spatnb.panel import panel_var, unit_root_test
from tools.studies.flows import VAR_IMPACT, VAR_MATRIX, simulate_var, var_coverage

PLACE = {"entity": "id", "time": "year"}
SERIES = pd.read_csv(Path(__file__).parent / "data" / "unit_root.csv")


@pytest.mark.parametrize("system", [True, False])
def test_var_recovers_coefficients_and_shocks(system):
    fit = panel_var(simulate_var(6000, seed=0), ["a", "b"], **PLACE, system=system)
    assert (np.abs(fit.params - VAR_MATRIX) < 3.5 * fit.bse).all(axis=None)
    assert fit.bse.max(axis=None) < 0.03
    np.testing.assert_allclose(fit.sigma, VAR_IMPACT @ VAR_IMPACT.T, atol=0.05)


def test_each_equation_is_a_gmm_fit():
    data = simulate_var(200, seed=1)
    var = panel_var(data, ["a", "b"], **PLACE)
    gmm = {"a": (2, 3), "b": (2, 3)}
    single = panel_gmm(data, "b", **PLACE, regressors=["L1.a", "L1.b"], gmm=gmm, steps=1)
    np.testing.assert_allclose(var.params.loc["b"], single.params[:2])
    np.testing.assert_allclose(var.bse.loc["b"], single.bse[:2])
    assert var.hansen["b"].statistic == pytest.approx(single.hansen.statistic)


def test_bands_cover():
    assert 0.88 < var_coverage(panels=50, replicates=199).mean() < 0.99


def test_time_effects_remove_common_shocks():
    data = simulate_var(200, seed=2)
    shifted = data.assign(a=data["a"] + 5 * np.sin(data["year"]))
    fits = [panel_var(frame, ["a", "b"], **PLACE, time_effects=True) for frame in (data, shifted)]
    pd.testing.assert_frame_equal(fits[0].params, fits[1].params)


def test_responses_are_recursive_and_repeatable():
    fit = panel_var(simulate_var(200, seed=3), ["a", "b"], **PLACE)
    bands = fit.impulse_responses(4, replicates=120, seed=1).to_frame()
    with joblib.parallel_config(n_jobs=1):
        assert bands.equals(fit.impulse_responses(4, replicates=120, seed=1).to_frame())
    assert bands.loc[("b", "a", 0)].eq(0).all()
    assert bands.loc[("a", "a", 0), "estimate"] == pytest.approx(fit.sigma.loc["a", "a"] ** 0.5)


def test_var_refuses_a_copied_variable():
    data = simulate_var(50, seed=0)
    with pytest.raises(InputError, match="collinear"):
        panel_var(data.assign(c=-data["a"]), ["a", "c"], **PLACE)


# plm 2.6.2: purtest(y, test = "ips", exo = ..., lags = ..., dfcor = TRUE), on an unbalanced panel.
@pytest.mark.parametrize(
    ("trend", "lags", "expected"),
    [
        (False, 0, -0.661883951065),
        (False, 2, -0.317661303995),
        (True, 0, -2.555715154350),
        (True, 2, -0.153033805615),
    ],
)
def test_unit_root_equals_plm(trend, lags, expected):
    result = unit_root_test(SERIES, "y", **PLACE, lags=lags, trend=trend)
    assert result.statistic == pytest.approx(expected, abs=1e-9)


def test_unit_root_tells_walks_from_noise():
    index = pd.MultiIndex.from_product([range(300), range(16)], names=["id", "year"])
    noise = np.random.default_rng(0).normal(size=(300, 16))
    data = pd.DataFrame({"noise": noise.ravel(), "walk": noise.cumsum(1).ravel()}, index)
    assert abs(unit_root_test(data.reset_index(), "walk", **PLACE).statistic) < 3
    assert unit_root_test(data.reset_index(), "noise", **PLACE).statistic < -20


def test_unit_root_names_what_it_cannot_use():
    with pytest.warns(DataWarning, match=r"1 series without variation.*\(3\)"):
        result = unit_root_test(
            SERIES.assign(y=SERIES["y"].mask(SERIES["id"] == 3, 1)), "y", **PLACE
        )
    assert result.t.isna().tolist() == [False, False, True, False, False, False]
    with pytest.raises(InputError, match="needs 11 periods"):
        unit_root_test(SERIES[SERIES["year"] < 9], "y", **PLACE)
