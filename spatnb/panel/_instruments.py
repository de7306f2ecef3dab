"""The instruments of difference and system GMM, and their products with the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..core import InputError, check_integer
from ._algebra import Moments
from ._layout import lagged

Lags = tuple[int, int | None]

_CHUNK_CELLS = 400_000
_MAX_INSTRUMENTS = 2_000
_MAX_CELLS = 120_000_000


@dataclass(frozen=True, eq=False)
class Instrument:
    """One collapsed instrument, or its columns for single periods.

    A "lag" is a lagged level in the differenced equation and a "level" is a lagged difference in
    the level equation. An "iv" is differenced in the first and in levels in the second, as is a
    "fixed" one: the constant or a time dummy.
    """

    name: str
    kind: Literal["lag", "level", "iv", "fixed"]
    variable: str
    grid: np.ndarray
    lag: int = 0
    periods: np.ndarray | None = None

    @property
    def width(self) -> int:
        """The number of columns."""
        return 1 if self.periods is None else len(self.periods)

    def labels(self, periods: pd.Index) -> list[str]:
        """Name each column."""
        if self.periods is None:
            return [self.name]
        return [f"{self.name}@{period}" for period in periods[self.periods]]

    def values(
        self, sample: "Sample", rows: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return some entities' values in the differenced and in the level equation, if any."""
        grid, level, differenced = self.grid[rows], sample.level[rows], sample.differenced[rows]
        if self.kind == "lag":
            return _known(lagged(grid, self.lag), differenced), None
        if self.kind == "level":
            return None, _known(lagged(grid, self.lag - 1) - lagged(grid, self.lag), level)
        upper = _known(grid - lagged(grid, 1), differenced)
        return upper, _known(grid, level) if sample.system else None


# Gives the products of any instruments with the response and the regressors of one equation.
Summer = Callable[[Sequence[Instrument]], Moments]


@dataclass(frozen=True, eq=False)
class Sample:
    """The entity-by-period cells that have a level equation and a differenced one."""

    level: np.ndarray
    differenced: np.ndarray
    system: bool

    @classmethod
    def where_known(cls, grids: Sequence[np.ndarray], system: bool) -> "Sample":
        """Use the cells where every array has a value."""
        level = ~np.logical_or.reduce([np.isnan(grid) for grid in grids])
        differenced = np.zeros_like(level)
        differenced[:, 1:] = level[:, 1:] & level[:, :-1]
        if not differenced.any():
            raise InputError(
                "No entity has two periods in a row with every variable and its lags. "
                "A model with one lag needs three consecutive periods: add periods or fill gaps."
            )
        return cls(level, differenced, system)

    @property
    def used(self) -> np.ndarray:
        """The cells that count as observations."""
        return self.level if self.system else self.differenced


def gmm_instruments(
    grids: Mapping[str, np.ndarray], gmm: Mapping[str, Lags], sample: Sample, collapse: bool
) -> list[Instrument]:
    """List the GMM-style instruments for each variable and its range of lags."""
    length = sample.level.shape[1]
    upper = np.flatnonzero(sample.differenced.any(axis=0))
    lower = np.flatnonzero(sample.level.any(axis=0))
    found = []
    for name, lags in gmm.items():
        first, last = _lag_range(name, lags)
        for lag in range(first, length if last is None else min(last + 1, length)):
            periods = None if collapse else upper[upper >= lag]
            found.append(Instrument(f"L{lag}.{name}", "lag", name, grids[name], lag, periods))
        if sample.system:
            periods = None if collapse else lower[lower >= first]
            label = {0: "FD", 1: "D", 2: "LD"}.get(first, f"L{first - 1}D")
            found.append(Instrument(f"{label}.{name}", "level", name, grids[name], first, periods))
    return [instrument for instrument in found if instrument.width]


