"""Binder's launch links, made from the repository's address."""

import re
from urllib.parse import quote, urlsplit

_PLACE = re.compile(r"(?s)(<!-- binder -->\n).*?(<!-- /binder -->)")
_START = {
    "the site": "voila/render/notebooks/index.ipynb",
    "JupyterLab": "lab/tree/notebooks/index.ipynb",
}


def links(repository: str) -> dict[str, str]:
    parts = urlsplit(repository)
    if parts.scheme != "https" or not parts.path.strip("/"):
        raise SystemExit(f"The repository in pyproject.toml, {repository!r}, is no https address.")
    if parts.hostname == "github.com":
        source = f"gh/{parts.path.strip('/').removesuffix('.git')}"
    else:
        source = f"git/{quote(repository, safe='')}"
    return {
        name: f"https://mybinder.org/v2/{source}/HEAD?urlpath={quote(path, safe='')}"
        for name, path in _START.items()
    }


def with_links(text: str, repository: str) -> str:
    """Put the links between ``<!-- binder -->`` and ``<!-- /binder -->``."""
    if repository:
        both = " or ".join(f"[{name}]({link})" for name, link in links(repository).items())
        line = (
            f"Without installing anything, open {both} on Binder, which ends a page's Python "
            "session after ten idle minutes."
        )
    else:
        line = (
            "Binder links appear here once `repository` is set in `pyproject.toml` (`make docs`)."
        )
    return _PLACE.sub(lambda found: f"{found[1]}{line}\n{found[2]}", text)
