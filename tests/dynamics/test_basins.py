"""Attractors, the bootstrap and the policy tables, on fields whose sinks are known."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from spatnb import InputError, moran_space, spatial_weights, vector_field
from spatnb.datasets import simulate_attractors, simulate_patterns
from spatnb.dynamics import cross_table, funding_status

AXES = ["y", "wy"]


@pytest.fixture(scope="module")
def draws(field, moves):
    return field.bootstrap(30, moves.groups, seed=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sinks", [1, 2, 3])
def test_known_sinks_are_found_in_their_places(sinks, seed):
    moves = simulate_attractors(sinks, seed=seed)
    field = vector_field(moves.start, moves.end)
    found = field.attractors()
    assert found["kind"].tolist() == ["sink"] * sinks
    # The kernel's radius, in standard deviations, is the finest detail that the field resolves.
    errors = (found.sort_values("y")[AXES].to_numpy() - moves.sinks) / moves.start.std()
    assert (np.linalg.norm(errors, axis=1) < field.bandwidth).all()
    assert found["share"].sum() > 0.99


def test_drift_has_stalls_only_but_the_quadrant_rule_names_attractors():
    moves = simulate_attractors(0, seed=0)
    field = vector_field(moves.start, moves.end)
    assert set(field.attractors()["kind"]) == {"stall"}
    assert "no true sink" in field.summary()
    assert "run out of the data" in field.basins().caveats[0]
    assert {"urban", "rural"} <= set(field.attractors(rule="quadrant").index)


def test_a_spiral_is_a_sink_and_its_reverse_is_not():
    start = pd.DataFrame(np.random.default_rng(0).uniform(-3, 3, (3000, 2)), columns=AXES)
    move = start.to_numpy() @ [[-0.08, 0.2], [-0.2, -0.08]]
    inward, outward = (
        vector_field(start, start + sign * move, bandwidth=0.4).attractors() for sign in (1, -1)
    )
    assert inward["kind"].iloc[0] == "sink"
    assert_allclose(inward[AXES].iloc[0], 0, atol=0.1)
    assert "sink" not in set(outward["kind"])


def test_sinks_in_pure_noise_come_with_a_warning(field):
    moves = simulate_attractors(1, pull=0, seed=0)
    basins = vector_field(moves.start, moves.end, bandwidth=0.458).basins()
    assert "may be chance" in basins.caveats[0]
    assert not field.basins().caveats


def test_nothing_moves(moves):
    field = vector_field(moves.start, moves.start, bandwidth=0.5, grid=20)
    assert "sink" not in set(field.attractors()["kind"])
    assert not field.bootstrap(10, seed=0).to_frame()["significant"].any()


def test_areas_end_at_the_nearer_sink(field, moves):
    basins = field.basins()
    nearer = np.linalg.norm(moves.end.values[:, None] - moves.sinks.values, axis=2).argmin(axis=1)
    names = basins.attractors.sort_values("y").index
    assert np.mean(basins.areas["basin"] == names[nearer]) > 0.97
    people = pd.Series(np.where(basins.areas["basin"] == "A", 1.0, 0.0))
    assert basins.shares(people)["population"].tolist() == pytest.approx([1, 0, 0])


@pytest.mark.parametrize("rule", ["detected", "quadrant"])
def test_destinations(field, moves, rule):
    ours = field.destinations(moves.end, rule=rule).dropna()
    assert len(ours) > 1490
    assert ours.tolist() == field.basins(rule=rule).areas.loc[ours.index, "basin"].tolist()
    assert field.destinations([[99, 0], [np.nan, 1]], rule=rule).isna().all()


def test_probabilities_are_unsure_only_near_the_divide(draws, moves):
    probabilities = draws.probabilities()
    assert_allclose(probabilities.sum(axis=1), 1)
    distances = np.linalg.norm(moves.end.values[:, None] - moves.sinks.values, axis=2)
    margin, surest = np.abs(distances[:, 0] - distances[:, 1]), probabilities.max(axis=1)
    assert not probabilities.loc[margin > 1.5, ["A", "B"]].min(axis=1).any()
    assert surest[margin < 0.2].mean() < 0.95
    assert (draws.attractors()["sink_again"] == 1).all()


def test_shares_with_bands(draws, field, moves):
    people = (moves.end["y"] ** 2).sample(frac=1, random_state=0)
    table = draws.shares(people)
    assert_frame_equal(table[["areas", "population"]], field.basins().shares(people))
    for name in ("areas", "population"):
        inside = table[name].between(table[f"{name}_low"], table[f"{name}_high"])
        assert inside.all()
        assert 0 < table.loc["A", f"{name}_high"] - table.loc["A", f"{name}_low"] < 0.1


def test_strong_arrows_are_significant_and_steady(draws, moves):
    nodes = draws.to_frame().query("density > 0.02")
    strength = np.linalg.norm(moves.expected_move(nodes), axis=1)
    strong, weak = nodes[strength > 0.3], nodes.iloc[strength.argsort()[:5]]
    assert strong["significant"].mean() > 0.95
    assert strong["direction_variance"].median() < 0.01 < weak["direction_variance"].median()
    assert draws.to_frame().query("density == 0")["p"].isna().all()


def test_shared_shocks_need_the_group_bootstrap():
    moves = simulate_attractors(1, areas=3000, pull=0, group_noise=0.15, seed=0)
    field = vector_field(moves.start, moves.end, bandwidth=0.458, grid=20)
    by_area, by_group = (field.bootstrap(40, groups, 0) for groups in (None, moves.groups))

    def false_arrows(draws, **options):
        return draws.to_frame(**options).dropna(subset="p")["significant"].mean()

    assert false_arrows(by_group) < 0.1 < 0.2 < false_arrows(by_area)
    assert false_arrows(by_group, test="signs") > 0.15


def test_the_seed_fixes_the_result_on_any_number_of_cores(field):
    with joblib.parallel_config(n_jobs=1):
        alone = field.bootstrap(10, seed=3).to_frame()
    with joblib.parallel_config(n_jobs=2):
        assert_frame_equal(field.bootstrap(10, seed=3).to_frame(), alone, check_exact=True)
    assert not field.bootstrap(10, seed=4).to_frame().equals(alone)


def test_unusable_groups_and_counts(field, moves):
    with pytest.raises(InputError, match="group is missing for 10 areas"):
        field.bootstrap(groups=moves.groups.where(moves.groups > 0))
    with pytest.raises(InputError, match="2 groups and at least 5"):
        field.bootstrap(groups=moves.groups % 2)
    with pytest.raises(InputError, match="simulations=1 "):
        field.bootstrap(1)


def test_policy_tables(field, moves):
    basins = field.basins()
    rural = basins.areas["zone"] == "rural"
    project = pd.Series("Valley", index=rural.index[rural][:25])
    status = funding_status(basins, project)
    assert status["overlooked"].sum() == rural.sum() - 25 > 0
    assert_frame_equal(funding_status(basins, status["funded"]), status)
    table = cross_table(basins, project)
    assert table.loc["Valley"].to_dict() == {"urban": 0, "suburban": 0, "rural": 25}
    assert table.to_numpy().sum() == 1500
    with pytest.raises(InputError, match="all would count as funded"):
        funding_status(basins, moves.groups.astype(str))


@pytest.mark.parametrize(
    ("yes", "no"), [("Yes", "no"), ("Valley", " "), ("1", "0"), (1500.0, 0.0), ("TRUE", "FALSE")]
)
@pytest.mark.parametrize("gap", [False, True])
def test_no_funding_has_many_spellings(field, yes, no, gap):
    given = [yes] * 40 + [no] * 1459 + [None if gap else no]
    assert funding_status(field.basins(), given)["funded"].tolist() == [True] * 40 + [False] * 1460


def test_classes_keep_their_order(field):
    level = pd.qcut(field.start["y"], 3, labels=["low", "middle", "high"]).iloc[1:]
    table = cross_table(field.basins(), level)
    assert table.index.tolist() == ["low", "middle", "high", "(none)"]
    assert table.sum(axis=1).tolist() == [*level.value_counts(sort=False), 1]
    assert cross_table(field.basins(), [10, 9, 2] * 500).index.tolist() == ["2", "9", "10"]


def test_moves_that_mislead_get_a_caveat(field, moves):
    def caveats(end):
        return " ".join(vector_field(moves.start, end, bandwidth=0.5, grid=30).caveats)

    coded = moves.end.copy()
    coded.iloc[0] = 9999
    assert not field.caveats
    assert "Nothing moves" in caveats(moves.start)
    assert "rises by 2.0 standard" in caveats(moves.start + 2 * moves.start["y"].std())
    assert "codes for missing values" in caveats(coded)


def test_resampling_single_areas_is_doubted_only_when_neighbours_share_their_shocks():
    grid, rng = simulate_patterns(seed=0), np.random.default_rng(1)  # a stream of its own
    weights, districts = (
        spatial_weights(grid),
        grid.centroid.x // 3 * 10 + grid.centroid.y // 3,
    )
    own, shared = rng.normal(0, 0.2, len(grid)), rng.normal(0, 0.2, 100)[districts.astype(int)]
    for shocks, doubted in ((own, False), (own + shared, True)):
        data = grid.assign(later=0.9 * grid["trend"] + shocks)
        start, end = (moran_space(data, name, weights) for name in ("trend", "later"))
        caveat = vector_field(start, end, bandwidth=0.6).bootstrap(10, seed=0).caveats[-1]
        assert "one by one" in caveat and ("share their shocks" in caveat) == doubted
