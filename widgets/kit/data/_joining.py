"""From the variables ``areas`` and ``table`` to ``data``, for each shape that a method needs."""

import re
from collections.abc import Sequence
from typing import Any

from spatnb.core import InputError
from spatnb.io import (
    Id,
    OptionNeeded,
    free_name,
    matrix_measures,
    period_columns,
    shown,
    usual_measure,
)

from . import _guess
from ._form import Form
from ._groups import likely_time, one_group, one_period
from ._guess import plain_columns
from ._ids import ask_column, ask_id, id_pairs, index_map, map_columns, own_id, show_second_parts

Columns = dict[str, Any]

_DUPLICATES = [
    ("Refuse them", "refuse"),
    ("Sum them", "sum"),
    ("Average them", "mean"),
    ("Keep the first", "first"),
]
_LAYOUTS = {
    "long": "Long: periods in one column",
    "wide": "Wide: a column per period",
    "matrix": "Matrix: a column per area",
}
_SIDES = [("Rows", "rows"), ("Columns", "columns")]


def join_areas(form: Form) -> Columns:
    """Make ``data`` with one row an area."""
    if "table" not in form.values:
        one_period(form, "areas", None)
        index_map(form, own_id(form["areas"]))
        form.assign("data", "areas", ["areas"], lambda: form["areas"])
        return {}
    area_key, guess = next(iter(id_pairs(form, "table")), (None, None))
    index_map(form, area_key, required=True)
    key, _ = ask_id(form, "table", "key", "Id in the table", guess)
    one_period(form, "table", key)
    _join(form, "data", "join_table", "table", key=key)
    return {}


def join_panel(form: Form, label: str, optional: bool) -> Columns:
    """Make ``data`` with one row an area and period."""
    if "table" in form.values:
        key, time = _long_table(form, "table", "data", label, optional)
        return {"id": key, "time": time}
    layout = _layout(form, "areas", "Layout", ("long", "wide"))
    if layout == "wide":
        key = _own_table(form, "table")
        time = _stacked(form, "table")
    elif (time := _period(form, "areas", label, optional)) is None:
        index_map(form, own_id(form["areas"]))
        return {"id": _own_table(form, "data"), "time": None}
    else:
        guess = form.about("place", ["areas"], lambda: _guess.place_column(form["areas"]))
        names = plain_columns(form["areas"])
        key = form.ask("place", "Id in the map", "join", names, guess, none="Number the places")
        if key is None:
            key = free_name("place", names)
            form.call("areas", "number_places", "areas", name=key)
        form.assign("table", "areas", ["areas"], lambda: form["areas"])
        form.call("areas", "index_areas", "areas", key=key, merge=True)
    _join(form, "data", "join_table", "table", key=key, time=time)
    return {"id": key, "time": time}


def join_flows(form: Form, label: str, optional: bool) -> Columns:
    """Make ``data`` with one row an origin, destination and period."""
    if "table" not in form.values:
        form.point_at("table")
        raise InputError(
            "Add a table of flows: a row for each origin and destination, or a matrix."
        )
    pairs, heading = id_pairs(form, "table"), _heading(form, "table")
    layout = _layout(form, "table", "Layout", tuple(_LAYOUTS), heading)
    area_id = Id((heading,)) if layout == "matrix" and heading else next(iter(pairs), (None,))[0]
    index_map(form, area_id, required=True)
    ends: list[Id] = []
    for left, right in pairs:
        if left == area_id and not any({*right.columns} & {*end.columns} for end in ends):
            ends.append(right)
    if layout == "matrix":
        origin, destination, time = _flow_matrix(form, next(iter(ends), None), label, optional)
    else:
        origin, destination = _flow_ends(form, ends[:2])
        wide = layout == "wide"
        time = _stacked(form, "table") if wide else _period(form, "table", label, optional)
    _join(form, "data", "join_flows", "table", origin=origin, destination=destination, time=time)
    return {"origin": origin, "destination": destination, "time": time}


def _flow_ends(form: Form, ends: list[Id]) -> tuple[str, str]:
    """Ask for the origin and the destination, and say so if only their order told them apart."""
    names = plain_columns(form["table"])
    ends.sort(key=lambda end: names.index(end.columns[0]))
    ends.sort(key=lambda end: _direction(end.columns))
    origin, parts = ask_id(form, "table", "origin", "Origin", next(iter(ends), None))
    other = next((end for end in ends if parts[0] not in end.columns), None)
    destination, others = ask_id(form, "table", "destination", "Destination", other)
    chosen = form.answered("origin") or form.answered("destination")
    if not chosen and _direction(parts) == _direction(others):
        form.caveats.append(
            f"The names of the columns do not tell the direction. The flows were taken to run from "
            f"{shown(origin)} to {shown(destination)}; if they do not, change “Origin”."
        )
    return origin, destination


def _direction(names: Sequence[str]) -> int:
    """Return -1 for columns named like an origin, 1 for a destination, and otherwise 0."""
    to, away = (bool(_guess.named(names, end)) for end in (_guess.DESTINATION, _guess.ORIGIN))
    return to - away


