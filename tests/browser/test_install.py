"""Each way to install, from the last commit, in a new environment outside the checkout.

These tests fetch the dependencies from the package index, and reach no other host.
"""

import os
import re
import socket
import subprocess
import sys
import zipfile

import pytest
from playwright.sync_api import expect

from tests.browser.hosts import use_the_site
from tools import _browser

pytestmark = pytest.mark.slow
UV = (sys.executable, "-m", "uv", "--quiet")
BINDER_BASE = "notebook==7.4.7"  # in repo2docker's image for Python 3.11; it brings JupyterLab
USE_EVERYTHING = """import sys, spatnb, spatnb.widgets
assert spatnb.__file__.startswith(sys.prefix), spatnb.__file__
for name in spatnb.widgets.__all__:
    if name.endswith("Explorer"):
        assert len(getattr(spatnb.widgets, name)().to_frame())
import importlib, pkgutil
for module in pkgutil.walk_packages(spatnb.__path__, "spatnb."):
    importlib.import_module(module.name)
"""


def run(*command, cwd, **env):
    done = subprocess.run(command, cwd=cwd, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, f"{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    run("git", "clone", _browser.ROOT, "clone", cwd=tmp_path)
    return tmp_path / "clone"


@pytest.fixture
def scripts(tmp_path):
    """The ``bin`` folder of an environment that holds only pip."""
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    return tmp_path / "env" / "bin"


def check_the_install(scripts, page, folder):
    run(scripts / "python", "-c", USE_EVERYTHING, cwd=folder)
    assert (scripts.parent / "etc/jupyter/jupyter_server_config.d/spatnb.json").is_file()
    run(scripts / "spatnb", "notebooks", "mine", cwd=folder)
    assert sorted(path.stem for path in (folder / "mine").glob("*.ipynb")) == _browser.pages()
    with _browser.serve(command=[scripts / "spatnb"]) as server:
        page.goto(server.url)
        use_the_site(page)
        page.goto("about:blank")


def test_the_wheel(clone, scripts, new_page, tmp_path):
    run(*UV, "build", "--out-dir", tmp_path / "dist", cwd=clone)  # by way of the source archive
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    tracked = run("git", "ls-files", "spatnb", "widgets", "notebooks", cwd=clone).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if name.startswith("spatnb/")}
    assert shipped == {f"spatnb/{name.removeprefix('spatnb/')}" for name in tracked}
    run(*UV, "pip", "install", "-p", scripts / "python", wheel, cwd=tmp_path)
    check_the_install(scripts, new_page(), tmp_path)


def test_pip_from_git(clone, scripts, new_page, tmp_path):
    run(scripts / "pip", "install", "--no-compile", f"git+{clone.as_uri()}", cwd=tmp_path)
    check_the_install(scripts, new_page(), tmp_path)


def test_binder_under_a_hub_prefix(clone, scripts, new_page, tmp_path):
    install = (*UV, "pip", "install", "-p", scripts / "python")
    run(*install, BINDER_BASE, cwd=clone)
    run(*install, "-r", "binder/requirements.txt", cwd=clone)
    with socket.socket() as closed:  # a proxy that refuses, so that every download fails here
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        offline = {"https_proxy": proxy, "http_proxy": proxy, "no_proxy": "", "NO_PROXY": ""}
        path = f"{scripts}{os.pathsep}{os.environ['PATH']}"
        printed = run("binder/postBuild", cwd=clone, PATH=path, **offline)
    assert "Going on without those data" in printed
    run(scripts / "pip", "check", cwd=tmp_path)

    with _browser.jupyter_lab(clone, python=scripts / "python", prefix="user/ada/") as server:
        page = new_page()
        _browser.visit(page, server.address("notebooks/index", f"token={_browser.TOKEN}"))
        use_the_site(page)
        expect(page).to_have_url(re.compile("/user/ada/.*/explore_correlation.ipynb.*bandwidth="))
        page.locator(".site-modes").get_by_role("link", name="Lesson").click()
        expect(page.locator("mjx-container").first).to_be_visible()
        _browser.wait_for_page(page).goto("about:blank")
        _browser.wait_until(lambda: not server.kernels(), "the kernels of all three pages to end")
