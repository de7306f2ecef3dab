"""The server as a browser meets it, on small notebooks of the test's own."""

import json
import re
import signal
import sys
from urllib.parse import urlsplit

import nbformat
import psutil
import pytest

from tests.app.visits import (
    PRINTS_ITS_PROCESS,
    connected,
    get,
    hasty,
    kernel_id,
    process_of,
    send,
    visiting,
)
from tools import _browser
from tools._browser import wait_until, write_notebook

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="counts Linux processes")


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
        "voila/static/%2e%2e/index.html.j2",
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


def test_another_sites_name_for_this_computer_is_refused(server):
    port = urlsplit(server.url).port
    for path in ("voila/render/page.ipynb", "voila/files/logo.png", "voila/static/voila.js"):
        reply = get(server.url + path, Host=f"example.org:{port}")
        assert reply.status_code == 403
        assert "--allow-host example.org\n" in reply.text
    assert server.kernels() == []
    for name in ("localhost", "LOCALHOST", "[::1]"):
        assert get(server.address("index"), Host=f"{name}:{port}").ok


def test_only_a_file_whose_address_names_its_version_is_kept_unasked(server):
    address = f"{server.url}voila/templates/spatnb/static/site.js"
    plain, packed = get(address), get(f"{address}?v=1", **{"Accept-Encoding": "gzip"})
    assert plain.text == packed.text
    assert "Content-Encoding" not in plain.headers
    assert int(packed.headers["Content-Length"]) < len(plain.content) / 2
    assert plain.headers["Cache-Control"] == "no-cache"
    assert "immutable" in packed.headers["Cache-Control"]
    assert get(address, **{"If-None-Match": plain.headers["Etag"]}).status_code == 304


def write_first_cell(path, first, *, tags):
    shows = (
        "kept.append('mine')\nprint('ran in', ran_in, 'with', *kept, 'and drew', np.random.rand())"
    )
    start = "import os, numpy as np\nran_in, kept = os.getpid(), []\n"
    write_notebook(path, start + first, shows, PRINTS_ITS_PROCESS)
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[0].metadata.tags = tags
    nbformat.write(notebook, path)


def test_a_shared_cell_runs_once_and_visitors_change_only_their_own_copy(server, folder):
    def seen(text):
        return re.search(r"ran in (\d+) with (.*) and drew (\S+)", text).groups()

    write_first_cell(folder / "shared.ipynb", "6 * 7_000", tags=["shared"])
    with visiting(server, "shared") as first:
        with visiting(server, "shared") as second:
            parent = process_of(first).parent()
            assert seen(first)[:2] == seen(second)[:2] == (str(parent.pid), "mine")
            assert seen(first)[2] != seen(second)[2]
            assert "42000" in second
        write_first_cell(folder / "shared.ipynb", "kept.append('edited')", tags=["shared"])
        with visiting(server, "shared") as third:
            assert seen(third)[1] == "edited mine"
            edited = process_of(third).parent()
        assert process_of(first) in server.kernels()
    wait_until(lambda: not _browser.is_alive(parent), "the replaced parent to end")

    edited.kill()
    with visiting(server, "shared") as fourth:
        assert seen(fourth)[1] == "edited mine"


@pytest.mark.parametrize(
    ("first", "tags"),
    [
        ("", []),
        ("print('hello')", ["shared"]),
        ("get_ipython().kernel", ["shared"]),
        (
            "import threading\nt = threading.Timer(60, int); t.daemon = True; t.start()",
            ["shared"],
        ),
    ],
)
def test_any_other_first_cell_is_run_by_each_visitor(first, tags, server, folder):
    write_first_cell(folder / "own.ipynb", f"{first}\npass", tags=tags)
    with visiting(server, "own") as text:
        assert f"ran in {process_of(text).pid} " in text


def test_preheating_culling_and_stopping(tmp_path):
    write_notebook(tmp_path / "index.ipynb", "# Welcome")
    write_notebook(tmp_path / "page.ipynb", PRINTS_ITS_PROCESS)
    command = hasty("_preheating._SPARE_BYTES, _server._UNCLAIMED_SECONDS = 0, 4")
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

            # A browser that has asked after its kernel may take longer to fetch the scripts.
            text = get(server.address("page")).text
            assert get(f"{server.url}api/kernels/{kernel_id(text)}").ok
            slow, silent = process_of(text), process_of(get(server.address("page")).text)
            wait_until(lambda: silent not in server.kernels(), "the unclaimed kernel to end")
            assert slow in server.kernels()

            processes = psutil.Process(server.process.pid).children(recursive=True)
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(60) == 0
        wait_until(lambda: not any(map(_browser.is_alive, processes)), "every process to end", 30)
        assert "Traceback" not in server.log()
