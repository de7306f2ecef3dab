"""Settings and helpers that several explorers share."""

from collections.abc import Hashable, Iterable
from typing import Any

import geopandas as gpd
import pandas as pd

from spatnb.core import InputError
from spatnb.plot import SCHEMES, label_of
from spatnb.space import name_column

from ._call import Call, expression
from ._scene import Scene, derived
from ._settings import Choice, Menu, Number, Slider

_CORRECTIONS = {"fdr": "False discovery rate", "bonferroni": "Bonferroni", "none": "None"}


def significance(label: str = "Level", *more: float) -> Menu:
    return Menu(label, {level: f"{100 * level:g}%" for level in (0.1, 0.05, 0.01, *more)}, 0.05)


def correction() -> Choice:
    tip = "With a test in every area, some pass by chance"
    return Choice("Correction for many tests", _CORRECTIONS, tip=tip)


def seed(label: str = "Seed", default: int = 1) -> Number:
    return Number(label, default, 2**31 - 1, tip="The same seed gives the same random draws")


def colours() -> tuple[Choice, Slider]:
    """Return the settings ``scheme`` and ``classes``."""
    classes = Slider("Classes", (3, 9, 1), 5, shown=lambda s: s.scheme != "continuous")
    return Choice("Colours", SCHEMES), classes


def numeric_names(data: pd.DataFrame) -> list[Any]:
    """Return the columns that hold numbers."""
    return [name for name, kind in data.dtypes.items() if pd.api.types.is_numeric_dtype(kind)]


@derived
def variables(scene: Scene) -> dict[Any, str]:
    """Return the numeric columns of the data, with their descriptions."""
    return {name: label_of(scene.data, name) for name in numeric_names(scene.data)}


def variable(label: str, other: str = "", options: Any = variables) -> Menu:
    """Return a menu of columns. It opens on the first that varies and is not that of ``other``."""

    def opening(scene: Scene) -> Hashable:
        taken = [getattr(scene, other)] if other else []
        if not (free := [name for name in options(scene) if name not in taken]):
            needed = "two numeric columns" if other else "a numeric column"
            raise InputError(f"This method needs {needed}. Add or convert one.")
        return next((name for name in free if scene.data[name].nunique() > 1), free[0])

    return Menu(label, options, opening=opening)


def rows_call(table: Call, index: pd.Index, rows: Any) -> Call:
    """Return some rows of a table: by id, unless the ids repeat or have no plain spelling."""
    if index.is_unique and index.inferred_type in ("string", "integer"):
        return expression("{0}.loc[{1}]", table, index[rows].tolist())
    return expression("{0}.iloc[{1}]", table, list(map(int, rows)))


def with_areas(table: pd.DataFrame, data: gpd.GeoDataFrame, columns: Iterable[Any] = ()) -> Any:
    """Give a table the names, some columns and the shapes of the data, row by row."""
    table = table.copy(deep=False)
    for name in reversed([name_column(data), *columns]):
        if name is not None and name not in table:
            table.insert(0, name, data[name].array)
    return gpd.GeoDataFrame(table, geometry=data.geometry.to_numpy(), crs=data.crs)
