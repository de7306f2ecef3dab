"""The two maps, one for each variable, at each stage of the test."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..kit import (
    INK,
    AreaMap,
    Layer,
    Note,
    Points,
    Scale,
    Selection,
    category_scale,
    numeric_scale,
    outlines,
    segments,
)
from ._plots import SIDES, block_centres, block_numbers, block_scale, symbol_scale, value_scale
from ._view import View

STAGES = {
    "values": "Values",
    "sides": "High and low",
    "symbols": "Symbols",
    "lags": "Spatial lags",
    "lag_symbols": "Symbols of the lags",
    "blocks": "Blocks",
    "resample": "One resample",
}
_OUTSIDE = "Outside the region"
_CAPTIONS = {
    "values": "Click an area to see how its symbol arises, or lasso a region to test it alone.",
    "sides": "An area is high when its value is at or above the median.",
    "symbols": "An area's symbol counts how many of its {k} neighbours are on its own side of the "
    "median: {k} deep inside a cluster, high or low, and 0 for an outlier.",
    "lags": "The spatial lag is the mean over an area's {k} nearest neighbours.",
    "lag_symbols": "The lags get symbols in the same way, about their own medians.",
    "blocks": "A resample covers each of the {blocks} blocks with one drawn at random. Values are "
    "laid by rank: from the centre of the source to the centre of the target, and so outwards.",
}


class Maps:
    """Two maps that move together, and the caption under them."""

    def __init__(self, selection: Selection) -> None:
        self.of = {role: AreaMap(selection, height=285) for role in "xy"}
        self.of["y"].follow(self.of["x"])
        self.caption, self._text = Note(), ""
        self._numbers: dict[str, list[Layer]] = {"x": [], "y": []}

    def set_areas(self, data: Any, names: Any) -> None:
        self.of["x"].set_areas(data, names)
        self.of["y"].set_areas(self.of["x"])
        self._geometry = np.asarray(data.geometry)
        for area_map in self.of.values():
            area_map.on_hover = None

    def show(self, view: View, stage: str, resample: int) -> None:
        """Colour both maps for a stage of the test."""
        result, sites = view.result, view.sites
        self._numbers = {"x": [], "y": []}
        if stage == "resample":
            self._show_resample(view, resample)
            return
        self._text = _CAPTIONS[stage].format(k=result.m - 1, blocks=result.blocks)
        if stage == "blocks":
            centres = block_centres(sites["block"], self.of["x"].sites)
            self._numbers["x"] = block_numbers(centres, range(len(centres)))
            self._paint(
                view, "x", sites["block"], block_scale(centres, "Block, for both variables")
            )
            ranks = sites["rank_in_block"]
            self._paint(view, "y", ranks, numeric_scale(ranks, "Rank from the block's centre"))
            return
        for role, label in view.labels.items():
            series = f"lag_{role}" if stage.startswith("lag") else role
            if stage == "sides":
                values = view.on_map(result.high())[role].map({1: "High", 0: "Low"})
                scale = category_scale(SIDES, f"{role}: {view.names[role]}")
            elif stage.endswith("symbols"):
                values = sites[f"symbol_{series}"]
                scale = symbol_scale(result.m, f"Symbol of {view.names[series]}")
            else:
                values = sites[series]
                title = f"Lag of {label}" if stage == "lags" else _titled(role, label)
                scale = value_scale(sites[role], title)
            self._paint(view, role, values, scale)

    def _show_resample(self, view: View, number: int) -> None:
        result = view.result
        drawn = result.resample(number)
        centres = block_centres(view.sites["block"], self.of["x"].sites)
        for role, label in view.labels.items():
            sources = drawn.groupby("block")[f"source_{role}"].first()
            self._numbers[role] = block_numbers(centres, sources)
            scale = value_scale(view.sites[role], f"Resampled {label}")
            self._paint(view, role, view.on_map(drawn)[role], scale)
        numbered = " The numbers name the source blocks." * bool(self._numbers["x"])
        self._text = (
            f"Resample {number + 1} of {result.simulations}. The two variables draw their blocks "
            f"apart, which cuts any link between them.{numbered} Moran's I goes from "
            f"{result.moran_x:.2f} to {drawn.attrs['moran_x']:.2f} for x, and from "
            f"{result.moran_y:.2f} to {drawn.attrs['moran_y']:.2f} for y."
        )

    def _paint(self, view: View, role: str, values: pd.Series, scale: Scale) -> None:
        outside = np.ones(len(values), dtype=bool)
        outside[view.rows] = False
        area_map = self.of[role]

        def hover(x: float, y: float, row: int | None) -> str | None:
            return (
                f"{area_map.names[row]}\n{_OUTSIDE}" if row is not None and outside[row] else None
            )

        # A map mutes only rows that have a value, so those outside get one that is never shown.
        filled = values.mask(outside, values.dropna().iloc[0]).to_numpy()
        area_map.show(filled, scale, muted=outside if outside.any() else None, muted_label=_OUTSIDE)
        area_map.on_hover = hover

    def remind(self, warning: str) -> None:
        """Write the caption of the stage, with a warning if there is one."""
        self.caption.say(self._text, [warning] if warning else [])

    def surround(self, rows: np.ndarray | None) -> None:
        """Outline a surrounding and join its first row to the others; None removes it."""
        layers: list[Layer] = []
        if rows is not None:
            centre, others = self.of["x"].sites[rows[0]], self.of["x"].sites[rows[1:]]
            links = segments(*centre, *others.T, colour=INK, width=1)
            layers.append(links)
            areas = shapely.make_valid(self._geometry[rows])
            if (shapely.get_dimensions(areas) == 2).all():
                outline = shapely.union_all(areas)
                layers += [
                    outlines(outline, colour="#ffffff", width=4),
                    outlines(outline, colour=INK, width=1.5),
                ]
            else:
                layers.append(Points(others[:, 0], others[:, 1], 4, colour=INK))
        for role, area_map in self.of.items():
            area_map.highlight(None)
            area_map.overlay(*self._numbers[role], *layers)

    def light_up(self, chosen: np.ndarray) -> None:
        """Fade all areas but the chosen, or none if none is chosen."""
        for area_map in self.of.values():
            area_map.highlight(chosen if chosen.any() else None)


def _titled(role: str, label: str) -> str:
    return label if label.split(" (")[0] == role else f"{role}: {label}"
