"""Between the data's coordinates and those of a drawing."""

from typing import Any

import numpy as np
import pyproj

from ..space import widest_gap, world_width

OCEAN = 90  # degrees; a map of the whole world has no gap as wide, and keeps its usual look


class Projection:
    """Keeps the data's own coordinates, but joins a map that the 180° meridian parts.

    ``boxes`` are the bounds of the data's single polygons or points.
    """

    aspect = 1.0  # how much longer a unit of y is drawn than one of x

    def __init__(self, crs: pyproj.CRS | None, boxes: np.ndarray) -> None:
        self.crs, self._turn, self._middle = crs, 0.0, 0.0
        if crs is None or (width := world_width(crs)) is None:
            return
        west, south, east, north = boxes.T * 360 / width
        if crs.is_geographic:
            self.aspect = 1 / max(np.cos(np.radians(south.min() + north.max()) / 2), 0.2)
        middle, gap = widest_gap(west, east)
        if gap > OCEAN and east.max() - west.min() > 361 - gap:
            self._turn, self._middle = width, (middle + 180) * width / 360

    def to_map(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        return x + (self._turn and self._turn * np.round((self._middle - x) / self._turn)), y

    def to_data(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        return x - (self._turn and self._turn * np.round(x / self._turn)), y
