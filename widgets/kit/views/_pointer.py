"""Clicks, hovering, rectangles and lassos over a map or a chart."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import traitlets

from .._html import Banner
from .._worker import PAGE_LOCK


@dataclass(frozen=True)
class Gesture:
    """What the user did. ``points`` are shares of the plot's width and height from its top left."""

    kind: str
    points: np.ndarray
    add: bool


class Pointer(anywidget.AnyWidget):
    """An invisible sheet over its parent box. With ``tools`` it shows the map's buttons."""

    _esm = Path(__file__).with_name("pointer.js").read_text(encoding="utf-8")

    tool = traitlets.Unicode("move").tag(sync=True)  # move, rectangle, lasso, range or point
    tools = traitlets.List(traitlets.Unicode()).tag(sync=True)
    margin = traitlets.List(traitlets.Int(), [0] * 4).tag(sync=True)  # clockwise from the top
    shown = traitlets.Bool(False).tag(sync=True)  # not while in a closed tab
    drawn = traitlets.Bool(False).tag(sync=True)  # a chart beneath has finished its first drawing
    size = traitlets.List(traitlets.Float()).tag(sync=True)  # inside the margin
    hovers = traitlets.Bool(False).tag(sync=True)
    basemap = traitlets.Bool(False).tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)

    def __init__(
        self,
        handle: Callable[[Gesture], None],
        describe: Callable[[np.ndarray], str],
        banner: Banner,
        **state: Any,
    ) -> None:
        super().__init__(**state)
        self._handle, self._describe, self._banner = handle, describe, banner
        self.add_class("spatnb-pointer")
        self.on_msg(banner.guard(self._receive))

    def _receive(self, _: object, content: dict[str, Any], __: object) -> None:
        points = np.array(content.get("points", []), dtype=float).reshape(-1, 2)
        with PAGE_LOCK:
            if content["kind"] == "hover":
                text = ""
                try:
                    text = self._describe(points[0])
                finally:  # the page sends no further position until it has an answer
                    self.send({"tip": text})
            else:
                self._banner.clear()
                self._handle(Gesture(content["kind"], points, bool(content.get("add"))))
