"""What the server needs to know of a notebook before it runs it."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Any

import nbformat

from spatnb.datasets import cache_folder, registry

from ._files import NOTEBOOKS


def needs_kernel(page: Path) -> bool:
    """Tell whether a notebook has code or formulas: Voila typesets only beside a kernel."""
    return any(cell.cell_type == "code" or "$" in cell.source for cell in _cells(page))


def shared_cell(page: Path) -> str:
    """Return the first code cell if one run of it can serve every visitor, or else an empty text.

    That holds for the cells that spatnb ships, and for one that its author has tagged ``shared``.
    """
    cell, shipped = _first_code(page), _first_code(NOTEBOOKS / page.name)
    if cell is None:
        return ""
    as_shipped = shipped is not None and shipped.source == cell.source
    return cell.source if as_shipped or "shared" in cell.metadata.get("tags", ()) else ""


def downloaded() -> list[bool]:
    """Tell which data sets are in the cache, since a page opens on the best that it finds."""
    cache = cache_folder()
    return [all((cache / one.file).exists() for one in files) for files in registry().values()]


def _first_code(page: Path) -> Any:
    cells = _cells(page) if page.is_file() else []
    return next((cell for cell in cells if cell.cell_type == "code"), None)


def _cells(page: Path) -> list[Any]:
    return _parsed(page.read_text("utf-8"))


@lru_cache(maxsize=64)
def _parsed(text: str) -> list[Any]:
    return nbformat.reads(text, as_version=4).cells
