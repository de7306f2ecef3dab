"""Reading one file for the panel, with a question for each thing that the reader guesses."""

import re
from collections.abc import Mapping
from typing import Any

from spatnb.core import InputError
from spatnb.io import OptionNeeded, shown

from ._files import Item
from ._form import Form

_MENUS: dict[str, tuple[str, dict[Any, str]]] = {
    "encoding": (
        "encoding",
        {
            "utf-8": "UTF-8",
            "utf-16": "UTF-16",
            "cp1252": "Western (Windows-1252)",
            "cp850": "Western (DOS)",
            "mac-roman": "Western (Mac)",
            "cp1250": "Central European (Windows)",
            "iso8859-2": "Central European (ISO)",
            "cp1257": "Baltic",
            "cp1251": "Cyrillic",
            "cp1253": "Greek",
            "cp1254": "Turkish",
            "cp1255": "Hebrew",
            "cp1256": "Arabic",
            "cp932": "Japanese",
            "gb18030": "Chinese (simplified)",
            "big5": "Chinese (traditional)",
            "cp949": "Korean",
        },
    ),
    "delimiter": (
        "delimiter",
        {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Vertical bar", " ": "Space"},
    ),
    "decimal": ("decimal mark", {".": "Point: 1,234.5", ",": "Comma: 1.234,5"}),
    "censored": (
        "bounds such as <5 (censored)",
        {"bound": "Use the bound as the value", "missing": "Read them as missing"},
    ),
    "dayfirst": ("dates (dayfirst)", {True: "Day first", False: "Month first"}),
}
_ROWS = {"header": "header row (0: none)", "footer": "footer rows"}
_ALWAYS_SHOWN = ("sheet", "layer", "wkt", "censored")
_SHEET = ("decimal", "dayfirst", "header", "footer")
_APPLY = {
    "csv": ("encoding", "delimiter", *_SHEET),
    "xlsx": _SHEET,
    "xls": _SHEET,
    "ods": _SHEET,
    "json": ("encoding", "decimal", "dayfirst"),
    "kml": ("decimal", "dayfirst"),
    "zip": _SHEET,  # a workbook within an archive
    "shapefile": ("encoding",),
    "dbf": ("encoding",),
    "geojson": ("encoding",),
}


def read_item(form: Form, target: str, title: str, item: Item, **defaults: Any) -> Any:
    """Read ``item`` into the variable ``target``: as a map for "areas" and "boundary"."""
    spatial = target in ("areas", "boundary")
    prefix = f"{target}/{item.label}/"
    given = {
        key.removeprefix(prefix): value
        for key, value in form.answers.items()
        if key.startswith(prefix)
        and value not in (None, "", [], ())
        and "/" not in key[len(prefix) :]
    }
    found: Mapping[str, Any] = {}
    columns: list[str] = []
    needed = ""
    try:
        options = defaults | {name: _parsed(name, given[name]) for name in sorted(given)}
        frame = form.read(target, "read_areas" if spatial else "read_table", item, options)
        found, columns = frame.attrs["reading"], [n for n in frame.columns if n != "geometry"]
        if target == "areas" and "x" in found:
            form.coordinates = found["x"], found["y"]
        return frame
    except InputError as error:
        found, needed = getattr(error, "found", {}), getattr(error, "option", "")
        text = str(error)
        raise InputError(text if item.name in text else f"{item.label}: {text}") from error
    finally:
        first = len(form.fields)
        _ask(form, prefix, title, item, found, columns or list(given.get("text", ())), spatial)
        urgent = {"x", "y"} if needed == "x" else {needed}
        for entry in form.fields[first:]:
            name = entry.key.removeprefix(prefix)
            entry.needed = name in urgent or (name == "censored" and entry.value is None)
            if entry.needed or name in _ALWAYS_SHOWN or name in {"crs", "x", "y"} & set(given):
                entry.section = "files"


def _parsed(name: str, answer: Any) -> Any:
    """Turn an answer into the reader's option. Typed text is matched, never evaluated."""
    if name == "missing":
        return [mark.strip() for mark in answer.split(";") if mark.strip()]
    if name == "text":
        return list(answer)
    if name in _ROWS:
        if not re.fullmatch(r"\s*[0-9]{1,9}\s*", answer):
            raise OptionNeeded(f"{shown(answer)} is not a number of rows. Type one from 0.", name)
        return int(answer)
    if name == "crs":
        # PROJ's other notations can name files on the server.
        code = re.fullmatch(r"(?:(EPSG|ESRI)[: ]*)?([0-9]{4,6})|PLANAR", answer.strip().upper())
        if code is None:
            raise OptionNeeded(
                f"{shown(answer)} is not a coordinate system's code. Type one such as EPSG:32633, "
                "or planar for a plain grid.",
                name,
            )
        return f"{code[1] or 'EPSG'}:{code[2]}" if code[2] else "planar"
    return answer


def _ask(
    form: Form,
    prefix: str,
    title: str,
    item: Item,
    found: Mapping[str, Any],
    columns: list[str],
    spatial: bool,
) -> None:
    def menu(name: str, label: str, options: Any, *args: Any, **kwargs: Any) -> None:
        form.ask(prefix + name, f"{title}: {label}", "reading", options, *args, **kwargs)

    def text(name: str, label: str, hint: str) -> None:
        form.ask_text(prefix + name, f"{title}: {label}", "reading", hint)

    for name in ("sheet", "layer"):
        if len(found.get(name + "s", ())) > 1 or (name + "s" in found and name not in found):
            menu(name, name, found[name + "s"], found.get(name))
    if spatial:
        if "wkts" in found:
            none = None if "wkt" in found and prefix + "wkt" not in form.answers else "Automatic"
            menu("wkt", "column of shapes (wkt)", found["wkts"], found.get("wkt"), none=none)
        if "numeric" in found:
            menu("x", "x or longitude", found["numeric"], found.get("x"))
            menu("y", "y or latitude", found["numeric"], found.get("y"))
        text("crs", "coordinate system (crs)", found.get("crs", "such as EPSG:32633, or planar"))
    if "bounded" in found or form.answers.get(prefix + "censored"):
        label, names = _MENUS["censored"]
        menu("censored", label, [(words, how) for how, words in names.items()], none="Keep as text")
    for name in _APPLY.get(item.kind, ()):
        guessed = name in found and form.answers.get(prefix + name) in (None, "")
        if name in _ROWS:
            text(name, _ROWS[name], f"Found: {found[name]}" if guessed else "Automatic")
        else:
            label, names = _MENUS[name]
            first = f"Found: {names.get(found[name], found[name])}" if guessed else "Automatic"
            menu(name, label, [(words, value) for value, words in names.items()], none=first)
    if not prefix.startswith("boundary"):
        text("missing", "marks for missing", "such as -999; secret")
        menu("text", "keep as text", columns, [], many=True)
