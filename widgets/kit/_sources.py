"""The data sets that an explorer offers, and its search for an area by name."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import ipywidgets
import pandas as pd

from ._selection import Selection


@dataclass(frozen=True)
class Dataset:
    """One entry of the data menu.

    Attributes
    ----------
    key : str
        Names it in links and in ``dataset=``, so it never changes.
    title : str
    load : callable
        Returns what the explorer's ``_adopt`` takes.
    code : str
        Python that defines ``data`` for "Show code", given ``import spatnb``.
    settings : mapping
        The settings that it opens with.
    download : str, optional
        The download that it needs. Without it in the cache, the menu offers a button.
    """

    key: str
    title: str
    load: Callable[[], Any]
    code: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    download: str | None = None

    @property
    def available(self) -> bool:
        from spatnb.datasets import is_cached

        return self.download is None or is_cached(self.download)

    def source(self) -> "Source":
        return Source(self.load(), self.title, f"import spatnb\n\n{self.code}", self.key)


@dataclass(frozen=True, eq=False)
class Source:
    """The data in use. ``key`` is None unless they came from the menu."""

    data: Any
    title: str
    code: str
    key: str | None = None


def numeric_names(data: pd.DataFrame) -> list[str]:
    """Return the columns that hold numbers."""
    return [name for name, kind in data.dtypes.items() if pd.api.types.is_numeric_dtype(kind)]


def column_labels(data: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """Return each column's description, where the data set has one, or else its name."""
    known = data.attrs.get("labels", {})
    return {name: str(known.get(name, name)) for name in names}


def with_geometry(table: pd.DataFrame, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give a table the shapes of the areas, row by row: labels may repeat."""
    return gpd.GeoDataFrame(table, geometry=areas.geometry.to_numpy(), crs=areas.crs)


def call_code(function: str, *arguments: str, **options: Any) -> str:
    """Write a call for "Show code". Arguments are code; options are values, safely quoted."""
    parts = [*arguments, *(f"{name}={value!r}" for name, value in options.items())]
    line = f"{function}({', '.join(parts)})"
    if len(line) <= 88:
        return line
    return f"{function}(\n" + "".join(f"    {part},\n" for part in parts) + ")"


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.strip().casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


class AreaSearch(ipywidgets.Combobox):
    """Selects an area by its name, with suggestions. It ignores case and accents."""

    def __init__(self, selection: Selection) -> None:
        super().__init__(placeholder="Find an area by name", description="Find")
        self.add_class("spatnb-search")
        self._selection = selection
        self.set_names((), pd.Index([]))
        self.observe(self._typed, "value")

    def set_names(self, names: Sequence[str], index: pd.Index) -> None:
        self._names, self._index = names, index
        self._entries: list[tuple[str, str]] = []
        self.value = ""

    def _typed(self, change: Any) -> None:
        if not (text := _folded(change["new"])):
            return
        if not self._entries:
            repeats = Counter(self._names)
            pairs = zip(self._names, self._index, strict=True)
            labels = [f"{name} ({key})" if repeats[name] > 1 else name for name, key in pairs]
            self._entries = [(_folded(label), label) for label in labels]
        hits = [row for row, (folded, _) in enumerate(self._entries) if text in folded]
        hits.sort(key=lambda row: (self._entries[row][0].index(text), len(self._entries[row][0])))
        self.options = [self._entries[row][1] for row in hits[:12]]
        if hits and (len(hits) == 1 or self._entries[hits[0]][0] == text):
            self._selection.set(hits[:1])
