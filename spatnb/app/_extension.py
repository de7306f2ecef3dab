"""A Jupyter server extension that puts Voila's route for files behind the server's login.

Voila's own handler asks for no login, and serves every picture under the server's root. The
extension also compresses Voila's scripts and styles, which are most of a first visit.
"""

from __future__ import annotations

import re
from typing import Any

from jupyter_server.base.handlers import JupyterHandler
from jupyter_server.utils import url_escape, url_path_join
from tornado.web import GZipContentEncoding, OutputTransform, authenticated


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
    voila = url_path_join(application.settings["base_url"], "voila")
    rules = application.default_router.rules
    before = list(rules)
    application.add_handlers(".*$", [(f"{re.escape(voila)}/files/(.*)", FilesHandler)])
    rules.sort(key=lambda rule: rule in before)  # ahead of Voila's, whichever was loaded first

    public = tuple(f"{voila}/{folder}/" for folder in ("static", "templates", "labextensions"))

    def compress(request: Any) -> OutputTransform:
        kind = GZipContentEncoding if request.path.startswith(public) else OutputTransform
        return kind(request)

    application.transforms.append(compress)
