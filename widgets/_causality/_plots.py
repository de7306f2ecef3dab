"""Layers and scales that the explorer and the lesson both draw."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatnb.causality import SpatialCausality, VerdictRates

from ..kit import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    RED,
    SKY,
    Layer,
    Points,
    Rule,
    Scale,
    Text,
    bars,
    category_scale,
    histogram,
    numeric_scale,
    segments,
)

SIDES = {"High": ORANGE, "Low": SKY}
VERDICT_NAMES = {"x->y": "x → y", "y->x": "y → x", "both": "both", "neither": "neither"}
_MOST_SWATCHES = 12
_MOST_NUMBERS = 80


def value_scale(values: Any, title: str) -> Scale:
    """Return a scale that outliers do not flatten, centred on zero if the signs differ."""
    signed = bool(np.nanmin(values) < 0 < np.nanmax(values))
    return numeric_scale(values, title, diverging=signed, trim=0.02)


def symbol_scale(m: int, title: str) -> Scale:
    """Return ordered colours for the symbols 0 to m - 1."""
    ramp = numeric_scale(np.arange(m), title, colours="cividis")
    if m > _MOST_SWATCHES:
        return ramp
    return category_scale(dict(enumerate(ramp.paint(np.arange(m)).tolist())), title)


@dataclass(frozen=True, eq=False)
class _BlockScale(Scale):
    """Colours that only tell blocks apart, and so have no legend. ``edges`` has each one's."""

    def codes(self, values: Any) -> np.ndarray:
        numbers = np.nan_to_num(np.asarray(values, dtype=float), nan=-1).astype(int)
        return np.append(self.edges, -1)[numbers]


def block_centres(blocks: Any, sites: np.ndarray) -> np.ndarray:
    """Return the mean point of each block; ``blocks`` is NaN for sites in none."""
    inside = np.isfinite(blocks)
    numbers = np.asarray(blocks)[inside].astype(int)
    sums = [np.bincount(numbers, axis) for axis in sites[inside].T]
    return np.column_stack(sums) / np.bincount(numbers)[:, None]


def block_scale(centres: np.ndarray, title: str) -> Scale:
    """Give each block a colour that the blocks around it do not have."""
    from scipy.spatial import KDTree

    colours = (*PALETTE[:7], "#b3b3b3", "#a6d854", "#c6a5e3")
    around = KDTree(centres).query(centres, k=min(len(colours), len(centres)))[1]
    shades = np.full(len(centres), -1)
    for block, own in enumerate(around):
        # A large block is among the nearest of none of the small ones that it touches.
        near = np.r_[own, np.flatnonzero((around[:, :7] == block).any(axis=1))]
        shades[block] = min(set(range(len(near) + 1)) - set(shades[near])) % len(colours)
    return _BlockScale(title, colours, "categories", shades)


def block_numbers(centres: np.ndarray, numbers: Any) -> list[Layer]:
    """Write a number at the centre of each block, unless they are too many to read."""
    if len(centres) > _MOST_NUMBERS:
        return []
    east, north = centres.T
    texts = [str(int(number)) for number in numbers]
    return [Points(east, north, 17, colour="#ffffff", opacity=0.85), Text(east, north, texts, 10)]


def null_layers(result: SpatialCausality, statistic: str, marked: int | None = None) -> list[Layer]:
    """Return the histogram of a resampled statistic, with the observed one."""
    null, observed = result.null[statistic], getattr(result, statistic)
    span = (min(null.min(), observed), max(null.max(), observed) + 1e-9)
    edges = np.linspace(*span, 37)
    layers: list[Layer] = [
        histogram(null, edges, colour=GREY, label="Resamples"),
        histogram(null[null >= observed], edges, colour=BLUE, label="At or above the data"),
        Rule(x=observed, colour=RED, width=2.5, label="The data"),
    ]
    if marked is not None:
        layers.append(Rule(x=null[marked], colour=INK, dashed=True, label="On the maps"))
    return layers


def tally_plot(rates: VerdictRates) -> tuple[list[Layer], dict[str, Any]]:
    """Return bars of the paper's four verdicts with their intervals, and their axes."""
    table = rates.to_frame()
    right = table.index == rates.truth
    kinds = {"Right verdict": (right, GREEN), "Wrong verdict": (~right, RED)}
    return _answer_bars(table, kinds, "The paper's test", rates.paper)


def direction_plot(rates: VerdictRates) -> tuple[list[Layer], dict[str, Any]]:
    """Return the same for the four directions."""
    table = rates.to_frame("direction")
    right, arrow = table.index == rates.truth, table.index.str.contains("->")
    kinds = {
        "Right arrow": (right, GREEN),
        "False arrow": (arrow & ~right, RED),
        "No arrow": (~arrow, GREY),
    }
    return _answer_bars(table, kinds, "spatnb's rule", None)


def _answer_bars(
    table: Any, kinds: dict[str, tuple[Any, str]], rule: str, paper: float | None
) -> tuple[list[Layer], dict[str, Any]]:
    at, (share, bottom, top) = np.arange(4), table[["percent", "lower", "upper"]].to_numpy().T
    layers: list[Layer] = [
        bars(at[which] - 0.3, at[which] + 0.3, share[which], colour=colour, label=label)
        for label, (which, colour) in kinds.items()
        if which.any()
    ]
    layers += [
        segments(at, bottom, at, top, colour=INK, label="95% interval"),
        Text(at, np.maximum(top, [paper or 0, 0, 0, 0]) + 7, [f"{value:.1f}%" for value in share]),
    ]
    if paper is not None:
        layers.append(segments(-0.42, paper, 0.42, paper, colour=BLUE, label="The paper"))
    return layers, {
        "x_ticks": {i: VERDICT_NAMES.get(name, name) for i, name in enumerate(table.index)},
        "y_ticks": {percent: str(percent) for percent in range(0, 101, 25)},
        "x_limits": (-0.6, 3.6),
        "y_limits": (0, 115),
        "x_label": rule,
        "y_label": "Simulated pairs (%)",
    }
