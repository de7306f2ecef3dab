from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spatnb import InputError, read_table
from spatnb.io import as_period
from tests.io.files import csv, said, workbook


def column(*cells, name="v", **options):
    rows = (f"r{row}\t{cell}" for row, cell in enumerate(cells))
    return read_table(csv(f"area\t{name}", *rows), **options)


def test_decimal_commas():
    table = read_table(csv("id;x;y;v", "a;10,5;20,25;1.234,5", "b;11,5;21,75;-0,75"))
    assert table.to_dict("list") == {
        "id": ["a", "b"],
        "x": [10.5, 11.5],
        "y": [20.25, 21.75],
        "v": [1234.5, -0.75],
    }


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_encodings(encoding):
    table = read_table(csv("name,v", "Forlì,1", "Cefalù,2", encoding=encoding))
    assert table.to_dict("list") == {"name": ["Forlì", "Cefalù"], "v": [1, 2]}
    assert ("guessed as Windows-1252" in said(table)) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Gdańsk", "Białystok", "Wrocław"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Казань", "Челябинск"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο", "Λάρισα"]),
        ("cp850", ["München", "Köln", "Gießen"]),
        ("mac-roman", ["München", "Köln", "Orléans"]),
    ],
)
def test_other_code_pages(encoding, names):
    files = csv("name,v", *(f"{name},1" for name in names), encoding=encoding)
    assert read_table(files)["name"].tolist() == names
    assert read_table(files, encoding="latin-1")["name"].tolist() != names


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234,567.5", "2"], [1234567.5, 2]),
        (["1.234.567", "2.000"], [1234567, 2000]),
        (["1 234,5", "12\xa0345"], [1234.5, 12345]),
        (["1'234.5", "−2"], [1234.5, -2]),
        (["12,34,567", "1"], [1234567, 1]),
        (["5%", "2.5 %"], [5, 2.5]),
        (["€1.50", "-€2.25"], [1.5, -2.25]),
        (["1.5 p", "2.5 be", ": c"], [1.5, 2.5, np.nan]),
        (["1e-3", "2.5E+2", ".5"], [0.001, 250, 0.5]),
        (["7", "..", "n/a", "-", "#N/A", "(D)"], [7, *[np.nan] * 5]),
    ],
)
def test_spellings_of_numbers(cells, numbers):
    np.testing.assert_array_equal(column(*cells)["v"], numbers)


@pytest.mark.parametrize(
    "cells",
    [
        ["01003", "48001"],
        ["NA", "None", "Nan"],
        ["1E5", "2E3"],
        ["12345678901234567890", "1"],
        ["0x1F", "0x20"],
        ["1.2.10", "1.3.11"],
        ['"Old" Town', "O'Brien", "=1+1"],
        ["TRUE", "FALSE"],
    ],
)
def test_codes_and_names_stay_as_written(cells):
    assert column(*cells)["v"].tolist() == cells


def test_a_column_can_be_kept_as_text():
    assert column("1.10", "1.1", name="code")["code"].tolist() == ["1.10", "1.1"]
    assert column("1.10", "1.1", text="v")["v"].tolist() == ["1.10", "1.1"]


def test_an_ambiguous_number_is_not_guessed():
    with pytest.raises(InputError, match=r"'1,234' in column 'v' \(row 2 .*Set decimal"):
        column("1,234", "5,678")
    assert column("1,234", "5,678", decimal=",")["v"].tolist() == [1.234, 5.678]
    assert column("1,234", "5,678", decimal=".")["v"].tolist() == [1234, 5678]


def test_points_that_could_mark_thousands_are_pointed_out():
    assert "If it marks thousands" in said(column("694.542", "228.225"))
    assert said(column("694.542", "0.225")) == ""


def test_a_word_among_numbers_is_pointed_out():
    assert "row 4 of the file holds 'secret'" in said(column("1", "2", "secret", "4"))
    assert column("1", "2", "secret", "4", missing="secret")["v"].sum() == 7
    assert "-999 in 'v' was read as a number" in said(column("1", "-999", "2"))
    assert column("1", "-999", "2", missing=[-999])["v"].sum() == 3


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-02-01", "2024-02-13"],
        ["01/02/2024", "13/02/2024"],
        ["2/1/2024", "2/13/2024"],
        ["01.02.2024", "13.02.2024"],
        ["1 Feb 2024", "13-Feb-24"],
        ["February 1, 2024", "Feb 13, 2024"],
    ],
)
def test_spellings_of_dates(cells):
    assert column(*cells)["v"].tolist() == [pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 2, 13)]


