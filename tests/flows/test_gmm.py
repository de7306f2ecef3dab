import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatnb import DataWarning, InputError, panel_gmm
from spatnb.panel import panel_var, select_instruments


def make_panel(units=100, years=8, seed=0, trend=0.0):
    rng = np.random.default_rng(seed)
    effect, y, parts = rng.normal(size=units), np.zeros(units), []
    for year in range(1971, 2001 + years):
        x, noise = rng.normal(size=(2, units))
        y = 0.5 * y + x + effect + noise + trend * (year == 2005)
        columns = {"unit": np.arange(1, units + 1), "year": year, "y": y, "x": x, "noise": noise}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts[30:], ignore_index=True)


SPEC = {"entity": "unit", "time": "year", "regressors": ["L1.y", "x"], "gmm": {"y": (2, None)}}
PANEL = make_panel()


def fit(data=PANEL, **options):
    return panel_gmm(data, "y", **(SPEC | {"iv": ["x"]} | options))


@pytest.mark.parametrize("system", [True, False])
@pytest.mark.parametrize("collapse", [True, False])
def test_recovers_the_truth(system, collapse):
    result = fit(make_panel(4000), system=system, collapse=collapse)
    assert result.params[["L1.y", "x"]].tolist() == pytest.approx([0.5, 1], abs=0.04)
    assert result.ar1.statistic < -10
    assert ("const" in result.params) == system


@pytest.mark.parametrize("system", [True, False])
def test_time_dummies_equal_dummies_made_by_hand(system):
    data = make_panel(1500, trend=2.0)
    names = [f"d{year}" for year in range(2003, 2009)]
    data[names] = (data["year"].to_numpy()[:, None] == np.arange(2003, 2009)).astype(float)
    ours = fit(data, time_dummies=True, system=system)
    by_hand = fit(data, regressors=["L1.y", "x", *names], iv=["x", *names], system=system)
    np.testing.assert_allclose(ours.params, by_hand.params, atol=1e-9)
    assert ours.params["year=2005"] == pytest.approx(2, abs=0.15)


def test_a_gap_is_never_bridged():
    with pytest.warns(DataWarning, match="gap in 2005"):
        deleted = fit(PANEL[PANEL["year"] != 2005])
    emptied = PANEL.copy()
    emptied.loc[emptied["year"] == 2005, ["y", "x"]] = np.nan
    with pytest.warns(DataWarning) as caught:
        blank = fit(emptied)
    assert "missing in 100 rows" in str(caught[0].message)
    pd.testing.assert_frame_equal(deleted.to_frame(), blank.to_frame())
    assert set(emptied["year"][blank.residuals.notna()]) == {2002, 2003, 2004, 2007, 2008}


def test_duplicates_are_named():
    twin = PANEL[(PANEL["unit"] == 7) & (PANEL["year"] == 2004)].assign(y=9.0)
    with pytest.raises(InputError, match=r"unit 7 has 2 rows for year 2004 \(rows 307, 801"):
        fit(pd.concat([PANEL, twin]))


@pytest.mark.parametrize("collapse", [True, False])
def test_units_do_not_matter(collapse):
    plain, scaled = fit(collapse=collapse), fit(PANEL.assign(x=PANEL["x"] * 1e9), collapse=collapse)
    np.testing.assert_allclose(scaled.params * [1, 1e9, 1], plain.params, rtol=1e-6)
    np.testing.assert_allclose(scaled.bse * [1, 1e9, 1], plain.bse, rtol=1e-6)
    np.testing.assert_allclose(scaled.tests()["statistic"], plain.tests()["statistic"], rtol=1e-6)


@given(st.integers(0, 999), st.sampled_from(["text", "dates", "five years"]))
def test_row_order_and_the_spelling_of_time_do_not_matter(seed, spelling):
    data = PANEL.sample(frac=1, random_state=seed)
    years = {
        "text": data["year"].astype(str),
        "dates": pd.to_datetime(data["year"].astype(str)),
        "five years": data["year"] * 5,
    }
    other, plain = (
        fit(data.assign(year=years[spelling], unit="u" + data["unit"].astype(str))),
        fit(),
    )
    np.testing.assert_allclose(other.params, plain.params, rtol=1e-9)
    pd.testing.assert_series_equal(other.residuals.sort_index(), plain.residuals)


def test_copies_in_one_cluster_add_no_information():
    doubled = pd.concat([PANEL, PANEL.assign(unit=-PANEL["unit"])])
    clustered, plain = fit(doubled.assign(twin=doubled["unit"].abs()), cluster="twin"), fit()
    pd.testing.assert_frame_equal(clustered.to_frame(), plain.to_frame())
    assert clustered.ar2.statistic == pytest.approx(plain.ar2.statistic)


def test_tests_that_cannot_be_computed_say_why():
    short = fit(PANEL[PANEL["year"] <= 2003], system=False)
    assert short.bse.gt(0).all()
    assert "as many instruments" in short.hansen.reason
    assert "too short" in short.ar2.reason
    few = fit(PANEL[PANEL["unit"] <= 12], collapse=False)
    assert np.isfinite(few.params).all()
    assert "singular" in few.hansen.reason
    assert any("Too many instruments" in caveat for caveat in few.caveats)
    assert fit(PANEL.assign(half=PANEL["unit"] % 2), cluster="half").steps == 1


