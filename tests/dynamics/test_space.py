"""Moran space, the Moran curve and the summaries over time."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from spatnb import DataWarning, InputError, moran, moran_space, spatial_weights
from spatnb.dynamics import dispersion, moran_curve, partition_field, widen_panel


def with_square(strip, left, value):
    square = shapely.box(left, 0, left + 1, 1)
    return pd.concat([strip, gpd.GeoDataFrame({"v": [value]}, geometry=[square], index=["E"])])


def grouped(groups=200, size=10, seed=0):
    """Half of the variance lies between groups, so Moran's I is 0.5."""
    random, group = np.random.default_rng(seed), np.arange(groups * size) // size
    values = 9 + random.normal(size=groups)[group] + random.normal(size=len(group))
    return pd.DataFrame({"v": values, "group": group})


def test_lags_are_matched_by_label(strip):
    table = pd.DataFrame(strip[["v"]]).loc[list("CADB")]
    space = moran_space(table, "v", spatial_weights(strip, "rook"))
    assert space["wy"].to_dict() == {"C": 3, "A": 2, "D": 3, "B": 2}
    assert moran_space(strip, "v", "rook")["wy"].tolist() == [2, 2, 3, 3]


def test_an_island_has_no_lag(strip):
    with pytest.warns(DataWarning, match=r"No lag for 1 area without neighbours \(E\)"):
        space = moran_space(with_square(strip, 9, 100), "v", "rook")
    assert_allclose(space["wy"], [2, 2, 3, 3, np.nan])


def test_a_missing_value_is_no_ones_neighbour(strip):
    with pytest.warns(DataWarning, match="1 row is left out"):
        space = moran_space(with_square(strip, 4, np.nan), "v", "rook")
    assert_allclose(space["wy"], [2, 2, 3, 3, np.nan])


def test_zero_under_a_logarithm_is_counted(strip):
    data = with_square(strip, 4, 0)
    with pytest.warns(DataWarning, match=r"no logarithm: 1 row \(E\)"):
        space = moran_space(data, "v", "rook", log=True)
    assert space.loc["D", "wy"] == pytest.approx(np.log(3))
    assert space.loc["E"].isna().all()
    assert data["v"].tolist() == [1, 2, 3, 4, 0]


def test_groups_of_one_and_areas_without_a_group_are_counted(strip):
    with pytest.warns(DataWarning):
        space = moran_space(strip, "v", pd.Series(["a", "a", "b", None], index=strip.index))
    assert_allclose(space["wy"], [2, 1, np.nan, np.nan])
    assert space.attrs["caveats"] == (
        "No lag for 1 area in a group of one (C).",
        "No lag for 1 area without a group (D).",
    )


def test_groups_equal_their_graph():
    data = grouped(30)
    graph = spatial_weights(data, "group", group="group")
    assert_allclose(moran_space(data, "v", data["group"]), moran_space(data, "v", graph))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("bishop", "not known"),
        (None, "Pass a libpysal Graph"),
        (pd.Series([1, 1, 2, 2]), "match none"),
        (pd.Series([1, 2, 3, 4], index=list("ABCD")), "No area has a neighbour"),
    ],
)
def test_unusable_weights(strip, weights, message):
    with pytest.raises(InputError, match=message):
        moran_space(strip, "v", weights)


def test_the_curve_recovers_a_line_and_a_bend():
    y = np.random.default_rng(0).uniform(-2, 2, 3000)
    line = moran_curve(pd.DataFrame({"y": y, "wy": 1 + 0.4 * y})).to_frame()
    assert_allclose(line["wy"], 1 + 0.4 * line["y"], atol=1e-9)
    assert_allclose(line["slope"], 0.4)
    bend = moran_curve(pd.DataFrame({"y": y, "wy": np.maximum(y, 0)}), points=[-1.5, 1.5])
    assert_allclose(bend.to_frame()["slope"], [0, 1], atol=0.02)


def test_only_clustered_bands_cover_the_truth_in_groups():
    covered = []
    for seed in range(30):
        data = grouped(60, 30, seed)
        space = moran_space(data, "v", data["group"])
        for groups in (data["group"], None):
            curve = moran_curve(space, bandwidth=0.6, points=[8, 9, 10], groups=groups).to_frame()
            truth = 9 + 0.5 * (curve["y"] - 9)
            covered.append(truth.between(curve["low"], curve["high"]).mean())
    assert np.mean(covered[0::2]) > 0.85
    assert np.mean(covered[1::2]) < 0.7


def test_dispersion_by_hand(strip):
    groups = pd.Series(list("aabb"), index=strip.index)
    row = dispersion(strip, ["v"], "rook", groups=groups).to_frame().loc["v"]
    expected = {
        "mean": 2.5,
        "cv": np.sqrt(5 / 3) / 2.5,
        "between": 0.8,
        "within": 0.2,
        "moran": 0.4,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_dispersion_takes_a_partition_for_each_date():
    data = grouped().assign(shuffled=lambda frame: frame.index % 200)
    weights = {2001: data["group"], 2021: data["shuffled"]}
    table = dispersion(data, {2001: "v", 2021: "v"}, weights).to_frame()
    graph = spatial_weights(data, "group", group="group")
    assert table.loc[2001, "moran"] == pytest.approx(moran(data, "v", graph).statistic)
    assert table.loc[2001, "moran_low"] < 0.5 < table.loc[2001, "moran_high"]
    assert abs(table.loc[2021, "moran"]) < 0.05
    with pytest.raises(InputError, match="no entry for 2011"):
        dispersion(data, {2011: "v"}, weights)


def test_a_change_of_partition_moves_only_the_lag():
    data = grouped()
    same = partition_field(data, "v", data["group"], data["group"], bandwidth=0.5).to_frame()
    assert not same[["dy", "dwy"]].to_numpy().any()
    mixed = pd.Series(data.index % 200)
    nodes = partition_field(data, "v", data["group"], mixed, bandwidth=0.5).to_frame()
    nodes = nodes[nodes["density"] > 0.01]
    assert not nodes["dy"].any()
    assert np.corrcoef(nodes["dwy"], 9 - nodes["wy"])[0, 1] > 0.95


def test_a_long_panel_is_widened(strip):
    areas = strip.assign(name=list("abcd")).rename_axis("id").reset_index()
    long = pd.concat(
        [areas.assign(year=2021, v=areas["v"] * 10, n=1), areas.assign(year=2001, n=2)]
    )
    wide = widen_panel(long.iloc[:-1], ["v"], entity="id", time="year")
    assert list(wide.columns) == ["geometry", "name", "v_2001", "v_2021"]
    assert_allclose(wide[["v_2001", "v_2021"]].T, [[1, 2, 3, np.nan], [10, 20, 30, 40]])
    assert wide.geometry.equals(strip.geometry)
    dated = long.assign(year=pd.to_datetime(long["year"].astype(str)))
    assert widen_panel(dated, "v", entity="id", time="year").columns[-1] == "v_2021-01-01"
    with pytest.raises(InputError, match=r"several rows for a date \(A in 2021\)"):
        widen_panel(pd.concat([long, long.head(1)]), ["v"], entity="id", time="year")
    with pytest.raises(InputError, match="holds 1 date"):
        widen_panel(long.head(4), ["v"], entity="id", time="year")
