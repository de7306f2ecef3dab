"""Thirty visitors open the correlation explorer in the same second, on its bundled data.

The server runs with its defaults, and every page is preheated. A visitor is a script that repeats
one recorded visit of Chromium with nothing cached: it fetches the page and its files, reads the
widgets' states, sends the sizes of the map and the charts, and is served once the map is redrawn
and every message is answered. The time that a browser takes to draw is left out, on both sides.
The baseline is the median of five such lone visits to version 0.1.0 (commit `bc045e1`, from git's
history) with no copy of the page waiting, as all but the first of a class found it. Memory is the
proportional set size of the server and all its processes, the highest of samples two seconds apart.
"""

import asyncio
import io
import statistics
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import AsyncExitStack, suppress
from pathlib import Path

import psutil

from tools import _browser

from ._harness import Row
from ._visitor import Script, record, visiting

_PAGE, _VISITORS, _RELEASE = "explore_correlation", 30, "bc045e1"


def _unpack_release(folder: Path) -> None:
    """Lay out the release as it is installed."""
    for part, target in [("spatnb", ""), ("widgets", "spatnb"), ("notebooks", "spatnb")]:
        command = ["git", "archive", _RELEASE, part]
        done = subprocess.run(command, cwd=_browser.ROOT, capture_output=True, check=False)
        if done.returncode:
            raise SystemExit(f"This clone lacks {_RELEASE}. Run: git fetch --unshallow")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder / target, filter="data")


def _script(server: _browser.Server) -> Script:
    with _browser.chromium() as browser:
        return record(browser, server.address(_PAGE))


def _gigabytes(server: _browser.Server) -> float:
    root, total = psutil.Process(server.process.pid), 0
    for process in [root, *root.children(recursive=True)]:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 1e9


async def _alone(script: Script) -> float:
    async with asyncio.timeout(_browser.SECONDS), visiting(script) as seconds:
        await asyncio.sleep(1)  # the tab that is open finishes its work
        return seconds


async def _together(server: _browser.Server, script: Script) -> tuple[list[float], float]:
    """Return each visitor's seconds, and the most memory taken until all have settled."""
    async with asyncio.timeout(2 * _browser.SECONDS), AsyncExitStack() as room:
        visits = asyncio.gather(
            *(room.enter_async_context(visiting(script)) for _ in range(_VISITORS))
        )
        most, settled = 0.0, 0
        while settled < 3:
            settled += visits.done()
            await asyncio.sleep(2)
            most = max(most, await asyncio.to_thread(_gigabytes, server))
        return sorted(await visits), most


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _unpack_release(Path(folder))
        with _browser.serve(env={"PYTHONPATH": folder}) as server:
            before = _script(server)
            lone = [asyncio.run(_alone(before)) for _ in range(5)]
    baseline, spread = statistics.median(lone), f"{min(lone):.2f} to {max(lone):.2f} s"
    yield Row("Baseline: one visit to version 0.1.0", baseline, "s", detail=spread)

    with _browser.serve(preheat="pages") as server:
        script = _script(server)
        detail = f"{len(script.files)} files; {before.megabytes:.1f} MB in version 0.1.0"
        yield Row("A first visit's files", script.megabytes, "MB", at_most=3, detail=detail)
        server.wait_for_preheating([name for name in _browser.pages() if name != "index"])
        idle = _gigabytes(server)
        seconds, most = asyncio.run(_together(server, script))
    detail = f"{seconds[-1]:.1f} s; the first {seconds[0]:.1f} s"
    what = f"The last of {_VISITORS} visitors"
    yield Row(what, seconds[-1] / baseline, "× baseline", at_most=10, detail=detail)
    detail = f"{idle:.2f} GB before they come"
    yield Row(f"Memory with {_VISITORS} visitors", most, "GB", at_most=4, detail=detail)