def test_a_repeated_instrument_is_dropped_and_named():
    result = fit(PANEL.assign(x2=2 * PANEL["x"]), iv=["x", "x2"])
    assert "x2" in result.caveats[0]
    assert result.hansen.statistic == pytest.approx(fit().hansen.statistic)
    assert result.hansen.df == fit().hansen.df


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regressors": ["L1.y", "x", "x2"]}, "'x', 'x2' are collinear"),
        ({"regressors": ["L1.y", "unit"], "system": False}, "'unit' never changes"),
        ({"regressors": ["L1.y", "z"]}, "no column 'z'"),
        ({"regressors": ["L9.y"]}, "three consecutive periods"),
        ({"regressors": ["y"]}, "itself"),
        ({"gmm": {}}, "2 instruments cannot identify 3"),
        ({"gmm": {}, "iv": [], "system": False}, "0 instruments"),
        ({"gmm": {"y": (3, 2)}}, "last lag"),
        ({"gmm": {"y": 2}}, "first and the last"),
        ({"cluster": "year"}, "changes over time"),
        ({"time": "x"}, "calendar"),
        ({"steps": 3}, "steps=3"),
        ({"exclude": ["L1.y"]}, "no instrument 'L1.y'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        fit(PANEL.assign(x2=2 * PANEL["x"]), **options)


def test_selection_finds_the_invalid_instrument():
    data = make_panel(2000)
    data["bad"] = data["noise"] + np.random.default_rng(1).normal(size=len(data))
    options = SPEC | {"gmm": {"y": (2, 4), "bad": (1, 3)}, "iv": ["x"], "system": False}
    search = select_instruments(data, "y", **options)
    assert search.dropped[0] == "L1.bad"
    assert search.passed
    steps = search.to_frame()
    assert steps["j_p"].iloc[0] < 1e-6 < 0.05 < steps["j_p"].iloc[-1]
    assert steps["instruments"].diff().iloc[1:].eq(-1).all()
    again = panel_gmm(data, "y", **options, exclude=search.dropped)
    pd.testing.assert_frame_equal(again.to_frame(), search.fit.to_frame())


def test_selection_admits_failure():
    search = select_instruments(make_panel(2000), "y", **SPEC, iv=["x", "noise"], among=[])
    assert not search.passed
    assert "no set of instruments" in search.caveats[-1]


def test_a_search_that_hides_a_bad_instrument_says_that_its_pass_means_little():
    search = select_instruments(make_panel(2000), "y", **SPEC, iv=["x", "noise"])
    assert "noise" in search.fit.instruments
    assert search.fit.hansen.df >= 1
    assert "no evidence" in search.fit.caveats[-1]


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("offset", [2e4, 1e5])
def test_a_regressor_far_from_zero_moves_only_the_constant(steps, offset):
    near, far = fit(steps=steps), fit(PANEL.assign(x=PANEL["x"] + offset), steps=steps)
    slopes = ["L1.y", "x"]
    np.testing.assert_allclose(far.params[slopes], near.params[slopes], rtol=1e-4)
    np.testing.assert_allclose(far.bse[slopes], near.bse[slopes], rtol=1e-4)
    assert far.hansen.statistic == pytest.approx(near.hansen.statistic, rel=1e-4)


def test_a_regressor_too_far_from_zero_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="subtract the mean"):
        fit(PANEL.assign(x=PANEL["x"] + 1e9))


@pytest.mark.parametrize("key", ["unit", "year"])
def test_a_row_without_an_entity_or_period_is_left_out(key):
    with pytest.warns(DataWarning, match=f"1 row is left out .*{key}: 1"):
        result = fit(PANEL.assign(**{key: PANEL[key].mask(PANEL.index == 799)}))
    without = fit(PANEL.drop(799))
    pd.testing.assert_series_equal(result.params, without.params)
    pd.testing.assert_series_equal(result.residuals, without.residuals.reindex(PANEL.index))
    assert "1 row is left out" in result.caveats[0]


def test_the_first_lag_of_the_response_is_flagged_as_an_instrument():
    assert "not valid instruments" in fit(gmm={"y": (1, None)}).caveats[0]
    predetermined = fit(gmm={"y": (2, None), "x": (1, 2)}, iv=())
    assert "not valid instruments" not in " ".join(predetermined.caveats)


def test_slips_in_the_call_are_named():
    with pytest.raises(InputError, match="system='no'"):
        fit(system="no")
    with pytest.raises(InputError, match="reset_index"):
        fit(PANEL.set_index(["unit", "year"]))
    with pytest.raises(InputError, match="calendar"):
        fit(PANEL.assign(year=PANEL["year"] * 1e30))


def test_python_dates_and_dates_as_text_are_periods():
    ends = pd.to_datetime(PANEL["year"].astype(str) + "-12-31")
    for times in (ends.dt.date, ends.astype(str)):
        pd.testing.assert_series_equal(fit(PANEL.assign(year=times)).params, fit().params)


def test_slips_in_the_instruments_are_named():
    for slip in ({"iv": ["x", "y"]}, {"regressors": ["L0.y", "x"]}):
        with pytest.raises(InputError, match="the response itself"):
            fit(**slip)
    assert "iv has L1.y" in " ".join(fit(iv=["x", "L1.y"]).caveats)
    assert "Neither gmm nor iv names x" in " ".join(fit(iv=[]).caveats)
    outside = fit(PANEL.assign(z=PANEL["x"] ** 3), iv=["z"])
    assert "Neither" not in " ".join(outside.caveats + fit().caveats)
    var = panel_var(PANEL, ["x", "y"], entity="unit", time="year", lags=(1, 2))
    assert "Start the lags at 2" in " ".join(var.caveats)
