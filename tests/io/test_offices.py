"""The spellings of statistical offices: bounds, codes, notes and keys. The values are made up."""

import numpy as np
import pandas as pd
import pytest

from spatnb import InputError, read_table
from spatnb.io import (
    combine_ids,
    derive,
    join_flows,
    join_table,
    matrix_to_long,
    select_rows,
    wide_to_long,
)
from spatnb.io._keys import suggest_keys
from tests.io.files import csv, said, saved, strip

TREES = ["Ash", "Birch", "Cedar", "Date", "Elm", "Fir", "Gum", "Hazel"]
KEY = ['"Fonte: Instituto"', "", '"Legenda"', *(f'"{c}";"Sem dado {c}."' for c in "ABCDEFGH")]


def column(*cells, name="v", **options):
    rows = (f'A{i},"{cell}",0.25' for i, cell in enumerate(cells))
    return read_table(csv(f"code,{name},share", *rows), **options)


def warned(frame):
    return " ".join(frame.attrs["caveats"])


def joined(ids, keys, **columns):
    table = pd.DataFrame({"k": keys, "v": range(len(keys)), **columns})
    return join_table(strip(ids, name=TREES[: len(ids)]).set_index("code"), table, key="k")


@pytest.mark.parametrize(
    ("cells", "values", "hidden"),
    [
        (["41,250", "250,000+", "2,500-", "52,000"], [41250, 250000, 2500, 52000], [1, 2]),
        (["1939-", "1962", "1939-"], [1939, 1962, 1939], [0, 2]),
        (["1939-", "1962", "-666666666"], [1939, 1962, -666666666], [0]),
        (["<5", "< 5", "12", "<5"], [5, 5, 12, 5], [0, 1, 3]),
        (["≤0.5", "0.75", ">=99.5"], [0.5, 0.75, 99.5], [0, 2]),
        (["$900", "$3,500+", "Less than $100"], [900, 3500, 100], [1, 2]),
        (["7", "10 or more", "3"], [7, 10, 3], [1]),
    ],
)
def test_top_and_bottom_codes(cells, values, hidden):
    text = column(*cells)
    assert text["v"].tolist() == cells
    assert f"a bound in {len(hidden)} cell" in warned(text) and "Set censored" in warned(text)
    bound, missing = (column(*cells, censored=how) for how in ("bound", "missing"))
    assert bound["v"].tolist() == values
    assert np.flatnonzero(missing["v"].isna()).tolist() == hidden
    assert f"{len(hidden)} cell" in warned(bound) and f"{len(hidden)} cell" in warned(missing)


def test_a_bound_s_comma_groups_thousands_among_whole_numbers():
    files = csv("code,v", "A,41250", 'B,"250,000+"', 'C,"2,500-"')
    assert read_table(files, censored="bound")["v"].tolist() == [41250, 250000, 2500]
    assert column("1", "<0.001", censored="bound")["v"].tolist() == [1, 0.001]


def test_a_row_named_like_its_column_is_data():
    assert read_table(csv("State,v", "State,6", "Ash,2", "Elm,4"))["v"].tolist() == [6, 2, 4]


def test_bounds_in_a_map_and_in_a_new_column():
    areas = strip(n=["12", "<5", "7", "30"])
    assert read_table(saved(areas, "m.gpkg"), censored="bound")["n"].tolist() == [12, 5, 7, 30]
    assert derive(areas, "number", "n", name="m", censored="bound")["m"].tolist() == [12, 5, 7, 30]
    with pytest.raises(InputError, match="Set censored"):
        derive(areas, "number", "n")
    with pytest.raises(InputError, match="'bound' or 'missing'"):
        column("1", censored="zero")


def test_what_only_looks_like_a_bound():
    assert column("120", "310-", "45", "18-")["v"].tolist() == [120, -310, 45, -18]
    assert column("120", "310-", "45")["v"].tolist() == [120, -310, 45]
    for classes in (["<5", "5-9", "10+"], ["under 65", "65+"]):
        table = column(*classes, censored="missing")
        assert (table["v"].tolist(), warned(table)) == (classes, "")
    table = read_table(csv("code,<5,5-9,85+", "A,1,2,3", "B,4,5,6"))
    assert (list(table), warned(table)) == (["code", "<5", "5-9", "85+"], "")