def test_an_ambiguous_date_is_not_guessed():
    table = column("01/02/2024", "01/03/2024")
    assert table["v"][0] == "01/02/2024"
    assert "Set dayfirst" in said(table)
    assert column("01/02/2024", "01/03/2024", dayfirst=False)["v"][0].month == 1


@pytest.mark.parametrize(
    ("labels", "periods"),
    [
        (["Y2001", "Y2002"], [2001, 2002]),
        (["2001/02", "2002/03"], [2001, 2002]),
        (["31.12.2001", "31.12.2002"], [2001, 2002]),
        ([20011231, 20021231], [2001, 2002]),
        ([36892, 36982], [2001, 2001.25]),
        ([200110, 200201, 200204], [2001.75, 2002, 2002.25]),
        (["20010101", "20010401"], [2001, 2001.25]),
        (["2001Q1", "2001-Q2"], [2001, 2001.25]),
        (["2001M01", "Apr 2001", "2001-07"], [2001, 2001.25, 2001.5]),
    ],
)
def test_spellings_of_periods(labels, periods):
    assert as_period(pd.Series(labels, name="date")).tolist() == periods


def test_what_surrounds_the_table_is_reported_and_can_be_overridden():
    lines = [
        "Table 3: people",
        "",
        "id,n",
        ",(thousands)",
        "a,1",
        "",
        "b,2",
        "Total,3",
        "Source: x",
    ]
    table = read_table(csv(*lines))
    assert table.to_dict("list") == {"id": ["a", "b"], "n": [1, 2]}
    assert all(words in said(table) for words in ("Table 3", "thousands", "Total 3", "Source"))
    assert (table.attrs["reading"]["header"], table.attrs["reading"]["footer"]) == (3, 2)
    assert read_table(csv(*lines), footer=1)["id"].tolist() == ["a", "b", "Total"]


def test_rules_and_fences_are_not_rows():
    table = read_table(csv("```", "id,n", "-,-", "a,1", "b,2", "```"))
    assert table.to_dict("list") == {"id": ["a", "b"], "n": [1, 2]}


def test_a_long_table_is_judged_by_its_last_row_too():
    table = read_table(csv("a,b,c,d", *["1,2.5,3,4"] * 60_000, "007,3.5,..,5"))
    assert table["a"].iloc[-2:].tolist() == ["1", "007"]
    assert table[["b", "c", "d"]].sum().tolist() == [150_003.5, 180_000, 240_005]
    table.loc[0, "d"] = 0
    assert table["d"].sum() == 240_001


@pytest.mark.parametrize(
    ("odd", "last", "values"),
    [
        ("p,,3", "q,1.5,3", ["p", np.nan, "3"]),
        (" p\xa0,4.5,007", "q,1.5,3", ["p", 4.5, "007"]),
        ("Forlì,4.5,3", "q,1.5,3", ["Forlì", 4.5, "3"]),
        ('"Old" Town,4.5,3', "q,1.5,3", ['"Old" Town', 4.5, "3"]),
        ('"p, q",4.5,3', "q,1.5,3", ["p, q", 4.5, "3"]),
        ("p,..,3", "q,1.5,3", ["p", np.nan, "3"]),
        (",,\nname,v,n\np,4.5,3", "q,1.5,3", ["p", 4.5, "3"]),
        (",,\np,4.5,3", "q,1.5,3", ["p", 4.5, "3"]),
        ("p,4.5,3", "q,1.5,3\nTotal,9.5,9", ["p", 4.5, "3"]),
    ],
)
def test_a_large_file_that_starts_clean_is_still_checked(odd, last, values, tmp_path):
    half = [f"{'x' * 80},2.25,1"] * 7000
    path = tmp_path / "table.csv"
    encoding = "cp1252" if "ì" in odd else "utf-8-sig"
    path.write_bytes(csv("name,v,n", *half, odd, *half, last, encoding=encoding)[path.name])
    table = read_table(path)
    assert (len(table), table["v"].iloc[0], table["name"].iloc[-1]) == (14_002, 2.25, "q")
    np.testing.assert_equal(table.astype({"n": str}).iloc[7000].tolist(), values)


