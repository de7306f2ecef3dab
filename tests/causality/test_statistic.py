"""The statistic and its bootstrap, against reference cases and exact arithmetic."""

import json
import math
from collections import Counter
from fractions import Fraction
from pathlib import Path
from statistics import median

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import spatnb
from spatnb.causality import default_blocks, default_m, simulate_pair
from spatnb.causality._blocks import cut_blocks
from spatnb.causality._bootstrap import VERDICTS, count_exceeding, p_values, rejects, verdict_of

CASES = Path(__file__).with_name("cases")


def case(name):
    table = pd.read_csv(CASES / f"case_{name}.csv")
    frame = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["east"], table["north"]))
    return frame, json.loads((CASES / f"case_{name}.json").read_text())


@pytest.fixture(scope="module")
def pair():
    return simulate_pair("linear", n=403, rho_y=0.5, theta="summed", seed=1)


@pytest.mark.parametrize("name", ["tiny", "ties", "bootstrap", "uneven_blocks"])
def test_reference_cases(name):
    frame, expected = case(name)
    result = spatnb.spatial_causality(frame, "x", "y", m=expected["m"], resamples=19, seed=0)
    sites, tests = result.to_frame(), result.tests()
    for ours, theirs in {"x": "x", "y": "y", "lag_x": "Wx", "lag_y": "Wy"}.items():
        np.testing.assert_allclose(sites[ours], frame[theirs], rtol=0, atol=1e-12)
        assert sites[f"symbol_{ours}"].tolist() == frame[f"sym_{theirs}"].tolist()
    measured = {
        "delta_x_to_y": result.delta_xy,
        "delta_y_to_x": result.delta_yx,
        "mutual_information_x_y": result.mutual_information,
        "h_y": tests.loc["x->y", "entropy"],
        "h_x": tests.loc["y->x", "entropy"],
        "h_y_given_Wy": tests.loc["x->y", "given_own_lag"],
        "h_y_given_Wy_Wx": tests.loc["x->y", "given_both_lags"],
        "h_x_given_Wx": tests.loc["y->x", "given_own_lag"],
        "h_x_given_Wx_Wy": tests.loc["y->x", "given_both_lags"],
    }
    assert measured == pytest.approx({key: expected[key] for key in measured}, rel=0, abs=1e-12)
    for row, neighbours in enumerate(frame["neighbours"]):
        assert result.surrounding(row)["row"].tolist() == [row, *map(int, neighbours.split())]


@pytest.mark.parametrize("name", ["bootstrap", "uneven_blocks"])
def test_reference_bootstraps(name):
    frame, expected = case(name)
    boot = expected["bootstrap"]
    blocks = boot["blocks_in_rank_order"]
    result = spatnb.spatial_causality(frame, "x", "y", m=4, blocks=len(blocks), resamples=1)
    pair = result._pair
    assert [block.tolist() for block in pair.blocks] == blocks
    draws = np.stack([boot["draws_x"], boot["draws_y"]], axis=1)
    null = pair.bootstrap.statistics(pair.x, pair.y, draws)
    np.testing.assert_allclose(null.T, [boot["delta_x_to_y"], boot["delta_y_to_x"]], 0, 1e-12)
    observed = np.array([result.delta_xy, result.delta_yx])
    for rule, key in {"paper": "p_eq25", "inclusive": "p_plus_one"}.items():
        p = p_values(count_exceeding(observed, null, rule), len(null), rule)
        assert p.tolist() == pytest.approx(boot[key])


def exact_delta(points, cause, effect, m):
    """The definition, in fractions and by brute force."""
    n = len(points)
    distance = [
        [sum((a - b) ** 2 for a, b in zip(p, q, strict=True)) for q in points] for p in points
    ]
    near = [
        sorted(set(range(n)) - {i}, key=lambda j: (distance[i][j], j))[: m - 1] for i in range(n)
    ]

    def symbols(values):
        middle = median(values)
        high = [value >= middle for value in values]
        return [sum(high[j] == high[i] for j in near[i]) for i in range(n)]

    def lag(values):
        return [sum(values[j] for j in near[i]) / (m - 1) for i in range(n)]

    def conditional(target, *known):
        joint = Counter(zip(target, *known, strict=True))
        margin = Counter(zip(*known, strict=True))
        return -sum(c / n * math.log(c / margin[key[1:]]) for key, c in joint.items())

    y, wy, wx = symbols(effect), symbols(lag(effect)), symbols(lag(cause))
    return conditional(y, wy) - conditional(y, wy, wx)


