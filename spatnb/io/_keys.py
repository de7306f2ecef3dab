"""Matching the ids of a table to those of a map."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core._checks import count
from ._numbers import is_code_name
from ._report import OptionNeeded, listed, shown


@dataclass(frozen=True, eq=False)
class KeyMatch:
    """How the rows of a table meet the areas of a map.

    Attributes
    ----------
    positions : numpy.ndarray
        For each row, the position of its area, or -1.
    unmatched_areas, unmatched_keys : tuple of str
        The areas that no row names, and the keys that name no area.
    duplicates : tuple of str
        The areas that several rows name.
    caveats : tuple of str
        Where keys only matched once their spelling was mended.
    """

    positions: np.ndarray
    unmatched_areas: tuple[str, ...]
    unmatched_keys: tuple[str, ...]
    duplicates: tuple[str, ...]
    caveats: tuple[str, ...]


def match_keys(area_ids: pd.Index | pd.Series, keys: pd.Index | pd.Series) -> KeyMatch:
    """Find the area that each key names.

    Keys match as text, so 1003 meets "1003". Those left over are tried without their leading
    zeros, and then without case, accents and punctuation, wherever that names one free area.

    Parameters
    ----------
    area_ids : pandas.Index or pandas.Series
        The map's ids, which must be unique.
    keys : pandas.Index or pandas.Series
        The table's keys.

    Returns
    -------
    KeyMatch
    """
    ids = key_text(pd.Series(area_ids))
    check_ids(ids)
    names = ids.tolist()
    codes, distinct = pd.factorize(keys)
    labels = key_text(pd.Series(distinct)).tolist()
    found = pd.Index(names, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    caveats = []
    for simplify in (_without_zeros, _without_level, _folded):
        mended = _match_rest(names, labels, found, simplify)
        if mended:
            key, name = labels[mended[0]], names[found[mended[0]]]
            side = "table's" if len(key) < len(name) else "map's"
            cause = {
                _without_zeros: f"The {side} codes have lost their leading zeros",
                _without_level: f"The {side} codes lack the US Census Bureau's prefix",
                _folded: "Some keys differ from the map's in case, accents or punctuation",
            }[simplify]
            caveats.append(
                f"{cause}: {count(len(mended), 'key')} matched all the same, such as "
                f"{shown(key)} to {shown(name)}."
            )
    positions = np.append(found, -1)[codes]
    rows = np.bincount(positions[positions >= 0], minlength=len(names))
    strays = [label for label, position in zip(labels, found, strict=True) if position < 0]
    return KeyMatch(
        positions,
        tuple(ids[rows == 0]),
        tuple(strays + ["(empty)"] * bool((codes < 0).any())),
        tuple(ids[rows > 1]),
        tuple(caveats),
    )


def crossed_names(areas: pd.DataFrame, rows: pd.DataFrame, positions: np.ndarray) -> list[str]:
    """Return a caveat if the joined rows carry the names of other areas than their own.

    That is how two unrelated numberings show, which match perfectly as ids.
    """

    def texts(frame: pd.DataFrame) -> list[tuple[object, pd.Series]]:
        return [(n, c) for n, c in frame.items() if pd.api.types.is_string_dtype(c.dtype)][:6]

    step = max(1, len(rows) // 1000)
    own = positions[::step]
    theirs = [(name, key_text(column.iloc[::step])) for name, column in texts(rows)]
    for _, column in texts(areas) if theirs else ():
        names = column.reset_index(drop=True).dropna().astype(str).drop_duplicates(keep=False)
        lookup = pd.Index(names)
        for label, cells in theirs if len(names) > len(areas) / 2 else ():
            named = np.append(names.index, -1)[lookup.get_indexer(cells)]
            crossed = np.flatnonzero((named >= 0) & (named != own))
            if len(crossed) > max(1, len(own) / 4):
                row = crossed[0]
                return [
                    f"The ids may not mean the same areas in both files: the row with "
                    f"{shown(cells.iloc[row])} in {shown(label)} was joined to the map's "
                    f"{shown(column.iloc[own[row]])}, and so for many others. If so, join by name."
                ]
    return []


def key_text(keys: pd.Series) -> pd.Series:
    """Write keys as text, whole numbers without a decimal point."""

    def text(key: object) -> str:
        whole = isinstance(key, float | np.floating) and float(key).is_integer()
        return f"{key:.0f}" if whole else unicodedata.normalize("NFC", str(key).strip())

    return keys.astype(object).map(text, na_action="ignore")


def check_ids(ids: pd.Series) -> None:
    """Refuse ids that are missing or repeated."""
    column = "" if ids.name is None else f" in column {shown(ids.name)}"
    if ids.hasnans:
        rows = np.flatnonzero(ids.isna()) + 1
        raise OptionNeeded(
            f"The id{column} is empty in {count(len(rows), 'row')} ({listed(rows)}). Fill those "
            "in, or choose another column.",
            "key",
        )
    if not ids.is_unique:
        repeated = ids[ids.duplicated()].unique()
        rows = np.flatnonzero(ids == repeated[0]) + 1
        raise OptionNeeded(
            f"There are duplicate ids{column}: {listed(repeated)}; the first is in rows "
            f"{listed(rows)}. Choose a column that differs in every row or, if these are parts "
            "of one area, merge them.",
            "merge",
        )


def suggest_id(frame: pd.DataFrame) -> str | None:
    """Return the column that best identifies the rows, if any does."""
    unique = [n for n in _key_columns(frame) if frame[n].is_unique and not frame[n].hasnans]
    coded = [name for name in unique if is_code_name(name)]
    return next(iter(coded + [name for name in unique if frame[name].dtype.kind == "O"]), None)


def suggest_keys(areas: pd.DataFrame, table: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the pairs of a map's and a table's columns that share values, best first."""

    def values(frame: pd.DataFrame, name: str, most: int) -> set[str]:
        distinct = pd.Series(frame[name].dropna().unique()[:most])
        return {_without_zeros(_folded(_without_level(key))) for key in key_text(distinct)}

    keys = {name: values(table, name, 2000) for name in _key_columns(table)}
    ranked: list[tuple[float, int, bool, int, str, str]] = []
    for left in _key_columns(areas):
        ids = values(areas, left, len(areas))
        distinct = len(ids) / len(areas) * (1 if areas[left].is_unique else 0.7)
        for right, found in keys.items():
            if shared := len(ids & found):
                # Counts and row numbers overlap by chance, so a name or a type must vouch for them.
                vouched = sum(
                    is_code_name(name) or frame[name].dtype.kind == "O"
                    for frame, name in ((areas, left), (table, right))
                ) + (left.lower() == right.lower())
                score = shared * (shared / len(found)) * distinct * (1 + min(vouched, 2))
                ranked.append((-score, -vouched, not is_code_name(left), len(ranked), left, right))
    return [(left, right) for *_, left, right in sorted(ranked)]


