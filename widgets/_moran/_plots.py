"""The colours and layers that the Moran explorer and its lesson share."""

from typing import Any

import numpy as np
import pandas as pd

from spatnb.autocorrelation import NO_NEIGHBOURS, NOT_SIGNIFICANT

from .. import kit

_COLOURS = {
    "high-high": "#b2182b",
    "low-low": "#2166ac",
    "high-low": "#f4a582",
    "low-high": "#92c5de",
    "hot spot": "#b2182b",
    "cold spot": "#2166ac",
    NOT_SIGNIFICANT: "#e2e2e2",
    NO_NEIGHBOURS: "#000000",
}


def cluster_scale(clusters: pd.Series, title: str = "Cluster") -> kit.Scale:
    """Return the colours of the classes of a local statistic."""
    alone = (clusters == NO_NEIGHBOURS).any()
    names = [name for name in clusters.cat.categories if alone or name != NO_NEIGHBOURS]
    return kit.category_scale({name: _COLOURS[name] for name in names}, title)


def dot_colours(clusters: pd.Series) -> np.ndarray:
    """Return the map's colours, with a grey that shows on white."""
    return np.where(clusters == NOT_SIGNIFICANT, "#aab1b8", cluster_scale(clusters).paint(clusters))


def scatter_guides(values: Any, lag: Any, slope: float) -> list[kit.Layer]:
    """Return the lines at the mean that make the quadrants, and the line whose slope is I."""
    used = np.isfinite(values) & np.isfinite(lag)
    mean = values[used].mean()
    look: dict[str, Any] = {"colour": kit.GREY, "dashed": True, "width": 1}
    return [
        kit.Rule(x=mean, label="Mean", **look),
        kit.Rule(y=mean, **look),
        kit.Rule(y=lag[used].mean() - slope * mean, slope=slope, label=f"Slope I = {slope:.3f}"),
    ]


def null_layers(test: Any) -> list[kit.Layer]:
    """Return the histogram of a permutation test, and the observed value."""
    same = np.isnan(test.z)  # as when all are neighbours: the values differ by rounding alone
    shuffled = np.full(len(test.simulated), test.statistic) if same else test.simulated
    return [
        kit.histogram(shuffled, 30, opacity=0.7, label="Values shuffled over the map"),
        kit.Rule(x=test.statistic, width=2.5, colour=kit.RED, label="Observed"),
    ]


def count_bins(counts: pd.Series) -> np.ndarray:
    """Return edges between whole numbers, where zero always has a bar of its own."""
    step = max(1, int(np.ceil(counts.max() / 40)))
    return np.append(0.5 - step, np.arange(0.5, counts.max() + step, step))


def reach_layers(reach: pd.DataFrame, current: int | None) -> list[kit.Layer]:
    """Return Moran's I against the number of neighbours, and the band of chance."""
    k, margin = reach.index.to_numpy(), 1.96 * np.sqrt(reach["variance"])
    chance = reach["expected"] - margin, reach["expected"] + margin
    marker = [] if current is None else [kit.Rule(x=current, colour=kit.ORANGE, label="In use")]
    return [
        kit.band(k, *chance, colour=kit.GREY, label="95% of shuffled maps"),
        kit.Line(k, reach["statistic"], label="Moran's I"),
        kit.Points(k, reach["statistic"]),
        *marker,
    ]
