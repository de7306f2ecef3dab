"""Imports run one way, through each package's ``__init__``, and late."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

from spatnb.app import METHODS

ROOT = Path(__file__).resolve().parents[1]
PAPERS = {method.package for method in METHODS.values()} - {"autocorrelation"}
LAYERS = [{"core"}, {"space"}, {"plot"}, {"autocorrelation", "panel", "io"}, PAPERS]
LAYERS += [{"datasets"}, {"app"}, {"widgets"}]
HEIGHT = {package: height for height, layer in enumerate(LAYERS) for package in layer}
WIDGETS = {"ipywidgets", "ipyleaflet", "bqplot", "anywidget", "traitlets"}


def modules(package):
    folder = ROOT / ("widgets" if package == "widgets" else f"spatnb/{package}")
    for path in folder.rglob("*.py"):
        parts = ("spatnb", package, *path.relative_to(folder).with_suffix("").parts)
        yield ".".join(parts), ast.parse(path.read_text("utf-8"))


def imports(module, nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def at_run_time(node):
    """Yield every statement but those that only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from at_run_time(child)


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("spatnb/*/__init__.py")} == {*HEIGHT} - {
        "widgets"
    }


@pytest.mark.parametrize("package", sorted(HEIGHT))
def test_a_package_imports_only_lower_ones_and_none_of_their_private_parts(package):
    names = {name for module, tree in modules(package) for name in imports(module, ast.walk(tree))}
    assert len(names) > 10
    for name in names:
        top, other, *inner = [*name.split("."), ""]
        assert package in ("app", "widgets") or top not in WIDGETS, name
        if top == "spatnb" and other in HEIGHT and other != package:
            assert HEIGHT[other] < HEIGHT[package], name
            assert not any(part.startswith("_") for part in inner), name


@pytest.mark.parametrize("package", sorted(HEIGHT))
def test_no_modules_import_each_other(package):
    trees = dict(modules(package))
    graph = {
        module: {
            other
            for name in imports(module, at_run_time(tree))
            for other in (name, name.rpartition(".")[0])
            if other in trees
        }
        for module, tree in trees.items()
    }
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError


def test_importing_spatnb_loads_no_heavy_library():
    code = "import sys, spatnb; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "spatnb" in loaded
    assert not {"numpy", "pandas", "libpysal", "ipywidgets"} & set(loaded)
