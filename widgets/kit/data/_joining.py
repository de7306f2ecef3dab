"""From the variables ``areas`` and ``table`` to ``data``, for each shape that a method needs."""

from typing import Any

import pandas as pd

from spatnb.core._errors import InputError
from spatnb.io._keys import suggest_id, suggest_keys
from spatnb.io._report import OptionNeeded, free_name, shown
from spatnb.io._reshape import period_columns

from . import _guess
from ._form import Form
from ._guess import plain_columns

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
_MOST_PERIODS = 300


def join_areas(form: Form) -> Columns:
    """Make ``data`` with one row an area."""
    if "table" not in form.values:
        _one_period(form, "areas", None)
        _index(form, suggest_id(form["areas"]))
        form.assign("data", "areas", ["areas"], lambda: form["areas"])
        return {}
    area_key, key = next(iter(_pairs(form, "table")), (None, None))
    _index(form, area_key, required=True)
    key = _column(form, "table", "key", "Id in the table", key)
    _one_period(form, "table", key)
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
        _index(form, suggest_id(form["areas"]))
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
    pairs, heading = _pairs(form, "table"), _heading(form, "table")
    layout = _layout(form, "table", "Layout", tuple(_LAYOUTS), heading)
    area_key = heading if layout == "matrix" and heading else next(iter(pairs), (None,))[0]
    _index(form, area_key, required=True)
    names = plain_columns(form["table"])
    ends = [right for left, right in pairs if left == area_key][:2]
    ends.sort(key=names.index)
    ends.sort(key=lambda name: _guess.named([name], _guess.DESTINATION) is not None)
    ends.sort(key=lambda name: _guess.named([name], _guess.ORIGIN) is None)
    origin = _column(form, "table", "origin", "Origin", next(iter(ends), None))
    if layout == "matrix":
        time = _period(form, "table", label, optional)
        destination = _unfolded(form, "table", [origin, time], "destination", "flow")
    else:
        other = next((name for name in ends if name != origin), None)
        destination = _column(form, "table", "destination", "Destination", other)
        wide = layout == "wide"
        time = _stacked(form, "table") if wide else _period(form, "table", label, optional)
    _join(form, "data", "join_flows", "table", origin=origin, destination=destination, time=time)
    return {"origin": origin, "destination": destination, "time": time}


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
    heading, pairs = _heading(form, table), _pairs(form, table)
    title = "Layout" if first else "Layout of the regions' table"
    layout = _layout(form, table, title, tuple(_LAYOUTS), heading)
    area_key, key = next(iter(pairs), (None, None))
    if first:
        _index(form, heading if layout == "matrix" else area_key, required=True)
    if layout == "matrix":
        time = _period(form, table, label, False)
        key = _unfolded(form, table, [time], "area", "value")
    else:
        title = "Id in the table" if first else "Id in the regions' table"
        key = _column(form, table, f"{table} key", title, key)
        time = _stacked(form, table) if layout == "wide" else _period(form, table, label, optional)
    _join(form, target, "join_table", table, key=key, time=time)
    return (key if time is not None else _own_table(form, target, target)), time


def _map_columns(form: Form) -> pd.DataFrame:
    areas = form["areas"]
    return areas if areas.index.name is None else areas.index.to_frame(index=False)


def _pairs(form: Form, table: str) -> list[tuple[str, str]]:
    return form.about(
        "keys", ["areas", table], lambda: suggest_keys(_map_columns(form), form[table])
    )


def _heading(form: Form, table: str) -> str | None:
    return form.about(
        "heading", ["areas", table], lambda: _guess.header_key(_map_columns(form), form[table])
    )


def _time(form: Form, table: str) -> str | None:
    return form.about("time", [table], lambda: _guess.time_column(form[table]))


def _layout(
    form: Form, table: str, label: str, layouts: tuple[str, ...], heading: str | None = None
) -> str:
    wide = _time(form, table) is None and period_columns(form[table])
    guess = "matrix" if heading else "wide" if wide else "long"
    options = [(_LAYOUTS[layout], layout) for layout in layouts]
    return form.ask(f"{table} layout", label, "join", options, guess)