@given(st.integers(0, 10**6), st.integers(14, 60), st.integers(2, 7), st.sampled_from([0, 50]))
def test_rounded_values_on_a_grid_tie_as_in_exact_arithmetic(seed, n, m, offset):
    rng = np.random.default_rng(seed)
    points = rng.integers(12, size=(n, 2)).tolist()
    x, y = ([Fraction(int(v) + offset, 10) for v in rng.integers(-4, 5, n)] for _ in "xy")
    assume(min(x) < median(x) and min(y) < median(y))
    frame = gpd.GeoDataFrame(
        {"x": np.array(x, float), "y": np.array(y, float)},
        geometry=gpd.points_from_xy(*np.transpose(points)),
    )
    result = spatnb.spatial_causality(frame, "x", "y", m=m, resamples=1)
    assert result.delta_xy == pytest.approx(exact_delta(points, x, y, m), abs=1e-12)
    assert result.delta_yx == pytest.approx(exact_delta(points, y, x, m), abs=1e-12)


def test_a_few_huge_values_do_not_make_ties_of_the_rest(pair):
    plain = spatnb.spatial_causality(pair, "x", "y", resamples=1).to_frame()
    skewed = pair.assign(y=np.exp(5 * pair["y"]))
    assert skewed["y"].max() > 1e20 * skewed["y"].median()
    result = spatnb.spatial_causality(skewed, "x", "y", resamples=1)
    assert result.to_frame()["symbol_y"].equals(plain["symbol_y"])


@given(st.integers(0, 10**6), st.integers(8, 300), st.data())
def test_blocks_cover_the_map_once_in_equal_parts(seed, n, data):
    count = data.draw(st.integers(2, n))
    blocks = cut_blocks(np.random.default_rng(seed).random((n, 2)), count)
    assert len(blocks) == count
    assert sorted(np.concatenate(blocks)) == list(range(n))
    assert np.ptp([len(block) for block in blocks]) <= 1


def test_finds_the_true_direction_whichever_way_it_is_asked(pair):
    forward = spatnb.spatial_causality(pair, "x", "y", seed=0)
    backward = spatnb.spatial_causality(pair, "y", "x", seed=0)
    assert (forward.verdict, backward.verdict) == ("x->y", "y->x")
    assert (forward.delta_xy, forward.delta_yx) == (backward.delta_yx, backward.delta_xy)
    assert "points from x to y" in forward.summary()
    assert "points from x to y" in backward.summary()
    assert forward.p_xy == 1 / 400
    assert spatnb.spatial_causality(pair, "x", "y", seed=0, p_value="paper").p_xy == 0


def test_row_order_units_and_labels_do_not_matter(pair):
    first = spatnb.spatial_causality(pair, "x", "y", resamples=40, seed=3)
    other = pair.assign(x=1e9 * pair["x"], y=pair["y"] / 1e9 + 1e-6).rename(index="s{}".format)
    other = other.sample(frac=1, random_state=0)
    before = other.copy()
    second = spatnb.spatial_causality(other, "x", "y", resamples=40, seed=3)
    np.testing.assert_allclose(second.null, first.null, atol=1e-12)
    assert second.to_frame().index.equals(other.index)
    pd.testing.assert_frame_equal(other, before)


def test_distances_are_on_the_ground(pair):
    metres = pair.set_geometry(pair.scale(5e4, 5e4, origin=(0, 0)).translate(475e3, 7e6))
    metres = metres.set_crs("EPSG:32633")
    a, b = (
        spatnb.spatial_causality(frame, "x", "y", resamples=1)
        for frame in (metres, metres.to_crs("EPSG:4326"))
    )
    assert a.delta_xy == pytest.approx(b.delta_xy, abs=1e-12)


