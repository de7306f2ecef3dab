import numpy as np
import pandas as pd
import pytest
import shapely

import spatnb
from spatnb import datasets


def test_bundled_set_is_all_of_italy():
    italy = datasets.italy_population()
    assert len(italy) == 7904
    assert italy.index.is_unique
    assert italy.index.str.fullmatch(r"\d{6}").all()
    assert "labour_area_2001" not in italy
    assert (italy["region"].nunique(), italy["province"].nunique()) == (20, 107)
    assert italy.loc[["001272", "058091", "082053"], ["name", "macro_area"]].values.tolist() == [
        ["Torino", "North"],
        ["Roma", "Centre"],
        ["Palermo", "South"],
    ]
    # ISTAT: 59,030,133 residents in 2021 and 302,068 km2. Three small municipalities lack a count.
    assert italy["population_2021"].sum() == pytest.approx(59_030_133, rel=2e-4)
    assert italy["area_km2"].sum() == pytest.approx(302_068, rel=1e-3)
    assert {"title", "source", "licence"} <= set(italy.attrs)


def test_counts_of_another_territory_are_missing():
    italy = datasets.italy_population().set_index("name")
    assert italy.loc["Bollate", ["population_2001", "population_2011"]].isna().tolist() == [1, 0]
    assert not italy.loc[["Bollate", "Trapani", "Mappano", "Valsamoggia"], "stable"].any()
    assert np.isfinite(italy[italy["stable"]].select_dtypes(float)).all().all()


def test_polygons_are_a_coverage():
    italy = datasets.italy_population()
    assert italy.is_valid.all()
    assert shapely.coverage_is_valid(italy.geometry[italy["region"] == "Liguria"].to_numpy())


def test_each_call_returns_its_own_copy():
    first = datasets.italy_population()
    first.loc["001272", "name"] = "changed"
    assert datasets.italy_population().loc["001272", "name"] == "Torino"


def test_unknown_source_is_refused():
    with pytest.raises(spatnb.InputError, match="'bundled'"):
        datasets.italy_population(source="online")


def test_download_matches_the_expected_table(paper_data, shared):
    assert "inner_class" not in datasets.italy_population(source="bundled")
    italy = datasets.italy_population()
    expected = pd.read_csv(shared / "data/expected/italy_population.csv", dtype={"code": str})
    expected = expected.set_index("code")
    assert set(italy.index) - set(expected.index) == {"081025"}  # created in 2021
    # The expected Trapani still holds Misiliscemi, so it has no count for 2021.
    expected = expected.fillna({"pop_2021": {"081021": 56_293}})
    italy = italy.loc[expected.index]
    for ours, theirs in [
        ("population_2021", "pop_2021"),
        ("labour_area_2021", "sll_2021_name"),
        ("inner_class", "snai_class_2020"),
        ("project_area", "snai_area_2014_2020"),
    ]:
        pd.testing.assert_series_equal(italy[ours], expected[theirs], check_names=False)
    assert (italy["project_area"].nunique(), italy["project_area"].count()) == (72, 1060)

    stable = italy["stable"]
    assert stable.sum() > 7740
    assert (expected.loc[stable, "n_parts_2014"] == 1).all()
    for ours, theirs in [
        ("population_2001", "pop_2001"),
        ("population_2011", "pop_2011"),
        ("labour_area_2001", "sll_2001_name"),
    ]:
        assert (italy[ours] == expected[theirs])[stable].all()
    assert italy.loc[italy["labour_area_2001"].isna(), "population_2001"].isna().all()
