"""The guide to a new method, run as it is printed."""

import importlib
import re
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

import spatnb
from spatnb.app._registry import METHODS, Method, in_order
from tests.browser import actions
from tests.pages import run_code
from tools import _browser
from tools.docs import ROOT, site

GUIDE = (ROOT / "docs" / "new-method.md").read_text("utf-8")
FILES = dict(re.findall(r"^`(\S+)`\n\n```\w+\n(.*?)```", GUIDE, re.M | re.S))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "geary").mkdir()
    for name, text in FILES.items():
        if name.endswith(".py"):
            (tmp_path / name).write_text(text, "utf-8")
    _browser.write_notebook(tmp_path / "index.ipynb", "")
    _browser.write_notebook(tmp_path / "explore_geary.ipynb", FILES["explore_geary.ipynb"])
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def test_the_example_is_computed_drawn_explored_and_served(folder, new_page):
    geary, data = importlib.import_module("geary"), spatnb.datasets.georgia()
    result = geary.local_geary(data, "PctPov", "queen")
    z = (data["PctPov"] - data["PctPov"].mean()) / data["PctPov"].std(ddof=0)
    around = list(spatnb.spatial_weights(data).neighbors["13121"])
    assert result.c["13121"] == pytest.approx(np.mean((z["13121"] - z[around]) ** 2))
    assert result.plot("histogram").get_xlabel() == "Local c"
    assert run_code(result.explore(), data=data)["result"].c.equals(result.c)

    with _browser.serve("--notebooks", folder) as server:
        page = _browser.visit(new_page(), server.address("explore_geary"))
        actions.choose(page, "column", "Below the poverty line (%)")
        expect(actions.sentence(page)).to_have_text(result.summary())
        actions.drag(actions.chart(page, "How unlike"), (0.3, 0.4), (0.95, 0.4))
        expect(page.locator(".spatnb-side")).to_contain_text("In the selection, c averages")
        assert "result = geary.local_geary(data, 'PctPov', weights)" in actions.shown_code(page)
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        actions.press(page, "Copy")
        expect(page.get_by_role("button", name="Copied")).to_be_visible()
        assert page.evaluate("navigator.clipboard.readText()").endswith("result.plot()\n")
        expect(actions.errors(page)).to_have_count(0)
        page.goto("about:blank")


def test_its_entry_reaches_the_header_the_start_page_and_preheating(monkeypatch):
    entry = tomllib.loads(FILES["spatnb/app/methods.toml"])["geary"]
    monkeypatch.setitem(METHODS, "geary", Method(**entry))
    template = ROOT / "spatnb/app/jupyter/voila/templates/spatnb/site.html.j2"
    assert '("geary", "Geary")' in site.header(template.read_text("utf-8"))
    start = site.start_page((ROOT / "notebooks/index.ipynb").read_text("utf-8"))
    assert "7. Where are the sharp edges?" in start
    assert "[Geary](explore_geary.ipynb)" in start
    pages = ["data.ipynb", "explore_geary.ipynb", "geary.ipynb", "explore_moran.ipynb"]
    assert in_order(pages) == [pages[3], pages[1], pages[2], pages[0]]
