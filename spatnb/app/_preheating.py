"""Keep one finished copy of each page waiting for its next visitor.

Voila would start every page at once, and refill a pool while the visitor's browser still needs the
processor. Here its pools are filled one page at a time, and only while nobody waits for a page.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import psutil

from spatnb.datasets._download import cache_folder, registry

from ._handlers import needs_kernel

_QUIET_SECONDS = 8  # after a page is sent, about the time a browser takes to draw it
_SPARE_BYTES = 2 * 2**30  # below this much free memory, it is kept for visitors


class Preheater:
    """Fill the pools of Voila's kernel manager, and count the visitors beside them."""

    def __init__(self, kernels: Any, notebooks: Path) -> None:
        self._kernels = kernels
        self._notebooks = notebooks
        self._pages: list[str] = []
        self._made_from: dict[str, object] = {}
        self._loading = 0
        self._quiet_from = 0.0

    def visitors(self) -> int:
        """Count the kernels that belong to a visitor, or are being started for one."""
        waiting = sum(self._kernels.get_pool_size(page) for page in self._pages)
        return len(self._kernels) + self._kernels.starting - waiting

    @contextmanager
    def visit(self, page: str) -> Iterator[None]:
        """Pause while a page is being sent; it is then the first to be preheated again."""
        self._loading += 1
        self._pages.sort(key=lambda other: other != page)
        try:
            yield
        finally:
            self._loading -= 1
            self._quiet_from = time.monotonic() + _QUIET_SECONDS

    async def drop_if_stale(self, page: str) -> None:
        """Discard a waiting page if its notebook was edited, or data were downloaded, since."""
        if self._kernels.get_pool_size(page) and self._made_from[page] != self._inputs(page):
            waiting = await self._kernels._pools[page].pop()
            waiting["task"].cancel()
            await self._kernels.shutdown_kernel(waiting["kernel_id"], now=True)

    async def run(self) -> None:
        """Preheat for ever, explorers first."""
        paths = sorted(self._notebooks.glob("*.ipynb"), key=lambda p: ("explore" not in p.name, p))
        self._pages = [path.name for path in paths]
        skipped = set()
        while True:
            await asyncio.sleep(0.5)
            busy = self._loading or time.monotonic() < self._quiet_from
            if busy or psutil.virtual_memory().available < _SPARE_BYTES:
                continue
            for page in [page for page in self._pages if page not in skipped]:
                try:
                    await self.drop_if_stale(page)
                    if not self._kernels.get_pool_size(page):
                        if not await self._preheat(page):
                            skipped.add(page)
                        break
                except Exception:
                    self._kernels.log.exception("%s will start without preheating", page)
                    self._kernels._pools.pop(page, None)
                    skipped.add(page)

    async def _preheat(self, page: str) -> bool:
        if not needs_kernel(nbformat.read(self._notebooks / page, as_version=4)):
            return False
        self._made_from[page] = self._inputs(page)
        sizes = self._kernels.kernel_pools_config
        sizes[page] = {"pool_size": 1}
        self._kernels.fill_if_needed(delay=0, notebook_name=page)
        del sizes[page]
        waiting = await asyncio.shield(self._kernels._pools[page][0])
        await asyncio.wait([waiting["task"]])
        if not waiting["task"].cancelled():
            waiting["task"].result()
        self._kernels.log.info("Preheated %s", page)
        return True

    def _inputs(self, page: str) -> object:
        cache = cache_folder()
        cached = [
            all((cache / one.file).exists() for one in files) for files in registry().values()
        ]
        return (self._notebooks / page).stat().st_mtime_ns, cached
