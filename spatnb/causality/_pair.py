"""Two variables on a map, with everything that does not depend on the resamples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from geopandas.array import GeometryArray

from ..core import spread
from ..space import Sites
from ._bootstrap import Bootstrap
from ._graphs import Graphs, graphs_of
from ._symbols import Floats, Rows, Symboliser, count_agreeing, joint_counts, tie_margin

SERIES = ("x", "y", "lag_x", "lag_y")


@dataclass(frozen=True, eq=False)
class Pair:
    """The complete rows of the input. `keep` marks them in `index`; all else covers them only."""

    index: pd.Index
    keep: np.ndarray
    sites: Sites
    geometry: GeometryArray
    x: Floats
    y: Floats
    neighbours: Rows
    blocks: list[Rows]

    @property
    def m(self) -> int:
        """The embedding dimension."""
        return self.neighbours.shape[1] + 1

    @cached_property
    def bootstrap(self) -> Bootstrap:
        """The map, prepared for resampling."""
        return Bootstrap(self.neighbours, self.blocks)

    @property
    def graphs(self) -> Graphs:
        """The map, prepared for the direction rule."""
        return graphs_of(self.sites, self.geometry)

    @cached_property
    def values(self) -> dict[str, Floats]:
        """The two variables and their spatial lags."""
        lag_x, lag_y = (series[self.neighbours].mean(axis=1) for series in (self.x, self.y))
        return dict(zip(SERIES, (self.x, self.y, lag_x, lag_y), strict=True))

    @cached_property
    def high(self) -> dict[str, np.ndarray]:
        """Where each of the four series is at or above its median."""
        symboliser = Symboliser(self.neighbours)
        (x, lag_x), (y, lag_y) = (
            symboliser.classes(series[None].copy(), tie_margin(series)).T
            for series in (self.x, self.y)
        )
        return dict(zip(SERIES, (x, y, lag_x, lag_y), strict=True))

    @cached_property
    def symbols(self) -> dict[str, np.ndarray]:
        """The symbols of the four series."""
        counts = count_agreeing(np.column_stack(list(self.high.values())), self.neighbours)
        return dict(zip(SERIES, counts.T, strict=True))

    @cached_property
    def block_of(self) -> Rows:
        """The block of each site."""
        numbers = np.empty(len(self.x), dtype=np.intp)
        for number, rows in enumerate(self.blocks):
            numbers[rows] = number
        return numbers

    @cached_property
    def rank_in_block(self) -> Rows:
        """The place of each site in its block, by distance from the centre."""
        ranks = np.empty(len(self.x), dtype=np.intp)
        for rows in self.blocks:
            ranks[rows] = np.arange(len(rows))
        return ranks

    def table(self, *series: str) -> Rows:
        """Cross-tabulate the symbols of two or three series, as a batch of one table."""
        return joint_counts(tuple(self.symbols[name][:, None] for name in series), self.m)

    def frame(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """Label columns like the input, with NaN in the rows that were left out."""
        if self.keep.all():
            wide = {name: part.astype(np.result_type(part, int)) for name, part in columns.items()}
        else:
            wide = {name: spread(part, self.keep) for name, part in columns.items()}
        return pd.DataFrame(wide, index=self.index)


def unit_scores(values: Floats) -> Floats:
    """Centre a series and scale it to a sum of squares of 1."""
    centred = values - values.mean()
    centred /= np.abs(centred).max() or 1.0  # squares of the raw values could overflow
    return centred / (np.sqrt((centred * centred).sum()) or 1.0)


def neighbour_correlation(values: Floats, neighbours: Rows, other: Floats | None = None) -> float:
    """Return Moran's I over the neighbours, or with `other` the bivariate one."""
    own = unit_scores(values)
    around = own if other is None else unit_scores(other)
    return float((own * around[neighbours].mean(axis=1)).sum())
