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

from spatnb.io import free_memory

from ._pages import downloaded, needs_kernel
from ._registry import in_order
from ._visits import Line

_QUIET_SECONDS = 8  # after a page is sent, about the time a browser takes to draw it
_SPARE_BYTES = 2 * 2**30  # below this much free memory, it is kept for visitors
_CROWD = 10  # a waiting page would serve just one of so many visitors, and all need the memory


class Preheater:
    """Fill the pools of Voila's kernel manager, for every page or only the ``most`` likeliest."""

    def __init__(self, kernels: Any, notebooks: Path, most: int | None) -> None:
        self.line = Line()
        self._most = most
        self._kernels = kernels
        self._notebooks = notebooks
        self._pages: list[str] = []
        self._made_from: dict[str, object] = {}
        self._loading = 0
        self._quiet_from = 0.0

    def visitors(self) -> int:
        """Count those who have a kernel, or are in line for one."""
        pools = getattr(self._kernels, "_pools", {})
        waiting = sum(task.done() for pool in pools.values() for task in pool)
        return len(self._kernels) - waiting + len(self.line.visits)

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
            await self._drop(page)

    async def _drop(self, page: str) -> None:
        if self._kernels.get_pool_size(page):
            waiting = await self._kernels._pools[page].pop()
            waiting["task"].cancel()
            if waiting["kernel_id"] in self._kernels:  # unless it has died
                await self._kernels.shutdown_kernel(waiting["kernel_id"], now=True)

    async def run(self) -> None:
        """Preheat for ever, explorers first."""
        self._pages = in_order([path.name for path in self._notebooks.glob("*.ipynb")])
        skipped = set()
        while True:
            await asyncio.sleep(0.5)
            pages = [page for page in self._pages if page not in skipped]
            wanted = pages[: 0 if self.visitors() >= _CROWD else self._most]
            for page in pages[len(wanted) :]:
                await self._drop(page)
            busy = self._loading or time.monotonic() < self._quiet_from
            if busy or free_memory() < _SPARE_BYTES:
                continue
            for page in wanted:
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
        if not needs_kernel(self._notebooks / page):
            return False
        self._made_from[page] = self._inputs(page)
        sizes = self._kernels.kernel_pools_config
        sizes[page] = {"pool_size": 1, "kernel_env_variables": {"SPATNB_PAGE": page}}
        self._kernels.fill_if_needed(delay=0, notebook_name=page)
        del sizes[page]
        waiting = await asyncio.shield(self._kernels._pools[page][0])
        await asyncio.wait([waiting["task"]])
        if not waiting["task"].cancelled():
            waiting["task"].result()
        self._kernels.log.info("Preheated %s", page)
        return True

    def _inputs(self, page: str) -> object:
        return (self._notebooks / page).stat().st_mtime_ns, downloaded()
