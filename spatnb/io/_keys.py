"""Matching the ids of a table to those of a map."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core import count
from ._numbers import is_code_name
from ._report import OptionNeeded, listed, shown

Simplify = Callable[[str], str]

KEYS_TRIED = 2000  # of each column, when looking for the table's id

_CODE = r"(?P<code>[A-Z]{0,4}\d[\dA-Z.]*)"
_LABELLED = (  # "11 Ash", "11 - Ash" and "Ash (11)"
    re.compile(rf"[(\[]?{_CODE}[)\]]?(?: *[-–:_|] *| +)(?P<name>[^\W\d_].*)"),
    re.compile(rf"(?P<name>[^\W\d_].*?) ?[(\[]{_CODE}[)\]]"),
)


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
    Keys such as "11 Ash" meet the code or the name, and codes of seven digits meet those that
    lack the last, a check digit.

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
    for ours, theirs, cause in _repairs(names, labels):
        if mended := _match_rest(names, labels, found, ours, theirs):
            key, name = labels[mended[0]], names[found[mended[0]]]
            caveats.append(
                f"{cause or _spelling_of_numbers(key, name)}: {count(len(mended), 'key')} matched "
                f"all the same, such as {shown(key)} to {shown(name)}."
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


def match_ends(area_ids: pd.Index, ends: list[pd.Series]) -> KeyMatch:
    """Match one column of keys, or the two ends of flows, which may be spelled differently."""
    joint = match_keys(area_ids, pd.concat(ends))
    if len(ends) == 1 or not joint.unmatched_keys:
        return joint
    first, second = (match_keys(area_ids, end) for end in ends)
    positions = np.concatenate([first.positions, second.positions])
    if (positions >= 0).sum() <= (joint.positions >= 0).sum():
        return joint
    unseen = set(second.unmatched_areas)
    return KeyMatch(
        positions,
        tuple(area for area in first.unmatched_areas if area in unseen),
        tuple(dict.fromkeys(first.unmatched_keys + second.unmatched_keys)),
        joint.duplicates,
        tuple(dict.fromkeys(first.caveats + second.caveats)),
    )


def _repairs(names: list[str], labels: list[str]) -> Iterator[tuple[Simplify, Simplify, str]]:
    """Yield ways to simplify the map's ids and the table's keys, each with what it mends."""
    yield _without_point, _without_point, ""
    yield _without_zeros, _without_zeros, ""
    side = "table's" if any("US" in name for name in names[:50]) else "map's"
    yield _without_level, _without_level, f"The {side} codes lack the US Census Bureau's prefix"
    yield _folded, _folded, "Some keys differ from the map's in case, accents or punctuation"
    ours, theirs = _parts_of(names), _parts_of(labels)
    for part, cause in theirs.items():
        if part not in ours:
            yield str, part, f"The table's {cause}"
            yield _plain, partial(_plain_part, part), f"The table's {cause}"
    for part, cause in ours.items():
        if part not in theirs:
            yield partial(_plain_part, part), _plain, f"The map's {cause}"


def _spelling_of_numbers(key: str, name: str) -> str:
    table, areas = (len(code.removesuffix(".0")) for code in (key, name))
    if table != areas:
        side = "table's" if table < areas else "map's"
        return f"The {side} codes have lost their leading zeros"
    side = "table's" if key.endswith(".0") else "map's"
    return f"The {side} codes end in .0, as if they were measurements"


def _parts_of(keys: Sequence[str]) -> dict[Simplify, str]:
    """Return the ways to take a shorter id out of keys that mostly hold more than one."""
    sample = keys[:: len(keys) // 50 + 1]
    if sum(_code_part(key) != key for key in sample) > len(sample) / 2:
        return dict.fromkeys((_code_part, _name_part), "keys hold both a code and a name")
    seven = sum(len(key) == 7 and key.isdecimal() for key in sample) > len(sample) / 2
    # A digit that tells no two codes apart is a check, not a finer level.
    if seven and len(set(map(_without_check_digit, keys))) == len(set(keys)):
        return {_without_check_digit: "codes have a seventh digit, taken as a check digit"}
    return {}


def crossed_names(areas: pd.DataFrame, rows: pd.DataFrame, positions: np.ndarray) -> list[str]:
    """Return a caveat if joined rows, in the map's order, carry the names of other areas.

    That is how two unrelated numberings show, and codes that a reform has given out anew. Both
    match perfectly as ids.
    """

    def texts(frame: pd.DataFrame) -> list[tuple[object, pd.Series]]:
        return [(n, c) for n, c in frame.items() if pd.api.types.is_string_dtype(c.dtype)][:6]

    # Each area's first and last row, since a code may change hands within a panel.
    ends = (np.diff(positions, prepend=-1) != 0) | (np.diff(positions, append=-1) != 0)
    own, theirs = positions[ends], texts(rows[ends])
    for _, column in texts(areas) if theirs else ():
        names = column.reset_index(drop=True).dropna().astype(str).drop_duplicates(keep=False)
        lookup, places = pd.Index(names), np.append(names.index, -1)
        for label, cells in theirs if len(names) > len(areas) / 2 else ():
            if not (lookup.get_indexer(cells.iloc[:: len(own) // 200 + 1].astype(str)) >= 0).any():
                continue
            named = places[lookup.get_indexer(cells.astype(str))]
            crossed = np.flatnonzero((named >= 0) & (named != own))
            many = len(crossed) > max(1, len(own) / 4)
            if many or (len(crossed) and (named == own).mean() > 0.5):
                row, others = crossed[0], cells.iloc[crossed[1:]].unique()
                others = others[others != cells.iloc[row]]
                likewise = f", and likewise {listed(others)}" if len(others) else ""
                return [
                    f"The ids may not mean the same areas in both files: the row with "
                    f"{shown(cells.iloc[row])} in {shown(label)} was joined to the map's "
                    f"{shown(column.iloc[own[row]])}{likewise}. The files may use the codes of "
                    "different years. If so, take a map of the table's year, or join by name."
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
    unique = [n for n in key_columns(frame) if frame[n].is_unique and not frame[n].hasnans]
    coded = [name for name in unique if is_code_name(name)]
    return next(iter(coded + [name for name in unique if frame[name].dtype.kind == "O"]), None)


def suggest_keys(areas: pd.DataFrame, table: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the pairs of a map's and a table's columns that share values, best first."""
    return [(left, right) for left, right, _ in ranked_keys(areas, table)]


