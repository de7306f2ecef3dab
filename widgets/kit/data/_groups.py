"""The questions that keep a part of the rows: one period, one sex, one level of areas."""

from typing import Any

import pandas as pd

from spatnb.core import InputError, time_order
from spatnb.io import MOST_GROUPS, group_labels, shown, splitting_columns

from . import _guess
from ._files import Item
from ._form import Form


def likely_time(form: Form, table: str) -> str | None:
    return form.about("time", [table], lambda: _guess.time_column(form[table]))


def filter_rows(form: Form, table: str, title: str, item: Item) -> None:
    """Offer to keep the rows of a file that have chosen values in any one column."""
    key, names = f"{table} filter@{item.label}", _guess.plain_columns(form[table])
    name = form.ask(key, f"{title}: filter rows by", "reading", names, none="(keep all rows)")
    if name is None:
        return
    labels = _groups(form, table, name)
    if len(labels) > MOST_GROUPS:
        raise InputError(
            f"Column {shown(name)} has more than {MOST_GROUPS} values, too many for a menu. "
            "Filter the rows by another."
        )
    kept = form.ask(f"{key}@{name}", f"{title}: rows to keep", "reading", labels, [], many=True)
    if kept:
        form.call(table, "select_rows", table, where={name: kept})


def one_group(form: Form, table: str, keys: list[str]) -> bool:
    """Offer a menu for each column that splits the rows of a key; tell whether some remain."""

    def repeats() -> bool:
        return form.about(("repeats", *keys), [table], lambda: form[table].duplicated(keys).any())

    if not repeats():
        return False
    for name in form.about(("split", *keys), [table], lambda: splitting_columns(form[table], keys)):
        key, labels = f"{table} group {name}", _groups(form, table, name)
        if any(entry.key == form.scoped(key) for entry in form.fields):
            continue
        totals = [label for label in labels if _guess.named([label], _guess.TOTAL)]
        title = f"Rows with {name}" if table == "table" else f"Regions' rows with {name}"
        total = totals[0] if len(totals) == 1 else None
        group = form.ask(key, title, "join", labels, total, none="All rows")
        form.labels.add(name)
        if group is None:
            form.fields[-1].needed = not form.answered(f"{table} duplicates")
            continue
        form.call(table, "select_rows", table, where={name: group})
        if not form.answered(key):
            form.caveats.append(
                f"The rows are split by {shown(name)}, and only those with {shown(group)} are "
                f"used. To use others, change “{title}”."
            )
    return repeats()


def one_period(form: Form, table: str, key: str | None) -> None:
    """Offer one period of a long panel to a method that takes one row an area."""
    frame, time = form[table], likely_time(form, table)
    if time is None or time == key:
        return

    def periods() -> tuple[list[Any], bool]:
        ids = frame.geometry.to_wkb() if key is None else frame[key]
        labels = frame[time].dropna().drop_duplicates().iloc[: MOST_GROUPS + 1]
        labels = labels.iloc[time_order(labels)]
        labels = labels.astype(str) if labels.dtype.kind == "M" else labels
        return labels.tolist(), ids.nunique() <= len(ids) * 0.6

    labels, repeated = form.about(("periods", key), [table], periods)
    if not (repeated and 1 < len(labels) <= MOST_GROUPS):
        return
    period = form.ask("period", "Period to use", "join", labels, labels[-1], none="All rows")
    if period is not None:
        code = f"{table}[{table}[{time!r}] == {period!r}]"
        form.assign(table, code, [table], lambda: frame[frame[time] == period])
        form.caveats.append(
            f"The file has several periods, and only the rows with {shown(period)} in "
            f"{shown(time)} are used."
        )


def _groups(form: Form, table: str, name: str) -> list[str]:
    def labels() -> list[str]:
        values = pd.Index(form[table][name].dropna().unique()[: MOST_GROUPS + 1])
        return list(dict.fromkeys(group_labels(values[time_order(values)])))

    return form.about(("groups", name), [table], labels)
