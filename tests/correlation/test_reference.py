"""Agreement with lctools and GWmodel."""

import json
from pathlib import Path
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import spatnb
from spatnb.correlation import KERNELS

HERE = Path(__file__).parent / "reference"
TOLERANCE = {"rtol": 0, "atol": 1e-10}


def load(folder, name):
    table = pd.read_csv(folder / f"{name}_input.csv", index_col=0)
    data = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["X"], table["Y"]))
    return SimpleNamespace(
        name=name,
        args=(data, *table.columns[2:4]),
        table=lambda part, **options: pd.read_csv(folder / f"{name}_{part}.csv", **options),
        json=lambda part: json.loads((folder / f"{name}_{part}.json").read_text()),
    )


@pytest.fixture(params=["georgia", "greece"])
def case(request):
    if request.param == "georgia":
        return load(HERE, "georgia")
    return load(request.getfixturevalue("shared") / "reference" / "correlation", "greece")


def test_global(case):
    expected, found = case.json("global"), spatnb.global_correlation(*case.args, df="count")
    assert found.n == expected["n"]
    assert_allclose([found.r, found.t, found.p_value], [expected[k] for k in "rtp"], rtol=1e-10)
    rank = spatnb.global_correlation(*case.args, method="spearman")
    assert_allclose(rank.r, expected["spearman"], **TOLERANCE)
    data, x, y = case.args
    assert_allclose([rank.slope, rank.intercept], np.polyfit(data[x], data[y], 1), rtol=1e-10)


def check_lcorrel(case):
    for k, expected in case.table("lcorrel").groupby("k"):
        for name, kernel in (("lpcc", "boxcar"), ("gwpcc", "bisquare")):
            found = spatnb.local_correlation(*case.args, bandwidth=k, kernel=kernel, df="count")
            assert_allclose(found.r, expected[name], **TOLERANCE)
            assert_allclose(found.p, expected[f"{name}_p"], **TOLERANCE)
            assert_allclose(found.p_bonferroni, expected[f"{name}_p_bonf"], **TOLERANCE)
            assert_allclose(found.p_fdr, stats.false_discovery_control(found.p), **TOLERANCE)
            if kernel == "boxcar":
                assert_allclose(found.t, expected["lpcc_t"], **TOLERANCE)
            sweep = spatnb.bandwidth_sweep(*case.args, bandwidths=[k], kernel=kernel)
            assert_allclose(sweep.coefficients[k], expected[name], **TOLERANCE)


def test_lctools(case):
    check_lcorrel(case)


def test_lctools_on_a_grid_of_ties():
    with pytest.warns(spatnb.DataWarning, match="tie for the last place.*earlier row"):
        check_lcorrel(load(HERE, "ties"))


@pytest.mark.filterwarnings("ignore:Fewer than 3 areas")
@pytest.mark.parametrize("kernel", KERNELS)
def test_gwmodel(case, kernel):
    expected = case.table("gwss", index_col=0)
    km = {"georgia": 100, "greece": 150}[case.name]
    for method in ("pearson", "spearman"):
        options = {"kernel": kernel, "method": method}
        found = spatnb.local_correlation(*case.args, bandwidth=50, **options)
        assert_allclose(found.r, expected[f"{method}_{kernel}_k50"], **TOLERANCE)
        sweep = spatnb.bandwidth_sweep(*case.args, bandwidths=[10, 50, 99], **options)
        assert_allclose(sweep.coefficients[50], found.r, **TOLERANCE)

        found = spatnb.local_correlation(*case.args, bandwidth=km * 1e3, adaptive=False, **options)
        fixed = expected[f"{method}_{kernel}_h{km}km"].copy()
        if case.name == "greece" and kernel in ("boxcar", "bisquare", "tricube"):
            fixed[297] = np.nan  # an island whose window holds two points
        assert_allclose(found.r, fixed, **TOLERANCE)


@pytest.mark.parametrize(("name", "kernel"), [("lpcc", "boxcar"), ("gwpcc", "bisquare")])
def test_stored_permutations(case, name, kernel):
    stored = case.table("mc_permutations", header=None).to_numpy()
    test = spatnb.nonstationarity_test(
        *case.args, kernel=kernel, null="random", permutations=stored
    )
    expected, sims = case.json("mc")[name], case.table("mc_sims")
    assert_allclose(test.statistic, expected["observed_var"], **TOLERANCE)
    assert test.p_value == pytest.approx(expected["p_upper_tail"])
    columns = [f"{name}_{part}" for part in ("var", "mean", "min", "max")]
    assert_allclose(test.to_frame().iloc[1:, :4], sims[columns], **TOLERANCE)


def test_bundled_georgia_gives_the_published_values():
    found = spatnb.local_correlation(spatnb.datasets.georgia(), "PctFB", "PctPov")
    expected = pd.read_csv(HERE / "georgia_gwss.csv")["pearson_bisquare_k50"]
    assert_allclose(found.r, expected, **TOLERANCE)


def test_the_older_options_keep_the_numbers_of_version_0_1():
    data = spatnb.datasets.georgia()
    args = data, "PctFB", "PctPov"
    for df, sums in {
        "count": [7791.0, 7.223467166106097],
        "kish": [4668.910423825875, 16.57750815623023],
        "simulated": [4610.615864640284, 17.66476342265951],
    }.items():
        found = spatnb.local_correlation(*args, df=df, permutations=50, seed=1)
        assert_allclose([found.n_effective.sum(), found.p.sum()], sums, rtol=1e-9)
    for null, total in {"random": 1.0532698119752983, "autocorrelated": 1.6240347796148158}.items():
        test = spatnb.nonstationarity_test(*args, null=null, permutations=39, seed=1)
        assert_allclose(test.simulated.sum(), total, rtol=1e-9)
    field = spatnb.datasets.correlated_fields(data, range=5e4, seed=1)["x"]
    assert_allclose(field.iloc[:2], [0.670409284723418, -0.3908912900061253], rtol=1e-9)


def test_greece_under_each_rule(paper_data, shared):
    args = spatnb.datasets.greece(), "Foreig01", "Income01"
    expected = pd.read_csv(shared / "reference/correlation/greece_gwss.csv")
    for df, counts in (("count", [101, 44]), ("kish", [52, 0])):
        found = spatnb.local_correlation(*args, df=df)
        assert [found.significant(correction=c).sum() for c in ("none", "fdr")] == counts
    assert_allclose(found.r, expected["pearson_bisquare_k50"], **TOLERANCE)
    assert spatnb.nonstationarity_test(*args, null="random", seed=0).p_value < 0.05
    honest = spatnb.nonstationarity_test(*args, seed=0)
    assert honest.p_value > 0.05
    assert "not established" in honest.summary()
