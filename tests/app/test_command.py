import json
import socket
import subprocess
import sys
from importlib.metadata import version

import pytest

from spatnb import InputError
from spatnb.app import main
from spatnb.app._files import NOTEBOOKS, configure_jupyter
from spatnb.datasets import _download


def test_version_needs_no_heavy_library():
    code = (
        "import atexit, sys; from spatnb.app import main\n"
        "atexit.register(lambda: print({'pandas', 'voila', 'ipywidgets'} & set(sys.modules)))\n"
        "main(['--version'])"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed == f"spatnb {version('spatnb')}\nset()\n"


@pytest.mark.parametrize("port", ["http", "-1", "65536", "80.5", ""])
def test_a_bad_port_is_refused(port, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([f"--port={port}"])
    assert "not a whole number from 0 to 65535" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--base-url=https://example.org/maps", "not a path such as /spatnb/"),
        ("--base-url=/a/../b", "not a path such as /spatnb/"),
        ("--base-url=my maps", "not a path such as /spatnb/"),
        ("--allow-host=https://example.org/", "not a host name such as"),
    ],
)
def test_a_bad_address_is_refused(option, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([option])
    assert message in capsys.readouterr().err


def test_a_taken_port_names_the_remedy(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["--port", str(port), "--no-browser"]) == 1
    message = capsys.readouterr().err
    assert f"Port {port} is already in use" in message
    assert "--port N" in message


def test_a_folder_without_a_start_page_is_refused(tmp_path, capsys):
    assert main(["--notebooks", str(tmp_path)]) == 1
    assert "has no index.ipynb" in capsys.readouterr().err


def test_data_lists_every_set_with_its_state(capsys):
    assert main(["data"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert any(line.split()[:2] == ["georgia", "bundled,"] for line in lines)
    for name in _download.registry():
        assert any(line.split()[:3] == [name, "not", "downloaded,"] for line in lines)


def test_a_full_cache_is_checked_and_listed(paper_data, capsys):
    assert main(["data", "download"]) == 0
    assert capsys.readouterr().out.count("checksums match") == len(_download.registry())
    main(["data"])
    assert "not downloaded," not in capsys.readouterr().out


def test_an_unknown_download_lists_the_known(capsys):
    assert main(["data", "download", "atlantis"]) == 1
    assert "no download named 'atlantis'. Choose from" in capsys.readouterr().err


def test_one_failed_download_does_not_stop_the_others(monkeypatch, tmp_path, capsys):
    def fetch(name, progress):
        if name == "greece":
            raise _download.DownloadError("Could not download greece.")
        progress(1500, 1500)
        return tmp_path / name

    monkeypatch.setattr("spatnb.datasets.fetch", fetch)
    assert main(["data", "download", "greece", "germany"]) == 1
    printed = capsys.readouterr()
    assert "spatnb: Could not download greece." in printed.err
    assert printed.out == f"germany: checksums match, in {tmp_path / 'germany'}\n"


def test_notebooks_are_copied_and_nothing_is_overwritten(tmp_path, capsys):
    folder = tmp_path / "my course" / "año 1"
    assert main(["notebooks", str(folder)]) == 0
    for source in [*NOTEBOOKS.glob("*.ipynb"), NOTEBOOKS / "pictures" / "moran.png"]:
        assert (folder / source.relative_to(NOTEBOOKS)).read_bytes() == source.read_bytes()

    (folder / "index.ipynb").write_text("my edits")
    (folder / "explore_correlation.ipynb").unlink()
    assert main(["notebooks", str(folder)]) == 0
    assert (folder / "index.ipynb").read_text() == "my edits"
    assert (folder / "explore_correlation.ipynb").is_file()
    assert f"Kept your {folder / 'index.ipynb'}" in capsys.readouterr().out


def test_notebooks_cannot_be_copied_into_a_file(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert main(["notebooks", str(tmp_path / "notes")]) == 1
    assert "Name a folder that you can write to" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "mine"


def test_configuring_jupyter_keeps_other_settings(tmp_path):
    path = tmp_path / "etc" / "jupyter" / "voila.json"
    path.parent.mkdir(parents=True)
    path.write_text('{"VoilaConfiguration": {"show_tracebacks": true}, "Voila": {"port": 1}}')
    template, *_ = configure_jupyter(tmp_path)
    settings = json.loads(path.read_text())
    assert settings["Voila"] == {"port": 1}
    assert settings["VoilaConfiguration"]["show_tracebacks"] is True
    assert settings["VoilaConfiguration"]["template"] == "spatnb"
    assert (template / "static" / "site.js").is_file()

    path.write_text("{broken")
    with pytest.raises(InputError, match="not valid JSON"):
        configure_jupyter(tmp_path)
    assert path.read_text() == "{broken"