def _flow_matrix(
    form: Form, guess: Id | None, label: str, optional: bool
) -> tuple[str, str, str | None]:
    """Unfold a matrix of flows; return the names of its origins, destinations and periods."""
    # Only the label of the rows counts in a corner such as "to \\ from".
    named = _direction([re.split(r"[\\/]", guess.columns[0])[0]]) if guess else 0
    # The US Census Bureau, whose matrices have margins of error, puts the destinations in rows.
    census = usual_measure(matrix_measures(form["table"])) is not None
    first = "columns" if named > 0 or (census and not named) else "rows"
    side = form.ask("origins", "Origins are the", "join", _SIDES, first)
    rows, columns = ("origin", "destination") if side == "rows" else ("destination", "origin")
    key, _ = ask_id(form, "table", "origin", rows.capitalize(), guess)
    time = _period(form, "table", label, optional)
    heads = _unfolded(form, "table", [key, time], columns, "flow")
    way = "row to its column" if side == "rows" else "column to its row"
    unsure = side == "columns" and not named and not form.answered("origins")
    (form.caveats if unsure else form.notes).append(
        f"Each flow was taken to run from its {way}. If it does not, change “Origins are the”."
    )
    return (key, heads, time) if side == "rows" else (heads, key, time)


def join_regions(form: Form) -> Columns:
    """Make ``regions``, the flows' regional variables, from their table or from the map's."""
    if "regions" in form.values:
        key, time = _long_table(form, "regions", "regions", "Period in the regions' table", True)
        return {"region": key, "region_time": time}
    key, time = _own_table(form, "regions"), None
    if period_columns(form["regions"]):
        time = _stacked(form, "regions")
    return {"region": key, "region_time": time}


def _long_table(
    form: Form, table: str, target: str, label: str, optional: bool
) -> tuple[str, str | None]:
    """Join a table of any layout to the areas; return the names of its ids and periods."""
    first = table == "table"  # a second table meets areas that have their ids already
    heading, pairs = _heading(form, table), id_pairs(form, table)
    title = "Layout" if first else "Layout of the regions' table"
    layout = _layout(form, table, title, tuple(_LAYOUTS), heading)
    area_key, guess = next(iter(pairs), (None, None))
    if first:
        index_map(
            form, Id((heading,)) if layout == "matrix" and heading else area_key, required=True
        )
    if layout == "matrix":
        time = _period(form, table, label, False)
        key = _unfolded(form, table, [time], "area", "value")
    else:
        title = "Id in the table" if first else "Id in the regions' table"
        key, _ = ask_id(form, table, f"{table} key", title, guess)
        time = _stacked(form, table) if layout == "wide" else _period(form, table, label, optional)
    _join(form, target, "join_table", table, key=key, time=time)
    return (key if time is not None else _own_table(form, target, target)), time


def _heading(form: Form, table: str) -> str | None:
    return form.about(
        "heading", ["areas", table], lambda: _guess.header_key(map_columns(form), form[table])
    )


def _layout(
    form: Form, table: str, label: str, layouts: tuple[str, ...], heading: str | None = None
) -> str:
    wide = likely_time(form, table) is None and period_columns(form[table])
    guess = "matrix" if heading else "wide" if wide else "long"
    options = [(_LAYOUTS[layout], layout) for layout in layouts]
    return form.ask(f"{table} layout", label, "join", options, guess)


def _period(form: Form, table: str, label: str, optional: bool) -> str | None:
    key, guess = f"{table} time", likely_time(form, table)
    if not optional:
        return ask_column(form, table, key, label, guess)
    return form.ask(key, label, "join", plain_columns(form[table]), guess, none="(none)")


def _stacked(form: Form, table: str) -> str:
    time = free_name("year", form[table].columns)
    form.call(table, "wide_to_long", table, time=time)
    return time


def _unfolded(form: Form, table: str, rows: list[str | None], columns: str, value: str) -> str:
    labels = [name for name in rows if name is not None]
    columns, value = free_name(columns, labels), free_name(value, labels)
    one_group(form, table, labels)
    measures, measure = matrix_measures(form[table].drop(columns=labels)), None
    if measures:
        usual = usual_measure(measures)
        none = None if usual else "All columns"
        measure = form.ask(f"{table} measure", "Columns to use", "join", measures, usual, none=none)
    options = {"rows": labels, "columns": columns, "value": value, "measure": measure}
    form.call(table, "matrix_to_long", table, **options)
    return columns


def _own_table(form: Form, target: str, source: str = "areas") -> str:
    """Make a table of the map's own columns, ids among them; return the name of those."""
    if form[source].index.name is None:
        index_map(form, own_id(form[source]))
    frame = form[source]
    form.assign(target, f"{source}.reset_index()", [source], frame.reset_index)
    return frame.index.name


def _join(form: Form, target: str, function: str, table: str, **keys: str | None) -> None:
    key = f"{table} duplicates"
    names = list(dict.fromkeys(name for name in keys.values() if name is not None))
    if lost := [name for name in names if name not in form[table]]:
        form.point_at(f"{table} layout")
        raise InputError(
            f"The id {shown(lost[0])} is named like a period, so the wide layout takes it for "
            "values. Choose another layout or id."
        )
    repeats = one_group(form, table, names)
    label = "Duplicate rows" if table == "table" else "Duplicates in the regions' table"
    asked = repeats or form.answered(key)
    how = form.ask(key, label, "join", _DUPLICATES, "refuse") if asked else "refuse"
    try:
        duplicates = None if how == "refuse" else how
        joined = form.call(target, function, "areas", table, **keys, duplicates=duplicates)
    except OptionNeeded as error:
        if error.option == "duplicates" and not asked:  # two spellings of one key
            form.ask(key, label, "join", _DUPLICATES, "refuse")
        form.point_at(
            *([key] if error.option == "duplicates" else ["area key", "key", "table key"])
        )
        show_second_parts(form)
        raise
    if target == "data":
        form.unmatched = joined.attrs["join"]["unmatched_areas"]
