"""The Monte Carlo study and the check on a user's map, where the truth is known."""

import geopandas as gpd
import numpy as np
import pytest
from scipy.stats import binomtest

import spatnb
from spatnb.causality import (
    _bootstrap,
    monte_carlo,
    monte_carlo_tables,
    simulate_pair,
    stored_monte_carlo,
)
from spatnb.causality._designs import Design


@pytest.mark.parametrize(("m", "r2", "theta"), [(4, 0.6, 1.936), (4, 0.8, 3.354), (6, 0.6, 2.5)])
def test_printed_theta_gives_the_stated_r2(m, r2, theta):
    design = Design("linear", 20_000, m, 0, 0, r2, "printed")
    assert design.lag_coefficient == pytest.approx(theta, abs=5e-4)
    _, neighbours, x, y = design.simulate(np.random.default_rng(0))
    residual = y - 0.5 * x - theta * x[neighbours].mean(axis=1)
    assert 1 - residual.var() / y.var() == pytest.approx(r2, abs=0.02)
    summed = Design("linear", 100, m, 0, 0, r2, "summed")
    assert summed.lag_coefficient == pytest.approx((m - 1) * design.lag_coefficient)


def test_spatial_filter_and_exponential():
    def simulate(name, rho):
        return Design(name, 300, 5, rho, 0, 0.6, "printed").simulate(np.random.default_rng(0))

    _, neighbours, _, y = simulate("linear", 0.7)
    np.testing.assert_allclose(y - 0.7 * y[neighbours].mean(axis=1), simulate("linear", 0)[3])
    np.testing.assert_allclose(simulate("exponential", 0.7)[3], np.exp(y))


def test_size_under_independence():
    rates = monte_carlo("independent", n=320, replications=300, resamples=99, seed=0)
    assert rates.paper == 5.3
    assert rates.truth == "neither"
    for direction in ("x->y", "y->x"):
        assert 1 <= rates.percent[direction] <= 9  # 5%, within three standard errors


def test_power_needs_the_summed_theta_to_reach_the_paper():
    cell = {"n": 320, "rho_y": 0.7, "replications": 100, "resamples": 99, "seed": 0}
    printed, summed = (monte_carlo(theta=theta, **cell) for theta in ("printed", "summed"))
    # An independent implementation measured 49.0 and 88.5.
    assert printed.percent["x->y"] == pytest.approx(49.0, abs=15)
    assert summed.percent["x->y"] == pytest.approx(88.5, abs=10)
    table = summed.to_frame()
    share = table.loc["x->y", "count"] / 100
    assert table.loc["x->y", "se"] == pytest.approx(10 * np.sqrt(share * (1 - share)))
    wilson = binomtest(int(table.loc["x->y", "count"]), 100).proportion_ci(method="wilson")
    assert (table.loc["x->y", ["lower", "upper"]] / 100).tolist() == pytest.approx(list(wilson))
    assert "the paper prints 92.0%" in summed.summary()


def test_an_effect_at_the_same_site_often_gets_the_wrong_direction():
    rates = monte_carlo("same_site", rho_x=0.8, replications=100, resamples=99, seed=0)
    assert rates.percent["y->x"] == pytest.approx(42.5, abs=15)
    assert rates.paper is None


def test_tally_grows_and_cancel_keeps_a_true_start():
    cell = {"n": 100, "m": 3, "resamples": 19, "seed": 4}
    seen = []

    def cancel(done, total):
        if done >= 20:
            raise spatnb.Cancelled

    with pytest.raises(spatnb.Cancelled):
        monte_carlo(**cell, replications=5000, tally=seen.append, progress=cancel)
    assert [len(rates.verdicts) for rates in seen] == [10, 20]
    assert seen[-1].verdicts.equals(monte_carlo(**cell, replications=20).verdicts)


def test_stored_run_covers_the_tables_and_its_seeds_repeat_it():
    stored = stored_monte_carlo()
    assert stored["table"].value_counts().to_dict() == {1: 54, 2: 72, 3: 72}
    assert "--seed 2014" in stored.attrs["command"]
    cell = stored.query("table == 3 and n == 320 and theta == 'printed'").iloc[2]
    rates = monte_carlo(**cell["design":"seed"])
    assert rates.percent.tolist() == pytest.approx(cell["x->y":"neither"].tolist())
    assert rates.paper == cell["paper"] == 91.6


def test_a_whole_table_has_the_cells_and_seeds_of_the_stored_run():
    steps = []
    table = monte_carlo_tables(
        [2], replications=1, resamples=19, seed=2014, progress=lambda *step: steps.append(step)
    )
    same = ["n", "m", "rho_y", "r2", "theta", "seed", "paper"]
    stored = stored_monte_carlo().query("table == 2")
    assert table[same].to_numpy().tolist() == stored[same].to_numpy().tolist()
    assert steps[-1] == (72, 72)


def check(design, replications=60, columns=("x", "y"), **options):
    pair = simulate_pair(design, seed=5, **options)
    result = spatnb.spatial_causality(pair, *columns, m=4, blocks=8, resamples=99, seed=0)
    return result.check_map(replications=replications, seed=0)


@pytest.mark.parametrize(("columns", "wrong"), [(("x", "y"), "y->x"), (("y", "x"), "x->y")])
def test_map_check_exposes_a_link_at_the_same_site(columns, wrong):
    found = check("same_site", columns=columns, rho_x=0.8)
    assert found.percent[wrong] > 20
    assert found.percent["neither"] < 40
    np.testing.assert_allclose(found.likeness["simulated"], found.likeness["data"], atol=0.05)
    assert found.caveats == ()


def test_map_check_lets_a_true_effect_between_neighbours_stand():
    found = check("linear", 100, n=400, rho_y=0.5, theta="summed")
    assert found.observed == "x->y"
    assert found.percent["x->y"] < 12
    np.testing.assert_allclose(found.likeness["simulated"], found.likeness["data"], atol=0.05)


def test_map_check_admits_what_it_cannot_imitate():
    east, north = np.divmod(np.arange(400), 20)
    board = simulate_pair("independent", n=400, seed=0)
    board = board.set_geometry(gpd.points_from_xy(east, north))
    board["x"] += 20 * ((east + north) % 2)
    result = spatnb.spatial_causality(board, "x", "y", m=5, resamples=19)
    assert "rough guide" in result.check_map(replications=5, seed=0).caveats[0]


def test_the_smaller_batches_of_large_maps_give_the_same_resamples(monkeypatch):
    pair = simulate_pair(n=200, seed=0)
    usual = spatnb.spatial_causality(pair, "x", "y", resamples=19, seed=0)
    monkeypatch.setattr(_bootstrap, "_BATCH_VALUES", 1)
    monkeypatch.setattr(_bootstrap, "_MOST_VALUES", 600)
    small = spatnb.spatial_causality(pair, "x", "y", resamples=19, seed=0)
    assert small._pair.bootstrap._batch == 3
    np.testing.assert_allclose(small.null, usual.null, rtol=0, atol=1e-14)
