"""The data page: from untidy files to a downloaded result, and what it refuses on the way."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

import spatnb
from tests.browser import actions, uploads
from tools import _browser

MARKUP = "<img src=x onerror=alert(1)> $a$"


def grid():
    rng = np.random.default_rng(7)
    cells = [shapely.box(x, y, x + 1, y + 1) for x in range(10) for y in range(8)]
    areas = gpd.GeoDataFrame(
        {"name": [f"Forlì {i}" for i in range(80)], "people": rng.integers(100, 900, 80)},
        geometry=gpd.GeoSeries(cells).affine_transform([1000, 0, 0, 1000, 500_000, 4_650_000]),
        crs=32633,
    )
    areas[MARKUP], areas["rate"] = rng.normal(size=(2, 80)).round(4)
    return areas.set_axis([f"{i:05d}" for i in range(1, 81)]).rename_axis("code")


def choose_method(page, title):
    with uploads.answered(page):  # or the next step would take this answer for its own
        page.get_by_label("Method", exact=True).select_option(title)


def test_untidy_files_run_through_a_method(open_page, tmp_path, monkeypatch):
    areas = grid()
    page = open_page("data")
    choose_method(page, "Local correlation of two variables")
    table = areas.drop(columns="name").sample(frac=1, random_state=1)
    uploads.upload(
        page,
        uploads.zipped_shapefile(tmp_path / "map.zip", areas[["name", "geometry"]], prj=False),
        uploads.untidy_csv(tmp_path / "values.csv", table),
    )
    assert "coordinate system (CRS) is missing" in uploads.problems(page)
    uploads.pick(page, {"Map: coordinate system (crs)": "32633", "Variable y": MARKUP})
    expect(page.locator(".spatnb-report")).to_contain_text("80 of 80 rows joined")
    expect(page.locator(".spatnb-preview th", has_text=MARKUP)).to_be_visible()
    uploads.control(page, "Operation").select_option("Logarithm of A")
    with uploads.answered(page):
        actions.press(page, "Add the column")
    uploads.pick(page, {"Variable x": "log people"})
    assert _browser.sideways_overflow(page) == 0
    uploads.use_data(page)
    expect(actions.sentence(page)).to_contain_text("log people")

    saved = spatnb.read_areas(uploads.download(page, "GeoPackage", tmp_path), index="code")
    settings = saved.attrs["settings"]
    assert settings["bandwidth"] == len(areas) // 3
    expected = spatnb.local_correlation(
        areas.assign(log=np.log(areas["people"])), "log", MARKUP, bandwidth=settings["bandwidth"]
    ).to_frame()
    assert list(saved.index) == list(areas.index)
    np.testing.assert_allclose(saved["r"], expected["r"], atol=1e-12)
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec(actions.shown_code(page), scope)
    np.testing.assert_array_equal(scope["result"].to_frame()["r"], saved["r"])

    # A refused file leaves the result and the answers in place.
    sentence = actions.sentence(page).inner_text()
    (tmp_path / "report.csv").write_bytes(b"%PDF-1.7 a report")
    uploads.upload(page, tmp_path / "report.csv")
    assert "is a PDF document" in uploads.problems(page)
    expect(uploads.control(page, "Variable x")).to_have_value("log people")
    expect(actions.sentence(page)).to_have_text(sentence)

    # The same files serve another method, whose boundary is drawn.
    choose_method(page, "Smoothing within a boundary")
    uploads.pick(page, {"Boundary": "Draw it on the map"})
    assert "Draw the boundary" in uploads.problems(page)
    with uploads.answered(page):
        actions.lasso(actions.area_map(page), (0.1, 0.2), (0.9, 0.2), (0.9, 0.95), (0.1, 0.95))
    assert uploads.problems(page) == ""
    expect(uploads.panel(page).locator(".spatnb-legend")).to_contain_text("Boundary")
    page.set_viewport_size({"width": 390, "height": 768})
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_100_mb_arrive_and_more_is_refused(open_page, tmp_path):
    page = open_page("data")
    line = b"1," + b"2.5," * 6 + b"x" * 100 + b"\n"
    rows = (100 * 2**20 - 17) // len(line)
    path = tmp_path / "large.csv"
    path.write_bytes((b"id,a,b,c,d,e,f,g\n" + line * rows).ljust(100 * 2**20, b"\n"))
    uploads.upload(page, path)
    expect(page.locator(".spatnb-preview")).to_contain_text(f"{rows:,} rows and 8 columns")

    with path.open("ab") as file:
        file.write(b"\n" * 2**20)
    uploads.upload(page, path)
    path.unlink()
    assert "has 101.0 MB and the limit is 100 MB" in uploads.problems(page)

    uploads.upload(page, uploads.geojson(tmp_path / "small.geojson", grid()))
    uploads.pick(page, {"Table": "(the map's own columns)"})
    assert uploads.problems(page) == ""
    expect(page.locator(".spatnb-preview")).to_contain_text("80 rows")


@pytest.mark.slow
def test_an_upload_above_jupyters_message_limit_arrives(new_page, tmp_path):
    rows = 11 * 2**20 // 4
    (tmp_path / "large.csv").write_bytes(b"id,v\n" + b"1,2\n" * rows)
    cell = "from spatnb.widgets import DataWorkbench\nDataWorkbench()"
    _browser.write_notebook(tmp_path / "own.ipynb", cell)
    with _browser.jupyter_lab(tmp_path) as server:
        page = new_page(width=1600, height=1100)
        page.goto(f"{server.url}doc/tree/own.ipynb?token={_browser.TOKEN}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'"
        )
        page.problems.clear()  # whatever JupyterLab logs before a cell has run is not ours
        page.evaluate("jupyterapp.commands.execute('notebook:run-cell').then(() => 0)")
        expect(page.locator(".spatnb-upload button")).to_be_visible()
        uploads.upload(page, tmp_path / "large.csv")
        expect(page.locator(".spatnb-preview")).to_contain_text(f"{rows:,} rows and 2 columns")
        uploads.upload(page, uploads.geojson(tmp_path / "small.geojson", grid()))
        uploads.pick(page, {"Table": "(the map's own columns)"})
        expect(page.locator(".spatnb-preview")).to_contain_text("80 rows")
        page.goto("about:blank")


def test_groups_parted_ids_and_bounds_need_no_code(open_page, tmp_path, monkeypatch):
    areas = grid().set_axis([f"{n // 40 + 1:02d}{n % 40 + 1:03d}" for n in range(80)])
    rows = [
        f"{int(code[:2])},{int(code[2:])},{sex},{n if n >= 150 else '<150'}"
        for code, people in areas["people"].items()
        for sex, n in (("F", people), ("M", 1000 - people), ("T", 1000))
    ]
    (tmp_path / "people.csv").write_text("\n".join(["state,county,sex,people", *rows]))
    page = open_page("data")
    outlines = uploads.geojson(tmp_path / "map.geojson", areas[["geometry"]].rename_axis("GEOID"))
    uploads.upload(page, outlines, tmp_path / "people.csv")
    expect(uploads.control(page, "Id in the table: second part")).to_have_value("county")
    bounds = "Table: bounds such as <5 (censored)"
    uploads.pick(page, {bounds: "Use the bound as the value", "Rows with sex": "F"})
    expect(page.locator(".spatnb-report")).to_contain_text("80 of 80 rows joined")
    assert _browser.sideways_overflow(page) == 0
    uploads.use_data(page)
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec(actions.shown_code(page), scope)
    assert scope["data"]["people"].to_dict() == areas["people"].clip(lower=150).to_dict()
