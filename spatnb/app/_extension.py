"""A Jupyter server extension that puts Voila's route for files behind the server's login.

Voila's own handler asks for no login, and serves every picture under the server's root.
"""

from __future__ import annotations

from typing import Any

from jupyter_server.base.handlers import JupyterHandler
from jupyter_server.utils import url_escape, url_path_join
from tornado.web import authenticated


class FilesHandler(JupyterHandler):
    """Hand a file over to Jupyter's own route, which applies the host's rules of access."""

    @authenticated
    def get(self, path: str) -> None:
        self.redirect(url_path_join(self.base_url, "files", url_escape(path)))

    head = get


def _jupyter_server_extension_points() -> list[dict[str, str]]:
    return [{"module": __name__}]


def _load_jupyter_server_extension(server: Any) -> None:
    application = server.web_app
    pattern = url_path_join(application.settings["base_url"], "voila/files/(.*)")
    rules = application.default_router.rules
    before = list(rules)
    application.add_handlers(".*$", [(pattern, FilesHandler)])
    rules.sort(key=lambda rule: rule in before)  # ahead of Voila's, whichever was loaded first
