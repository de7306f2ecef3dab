"""A scatter plot and a histogram with one mark per row, linked to the shared selection."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spatnb.plot import BLUE, INK, ORANGE, Layer, Points, dot_size, histogram

from ._chart import Chart, Limits
from ._html import number
from ._selection import Selection


class Scatter(Chart):
    """Brush or click to select rows; selected rows are drawn on top.

    ``on_miss(x, y)``, if set, takes the clicks that hit no dot.
    """

    def __init__(self, selection: Selection, title: str = "", *, height: int = 240) -> None:
        self._selection = selection
        self._x = self._y = np.empty(0)
        self._names: Sequence[str] = ()
        self._drawing: tuple[list[Layer], list[Layer], dict[str, Any]] = [], [], {}
        self.on_miss: Callable[[float, float], None] | None = None
        super().__init__(
            title, height=height, on_click=self._click, on_brush=self._brush, on_hover=self._hover
        )
        selection.listen(self._redraw)

    def show(
        self,
        x: Any,
        y: Any,
        *over: Layer,
        under: Sequence[Layer] = (),
        names: Sequence[str] = (),
        colour: Any = BLUE,
        label: str = "",
        **axes: Any,
    ) -> None:
        """Draw one dot per row between other layers. ``axes`` are as for ``Chart.draw``."""
        self._x, self._y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        self._names, rows = names, len(self._x)
        opacity = 0.7 if rows < 2000 else 0.4
        dots = Points(self._x, self._y, dot_size(rows), colour=colour, opacity=opacity, label=label)
        self._drawing = [*under, dots], list(over), axes
        self._redraw()

    def _redraw(self) -> None:
        below, above, axes = self._drawing
        chosen = self._selection.mask(len(self._x))
        size = 10 if chosen.sum() == 1 else dot_size(len(self._x)) + 0.5
        rim = INK if chosen.sum() < 100 else None
        marked = [Points(self._x[chosen], self._y[chosen], size, rim, colour=ORANGE)]
        if chosen.sum() == 1:
            self.draw(*below, *above, *marked, **axes)
        else:
            self.draw(*below, *marked, *above, **axes)

    def _brush(self, x: Limits, y: Limits, add: bool) -> None:
        inside = (self._x >= x[0]) & (self._x <= x[1]) & (self._y >= y[0]) & (self._y <= y[1])
        self._selection.set(inside, add=add)

    def _click(self, x: float, y: float) -> None:
        row = self.nearest(self._x, self._y, x, y, within=7)
        if row is None and self.on_miss is not None:
            self.on_miss(x, y)
        else:
            self._selection.set([] if row is None else [row])

    def _hover(self, x: float, y: float) -> str:
        row = self.nearest(self._x, self._y, x, y, within=7)
        if row is None:
            return ""
        name = f"{self._names[row]}\n" if len(self._names) else ""
        return f"{name}{number(self._x[row])}, {number(self._y[row])}"


class Histogram(Chart):
    """Brush a range or click a bar to select rows; the selected share of each bar is marked."""

    def __init__(self, selection: Selection, title: str = "", *, height: int = 170) -> None:
        self._selection = selection
        self._values, self._edges = np.empty(0), np.array([0.0, 1.0])
        self._drawing: tuple[tuple[Layer, ...], dict[str, Any]] = (), {}
        super().__init__(
            title, height=height, on_click=self._click, on_brush=self._brush, brush="range"
        )
        selection.listen(self._redraw)

    def show(self, values: Any, *over: Layer, bins: Any = 30, **axes: Any) -> None:
        """Draw one value per row. ``bins`` is a count or the edges."""
        self._values = np.asarray(values, dtype=float)
        self._edges = np.histogram_bin_edges(self._values[np.isfinite(self._values)], bins)
        self._drawing = over, {"y_label": "Areas", **axes}
        self._redraw()

    def _redraw(self) -> None:
        over, axes = self._drawing
        chosen = self._values[self._selection.mask(len(self._values))]
        everything = histogram(self._values, self._edges, colour=BLUE, opacity=0.6)
        self.draw(everything, histogram(chosen, self._edges, colour=ORANGE), *over, **axes)

    def _brush(self, x: Limits, _: Limits, add: bool) -> None:
        self._selection.set((self._values >= x[0]) & (self._values <= x[1]), add=add)

    def _click(self, x: float, _: float) -> None:
        bins = np.digitize(self._values, self._edges[1:-1])
        hit = self._edges[0] <= x <= self._edges[-1]
        self._selection.set(
            hit & (bins == np.digitize(x, self._edges[1:-1])) & ~np.isnan(self._values)
        )
