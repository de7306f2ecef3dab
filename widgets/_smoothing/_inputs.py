"""A long table seen as sites and periods, and the settings that suit it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatnb.core import InputError, column, numeric_column
from spatnb.datasets import SurfaceData
from spatnb.smoothing import holds_dates, read_polygons, row_points, shapes_of, time_column
from spatnb.space import area_names

_TIME_NAMES = ("year", "time", "date", "period", "t")
_MOST_PERIODS = 40
_MOST_GROUPS = 120


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data and their boundary. ``area`` names a column of ids, ``name`` one of hover names."""

    data: gpd.GeoDataFrame
    boundary: Any
    area: str | None = None
    name: str | None = None
    truth: Callable[..., np.ndarray] | None = None
    code: str = ""
    caveats: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: Any, boundary: Any = None, *, area: str | None = None) -> "Inputs":
        """Take a record of ``spatnb.datasets``, or a frame with or without a boundary."""
        if isinstance(data, SurfaceData):
            outline = data.boundary if boundary is None else boundary
            return cls(data.data, outline, area, truth=getattr(data, "truth", None))
        shapes_of(data)
        if boundary is not None:
            return cls(data, boundary, area, code="# boundary: what was passed to the explorer")
        if (shapely.get_dimensions(data.geometry.to_numpy()) == 2).any():
            shapes = data.geometry.drop_duplicates()
            return cls(data, shapes, area, code="boundary = data.geometry.drop_duplicates()")
        hull = data.union_all().convex_hull
        return cls(
            data,
            hull.buffer(hull.length / 200),
            area,
            code="hull = data.union_all().convex_hull\nboundary = hull.buffer(hull.length / 200)",
            caveats=(
                "No boundary was given: a convex outline is used, which stops no leakage. "
                "Supply one if water or a border separates nearby sites.",
            ),
        )

    @cached_property
    def land(self) -> gpd.GeoSeries:
        """The boundary's polygons in the coordinate system of the data."""
        polygons, _ = read_polygons(self.boundary, "boundary", self.data.crs)
        return gpd.GeoSeries(polygons, crs=self.data.crs)

    @cached_property
    def sites(self) -> "Sites":
        xy = row_points(shapes_of(self.data), self.data.crs)
        if self.area is None:
            site = pd.DataFrame(xy).groupby([0, 1], sort=False, dropna=False).ngroup().to_numpy()
        else:
            site = pd.factorize(column(self.data, self.area), use_na_sentinel=False)[0]
        first = np.unique(site, return_index=True)[1]
        rows = self.data.iloc[first]
        if self.area is not None:
            rows = rows.set_axis(pd.Index(rows[self.area]))
        names = list(map(str, rows[self.name] if self.name in rows else area_names(rows)))
        return Sites(site, xy[first], rows.index, names)

    def label(self, name: str) -> str:
        return self.data.attrs.get("labels", {}).get(name, name)

    def columns(self, wanted: Callable[[pd.Series], bool]) -> list[str]:
        """Return the names of the columns that pass a test, apart from the ids."""
        return [
            name
            for name, values in self.data.items()
            if isinstance(name, str) and name != self.area and wanted(values)
        ]

    def likely_time(self) -> str:
        """Return the column that its name marks as the time, if it varies."""
        named = self.columns(lambda values: str(values.name).lower() in _TIME_NAMES)
        return next((name for name in named if is_time(self.data[name])), "")

    def families(self, response: str) -> list[str]:
        """Return the families that can produce a column, the usual choice first."""
        lowest = np.nanmin(numeric_column(self.data, response), initial=np.inf)
        return ["gamma", "tweedie", "gaussian"][int(lowest <= 0) + int(lowest < 0) :]

    def groups(self, name: str) -> list[str]:
        return sorted(column(self.data, name).dropna().astype(str).unique()) if name else []

    def periods(self, time: str) -> dict[Any, float]:
        """Return the times that the player stops at: each as shown, with its number."""
        if not time:
            return {0: 0.0}
        numbers, first = np.unique(time_column(self.data, time), return_index=True)
        known = int(np.isfinite(numbers).sum())
        if not known:
            raise InputError(f"Column {time!r} holds no time. Choose another, or none.")
        stops = np.linspace(0, known - 1, min(known, _MOST_PERIODS)).round().astype(int)
        spelt = self.data[time].iloc[first[stops]]
        if is_number(spelt):
            shown = [int(value) if value % 1 == 0 else float(value) for value in spelt]
            return dict(zip(shown, numbers[stops], strict=True))
        return dict(zip(spelt.astype(str), numbers[stops], strict=True))


@dataclass(frozen=True, eq=False)
class Sites:
    """What can be selected. ``of_row`` gives the site of each row of the data."""

    of_row: np.ndarray
    xy: np.ndarray
    index: pd.Index
    names: list[str]

    def __len__(self) -> int:
        return len(self.xy)


def is_number(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values)


def is_time(values: pd.Series) -> bool:
    dated = pd.api.types.infer_dtype(values) in ("datetime64", "datetime", "date", "period")
    return (dated or is_number(values) or holds_dates(values)) and values.nunique() > 1


def is_category(values: pd.Series) -> bool:
    worded = pd.api.types.infer_dtype(values) in ("string", "categorical", "boolean")
    return worded and 1 < values.nunique() <= _MOST_GROUPS


def period_text(period: Any) -> str:
    return f"{period:.7g}" if isinstance(period, float) else str(period)
