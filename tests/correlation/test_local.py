"""Properties of the local coefficients and of the sweep."""

import dataclasses
import doctest
import tracemalloc

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from spatnb import Cancelled, bandwidth_sweep, global_correlation, local_correlation
from spatnb.correlation import KERNELS, _global, _kernels, _local, _nearest, kernel_weights
from tests.correlation.maps import FORMULAS, by_formula, frame, grid, scattered, smooth

seeds, kernels = st.integers(0, 2**32), st.sampled_from(KERNELS)


@given(seeds, kernels, st.integers(4, 260))
def test_adaptive_windows_follow_the_formula(seed, kernel, k):
    data = scattered(260, seed)
    found = local_correlation(data, "u", "v", bandwidth=k, kernel=kernel, df="kish")
    assert_allclose(found.r, by_formula(data, k, kernel), atol=1e-10)


def test_remembered_neighbours_change_nothing(monkeypatch):
    first, second = scattered(150, 1), scattered(150, 2)
    calls = [(first, 10), (first, 30), (first, 7), (second, 7), (second[::-1], 7), (first, 150)]
    for cells in (_nearest._REMEMBERED_CELLS, 0):
        monkeypatch.setattr(_nearest, "_REMEMBERED_CELLS", cells)
        for data, k in calls:
            found = local_correlation(data, "u", "v", bandwidth=k)
            assert_allclose(found.r, by_formula(data, k, "bisquare"), atol=1e-10)


@pytest.mark.filterwarnings("ignore:Fewer than 3 areas")
@pytest.mark.parametrize("kernel", KERNELS)
def test_fixed_windows_follow_the_formula(kernel):
    data = scattered(300)
    found = local_correlation(data, "u", "v", bandwidth=15e3, adaptive=False, kernel=kernel)
    assert_allclose(found.r, by_formula(data, 15e3, kernel, adaptive=False), atol=1e-10)


@given(seeds, kernels, st.sampled_from([1e-200, 1e-3, 1e200]))
def test_units_signs_and_row_order_do_not_matter(seed, kernel, scale):
    data = scattered(80, seed)
    other = data.assign(u=(data["u"] + 100) * scale, v=-data["v"]).sample(frac=1, random_state=1)
    first = local_correlation(data, "u", "v", bandwidth=12, kernel=kernel)
    second = local_correlation(other, "v", "u", bandwidth=12, kernel=kernel)
    assert second.r.index.equals(other.index)
    assert_allclose(second.r.sort_index(), -first.r, atol=1e-10)
    assert_allclose(second.p_fdr.sort_index(), first.p_fdr, atol=1e-9)


def test_a_small_spread_far_from_the_mean_keeps_its_digits():
    near = scattered(100)
    far = near.assign(u=near["u"].round(2) + 1e9).set_geometry(near.translate(1e7))
    both = frame(
        np.vstack([part.get_coordinates() for part in (near, far)]),
        np.r_[near["u"] * 1e-6, far["u"]],
        np.r_[near["v"], far["v"]],
    )
    shifted = far.assign(u=far["u"] - 1e9)
    expected = np.r_[by_formula(near, 20, "bisquare"), by_formula(shifted, 20, "bisquare")]
    assert_allclose(local_correlation(both, "u", "v", bandwidth=20).r, expected, atol=1e-10)
    assert_allclose(
        bandwidth_sweep(both, "u", "v", bandwidths=[20]).coefficients[20], expected, atol=1e-10
    )


@pytest.mark.parametrize("module", [_global, _kernels, _local])
def test_the_examples_in_the_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted > failed == 0


def test_tiny_p_values_are_not_rounded_to_zero():
    assert 0 < local_correlation(scattered(200, r=0.99), "u", "v", bandwidth=150).p.max() < 1e-30


def test_spearman_ignores_a_monotone_change():
    data = scattered(80)
    bent = data.assign(u=np.exp(3 * data["u"]))
    found = [local_correlation(d, "u", "v", method="spearman").r for d in (data, bent)]
    assert_array_equal(*found)