def _key_columns(frame: pd.DataFrame) -> list[str]:
    def suits(column: pd.Series) -> bool:
        if column.dtype.kind == "f":
            return bool((column.iloc[:1000].dropna() % 1 == 0).all())
        return column.dtype.kind in "iuO" and column.dtype.name != "geometry"

    names = [str(name) for name, column in frame.items() if suits(column)]
    names.sort(key=lambda name: not (is_code_name(name) or frame[name].dtype.kind == "O"))
    return names[:25]


def _without_zeros(key: str) -> str:
    digits = re.fullmatch(r"(\d+)(\.0)?", key)
    return (digits[1].lstrip("0") or "0") if digits else key


def _without_level(key: str) -> str:
    return re.sub(r"^\d{3}[0-9A-Z]{2}(\d\d)?US(?=\d)", "", key)  # 0500000US01003 is county 01003


def _folded(key: str) -> str:
    if key.isdecimal() or not any(c.isalpha() for c in key):
        return key  # 1.10 and 11.0 are different codes
    letters = unicodedata.normalize("NFKD", key.casefold())
    return "".join(c for c in letters if c.isalnum())


def _match_rest(
    names: list[str], labels: list[str], found: np.ndarray, simplify: Callable[[str], str]
) -> list[int]:
    """Match, in `found`, the keys whose simple form names one free area; return those keys."""
    waiting = np.flatnonzero(found < 0)
    if not len(waiting):
        return []
    forms = [simplify(name) for name in names]
    counts, taken = Counter(forms), set(found.tolist())
    free = {form: i for i, form in enumerate(forms) if counts[form] == 1 and i not in taken}
    for key in waiting:
        found[key] = free.get(simplify(labels[key]), -1)
    return [int(key) for key in waiting if found[key] >= 0]