def test_a_file_without_a_header_keeps_its_first_row():
    table = read_table(csv("a,1.5", "b,2.5", "c,3.5"))
    assert table["column_1"].tolist() == ["a", "b", "c"]
    assert "No row of column names" in said(table)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id,v", "a,1", "b,2,5", "c,3"], "Row 3 of the file has 3 cells"),
        (["id,v", "a,1", '"b,2', "c,3"], "Line 3 has a quotation mark"),
        (["id,v"], "no rows of data"),
        ([""], "is empty"),
    ],
)
def test_broken_tables_are_refused(lines, message):
    with pytest.raises(InputError, match=message):
        read_table(csv(*lines))


def test_a_workbook_is_read_from_its_sheet_of_data():
    rows = [["People"], [], ["id", 2001, 2011], ["001", 1.234, "2,5"], ["002", "..", 1000]]
    files = {"b.xlsx": workbook(Cover=[["About these data"]], Data=rows)}
    table = read_table(files, index="id")
    np.testing.assert_array_equal(table[["2001", "2011"]], [[1.234, 2.5], [np.nan, 1000]])
    assert list(table.index) == ["001", "002"]
    with pytest.raises(InputError, match=r"no sheet 'Dati'\. Choose one of 'Cover', 'Data'"):
        read_table(files, sheet="Dati")


def test_an_old_workbook():
    table = read_table(Path(__file__).with_name("stored") / "table.xls")
    assert table.to_dict("list") == {
        "code": ["01003", "48001"],
        "name": ["Forlì", "Cefalù"],
        "v": [1.5, 2.0],
        "day": [pd.Timestamp(2024, 2, 1), pd.Timestamp(2024, 2, 13)],
    }


# The file, its shape, and one of its values: row, column, value.
RAW = [
    ("germany/employment.csv", (400, 7), 0, "Population", 9859),
    ("germany/flows.csv", (6358, 9), -1, "total male", 537472),
    ("germany/gdp.csv", (25, 18), -1, "Baden-Württemberg", 460687),
    ("germany/unemployment.csv", (400, 6), -1, "Registered unemployed", 85212),
    ("germany/household_income.xlsx", (444, 36), 0, "EU-Code", "DE1"),
    ("italy_foreigners/av.full.dat", (60000, 5), -1, "x", 780.5),
    ("italy_foreigners/database_2008.csv", (8094, 15), 0, "name_municipality", "Agliè"),
    ("italy_foreigners/database_index.csv", (618, 6), 0, "index", 76.368),
    ("italy_population/comuni.csv", (8057, 23), 0, "Codice Provincia", "001"),
    ("us_counties/co-est2009-alldata.csv", (3194, 164), -1, "COUNTY", "045"),
    ("us_counties/county-laborforce.csv", (3218, 38), 1, "laborforce00", 106838),
]


@pytest.mark.parametrize(("name", "shape", "row", "label", "value"), RAW)
def test_files_as_their_publishers_wrote_them(paper_data, name, shape, row, label, value):
    table = read_table(paper_data / name)
    assert table.shape == shape
    assert table[label].iloc[row] == value
    assert "kept as text" not in said(table)


@pytest.mark.parametrize("name", ["germany/flows.csv", "italy_foreigners/database_index.csv"])
def test_published_files_that_are_clean_equal_pandas(paper_data, name):
    expected = pd.read_csv(paper_data / name)
    pd.testing.assert_frame_equal(read_table(paper_data / name), expected, check_exact=True)


def test_published_files_of_other_formats_say_what_they_are(paper_data):
    assert "fixed-width" in said(read_table(paper_data / "us_counties/county2k.txt"))
    with pytest.raises(InputError, match="is JSON, not GeoJSON"):
        read_table(paper_data / "italy_population/sll_2021.json")
    with pytest.raises(InputError, match="Save the data as CSV"):
        read_table(paper_data / "greece/GR.Municipalities.RData")
