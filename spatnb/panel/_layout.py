"""From a long table to entity-by-period arrays whose columns follow the calendar."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core._checks import column, complete_rows, count, listed, numeric_column, spread, warn
from ..core._errors import InputError

_MAX_PERIODS = 2_000
_MAX_CELLS = 50_000_000
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_LAG = re.compile(r"L(\d{0,4})\.(.+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where each row of a long table lies in the entity-by-period grid.

    ``placed`` marks the rows that have an entity and a period; the positions cover those only.
    ``derived`` has further columns, which take no memory until they are asked for.
    """

    data: pd.DataFrame
    entities: pd.Index
    periods: pd.Index
    entity_of_row: np.ndarray
    period_of_row: np.ndarray
    placed: np.ndarray
    notes: tuple[str, ...]
    derived: Mapping[Hashable, Callable[[], np.ndarray]] = field(default_factory=dict)

    def wide(self, name: Hashable) -> np.ndarray:
        """Return a column as an entity-by-period array, NaN where there is no value."""
        grid = np.full((len(self.entities), len(self.periods)), np.nan)
        derive = self.derived.get(name) if self.derived else None
        values = numeric_column(self.data, name) if derive is None else derive()
        grid[self.entity_of_row, self.period_of_row] = values[self.placed]
        return grid

    def long(self, grid: np.ndarray, name: str) -> pd.Series:
        """Return an entity-by-period array as a column of the table."""
        values = spread(grid[self.entity_of_row, self.period_of_row], self.placed)
        return pd.Series(values, self.data.index, name=name)

    def term(self, text: str) -> tuple[str, int]:
        """Split ``"L2.x"`` into the column and its lag. A column of that very name wins."""
        match = _LAG.fullmatch(text) if isinstance(text, str) else None
        if match is None or text in self.data.columns or text in self.derived:
            return text, 0
        return match[2], int(match[1] or 1)

    def clusters(self, name: str | None) -> np.ndarray:
        """Return the cluster number of each entity."""
        if name is None:
            return np.arange(len(self.entities))
        codes = _codes(column(self.data, name))[0]
        if (empty := self.placed & (codes < 0)).any():
            raise InputError(
                f"The cluster {name!r} is empty in rows {listed(np.flatnonzero(empty) + 1)} "
                "(counting from 1). Fill them in or drop those rows."
            )
        codes = codes[self.placed]
        clusters = np.empty(len(self.entities), dtype=np.intp)
        clusters[self.entity_of_row] = codes
        moved = np.unique(self.entity_of_row[clusters[self.entity_of_row] != codes])
        if len(moved):
            raise InputError(
                f"The cluster {name!r} changes over time for {listed(self.entities[moved])}. "
                "Choose a column that puts each entity in one cluster."
            )
        return clusters

    def gaps(self, grids: dict[str, np.ndarray]) -> tuple[str, ...]:
        """Warn of missing values and of periods that are absent inside a series."""
        notes = []
        missing = {
            name: np.isnan(grid[self.entity_of_row, self.period_of_row])
            for name, grid in grids.items()
        }
        if rows := int(np.logical_or.reduce(list(missing.values())).sum()):
            causes = ", ".join(
                f"{name}: {gap.sum():,}" for name, gap in missing.items() if gap.any()
            )
            notes.append(
                f"Values are missing in {count(rows, 'row')} ({causes}). "
                "The equations that need them are left out."
            )
        seen = ~np.isnan(next(iter(grids.values())))
        started = np.maximum.accumulate(seen, axis=1)
        unfinished = np.maximum.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
        holes = started & unfinished & ~seen
        if holes.any():
            notes.append(
                f"There is a gap in {listed(self.periods[holes.any(axis=0)])} for "
                f"{count(int(holes.any(axis=1).sum()), 'entity', 'entities')}. "
                "Lags and differences never reach across a gap."
            )
        return self.notes + tuple(warn(note) for note in notes)


