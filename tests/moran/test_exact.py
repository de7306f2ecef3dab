"""The default local test, against enumeration, closed forms and many permutations."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from spatnb import local_getis_ord, local_moran
from spatnb.datasets import simulate_patterns
from spatnb.space._neighbours import SparseWeights, build_weights

DRAWS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "skewed": lambda rng, n: rng.lognormal(0, 2, n),
    "skewed to the left": lambda rng, n: -rng.lognormal(0, 2, n),
    "two long tails": lambda rng, n: rng.standard_t(1.5, n),
    "counts": lambda rng, n: rng.poisson(0.7, n),
    "counts and a giant": lambda rng, n: np.append(rng.poisson(2, n - 1), 10**7),
    "mostly zeros": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.3),
}


def case(values, matrix):
    data = pd.DataFrame({"v": values})
    return data, "v", SparseWeights(sparse.csr_array(matrix * 1.0), data.index)


def random_links(rng, n, low, high):
    links = rng.random((n, n)) < np.linspace(low, high, n)[:, None]
    return (links | np.roll(np.eye(n, dtype=bool), 1, axis=1)) & ~np.eye(n, dtype=bool)


@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1, -0.37, 1e9]))
def test_it_equals_enumeration_from_one_neighbour_to_all(seed, unit):
    rng = np.random.default_rng(seed)
    values, links = np.append(rng.poisson(4, 10), [0, 40]), random_links(rng, 12, 0, 1)
    result = local_moran(*case((values + 0.5) * unit, links), alternative="directed")
    for own, p in enumerate(result.table["p"]):
        others = itertools.combinations(np.delete(values, own), links[own].sum())
        sums, observed = np.sum(list(others), axis=1), links[own] @ values
        assert p == pytest.approx(min((sums >= observed).mean(), (sums <= observed).mean()))
    assert (result.method, result.permutations) == ("exact", 0)


@pytest.mark.parametrize(("low", "high"), [(0.005, 0.03), (0.2, 0.25), (0.45, 0.55), (0.9, 0.99)])
def test_two_values_give_the_hypergeometric_tails(low, high):
    rng = np.random.default_rng(0)
    values, links = rng.random(600) < 0.3, random_links(rng, 600, low, high)
    links[0] = values & (np.arange(600) > 0) & (values.cumsum() <= 13)  # a tail near 1e-7
    exact, sums = stats.hypergeom(599, values.sum() - values, links.sum(1)), links @ (values * 1)
    p = local_moran(*case(values, links), alternative="directed").table["p"]
    np.testing.assert_allclose(p, np.minimum(exact.cdf(sums), exact.sf(sums - 1)), rtol=1e-4)


@pytest.mark.parametrize("kind", DRAWS)
def test_it_is_within_the_noise_of_200_000_permutations(georgia, kind):
    values, draws = DRAWS[kind](np.random.default_rng(1), len(georgia)), 199_999
    given = georgia.assign(v=values), "v", build_weights(georgia)
    exact = local_moran(*given, alternative="directed").table["p"]
    drawn = local_moran(*given, alternative="directed", permutations=draws, seed=0).table["p"]
    close = np.abs(exact - drawn) <= 4 * np.sqrt(exact * (1 - exact) / draws) + 0.01 * exact
    if kind in ("counts and a giant", "mostly zeros"):
        # Where sums come in lumps, two in one cell of the grid count as tied, which raises p.
        assert close.mean() > 0.95 and (close | (exact > drawn)).all()
    else:
        assert close.all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", DRAWS)
def test_seeds_units_and_row_order_do_not_matter(seed, kind):
    rng = np.random.default_rng(seed)
    data, _, weights = case(DRAWS[kind](rng, 60), random_links(rng, 60, 0.02, 0.2))
    other = (data * -3.7 + 11).sample(frac=1, random_state=seed)
    first = local_moran(data, "v", weights).table["p"]
    second = local_getis_ord(other, "v", weights, seed=seed).table["p"].sort_index()
    np.testing.assert_allclose(second, first, rtol=1e-6)


def test_bonferroni_finds_a_patch_that_9_999_permutations_cannot():
    grid = simulate_patterns(strength=3, seed=0)
    exact, drawn = (
        local_moran(grid, "patch", "queen", correction="bonferroni", permutations=n, seed=0)
        for n in ("auto", 9_999)
    )
    found = exact.table["cluster"] == "high-high"
    assert found.sum() > 30 and grid["in_patch"][found].all() and not exact.caveats
    assert (drawn.table["cluster"] == "not significant").all()


def test_unequal_weights_draw_more_where_p_is_small_and_repeat_without_a_seed():
    rng = np.random.default_rng(0)
    values, matrix = np.arange(40.0) ** 2, random_links(rng, 40, 0, 0) * 1.0
    matrix[0] = 0
    matrix[0, [39, 38]] = 2, 1  # the highest of 39 × 38 lags
    first, again = (local_moran(*case(values, matrix), alternative="directed") for _ in range(2))
    assert (first.method, first.permutations) == ("permutation", 999_999)
    assert first.table["p"][0] == pytest.approx(1 / (39 * 38), abs=4 * np.sqrt(7e-4 / 1e6))
    assert first.table.equals(again.table)
    nearer = np.minimum(np.arange(1, 39) + 1, 39 - np.arange(1, 39)) / 39
    np.testing.assert_allclose(first.table["p"][1:39], nearer, atol=4 * np.sqrt(0.25 / 9_999))


@pytest.mark.parametrize("statistic", [local_moran, local_getis_ord])
def test_permutations_keep_the_numbers_of_version_0_1(georgia, statistic):
    p = statistic(georgia, "PctPov", "queen", permutations=9999, seed=1).table["p"]
    assert [*p[:4], p.sum()] == pytest.approx([0.391, 0.2494, 0.6624, 0.009, 39.1996])


def test_the_normal_approximation_is_doubted_only_for_skewed_values(georgia):
    values = np.random.default_rng(0).standard_normal(len(georgia))
    plain, skewed = (
        local_moran(georgia.assign(v=v), "v", "queen", permutations=0)
        for v in (values, np.exp(values))
    )
    assert not plain.caveats and "too skewed" in skewed.caveats[-1]
