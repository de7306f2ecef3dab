"""What a Jupyter server gives away with no login, once spatnb has brought Voila into it."""

import shutil
from contextlib import contextmanager

import pytest
import requests

from spatnb.app._files import configure_jupyter, copy_notebooks
from tools import _browser

KERNEL = "0-0-0-0-0"


@contextmanager
def jupyter(tmp_path, *, without):
    """Serve a home with the course and private files, and without one of the two guards."""
    home, prefix = tmp_path / "home", tmp_path / "prefix"
    copy_notebooks(home / "course")
    for name in ("my result.png", "course/pictures/mine.svg", "marks.csv"):
        (home / name).write_text("private")
    _browser.write_notebook(home / "exam.ipynb", "# private")
    configure_jupyter(prefix)
    settings = prefix / "etc" / "jupyter"
    if without == "extension":
        shutil.rmtree(settings / "jupyter_server_config.d")
    else:
        (settings / "voila.json").unlink()
    env = {"JUPYTER_CONFIG_PATH": str(settings), "JUPYTER_PATH": str(prefix / "share" / "jupyter")}
    with (
        _browser.jupyter_lab(home, prefix="user/ada/", env=env) as server,
        requests.Session() as session,
    ):
        session.trust_env = False
        yield lambda path, method="GET", **options: session.request(
            method, server.url + path, timeout=_browser.SECONDS, **options
        )


def test_an_install_alone_puts_every_route_to_a_users_files_behind_the_login(tmp_path):
    with jupyter(tmp_path, without="settings") as ask:
        for path in [
            "voila",
            "voila/tree/course",
            "voila/files/my result.png",
            "voila/files/course/pictures/moran.png",
            "voila/files/marks.csv",
            "voila/render/my result.png",
            "voila/render/exam.ipynb",
            "voila/api/contents/course",
        ]:
            reply = ask(path, allow_redirects=False)
            assert reply.status_code == 403 or "/login?" in reply.headers["Location"], path
        assert ask("voila/files/my result.png", "HEAD", allow_redirects=False).status_code == 302
        for route in ("static", "labextensions", "api/themes", "templates/spatnb/static"):
            assert "private" not in ask(f"voila/{route}/my result.png").text, route
        xsrf = {"data": {"_xsrf": "1234"}, "cookies": {"_xsrf": "1234"}}
        assert ask(f"voila/api/shutdown/{KERNEL}", "POST", **xsrf).status_code == 403

        assert ask("voila/static/voila.js").headers["Content-Encoding"] == "gzip"

        login = {"Authorization": f"token {_browser.TOKEN}"}
        assert ask("voila/render/my result.png", headers=login).text == "private"


@pytest.mark.slow
def test_without_the_extension_only_the_shipped_pictures_are_public(tmp_path):
    with jupyter(tmp_path, without="extension") as ask:
        assert ask("voila/files/course/pictures/moran.png").content.startswith(b"\x89PNG")
        for name in ("my result.png", "course/pictures/mine.svg"):
            assert ask(f"voila/files/{name}").status_code == 403