@pytest.mark.parametrize(
    ("cells", "name", "doubt"),
    [
        ([120, -1, 400, 0], "cases", "-1 in"),
        ([12.5, -9, 40.25], "rate", "-9 in"),
        ([120, -2, 400, -2], "cases", "-2 in"),
        ([12, -1, -40], "v", ""),
        ([1, -1, 0], "v", ""),
        ([12, -1, 40], "net_moves", ""),
    ],
)
def test_small_negative_marks(cells, name, doubt):
    assert warned(column(*cells, name=name))[:5] == doubt


@pytest.mark.parametrize("form", ["{}.{}", "{}.{:02d}"])
def test_months_after_a_point(form):
    months = [form.format(year, month) for year in (2012, 2013) for month in range(1, 13)]
    long = read_table(csv("code,month,v", *(f"A,{month},{n}" for n, month in enumerate(months))))
    wide = read_table(
        csv(",".join(["code", *months]), ",".join(["A", *map(str, range(24))])), header=1
    )
    panel = join_table(strip(["A"]).set_index("code"), long, key="code", time="month")
    np.testing.assert_allclose(panel["month"], 2012 + panel["v"] / 12, rtol=0, atol=1e-9)
    stacked = wide_to_long(wide)
    np.testing.assert_allclose(stacked["year"], 2012 + stacked["value"] / 12, rtol=0, atol=1e-9)
    assert len(panel) == len(stacked) == 24


@pytest.mark.parametrize("names", [["column_11", "column_12"], [f"V{n}" for n in range(1, 14)]])
def test_numbered_columns_are_no_years(names):
    with pytest.raises(InputError, match="named for periods"):
        wide_to_long(pd.DataFrame(1, range(2), names))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (["Cód.;Município;Ano", "Cód.;Município;2022"], ["Ano 2022"]),
        (["Cód.;Município;Ano", "Cód.;Município;2010;2022"], ["2010", "2022"]),
        (["Cód.;Município;Ano x Sexo", "Cód.;Município;2022", "Cód.;Município;Total"], None),
        (["Cód.;Município;Moradores"], ["Moradores"]),
    ],
)
def test_a_short_table_between_repeated_names_and_a_key(header, names):
    width = header[-1].count(";") - 1
    rows = [f"990{n};Vila {TREES[n]}" + f";{100 + n}" * width for n in range(3)]
    table = read_table(csv('"Tabela 99 - Moradores"', *header, *rows, *KEY))
    assert table.iloc[:, -1].tolist() == [100, 101, 102]
    assert names is None or list(table) == ["Cód.", "Município", *names]
    assert warned(table) == ""


@pytest.mark.parametrize(
    "note",
    [
        '"Note: provisional',
        '"Note: the class "other", where given, is left out."',
        "Note: revised, 2020, and again later",
        '"The figures are provisional, and may change',
        'Source: "Census, second edition',
    ],
)
def test_stray_quotes_and_commas_in_notes(note):
    rows = ["code,value", '"A",1', "B,2", "C,3"]
    files = [csv(*rows, "", note), csv(*rows, "", note, note)]
    for file in files + [csv(note, "", *rows)] * note.startswith('"'):
        table = read_table(file)
        assert (table.to_dict("list"), warned(table)) == (
            {"code": [*"ABC"], "value": [1, 2, 3]},
            "",
        )


@pytest.mark.parametrize("rows", [["A,1", '"B,2'], ['"A,x', "B,2", "C,3"], ["A,1", 'B,"2', "C,3"]])
def test_a_stray_quote_among_the_data_is_refused(rows):
    with pytest.raises(InputError, match="quotation mark"):
        read_table(csv("code,value", *rows))


@pytest.mark.parametrize(
    ("ids", "keys", "cause"),
    [
        (["01001", "08001"], ["8001.0", "1001.0"], "table's codes have lost"),
        ([1001, 48001], ["48001.0", "1001.0"], "table's codes end in .0"),
        (["4290011", "4290029"], [429002, 429001], "map's codes have a seventh digit"),
        (["429001", "429002"], [4290029, 4290011], "table's codes have a seventh digit"),
        (["11", "12"], ["12 Birch", "11 Ash"], "table's keys hold both"),
        ([1, 2], ["02 - Birch", "01 - Ash"], "table's keys hold both"),
        (["ASH", "BIRCH"], ["12 Birch", "11 Ash"], "table's keys hold both"),
        (["DE11", "DE12"], ["Birch (DE12)", "Ash (DE11)"], "table's keys hold both"),
        (["11 Ash", "12 Birch"], [12, 11], "map's keys hold both"),
    ],
)
def test_keys_that_need_mending(ids, keys, cause):
    data = joined(ids, keys)
    assert data["v"].tolist() == [1, 0]
    assert cause in warned(data) and "2 keys" in warned(data)
    assert suggest_keys(pd.DataFrame({"a": ids}), pd.DataFrame({"b": keys})) == [("a", "b")]


