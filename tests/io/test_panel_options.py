"""Row filters, ids of two columns, bounds and directions, in the panel and in its code."""

import gzip
import itertools

import pytest

from tests.io.files import csv, saved, strip
from tests.io.test_panel import FLOWS, PANEL, DataNeeds, Role, opened, used  # noqa: F401

AREAS = DataNeeds("areas", (Role("value", "Variable"),))
PARTS = [(1, 1), (1, 3), (48, 1), (48, 3)]
FIPS = [f"{state:02d}{county:03d}" for state, county in PARTS]
TREES = ["Ash", "Birch", "Cedar", "Date"]
WHOLE = saved(strip(FIPS, name=TREES), "map.gpkg")
PARTED = saved(
    strip(STATEFP=[f[:2] for f in FIPS], COUNTYFP=[f[2:] for f in FIPS]).drop(columns="code"),
    "map.gpkg",
)


@pytest.fixture
def panel(opened):  # noqa: F811
    return opened


def warned(panel):
    return " ".join(panel._form.caveats)


def moved(upload, origin, destination):
    flows = upload.data.set_index([upload.columns["origin"], upload.columns["destination"]])
    return flows.loc[(origin, destination), upload.columns["flow"]]


@pytest.mark.parametrize("needs", [AREAS, PANEL])
def test_a_menu_for_each_column_that_splits_the_rows(panel, needs):
    groups = itertools.product({"F": 51, "M": 49, "T": 100}.items(), (1, 2), FIPS, (2020, 2021))
    rows = [f"NR,{sex},Y{age},{code},{year},{n * age}" for (sex, n), age, code, year in groups]
    page = panel(needs, WHOLE | csv("unit,sex,age,geo,TIME_PERIOD,OBS_VALUE", *rows))
    assert "duplicates" in page.error and "only those with 'T'" in warned(page)
    assert [label for label in page.choices if "Rows" in label] == [
        "Rows with sex",
        "Rows with age",
    ]
    page.choose("Rows with age", "Y1")
    upload = used(page)
    assert set(upload.data[upload.columns["value"]]) == {100}
    assert "select_rows(table, where={'sex': 'T'})" in upload.code
    page.choose("Rows with sex", "F")
    page.choose("Rows with age", None)
    page.choose("Duplicate rows", "sum")
    assert set(used(page).data["OBS_VALUE"]) == {153}


def test_any_column_filters_a_map(panel):
    page = panel(AREAS, saved(strip(level=[2, 3, 3, 1], v=[1.5, 2.5, 3.5, 4.5]), "map.gpkg"))
    page.choose("Map: filter rows by", "level")
    page.choose("Map: rows to keep", ["1", "3"])
    assert used(page).data["v"].tolist() == [2.5, 3.5, 4.5]


def test_top_codes(panel):
    cells = ["41250", '"250,000+"', "52000", "30000"]
    rows = (f"{code},{cell},0.5" for code, cell in zip(FIPS, cells, strict=True))
    page = panel(AREAS, WHOLE | csv("id,income,share", *rows))
    page.choose("Table: bounds such as <5 (censored)", "bound")
    assert used(page).data["income"].tolist() == [41250, 250000, 52000, 30000]
    page.choose("Table: bounds such as <5 (censored)", "missing")
    assert used(page).data["income"].isna().sum() == 1 and "in 1 cell" in warned(page)


@pytest.mark.parametrize("areas", [WHOLE, PARTED], ids=["whole", "parted"])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("state,county,v", "{0:02d},{1:03d},{2}"),
        ("county,state,v", "{1},{0},{2}"),
        ("prov,town,v", "{0},{1},{2}"),
        ("fips,v", "{0}{1:03d},{2}"),
    ],
)
def test_an_id_of_two_columns(panel, areas, header, form):
    rows = [form.format(*parts, 700 + n) for n, parts in enumerate(PARTS)]
    upload = used(panel(AREAS, areas | csv(header, *rows[::-1])))
    assert upload.data[upload.columns["value"]].to_dict() == dict(
        zip(FIPS, range(700, 704), strict=True)
    )


def test_an_id_that_is_whole_gains_no_second_part(panel):
    areas = saved(strip([11, 12, 13, 14], region=[1, 1, 2, 2]), "map.gpkg")
    page = panel(AREAS, areas | csv("region,code,v", "1,11,.5", "1,12,.5", "2,13,.5", "2,14,.5"))
    assert "combine_ids" not in used(page).code


def test_parts_that_are_not_guessed_can_be_chosen(panel):
    rows = [f"{state},{700 + n},{county}" for n, (state, county) in enumerate(PARTS)]
    page = panel(AREAS, WHOLE | csv("a,v,b", *rows))
    for label, name in {"map": "code", "table": "a", "table: second part": "b"}.items():
        page.choose(f"Id in the {label}", name)
    assert used(page).data["v"].tolist() == [700, 701, 702, 703]


