"""From a user's files and answers to the data that a method needs. No widget is involved."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd

from spatnb.core import InputError
from spatnb.io import as_boundary

from .._html import plain_words
from ..explorer._common import numeric_names
from . import _guess, _joining
from ._files import Item
from ._form import Form
from ._groups import filter_rows
from ._needs import DataNeeds, Role, UserData
from ._reading import read_item

DERIVED = "derived"  # the answer that lists (variable, operation, column, other column)


def assemble(form: Form, needs: DataNeeds, items: Sequence[Item]) -> Form:
    """Fill in the form as far as possible, leaving its ``result`` or its ``problem``."""
    try:
        if items:
            form.result = _assembled(form, needs, items)
    except Exception as error:
        form.checkpoint()  # a cancelled pass is no problem of the files
        form.problem = plain_words(error)
    form.earlier = {}
    return form


def _assembled(form: Form, needs: DataNeeds, items: Sequence[Item]) -> UserData:
    chosen = _choose_files(form, needs, items)
    _read(form, chosen)
    period = next((role for role in needs.roles if role.kind == "time"), Role("time", "Period"))
    if needs.shape == "areas":
        columns = _joining.join_areas(form)
    elif needs.shape == "panel":
        columns = _joining.join_panel(form, period.label, period.optional)
    else:
        columns = _joining.join_flows(form, period.label, period.optional)
        if any(role.kind == "region" for role in needs.roles):
            columns |= _joining.join_regions(form)
    if "time" in columns:
        columns[period.name] = columns["time"]
    _derive(form)
    if needs.shape == "areas":
        form.assign("areas", "data", ["data"], lambda: form["data"])
    if "regions" in form.values:
        regions, code = form["regions"], 'regions.drop(columns="geometry", errors="ignore")'
        form.assign(
            "regions", code, ["regions"], lambda: regions.drop(columns="geometry", errors="ignore")
        )
    unanswered = _pick_columns(form, needs, columns)
    if needs.boundary:
        _boundary(form, items, chosen["boundary"])
    if unanswered:
        form.point_at(*(f"role {role.name}" for role in unanswered))
        raise InputError(
            f"Choose a column for “{unanswered[0].label}”. If the menu lacks it, add a table that "
            "has it or, if it was read as text, make a new column of its numbers."
        )
    source = chosen["table"] or chosen["areas"]
    assert source is not None
    body = "\n".join(form.lines)
    imports = "import geopandas\n" * (form.drawing is not None) + "import spatnb\n"
    data = _bare(form["data"])
    return UserData(
        title=source.label,
        data=data,
        areas=data if needs.shape == "areas" else _bare(form["areas"]),
        columns=columns,
        boundary=form.values.get("boundary"),
        code=f"{imports}\n{body}\n",
        regions=_bare(form["regions"]) if "regions" in form.values else None,
    )


def _bare(frame: Any) -> Any:
    """Drop the reports, which pandas would copy in every operation."""
    frame = frame.copy(deep=False)
    frame.attrs = {}
    return frame


def _choose_files(form: Form, needs: DataNeeds, items: Sequence[Item]) -> dict[str, Item | None]:
    chosen = _guess.slots(form, needs, items)
    by_label = {item.label: item for item in items}

    def ask(slot: str, label: str, none: str | None) -> None:
        guess = chosen[slot]
        if slot != "areas" and guess is chosen["areas"]:
            guess = None
        first = guess and guess.label  # an answer lasts until an upload brings a new candidate
        answer = form.ask(f"{slot}@{first}", label, "files", by_label, first, none=none)
        chosen[slot] = by_label.get(answer)

    ask("areas", "Map or points", None)
    if needs.shape == "flows":
        ask("table", "Table of flows", None)
    else:
        ask("table", "Table", "(the map's own columns)")
    if needs.shape == "flows" and any(role.kind == "region" for role in needs.roles):
        ask("regions", "Table of regions", "(the map's own columns)")
    else:
        chosen["regions"] = None
    form.scope = repr([item and item.label for item in (chosen["areas"], chosen["table"])])
    return chosen


def _read(form: Form, chosen: dict[str, Item | None]) -> None:
    """Read every chosen file, so that each shows its options though another fails."""
    problems = []
    for slot, title in (("areas", "Map"), ("table", "Table"), ("regions", "Regions")):
        if (item := chosen[slot]) is not None:
            try:
                read_item(form, slot, title, item)
                filter_rows(form, slot, title, item)
            except InputError as error:
                problems.append(str(error))
    if chosen["areas"] is None and not problems:
        form.point_at("areas")
        problems.append(
            "Now add the map that the table belongs to: a shapefile, GeoJSON or GeoPackage. If "
            "the table has coordinates of its own, choose it under “Map or points”."
        )
    if problems:
        raise InputError("\n".join(problems))


def _derive(form: Form) -> None:
    for target, operation, column, other in form.answers.get(DERIVED, ()):
        frame = form.values.get(target)
        if frame is not None and column in frame and (other is None or other in frame):
            try:
                form.call(target, "derive", target, operation=operation, column=column, other=other)
            except InputError as error:
                form.caveats.append(f"A new column was not made. {error}")


def _pick_columns(form: Form, needs: DataNeeds, columns: dict[str, Any]) -> list[Role]:
    """Ask for each role's column; return the roles that still need one."""
    keys = set(columns.values())
    roles = [role for role in needs.roles if role.kind != "time"]
    taken: set[str] = set()
    unanswered = []
    for role in roles:
        frame = form["regions" if role.kind == "region" else "data"]
        names = _guess.plain_columns(frame) if role.kind == "category" else numeric_names(frame)
        names = [name for name in names if name not in keys]
        ranked = _guess.measures(form, frame, names)
        if role.kind == "number" and columns.get("id") and columns.get("time"):
            ranked = _changing_first(form, columns["id"], ranked)
        namesakes = {other.name.lower() for other in roles}
        guess = next((name for name in ranked[::-1] if name.lower() == role.name.lower()), None)
        spare = [n for n in ranked if n not in taken | form.labels and n.lower() not in namesakes]
        if guess is None and not role.optional:
            guess = next(iter(spare), None)
        default = [guess] * (guess is not None) if role.many else guess
        none = "(none)" if role.optional and not role.many else None
        answer = form.ask(
            f"role {role.name}", role.label, "columns", names, default, none=none, many=role.many
        )
        columns[role.name] = answer
        taken.update(answer if role.many else [answer])
        if not (answer or role.optional):
            unanswered.append(role)
    areas = form["areas"]
    texts = [name for name in _guess.plain_columns(areas) if areas[name].dtype.kind == "O"]
    guess = form.about("names", ["areas"], lambda: _guess.name_column(areas))
    columns["name"] = (
        form.ask("name", "Names to show", "columns", texts, guess, none="(the ids)")
        if texts
        else None
    )
    return unanswered