def test_a_shown_resample_is_the_one_that_was_tested(pair):
    result = spatnb.spatial_causality(pair, "x", "y", resamples=50)
    for number in (0, 37):
        shown = result.resample(number)
        again = spatnb.spatial_causality(pair.assign(x=shown.x, y=shown.y), "x", "y", resamples=1)
        assert again.delta_xy == pytest.approx(result.null.loc[number, "delta_xy"], abs=1e-12)
        origin = pd.Series(shown["block"].to_numpy(), index=pair["x"])
        assert origin[shown["x"]].tolist() == shown["source_x"].tolist()
        assert not shown["source_x"].equals(shown["source_y"])


def test_seed_repeats_and_more_resamples_extend(pair):
    few, many, other = (
        spatnb.spatial_causality(pair, "x", "y", resamples=count, seed=seed).null
        for count, seed in [(20, 1), (70, 1), (20, 2)]
    )
    assert few.equals(many.head(20))
    assert not few.equals(other)


def test_joint_table_and_surrounding_explain_the_symbols(pair):
    result = spatnb.spatial_causality(pair, "x", "y", resamples=1)
    sites = result.to_frame()
    counted = sites.value_counts(["symbol_lag_x", "symbol_lag_y", "symbol_x"]).sort_index()
    table = result.joint_table("y->x").stack()
    assert table[table > 0].to_dict() == counted.to_dict()
    high = result.surrounding(17)["high_lag_y"]
    assert (high.iloc[1:] == high.iloc[0]).sum() == sites.loc[17, "symbol_lag_y"]


@pytest.mark.parametrize("design", ["independent", "linear", "same_site"])
def test_stopping_early_never_changes_a_verdict(design):
    for seed in range(6):
        frame = simulate_pair(design, n=600, rho_x=0.5, r2=0.3, seed=seed)
        pair = spatnb.spatial_causality(frame, "x", "y", resamples=1)._pair
        boot = pair.bootstrap
        null = boot.statistics(pair.x, pair.y, boot.draw(np.random.default_rng(seed), 199))
        observed = boot.statistics(pair.x, pair.y, boot.unchanged())[0]
        full = verdict_of(*((1 + (null >= observed).sum(axis=0)) / 200 <= 0.2))
        quick = boot.verdict(pair.x, pair.y, np.random.default_rng(seed), 199, 0.2)
        assert VERDICTS[quick] == full


def test_both_p_value_rules_decide_alike_at_the_papers_settings():
    counts = np.arange(400)
    for rule in ("paper", "inclusive"):
        assert counts[rejects(p_values(counts, 399, rule), 0.05, rule)].tolist() == list(range(20))


def test_defaults_follow_the_size_of_the_map():
    assert [default_m(n) for n in (12, 319, 320, 800, 3108, 3645)] == [2, 3, 4, 5, 8, 9]
    assert [default_blocks(n) for n in (12, 320, 560, 3108)] == [3, 8, 8, 42]


def test_progress_counts_resamples_and_cancels(pair):
    seen = []
    spatnb.spatial_causality(
        pair, "x", "y", resamples=999, progress=lambda *step: seen.append(step)
    )
    assert len(seen) > 1
    assert seen[-1] == (999, 999)

    def cancel(done, total):
        raise spatnb.Cancelled

    with pytest.raises(spatnb.Cancelled):
        spatnb.spatial_causality(pair, "x", "y", resamples=9999, progress=cancel)


def test_preliminary_steps_match_esda(pair):
    import esda
    from libpysal.weights import KNN

    result = spatnb.spatial_causality(pair, "x", "y", m=4, seed=0)
    steps = result.preliminary(seed=0)
    expected = esda.Moran(
        pair["y"], KNN.from_dataframe(pair, k=3, silence_warnings=True), permutations=0
    ).I
    assert [result.moran_y, steps.loc["moran_y", "statistic"]] == pytest.approx([expected] * 2)
    assert steps.loc["moran_y", "p"] < 0.01 < steps.loc["moran_x", "p"]
    assert steps.loc["symbol_dependence", "p"] == result.p_dependence < 0.05
