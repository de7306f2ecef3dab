"""A chart whose `Rows` or `RowBars`, if it has any, are linked to the shared selection."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spatnb.core import number
from spatnb.plot import INK, ORANGE, Limits, Plot, Points, RowBars, Rows, histogram

from ._chart import Chart
from ._selection import Selection


class LinkedChart(Chart):
    """Brush or click to select rows. ``on_click`` then takes only the clicks that hit no dot."""

    def __init__(self, selection: Selection, **options: Any) -> None:
        super().__init__(**options)
        self.names: Sequence[str] = ()
        self._selection, self._missed = selection, self._clicked
        self._whole = Plot()
        self._rows: Any = None
        self._marked: np.ndarray | None = None
        selection.listen(self._mark_selected)

    def draw(self, plot: Plot | None) -> None:
        self._whole, self._marked = plot or Plot(), None
        self._rows = next((x for x in self._whole.layers if isinstance(x, Rows | RowBars)), None)
        if self._rows is None:
            super().draw(plot)
            return
        dots = isinstance(self._rows, Rows)
        self._pointer.tool, self._pointer.hovers = "rectangle" if dots else "range", dots
        self._clicked, self._brushed, self._hovered = self._click, self._brush, self._hover
        self._mark_selected()

    def _mark_selected(self) -> None:
        rows, layers = self._rows, list(self._whole.layers)
        if rows is None or self._marked is self._selection.rows:
            return
        self._marked, at = self._selection.rows, layers.index(rows) + 1
        if isinstance(rows, RowBars):
            chosen = rows.values[self._selection.mask(len(rows.values))]
            layers.insert(at, histogram(chosen, rows.edges, colour=ORANGE))
        else:
            chosen = np.flatnonzero(self._selection.mask(len(rows.x)))
            size, at = (10, len(layers)) if len(chosen) == 1 else (rows.size + 0.5, at)
            rim = INK if len(chosen) < 100 else None
            layers.insert(at, Points(rows.x[chosen], rows.y[chosen], size, rim, colour=ORANGE))
        super().draw(replace(self._whole, layers=layers))

    def _brush(self, x: Limits, y: Limits, add: bool) -> None:
        if isinstance(rows := self._rows, RowBars):
            inside = (rows.values >= x[0]) & (rows.values <= x[1])
        else:
            inside = (rows.x >= x[0]) & (rows.x <= x[1]) & (rows.y >= y[0]) & (rows.y <= y[1])
        self._selection.set(inside, add=add)

    def _click(self, x: float, y: float) -> None:
        if isinstance(rows := self._rows, RowBars):
            same = np.digitize(rows.values, rows.edges[1:-1]) == np.digitize(x, rows.edges[1:-1])
            self._selection.set(
                (rows.edges[0] <= x <= rows.edges[-1]) & same & ~np.isnan(rows.values)
            )
        elif (row := self.nearest(rows.x, rows.y, x, y, within=7)) is None and self._missed:
            self._missed(x, y)
        else:
            self._selection.set([] if row is None else [row])

    def _hover(self, x: float, y: float) -> str:
        rows = self._rows
        if (
            not isinstance(rows, Rows)
            or (row := self.nearest(rows.x, rows.y, x, y, within=7)) is None
        ):
            return ""
        name = f"{self.names[row]}\n" if len(self.names) else ""
        return f"{name}{number(rows.x[row])}, {number(rows.y[row])}"
