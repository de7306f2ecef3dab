"""The processes that kernels are forked from: ``python -m spatnb.app._parent``.

The first holds the libraries. A fork of it that has run a page's first cell is that page's parent.
No visitor's message ever reaches a parent, and what a kernel changes, it changes in its own copy.
"""

from __future__ import annotations

import ast
import ctypes
import gc
import importlib
import io
import os
import select
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from typing import Any

_IDLE_SHARE = 0.01  # of a core
_WORK_SECONDS = 0.1
_LIBRARIES = (
    "ipykernel.kernelapp",  # first: widgets made from now on will speak through the kernel
    "ipykernel.debugger",
    "geopandas",
    "pyarrow.parquet",
    "pyarrow.dataset",
    "pyproj",
    "scipy.linalg",
    "scipy.optimize",
    "scipy.sparse.linalg",
    "scipy.spatial",
    "scipy.special",
    "scipy.stats",
    "joblib",
    "PIL.Image",
    "PIL.PngImagePlugin",
    "matplotlib.figure",
    "matplotlib.backends.backend_agg",
    "anywidget",
    "bqplot",
    "ipyleaflet",
)


@dataclass(frozen=True)
class _Cell:
    """A cell that has been run but for its last expression, which each kernel displays."""

    source: str = ""
    last: str = ""
    names: dict[str, Any] = field(default_factory=dict)


def _serve(server: Connection, lifeline: int, cell: _Cell) -> None:
    """Fork for each request, until the server hangs up and every child has ended."""
    gc.collect()
    _return_free_memory()
    gc.freeze()  # collection would write to every object, and so copy the shared memory
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        server.send("")
        while True:
            kind, *request = server.recv()
            if kind == "kernel":
                server.send(_fork(server, partial(_be_kernel, lifeline, cell, *request)))
            else:
                with Connection(recv_handle(server)) as other:
                    server.send(_fork(server, partial(_be_parent, other, lifeline, *request)))
    with suppress(ChildProcessError):
        os.wait()


def _fork(server: Connection, become: Callable[[], None]) -> int:
    if pid := os.fork():
        return pid
    try:
        server.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        become()
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _import_from_the_folder() -> None:
    """Let a notebook import the modules beside it, after the standard ones, as in any kernel."""
    installed = (at for at, path in enumerate(sys.path) if path.endswith("-packages"))
    sys.path.insert(next(installed, 0), "")


def _be_parent(server: Connection, lifeline: int, source: str, folder: str) -> None:
    """Run a cell and serve its kernels, or tell the server why each must run it for itself."""
    import psutil

    os.chdir(folder)
    names: dict[str, Any] = {"__name__": "__main__"}
    printed = io.StringIO()
    try:
        code = ast.parse(source)
        last = ast.unparse(code.body.pop()) if isinstance(code.body[-1], ast.Expr) else ""
        _import_from_the_folder()
        with redirect_stdout(printed), redirect_stderr(printed):
            exec(compile(code, "<first cell>", "exec"), names)
        sys.path.remove("")
    except Exception as error:
        server.send(f"it raises {error!r}")
        return
    if printed.getvalue():
        server.send(f"it prints {printed.getvalue()[:200]!r}")
    elif threading.active_count() > 1 or psutil.Process().children():
        server.send("it leaves a thread or a process running")
    else:
        _serve(server, lifeline, _Cell(source, last, names))


def _be_kernel(
    lifeline: int, cell: _Cell, arguments: list[str], environment: dict[str, str], folder: str
) -> None:
    """Become a kernel like one that Jupyter starts, in a process group of its own."""
    import ipywidgets
    import numpy as np
    from ipykernel.kernelapp import IPKernelApp

    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.environ.pop("JPY_PARENT_PID", None)
    np.random.seed()  # noqa: NPY002 (the inherited state is the same in every kernel)
    threading.Thread(target=_tend, args=(lifeline,), daemon=True).start()
    sys.argv = ["ipykernel_launcher", *arguments]
    application: Any = IPKernelApp.instance(user_ns=cell.names)
    application.initialize()
    _import_from_the_folder()
    ipywidgets.register_comm_target()
    for line in application.kernel.comm_manager.comms.values():
        line.kernel = application.kernel  # a widget made in the parent is mute until it has one
    _skip_once(application.shell, cell)
    application.start()
    os.killpg(0, signal.SIGKILL)


def _skip_once(shell: Any, cell: _Cell) -> None:
    """When the page asks for the cell that the parent ran, run only its last expression."""

    def shorten(lines: list[str]) -> list[str]:
        return [f"{cell.last}\n"] if "".join(lines).strip() == cell.source.strip() else lines

    def finished(result: Any) -> None:
        if result is not None and result.info.raw_cell == cell.source and shorten in transformers:
            transformers.remove(shorten)

    transformers = shell.input_transformers_cleanup
    transformers.insert(0, shorten)
    shell.events.register("post_run_cell", finished)


def _tend(lifeline: int) -> None:
    """Return memory after each spell of work, and end the kernel when the server ends."""
    trimmed = before = 0.0
    while not select.select([lifeline], [], [], 1)[0]:
        now = time.process_time()
        if now - before < _IDLE_SHARE and now - trimmed > _WORK_SECONDS:
            _return_free_memory()
            trimmed = now
        before = now
    os.killpg(0, signal.SIGKILL)


def _return_free_memory() -> None:
    """Have the C library give back what it keeps for later, where it is glibc."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def _main(server: int, lifeline: int) -> None:
    # Ctrl+C reaches the whole terminal. The server handles it, and this process ends with it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or the unused debugger prints a warning
    for library in _LIBRARIES:
        importlib.import_module(library)
    _serve(Connection(server), lifeline, _Cell())
    os._exit(0)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
