"""The parts of the docs that are made from the source."""

import tomllib
from pathlib import Path

from . import api, launch, reproduction

ROOT = Path(__file__).resolve().parents[2]


def generated() -> dict[Path, str]:
    """Return what each file should hold."""
    docs = ROOT / "docs"
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["spatnb"]
    texts = {
        docs / "api.md": api.page(),
        docs / "reproduction.md": reproduction.page(docs / "reproduction"),
    }
    for path in (ROOT / "README.md", docs / "hosting.md"):
        texts[path] = launch.with_links(path.read_text("utf-8"), settings["repository"])
    return texts
