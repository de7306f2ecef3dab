"""The parts of the docs and of the site that are made from the source."""

import tomllib
from pathlib import Path

from . import api, launch, reproduction, site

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
    header = ROOT / "spatnb/app/jupyter/voila/templates/spatnb/site.html.j2"
    for path, update in ((header, site.header), (ROOT / "notebooks/index.ipynb", site.start_page)):
        texts[path] = update(path.read_text("utf-8"))
    return texts
