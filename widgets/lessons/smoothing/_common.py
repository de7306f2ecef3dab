"""What the parts of the lesson share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np

from spatnb import plot
from spatnb.smoothing import Arranged, SurfaceFit

Values = Callable[[np.ndarray, np.ndarray], np.ndarray]


def surfaces(fit: SurfaceFit, times: Sequence[float] = (0,)) -> list[Values]:
    """Return the fitted mean at each time as a function of place. They share one basis."""
    arranged = Arranged(fit)
    return [arranged.mean(time) for time in times]


def map_grid(
    boundary: gpd.GeoSeries,
    maps: Mapping[str, tuple[Values | None, Sequence[plot.Layer]]],
    scale: plot.Scale,
    *,
    columns: int,
    height: float,
) -> Any:
    """Draw titled maps, each a surface or plain land with layers, under one colour bar."""
    figure, axes = plot.panels(columns, len(maps) // columns, width=8, height=height)
    shapes = plot.Shapes(boundary)
    for panel, (title, (values, layers)) in zip(axes, maps.items(), strict=True):
        coloured = None if values is None else scale
        plot.draw_map(panel, shapes, values, coloured, *layers, title=title, legend=False)
    plot.colour_bar(axes, scale)
    return figure


def rmse(estimate: Any, truth: Any) -> float:
    return float(np.sqrt(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2)))
