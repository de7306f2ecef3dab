"""The server as a browser meets it, on small notebooks of the test's own."""

import json
import re
import signal
import sys
import uuid
from contextlib import contextmanager

import psutil
import pytest
import requests
import websocket

from tools import _browser
from tools._browser import wait_until, write_notebook

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="counts Linux processes")

PRINTS_ITS_PROCESS = "import os\nprint(f'process {os.getpid()}.')  # a remark in the source"
# The command, with minutes cut to seconds.
HASTY = (
    "import sys; from spatnb.app import _preheating, _server, main\n"
    "_server._CULL_SECONDS, _server._ABANDONED_SECONDS = 1, int(sys.argv.pop(1))\n"
    "_preheating._QUIET_SECONDS = _preheating._SPARE_BYTES = 0\n"
    # As in a terminal: a test run started in the background hands down an ignored Ctrl+C.
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    "main()"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outer = tmp_path_factory.mktemp("home")
    folder = outer / "site"
    (folder / "drafts").mkdir(parents=True)
    write_notebook(folder / "index.ipynb", "# Welcome")
    write_notebook(folder / "page.ipynb", PRINTS_ITS_PROCESS)
    write_notebook(folder / "drafts" / "exam.ipynb", "# private")
    write_notebook(outer / "outside.ipynb", "# private")
    for path in (folder / "marks.csv", folder / "helper.py", outer / "photo.png"):
        path.write_text("private")
    (folder / "logo.png").write_text("public")
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with _browser.serve("--notebooks", folder, "--max-visitors", "2") as running:
        yield running


def get(address):
    """Ask for an address exactly as written, as ``requests`` would otherwise tidy its dots."""
    with requests.Session() as session:
        session.trust_env = False
        request = requests.Request("GET", address).prepare()
        request.url = address
        return session.send(request, timeout=_browser.SECONDS)


def process_of(text):
    return psutil.Process(int(re.search(r"process (\d+)\.", text)[1]))


def kernel_id(text):
    return re.search(r'"kernelId": "([\w-]+)"', text)[1]


@contextmanager
def visiting(server, name="page"):
    """Open a page, and then leave it as a browser does."""
    text = get(server.address(name)).text
    yield text
    process = process_of(text)
    address = f"{server.url}voila/api/shutdown/{kernel_id(text)}"
    reply = requests.post(address, data={"_xsrf": "1234"}, cookies={"_xsrf": "1234"}, timeout=60)
    assert reply.status_code == 204
    wait_until(lambda: process not in server.kernels(), "the kernel to end")


@contextmanager
def connected(server, text):
    address = f"{server.url.replace('http', 'ws')}api/kernels/{kernel_id(text)}/channels"
    connection = websocket.create_connection(address, timeout=_browser.SECONDS)
    yield connection
    connection.close()


def send(connection, kind, **content):
    header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "test", "version": "5.3"}
    parts = {"header": header, "parent_header": {}, "metadata": {}, "content": content}
    connection.send(json.dumps({**parts, "channel": "shell"}))


def test_it_listens_on_this_computer_only(server):
    connections = psutil.Process(server.process.pid).net_connections()
    assert {one.laddr.ip for one in connections if one.status == "LISTEN"} == {"127.0.0.1"}


def test_the_start_page_needs_no_kernel(server):
    reply = get(server.url)
    assert reply.url == server.address("index")
    assert "Welcome" in reply.text
    assert server.kernels() == []


def test_each_visitor_gets_a_kernel_until_the_server_is_full(server):
    with visiting(server) as first, visiting(server) as second:
        assert process_of(first) != process_of(second)
        assert "a remark in the source" not in first
        refused = get(server.address("page"))
        assert refused.status_code == 503
        assert "The server is full" in refused.text
    assert server.kernels() == []
    with visiting(server) as third:
        assert process_of(third).is_running()


