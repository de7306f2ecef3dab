"""Visitors who come at once: they wait their turn, and each has a file of their own."""

import geopandas as gpd
import nbformat
import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

import spatnb
from tests.app.visits import hasty
from tests.browser import actions, uploads
from tools import _browser

pytestmark = pytest.mark.slow
VISITORS = range(10)
HALF_ARRIVED = """() => {
    const part = '<script id="jupyter-config-data" type="application/json">{"kernel</script>';
    document.body.insertAdjacentHTML("beforeend", part);
    voila_heartbeat(5);
    return document.getElementById("site-loading").textContent;
}"""


def own_data(visitor):
    x, y = (1000 * np.array(list(np.ndindex(8, 8 + visitor))) + [500_000, 4_650_000]).T
    cells = shapely.box(x, y, x + 1000, y + 1000)
    values = np.random.default_rng(visitor).normal(size=(len(cells), 2)).round(4)
    return gpd.GeoDataFrame(values, columns=[f"own{visitor}x", "y"], geometry=cells, crs=32633)


def test_those_who_wait_are_told_their_place(new_page, tmp_path):
    gate, path = tmp_path / "go on", tmp_path / "page.ipynb"
    _browser.write_notebook(tmp_path / "index.ipynb", "# Welcome")
    wait = f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.05)"
    _browser.write_notebook(path, wait, "print('Served')")
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[0].metadata.tags = ["shared"]
    nbformat.write(notebook, path)
    options = ("--notebooks", tmp_path, "--max-visitors", "3")
    with _browser.serve(*options, command=hasty("_visits._AT_ONCE = 1")) as server:
        first, second, third = pages = [new_page() for _ in range(3)]
        notices = ["Starting Python", "1 visitor is ahead of you", "2 visitors are ahead of you"]
        for page, notice in zip(pages, notices, strict=True):
            page.goto(server.address("page"), wait_until="commit")
            expect(page.locator("#site-loading")).to_contain_text(notice)
        assert first.request.get(server.address("page")).status == 503

        assert "5 visitors are ahead of you" in second.evaluate(HALF_ARRIVED)

        second.goto("about:blank")
        expect(third.locator("#site-loading")).to_contain_text("1 visitor is ahead of you")
        gate.touch()
        for page in (first, third):
            expect(_browser.wait_for_page(page).get_by_text("Served")).to_be_visible()
        assert len(server.kernels()) == 2
        for page in pages:
            page.goto("about:blank")


def test_ten_visitors(new_page, tmp_path):
    with _browser.serve() as server:
        pages = [new_page() for _ in VISITORS]
        for page in pages:
            page.set_default_timeout(4 * _browser.SECONDS * 1000)  # ten browsers share the cores
            page.evaluate("to => { location.href = to; }", server.address("explore_correlation"))
        for visitor, page in enumerate(pages):
            _browser.wait_for_page(page)
            uploads.upload(page, uploads.geojson(tmp_path / "class.geojson", own_data(visitor)))
            uploads.pick(page, {"Variable x": f"own{visitor}x", "Variable y": "y"})
        for page in pages:
            actions.press(page, "Use these data")
        for visitor, page in enumerate(pages):
            expect(actions.sentence(page)).to_contain_text(f"own{visitor}x")
        before = [actions.sentence(page).inner_text() for page in pages]
        for visitor, page in enumerate(pages):
            actions.slide(page, "bandwidth", 0.9 + visitor / 100)

        for visitor, page in enumerate(pages):
            expect(actions.sentence(page)).not_to_have_text(before[visitor])
            saved = spatnb.read_table(uploads.download(page, "CSV", tmp_path))
            data, x = own_data(visitor), f"own{visitor}x"
            bandwidth = saved.attrs["settings"]["bandwidth"]
            assert bandwidth > 0.7 * len(data)
            expected = spatnb.local_correlation(data, x, "y", bandwidth=bandwidth)
            np.testing.assert_allclose(saved["r"], expected.to_frame()["r"], atol=1e-9)
            html = page.content()
            assert [other for other in VISITORS if f"own{other}x" in html] == [visitor]

        assert len(server.kernels()) == len(VISITORS)
        for page in pages:
            page.close(run_before_unload=True)
        _browser.wait_until(lambda: not server.kernels(), "closed tabs to end their kernels", 120)