@pytest.mark.parametrize(
    ("ids", "keys"),
    [
        (["4290011", "4290012", "4290020"], ["429001", "429002"]),  # a finer level
        (["4290011", "4290029"], ["4290012", "4290028"]),
        (["11 Ash", "12 Birch"], ["11 Oak", "12 Pine"]),
    ],
)
def test_keys_that_must_not_meet(ids, keys):
    with pytest.raises(InputError, match="No row matches"):
        joined(ids, keys)


@pytest.mark.parametrize("origins", [[11, 12], ["11 Ash", "12 Birch"]])
def test_each_end_of_a_flow_has_its_own_spelling(origins):
    table = pd.DataFrame({"o": origins, "d": ["012", "011"], "n": [5, 7]})
    flows = join_flows(strip(["011", "012"]).set_index("code"), table, origin="o", destination="d")
    assert flows.to_numpy().tolist() == [["011", "012", 5], ["012", "011", 7]]


def test_codes_of_another_year():
    codes = [f"01{n:02d}" for n in range(8)]
    data = joined(codes, codes, town=[*TREES[:6], "Hazel", "Ivy"])
    assert "'Hazel' in 'town' was joined to the map's 'Gum'" in warned(data)
    assert warned(joined(codes, codes, town=[*TREES[:7], "Hazel Grove"])) == ""
    assert "different boundaries" in warned(joined(codes, [*codes[:7], "0190"]))
    assert "boundaries" not in warned(joined(codes, [*codes[:7], "Total"]))


def test_an_id_of_two_columns():
    table = pd.DataFrame({"state": [1, 48, None], "county": [3, 11, 5], "a": ["Ash", "Elm", "Fir"]})
    result = combine_ids(table, ["state", "county"])
    assert result["id"].dropna().tolist() == ["01003", "48011"] and "1 row" in warned(result)
    assert combine_ids(table, ["state", "county"], widths=[3, 2])["id"][0] == "00103"
    assert combine_ids(table, ["a", "state"])["id"][0] == "Ash, 01"
    with pytest.raises(InputError, match="more than 1 digit"):
        combine_ids(table, ["state", "county"], widths=[2, 1])
    with pytest.raises(InputError, match="different columns"):
        combine_ids(table, ["state", "state"])


def test_one_group_of_rows():
    table = pd.DataFrame({"sex": [*"FMTFMT"], "age": [1, 1, 1, 2, 2, None], "v": range(6)})
    result = select_rows(table, {"sex": ["F", "T"], "age": "1"})
    assert result["v"].tolist() == [0, 2] and "Kept 2 of 6 rows" in said(result)
    with pytest.raises(InputError, match="Choose among 'F', 'M', 'T'"):
        select_rows(table, {"sex": "Total"})
    with pytest.raises(InputError, match="No row has 'T' in 'sex' and 2 in 'age'"):
        select_rows(table, {"sex": "T", "age": 2})


@pytest.mark.parametrize(
    ("form", "margin"), [("{} {}", "MOE"), ("{}!!{}", "Margin of Error"), ("{1}_{0}", "se")]
)
def test_margins_of_error_are_left_out_of_a_matrix(form, margin):
    names = [form.format(a, word) for a in ("New Ash", "Elm") for word in ("Estimate", margin)]
    table = pd.DataFrame([["Elm", 201, 11, 0, 3]], columns=["to", *names])
    long = matrix_to_long(table, rows=["to"], columns="origin")
    assert long.to_numpy().tolist() == [["Elm", "New Ash", 201], ["Elm", "Elm", 0]]
    assert matrix_to_long(table, rows=["to"], measure=margin)["flow"].tolist() == [11, 3]


def test_areas_named_alike_are_no_measures():
    names = ["North Ash", "South Ash", "North Elm", "South Elm"]
    table = pd.DataFrame([["North Ash", 0, 1, 2, 3]], columns=["from", *names])
    assert matrix_to_long(table, rows=["from"])["destination"].tolist() == names
