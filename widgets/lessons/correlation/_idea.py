"""The toy valley and the kernels."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from spatnb import plot
from spatnb.correlation import KERNELS, LocalCorrelation, kernel_weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def valley() -> gpd.GeoDataFrame:
    """Return twelve invented villages on a road, numbered from the west, with ``x`` and ``y``."""
    villages = np.arange(1, 13)
    return gpd.GeoDataFrame(
        {"x": [2, 5, 3, 4, 1, 4, 4, 4, 1, 3, 5, 2], "y": [3, 6, 5, 4, 2, 5, 3, 4, 6, 3, 2, 5]},
        index=pd.Index(villages, name="Village"),
        geometry=gpd.points_from_xy(villages, 0 * villages),
    )


def valley_figure(
    toy: gpd.GeoDataFrame, result: LocalCorrelation, *, west: int, east: int
) -> Figure:
    """Draw two villages' windows in the scatter plot, and every coefficient along the road."""
    figure, axes = plot.panels(3, width=8, height=2.9)
    marks: list[plot.Layer] = []
    for panel, village, colour in zip(axes, (west, east), (plot.RED, plot.BLUE), strict=False):
        inside = result.window(village) > 0
        part, rest = toy[inside], toy[~inside]
        intercept, slope = result.line(village)
        plot.draw_chart(
            panel,
            plot.Points(rest["x"], rest["y"], 8, colour=plot.GREY, opacity=0.45),
            plot.Rule(y=intercept, slope=slope, colour=colour),
            plot.Points(part["x"], part["y"], 20, colour=colour),
            plot.Text(part["x"], part["y"], list(map(str, part.index)), colour="#ffffff"),
            title=f"Around village {village}: r = {result.r[village]:.2f}",
            x_label="x",
            y_label="y",
            x_limits=(0.4, 5.6),
            y_limits=(1.3, 6.7),
        )
        marks.append(plot.Points([village], [result.r[village]], 12, colour=colour))
    plot.draw_chart(
        axes[2],
        plot.Rule(y=result.global_r, dashed=True, colour=plot.GREY, label="Global r"),
        plot.Line(toy.index, result.r, 1.5, colour=plot.INK),
        plot.Points(toy.index, result.r, colour=plot.INK),
        *marks,
        title="Along the road",
        x_label="Village, west to east",
        y_label="Local r",
        y_limits=(-1.05, 1.05),
        x_ticks={village: str(village) for village in toy.index[1::2]},
    )
    figure.suptitle("Invented data", x=0.01, ha="left", fontsize=9, color=plot.GREY)
    return figure


def by_hand(
    toy: gpd.GeoDataFrame, result: LocalCorrelation, village: int
) -> tuple[pd.DataFrame, str]:
    """Work out one village's coefficient in a table, for equal weights."""
    part = toy.loc[result.window(village) > 0, ["x", "y"]]
    dx, dy = (part[name] - part[name].mean() for name in "xy")
    terms = {"x − mean": dx, "y − mean": dy, "Product": dx * dy}
    table = part.assign(**terms, **{"(x − mean)²": dx**2, "(y − mean)²": dy**2}) + 0.0
    table = table.rename(index="Village {}".format).rename_axis(None)
    table.loc["Sum"] = table.sum()
    xy, xx, yy = table.iloc[-1, -3:]
    return table, (
        f"So around village {village}, r = {xy:g} / √({xx:g} × {yy:g}) = "
        f"**{xy / np.sqrt(xx * yy):.2f}**. Over all {len(toy)} villages r = "
        f"{round(result.global_r, 2) + 0:.2f}: the two ends of the valley cancel."
    )


def kernels() -> Figure:
    """Draw each kernel's weight against the distance."""
    figure, (axes,) = plot.panels(width=6, height=2.7)
    u = np.linspace(0, 2, 801)
    lines = [
        plot.Line(u, kernel_weights(u, kernel=name), colour=colour, label=name, dashed=number > 1)
        for number, (name, colour) in enumerate(zip(KERNELS, plot.PALETTE, strict=False))
    ]
    plot.draw_chart(axes, *lines, x_label="Distance ÷ the window's radius", y_label="Weight")
    return figure
