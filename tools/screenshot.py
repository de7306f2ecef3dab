"""Take screenshots of pages: ``python -m tools.screenshot [PAGE...] [--width N...] [--full-page]``.

It starts a server of its own and stops it afterwards. To script a visit::

    from tools.screenshot import site

    with site(paper_data=False) as open_page:
        page = open_page("explore_moran", query="", width=1366)  # a Playwright page
        page.screenshot(path="moran.png")
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from playwright.sync_api import Error, Page

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from tools import _browser

# The page has settled when no element has changed for a while.
_SETTLED = """(quiet) => new Promise((done) => {
  let timer = setTimeout(done, quiet);
  setTimeout(done, 30 * quiet);
  new MutationObserver(() => { clearTimeout(timer); timer = setTimeout(done, quiet); })
    .observe(document.body, {subtree: true, childList: true, attributes: true});
})"""


@contextmanager
def site(
    *, paper_data: bool = False, notebooks: Path | None = None
) -> Iterator[Callable[..., Page]]:
    """Yield ``open_page(name, query=, width=, height=)``; print the pages' problems at the end."""
    folder = ["--notebooks", str(Path(notebooks).resolve())] if notebooks else []
    with _browser.serve(*folder, paper_data=paper_data) as server, _browser.chromium() as browser:
        opened: list[tuple[str, Page]] = []

        def open_page(name: str, *, query: str = "", width: int = 1366, height: int = 768) -> Page:
            page = _browser.new_page(browser, width=width, height=height)
            opened.append((name, page))
            return _browser.visit(page, server.address(name, query))

        try:
            yield open_page
        finally:
            for name, page in opened:
                for problem in page.problems:  # type: ignore[attr-defined]
                    print(f"{name}: {problem}", file=sys.stderr)


def settle(page: Page, *, quiet: float = 2.0) -> None:
    """Wait until the page has not changed for ``quiet`` seconds."""
    page.evaluate(_SETTLED, quiet * 1000)


def _pass_the_charts(page: Page) -> None:
    """Scroll past each chart and back: bqplot fits a new width only while on screen."""
    for chart in page.locator(".spatnb-chart:visible").all():
        chart.scroll_into_view_if_needed()
        settle(page, quiet=0.5)
    page.evaluate("scrollTo(0, 0)")


def main() -> None:
    parser = argparse.ArgumentParser(description="Take screenshots of the site's pages.")
    add = parser.add_argument
    add(
        "pages", nargs="*", metavar="PAGE", help="such as explore_moran or 'flows?k=3'; default all"
    )
    add("--width", type=int, nargs="+", default=[1366], help="default 1366; a phone is 390")
    add("--height", type=int, default=768)
    add("--full-page", action="store_true", help="the whole page, not only its first screen")
    add("--paper-data", action="store_true", help="with the downloads in ../shared")
    add("--notebooks", type=Path, metavar="DIR", help="serve this folder, which has an index.ipynb")
    add("--wait-for", metavar="SELECTOR", help="a Playwright selector to wait for")
    add("--out", type=Path, default=Path("build/screenshots"), metavar="DIR")
    options = parser.parse_args()
    with site(paper_data=options.paper_data, notebooks=options.notebooks) as open_page:
        for target in options.pages or _browser.pages():
            name, _, query = target.partition("?")
            page = open_page(name, query=query, width=options.width[0], height=options.height)
            if options.wait_for:
                page.wait_for_selector(options.wait_for)
            if options.full_page:
                _browser.read_to_the_end(page)
            for width in options.width:
                page.set_viewport_size({"width": width, "height": options.height})
                if options.full_page:
                    _pass_the_charts(page)
                settle(page)
                path = options.out / f"{name}-{width}.png"
                page.screenshot(path=path, full_page=options.full_page)
                extra = _browser.sideways_overflow(page)
                print(path, f"(scrolls sideways by {extra} px)" if extra > 0 else "")
            with suppress(Error):
                _browser.close(page)


if __name__ == "__main__":
    main()
