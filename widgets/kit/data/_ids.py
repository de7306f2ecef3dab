"""The questions about ids, each of which may be made of two columns."""

import pandas as pd

from spatnb.core import InputError
from spatnb.io import (
    Id,
    OptionNeeded,
    fitted_widths,
    free_name,
    ranked_keys,
    suggest_id,
    suggest_parts,
    usual_widths,
)

from ._form import Form
from ._guess import plain_columns

_SECOND = " second part"


def map_columns(form: Form) -> pd.DataFrame:
    areas = form["areas"]
    return areas if areas.index.name is None else areas.index.to_frame(index=False)


def own_id(areas: pd.DataFrame) -> Id | None:
    name = suggest_id(areas)
    return None if name is None else Id((name,))


def id_pairs(form: Form, table: str) -> list[tuple[Id, Id]]:
    """Return the map's and the table's ids that share values, best first."""

    def pairs() -> list[tuple[Id, Id]]:
        areas = map_columns(form)
        plain = ranked_keys(areas, form[table])
        parted = suggest_parts(areas, form[table], next(iter(plain), None))
        return parted + [(Id((left,)), Id((right,))) for left, right, _ in plain]

    return form.about("keys", ["areas", table], pairs)


def ask_column(form: Form, table: str, key: str, label: str, guess: str | None) -> str:
    name = form.ask(key, label, "join", plain_columns(form[table]), guess)
    if name is None:
        form.point_at(key)
        raise InputError(f"Choose the column for “{label}”: none was recognised.")
    return name


def ask_id(
    form: Form, table: str, key: str, label: str, guess: Id | None
) -> tuple[str, tuple[str, ...]]:
    """Ask for a table's id; return its column, made if need be, and the columns chosen."""
    first = ask_column(form, table, key, label, guess.columns[0] if guess else None)
    parts = _parts(form, table, key, label, first, guess)
    if len(parts) == 1:
        return first, parts
    frame, ids = form[table], form["areas"].index
    widths = form.about(parts, ["areas", table], lambda: fitted_widths(frame, parts, ids))
    return _combined(form, table, parts, widths), parts


def index_map(form: Form, guess: Id | None, *, required: bool = False) -> None:
    """Ask for the map's id, and index ``areas`` by it."""
    label, none = "Id in the map", None if required else "Number the rows"
    first = guess.columns[0] if guess else None
    key = form.ask("area key", label, "join", plain_columns(form["areas"]), first, none=none)
    if key is None and required:
        form.ask("key", "Id in the table", "join", plain_columns(form["table"]))
        form.point_at("area key")
        raise InputError(
            "The map and the table share no codes or names. Choose the id in each, or other files."
        )
    if key is not None and len(parts := _parts(form, "areas", "area key", label, key, guess)) > 1:
        known = guess.widths if guess and guess.columns == parts else None
        key = _combined(form, "areas", parts, known or usual_widths(form["areas"], parts))
    merge = None
    if key is not None and not form["areas"][key].is_unique:
        options = [("Merge them", True)]
        merge = form.ask("merge", "Shapes that share an id", "join", options, none="Refuse them")
    try:
        form.call("areas", "index_areas", "areas", key=key, merge=merge)
    except OptionNeeded:
        form.point_at("area key", "merge")
        show_second_parts(form)
        raise


def show_second_parts(form: Form) -> None:
    """Bring the menus for second parts out of their fold, once the ids have failed."""
    for entry in form.fields:
        if entry.key.partition("@")[0].endswith(_SECOND):
            entry.section = "join"


def _parts(
    form: Form, table: str, key: str, label: str, first: str, guess: Id | None
) -> tuple[str, ...]:
    names = [name for name in plain_columns(form[table]) if name != first]
    usual = guess.columns[1] if guess and guess.columns[:-1] == (first,) else None
    second = form.ask(key + _SECOND, f"{label}:{_SECOND}", "join", names, usual, none="(none)")
    if second is None and usual is None and not form.answered(key + _SECOND):
        form.fields[-1].section = "reading"
    return (first,) if second is None else (first, second)


def _combined(form: Form, table: str, parts: tuple[str, ...], widths: tuple[int, ...]) -> str:
    name = free_name("_".join(parts), form[table].columns)
    form.call(table, "combine_ids", table, columns=list(parts), name=name, widths=list(widths))
    form.labels.update(parts)
    return name
