import numpy as np
import pandas as pd
import pytest
import shapely

from spatnb import InputError, read_table
from spatnb.io import derive, index_areas, join_flows, join_table, matrix_to_long, wide_to_long
from tests.io.files import csv, said, strip, workbook

ABCD = index_areas(strip(list("ABCD")), "code")


@pytest.mark.parametrize("codes", [["01003", "48001"], ["001272", "108033"]])
def test_leading_zeros(codes):
    areas = index_areas(strip(codes), "code")
    text = read_table(csv("id,v", f"{codes[1]},2", f"{codes[0]},1"))
    assert text["id"].tolist() == codes[::-1]
    sheet = read_table(
        {"t.xlsx": workbook(S=[["id", "v"], [int(codes[1]), 2], [int(codes[0]), 1]])}
    )
    for table in (text, sheet):
        joined = join_table(areas, table, key="id")
        assert joined["v"].to_dict() == {codes[0]: 1, codes[1]: 2}
        assert "2 of 2 rows joined" in said(joined)
        assert ("table's codes have lost their leading zeros" in said(joined)) == (table is sheet)


def test_rows_meet_by_key_and_inputs_stay_as_they_were():
    table = pd.DataFrame({"id": list("CADB"), "v": [3, 1, 4, 2]})
    before = table.copy(), ABCD.copy()
    assert join_table(ABCD, table, key="id")["v"].tolist() == [1, 2, 3, 4]
    assert table.equals(before[0]) and ABCD.equals(before[1]) and not table.attrs


def test_the_unmatched_of_both_sides_and_duplicates_are_reported():
    table = pd.DataFrame({"id": ["A", "b", "Z", None, "A"], "v": [1, 2, 3, 4, 5]})
    with pytest.raises(InputError, match="'A' is in rows 1, 5"):
        join_table(ABCD, table, key="id")
    joined = join_table(ABCD, table, key="id", duplicates="mean")
    np.testing.assert_array_equal(joined["v"], [3, 2, np.nan, np.nan])
    assert joined.attrs["join"] == {
        "unmatched_areas": ["C", "D"],
        "unmatched_keys": ["Z", "(empty)"],
        "duplicates": ["A"],
    }
    assert "such as 'b' to 'B'" in said(joined)


def test_a_key_that_could_mean_two_areas_matches_neither():
    areas = index_areas(strip(["01", "001", "2"]), "code")
    joined = join_table(areas, pd.DataFrame({"id": [1, 2], "v": [5, 6]}), key="id")
    assert joined.attrs["join"]["unmatched_keys"] == ["1"]


def test_a_duplicate_in_a_panel_names_its_year():
    table = pd.DataFrame({"id": list("AABA"), "year": [2003, 2004, 2004, 2004], "v": range(4)})
    with pytest.raises(InputError, match="'A' in 2004 is in rows 2, 4"):
        join_table(ABCD, table, key="id", time="year")


def test_shapes_that_share_an_id():
    parts = strip(list("AAB"), name=["a", "a", "b"], piece=[1, 2, 3])
    with pytest.raises(InputError, match="duplicate ids in column 'code': 'A'"):
        index_areas(parts, "code")
    merged = index_areas(parts, "code", merge=True)
    assert merged.area.to_dict() == {"A": 2e6, "B": 1e6}
    assert list(merged.columns) == ["name", "geometry"]


def test_wide_panels():
    wide = pd.DataFrame({"id": ["A"], "pop_2001": 1, "pop_2011": 2, "gdp2011": 4, "gdp2021": 5})
    long = wide_to_long(wide)
    np.testing.assert_array_equal(
        long[["year", "pop", "gdp"]], [[2001, 1, np.nan], [2011, 2, 4], [2021, np.nan, 5]]
    )
    assert wide_to_long(pd.DataFrame({"r99": [1], "r00": [2]}))["year"].tolist() == [1999, 2000]
    with pytest.raises(InputError, match="named for periods"):
        wide_to_long(wide[["id"]])


def test_a_flow_matrix_runs_from_rows_to_columns():
    matrix = read_table(csv("from,B,A,Total", "A,1,-,1", "B,-,2,2", "Total,1,2,3"))
    long = matrix_to_long(matrix, rows=["from"])
    flows = join_flows(ABCD, long, origin="from", destination="destination")
    assert flows.to_numpy().tolist() == [["A", "B", 1], ["B", "A", 2]]
    assert flows.attrs["join"]["unmatched_keys"] == ["Total"]


