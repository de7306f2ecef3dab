"""The colours of sides, symbols and blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..plot import ORANGE, PALETTE, SKY, Layer, Points, Scale, Text, category_scale, numeric_scale

SIDES = {"High": ORANGE, "Low": SKY}
VERDICT_NAMES = {"x->y": "x → y", "y->x": "y → x", "both": "both", "neither": "neither"}
_MOST_SWATCHES = 12
_MOST_NUMBERS = 80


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
