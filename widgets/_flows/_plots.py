"""The layers of the flow maps and charts, shared by the explorer and the lesson."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import kit

MEASURES = {"net": "Net migration", "in": "Inflow", "out": "Outflow", "gross": "In plus out"}
CRITERIA = {
    "moran": ("Autocorrelation left by the filter", "Z(I) of inflow / outflow"),
    "getis": ("The paper's criterion (eq. 25)", "Sum of |local Z(G)|"),
}
NM = "nm = ln(inflow / outflow)"
_WIDEST = 8.0
_INSET = 0.07  # of an arrow's length at each end, which leaves the regions' centres clickable


def arrows(sites: pd.DataFrame, pairs: pd.DataFrame, width: Any, **style: Any) -> kit.Arrows:
    """Return arrows from ``origin`` to ``destination``; ``sites`` has x and y by region."""
    start, end = (sites.loc[pairs[side]].to_numpy() for side in ("origin", "destination"))
    start, end = start + _INSET * (end - start), end - _INSET * (end - start)
    return kit.Arrows(start[:, 0], start[:, 1], end[:, 0], end[:, 1], width, 0.08, **style)


def widths(people: Any, largest: float) -> np.ndarray:
    """Return pixels in proportion to people, but at least one."""
    return np.maximum(_WIDEST * np.asarray(people, dtype=float) / (largest or 1), 1)


def pale_scale(values: Any, title: str, signed: bool) -> kit.Scale:
    """Return a scale light enough for arrows to stand out against it."""
    scale = kit.numeric_scale(values, title, diverging=signed, colours=None if signed else "YlOrBr")
    channels = (bytes.fromhex(colour[1:]) for colour in scale.colours)
    paler = ("#" + bytes(round(97 + 0.62 * part) for part in rgb).hex() for rgb in channels)
    return replace(scale, colours=tuple(paler))


def moran_layers(test: Any, **style: Any) -> list[kit.Layer]:
    """Return the dots of a Moran scatter and a line of slope I through their mean."""
    table, mean = test.table, test.table["value"].mean()
    size = min(kit.dot_size(len(table)), 5)
    return [
        kit.Points(table["value"], table["lag"], size, **{"opacity": 0.55, **style}),
        kit.Rule(y=mean * (1 - test.statistic), slope=test.statistic),
    ]


def rate_layers(
    regions: pd.DataFrame, means: pd.DataFrame, members: Mapping[str, Any], spread: bool = True
) -> list[kit.Layer]:
    """Return a line for each group, within one standard deviation of its regions.

    ``regions`` and ``means`` have a column for each period.
    """
    x, bands, lines = positions(regions.columns), [], []
    colours = iter([kit.BLUE, kit.RED, kit.GREEN, kit.PINK, kit.SKY, kit.GREY])
    for name, labels in members.items():
        colour, mean = kit.ORANGE if name == "Selected" else next(colours), means.loc[name]
        if spread and len(labels) > 1 and name != "Selected":
            sd = regions.loc[labels].std()
            bands.append(kit.band(x, mean - sd, mean + sd, colour=colour, opacity=0.13))
        kind: Any = kit.Line if len(x) > 1 else kit.Points
        lines.append(kind(x, mean, colour=colour, label=name))
    return [*bands, *lines]


def positions(periods: pd.Index) -> np.ndarray:
    """Return where periods lie on an axis."""
    numeric = pd.api.types.is_numeric_dtype(periods)
    return periods.to_numpy(dtype=float) if numeric else np.arange(len(periods), dtype=float)


def period_ticks(periods: pd.Index) -> dict[float, str]:
    """Label at most six periods."""
    every = -(-len(periods) // 6)
    return dict(zip(positions(periods)[::every], periods.astype(str)[::every], strict=True))


def search_layers(search: Any, criterion: str, current: float | None = None) -> list[kit.Layer]:
    """Return one criterion's curve over the distances, with its best point."""
    curve, best = search.to_frame(), search.best[criterion]
    name, x = "z_after" if criterion == "moran" else "sum_local_z", curve.index
    layers: list[kit.Layer] = []
    if criterion == "moran":
        layers.append(kit.bars(x[0], x[-1], 1.96, -1.96, colour=kit.GREY, opacity=0.2))
        layers.append(kit.Line(x, curve["z_before"], colour=kit.GREY, label="Before"))
    alone = curve["isolated"].to_numpy() > 0
    layers.append(kit.Line(x, curve[name], label="After" if criterion == "moran" else ""))
    if alone.any():
        label = "Some flows have no neighbours"
        layers.append(kit.Points(x[alone], curve[name][alone], 5, colour=kit.RED, label=label))
    layers.append(kit.Points([best], [curve.loc[best, name]], 9, colour=kit.ORANGE, label="Best"))
    return layers if current is None else [*layers, kit.Rule(x=current, dashed=True)]


def coefficient_plot(comparison: Any) -> tuple[list[kit.Layer], dict[float, str]]:
    """Return each model's coefficients with 95% intervals, and the labels of their rows."""
    table = comparison.coefficients().drop("const", level="term", errors="ignore")
    terms = [term for term in comparison.to_frame().index if term in table.index.unique("term")]
    layers: list[kit.Layer] = [kit.Rule(x=0, colour=kit.GREY)]
    for at, name in enumerate(comparison.models):
        own, colour = table.loc[name], kit.PALETTE[at % len(kit.PALETTE)]
        label = f"{name}: {comparison.models[name].model.replace('_', ' ')}"
        shift = 0.7 * ((at + 0.5) / len(comparison.models) - 0.5)
        y = -np.array([terms.index(term) for term in own.index]) - shift
        layers.append(kit.segments(own["lower"], y, own["upper"], y, colour=colour, width=1.5))
        layers.append(kit.Points(own["coefficient"], y, colour=colour, label=label))
    greek = {"L1.nm": "α: last period", "W.nm": "ρ: neighbours"}
    return layers, {-float(at): greek.get(term, term)[:24] for at, term in enumerate(terms)}


def response_plots(responses: Mapping[str, Any], shock: str) -> dict[str, tuple[list, dict]]:
    """Return the layers and axes of nm's response to a shock, on one scale for all models."""
    paths = {
        name: found.to_frame().xs((shock, "nm"), level=["shock", "response"])
        for name, found in responses.items()
    }
    ends = np.append(pd.concat(paths).to_numpy(), 0)
    margin = 0.05 * np.ptp(ends) or 1.0
    axes = {"x_label": "Periods after the shock", "y_label": "Change in nm"}
    limits = {"y_limits": (ends.min() - margin, ends.max() + margin)}
    return {
        name: (
            [
                kit.band(path.index, path["lower"], path["upper"], label="95% band"),
                kit.Rule(colour=kit.GREY),
                kit.Line(path.index, path["estimate"]),
            ],
            axes | limits,
        )
        for name, path in paths.items()
    }
