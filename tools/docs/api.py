"""docs/api.md, from the packages' ``__all__`` and the docstrings."""

import importlib
import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from typing import Any

from docstring_parser import Docstring, DocstringStyle, parse

from spatnb.app import METHODS
from spatnb.core import Result
from spatnb.plot import views_of

_PACKAGES = (
    "space",
    *(method.package for method in METHODS.values()),
    "panel",
    "io",
    "datasets",
    "widgets",
    "widgets.lessons",
)
_OF_RESULTS = ("to_frame", "summary", "plot", "plot_kinds")
_INTRODUCTION = """# API reference

Every public name. A name shown without its package, such as `spatnb.soap_film`, is also in that
package. Classes shown without arguments are what the functions return or raise. `help()` gives the
same text with its notes and examples, and `make docs` rebuilds this page.
"""


def _text(text: str | None) -> str:
    """Turn a docstring's paragraph into one line of Markdown."""
    return re.sub(r":\w+:`~?", "`", " ".join((text or "").split())).replace("``", "`")


def _signature(function: Any) -> str:
    """Write the arguments without annotations, whose text depends on the libraries' versions."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name not in ("self", "cls")
    ]
    return re.sub(r"<function (\w+) at \w+>", r"\1", str(inspect.Signature(parameters)))


def _docstring(thing: Any) -> Docstring:
    return parse(inspect.getdoc(thing) or "", DocstringStyle.NUMPYDOC)


def _fields(doc: Docstring, indent: str = "") -> Iterator[str]:
    for field in doc.params:
        kind = f" ({_text(field.type_name)})" if field.type_name else ""
        role = "." if field.args[0] == "attribute" else ""
        names = ", ".join(f"`{role}{name.strip()}`" for name in field.arg_name.split(","))
        yield f"{indent}- {names}{kind}: {_text(field.description)}".rstrip(": ")
    for result in doc.many_returns:
        name = f"`{result.return_name}`, " if result.return_name else ""
        words = f"Returns {name}{_text(result.type_name)}: {_text(result.description)}"
        yield f"{indent}- {words}".rstrip(": ")


def _members(kind: type, skip: type | None) -> Iterator[str]:
    own = [base for base in kind.__mro__ if base.__module__.startswith("spatnb.")]
    own = [base for base in own if base is not Result and base not in (skip or object).__mro__]
    return _described(kind, [name for base in own for name in vars(base) if name[0] != "_"])


def _described(kind: type, names: list[str]) -> Iterator[str]:
    for name in dict.fromkeys(names):
        member = inspect.getattr_static(kind, name)
        if isinstance(getattr(member, "fget", None), attrgetter):  # a former name
            continue
        if isinstance(member, property | cached_property):
            call = ""
        elif inspect.isroutine(member):
            member = getattr(kind, name)
            call = _signature(member)
        else:
            continue
        doc = _docstring(member)
        words = _text(f"{doc.short_description or ''} {doc.long_description or ''}")
        yield f"- `.{name}{call}`: {words}".rstrip(": ")
        yield from _fields(doc, "  ")


def _views(kind: type) -> Iterator[str]:
    for name, view in views_of(kind).items() if issubclass(kind, Result) else ():
        options = _signature(view)[1:-1].partition("*, ")[2]
        yield f"- `.plot({name!r}{options and ', '}{options})`: {_text(inspect.getdoc(view))}"


def _entry(title: str, thing: Any, *, skip: type | None = None, called: bool = False) -> str:
    if not callable(thing):
        return f"### {title}\n\n`{thing!r}`\n"
    doc = _docstring(thing)
    parts = [f"### {title}"]
    if called or not inspect.isclass(thing):
        parts.append(f"```python\n{thing.__name__}{_signature(thing)}\n```")
    paragraphs = [doc.short_description, *(doc.long_description or "").split("\n\n")]
    parts += [_text(one) for one in paragraphs if one and not one.lstrip().startswith(">>>")]
    members = [*_members(thing, skip), *_views(thing)] if inspect.isclass(thing) else ()
    parts.append("\n".join([*_fields(doc), *members]))
    return "\n\n".join(filter(None, parts)) + "\n"


def page() -> str:
    import spatnb
    from spatnb.widgets.kit import Explorer

    top = {name: getattr(spatnb, name) for name in spatnb.__all__}
    top = {name: thing for name, thing in top.items() if not inspect.ismodule(thing)}
    contents = ["| Package | Names |", "|---|---|"]
    sections = []
    for package in (*_PACKAGES, ""):
        module = importlib.import_module(f"spatnb.{package}".rstrip("."))
        names = sorted(module.__all__ if package else top, key=lambda n: (n[0].isupper(), n))
        sections.append(f"## {module.__name__}\n\n{_text(module.__doc__)}\n")
        if package == "widgets":
            sections.append(
                "Every explorer has its settings as traits, and:\n\n"
                + "\n".join([*_fields(_docstring(Explorer)), *_members(Explorer, None), ""])
            )
        links = []
        for name in names:
            thing = getattr(module, name)
            if inspect.ismodule(thing):
                continue
            title = f"{module.__name__}.{name}"
            if top.get(name) is thing:
                title = f"spatnb.{name}"
                del top[name]
            links.append(f"[{name}](#{title.replace('.', '').lower()})")
            sections.append(_entry(title, thing, skip=Explorer, called=package == "widgets"))
        contents.append(f"| `{module.__name__}` | {', '.join(links)} |")
    results = [
        "",
        "Every result has `.caveats`, and:",
        "",
        *_described(Result, list(_OF_RESULTS)),
        "",
    ]
    return "\n".join([_INTRODUCTION, *contents, *results, *sections])
