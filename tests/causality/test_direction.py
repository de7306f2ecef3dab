"""spatnb's own rule for the direction."""

import geopandas as gpd
import numpy as np
import pytest
from scipy import optimize

import spatnb
from spatnb.causality import _graphs, monte_carlo, simulate_pair
from spatnb.causality._autoregression import best_one_way, gain_from_return_path
from spatnb.causality._determinant import determinant_terms
from spatnb.space._sites import Sites, ground_sites

PAIR = simulate_pair("linear", n=320, rho_y=0.5, seed=2)
SITES = simulate_pair(n=800, seed=0)
ROWS = np.arange(len(PAIR))


def run(data=PAIR, x="x", y="y", **options):
    return spatnb.spatial_causality(data, x, y, **{"resamples": 1, "m": 4, **options})


def directions(design, pairs=40, areas=SITES, **options):
    size = {"replications": pairs, "resamples": 39, "seed": 0}
    return monte_carlo(design, areas=areas, directions=True, **size, **options)


def test_the_papers_test_keeps_the_numbers_of_version_0_1():
    data = simulate_pair("same_site", n=320, rho_x=0.8, seed=7)
    result = spatnb.spatial_causality(data, "x", "y", resamples=99, seed=1)
    assert (result.verdict, result.p_xy, result.p_yx) == ("neither", 0.28, 0.1)
    deltas = [0.07799790264395634, 0.09427650241293839]
    assert [result.delta_xy, result.delta_yx] == pytest.approx(deltas, abs=1e-12)
    check = result.check_map(replications=12, seed=2)
    assert check.verdicts.cat.codes.tolist() == [1, 3, 2, 1, 3, 3, 3, 2, 1, 1, 1, 3]
    assert (check.observed_direction, set(check.directions)) == ("unknown", {"unknown"})
    for wanted in (False, True):
        cell = {"n": 320, "rho_x": 0.8, "replications": 12, "resamples": 39, "seed": 3}
        rates = monte_carlo("common_cause", **cell, directions=wanted)
        assert rates.verdicts.cat.codes.tolist() == [1, 3, 3, 3, 3, 2, 3, 1, 3, 1, 3, 3]


def test_log_determinants_equal_dense_ones():
    rho = np.array([-0.8, -0.3, 0.2, 0.6, 0.9, 0.99, 0.5 + 0.3j])
    for weights in _graphs.Graphs(ground_sites(PAIR)).candidates(7):
        dense = np.linalg.slogdet(np.eye(320) - rho[:, None, None] * weights.matrix.toarray())[1]
        ours = (determinant_terms(rho) @ weights.determinant).real
        np.testing.assert_allclose(ours, dense, atol=0.03)


def test_likelihoods_equal_those_of_a_plain_search():
    graphs = _graphs.Graphs(ground_sites(PAIR))
    pair = np.column_stack([graphs.average(PAIR[name].to_numpy()) for name in "xy"])
    fit = best_one_way(pair, graphs.judged, graphs.candidates(4)[:1], curves=False)
    weights = fit.weights.matrix.toarray()
    roots, lags, n = np.linalg.eigvals(weights), weights @ pair, len(pair)

    def likelihood(column, *given):
        def loss(rho):
            design = np.column_stack([np.ones(n), *given])
            squares = np.linalg.lstsq(design, pair[:, column] - rho * lags[:, column])[1][0]
            return n / 2 * np.log(squares) - np.log(abs(1 - rho * roots)).sum()

        return -optimize.minimize_scalar(loss, bounds=(-0.9, 0.99)).fun

    forward, backward = (likelihood(a) + likelihood(1 - a, pair[:, a], lags[:, a]) for a in (0, 1))
    assert not fit.reverse
    assert fit.lead == pytest.approx(forward - backward, abs=0.02)

    def loss(entries):
        matrix = entries.reshape(2, 2)
        jacobian = 1 - roots * np.trace(matrix) + roots**2 * np.linalg.det(matrix)
        squares = n * np.cov((pair - lags @ matrix.T).T, bias=True)
        return n / 2 * np.linalg.slogdet(squares)[1] - np.log(abs(jacobian)).sum()

    free = -optimize.minimize(loss, np.zeros(4)).fun
    assert gain_from_return_path(fit) == pytest.approx(2 * (free - forward), abs=0.05)