@pytest.mark.parametrize("areas", [WHOLE, PARTED], ids=["whole", "parted"])
@pytest.mark.parametrize("ends", [("y1", "y2"), ("y2", "y1")])
def test_tax_records_of_two_states(panel, areas, ends):
    rows = []
    for a, b in itertools.permutations(range(4), 2):
        first, second = (PARTS[a], PARTS[b]) if ends[0] == "y1" else (PARTS[b], PARTS[a])
        rows.append(",".join(map(str, [*first, *second, 100 + 10 * a + b])))
    header = ",".join(f"{end}_{part}fips" for end in ends for part in ("state", "county"))
    page = panel(FLOWS, areas | csv(f"{header},n1", *rows))
    assert moved(used(page), "01003", "48001") == 112
    assert warned(page) == ""


def test_counts_that_look_like_ids_are_no_end_of_a_flow(panel):
    areas = saved(strip(FIPS[:2], STATEFP="01", COUNTYFP=["001", "003"]), "map.gpkg")
    header = "y2_statefips,y2_countyfips,y1_statefips,y1_countyfips,n1"
    upload = used(panel(FLOWS, areas | csv(header, "1,1,1,3,11", "1,3,1,1,13")))
    assert moved(upload, "01001", "01003") == 13


def test_a_county_of_another_state_is_not_the_map_s(panel):
    areas = saved(strip(FIPS[:2], COUNTYFP=["001", "003"]), "map.gpkg")
    header = "y2_statefips,y2_countyfips,y1_statefips,y1_countyfips,n1"
    upload = used(panel(FLOWS, areas | csv(header, "1,1,1,3,70", "1,3,1,1,80", "1,1,48,3,90")))
    assert upload.data["n1"].tolist() == [80, 70]


def test_a_direction_that_only_the_order_gives_is_said(panel):
    page = panel(FLOWS, WHOLE | csv("i,j,n", "Ash,Birch,5", "Birch,Ash,7"))
    assert moved(used(page), "Ash", "Birch") == 5 and "do not tell the direction" in warned(page)
    page.choose("Origin", "j")
    assert moved(used(page), "Ash", "Birch") == 7 and "direction" not in warned(page)


@pytest.mark.parametrize("corner", ["Current residence,{},,{},,{},\n", ",{},,{},,{},\nState"])
def test_a_matrix_of_estimates_with_origins_in_columns(panel, corner):
    rows = [
        "Ash,N/A,N/A,201,+/- 11,301,+/- 12",
        "Birch,102,+/- 9,N/A,N/A,302,+/- 14",
        'Cedar,"1,103","+/- 1,013",203,+/- 8,N/A,N/A',
    ]
    page = panel(FLOWS, WHOLE | csv(corner.format(*TREES) + ",Estimate,MOE" * 3, *rows))
    page.choose("Table: decimal mark", ".")
    upload = used(page)
    assert (moved(upload, "Birch", "Ash"), moved(upload, "Ash", "Cedar")) == (201, 1103)
    assert "measure='Estimate'" in upload.code
    page.choose("Origins are the", "rows")
    assert moved(used(page), "Birch", "Ash") == 102


@pytest.mark.parametrize("ids", [["11", "12", "13", "14"], TREES])
def test_keys_with_a_code_and_a_name(panel, ids):
    rows = [f"{11 + n} {name},{n}.5" for n, name in enumerate(TREES)]
    upload = used(panel(AREAS, saved(strip(ids), "map.gpkg") | csv("region,v", *rows[::-1])))
    assert upload.data["v"].tolist() == [0.5, 1.5, 2.5, 3.5]


def test_unnamed_columns_are_no_years(panel):
    rows = [f"{'1.5,' * 10}{wave},{code}" for code in FIPS for wave in (1, 2)]
    page = panel(PANEL, WHOLE | csv(",".join("abcdefghij") + ",,", *rows))
    assert page.choices["Layout"] == "long"


def test_new_formats_find_their_places(panel):
    shapes = {"m.csv.gz": gzip.compress(strip(FIPS).to_csv(index=False).encode())}
    rows = "".join(f',["{n}.5","{code[:2]}","{code[2:]}"]' for n, code in enumerate(FIPS))
    page = panel(AREAS, shapes | {"acs.json": f'[["v","state","county"]{rows}]'.encode()})
    page.choose("Map: coordinate system (crs)", "32633")
    assert used(page).data["v"].tolist() == [0.5, 1.5, 2.5, 3.5]