def test_a_visitor_cannot_run_code(server, tmp_path):
    with visiting(server) as text, connected(server, text) as connection:
        code = f"open({str(tmp_path / 'ran')!r}, 'w').close()"
        send(connection, "execute_request", code=code, silent=False)
        send(connection, "comm_info_request")  # the kernel answers in order
        kinds = []
        while "comm_info_reply" not in kinds:
            kinds.append(json.loads(connection.recv())["header"]["msg_type"])
    assert "execute_reply" not in kinds
    assert not (tmp_path / "ran").exists()


def test_a_visitor_gets_pages_and_pictures_and_no_other_file(server, folder):
    assert get(f"{server.url}voila/render/logo.png").text == "public"
    for path in [
        "voila/files/marks.csv",
        "voila/files/helper.py",
        "voila/files/page.ipynb",
        "voila/files/%2e%2e/photo.png",
        f"voila/files/{folder.parent}/photo.png",
        "voila/render/marks.csv",
        "voila/render/drafts/exam.ipynb",
        "voila/render/%2e%2e/outside.ipynb",
        "voila/tree",
        "voila/api/contents/page.ipynb",
        "api/contents/marks.csv",
        "api/kernels",
    ]:
        reply = get(server.url + path)
        assert reply.status_code in (403, 404), path
        assert "private" not in reply.text, path


def test_an_unknown_page_shows_the_way_back(server):
    reply = get(server.address("nowhere"))
    assert reply.status_code == 404
    assert "There is no such page" in reply.text
    assert "Go to the start page" in reply.text


def test_a_damaged_notebook_spoils_only_its_own_page(server, folder):
    (folder / "damaged.ipynb").write_text("<<<<<<< a merge conflict")
    reply = get(server.address("damaged"))
    assert reply.status_code == 500
    assert "This page could not be shown" in reply.text
    assert get(server.url).ok


def test_a_kernel_starts_with_the_libraries_and_without_the_server(server, folder):
    loaded = "import sys\nprint('loaded', *({'geopandas', 'voila'} & set(sys.modules)), 'only')"
    write_notebook(folder / "loaded.ipynb", loaded, PRINTS_ITS_PROCESS)
    with visiting(server, "loaded") as text:
        assert "loaded geopandas only" in text


def test_a_page_can_use_worker_processes(server, folder):
    work = "import joblib\nprint(joblib.Parallel(2)(joblib.delayed(pow)(7, k) for k in (2, 3)))"
    write_notebook(folder / "parallel.ipynb", work, PRINTS_ITS_PROCESS)
    with visiting(server, "parallel") as text:
        assert "[49, 343]" in text
        workers = process_of(text).children()
    assert len(workers) >= 2
    wait_until(lambda: not any(map(_browser.is_alive, workers)), "the workers to end", 30)


def test_preheating_culling_and_stopping(tmp_path):
    write_notebook(tmp_path / "index.ipynb", "# Welcome")
    write_notebook(tmp_path / "page.ipynb", PRINTS_ITS_PROCESS)
    command = (sys.executable, "-c", HASTY, "4")
    with _browser.serve("--notebooks", tmp_path, preheat="pages", command=command) as server:
        server.wait_for_preheating(["page"])
        (waiting,) = server.kernels()
        staying = get(server.address("page")).text
        assert process_of(staying) == waiting

        with connected(server, staying):
            wait_until(lambda: server.log().count("Preheated page") == 2, "the next copy")
            write_notebook(tmp_path / "page.ipynb", PRINTS_ITS_PROCESS, "# Edited")
            vanished = get(server.address("page")).text
            assert "Edited" in vanished
            abandoned = process_of(vanished)
            wait_until(lambda: abandoned not in server.kernels(), "the abandoned kernel to end")
            assert waiting in server.kernels()

            processes = psutil.Process(server.process.pid).children(recursive=True)
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(60) == 0
        wait_until(lambda: not any(map(_browser.is_alive, processes)), "every process to end", 30)
        assert "Traceback" not in server.log()
