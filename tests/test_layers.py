"""Imports run one way, and late."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
METHODS = {"correlation", "dynamics", "smoothing", "causality", "flows", "panel"}
WIDGETS = {"ipywidgets", "ipyleaflet", "bqplot", "anywidget", "traitlets", "spatnb.widgets"}


def imported(package):
    for path in (ROOT / "spatnb" / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), f"spatnb.{package}")
                yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", sorted(METHODS | {"core", "io", "space"}))
def test_no_estimator_imports_a_widget_or_another_method(package):
    others = METHODS - {package} - ({"panel"} if package == "flows" else set())
    banned = tuple(f"{name}." for name in WIDGETS | {f"spatnb.{other}" for other in others})
    names = set(imported(package))
    assert any(name.startswith("numpy") for name in names)
    assert [name for name in names if f"{name}.".startswith(banned)] == []


def test_importing_spatnb_loads_no_heavy_library():
    code = "import sys, spatnb; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spatnb" in loaded
    assert not {"numpy", "pandas", "libpysal", "ipywidgets"} & set(loaded)
