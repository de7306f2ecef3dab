"""The notebooks as files, and (slowly) from top to bottom."""

import re
import sys

import nbformat
import pytest

from spatnb.app import METHODS
from spatnb.app._files import EXECUTOR_SETTINGS
from spatnb.app._pages import shared_cell
from tools._browser import ROOT, pages

FOLDER = ROOT / "notebooks"
FORBID_THE_NETWORK = """import sys
def _refuse(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        if arguments[0] not in ("127.0.0.1", "localhost"):
            raise RuntimeError(f"A notebook reached for the network: {arguments[0]}")
sys.addaudithook(_refuse)
"""
CHECK_THE_KERNEL = """import gc, re, pathlib
from spatnb.widgets.kit import Explorer as _Explorer
for _one in [_one for _one in gc.get_objects() if issubclass(type(_one), _Explorer)]:
    _one.wait()
    assert not _one.error, _one.error
_peak = re.search(r"VmHWM:\\s+(\\d+) kB", pathlib.Path("/proc/self/status").read_text())
assert int(_peak[1]) * 1024 < 1e9, f"The kernel reached {int(_peak[1]) * 1024 / 1e6:.0f} MB"
"""


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def test_each_method_has_a_lesson_and_an_explorer():
    assert set(pages()) == {"index", "data", *METHODS, *(f"explore_{name}" for name in METHODS)}


@pytest.mark.parametrize("name", pages())
def test_a_notebook_is_clean_and_its_links_hold(name):
    notebook = read(name)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert notebook.metadata.kernelspec.language == "python"
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert text.startswith("# ")
    targets = re.findall(r'(?:\]\(|href="|src=")(?!https?:)([\w./-]+\.[a-z]+)[)"#?]', text)
    # Only this folder is installed and served.
    assert [one for one in targets if ".." in one or not (FOLDER / one).is_file()] == []


def test_a_copy_shares_its_first_cell_until_it_is_edited(tmp_path):
    notebook, copy = read("explore_moran"), tmp_path / "explore_moran.ipynb"
    nbformat.write(notebook, copy)
    assert "MoranExplorer()" in shared_cell(copy)
    notebook.cells[1].source += "  # mine"
    nbformat.write(notebook, copy)
    assert shared_cell(copy) == ""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the kernel's peak memory from /proc")
@pytest.mark.parametrize("data", ["offline", "paper_data"])
@pytest.mark.parametrize("name", [name for name in pages() if name != "index"])
def test_a_notebook_runs_every_step_within_1_gb(name, data, request, monkeypatch, tmp_path):
    from nbclient import NotebookClient

    if data == "paper_data":
        request.getfixturevalue(data)
    monkeypatch.setenv("SPATNB_EAGER", "1")
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))  # hides the user's own kernels
    notebook, code = read(name), nbformat.v4.new_code_cell
    notebook.cells = [code(FORBID_THE_NETWORK), *notebook.cells, code(CHECK_THE_KERNEL)]
    NotebookClient(notebook, timeout=900, **EXECUTOR_SETTINGS).execute(cwd=str(tmp_path))

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("application/vnd.jupyter.widget-view+json" in o.get("data", {}) for o in outputs)
    assert list(tmp_path.glob("*.*")) == []
