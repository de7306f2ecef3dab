"""Each page as a reader meets it: drawn to its end, on a laptop and a phone, within its memory."""

import pytest
from playwright.sync_api import expect

from spatnb.app import METHODS
from tests.browser import actions
from tools import _browser

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [name for name in _browser.pages() if name != "index"])
def test_page(name, new_page, servers):
    server = servers(_browser.PAPER_DATA.is_dir())  # the papers' data are the larger
    others = server.kernels()
    page = _browser.visit(new_page(), server.address(name))
    (kernel,) = set(server.kernels()) - set(others)
    page.wait_for_function(_browser.first_sight(name))
    _browser.read_to_the_end(page)

    assert actions.errors(page).all_inner_texts() == []
    assert page.locator("mjx-merror").all_inner_texts() == []
    if name in METHODS:
        expect(page.locator("mjx-container").first).to_be_attached()
    prose = page.locator(".jp-MarkdownOutput, .jp-RenderedMarkdown").all_inner_texts()
    assert [text for text in prose if "$$" in text or "\\frac" in text] == []
    assert _browser.peak_megabytes(kernel) < 1000
    assert _browser.sideways_overflow(page) == 0
    page.set_viewport_size({"width": 390, "height": 800})
    _browser.wait_until(lambda: _browser.sideways_overflow(page) == 0, "a phone's width", 30)
