"""Visitors whose kernels are still to start take turns, so that the first are served soon."""

from __future__ import annotations

import asyncio
import os
import uuid
from typing import Any

_AT_ONCE = 2 * (os.cpu_count() or 1)
_TURN_SECONDS = 5  # a page with a slow cell does not hold up the line


class Line:
    """The visits that were admitted and have no kernel yet, oldest first."""

    def __init__(self) -> None:
        self.visits: list[Visit] = []
        self.turns = asyncio.Semaphore(_AT_ONCE)


class Visit:
    """Stands in for the kernel manager during one request for a page.

    Voila sends nothing until a kernel has started. This names the kernel at once and starts it in
    its turn, so the top of the page arrives first and can say how many are ahead.
    """

    def __init__(self, kernels: Any, line: Line, page: str) -> None:
        self._kernels, self._line, self._page = kernels, line, page
        self._kernel_id = str(uuid.uuid4())
        self._starting: asyncio.Task[Any] | None = None
        self._has_turn = self._had_turn = False
        line.visits.append(self)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._kernels, name)

    @property
    def ahead(self) -> int:
        """How many visitors will get a kernel before this one."""
        return self._line.visits.index(self) if self in self._line.visits else 0

    @property
    def failed(self) -> bool:
        """Whether the kernel could not be started."""
        task = self._starting
        return task is not None and task.done() and (task.cancelled() or bool(task.exception()))

    async def get_rendered_notebook(self, **options: Any) -> Any:
        self._leave_line()
        *rendering, self._kernel_id = await self._kernels.get_rendered_notebook(**options)
        return *rendering, self._kernel_id

    def start_kernel(self, *, env: dict[str, str], **options: Any) -> str:
        env = {**env, "SPATNB_PAGE": self._page}
        self._starting = asyncio.create_task(self._start(env=env, **options))
        return self._kernel_id

    def get_kernel(self, kernel_id: str) -> Any:
        return self._starting

    async def _start(self, **options: Any) -> Any:
        await self._line.turns.acquire()
        self._has_turn = self._had_turn = True
        try:
            await self._kernels.start_kernel(kernel_id=self._kernel_id, **options)
        finally:
            self._leave_line()
        asyncio.get_running_loop().call_later(_TURN_SECONDS, self._end_turn)
        return self._kernels.get_kernel(self._kernel_id)

    def _leave_line(self) -> None:
        if self in self._line.visits:
            self._line.visits.remove(self)

    def _end_turn(self) -> None:
        if self._has_turn:
            self._has_turn = False
            self._line.turns.release()

    async def end(self, *, sent: bool) -> None:
        """Make way for the next. If the page was not sent whole, nobody will use its kernel."""
        if self._starting is not None:
            if not self._had_turn:
                self._starting.cancel()
            await asyncio.wait([self._starting])
        self._leave_line()
        self._end_turn()
        if not sent and self._kernel_id in self._kernels:
            await self._kernels.shutdown_kernel(self._kernel_id, now=True)