def test_too_many_regions_for_flows():
    with pytest.raises(InputError, match="limit for flows is 1,000"):
        join_flows(strip(range(1001)), pd.DataFrame(), origin="o", destination="d")


def test_derived_columns_count_what_is_undefined():
    table = pd.DataFrame(
        {"a": [1.0, 0, -2, np.nan], "b": [4, 0, 1, 1], "t": ["01", "2,5", ":", "4"]}
    )
    for arguments, values, caveat in [
        (("percent", "a", "b"), [25, np.nan, -200, np.nan], "1 row: division by zero"),
        (("log", "a"), [0, np.nan, np.nan, np.nan], "2 rows: zero or a negative"),
        (("number", "t"), [1, 2.5, np.nan, 4], "1 row: a mark"),
    ]:
        result = derive(table, *arguments, name="new")
        np.testing.assert_array_equal(result["new"], values)
        assert caveat in said(result)
    with pytest.raises(InputError, match="not an operation"):
        derive(table, "a + b", "a")
    with pytest.raises(InputError, match="needs polygons"):
        derive(table, "density", "a")


@pytest.mark.parametrize("crs", [4326, 3857])
def test_a_density_is_per_area_on_the_ground(crs):
    import pyproj

    cell = shapely.box(10, 60, 11, 61)
    area, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(cell.segmentize(0.01))
    frame = strip(["A"], n=[1]).set_geometry([cell], crs=4326).to_crs(crs)
    assert derive(frame, "density", "n")["n per km²"][0] == pytest.approx(1e6 / area, rel=1e-6)


def test_row_numbers_are_never_taken_for_ids():
    areas = strip(["3", "0", "1", "2"])
    table = pd.DataFrame({"code": [0, 1, 2, 3], "v": [0, 10, 20, 30]})
    assert join_table(areas, table, key="code")["v"].tolist() == [30, 0, 10, 20]
    with pytest.raises(InputError, match="never join by position"):
        join_table(areas, table.rename(columns={"code": "k"}), key="k")
    with pytest.raises(InputError, match="never join by position"):
        join_flows(areas, table.assign(to=[1, 2, 3, 0]), origin="code", destination="to")
    with pytest.raises(InputError, match="Pass the map first"):
        join_table(table, areas, key="code")


def test_ids_may_be_the_index_on_both_sides():
    table = pd.DataFrame({"k": ["b", "a"], "v": [2, 1]}).set_index("k")
    joined = join_table(strip(["a", "b"]).set_index("code"), table, key="k", area_key="code")
    assert joined["v"].tolist() == [1, 2]


def test_unrelated_numberings_are_pointed_out():
    areas = strip([1, 2, 3, 4], name=list("ABCD")).set_index("code")
    table = pd.DataFrame({"k": [1, 2, 3, 4], "town": list("DCBA")})
    assert "'D' in 'town' was joined to the map's 'A'" in said(join_table(areas, table, key="k"))
    assert join_table(areas, table.assign(k=[4, 3, 2, 1]), key="k").attrs["caveats"] == []


def test_census_ids_meet_their_counties():
    table = pd.DataFrame({"k": ["0500000US48001", "0400000US01", "0500000US01003"], "v": [1, 2, 3]})
    joined = join_table(strip().set_index("code"), table, key="k")
    assert joined["v"].dropna().to_dict() == {"01003": 3, "48001": 1}


def test_duplicates_name_the_column_that_tells_them_apart():
    table = pd.DataFrame({"k": ["a", "a"], "sex": ["F", "Total"], "v": [1, 3]})
    with pytest.raises(InputError, match="differ in 'sex': 'F', 'Total'"):
        join_table(strip(["a", "b"]).set_index("code"), table, key="k")


@pytest.mark.parametrize(
    ("names", "periods"),
    [
        (["Jan 2020", "April 2020", "Jan 2021"], [2020, 2020.25, 2021]),
        (["2020_01", "2020_04", "2021_01"], [2020, 2020.25, 2021]),
        (["2001", "2011", "2001-2011"], [2001, 2011]),
    ],
)
def test_periods_in_the_names_of_columns(names, periods):
    long = wide_to_long(pd.DataFrame([[1, 2, 3]], columns=names))
    assert (long["year"].tolist(), long["value"].tolist()) == (periods, [1, 2, 3][: len(periods)])
