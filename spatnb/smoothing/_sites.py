"""A long table seen as sites and periods."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core import InputError, column
from ..space import area_names
from ._observations import time_column
from ._places import row_points, shapes_of

_MOST_PERIODS = 40


@dataclass(frozen=True, eq=False)
class PanelSites:
    """The distinct places of a table. ``of_row`` gives the site of each row."""

    of_row: np.ndarray
    xy: np.ndarray
    index: pd.Index
    names: list[str]

    @classmethod
    def of(cls, data: gpd.GeoDataFrame, area: Hashable | None = None) -> "PanelSites":
        """Tell sites apart by a column of ids, or else by their coordinates."""
        xy = row_points(shapes_of(data), data.crs)
        if area is None:
            site = pd.DataFrame(xy).groupby([0, 1], sort=False, dropna=False).ngroup().to_numpy()
        else:
            site = pd.factorize(column(data, area), use_na_sentinel=False)[0]
        first = np.unique(site, return_index=True)[1]
        rows = data.iloc[first]
        if area is not None:
            rows = rows.set_axis(pd.Index(rows[area]))
        return cls(site, xy[first], rows.index, list(map(str, area_names(rows))))

    def __len__(self) -> int:
        return len(self.xy)


def period_stops(data: pd.DataFrame, time: Hashable | None) -> dict[Any, float]:
    """Return up to 40 of the times, each as the data spell it, with its number."""
    if time is None:
        return {0: 0.0}
    numbers, first = np.unique(time_column(data, time), return_index=True)
    known = int(np.isfinite(numbers).sum())
    if not known:
        raise InputError(f"Column {time!r} holds no time. Choose another, or none.")
    stops = np.linspace(0, known - 1, min(known, _MOST_PERIODS)).round().astype(int)
    spelt = data[time].iloc[first[stops]]
    if pd.api.types.is_numeric_dtype(spelt):
        shown = [int(value) if value % 1 == 0 else float(value) for value in spelt]
        return dict(zip(shown, numbers[stops], strict=True))
    return dict(zip(spelt.astype(str), numbers[stops], strict=True))


def period_text(period: Any) -> str:
    return f"{period:.7g}" if isinstance(period, float) else str(period)
