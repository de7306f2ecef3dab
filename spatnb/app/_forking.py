"""Start kernels by forking a process that has already imported the libraries.

Imports are most of what a page costs to start. A forked kernel skips them, and shares the
libraries' memory with the other kernels. The parent never runs a page, so it holds no one's data.
"""

from __future__ import annotations

import asyncio
import json
import multiprocessing
import os
import sys
import threading
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any

from jupyter_client.provisioning import LocalProvisioner

from ._forked import run_kernel

# Starting a process reaps the finished ones, which must not race with a poll from another thread.
_PROCESSES = threading.Lock()


def start_fork_server() -> bool:
    """Begin importing in the background; return False where forking is not safe."""
    if sys.platform != "linux":
        return False
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload([f"{__package__}._preload"])
    forkserver.ensure_running()
    return True


class _Process:
    """What ``LocalProvisioner`` uses of ``subprocess.Popen``."""

    stdin = stdout = stderr = None

    def __init__(self, process: BaseProcess) -> None:
        self._process = process
        self.pid = process.pid
        self.kill = process.kill
        self.terminate = process.terminate

    def poll(self) -> int | None:
        if not _PROCESSES.acquire(blocking=False):
            return None  # the caller asks again
        try:
            return self._process.exitcode
        finally:
            _PROCESSES.release()

    def wait(self) -> int | None:
        return self._process.exitcode

    def send_signal(self, number: int) -> None:
        """Signal a kernel that is too young to lead a process group."""
        if self.pid is not None and self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def _start(process: BaseProcess) -> None:
    with _PROCESSES:
        process.start()


class ForkProvisioner(LocalProvisioner):
    """Launch a kernel from the fork server, in place of a new interpreter."""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        arguments = cmd[cmd.index("-f") :]
        # Some keys are members of an enum of Voila's, and unpickling one would import all of Voila.
        environment = json.loads(json.dumps(options["env"]))
        process = multiprocessing.get_context("forkserver").Process(
            target=run_kernel, args=(arguments, environment, str(options["cwd"]))
        )
        await asyncio.to_thread(_start, process)  # the first start waits for the imports
        self.process = _Process(process)  # type: ignore[assignment]
        self.pid = self.pgid = process.pid
        return self.connection_info
