"""A bqplot chart that draws layers and reports clicks and brushes."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import ipywidgets
import numpy as np

from spatnb.plot import Fill, Frame, Heat, Layer, Line, Plot, Points, Text, legend_entries

from .._html import Banner, escape, legend_html, styled, swatches
from .._worker import PAGE_LOCK
from ._paint import dot_cloud, png
from ._pointer import Gesture, Pointer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_VECTOR_DOTS = 600  # more are drawn as one image

Limits = tuple[float, float]


class Chart(ipywidgets.VBox):
    """Axes with a title and a legend.

    Parameters
    ----------
    hint : str
        What a click does. It follows the title on the page, but not in a downloaded figure.
    height : int
        In pixels.
    on_click : callable, optional
        Called with the x and y of a click anywhere in the plot.
    on_brush : callable, optional
        Called with the x limits and y limits of a dragged box, and whether Shift was held.
    on_hover : callable, optional
        Returns the hover text for an x and a y.
    left : int
        Room for the labels of the y axis, in pixels.
    """

    def __init__(
        self,
        *,
        hint: str = "",
        height: int = 240,
        on_click: Callable[[float, float], None] | None = None,
        on_brush: Callable[[Limits, Limits, bool], None] | None = None,
        on_hover: Callable[[float, float], str] | None = None,
        left: int = 58,
    ) -> None:
        self._clicked, self._brushed, self._hovered = on_click, on_brush, on_hover
        self._margin = {"top": 8, "right": 16, "bottom": 40, "left": left}
        self._hint = hint
        self._figure: Any = None
        self.banner = Banner()
        self._pointer = Pointer(
            self._gesture,
            self._hover_text,
            self.banner,
            tool="rectangle" if on_brush else "point" if on_click else "move",
            margin=list(self._margin.values()),
            hovers=on_hover is not None,
        )
        self._title = styled(ipywidgets.HTML(), "spatnb-title")
        self._legend = styled(ipywidgets.HTML(), "spatnb-legend")
        self._sheet = ipywidgets.Box([self._pointer], layout={"height": f"{height}px"})
        self._sheet.add_class("spatnb-sheet")
        super().__init__([self._title, self._sheet, self._legend, self.banner])
        self.add_class("spatnb-chart")
        self._marks: dict[tuple[str, int], Any] = {}
        self._spare_images: dict[int, Any] = {}
        self._size: tuple[float, ...] = (360.0, height - 48.0)
        self.plot = Plot()
        self._render()
        self._pointer.observe(self.banner.guard(self._resized), ["size", "shown", "drawn"])

    def draw(self, plot: Plot | None) -> None:
        """Replace what the chart shows."""
        self.plot = plot or Plot()
        self._render()

    def nearest(self, xs: Any, ys: Any, x: float, y: float, within: float = 10) -> int | None:
        """Return which point is nearest to (x, y) on screen, if within some pixels."""
        unit_x, unit_y = self.frame.pixel
        gaps = np.hypot((np.asarray(xs) - x) / unit_x, (np.asarray(ys) - y) / unit_y)
        return int(np.nanargmin(gaps)) if (gaps <= within).any() else None

    def figure(self) -> "Figure":
        """Redraw the chart with matplotlib."""
        from spatnb.plot import draw, panels

        figure, (axes,) = panels(width=6, height=4.2)
        draw(axes, self.plot)
        return figure

    def _resized(self, _: object) -> None:
        if min(self._pointer.size, default=0) > 0:
            with PAGE_LOCK:
                self._size = tuple(self._pointer.size)
                self._render()

    def _render(self) -> None:
        plot = self.plot
        self.frame = plot.frame(*self._size)
        scales = [legend_html(layer.scale) for layer in plot.layers if isinstance(layer, Heat)]
        self._legend.value = "".join(scales) + swatches(*legend_entries(plot.layers))
        title = f"{plot.title}. {self._hint}" if self._hint else plot.title
        self._title.value, self._pointer.label = escape(title), title
        if not self._pointer.shown:  # bqplot fails in a box without size, and the work can wait
            return
        if self._figure is not None and not self._pointer.drawn:  # it would miss new marks
            return
        self._figure = self._figure or _empty_figure(self._margin)
        self._set_axis(0, self.frame.x, plot.x_label, plot.x_ticks, self.frame.width / 55)
        self._set_axis(1, self.frame.y, plot.y_label, plot.y_ticks, self.frame.height / 30)
        parts = [part for layer in plot.layers for part in layer.parts(self.frame)]
        drawn = [
            part
            for part in parts
            if np.isfinite(np.asarray(part.extent(), dtype=float).sum(0)).any()
        ]
        self._figure.marks = [self._mark(position, part) for position, part in enumerate(drawn)]
        self._sheet.children = [self._pointer, self._figure]

    def _set_axis(
        self, which: int, limits: Limits, label: str, ticks: Mapping[float, str], room: float
    ) -> None:
        axis = self._figure.axes[which]
        ticks = ticks or _round_ticks(limits, room)
        # Labels go first, or the page writes new ticks with the old ones. It looks them up by its
        # own spelling of the number, which has no ".0".
        axis.tick_labels = {
            int(at) if at == int(at) else float(at): str(text) for at, text in ticks.items()
        }
        with axis.scale.hold_sync():
            axis.scale.min, axis.scale.max = float(limits[0]), float(limits[1])
        with axis.hold_sync():
            axis.label, axis.visible = label, self.plot.axes
            if not np.array_equal(axis.tick_values, list(ticks)):
                axis.tick_values = np.array(list(ticks), dtype=float)

    def _mark(self, position: int, part: Layer) -> Any:
        """Update the mark of that position and kind, which is far quicker than a new one."""
        kind, state = _mark_state(part, self.frame)
        mark = self._marks.get((kind, position))
        picture = state.pop("picture", None)
        if mark is None:
            if picture is not None:
                state["image"] = ipywidgets.Image(value=picture, format="png")
            import bqplot

            scales = {name: axis.scale for name, axis in zip("xy", self._figure.axes, strict=True)}
            mark = getattr(bqplot, kind)(scales=scales, **state)
            self._marks[kind, position] = mark
            return mark
        with mark.hold_sync():
            if picture is not None and picture != mark.image.value:
                # bqplot repaints only for another image widget, so two take turns.
                spare = self._spare_images.get(position) or ipywidgets.Image(format="png")
                spare.value = picture
                self._spare_images[position], mark.image = mark.image, spare
            for name, value in state.items():
                numeric = isinstance(value, np.ndarray) and value.dtype.kind == "f"
                if not np.array_equal(getattr(mark, name), value, equal_nan=numeric):
                    setattr(mark, name, value)
        return mark

    def _in_data(self, shares: np.ndarray) -> tuple[Any, Any]:
        (left, right), (bottom, top) = self.frame.x, self.frame.y
        return left + shares[..., 0] * (right - left), top - shares[..., 1] * (top - bottom)

    def _hover_text(self, shares: np.ndarray) -> str:
        inside = ((shares >= 0) & (shares <= 1)).all()
        return self._hovered(*self._in_data(shares)) if self._hovered and inside else ""

    def _gesture(self, gesture: Gesture) -> None:
        x, y = self._in_data(gesture.points)
        if gesture.kind == "region" and self._brushed is not None:
            self._brushed((x.min(), x.max()), (y.min(), y.max()), gesture.add)
        elif self._clicked is not None and (np.abs(gesture.points - 0.5) <= 0.52).all():
            self._clicked(float(x[0]), float(y[0]))


def _empty_figure(margin: dict[str, int]) -> Any:
    import bqplot

    look = {"grid_color": "#eceff2", "color": "#57606a", "tick_style": {"font-size": 11}}
    axes = [
        bqplot.Axis(
            scale=bqplot.LinearScale(min=0, max=1, allow_padding=False),
            side=side,
            label_offset=f"{offset}px",
            **look,
        )
        for side, offset in (("bottom", 32), ("left", margin["left"] - 14))
    ]
    size = {"height": "100%", "width": "100%"}
    return bqplot.Figure(
        axes=axes, fig_margin=margin, padding_y=0, display_toolbar=False, layout=size
    )


def _round_ticks(limits: Limits, room: float) -> dict[float, str]:
    from matplotlib.ticker import MaxNLocator

    low, high = sorted(limits)
    locator = MaxNLocator(int(np.clip(room, 4, 9)), steps=[1, 2, 5, 10])
    ticks = np.asarray(locator.tick_values(low, high))
    step, largest = ticks[1] - ticks[0], max(abs(low), abs(high))
    ticks = np.round(ticks[(ticks >= low) & (ticks <= high)], 2 - int(np.floor(np.log10(step)))) + 0
    unit, suffix = next(
        (
            (unit, suffix)
            for unit, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k"))
            if largest >= 10 * unit
        ),
        (1, ""),
    )
    return {float(tick): f"{tick / unit:.8g}{suffix if tick else ''}" for tick in ticks}


def _mark_state(part: Layer, frame: Frame) -> tuple[str, dict[str, Any]]:
    """Return the name of the bqplot mark that draws a layer, and its traits."""
    if isinstance(part, Heat):
        x, y = (np.array(edges) for edges in part.extent())
        return "Image", {"x": x, "y": y, "picture": png(part.image()), "pixelated": True}
    x, y = (np.atleast_1d(np.asarray(values, dtype=float)) for values in part.extent())
    if isinstance(part, Points) and (len(x) > _MAX_VECTOR_DOTS or np.ndim(part.size)):
        x, y, picture = np.array(frame.x), np.array(frame.y), png(dot_cloud(part, frame))
        return "Image", {"x": x, "y": y, "picture": picture, "pixelated": False}
    if isinstance(part, Line | Fill):  # bqplot puts a hidden label at the last point
        end = np.flatnonzero(known := np.isfinite(x + y))[-1] + 1
        x, y = x[:end], np.where(known, y, np.nan)[:end]  # and breaks a line only where y is NaN
    state: dict[str, Any] = {"x": x, "y": y, "colors": [part.colour], "opacities": [part.opacity]}
    if isinstance(part, Line):
        style = "dashed" if part.dashed else "solid"
        return "Lines", state | {"stroke_width": part.width, "line_style": style, "fill": "none"}
    if isinstance(part, Fill):
        fill = {"fill": "inside", "fill_colors": [part.colour], "fill_opacities": [part.opacity]}
        return "Lines", state | fill | {"stroke_width": 0, "opacities": [1.0]}
    known = np.isfinite(x + y)
    colours = np.broadcast_to(part.colour, len(x))[known] if np.ndim(part.colour) else [part.colour]
    state |= {"x": x[known], "y": y[known], "colors": [str(colour) for colour in colours]}
    if isinstance(part, Text):
        texts = np.array([str(text) for text in part.texts])[known]
        look = {"default_size": part.size, "font_weight": "normal", "align": "middle"}
        return "Label", state | look | {"text": texts}
    assert isinstance(part, Points)
    area = max(1, round(np.pi / 4 * float(np.mean(part.size)) ** 2))
    rim = {"stroke": part.outline, "stroke_width": 1.0 if part.outline else 0.0}
    return "Scatter", state | rim | {"default_size": area}
