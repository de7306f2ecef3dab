"""The data panel without a browser. `used` also checks that the code gives the same data."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from spatnb import InputError
from spatnb.widgets.kit.data import DataNeeds, DataPanel, Role, sample_files
from spatnb.widgets.kit.data._upload import Upload
from tests.io.files import CODES, NAMES, csv, saved, strip, without, workbook, zipped

AREAS = DataNeeds("areas", (Role("x", "Variable x"), Role("y", "Variable y")))
PANEL = DataNeeds("panel", (Role("value", "Variable"),))
SURFACE = DataNeeds(
    "panel", (Role("value", "Variable"), Role("time", "Year", "time", optional=True)), boundary=True
)
FLOWS = DataNeeds(
    "flows",
    (
        Role("flow", "Flow"),
        Role("time", "Year", "time", optional=True),
        Role("drivers", "Drivers", "region", optional=True, many=True),
    ),
)
MAP = saved(strip(name=NAMES), "map.gpkg")
VALUES = csv("id;pop;rate", "48003;40;4,5", "01003;10;1,5", "48001;30;3,5", "01005;20;2,5")


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def open_panel(needs, *uploads):
        received = []
        panel = DataPanel(needs, received.append)
        panel.received = received
        for files in uploads:
            panel.add_files(files)
        return panel

    return open_panel


def used(panel):
    panel.use()
    assert panel.error == ""
    upload = panel.received[-1]
    for name, content in panel._files.contents.items():
        Path(name).write_bytes(content)
    scope = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exec(upload.code, scope)
    for name in ("data", "areas", "regions", "boundary"):
        if (value := getattr(upload, name)) is not None:
            assert scope[name].equals(value), name
    return upload


def add_column(panel, operation, first, second=None):
    menus = panel._new_column
    menus.operation.value, menus.first.label = operation, first
    if second:
        menus.second.label = second
    menus.button.click()


def test_a_map_and_a_table_need_no_answers(opened):
    upload = used(opened(AREAS, MAP | VALUES))
    assert list(upload.data.index) == CODES
    assert upload.data["rate"].tolist() == [1.5, 2.5, 3.5, 4.5]
    assert upload.columns == {"x": "pop", "y": "rate", "name": "name"}
    assert upload.title == "table.csv"


def test_a_table_first_asks_for_its_map_and_a_shapefile_may_come_in_parts(opened):
    panel = opened(AREAS, VALUES)
    assert "add the map" in panel.error
    for name, content in sorted(without(saved(strip(), "m.shp"), ".prj").items()):
        panel.add_files({name: content})
    assert "coordinate system (CRS) is missing" in panel.error
    panel.use()
    assert panel.received == []
    panel.choose("Map: coordinate system (crs)", "+init=other.txt:1")
    assert "not a coordinate system's code" in panel.error
    panel.choose("Map: coordinate system (crs)", "32633")
    assert used(panel).data.crs == "EPSG:32633"


def test_one_archive_may_hold_everything(opened):
    files = saved(strip(), "m.shp") | VALUES | {"README.txt": b"Read this, please.\nThanks, all."}
    assert used(opened(AREAS, {"all.zip": zipped(files)})).data["pop"].tolist() == [10, 20, 30, 40]


def test_a_refused_upload_changes_nothing(opened):
    panel = opened(AREAS, MAP | VALUES)
    panel.choose("Variable x", "rate")
    before = panel.choices
    panel.add_files({"table.csv": b"%PDF-1.7 and so on"})
    assert "PDF" in panel.error
    assert panel.choices == before
    assert used(panel).columns["x"] == "rate"


def test_guesses_are_shown_and_can_be_overridden(opened):
    panel = opened(AREAS, MAP | csv("id;a;b", "01003;1.234;-999", "01005;2.345;7"))
    assert "ambiguous" in panel.error
    panel.choose("Table: decimal mark", ",")
    panel.choose("Table: marks for missing", "-999; secret")
    assert panel._fields.controls["table/table.csv/delimiter"].label == "Found: Semicolon"
    data = used(panel).data
    np.testing.assert_array_equal(data[["a", "b"]][:2], [[1234, np.nan], [2345, 7]])
    assert "no row for 2 areas" in panel._report.value


def test_a_sheet_can_be_chosen_when_the_first_guess_fails(opened):
    rows = [["id", "a", "b"], [1003, 1, 2], [48001, 3, 4]]
    panel = opened(AREAS, MAP | {"t.xlsx": workbook(One=rows, Two=[*rows, [1005, 5, 6]], Empty=[])})
    panel.choose("Table: sheet", "Empty")
    assert "no data" in panel.error
    panel.choose("Table: sheet", "Two")
    assert used(panel).data.loc["01005", "a"] == 5
    assert "leading zeros" in panel._report.value


def test_duplicates_are_refused_until_the_user_decides(opened):
    panel = opened(AREAS, MAP | csv("id,a,b", "01003,1,2", "01003,3,4", "48001,5,6"))
    assert "'01003' is in rows 1, 2" in panel.error
    panel.choose("Duplicate rows", "sum")
    assert used(panel).data.loc["01003", "a"] == 4


def test_codes_are_preferred_to_names_that_repeat(opened):
    names = [f"Town {chr(65 + i)}" for i in range(19)] + ["Town A"]
    codes = [f"{i:03d}" for i in range(1, 21)]
    rows = (f"{name},{i + 1 + 50 * (i > 17)},1.5,2.5" for i, name in enumerate(names))
    panel = opened(AREAS, saved(strip(codes, name=names), "m.gpkg") | csv("name,id,a,b", *rows))
    assert (panel.choices["Id in the map"], panel.error) == ("code", "")


def test_files_without_common_ids_say_so(opened):
    panel = opened(AREAS, MAP | csv("id,a,b", "p,1.5,2.5", "q,3.5,4.5"))
    assert "share no codes or names" in panel.error


def test_points_and_their_coordinate_columns(opened):
    panel = opened(AREAS, csv("site,E,N,a,b", "p,500000,4649776,1,2", "q,500100,4649776,3,5"))
    panel.choose("Map or points", "table.csv")
    panel.choose("Map: x or longitude", "E")
    panel.choose("Map: y or latitude", "N")
    panel.choose("Map: coordinate system (crs)", "EPSG:32633")
    upload = used(panel)
    assert upload.data.geometry["q"] == shapely.Point(500100, 4649776)
    assert (upload.columns["x"], upload.columns["y"]) == ("a", "b")


def test_coordinates_called_x_and_y_are_not_taken_for_the_variables(opened):
    panel = opened(AREAS, csv("x,y,a,b", "1,2,3,4", "5,6,7,9"))
    panel.choose("Map: coordinate system (crs)", "planar")
    upload = used(panel)
    assert (upload.columns["x"], upload.columns["y"], upload.data.crs) == ("a", "b", None)


def test_points_and_unrelated_polygons_make_data_and_a_boundary(opened):
    points = csv("site,lon,lat,value", "p,15.005,42.005,1.5", "q,15.02,42.005,2.5")
    upload = used(opened(SURFACE, points, MAP))
    assert upload.data["value"].tolist() == [1.5, 2.5]
    assert upload.boundary[0].contains(upload.areas.union_all())


def test_answers_about_a_table_do_not_carry_over_to_another(opened):
    panel = opened(PANEL, LAYOUTS["wide"])
    panel.choose("Layout", "long")
    panel.choose("Layout", "wide")
    panel.add_files(csv("id,year,value", *LONG, name="other.csv"))
    assert used(panel).title == "other.csv"


def test_derived_columns(opened):
    panel = opened(AREAS, MAP | VALUES)
    add_column(panel, "density", "pop")
    add_column(panel, "ratio", "rate", "pop")
    add_column(panel, "log", "rate / pop")
    panel.choose("Variable x", "log rate / pop")
    assert panel.choices["Variable y"] == "rate"
    data = used(panel).data
    np.testing.assert_allclose(data["pop per km²"], [10, 20, 30, 40], rtol=1e-3)
    assert data["log rate / pop"].iloc[0] == np.log(0.15)
    add_column(panel, "density", "pop")
    assert "already a column" in panel.error


LONG = [f"{c},{y},{10 * i + y - 2000}" for y in (2001, 2011) for i, c in enumerate(CODES)]
LAYOUTS = {
    "long": MAP | csv("id,year,value", *LONG),
    "wide": MAP
    | csv(
        "id,value2001,value2011", *(f"{c},{10 * i + 1},{10 * i + 11}" for i, c in enumerate(CODES))
    ),
    "matrix": MAP | csv("year," + ",".join(CODES), "2001,1,11,21,31", "2011,11,21,31,41"),
    "wide map": saved(strip(value2001=[1, 11, 21, 31], value2011=[11, 21, 31, 41]), "m.geojson"),
    "long points": csv("id,year,value,lon,lat", *(f"{r},{r[4]}.5,4{r[0]}.25" for r in LONG)),
    "points without ids": csv(
        "year,value,lon,lat", *(f"{r[6:]},{r[4]}.5,4{r[0]}.25" for r in LONG)
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_a_panel_gives_the_same_table(opened, layout):
    upload = used(opened(PANEL, LAYOUTS[layout]))
    names = upload.columns
    table = upload.data.pivot(index=names["id"], columns=names["time"], values=names["value"])
    assert table.to_dict("list") == {2001: [1, 11, 21, 31], 2011: [11, 21, 31, 41]}
    assert list(upload.areas.index) == ([1, 2, 3, 4] if "without" in layout else CODES)
    assert upload.data.geometry.iloc[-1] == upload.areas.geometry.iloc[-1]


def test_one_period_of_a_panel_serves_a_cross_section(opened):
    panel = opened(DataNeeds("areas", (Role("v", "Variable"),)), LAYOUTS["long"])
    assert used(panel).data["value"].tolist() == [11, 21, 31, 41]
    assert panel.choices["Variable"] == "value"
    panel.choose("Period to use", 2001)
    assert used(panel).data["value"].tolist() == [1, 11, 21, 31]


def test_a_boundary_is_dissolved_uploaded_or_drawn(opened):
    panel = opened(SURFACE, MAP | VALUES)
    upload = used(panel)
    assert upload.boundary.area[0] == 4e6
    assert upload.columns["time"] is None
    assert upload.data[upload.columns["id"]].tolist() == CODES

    lake = strip(["lake"]).set_geometry(strip(["lake"]).scale(9, 9)).to_crs(4326)
    panel.add_files(saved(lake, "lake.geojson"))
    assert used(panel).boundary.area[0] == pytest.approx(81e6)

    panel.choose("Boundary", "Draw it on the map")
    assert "Draw the boundary" in panel.error
    for x, y in [(0, 0), (5000, 0), (0, 3000)]:
        panel._preview.map.on_click(500_000 + x, 4_649_000 + y, None)
    assert used(panel).boundary.area[0] == 7.5e6
    panel._preview.map.on_clear()
    assert "Draw the boundary" in panel.error


PAIRS = [(o, d) for o in range(4) for d in range(4)]


@pytest.mark.parametrize(
    "flows",
    [
        csv("to,from,n", *(f"{NAMES[d]},{NAMES[o]},{10 * o + d}" for o, d in PAIRS)),
        csv(
            "," + ",".join(NAMES),
            *(f"{NAMES[o]},{o}0,{o}1,{o}2,{o}3".replace(",0", ",") for o in range(4)),
        ),
    ],
    ids=["table", "matrix"],
)
def test_flows_as_a_table_or_a_matrix(opened, flows):
    upload = used(opened(FLOWS, MAP | flows))
    names = upload.columns
    found = upload.data.set_index([names["origin"], names["destination"]])[names["flow"]]
    assert found.to_dict() == {(NAMES[o], NAMES[d]): 10 * o + d for o, d in PAIRS if o != d}
    assert upload.regions[names["region"]].tolist() == NAMES


def test_flows_with_a_table_of_regions(opened):
    rows = [f"{CODES[o]},{CODES[d]},{y},{o + d}" for o, d in PAIRS for y in (2001, 2011)]
    files = csv("origin,destination,year,flow", *rows, name="a.csv") | LAYOUTS["wide"]
    panel = opened(FLOWS, files)
    add_column(panel, "log", "value (regions)")
    panel.choose("Drivers", ["value", "log value"])
    upload = used(panel)
    assert len(upload.data) == 24
    assert upload.columns["drivers"] == ["value", "log value"]
    regions = upload.regions.set_index([upload.columns["region"], upload.columns["region_time"]])
    assert regions.loc[("48003", 2011), "value"] == 41
    assert "geometry" not in regions


def test_names_and_values_stay_text(opened):
    odd = "<b>x</b>'); print(\"\\"
    table = pd.DataFrame({"id": CODES, odd: [1, 2, 3, 4], "b": 5, "note": "<i>=1+1</i>"})
    panel = opened(AREAS, MAP | {"<u>it's.csv": table.to_csv(index=False, sep=";").encode()})
    add_column(panel, "log", odd)
    assert used(panel).columns["x"] == odd
    page = panel._preview.table.value + panel._report.value
    assert "&lt;b&gt;x" in page
    assert not any(tag in page for tag in ("<b>", "<i>", "<u>"))


def test_the_sample_sets_the_users_files_aside(opened):
    frames = {"s.geojson": strip(), "s.csv": strip(x=7, y=8)}
    panel = opened(DataNeeds(roles=AREAS.roles, sample=lambda: sample_files(frames)), MAP)
    panel.load_sample()
    assert used(panel).data["y"].tolist() == [8] * 4
    panel.add_files(VALUES)
    assert panel.choices["Map or points"] == "map.gpkg"
    assert used(opened(AREAS, dict([panel._sample_archive()]))).data["x"].tolist() == [7] * 4


def test_what_the_explorer_refuses_is_shown():
    def refuse(upload):
        raise InputError("Four areas are too few.")

    panel = DataPanel(AREAS, refuse)
    panel.add_files(MAP | VALUES)
    panel.use()
    assert panel.error == "Four areas are too few."


def test_the_upload_joins_slices_and_holds_files_to_their_size():
    got = []
    upload = Upload(lambda *arrived: got.append(arrived))
    for message, *buffers in [
        ({"kind": "begin"},),
        ({"kind": "file", "name": "big.csv", "size": 101 * 2**20},),
        ({"kind": "file", "name": "grows.csv", "size": 2},),
        ({"kind": "slice"}, b"abc"),
        ({"kind": "file", "name": "../up/a.csv", "size": 4},),
        ({"kind": "slice"}, b"ab"),
        ({"kind": "slice"}, b"cd"),
        ({"kind": "end"},),
    ]:
        upload._receive(None, message, buffers)
    [(files, refusals)] = got
    assert files == {"a.csv": b"abcd"}
    assert "limit is 100 MB" in refusals[0]
    assert "changed while" in refusals[1]


def test_a_panel_opens_on_a_column_that_changes(opened):
    rows = [f"{code},5,{i},{i + 1}" for i, code in enumerate(CODES)]
    assert opened(PANEL, MAP, csv("id,size,pop2001,pop2011", *rows)).choices["Variable"] == "pop"


def test_the_report_says_where_the_options_are(opened):
    clean = opened(AREAS, MAP, VALUES)
    assert (clean.error, "How the files" in clean._report.value) == ("", False)
    panel = opened(AREAS, MAP, csv("id,a,b", *(f"{code},-999,1" for code in CODES)))
    assert panel.error == ""
    assert "How the files are read" in panel._report.value
