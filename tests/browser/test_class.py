"""Ten visitors at once, each with a file of their own."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

import spatnb
from tests.browser import actions, uploads
from tools import _browser

pytestmark = pytest.mark.slow
VISITORS = range(10)


def own_data(visitor):
    x, y = (1000 * np.array(list(np.ndindex(8, 8 + visitor))) + [500_000, 4_650_000]).T
    cells = shapely.box(x, y, x + 1000, y + 1000)
    values = np.random.default_rng(visitor).normal(size=(len(cells), 2)).round(4)
    return gpd.GeoDataFrame(values, columns=[f"own{visitor}x", "y"], geometry=cells, crs=32633)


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
