"""What all pages share: the start page, formulas, links, and loading and losing a kernel."""

import re
from urllib.parse import urlsplit

from playwright.sync_api import expect

from spatnb.app import METHODS
from tests.browser import actions
from tools import _browser
from tools._browser import sideways_overflow, wait_for_page, wait_until, write_notebook

COUNTER = """import ipywidgets
button = ipywidgets.Button(description="Pressed 0")
button.on_click(lambda _: setattr(button, "description", "Pressed 1"))
button"""


def test_the_start_page_leads_to_a_working_explorer(new_page, servers):
    page = new_page(width=390)
    page.goto(servers().url)
    widths = page.locator(".site-card img").evaluate_all("all => all.map(i => i.naturalWidth)")
    assert len(widths) == len(METHODS)
    assert min(widths) > 0
    assert sideways_overflow(page) == 0
    addresses = page.locator("#rendered_cells a").evaluate_all("all => all.map(a => a.href)")
    linked = {urlsplit(address).path.rpartition("/")[2] for address in addresses}
    assert linked == {f"{name}.ipynb" for name in _browser.pages()}

    page.set_viewport_size({"width": 1366, "height": 768})
    page.locator('.site-card a[href="explore_correlation.ipynb"]').click()
    page.wait_for_function(_browser.PAINTED_MAP)
    before = actions.sentence(wait_for_page(page)).inner_text()
    actions.slide(page, "bandwidth", 0.2)
    expect(actions.sentence(page)).not_to_have_text(before)
    expect(page.locator(".site-header [aria-current]")).to_have_text(["Correlation", "Explorer"])

    actions.type_value(page, "bandwidth", 100)
    expect(page).to_have_url(re.compile("bandwidth=100&"))
    actions.control(page, "bandwidth").locator(".noUi-handle").press("ArrowRight")
    expect(page).to_have_url(re.compile("bandwidth=104&"))  # a hundredth of the way from 4 to 159
    actions.open_tab(page, "Does it really vary?")
    expect(page).to_have_url(re.compile("tab=does-it-really-vary"))
    _browser.visit(page, page.url)
    expect(page.get_by_role("button", name="Run both tests")).to_be_visible()


def test_the_life_of_a_page(new_page, tmp_path):
    gate = tmp_path / "go on"
    wait = f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.05)"
    text = "# Lesson\n$w_{ij}$ and $$I = \\frac{n}{S_0}$$ Back to the [start](index.ipynb)."
    write_notebook(tmp_path / "index.ipynb", "# Welcome")
    write_notebook(tmp_path / "moran.ipynb", text, wait, COUNTER)
    with _browser.serve("--notebooks", tmp_path) as server:
        page = new_page()
        page.clock.install()
        page.goto(server.address("moran"), wait_until="commit")
        expect(page.locator("#site-loading")).to_be_visible()
        expect(page.get_by_role("heading", name="Lesson")).to_be_visible()
        expect(page.get_by_role("button", name="Start again")).to_be_hidden()
        page.clock.fast_forward(45_000)
        expect(page.get_by_role("button", name="Start again")).to_be_visible()
        gate.touch()
        wait_for_page(page)
        expect(page.locator("#site-loading")).to_be_hidden()
        expect(page.locator("mjx-container")).to_have_count(2)
        expect(page.locator("mjx-mfrac")).to_be_visible()
        assert page.problems == []

        (kernel,) = server.kernels()
        kernel.kill()
        expect(page.locator("#site-lost")).to_contain_text("lost its Python session")
        with page.expect_navigation(wait_until="commit"):
            actions.press(page, "Reload the page")
        actions.press(wait_for_page(page), "Pressed 0")
        expect(page.get_by_role("button", name="Pressed 1")).to_be_visible()
        expect(page.locator("#site-lost")).to_be_hidden()

        page.get_by_role("link", name="start", exact=True).click()
        expect(page.get_by_role("heading", name="Welcome")).to_be_visible()
        wait_until(lambda: not server.kernels(), "the kernels of both visits to end")

        _browser.visit(page, server.address("moran"))
    expect(page.locator("#site-lost")).to_be_visible()  # the server has stopped
    page.goto("about:blank")
    page.problems.clear()  # the browser reports each lost connection
