"""Windows, bandwidth box plots and null distributions, as layers."""

from typing import Any

import numpy as np
import pandas as pd

from ..kit import BLUE, GREY, INK, ORANGE, RED, Layer, Line, Points, Rule, bars, histogram, segments

FAINT = 0.01  # smaller weights are not drawn
_SHADES = np.array(["#fdc780", "#fca649", "#f07f22", "#cf5709", "#9c3603"])


def weight_layers(x: np.ndarray, y: np.ndarray, weights: np.ndarray, size: float) -> list[Layer]:
    """Return a window's areas as dots that grow and darken with their weight, and their key."""
    lit = np.flatnonzero(weights > FAINT)
    lit = lit[np.argsort(weights[lit])]
    grade = np.minimum((weights[lit] * len(_SHADES)).astype(int), len(_SHADES) - 1)
    return [
        Points(x[lit], y[lit], size * (0.5 + grade / 8), colour=_SHADES[grade]),
        Points([], [], colour=_SHADES[-2], label="Weight in the window"),
    ]


def fit_layer(intercept: float, slope: float, label: str, *, overall: bool = False) -> Rule:
    """Return a least-squares line: dashed for all areas, solid for a window or a region."""
    colour = INK if overall else RED
    return Rule(y=intercept, slope=slope, width=2, dashed=overall, colour=colour, label=label)


def sweep_layers(table: pd.DataFrame, global_r: float, current: float | None) -> list[Layer]:
    """Return one box plot per bandwidth, from ``BandwidthSweep.to_frame()``."""
    k = table["k"].to_numpy(dtype=float)
    half = 0.38 * (np.median(np.diff(k)) if len(k) > 1 else 1)
    whiskers = segments(k, table["min"], k, table["max"], width=1, colour=GREY, label="Range")
    boxes = bars(k - half, k + half, table["q3"], table["q1"], opacity=0.7, label="Middle half")
    layers = [
        whiskers,
        boxes,
        Line(k, table["median"], width=1.5, colour=INK, label="Median"),
        Rule(y=global_r, dashed=True, colour=RED, label="Global r"),
    ]
    if current is not None:
        layers.append(Rule(x=current, width=2.5, colour=ORANGE, label="On the map"))
    return layers


def null_layers(test: Any) -> list[Layer]:
    """Return the simulated variances of a non-stationarity test and the observed one."""
    return [
        histogram(test.simulated, 30, colour=BLUE, opacity=0.6, label="Simulated"),
        Rule(x=test.statistic, width=2.5, colour=RED, label="Observed"),
    ]
