"""The one selection that a map and its charts share."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Selection:
    """Selected rows, as sorted positions in the data."""

    def __init__(self) -> None:
        self.rows: np.ndarray = np.empty(0, dtype=np.intp)
        self._listeners: list[Callable[[], None]] = []

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def single(self) -> int | None:
        """The selected row, if there is exactly one."""
        return int(self.rows[0]) if len(self.rows) == 1 else None

    def mask(self, size: int) -> np.ndarray:
        """Return True for each selected row among the first ``size``."""
        mask = np.zeros(size, dtype=bool)
        mask[self.rows[self.rows < size]] = True
        return mask

    def set(self, rows: Any, *, add: bool = False) -> None:
        """Select rows, given as positions or a mask. ``add`` keeps those already selected."""
        rows = np.atleast_1d(rows)
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp)
        rows = np.union1d(rows, self.rows if add else rows)
        if not np.array_equal(rows, self.rows):
            self.rows = rows
            for listener in self._listeners:
                listener()

    def clear(self) -> None:
        self.set([])

    def listen(self, listener: Callable[[], None]) -> None:
        """Call a function after each change."""
        self._listeners.append(listener)
