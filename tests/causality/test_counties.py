"""The US counties, and the paper's Tables 6 to 8."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import spatnb
from spatnb.causality import paper_table
from spatnb.datasets import us_counties


def test_bundled_counties_work_offline():
    counties = us_counties()
    assert not counties.attrs["is_paper"]
    assert len(counties) == 3108
    assert counties.is_valid.all()
    assert counties.drop(columns="geometry").notna().all(axis=None)
    assert counties.loc["35013", "name"] == "Doña Ana, NM"
    assert counties.loc["01001", "unemployment"] == 9.7
    assert counties.loc["46113", "state"] == "South Dakota"
    years = counties[["migration_2011", "migration_2012", "migration_2013"]]
    np.testing.assert_allclose(counties["migration"], years.mean(axis=1))
    assert counties.attrs["labels"]["migration"] == "Net migration 2011-13 (per 1,000)"
    touching = counties.loc[counties.touches(counties.geometry["20105"]), "name"].str[:-4]
    assert set(touching) == {"Ellsworth", "Mitchell", "Osborne", "Ottawa", "Russell", "Saline"}
    result = spatnb.spatial_causality(counties, "unemployment", "migration", seed=0)
    assert (result.m, result.blocks, result.verdict) == (8, 42, "neither")


def test_unknown_source():
    with pytest.raises(spatnb.InputError, match="'bundled'"):
        us_counties(source="census")


def test_papers_counties_equal_the_expected_table(shared, paper_data):
    expected = pd.read_csv(shared / "data/expected/us_counties.csv", dtype={"fips": str})
    counties = us_counties()
    assert counties.attrs["is_paper"]
    assert counties.index.tolist() == expected["fips"].tolist()
    for year in range(2003, 2009):
        np.testing.assert_allclose(counties[f"unemployment_{year}"], expected[f"unemp_{year}"])
        np.testing.assert_allclose(counties[f"migration_{year}"], expected[f"netmig_{year}"])
    points = counties["site"].to_crs("EPSG:4269").get_coordinates()
    np.testing.assert_allclose(points, expected[["lon", "lat"]], atol=1e-6)


def test_table_6(paper_data):
    counties = us_counties(adjust_2006=True)
    for year, printed in paper_table(6).iterrows():
        ours = counties[[f"unemployment_{year}", f"migration_{year}"]].agg(["mean", "std"])
        np.testing.assert_allclose(ours.to_numpy().T.ravel(), printed, atol=0.03)


def test_table_8_is_not_reproduced(paper_data):
    """The lesson and the docs say so."""
    counties = us_counties(adjust_2006=True)
    for columns in counties.attrs["periods"].values():
        result = spatnb.spatial_causality(counties, *columns.values(), m=9, resamples=99, seed=0)
        assert (result.blocks, result.verdict) == (42, "neither")


def test_moran_of_table_7_and_reference_statistics(shared, paper_data):
    expected = json.loads((shared / "reference/causality/county_deltas.json").read_text())[
        "periods"
    ]
    counties = us_counties(adjust_2006=True)
    # The reference takes the Albers projection as flat, so it gets no coordinate system.
    flat = gpd.GeoDataFrame(
        counties.drop(columns=["site", "geometry"]),
        geometry=counties["site"].set_crs(None, allow_override=True),
    )
    for period, columns in counties.attrs["periods"].items():
        reference = expected[period.replace("-", "-20")]
        result = spatnb.spatial_causality(flat, *columns.values(), m=9, resamples=1)
        assert result.delta_xy == pytest.approx(reference["unemp_to_netmig"], abs=1e-12)
        assert result.delta_yx == pytest.approx(reference["netmig_to_unemp"], abs=1e-12)
        result = spatnb.spatial_causality(counties, *columns.values(), m=9, resamples=1)
        printed = paper_table(7).loc[period, ["moran_unemployment", "moran_migration"]]
        np.testing.assert_allclose([result.moran_x, result.moran_y], printed, atol=0.01)