@pytest.mark.parametrize("design", ["same_site", "common_cause"])
def test_the_traps_fool_the_papers_test_and_not_the_rule(design):
    rates = directions(design, rho_x=0.8)
    assert rates.percent["y->x"] > 20
    assert rates.direction_percent["unknown"] >= 95


def test_independent_maps_have_no_link():
    share = directions("independent", rho_x=0.7, rho_y=0.8).direction_percent
    assert share["x->y"] == share["y->x"] == 0
    assert share["no link"] >= 85


def test_the_papers_designs_get_their_arrow():
    linear = directions("linear", rho_y=0.7)
    assert linear.direction_percent["x->y"] >= 85
    assert linear.direction_percent["y->x"] == 0
    assert directions("exponential", 10, rho_y=0.7).directions.equals(linear.directions[:10])


def test_a_run_without_directions_says_how_to_get_them():
    with pytest.raises(spatnb.InputError, match="directions=True"):
        monte_carlo(n=100, replications=1).to_frame("direction")


def test_an_effect_across_borders_on_a_map_with_an_island():
    areas = spatnb.datasets.us_counties().query("state in ['Texas', 'Oklahoma'] or fips == '25019'")
    touching = np.array([areas.intersects(shape) for shape in areas.geometry]) - np.eye(len(areas))
    assert (touching.sum(axis=1) == 0).sum() == 1
    x, noise = np.random.default_rng(0).standard_normal((2, len(areas)))
    lag = touching @ x / touching.sum(axis=1).clip(1)
    result = run(areas.assign(x=x, y=4 * lag * (1 + 2 * lag) + noise), "y", "x")
    assert (result.direction, result.failed_check) == ("y->x", None)
    assert result.checks().attrs["model"] == "curved, with neighbours by shared borders"
    assert result.reason.startswith("x nearby helps to explain y")


def test_each_check_can_withhold_the_arrow():
    weights = np.zeros((800, 800))
    np.put_along_axis(weights, ground_sites(SITES).nearest(4).rows[:, 1:], 1 / 3, axis=1)
    effects = np.kron([[0, 0.3], [1.5, 0.2]], weights)
    noise = np.random.default_rng(0).standard_normal(1600)
    x, y = np.linalg.solve(np.eye(1600) - effects, noise).reshape(2, -1)
    cases = {
        "size": PAIR.head(49),
        "link": simulate_pair("independent", rho_x=0.7, rho_y=0.8, seed=0),
        "neighbours": simulate_pair("same_site", rho_x=0.8, seed=0),
        "two patterns": simulate_pair("common_cause", n=2000, rho_x=0.8, seed=0),
        "lead": spatnb.datasets.us_counties().eval("x = unemployment").eval("y = migration"),
        "one way": SITES.assign(x=x, y=y),
    }
    for check, data in cases.items():
        result = run(data)
        assert result.failed_check == check == result.checks().query("not passed").index[0]
        assert result.direction == ("no link" if check == "link" else "unknown")
        assert result.reason in result.summary()


def test_the_summary_leads_with_the_direction_and_says_whose_it_is():
    words = run(resamples=99, seed=0).summary(("rain", "floods"))
    assert words.startswith("In 320 areas, the direction is rain → floods, if nothing else")
    assert "The paper's test" in words
    assert "own, unpublished rule, and no test excludes every common cause" in words