def _changing_first(form: Form, key: str, names: list[str]) -> list[str]:
    """Put first the panel's columns that change over time; labels stay last."""
    fixed = form.about(("fixed", key), ["data"], lambda: _guess.fixed_columns(form["data"], key))
    return sorted(names, key=lambda name: (_guess.is_label(name), name in fixed))


def _boundary(form: Form, items: Sequence[Item], guess: Item | None) -> None:
    areas = form["areas"]
    files = {f"File: {item.label}": item for item in items if item.spatial}
    polygons = form.about("polygons", ["areas"], lambda: "Polygon" in areas.geom_type.iloc[0])
    ways = ["Dissolve the areas"] * polygons + ["Draw it on the map", *files]
    first = next((way for way, item in files.items() if item is guess), ways[0])
    way = form.ask(f"boundary@{first}", "Boundary", "files", ways, first)
    if way == "Draw it on the map":
        form.drawing = f"drawn within {areas.total_bounds.tolist()}"
        if not (outline := form.answers.get(form.drawing)):
            raise InputError(
                "Draw the boundary on the map below: click its corners in turn, or use the lasso. "
                "Or upload a file with its outline."
            )
        code = f"geopandas.GeoSeries.from_wkt([{outline!r}], crs=areas.crs)"
        form.assign(
            "boundary", code, ["areas"], lambda: gpd.GeoSeries.from_wkt([outline], crs=areas.crs)
        )
    elif way in files:
        planar = {"crs": "planar"} if areas.crs is None else {}
        shapes = read_item(form, "boundary", "Boundary", files[way], **planar)
        code = "spatnb.io.as_boundary(boundary, crs=areas.crs)"
        form.assign(
            "boundary", code, ["boundary", "areas"], lambda: as_boundary(shapes, crs=areas.crs)
        )
    else:
        form.assign(
            "boundary", "spatnb.io.as_boundary(areas)", ["areas"], lambda: as_boundary(areas)
        )
