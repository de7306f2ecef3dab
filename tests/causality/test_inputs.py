"""Bad and doubtful input."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import spatnb
from spatnb.causality import monte_carlo, monte_carlo_tables, simulate_pair

PAIR = simulate_pair("linear", n=320, rho_y=0.5, theta="summed", seed=2)
ROWS = np.arange(len(PAIR))


def run(data=PAIR, x="x", y="y", **options):
    return spatnb.spatial_causality(data, x, y, **{"resamples": 39, "seed": 0, **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": PAIR.assign(x=3.0)}, "'x' is constant"),
        ({"data": PAIR.assign(y=0)}, "'y' is constant"),
        ({"data": PAIR.assign(x=1 + 1e-15 * PAIR["x"])}, "nearly constant.*rounding"),
        ({"data": PAIR.assign(x=ROWS < 3)}, "nearly constant.*lowest value"),
        ({"y": "x"}, "same values"),
        ({"data": PAIR.assign(y=PAIR["x"])}, "same values"),
        ({"data": PAIR.set_geometry(gpd.points_from_xy(0 * ROWS, 0 * ROWS))}, "only 1 location"),
        ({"blocks": 321}, "more blocks than the 320 sites"),
        ({"blocks": 1}, "at least 2"),
        ({"m": 321}, "m=321 is too large.*up to 4 is advised"),
        ({"m": 41}, "from 2 to 40"),
        ({"m": 1}, "at least 2"),
        ({"m": 3.5}, "whole number"),
        ({"resamples": 0}, "simulations=0"),
        ({"level": 5}, "below 1"),
        ({"seed": -1}, "seed=-1"),
        ({"p_value": "exact"}, "'inclusive', 'paper'"),
        ({"x": "z"}, "no column 'z'"),
        ({"data": PAIR.assign(x="a")}, "not numbers"),
        ({"data": PAIR.assign(x=np.inf)}, "infinite"),
        ({"data": PAIR.head(5)}, "at least 8 sites"),
        ({"data": pd.DataFrame(PAIR[["x", "y"]])}, "without geometry"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(spatnb.InputError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("options", "caveat"),
    [
        ({"m": 5}, "2.6 observations for each of the 125 cells"),
        ({"m": 40}, "small-sample bias"),
        ({"data": PAIR.assign(x=ROWS > 3)}, "x is nearly constant"),
        ({"data": PAIR.assign(x=PAIR["x"].round())}, "many ties"),
        ({"data": PAIR.assign(y=2 * PAIR["x"] + 1)}, "nearly the same way"),
        ({"data": PAIR.assign(y=-PAIR["x"])}, "nearly the same way"),
        ({"data": PAIR.iloc[[*ROWS, 0, 0, 5]]}, "5 sites share a location"),
        ({"data": PAIR.set_geometry(gpd.points_from_xy(ROWS % 20, ROWS // 20))}, "square grid"),
        ({"blocks": 320}, "Use fewer blocks"),
        ({"blocks": 2}, "only 2 blocks"),
        ({"resamples": 9}, "too few"),
        ({"data": simulate_pair("independent", n=320, seed=2)}, "Neither variable"),
    ],
)
def test_caveats(options, caveat):
    assert caveat in " ".join(run(**options).caveats)
    assert caveat not in " ".join(run().caveats)


def test_only_a_finding_in_the_data_gives_a_caveat():
    unrelated = run(simulate_pair("independent", n=320, rho_x=0.7, rho_y=0.7, seed=2))
    assert (unrelated.verdict, unrelated.caveats) == ("neither", ())
    # Users' copies of the lesson of version 0.1 print the first caveat of this pair.
    linked = run(simulate_pair("linear", n=800, m=5, rho_y=0.5, seed=1))
    assert "correlated within areas" in linked.caveats[0]
    assert linked.caveats[0] in repr(linked)
    assert "every common cause" in unrelated._repr_html_()


def test_missing_rows_are_left_out_and_come_back_as_nan():
    gappy = PAIR.copy()
    gappy.loc[3, "x"], gappy.loc[7, "geometry"] = np.nan, None
    with pytest.warns(spatnb.DataWarning, match="2 rows are left out"):
        result = run(gappy)
    complete = run(PAIR.drop([3, 7]))
    assert result.null.equals(complete.null)
    assert result.to_frame().loc[[3, 7]].isna().all(axis=None)
    assert result.resample(0).loc[3].isna().all()
    assert result.surrounding(10).index.equals(complete.surrounding(8).index)
    with pytest.raises(spatnb.InputError, match="left out"):
        result.surrounding(3)


def test_names_stay_text():
    assert "<i>" not in run(PAIR.rename(columns={"x": "<i>"}), x="<i>")._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "cubic"}, "'linear'"),
        ({"rho_y": 1}, "below 1"),
        ({"r2": 0.1}, "above 0.2"),
        ({"theta": "squared"}, "'summed'"),
        ({"n": 20, "blocks": 30}, "more blocks"),
        ({"simulations": 0}, "simulations=0"),
    ],
)
def test_simulation_refusals(options, message):
    with pytest.raises(spatnb.InputError, match=message):
        monte_carlo(**options)


def test_unknown_table():
    with pytest.raises(spatnb.InputError, match="table=4"):
        monte_carlo_tables([4])
