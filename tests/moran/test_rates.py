"""Events in unequal populations."""

import esda
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import spatnb
from spatnb import DataWarning, InputError, local_getis_ord, local_moran, moran
from spatnb.autocorrelation._rates import Rates
from spatnb.space._neighbours import build_weights

PEOPLE = {"population": "TotPop90"}


@pytest.fixture(scope="module")
def counties(georgia):
    risk = georgia["PctPov"] / 1e4
    return georgia.assign(cases=np.random.default_rng(0).poisson(risk * georgia["TotPop90"]))


def test_scores_statistics_and_smoothed_rates_equal_esda(counties):
    events, people = (counties[name].to_numpy(dtype=float) for name in ("cases", "TotPop90"))
    queen, n = spatnb.spatial_weights(counties), len(counties)
    ours = moran(counties, "cases", queen, permutations=0, **PEOPLE)
    theirs = esda.Moran_Rate(events, people, queen, permutations=0)
    assert [ours.statistic, ours.z] == pytest.approx([theirs.I, theirs.z_rand], rel=1e-10)
    assert "empirical Bayes" in ours.summary() and not ours.caveats
    table = local_moran(counties, "cases", queen, **PEOPLE).table
    local = esda.Moran_Local_Rate(events, people, queen, permutations=0)
    np.testing.assert_allclose(table["local_i"] * (n - 1) / n, local.Is, rtol=1e-9)
    smoothed = esda.smoothing.Empirical_Bayes(events, people).r.ravel()
    np.testing.assert_allclose(table[["rate", "smoothed_rate"]].T, [events / people, smoothed])
    spots = local_getis_ord(counties, "cases", queen, **PEOPLE)
    assert spots.table["p"].equals(table["p"]) and not spots.caveats


@pytest.mark.parametrize(("expected", "between"), [(0.01, 0), (0.5, 0), (20, 0), (2, 0.2)])
def test_the_tail_of_equal_neighbours_is_that_of_their_total(expected, between):
    links = sparse.csr_array(np.vstack([[0, 1, 1, 1, 1, 1.0], np.zeros((5, 6))]))
    total = stats.poisson(5 * expected)
    if between:
        total = stats.nbinom(5 / between, 1 / (1 + expected * between))
    for events in (0, total.ppf(0.01), total.isf(0.02) + 1, total.isf(1e-6)):
        rates = Rates(np.array([0, events, 0, 0, 0, 0]), np.full(6, expected), 1.0, between, ())
        exact = min(total.cdf(events), total.sf(events - 1))
        assert rates.nearer_tail(links)[0] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("risk", [2e-4, 0.02])
def test_villages_raise_no_false_alarms_and_a_real_patch_is_found(risk):
    grid = spatnb.datasets.simulate_patterns(18, seed=0)
    weights, rng, alarms = build_weights(grid), np.random.default_rng(0), []

    def clusters(events, column, **options):
        data = grid.assign(events=events, rate=events / grid["population"])
        return local_moran(data, column, weights, **options).table["p_fdr"] <= 0.05

    for _ in range(30):
        events = rng.poisson(risk * grid["population"])
        alarms.append(clusters(events, "events", population="population").any())
    assert sum(alarms) <= stats.binom(30, 0.05).isf(0.01)
    raised = rng.poisson(risk * grid["population"] * (1 + 3 * grid["in_patch"]))
    inside = spatnb.spatial_lag(grid, "in_patch", weights) == 1
    assert clusters(raised, "events", population="population")[inside].mean() > 0.8


def test_two_events_in_villages_are_no_cluster():
    grid = spatnb.datasets.simulate_patterns(seed=0)
    events = np.random.default_rng(0).poisson(1e-3 * grid["population"]) * (
        grid["population"] > 100
    )
    data = grid.assign(events=events.mask(grid.index.isin([124, 126]), 1))
    shuffled, default = (
        local_moran(data, "events", "queen", population="population", permutations=n, seed=0)
        for n in (99_999, "auto")
    )
    chance = stats.poisson(8 * 100 * data["events"].sum() / data["population"].sum()).sf(1)
    assert default.table["p"][125] == pytest.approx(2 * chance, rel=0.1)
    assert shuffled.table["p"][125] < default.table["p"][125] / 2


def test_units_order_and_empty_areas_do_not_matter(counties):
    weights = build_weights(counties)
    gap = counties.assign(cases=counties["cases"].mask(counties.index == "13001"))
    other = gap.assign(TotPop90=gap["TotPop90"] / 1000).sample(frac=1, random_state=0)
    other.loc["13001", ["cases", "TotPop90"]] = 0
    with pytest.warns(DataWarning, match="1 row is left out"):
        first, second = (local_moran(d, "cases", weights, **PEOPLE).table for d in (gap, other))
    names = ["value", "local_i", "p", "cluster"]
    pd.testing.assert_frame_equal(second.loc[first.index, names], first[names], rtol=1e-5)


def test_a_rate_in_place_of_a_count_is_noticed(counties):
    with pytest.warns(DataWarning, match="multiply it by the population"):
        moran(counties, "PctPov", "queen", permutations=0, **PEOPLE)


@pytest.mark.parametrize(
    ("events", "people", "message"),
    [
        ([1, -2, 3, 4], [9, 9, 9, 9], r"'v' is negative in 1 row \(B\)"),
        ([1, 2, 3, 4], [9, 9, -9, 9], "'n' is negative"),
        ([1, 2, 3, 4], [0, 9, 9, 9], "events where 'n' is zero"),
        ([1, 2, 3, 4], [10, 20, 30, 40], "is 0.1 in every area"),
        ([0, 0, 0, 0], [10, 20, 30, 40], "is 0 in every area"),
    ],
)
def test_bad_input(strip, events, people, message):
    with pytest.raises(InputError, match=message):
        local_moran(strip.assign(v=events, n=people), "v", "rook", population="n")
