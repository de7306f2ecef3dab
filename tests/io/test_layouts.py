"""Tables laid out as statistical offices, spreadsheets and R write them. The values are made up."""

import io

import numpy as np
import openpyxl
import pytest

from spatnb import InputError, read_areas, read_table
from spatnb.io import wide_to_long
from tests.io.files import csv, said, workbook

PLAIN = {"code": ["01", "02"], "name": ["A", "B"], "v": [1.5, 2.5]}
ROWS = ["01,A,1.5", "02,B,2.5"]


def caveats(frame):
    return " ".join(frame.attrs["caveats"])


@pytest.mark.parametrize(
    "lines",
    [
        ["code,name,v", "Geography,Area name,Estimate!!Total", *ROWS],
        ["code,name,v", "#adm1+code,#adm1+name,#population", *ROWS],
        ["code,name,v", "1,2,3", *ROWS],
        ["code,name,v", "(1),(2),(3)", *ROWS],
        ["code,name,v", *ROWS, "Column Total,,4.0"],
        ["code,name,v", '="01",A,1.5', '="02",B,2.5'],
        ["code,name,v", "01,A,１．５", "02,B,2.5"],
        ['"code,name,v"', *(f'"{row}"' for row in ROWS)],
        ["code,name,v;;", *(f"{row};;" for row in ROWS)],
        ["code,name\\TIME_PERIOD\tv ", "01,A\t1.5 f", "02,B\t2.5 "],
    ],
)
def test_the_same_table_in_other_dress(lines):
    assert read_table(csv(*lines)).to_dict("list") == PLAIN


@pytest.mark.parametrize(
    "lines",
    [
        ["id,a,b", "1,2,3", "2,secret,4", "3,5,6"],
        ["id,a,b", "A,secret,hidden", "B,2,3", "C,3,4"],
        ["id,a,b", ",2010,2020", "B,1990,2005", "C,1985,2001"],
    ],
)
def test_a_first_row_of_data_is_not_taken_for_labels(lines):
    assert read_table(csv(*lines)).shape == (3, 3)


def test_a_csv_file_in_one_column_of_a_workbook():
    rows = [[line] for line in ["code,name,v", *ROWS]]
    assert read_table({"b.xlsx": workbook(S=rows)}).to_dict("list") == PLAIN
    names = read_table(csv('"town, state"', '"Kent, Ohio"', '"Bend, Oregon"'))
    assert names.to_dict("list") == {"town, state": ["Kent, Ohio", "Bend, Oregon"]}


@pytest.mark.parametrize("top", ["code;pop;;income;", "code;pop;pop;income;income"])
def test_years_under_the_names_are_not_data(top):
    table = read_table(csv(top, ";2010;2020;2010;2020", "01;1;2;3;4", "02;5;6;7;8"))
    assert wide_to_long(table).to_dict("list") == {
        "code": ["01", "02", "01", "02"],
        "year": [2010, 2010, 2020, 2020],
        "pop": [1, 5, 2, 6],
        "income": [3, 7, 4, 8],
    }


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (["id,men,,women", ",young,old,old"], ["id", "men young", "men old", "women old"]),
        ([",pop,,income", "id,2010,2020,2021"], ["id", "pop 2010", "pop 2020", "income 2021"]),
        (["id,a,b,c", ",km,km,kg"], ["id", "a", "b", "c"]),
        (["id,0-14,15-64,65-99"], ["id", "0-14", "15-64", "65-99"]),
        (["id,mean,10%,90%"], ["id", "mean", "10%", "90%"]),
        (["TIME,2019,2020,2021", "GEO (Codes),,,"], ["GEO (Codes)", "2019", "2020", "2021"]),
    ],
)
def test_names_of_columns(header, names):
    table = read_table(csv(*header, "p,1,2,3", "q,4,5,6", "r,7,8,9"))
    assert (list(table), len(table)) == (names, 3)


def test_a_table_with_the_row_names_of_r():
    table = read_table(csv('"a" "b"', '"p" 1.5 2', '"q" 2.5 3'))
    assert table.to_dict("list") == {"column_1": ["p", "q"], "a": [1.5, 2.5], "b": [2, 3]}
    assert "one name fewer" in caveats(table)
    with pytest.raises(InputError, match="has 3 cells but the header has 2"):
        read_table(csv("id,v", "p,1,5", "q,2,5"))


def test_cells_merged_over_rows_fill_them():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    rows = [["id", "year", "v"], [], [7, 2001, 1], [None, 2002, None], [8, 2001, 3], [8, 2002, 4]]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:A2", "A3:A4", "A5:A6"):
        book.active.merge_cells(cells)
    book.save(buffer)
    table = read_table({"b.xlsx": buffer.getvalue()})
    assert table["id"].tolist() == [7, 7, 8, 8]
    np.testing.assert_array_equal(table["v"], [1, np.nan, 3, 4])
    assert "merged" in caveats(table)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["id;lat;pop", "a;45.12345;1.234", "b;46.5;980"], "If it marks thousands"),
        (["id,v", "a,5%", "b,0.07"], "only some cells have a per cent sign"),
        (["id,v", "a,2500-", "b,450"], "taken as its minus sign"),
        (["id,v", "a,-999.9", "b,1.5"], "-999.9 in 'v'"),
        (["id,v", "a,-3.4e+38", "b,1.5"], "-3.4e+38 in 'v'"),
        (["GEOID,v", "1.00102E+11,1", "4.80019E+11,2"], "shortened the codes"),
    ],
)
def test_what_may_be_misread_is_a_caveat(lines, words):
    assert words in caveats(read_table(csv(*lines)))


def test_a_late_thousands_mark_among_decimal_commas():
    table = read_table(csv("id;v", *["a;1,5"] * 2000, "b;1.234"))
    assert table["v"].iloc[-2:].tolist() == [1.5, 1234]


def test_degrees_in_a_projected_system_are_pointed_out():
    files = csv("x,y", "12.5,41.9", "9.2,45.5")
    assert "look like longitude and latitude" in caveats(read_areas(files, crs=32633))
    assert "look like" not in said(read_areas(files, crs=4326))


def test_points_at_zero_are_pointed_out():
    assert "both 0 in 1 row (2)" in caveats(read_areas(csv("lon,lat", "12,42", "0,0", "0,51")))
