"""The pages' scripts, styles and fonts: compressed once, and kept by the browser."""

from __future__ import annotations

import gzip
import hashlib
import mimetypes
import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import voila
from tornado.web import HTTPError, RequestHandler

# Voila's scripts have no hash in their names, so their folder is named after its version.
VOILA_FOLDER = f"static/{voila.__version__}"
_HASHED = re.compile(r"(^|[./])[0-9a-f]{8,}\.\w+$")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def correct_types() -> None:
    """Overrule Windows's registry, which often calls a script plain text: browsers refuse it."""
    for ending, kind in _TYPES.items():
        mimetypes.add_type(kind, ending)


def find_assets(folders: dict[str, Iterable[str]]) -> dict[str, Path]:
    """Give each file an address under its prefix. Of two with one name, the first is served."""
    found: dict[str, Path] = {}
    for prefix, roots in folders.items():
        for root in roots:
            for folder, _, names in os.walk(root, followlinks=True):
                for path in (Path(folder, name) for name in names):
                    found.setdefault(f"{prefix}/{path.relative_to(root).as_posix()}", path)
    return found


@lru_cache(maxsize=512)
def _packed(path: Path, modified: int) -> tuple[bytes, str]:
    """Return a file's compressed content and its tag; the time makes an edit miss the memo."""
    content = path.read_bytes()
    return gzip.compress(content, 6, mtime=0), f'W/"{hashlib.sha256(content).hexdigest()[:20]}"'


class AssetHandler(RequestHandler):
    """Serve the files that were found at the start, and no other."""

    def initialize(self, assets: dict[str, Path]) -> None:
        self._assets = assets

    def get(self, name: str) -> None:
        try:
            path = self._assets[name]
            content, self._tag = _packed(path, path.stat().st_mtime_ns)
        except (KeyError, OSError):
            raise HTTPError(404) from None
        query = self.request.query_arguments
        lasting = name.startswith(f"{VOILA_FOLDER}/") or "v" in query or _HASHED.search(name)
        self.set_header("Cache-Control", "max-age=31536000, immutable" if lasting else "no-cache")
        self.set_header("Content-Type", mimetypes.guess_type(name)[0] or "application/octet-stream")
        if "gzip" in self.request.headers.get("Accept-Encoding", ""):
            self.set_header("Content-Encoding", "gzip")
        else:
            content = path.read_bytes()
        self.finish(content)

    head = get

    def compute_etag(self) -> Any:
        return self._tag