@pytest.mark.parametrize("df", ["variogram", "count"])
def test_the_widest_boxcar_is_the_global_test(df):
    data = smooth(70, 0, r=0.4)
    found = local_correlation(data, "u", "v", bandwidth=70, kernel="boxcar", df=df)
    overall = global_correlation(data, "u", "v", df=df)
    assert_allclose(found.r, overall.r)
    assert_allclose(found.p, overall.p_value, rtol=1e-7 if df == "count" else 1e-3)  # float32
    assert found.global_r == overall.r


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(("bandwidth", "adaptive"), [(30, True), (400e3, False)])
def test_distances_are_on_the_ground(crs, bandwidth, adaptive):
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(170, 190, 200) + 180) % 360 - 180, rng.uniform(60, 72, 200)
    data = frame(np.c_[lon, lat], *rng.normal(size=(2, 200)), crs="EPSG:4326")
    pairs = lon.repeat(200), lat.repeat(200), np.tile(lon, 200), np.tile(lat, 200)
    d = pyproj.Geod(ellps="WGS84").inv(*pairs)[2].reshape(200, 200)
    found = local_correlation(data.to_crs(crs), "u", "v", bandwidth=bandwidth, adaptive=adaptive)
    assert_allclose(found.r, by_formula(data, bandwidth, "bisquare", adaptive, d), atol=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_window_and_its_line_explain_the_coefficient(kernel):
    data = scattered(150).rename(index="area {}".format)
    found = local_correlation(data, "u", "v", bandwidth=20, kernel=kernel, df="kish")
    weights = found.window("area 7")
    d = data.distance(data.geometry["area 7"])
    assert found.radius["area 7"] == pytest.approx(d.nsmallest(20).max())
    assert weights.index.equals(data.index)
    assert_allclose(weights, FORMULAS[kernel](d / d.nsmallest(20).max()), atol=1e-12)
    assert found.n_effective["area 7"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    slope, intercept = np.polyfit(data["u"], data["v"], 1, w=np.sqrt(weights))
    assert_allclose(found.line("area 7"), [intercept, slope])
    u = np.array([-0.5, 0, 0.3, 1, 2.5])
    assert_allclose(kernel_weights(u, kernel=kernel), FORMULAS[kernel](np.abs(u)))


def test_the_result_is_frozen_readable_and_leaves_the_input_alone():
    data = scattered(60).rename(columns={"u": "<b>u"})
    before = data.copy()
    found = local_correlation(data, "<b>u", "v")
    assert_frame_equal(data, before)
    assert list(found.to_frame()) == ["r", "t", "p", "p_bonferroni", "p_fdr", "n_effective"]
    assert f"from {found.r.min():.2f} to {found.r.max():.2f}" in repr(found)
    assert "&lt;b&gt;u" in found._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.kernel = "boxcar"


def test_two_skewed_columns_get_a_caveat_under_the_rules_that_they_mislead():
    data = grid(17)
    one = data.assign(u=np.exp(data["u"]))
    both = one.assign(v=-np.exp(data["v"]))
    assert local_correlation(one, "u", "v", df="kish").caveats == ()
    assert "strongly skewed" in local_correlation(both, "u", "v", df="kish").caveats[0]
    assert local_correlation(both, "u", "v", df="kish", method="spearman").caveats == ()
    assert local_correlation(both, "u", "v").caveats == ()


@pytest.mark.filterwarnings("ignore:.* does not vary")
def test_rare_events_get_a_caveat_only_where_they_match_perfectly():
    data = grid(17).assign(u=lambda data: data["u"] > 1, v=lambda data: data["v"] > 1)
    assert local_correlation(data, "u", "v").caveats == ()
    small = local_correlation(data, "u", "v", bandwidth=10)
    assert f"match perfectly in {(small.r > 0.999).sum()} windows" in small.caveats[-1]


def test_summaries_give_labels_and_units():
    data = grid(8, spacing=1000).set_crs(2100).translate(4e5, 42e5).to_frame("geometry")
    data[["u", "v"]] = grid(8)[["u", "v"]]
    data.attrs["labels"] = {"u": "Income (€)"}
    found = local_correlation(data, "u", "v", bandwidth=3500, adaptive=False)
    assert "bandwidth of 3,500 m, the correlation of “Income (€)” and v" in found.summary()


def test_only_autocorrelated_data_get_the_caveat():
    assert local_correlation(grid(17), "u", "v", df="kish").caveats == ()
    data = smooth(300, 0, r=0.0)
    assert "autocorrelated" in local_correlation(data, "u", "v", df="kish").caveats[0]
    assert local_correlation(data, "u", "v").caveats == ()
    assert local_correlation(data, "u", "v", df="simulated", permutations=20).caveats == ()


@pytest.mark.filterwarnings("ignore::spatnb.DataWarning")
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("awkward", [False, True])
def test_the_sweep_equals_one_call_per_bandwidth(kernel, awkward):
    data = grid(11, spacing=0.1) if awkward else scattered(121)
    if awkward:  # ties, constant windows and a pile of points
        data.loc[:40, "u"] = 0.1
        data.loc[115:, "geometry"] = data.geometry[120]
    sweep = bandwidth_sweep(data, "u", "v", kernel=kernel)
    table = sweep.to_frame().set_index("k")
    for k in [*table.index[:6], *table.index[6::15], 121]:
        single = local_correlation(data, "u", "v", bandwidth=k, kernel=kernel)
        assert_allclose(sweep.coefficients[k], single.r, atol=1e-10)
        expected = single.r.describe()[["min", "25%", "50%", "75%", "max", "mean"]]
        assert_allclose(table.loc[k, "min":"mean"], expected, atol=1e-10)
        assert table.loc[k, "radius"] == pytest.approx(single.radius.median())


def test_the_sweep_has_the_papers_hundred_bandwidths_and_can_sample():
    data = scattered(1033)
    full = bandwidth_sweep(data, "u", "v")
    assert full.to_frame()["k"].tolist() == [round(1033 * p / 100) for p in range(1, 101)]
    assert full.caveats == ()
    part = bandwidth_sweep(data, "u", "v", sample=50)
    assert "50 of the 1,033" in part.caveats[0]
    assert_allclose(part.coefficients, full.coefficients.loc[part.coefficients.index], atol=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        lambda data: local_correlation(data, "u", "v", bandwidth=3000, kernel="gaussian"),
        lambda data: bandwidth_sweep(data, "u", "v", sample=1000),
    ],
)
def test_memory_stays_far_below_a_full_matrix(call):
    data = scattered(3000)
    call(data)
    tracemalloc.start()
    try:
        call(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3000**2 * 8 / 2


@pytest.mark.parametrize("function", [local_correlation, bandwidth_sweep])
def test_progress_reaches_its_total_and_can_cancel(function):
    data, steps = scattered(700), []
    function(data, "u", "v", progress=lambda *step: steps.append(step))
    assert len(steps) > 1
    assert steps == sorted(steps)
    assert steps[-1] == (700, 700)

    def cancel(done, total):
        raise Cancelled

    with pytest.raises(Cancelled):
        function(data, "u", "v", progress=cancel)
