"""Inputs that stop or mislead other software."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from spatnb import (
    DataWarning,
    InputError,
    bandwidth_sweep,
    global_correlation,
    local_correlation,
    nonstationarity_test,
)
from spatnb.correlation import KERNELS
from tests.correlation.maps import frame, grid, on_a_line, scattered

LOCAL = [local_correlation, nonstationarity_test]
EVERY = [*LOCAL, bandwidth_sweep, global_correlation]


def test_a_constant_window_is_missing_not_zero():
    data = on_a_line([5, 5, 5, 6, 7, 8], [1, 2, 3, 5, 4, 9])
    with pytest.warns(DataWarning) as warned:
        found = local_correlation(data, "u", "v", bandwidth=1.5, adaptive=False, kernel="boxcar")
    assert_allclose(found.r, [np.nan, np.nan, 0.9449, 0.5, 0.7559, np.nan], atol=5e-5)
    assert "u does not vary in 2 windows" in found.caveats[0]
    assert [str(warning.message) for warning in warned] == list(found.caveats)
    assert found.reason[[0, 2, 5]].tolist() == [
        "u does not vary in the window",
        "",
        "fewer than 3 areas in the window",
    ]
    assert_allclose(found.p_bonferroni[2], 3 * found.p[2])
    assert np.isnan(found.line(0)).all()


def test_a_constant_that_floats_cannot_hold_is_still_constant():
    data = on_a_line([0.1] * 8 + [0.7, 3.3, 1.9, 2.2] * 3, np.arange(20.0) % 7)
    with pytest.warns(DataWarning, match="u does not vary in 7 windows"):
        found = local_correlation(data, "u", "v", bandwidth=5)
    assert found.r.isna().tolist() == [True] * 7 + [False] * 13


@pytest.mark.parametrize("kernel", ["boxcar", "bisquare"])
def test_an_incomplete_row_is_left_out_counted_and_returned_empty(kernel):
    data = scattered(40).rename(index="id{}".format)
    data.loc["id3", "u"], data.loc["id9", "geometry"] = np.nan, None
    with pytest.warns(DataWarning, match="2 rows are left out"):
        found = local_correlation(data, "u", "v", bandwidth=10, kernel=kernel)
    rest = local_correlation(data.drop(["id3", "id9"]), "u", "v", bandwidth=10, kernel=kernel)
    assert_frame_equal(found.to_frame(), rest.to_frame().reindex(data.index))
    assert found.reason["id3"] == "missing value"
    assert found.window("id20").equals(rest.window("id20").reindex(data.index, fill_value=0))
    assert not found.window("id3").any()
    assert np.isnan(found.line("id3")).all()


@pytest.mark.parametrize("function", EVERY)
def test_every_function_has_the_same_rule_for_missing_values(function):
    data = scattered(60).astype({"v": "Float64"})
    data.loc[5, "v"] = pd.NA
    options = {"seed": 0, "simulations": 19} if function is nonstationarity_test else {}
    with pytest.warns(DataWarning, match="1 row is left out"):
        found = function(data, "u", "v", **options)
    assert "1 row is left out" in found.caveats[0]
    assert found.summary() == function(data.drop(5), "u", "v", **options).summary()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("pile", [10, 200])
def test_a_window_of_coincident_points_is_missing_with_a_reason(kernel, pile):
    data = scattered(pile + 30)
    data.loc[30:, "geometry"] = data.translate(1e6).iloc[0]
    with pytest.warns(DataWarning) as warned:
        found = local_correlation(data, "u", "v", bandwidth=10, kernel=kernel)
    assert f"{pile} windows cannot be formed" in str(warned[0].message)
    assert found.r.isna().tolist() == [False] * 30 + [True] * pile


@pytest.mark.filterwarnings("ignore::spatnb.DataWarning")
def test_fewer_coincident_points_than_the_bandwidth_all_keep_their_own_place():
    data = frame([(0, 0)] * 4 + [(5, 0), (9, 0)], [1, 2, 4, 3, 7, 5], [2, 1, 5, 3, 4, 9])
    found = local_correlation(data, "u", "v", bandwidth=5, kernel="boxcar")
    assert found.r.notna().all()
    assert [found.window(row)[row] for row in range(6)] == [1] * 6
    assert found.window(5).tolist() == [1, 1, 1, 0, 1, 1]


@pytest.mark.filterwarnings("ignore::spatnb.DataWarning")
@pytest.mark.parametrize("null", ["random", "autocorrelated", "fitted"])
def test_simulations_survive_piles_and_constant_windows(null):
    data = scattered(400)
    data.loc[100:, "geometry"] = data.geometry[100]
    data["u"] = data["u"] > 1
    test = nonstationarity_test(data, "u", "v", bandwidth=8, null=null, simulations=19, seed=0)
    assert np.isfinite([test.statistic, *test.simulated]).all()
    left_out = 19 - len(test.simulated)
    assert (f"{left_out} of the 19 simulations" in " ".join(test.caveats)) == (left_out > 0)
    assert test.p_value == (1 + (test.simulated >= test.statistic).sum()) / (20 - left_out)
    found = local_correlation(data, "u", "v", bandwidth=8, df="simulated", simulations=50, seed=0)
    assert found.n_effective[found.r.notna()].between(2, 100).all()


def test_ties_change_only_the_boxcar_and_are_announced():
    data = grid(5)
    forward, backward = (local_correlation(d, "u", "v", bandwidth=7) for d in (data, data[::-1]))
    assert_allclose(forward.r, backward.r[::-1], atol=1e-12)
    with pytest.warns(DataWarning, match="In 25 windows several areas tie"):
        forward, backward, rounded = (
            local_correlation(d, "u", "v", bandwidth=7, kernel="boxcar", df="kish")
            for d in (data, data[::-1], grid(5, spacing=0.1))
        )
    assert not np.allclose(forward.r, backward.r[::-1])
    assert_allclose(forward.r, rounded.r, atol=1e-12)
    assert (forward.n_effective == 7).all()


def test_a_window_worth_two_areas_has_no_p_value():
    found = local_correlation(scattered(200), "u", "v", bandwidth=4)
    small = found.n_effective <= 2
    assert small.any()
    assert found.p.isna().equals(small)
    assert f"{small.sum()} windows have no p-value" in found.caveats[0]


def test_a_fixed_bandwidth_in_kilometres_says_that_it_is_in_metres():
    data = grid(8, spacing=1000)
    with pytest.warns(DataWarning, match="64 windows.*in metres"):
        found = local_correlation(data, "u", "v", bandwidth=5, adaptive=False)
    assert found.summary().startswith("None of the windows")
    with pytest.warns(DataWarning), pytest.raises(InputError, match="no variation to test"):
        nonstationarity_test(data, "u", "v", bandwidth=5, adaptive=False)


def test_a_column_against_itself_is_one_and_does_not_vary():
    data = grid(8)
    with pytest.warns(DataWarning, match="Both variables are u"):
        found = local_correlation(data, "u", "u", bandwidth=10)
        test = nonstationarity_test(data, "u", "u", simulations=19)
    assert_allclose(found.r, 1)
    assert (found.p < 1e-3).all()
    assert "Both variables are u" in found.caveats[0]
    assert test.p_value == 1


def test_windows_without_a_test_are_not_counted_as_tested():
    found = local_correlation(grid(8), "u", "v", bandwidth=0.2, adaptive=False, kernel="gaussian")
    assert found.r.notna().all() and found.p.isna().all()
    assert found.summary().endswith("No window can be tested.")
    with pytest.raises(InputError, match="significance='5%'"):
        found.significant("5%")


@pytest.mark.parametrize("function", LOCAL)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 9}, "more areas per window than the 8 in the data. Choose from 4 to 8"),
        ({"bandwidth": 3}, "at least 4"),
        ({"bandwidth": 2}, "at least 4"),
        ({"bandwidth": 5.5}, "whole number"),
        ({"bandwidth": "5"}, "bandwidth='5'"),
        ({"bandwidth": np.nan, "adaptive": False}, "above zero"),
        ({"bandwidth": -1, "adaptive": False}, "above zero"),
        ({"adaptive": "no"}, "adaptive='no'"),
        ({"kernel": "normal"}, "'bisquare'"),
        ({"method": "kendall"}, "'spearman'"),
        ({"simulations": 0}, "simulations=0"),
        ({"seed": -1}, "seed=-1"),
    ],
)
def test_bad_options_are_refused(function, options, message):
    with pytest.raises(InputError, match=message):
        function(scattered(8), "u", "v", **{"bandwidth": 5, **options})


@pytest.mark.parametrize("function", EVERY)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.drop(columns="u"), "no column 'u'"),
        (lambda data: data.assign(u="a"), "'u' holds values that are not numbers"),
        (lambda data: data.assign(u=np.inf), "'u' is infinite"),
        (lambda data: data.assign(v=0.1), "'v' does not vary"),
        (lambda data: data.assign(v=np.nan), "Every row has a missing value"),
        (lambda data: data[:2], "2 complete rows"),
    ],
)
def test_bad_columns_are_refused(function, spoil, message):
    with pytest.raises(InputError, match=message):
        function(spoil(scattered(60)), "u", "v")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: local_correlation(d, "u", "v", df="n"), "'kish'"),
        (lambda d: local_correlation(d[["u", "v"]], "u", "v"), "without geometry"),
        (lambda d: local_correlation(d.set_geometry([d.geometry[0]] * 60), "u", "v"), "one loc"),
        (lambda d: local_correlation(d, "u", "v").window("x"), "0 rows have the index label"),
        (lambda d: local_correlation(d.rename({1: 0}), "u", "v").line(0), "2 rows have"),
        (lambda d: local_correlation(d, "u", "v").significant(5), "between 0 and 1"),
        (lambda d: global_correlation(d, "u", "v", df="kish"), "'count'"),
        (lambda d: bandwidth_sweep(d, "u", "v", bandwidths=[]), "lists none"),
        (lambda d: bandwidth_sweep(d, "u", "v", bandwidths=[61]), "than the 60"),
        (lambda d: bandwidth_sweep(d, "u", "v", sample="all"), "'auto'"),
        (lambda d: nonstationarity_test(d, "u", "v", null="none"), "'random'"),
        (lambda d: nonstationarity_test(d, "u", "v", simulations=[range(60)]), 'null="random"'),
        (
            lambda d: nonstationarity_test(d, "u", "v", null="random", simulations=[range(1, 61)]),
            "each of 0 to 59 once",
        ),
    ],
)
def test_other_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call(scattered(60))
