"""Voila, cut down to the site's pages."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from typing import Any

import tornado.web
from tornado.httpserver import HTTPServer
from traitlets.config import Config
from voila.app import Voila

from ._files import EXECUTOR_SETTINGS, JUPYTER_DATA, VOILA_SETTINGS
from ._forking import start_fork_server
from ._handlers import NotFoundHandler, PageHandler
from ._kernels import ForkedKernels, Kernels, OwnPython
from ._options import Options
from ._preheating import Preheater

# Voila's other routes list folders, log in or take orders for a kernel; the site needs none.
_ROUTES = (
    "/api/kernels/",
    "/voila/api/shutdown/",
    "/voila/files/",
    "/voila/labextensions/",
    "/voila/render/",
    "/voila/static/",
    "/voila/templates/",
)
_CULL_SECONDS = 30
_ABANDONED_SECONDS = 300  # long enough for a laptop to change networks


def serve(options: Options, sockets: list[socket.socket]) -> None:
    """Serve the site on the given sockets until interrupted, then end every kernel."""
    os.environ["JUPYTER_PATH"] = os.pathsep.join(
        filter(None, [str(JUPYTER_DATA), os.environ.get("JUPYTER_PATH")])
    )
    # The matrices are small, and a visitor whose threads spin on every core slows the others.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if sys.platform == "win32":
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
    with tempfile.TemporaryDirectory(prefix="spatnb-") as folder:
        asyncio.run(_run(options, sockets, folder))


def _config(options: Options, folder: str) -> Config:
    forked = options.preheat != "none" and start_fork_server()
    config = Config({"VoilaConfiguration": dict(VOILA_SETTINGS)})
    voila = config.VoilaConfiguration
    voila.multi_kernel_manager_class = ForkedKernels if forked else Kernels
    voila.kernel_spec_manager_class = OwnPython
    voila.show_tracebacks = options.debug
    voila.preheat_kernel = options.preheat == "pages"
    voila.default_pool_size = 0  # the preheater fills the pools, one page at a time
    config.VoilaExecutor.update(EXECUTOR_SETTINGS)
    config.VoilaExecutor.cell_error_instruction = (
        "Reload the page. If it fails again, `spatnb --debug` shows the cause."
    )
    config.MappingKernelManager.cull_idle_timeout = 60 * options.idle_minutes
    config.MappingKernelManager.cull_interval = _CULL_SECONDS
    config.Kernels.abandoned_seconds = _ABANDONED_SECONDS
    config.MappingKernelManager.cull_connected = True
    config.MappingKernelManager.kernel_info_timeout = 300
    # A dropped message would leave the page showing an old result.
    config.ZMQChannelsWebsocketConnection.limit_rate = False
    # Kernels that start together can race for a TCP port. A socket's path has a length limit.
    if sys.platform == "linux" and len(os.fsencode(folder)) < 50:
        config.KernelManager.transport = "ipc"
    return config


async def _run(options: Options, sockets: list[socket.socket], folder: str) -> None:
    port = sockets[0].getsockname()[1]
    voila = Voila(config=_config(options, folder), root_dir=str(options.notebooks), port=port)
    voila.config_file_paths = []
    voila.connection_dir = folder
    voila.log_level = logging.INFO if options.debug else logging.ERROR
    logging.getLogger("tornado").setLevel(logging.WARNING if options.debug else logging.ERROR)
    voila.initialize([])
    voila.app = tornado.web.Application(**voila.init_settings())
    preheater = Preheater(voila.kernel_manager, options.notebooks)
    voila.app.settings.update(
        spatnb_options=options,
        spatnb_preheater=preheater,
        websocket_max_message_size=128 * 2**20,
    )
    voila.app.add_handlers(".*$", _routes(voila))

    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        # Under nohup, SIGHUP is ignored and should stay so.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    server = HTTPServer(voila.app)
    server.add_sockets(sockets)
    _announce(options, port)
    preheating = asyncio.create_task(preheater.run()) if options.preheat == "pages" else None
    try:
        await stop.wait()
    finally:
        server.stop()
        if preheating is not None:
            preheating.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await preheating
        await voila.kernel_manager.shutdown_all(now=True)


def _routes(voila: Voila) -> list[tuple[Any, ...]]:
    routes: list[tuple[Any, ...]] = [
        ("/", tornado.web.RedirectHandler, {"url": "voila/render/index.ipynb", "permanent": False})
    ]
    for pattern, handler, *arguments in voila.init_handlers():
        if pattern.startswith(_ROUTES):
            is_page = pattern.startswith("/voila/render/")
            routes.append((pattern, PageHandler if is_page else handler, *arguments))
    return [*routes, (".*", NotFoundHandler, {"voila_configuration": voila.voila_configuration})]


def _announce(options: Options, port: int) -> None:
    everywhere = options.host in ("", "0.0.0.0", "::")
    host = "127.0.0.1" if everywhere else options.host
    address = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
    print(f"spatnb is running at {address}", flush=True)
    if everywhere:
        print(f"Others can visit http://{socket.gethostname()}:{port}/, with no login.", flush=True)
    print("Press Ctrl+C to stop.", flush=True)
    if options.open_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