@pytest.mark.parametrize(
    "changed",
    [
        PAIR.sample(frac=1, random_state=0),
        PAIR.assign(x=1e200 * PAIR["x"], y=-np.exp(PAIR["y"])),
        PAIR.set_geometry(PAIR.affine_transform([0, 1e4, -1e4, 0, 5e5, 5e6])).set_crs(32632),
        PAIR.iloc[np.r_[ROWS, ROWS, ROWS]],
        PAIR.set_geometry(PAIR.buffer(1e-5)),
        PAIR.set_geometry(PAIR.buffer(0.5)),
    ],
    ids=["row order", "units", "CRS", "repeated rows", "islands only", "overlaps"],
)
def test_the_checks_do_not_depend_on(changed):
    ours, expected = run(changed, seed=5, blocks=5, level=0.2), run()
    assert ours.direction == expected.direction == "x->y"
    np.testing.assert_allclose(ours.checks()["value"], expected.checks()["value"], atol=1e-3)


def test_row_order_breaks_no_tie_on_a_grid():
    grid = PAIR.set_geometry(gpd.points_from_xy(ROWS % 20, ROWS // 20)).round({"x": 0})
    np.testing.assert_allclose(run(grid[::-1]).checks()["value"], run(grid).checks()["value"])


def test_missing_rows_are_left_out():
    with pytest.warns(spatnb.DataWarning):
        gappy = run(PAIR.assign(x=PAIR["x"].mask(ROWS < 5)))
    assert gappy.checks().equals(run(PAIR[5:]).checks())


@pytest.mark.parametrize(
    "data",
    [
        PAIR.assign(y=np.exp(PAIR["x"])),
        PAIR.assign(x=ROWS > 3, y=ROWS % 50 > 0),
        PAIR.set_geometry(gpd.points_from_xy(ROWS, 0 * ROWS)),
        PAIR.iloc[np.r_[ROWS, ROWS]].assign(x=np.repeat([0, 1], 320)),
        PAIR.head(8),
    ],
    ids=["one ranking", "nearly constant", "on a line", "constant by location", "eight areas"],
)
def test_degenerate_data_get_no_arrow(data):
    result = run(data)
    assert result.direction in ("unknown", "no link")
    assert np.isfinite(result.checks()["value"]).all()


def test_steps_are_not_taken_for_a_curved_link():
    for seed in range(8):
        data = simulate_pair("same_site", n=500, rho_x=0.8, seed=seed)
        assert run(data.assign(x=data["x"] > -0.5)).direction != "y->x"
    x = 2.0 * (SITES["x"].to_numpy() > -0.5)
    lag = x[ground_sites(SITES).nearest(4).rows[:, 1:]].mean(axis=1)
    stepped = run(SITES.assign(x=x, y=2 * lag + np.random.default_rng(0).standard_normal(800)))
    assert (stepped.direction, "Many values tie" in stepped.summary()) == ("x->y", True)


def test_the_rule_runs_on_first_use_and_prepares_a_map_once(monkeypatch):
    calls, fit = [], _graphs.fit_determinants
    monkeypatch.setattr(_graphs, "fit_determinants", lambda each: calls.append(each) or fit(each))
    data = simulate_pair(n=200, seed=11)
    result = run(data)
    monte_carlo(n=100, replications=2, resamples=1)
    assert not calls
    assert result.checks().attrs["leading"] != run(data, "y", "x").checks().attrs["leading"]
    run(data, m=8).checks()
    assert [len(matrices) for matrices in calls] == [5, 1]


def test_a_large_map_is_judged_on_patches(monkeypatch):
    monkeypatch.setattr(_graphs, "MOST_AREAS", 1600)
    data = simulate_pair(n=6000, rho_y=0.5, seed=0)
    result = run(data)
    assert result.checks().attrs["leading"] == "x->y"
    assert "judged on 1,600 of them, in 8 patches" in result.summary()
    patches = _graphs.Graphs(Sites(data.get_coordinates().to_numpy()))
    three = patches.candidates(4)[0]
    assert (np.diff(three.matrix.indptr) == 3).all()  # the edges keep their true neighbours
    monkeypatch.undo()
    whole = _graphs.Graphs(ground_sites(data)).candidates(4)[0]
    terms = determinant_terms(np.array(0.5)).real
    assert terms @ three.determinant / 1600 == pytest.approx(
        terms @ whole.determinant / 6000, rel=0.03
    )
