"""The one list of the site's methods, from ``methods.toml``."""

import pkgutil
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Method:
    """What the header, the start page, the data page and the docs say of a method."""

    label: str  # in the header
    package: str
    explorer: str  # where its class is, as "module:name"
    task: str  # in the data page's menu
    title: str  # this and the next two make its card on the start page
    about: str
    picture: str
    question: str  # this and the next two make its row in the table below the cards
    data: str
    beware: str

    def load(self) -> Any:
        """Import the explorer's class."""
        return pkgutil.resolve_name(self.explorer)


_TEXT = Path(__file__).with_name("methods.toml").read_text(encoding="utf-8")
METHODS = {key: Method(**entry) for key, entry in tomllib.loads(_TEXT).items()}


def in_order(pages: list[str]) -> list[str]:
    """Sort notebooks by how soon a visitor wants a kernel: explorers first, as in the course."""
    first = [f"{kind}{key}.ipynb" for kind in ("explore_", "") for key in METHODS]
    return sorted(pages, key=lambda page: ("explore" not in page, [*first, page].index(page), page))
