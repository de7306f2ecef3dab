import csv
import io
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatnb import InputError, read_areas, read_table
from spatnb.io import export_csv, export_geopackage, write_results
from tests.io.files import strip

STORED = Path(__file__).with_name("stored")
SETTINGS = {"explorer": "correlation", "bandwidth": 50, "x": 'a "b", =c', "lags": [1, None]}


def results():
    """What the files in stored/ hold. They were written once and are never written again."""
    return strip(
        ["01003", "=1+1", "NA", "'x"],
        r=[0.1 + 0.2, np.nan, -1e-300, np.inf],
        n=[1, -2, 3, 2**53 + 1],
        rank=pd.array([1, None, 3, 4], "Int64"),
        significant=[True, False, True, False],
        label=["Forlì, <b>", None, "two\nlines", "@cmd"],
        day=pd.to_datetime(["2024-02-01", None, "1999-12-31", "2000-01-01"]).as_unit("us"),
        **{"=fid": [1.5] * 4, "FID": ["1,234", "2,345", "-", " 7 "], "R": [1.0, 2, 3, 4]},
    ).set_index("code")


def assert_whole(read, frame):
    assert read.attrs["settings"] == SETTINGS
    assert read.attrs["ids"] == ["code"]
    assert read.attrs["caveats"] == []
    pd.testing.assert_frame_equal(
        pd.DataFrame(read).drop(columns="geometry", errors="ignore"),
        pd.DataFrame(frame).drop(columns="geometry"),
        check_exact=True,
    )


@pytest.mark.parametrize("suffix", ["csv", "gpkg"])
@pytest.mark.parametrize("when", ["today", "format 1"])
def test_exports_read_back_whole(suffix, when, tmp_path):
    frame, path = results(), STORED / f"format-1.{suffix}"
    if when == "today":
        path = write_results(frame, tmp_path / path.name, settings=SETTINGS)
    assert_whole(read_table(path, index="code"), frame)
    if suffix == "gpkg":
        areas = read_areas(path, index="code")
        assert_whole(areas, frame)
        assert areas.crs == frame.crs
        assert areas.geom_equals_exact(frame, 0).all()


def test_other_programs_open_exports(tmp_path):
    table = pd.read_csv(io.BytesIO(export_csv(results())), dtype={"r": str})
    np.testing.assert_array_equal(table["r"].astype(float), results()["r"])
    layer = gpd.read_file(write_results(results(), tmp_path / "r.gpkg"))
    assert layer["code"].tolist() == list(results().index)


def test_no_cell_of_text_starts_a_formula():
    frame = pd.DataFrame({"=a": ["=1", "+1", "-1", "@x", "\t=1", " =1"]}, list("=+-@ab"))
    rows = list(csv.reader(io.StringIO(export_csv(frame, {"=": 1}).decode("utf-8-sig"))))
    assert [row[1] for row in rows] == ["'=a", *("'" + cell for cell in frame["=a"])]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8)


@given(st.lists(st.tuples(TEXT, st.floats()), min_size=1, max_size=6), TEXT.filter(bool))
def test_any_text_and_number_survive_a_csv(rows, name):
    frame = pd.DataFrame(rows, columns=[name, name + " value"]).rename_axis("the row number")
    read = read_table({"r.csv": export_csv(frame)}, index="the row number")
    pd.testing.assert_frame_equal(read, frame, check_exact=True, check_index_type=False)


def test_a_panel_keeps_both_ids_and_a_plain_grid_stays_plain():
    frame = strip(list("AABB"), crs=None, year=[1, 2, 1, 2], v=0.5).set_index(["code", "year"])
    read = read_areas({"r.gpkg": export_geopackage(frame)})
    assert read.crs is None
    assert read.set_index(read.attrs["ids"]).index.equals(frame.index)


def test_an_export_that_a_spreadsheet_saved_again_keeps_its_settings():
    frame = pd.DataFrame({"v": [1.5, 2.5]}, pd.Index(["01", "=a"], name="id"))
    table = pd.read_csv(io.BytesIO(export_csv(frame, SETTINGS)), dtype={"id": str})
    read = read_table({"r.csv": table.to_csv(sep=";", decimal=",", index=False).encode()})
    assert read.to_dict("list") == {"id": ["01", "=a"], "v": [1.5, 2.5]}
    assert read.attrs["settings"] == SETTINGS


def test_a_newer_format_is_refused(tmp_path):
    newer = export_csv(results()).replace(b'""format"": 1', b'""format"": 2')
    with pytest.raises(InputError, match="newer spatnb"):
        read_table({"r.csv": newer})
    path = write_results(results(), tmp_path / "r.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_metadata SET metadata = replace(metadata, ': 1,', ': 2,')")
    with pytest.raises(InputError, match="newer spatnb"):
        read_areas(path)


def test_writing_loses_no_file(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        write_results(results(), path)
    with pytest.raises(InputError, match="must be a DataFrame"):
        write_results([1], path, overwrite=True)
    assert path.read_text() == "mine"
    write_results(results(), path, overwrite=True)
    assert [file.name for file in tmp_path.iterdir()] == ["r.csv"]
    assert len(read_table(path)) == 4
