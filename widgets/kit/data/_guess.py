"""First answers to the panel's questions. Each is shown in a menu, where it can be changed."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from spatnb.core import YEAR, InputError
from spatnb.io import (
    coordinate_columns,
    is_code_name,
    match_keys,
    matrix_measures,
    suggest_keys,
    wkt_columns,
)

from ._files import Item
from ._form import Form
from ._needs import DataNeeds

_TIME = (
    r"years?|yr|time|time_period|period[eo]?|date|quarter|month|wave"
    r"|datum|anno|jahr|ann[eé]e|a[nñ]o"
)
_NAME = r"name|nome|nombre|\bnom\b|naam|label|comune|\bgen\b"
ORIGIN = (
    r"orig|from|source|herkunft|previous|prior|former|years?.ago|home|export|depart(ure|\b)|sending"
    r"|(\b|_)(von|o|y1|h|start)(\b|_)"
)
DESTINATION = (
    r"dest|target|ziel|current|present|work|import|arriv|receiving"
    r"|(\b|_)(to|nach|d|y2|w|end)(\b|_)"
)
TOTAL = r"^(_?t|tot|totale?|totaal|all|both|insgesamt)$|^(total|all|both) "


def named(names: Iterable[str], pattern: str) -> str | None:
    """Return the first name in which the pattern occurs."""
    return next((name for name in names if re.search(pattern, name, re.IGNORECASE)), None)


def plain_columns(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name, kind in frame.dtypes.items() if kind.name != "geometry"]


def slots(form: Form, needs: DataNeeds, items: Sequence[Item]) -> dict[str, Item | None]:
    """Say which item is likely the map, the table, the regions' table and the boundary."""
    newest = sorted(items, key=lambda item: (-item.batch, _is_prose(item)))
    maps = [item for item in newest if item.spatial]
    tables = [item for item in newest if not item.spatial and not _is_prose(item)]
    tables = tables or [item for item in newest if not item.spatial and item.member is None]
    outline = None
    if needs.boundary:
        outline = next((m for m in maps if named([m.label], "boundar|outline|border")), None)
        outline = outline or next((m for m in maps if _rows(form, m) == 1), None)
    maps = [item for item in maps if item is not outline]
    areas = next(iter(maps), None)
    if areas is None:
        areas = next((table for table in tables if _has_coordinates(form, table)), None)
        if areas is not None:  # older tables are earlier attempts, not partners
            tables = [t for t in tables if t is not areas and t.batch >= areas.batch]
    elif (
        tables
        and (needs.boundary or tables[0].batch >= areas.batch)
        and _are_other_points(form, areas, tables[0])
    ):
        areas, tables, outline = tables[0], [], outline or areas
    regions = None
    if needs.shape == "flows" and len(tables) > 1:
        pair = sorted(tables[:2], key=lambda table: -_cells(form, table))
        pair.sort(key=lambda table: named([table.member or table.name], "flow|migra") is None)
        tables, regions = pair[:1], pair[1]
    return {
        "areas": areas,
        "table": next(iter(tables), None),
        "regions": regions,
        "boundary": outline,
    }


def _is_prose(item: Item) -> bool:
    """Whether it is like the read-me that comes in many archives."""
    return item.member is not None and bool(
        named([item.member], r"read_?me|licen[cs]e|leggimi|\.(md|html?|version\.txt)$")
    )


def _table(form: Form, item: Item) -> pd.DataFrame:
    try:
        return form.peek("read_table", item)
    except InputError:
        return pd.DataFrame()  # the step that reads it in earnest reports why


def _rows(form: Form, item: Item) -> int:
    return form.remember(("rows", item.serial), lambda: len(_table(form, item)))


def _cells(form: Form, item: Item) -> int:
    return form.remember(("cells", item.serial), lambda: _table(form, item).size)


def _has_coordinates(form: Form, item: Item) -> bool:
    def located() -> bool:
        table = _table(form, item)
        return bool(coordinate_columns(table) or wkt_columns(table))

    return form.remember(("located", item.serial), located)


def _are_other_points(form: Form, areas: Item, table: Item) -> bool:
    """Whether a table has coordinates and no ids in common with the map."""
    return _has_coordinates(form, table) and form.remember(
        ("apart", areas.serial, table.serial),
        lambda: not suggest_keys(_table(form, areas), _table(form, table)),
    )


def time_column(frame: pd.DataFrame) -> str | None:
    """Return the column that is named like a period, or else holds dates or years."""
    names = plain_columns(frame)
    if found := named(names, rf"^({_TIME})$"):
        return found
    for name in names[:30]:
        column = frame[name]
        if column.dtype.kind == "M":
            return name
        if column.dtype.kind in "iO" and not is_code_name(name):
            labels = [str(label) for label in column.dropna().unique()[:300]]
            years = all(len(label) < 15 and YEAR.search(label) for label in labels)
            if years and len(labels) > 1 and (len(labels) <= len(column) / 2 or name == names[0]):
                return name
    return None


def name_column(areas: pd.DataFrame) -> str | None:
    """Return the column of text that best names the areas."""
    texts = [name for name in plain_columns(areas)[:60] if areas[name].dtype.kind == "O"]
    varied = {name: areas[name].nunique() for name in texts if not is_code_name(name)}
    ranked = sorted((n for n in varied if varied[n] > len(areas) / 2), key=lambda n: -varied[n])
    wordy = [n for n in ranked if not re.search(r"\d", str(areas[n].dropna().iloc[0]))]
    if named([str(areas.index.name)], _NAME):
        return None
    return named(ranked, _NAME) or next(iter(wordy), None)


def place_column(points: Any) -> str | None:
    """Return the column of ids in a map that repeats each shape, once for each period."""
    places = pd.Series(pd.factorize(points.geometry.to_wkb())[0], points.index)
    names = [n for n in plain_columns(points) if is_code_name(n) or points[n].dtype.kind == "O"]
    for name in sorted(names[:25], key=lambda name: not is_code_name(name)):
        column = points[name]
        if not (column.is_unique or column.hasnans) and places.groupby(column).nunique().max() == 1:
            return name
    return None


def header_key(areas: pd.DataFrame, table: pd.DataFrame) -> str | None:
    """Return the map's column whose values head most of the table's columns, as in a matrix."""
    heads = pd.Series([name for name, kind in table.dtypes.items() if kind.kind in "iuf"])
    parted = [pd.Series(columns.values()) for columns in matrix_measures(table).values()]
    for labels in (heads, *parted[:1]):
        for name, _ in suggest_keys(areas, pd.DataFrame({"id": labels}))[:1]:
            positions = match_keys(areas[name].dropna().drop_duplicates(), labels).positions
            if (positions >= 0).sum() > max(1, len(labels) / 2):
                return name
    return None


def measures(form: Form, frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Return the columns that may be variables: no coordinates, and ids and periods last."""
    located = form.coordinates or (coordinate_columns(frame) or ())[:2]
    measured = [name for name in names if name not in form.coordinates]
    return sorted(measured, key=lambda name: name in located or is_label(name))


def is_label(name: str) -> bool:
    """Whether a column is named like an id or a period, or not at all."""
    return is_code_name(name) or bool(named([name], rf"^({_TIME}|column_\d+)$"))


def fixed_columns(panel: pd.DataFrame, key: str) -> set[str]:
    """Return the numeric columns that the first areas of a panel keep in every period."""
    head = pd.DataFrame(panel.head(5000))
    groups = head.select_dtypes("number").groupby(head[key])
    changes = (groups.max() - groups.min() > 0).any()
    return set(changes.index[~changes])
