"""The conditions of Windows, macOS and a container, set up on Linux."""

import sys
import time
from contextlib import ExitStack

import psutil
import pytest

from spatnb.io import _memory
from tests.app.visits import PRINTS_ITS_PROCESS, connected, get, hasty, process_of, visiting
from tools import _browser
from tools._browser import wait_until, write_notebook

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="counts Linux processes")


@pytest.fixture
def folder(tmp_path):
    write_notebook(tmp_path / "index.ipynb", "# Welcome")
    for name in "abc":
        write_notebook(tmp_path / f"{name}.ipynb", PRINTS_ITS_PROCESS)
    return tmp_path


def test_free_memory_is_the_containers(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_GROUP", tmp_path)
    monkeypatch.delenv("MEM_LIMIT", raising=False)
    (tmp_path / "memory.stat").write_text("anon 300\n")
    (tmp_path / "memory.max").write_text("1000\n")
    assert _memory.free_memory() == 700


@pytest.mark.slow
def test_like_windows_and_without_loop_policies(folder):
    command = hasty(
        "import asyncio, mimetypes",
        "mimetypes.add_type('text/plain', '.js'); mimetypes.add_type('text/plain', '.css')",
        "del asyncio.set_event_loop_policy",
        "_server.CAN_FORK, _preheating._SPARE_BYTES = False, 0",
        "_preheating._CROWD = 2",
    )
    with _browser.serve("--notebooks", folder, preheat="pages", command=command) as server:
        for name, kind in [("site.js", "text/javascript"), ("site.css", "text/css")]:
            reply = get(f"{server.url}voila/templates/spatnb/static/{name}")
            assert reply.headers["Content-Type"] == kind
        server.wait_for_preheating(["a", "b"])
        time.sleep(2)
        assert len(server.kernels()) == 2
        with visiting(server, "c"):
            pass
        server.wait_for_preheating(["c"])
        assert len(server.kernels()) == 2
        with visiting(server, "b"), visiting(server, "b"):
            wait_until(lambda: len(server.kernels()) == 2, "waiting pages to make room for a crowd")


@pytest.mark.slow
def test_with_few_open_files_and_little_memory(folder):
    command = hasty(
        "import resource as r",
        "r.setrlimit(r.RLIMIT_NOFILE, (256, r.getrlimit(r.RLIMIT_NOFILE)[1]))",
    )
    options = {"preheat": "pages", "command": command, "env": {"MEM_LIMIT": str(2**30)}}
    with _browser.serve("--notebooks", folder, **options) as server, ExitStack() as room:
        with visiting(server, "a"):
            time.sleep(3)
            assert len(server.kernels()) == 1  # none waits, as less than 2 GB are free
        for _ in range(20):
            room.enter_context(connected(server, get(server.address("a")).text))
        assert psutil.Process(server.process.pid).num_fds() > 256


@pytest.mark.slow
def test_a_killed_parent_is_replaced_and_a_killed_server_leaves_nothing(folder):
    with _browser.serve("--notebooks", folder, "--base-url", "a.b/c") as server:
        assert server.url.endswith("/a.b/c/")
        assert get(server.url.removesuffix("/")).url == server.address("index")
        assert get(server.address("index").replace("a.b", "a-b")).status_code == 404
        first = process_of(get(server.address("a")).text)
        first.parent().kill()
        second = process_of(get(server.address("a")).text)
        assert _browser.is_alive(first)
        left = [first, second, second.parent()]
        server.process.kill()
        wait_until(lambda: not any(map(_browser.is_alive, left)), "every process to end", 30)