def ranked_keys(areas: pd.DataFrame, table: pd.DataFrame) -> list[tuple[str, str, int]]:
    """Return what `suggest_keys` does, with the number of values that each pair shares."""

    def forms(frame: pd.DataFrame, name: str, most: int) -> list[set[str]]:
        """Return a column's values, then their parts."""
        texts = key_text(pd.Series(frame[name].dropna().unique()[:most])).tolist()
        parts = _parts_of(texts)
        return [set(map(_plain, texts)), *({_plain(part(t)) for t in texts} for part in parts)]

    keys = {name: forms(table, name, KEYS_TRIED) for name in key_columns(table)}
    ranked: list[tuple[float, int, bool, int, str, str, int]] = []
    for left in key_columns(areas):
        ids, *id_parts = forms(areas, left, len(areas))
        distinct = len(ids) / len(areas) * (1 if areas[left].is_unique else 0.7)
        for right, (found, *parts) in keys.items():
            whole = len(ids & found)
            split = [len(ids & part) for part in parts] + [len(part & found) for part in id_parts]
            if shared := max([whole, *split]):
                # Counts and row numbers overlap by chance, so a name or a type must vouch for them.
                vouched = sum(
                    is_code_name(name) or frame[name].dtype.kind == "O"
                    for frame, name in ((areas, left), (table, right))
                ) + (left.lower() == right.lower())
                score = shared * (shared / len(found)) * distinct * (1 + min(vouched, 2))
                score *= 1 if shared == whole else 0.99
                order = (-score, -vouched, not is_code_name(left), len(ranked))
                ranked.append((*order, left, right, shared))
    return [entry[-3:] for entry in sorted(ranked)]


def key_columns(frame: pd.DataFrame) -> list[str]:
    def suits(column: pd.Series) -> bool:
        if column.dtype.kind == "f":
            return bool((column.iloc[:1000].dropna() % 1 == 0).all())
        return column.dtype.kind in "iuO" and column.dtype.name != "geometry"

    names = [str(name) for name, column in frame.items() if suits(column)]
    names.sort(key=lambda name: not (is_code_name(name) or frame[name].dtype.kind == "O"))
    return names[:25]


def _plain(key: str) -> str:
    return _without_zeros(_folded(_without_level(key)))


def _plain_part(part: Simplify, key: str) -> str:
    return _plain(part(key))


def _labelled(key: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(key[:200]) for pattern in _LABELLED)), None)


def _code_part(key: str) -> str:
    return match["code"].rstrip(".") if (match := _labelled(key)) else key


def _name_part(key: str) -> str:
    return match["name"] if (match := _labelled(key)) else key


def _without_check_digit(key: str) -> str:
    return key[:6] if len(key) == 7 and key.isdecimal() else key  # as in Brazil


def _without_point(key: str) -> str:
    return key.removesuffix(".0") if key[:-2].isdecimal() else key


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
    names: list[str], labels: list[str], found: np.ndarray, ours: Simplify, theirs: Simplify
) -> list[int]:
    """Match, in `found`, the keys whose simple form names one free area; return those keys."""
    waiting = np.flatnonzero(found < 0)
    if not len(waiting):
        return []
    forms = [ours(name) for name in names]
    counts, taken = Counter(forms), set(found.tolist())
    free = {form: i for i, form in enumerate(forms) if counts[form] == 1 and i not in taken}
    for key in waiting:
        found[key] = free.get(theirs(labels[key]), -1)
    return [int(key) for key in waiting if found[key] >= 0]
