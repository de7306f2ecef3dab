"""Unbalanced panels, periods as people write them, and tables with totals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatnb
from spatnb import DataWarning, InputError, flows
from spatnb.panel import panel_var, unit_root_test
from tests.space.maps import frame, shaken, squares

pytestmark = pytest.mark.filterwarnings("ignore::spatnb.DataWarning")
KEYS = {"entity": "id", "time": "t"}
QUARTERS = pd.period_range("2001Q3", periods=14, freq="Q")


@pytest.fixture(scope="module")
def panel():
    series = np.random.default_rng(0).normal(size=(2, 40, 14))
    for t in range(1, 14):
        series[..., t] += 0.5 * series[..., t - 1]
    entity, t = np.indices((40, 14)).reshape(2, -1)
    data = pd.DataFrame({"id": entity, "t": t, "a": series[0].ravel(), "b": series[1].ravel()})
    return data[(data["id"] < 20) | (data["t"] >= 3)]


def estimates(data):
    gmm = spatnb.panel_gmm(data, "a", regressors=["L1.a"], gmm={"a": (2, 3)}, **KEYS)
    var = panel_var(data, ["a", "b"], time_effects=True, **KEYS)
    root = unit_root_test(data, "a", demean=True, **KEYS)
    return [*gmm.params, *gmm.bse, *np.ravel(var.params), root.statistic]


CHANGES = {
    "row order": lambda data: data.sample(frac=1, random_state=0),
    "a blank row": lambda data: pd.concat([data, pd.DataFrame({"id": [30], "t": [0]})]),
    "wide and back": lambda data: data.set_index(["id", "t"]).unstack().stack().reset_index(),
    "2001Q3": lambda data: data.assign(t=QUARTERS.astype(str)[data["t"]]),
    "Q3 2001": lambda data: data.assign(t=QUARTERS.strftime("Q%q %Y")[data["t"]]),
    "Jul 2001": lambda data: data.assign(t=QUARTERS.to_timestamp().strftime("%b %Y")[data["t"]]),
    "2001.5": lambda data: data.assign(t=2001.5 + data["t"] / 4),
}


@pytest.mark.parametrize("change", CHANGES)
def test_it_does_not_matter(panel, change):
    assert_allclose(estimates(CHANGES[change](panel)), estimates(panel), rtol=1e-8)


def test_late_entrants_at_another_level_make_no_common_shock(panel):
    shocks = np.random.default_rng(1).normal(0, 3, 14)[panel["t"]]
    other = panel.assign(a=panel["a"] + shocks + 50 * (panel["id"] >= 20))
    first, second = (unit_root_test(d, "a", demean=True, **KEYS) for d in (panel, other))
    assert second.statistic == pytest.approx(first.statistic)
    options = {"time_effects": True, "system": False, **KEYS}
    shocked = panel.assign(a=panel["a"] + shocks)
    assert_allclose(*(panel_var(d, ["a", "b"], **options).params for d in (panel, shocked)))


def regressors(periods, dates):
    """Return the regressors of one pair, whose first region's covariate counts its dates."""
    rows = [(a, b, period, 5.0) for period in periods for a, b in ("AB", "BA")]
    table = flows.flow_table(
        pd.DataFrame(rows, columns=["origin", "destination", "t", "flow"]), time="t"
    )
    index = pd.MultiIndex.from_product([["A", "B"], dates])
    x = np.append(np.arange(len(dates)), np.zeros(len(dates)))
    covariates = pd.DataFrame({"x": x, "z": np.exp(x)}, index)
    found = flows.migration_panel(table, covariates, regressors=["x", "growth(z)"])
    return found[found["origin"] == "A"][["x", "growth(z)"]].to_numpy().T


def test_covariates_are_lagged_by_a_period_of_the_flows():
    assert_allclose(regressors([2010, 2015], range(2000, 2016)), [[5, 10], [5, 5]])
    quarters = [f"{year}Q{q}" for year in range(2000, 2004) for q in range(1, 5)]
    assert_allclose(regressors([2002, 2003], quarters), [[5.5, 9.5], [4, 4]])
    assert_allclose(regressors(quarters[7:11], range(2000, 2004)), [[1, 1, 2, 2], [0, 0, 1, 0]])
    other = [f"Q{label[-1]} {label[:4]}" for label in quarters]
    assert_allclose(regressors(other[7:10], quarters), [[6, 7, 8], [1, 1, 1]])


@pytest.mark.parametrize("stayers", [0, 9000])
def test_totals_are_no_region_whatever_their_name(stayers):
    names = list("ABCDE")
    moves = np.random.default_rng(0).integers(20, 300, (5, 5)) * (1 - np.eye(5)) + stayers * np.eye(
        5
    )
    plain = pd.DataFrame(moves, names, names)
    printed = plain.assign(Insgesamt=plain.sum(axis=1))
    printed.loc["Insgesamt"] = printed.sum()
    with pytest.warns(DataWarning, match="flows of Insgesamt are the totals"):
        assert_allclose(flows.flow_matrix(printed).counts, flows.flow_matrix(plain).counts)
    long = printed[names].stack().rename_axis(["origin", "destination"]).reset_index(name="flow")
    assert list(flows.flow_table(long).regions) == names
    with pytest.raises(InputError, match="totals"):
        flows.flow_table(long, regions=printed.index)


def test_regions_border_each_other_across_hairline_gaps():
    exact, rough = (frame(shapes) for shapes in (squares(3, 1e4), shaken(squares(3, 1e4), 0.01)))
    assert (flows.flow_links(rough).linked == flows.flow_links(exact).linked).all()
