"""Start kernels by forking a process that has already done what they all would do.

Imports, the data and the opening result are most of what a page costs to start. A forked kernel
skips them, and shares their memory with the other kernels. ``_parent`` is the other side.
"""

from __future__ import annotations

import asyncio
import json
import logging
import os
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import send_handle
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.provisioning import LocalProvisioner

from ._pages import downloaded, shared_cell

CAN_FORK = sys.platform == "linux"


class _Parent:
    """The server's end of the line to a process that forks."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._turn = asyncio.Lock()
        self.refusal = asyncio.ensure_future(self._started())

    async def _started(self) -> str:
        """Wait until the process can fork; return why it cannot, or an empty text."""
        try:
            return await self._receive()
        except (EOFError, OSError):
            return "its process ended"

    async def _receive(self) -> Any:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._connection.fileno(), readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(self._connection.fileno())
        return self._connection.recv()

    async def fork(self, *request: Any, handle: Connection | None = None) -> int:
        """Return the new process's id. Raises ``EOFError`` or ``OSError`` if the parent is gone."""

        async def ask() -> int:
            async with self._turn:
                await self.refusal
                self._connection.send(request)
                if handle is not None:
                    send_handle(self._connection, handle.fileno(), None)
                return await self._receive()

        return await asyncio.shield(ask())  # an unread answer would go to the next request


class Parents:
    """The parent that holds the libraries, and one for each page whose first cell is shared."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._lifeline = os.pipe()  # kernels read it, and end when this process does
        self._libraries = self._start_libraries()
        self._pages: dict[Path, tuple[object, asyncio.Future[_Parent | None]]] = {}

    def _start_libraries(self) -> _Parent:
        ours, theirs = Pipe()
        with theirs:
            handles = (theirs.fileno(), self._lifeline[0])
            # -P: a folder called spatnb in the working directory must not hide the package.
            command = [sys.executable, "-P", "-m", f"{__package__}._parent", *map(str, handles)]
            self._process = subprocess.Popen(command, pass_fds=handles, stdin=subprocess.DEVNULL)
        return _Parent(ours)

    async def _fork_libraries(self, *request: Any, handle: Connection | None = None) -> int:
        parent = self._libraries
        try:
            return await parent.fork(*request, handle=handle)
        except (EOFError, OSError):  # ended, perhaps for want of memory
            if parent is self._libraries:
                self._libraries = self._start_libraries()
            return await self._libraries.fork(*request, handle=handle)

    async def _start_page(self, page: Path, cell: str) -> _Parent | None:
        ours, theirs = Pipe()
        with theirs:
            await self._fork_libraries("parent", cell, str(page.parent), handle=theirs)
        parent = _Parent(ours)
        if refusal := await parent.refusal:
            self._log.warning("The first cell of %s is not shared, as %s", page.name, refusal)
            return None
        return parent

    async def fork(self, page: Path, *request: Any) -> int:
        """Start a kernel for a page, and return its process's id."""
        if cell := shared_cell(page):
            inputs = cell, downloaded()
            if page not in self._pages or self._pages[page][0] != inputs:
                # The parent that this replaces ends with the last of its kernels.
                self._pages[page] = inputs, asyncio.ensure_future(self._start_page(page, cell))
            try:
                if parent := await asyncio.shield(self._pages[page][1]):
                    return await parent.fork("kernel", *request)
            except (EOFError, OSError):
                self._pages.pop(page, None)
        return await self._fork_libraries("kernel", *request)


class _Process:
    """What ``LocalProvisioner`` uses of ``subprocess.Popen``, for another process's child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self._process = psutil.Process(pid)  # it tells a later process with the same id apart

    def poll(self) -> int | None:
        with suppress(psutil.NoSuchProcess):
            if self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    wait = poll

    def send_signal(self, number: int) -> None:
        """Signal a kernel that is too young to lead a process group."""
        with suppress(psutil.NoSuchProcess):
            self._process.send_signal(number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)


class ForkProvisioner(LocalProvisioner):
    """Launch a kernel from a parent, in place of a new interpreter."""

    parents: Parents

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        arguments = cmd[cmd.index("-f") :]
        # Some keys are members of an enum of Voila's, and unpickling one would import all of Voila.
        environment, folder = json.loads(json.dumps(options["env"])), str(options["cwd"])
        page = Path(folder, environment["SPATNB_PAGE"])
        self.pid = self.pgid = await self.parents.fork(page, arguments, environment, folder)
        self.process = _Process(self.pid)  # type: ignore[assignment]
        return self.connection_info
