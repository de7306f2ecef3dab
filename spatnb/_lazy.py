"""Packages that import their modules on first use, so that ``import spatnb`` stays quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import lazy_loader


def attach(
    package: str, file: str
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """Return a package's ``__getattr__``, ``__dir__`` and ``__all__``, from its ``__init__.pyi``.

    The stub's names after ``# isort: split`` serve spatnb's other packages, and are not public.
    """
    get, _, names = lazy_loader.attach_stub(package, file)
    stub = Path(file).with_suffix(".pyi").read_text(encoding="utf-8")
    public = stub.partition("# isort: split")[0]
    listed = [name for name in names if f" as {name}\n" in public]
    return get, listed.copy, listed
