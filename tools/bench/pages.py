"""Time from asking for a page to its first map, beside plain Voila showing an empty map.

Every visit is made in a new browser profile, with nothing cached. The baseline is the median of
three visits to a notebook that holds only ``ipyleaflet.Map(layers=())``, served by ``voila`` with a
new kernel each time. Each of our pages is visited once per mode. Preheated is the default mode,
once every page is waiting. Cold is ``--preheat none``: a new Python for each visit, as on Binder.
A map counts when its areas are painted; the data page, which has none, when it can take a file.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser

from tools import _browser

from ._harness import Row

_EMPTY_MAP = "() => document.querySelector('.leaflet-container .leaflet-control-zoom')"


def _seconds(browser: Browser, address: str, drawn: str) -> float:
    page = _browser.new_page(browser)
    start = time.perf_counter()
    page.goto(address, wait_until="commit")
    page.wait_for_function(drawn, polling=25)
    seconds = time.perf_counter() - start
    _browser.close(page)
    time.sleep(0.5)  # the kernel ends
    return seconds


def _baseline(browser: Browser) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        code = "import ipyleaflet\nipyleaflet.Map(layers=())"
        _browser.write_notebook(Path(folder, "empty.ipynb"), code)
        command = [sys.executable, "-m", "voila", folder, "--no-browser", "--Voila.ip=127.0.0.1"]
        with _browser.running([*command, f"--port={_browser.free_port()}"]) as server:
            return [_seconds(browser, server.address("empty"), _EMPTY_MAP) for _ in range(4)][1:]


def run() -> Iterator[Row]:
    names = [name for name in _browser.pages() if name != "index"]
    with _browser.chromium() as browser:
        visits = _baseline(browser)
        baseline = statistics.median(visits)
        spread = f"{min(visits):.2f} to {max(visits):.2f} s"
        yield Row("Baseline: an empty map in Voila, cold", baseline, "s", detail=spread)
        for mode, preheat, limit in [("preheated", "pages", 1), ("cold", "none", 3)]:
            with _browser.serve(preheat=preheat) as server:
                if preheat == "pages":
                    server.wait_for_preheating(names)
                for name in names:
                    seconds = _seconds(browser, server.address(name), _browser.first_sight(name))
                    what, detail = f"`{name}`, {mode}", f"{seconds:.2f} s"
                    yield Row(what, seconds / baseline, "× baseline", at_most=limit, detail=detail)