def _column(form: Form, table: str, key: str, label: str, guess: str | None) -> str:
    name = form.ask(key, label, "join", plain_columns(form[table]), guess)
    if name is None:
        form.point_at(key)
        raise InputError(f"Choose the column for “{label}”: none was recognised.")
    return name


def _period(form: Form, table: str, label: str, optional: bool) -> str | None:
    key, guess = f"{table} time", _time(form, table)
    if not optional:
        return _column(form, table, key, label, guess)
    return form.ask(key, label, "join", plain_columns(form[table]), guess, none="(none)")


def _stacked(form: Form, table: str) -> str:
    time = free_name("year", form[table].columns)
    form.call(table, "wide_to_long", table, time=time)
    return time


def _unfolded(form: Form, table: str, rows: list[str | None], columns: str, value: str) -> str:
    labels = [name for name in rows if name is not None]
    columns, value = free_name(columns, labels), free_name(value, labels)
    form.call(table, "matrix_to_long", table, rows=labels, columns=columns, value=value)
    return columns


def _own_table(form: Form, target: str, source: str = "areas") -> str:
    """Make a table of the map's own columns, ids among them; return the name of those."""
    if form[source].index.name is None:
        _index(form, suggest_id(form[source]))
    frame = form[source]
    form.assign(target, f"{source}.reset_index()", [source], frame.reset_index)
    return frame.index.name


def _index(form: Form, guess: str | None, *, required: bool = False) -> None:
    areas = form["areas"]
    names = plain_columns(areas)
    none = None if required else "Number the rows"
    key = form.ask("area key", "Id in the map", "join", names, guess, none=none)
    if key is None and required:
        form.ask("key", "Id in the table", "join", plain_columns(form["table"]))
        form.point_at("area key")
        raise InputError(
            "The map and the table share no codes or names. Choose the id in each, or other files."
        )
    merge = None
    if key is not None and not areas[key].is_unique:
        options = [("Merge them", True)]
        merge = form.ask("merge", "Shapes that share an id", "join", options, none="Refuse them")
    try:
        form.call("areas", "index_areas", "areas", key=key, merge=merge)
    except OptionNeeded:
        form.point_at("area key", "merge")
        raise


def _one_period(form: Form, table: str, key: str | None) -> None:
    """Offer one period of a long panel to a method that takes one row an area."""
    frame, time = form[table], _time(form, table)
    if time is None or time == key:
        return

    def periods() -> tuple[list[Any], bool]:
        ids = frame.geometry.to_wkb() if key is None else frame[key]
        labels = frame[time].dropna().drop_duplicates().sort_values()
        labels = labels.astype(str) if labels.dtype.kind == "M" else labels
        return labels.tolist(), ids.nunique() <= len(ids) * 0.6

    labels, repeated = form.about(("periods", key), [table], periods)
    if not (repeated and 1 < len(labels) <= _MOST_PERIODS):
        return
    period = form.ask("period", "Period to use", "join", labels, labels[-1], none="All rows")
    if period is not None:
        code = f"{table}[{table}[{time!r}] == {period!r}]"
        form.assign(table, code, [table], lambda: frame[frame[time] == period])
        form.caveats.append(
            f"The file has several periods, and only the rows with {shown(period)} in "
            f"{shown(time)} are used."
        )


def _join(form: Form, target: str, function: str, table: str, **keys: str | None) -> None:
    key, frame = f"{table} duplicates", form[table]
    names = list(dict.fromkeys(name for name in keys.values() if name is not None))
    repeats = form.about(("repeats", *names), [table], lambda: frame.duplicated(names).any())
    label = "Duplicate rows" if table == "table" else "Duplicates in the regions' table"
    asked = repeats or form.scoped(key) in form.answers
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
        raise
    if target == "data":
        form.unmatched = joined.attrs["join"]["unmatched_areas"]