def lay_out(data: pd.DataFrame, entity: str, time: str) -> Layout:
    """Place the rows of a long table, refusing two rows for one entity and period."""
    keys = column(data, entity), column(data, time)
    if len(data) == 0:
        raise InputError("The data have no rows. Check the filter or the file that made them.")
    if entity == time:
        raise InputError(f"entity and time are both {time!r}. Choose a column for each.")
    placed, notes = complete_rows({key.name: np.where(key.isna(), np.nan, 0) for key in keys})
    (entity_of_row, entities), (time_codes, times) = (_codes(key[placed]) for key in keys)
    positions, periods = calendar(times, time)
    if len(entities) * len(periods) > _MAX_CELLS:
        raise InputError(
            f"{len(entities):,} entities over {len(periods):,} periods pass the limit of "
            f"{_MAX_CELLS:,} cells. Take fewer entities or periods."
        )
    period_of_row = positions[time_codes]
    cells = entity_of_row * len(periods) + period_of_row
    repeated = np.flatnonzero(np.bincount(cells) > 1)
    if len(repeated):
        rows = np.flatnonzero(cells == repeated[0])
        lines = listed(np.flatnonzero(placed)[rows] + 1)
        others = f" So do {len(repeated) - 1:,} more." if len(repeated) > 1 else ""
        raise InputError(
            f"{entity} {entities[entity_of_row[rows[0]]]} has {len(rows)} rows for {time} "
            f"{times[time_codes[rows[0]]]} (rows {lines}, counting from 1).{others} "
            "Keep one row for each entity and period."
        )
    return Layout(data, entities, periods, entity_of_row, period_of_row, placed, notes)


def calendar(times: pd.Index, name: Hashable) -> tuple[np.ndarray, pd.Index]:
    """Return the positions of sorted, distinct times on an even calendar, and that calendar.

    The step is the largest that fits all times, so a census every five years has no gaps.
    """
    if not isinstance(times, pd.PeriodIndex):
        times = _dated(times)
    if isinstance(times, pd.DatetimeIndex):
        months = times.tz_localize(None).to_period("M")
        times = months if months.is_unique else times.tz_localize(None).to_period("D")
    if isinstance(times, pd.PeriodIndex):
        ticks = times.asi8.astype(float)
    else:
        ticks = pd.to_numeric(times.astype(object), errors="coerce").to_numpy(dtype=float)
    odd = ~(np.abs(ticks) < 2.0**62) | (ticks != np.round(ticks))
    if odd.any() or len(np.unique(ticks)) < len(ticks):
        raise InputError(
            f"The periods in {name!r} cannot be put on a calendar "
            f"({listed(times[odd] if odd.any() else times)}). "
            "Use whole numbers such as years, dates at least a day apart, or pandas periods."
        )
    first = int(ticks.min())
    offsets = (ticks - first).astype(np.int64)
    step = max(int(np.gcd.reduce(offsets)), 1)
    length = int(offsets.max()) // step + 1
    if length > _MAX_PERIODS:
        raise InputError(
            f"The periods in {name!r} span {length:,} steps and the limit is {_MAX_PERIODS:,}. "
            "Number the periods 1, 2, 3, ..., or use years or dates."
        )
    even = first + step * np.arange(length)
    if isinstance(times, pd.PeriodIndex):
        return offsets // step, pd.PeriodIndex.from_ordinals(even, freq=times.freq)
    return offsets // step, pd.Index(even)


def in_time_order(times: pd.Index) -> np.ndarray:
    """Return the order of sorted, distinct times once numbers written as text count as numbers."""
    if times.inferred_type == "string":
        numbers = pd.to_numeric(times.astype(object), errors="coerce")
        if not numbers.hasnans:
            return np.argsort(numbers, kind="stable")
    return np.arange(len(times))


def _dated(times: pd.Index) -> pd.Index:
    """Read Python's dates, and texts such as 2001-12-31, as pandas reads its own."""
    if all(_DATE.fullmatch(str(time)) for time in times):
        dates = pd.to_datetime(times.map(str), format="%Y-%m-%d", errors="coerce")
        return times if dates.hasnans else dates
    return times


def lagged(grid: np.ndarray, lag: int) -> np.ndarray:
    """Shift an array along its last axis, the periods. A negative lag is a lead."""
    if lag == 0:
        return grid
    shifted = np.full(grid.shape, np.nan)
    if lag > 0:
        shifted[..., lag:] = grid[..., :-lag]
    else:
        shifted[..., :lag] = grid[..., -lag:]
    return shifted


def names_of(option: str, names: Iterable[str] | str) -> list[str]:
    """Return one name or several as a list, refusing repeats."""
    if not isinstance(names, Iterable):
        raise InputError(f"{option}={names!r} cannot be used. Give a list of names.")
    found = [names] if isinstance(names, str) else list(names)
    if repeats := [name for at, name in enumerate(found) if name in found[:at]]:
        raise InputError(f"{option} names {repeats[0]!r} twice. Keep one.")
    return found


def _codes(values: pd.Series) -> tuple[np.ndarray, pd.Index]:
    codes, labels = pd.factorize(values, sort=True)
    return codes, pd.Index(labels)
