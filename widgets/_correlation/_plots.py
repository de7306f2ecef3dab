"""The bandwidth box plots and the null distributions, as layers."""

from typing import Any

import numpy as np
import pandas as pd

from ..kit import BLUE, GREY, INK, ORANGE, RED, Layer, Line, Rule, bars, histogram, segments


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