def _lag_range(name: str, lags: Lags) -> Lags:
    if not isinstance(lags, tuple | list) or len(lags) != 2:
        raise InputError(
            f"The lags of {name!r} are {lags!r}. Give the first and the last, "
            "such as (2, 4), or (2, None) for all from the second."
        )
    first = check_integer(f"the first lag of {name}", lags[0], 0)
    if lags[1] is None:
        return first, None
    return first, check_integer(f"the last lag of {name}", lags[1], first)


def moments(
    instruments: Sequence[Instrument],
    columns: Sequence[np.ndarray],
    sample: Sample,
    clusters: np.ndarray,
) -> Moments:
    """Sum the products of the instruments with some columns, in each cluster that has data.

    Stacking differences above levels is a linear map M of the levels, so Z'(Mx) = (M'Z)'x and
    Z'HZ = (M'Z)'(M'Z). Only M'Z is formed, for a few entities at a time.
    """
    width, length = sum(item.width for item in instruments), sample.level.shape[1]
    order = np.flatnonzero(sample.used.any(axis=1))
    order = order[np.argsort(clusters[order], kind="stable")]
    codes = np.unique(clusters[order], return_inverse=True)[1]
    shape = (int(codes[-1]) + 1, width, len(columns))
    check_size(*shape)
    cross, gram = np.zeros(shape), np.zeros((width, width))
    step = chunk_size(width, length)
    for start in range(0, len(order), step):
        rows, owners = order[start : start + step], codes[start : start + step]
        folded = _folded(instruments, sample, rows, width)
        values = np.stack([grid[rows] for grid in columns], axis=-1)
        values[~sample.level[rows]] = 0
        flat = folded.reshape(width, len(rows) * length)
        gram += flat @ flat.T
        products = folded.transpose(1, 0, 2) @ values
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        if len(starts) < len(rows):
            products = np.add.reduceat(products, starts)
        cross[owners[0] : owners[-1] + 1] += products
    return Moments(cross, gram, cross.sum(axis=0))


def check_size(clusters: int, width: int, columns: int, cells: int = _MAX_CELLS) -> None:
    """Refuse more instruments than there is memory for."""
    if width > (most := min(_MAX_INSTRUMENTS, cells // (clusters * columns))):
        raise InputError(
            f"The model has {width:,} instruments and the limit for these data is {most:,}. "
            "Collapse the instruments or limit their lags."
        )


def chunk_size(width: int, length: int) -> int:
    """Return how many entities to take at a time."""
    return max(64, _CHUNK_CELLS // (max(width, 1) * length))


def _folded(
    instruments: Sequence[Instrument], sample: Sample, rows: np.ndarray, width: int
) -> np.ndarray:
    """Return M'Z for some entities, as instruments by entities by periods."""
    folded = np.zeros((width, len(rows), sample.level.shape[1]))
    at = 0
    for item in instruments:
        upper, lower = item.values(sample, rows)
        block = folded[at : at + item.width]
        at += item.width
        if item.periods is None:
            if upper is not None:
                block[0] = upper
                block[0, :, :-1] -= upper[:, 1:]
            if lower is not None:
                block[0] += lower
            continue
        slots = np.arange(item.width)
        if upper is not None:
            block[slots, :, item.periods] = upper[:, item.periods].T
            block[slots, :, item.periods - 1] = -upper[:, item.periods].T
        elif lower is not None:
            block[slots, :, item.periods] = lower[:, item.periods].T
    return folded


def _known(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return np.where(mask & (values == values), values, 0.0)


def mirrored(grids: Sequence[np.ndarray], sample: Sample, clusters: np.ndarray) -> bool:
    """Whether every variable sums to zero in each cluster and period, as net flows do by dyad."""
    if clusters.max() + 1 == len(clusters):
        return False
    for grid in grids:
        values = np.where(sample.level, grid, 0.0)
        tolerance = 1e-6 * np.abs(values).max()
        if any(np.abs(np.bincount(clusters, period)).max() > tolerance for period in values.T):
            return False
    return True
