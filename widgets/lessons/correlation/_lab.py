"""The lab: simulated maps whose true correlation is known."""

from __future__ import annotations

from typing import Any, NamedTuple

import geopandas as gpd
import ipywidgets
import numpy as np
import pandas as pd

from spatnb import datasets, plot
from spatnb.core import Progress, count, format_p
from spatnb.correlation import (
    LocalCorrelation,
    NonstationarityTest,
    local_correlation,
    nonstationarity_test,
    r_scale,
)
from spatnb.space import ground_sites

from ... import kit
from .._step import Step
from ._common import NULLS, RULES, counts

_TRUTHS = {
    "unrelated": "Unrelated: r = 0",
    "constant": "Constant: r = 0.5",
    "east-west": "−0.3 west, 0.7 east",
}
_LEVEL = 0.05
_RULES, _NULLS = ("count", "kish", "variogram"), ("random", "fitted")


class _Draw(NamedTuple):
    fields: gpd.GeoDataFrame
    local: dict[str, LocalCorrelation]
    tests: dict[str, NonstationarityTest]


def _draw(areas: gpd.GeoDataFrame, km: float, truth: str, seed: int) -> _Draw:
    """Simulate one pair of maps, and analyse it in every way."""
    r: Any = 0.5 if truth == "constant" else 0.0
    if truth == "east-west":
        east = ground_sites(areas).planar()[:, 0]
        r = np.where(east > np.median(east), 0.7, -0.3)
    fields = datasets.correlated_fields(areas, range=1000 * km, correlation=r, seed=seed)
    options: dict[str, Any] = {"permutations": 99, "seed": seed}
    return _Draw(
        fields,
        {df: local_correlation(fields, "x", "y", df=df) for df in _RULES},
        {null: nonstationarity_test(fields, "x", "y", null=null, **options) for null in _NULLS},
    )


class Lab(kit.Configured):
    """Simulates two maps on some areas, and shows what each rule and each test finds in them.

    Attributes
    ----------
    km : int
        The range of the maps' autocorrelation; 0 makes the areas independent.
    truth : {"unrelated", "constant", "east-west"}
        The true correlation.
    seed : int
        Which maps are drawn.
    """

    km = kit.Slider("Smoothness (range in km)", (0, 200, 10), 100, live=False)
    truth = kit.Choice("True correlation", _TRUTHS, "unrelated")
    seed = kit.seed()

    def __init__(self, areas: gpd.GeoDataFrame) -> None:
        super().__init__(kit.Banner())
        self._areas = areas
        self._step = Step(self._make, None)
        again = self._button("Draw new maps", self._next, primary=True)
        controls = kit.bar(self._control("km"), self._control("truth"), again)
        self.children = [ipywidgets.VBox([controls, self._banner]), self._step]
        kit.styled(self, "spatnb", "spatnb-lab")
        self._show_controls(self._present())

    def _next(self) -> None:
        self.seed += 1

    def _update(self, changed: set[str]) -> None:
        self._show_controls(self._present())
        self._step._run()

    def _make(self) -> list[Any]:
        km, truth, seed = self.km, self.truth, self.seed
        draw = _draw(self._areas, km, truth, seed)
        figure, axes = plot.panels(3, 2, width=8, height=5.4)
        shapes, r = plot.Shapes(self._areas), draw.local["kish"].r
        values = plot.numeric_scale([0], "", limits=(-2.5, 2.5))
        for panel, name in zip(axes, "xy", strict=False):
            title = f"Simulated {name}\n(bright is high)"
            plot.draw_map(panel, shapes, draw.fields[name], values, title=title, legend=False)
        plot.draw_map(axes[2], shapes, r, r_scale(), title="Their local correlation", legend=False)
        for panel, (rule, result) in zip(axes[3:], draw.local.items(), strict=True):
            found = result.significant(_LEVEL, correction="none")
            title = f"{RULES[rule]}:\n{count(int(found.sum()), 'area')} with p < {_LEVEL}"
            look = {"correction": "none", "areas": shapes, "title": title, "legend": False}
            result.plot("significance", ax=panel, significance=_LEVEL, **look)
        plot.colour_bar(axes, r_scale())
        return [
            f"**Simulated pair {seed}, range {km} km.** {_expectation(truth, len(r))}",
            figure,
            counts(draw.local),
            _verdicts(draw, truth),
        ]


def _expectation(truth: str, areas: int) -> str:
    if truth != "unrelated":
        return "The true correlation is nowhere zero, so every grey area is a miss."
    return (
        "The maps are unrelated, so every coloured area in the lower row is a false alarm. An "
        f"honest rule colours {_LEVEL * areas:.0f} of the {areas} on average."
    )


def _verdicts(draw: _Draw, truth: str) -> str:
    varies = truth == "east-west"
    lines = [f"**Does the correlation vary?** In truth it {'does' if varies else 'does not'}.\n"]
    for null, test in draw.tests.items():
        found = test.p_value <= _LEVEL
        mark = "right" if found == varies else "a false alarm" if found else "a miss"
        finding = "finds variation" if found else "finds none"
        lines.append(f"- {NULLS[null]} {finding} ({format_p(test.p_value)}): **{mark}**.")
    return "\n".join(lines)


def many_draws(
    areas: gpd.GeoDataFrame,
    *,
    ranges: tuple[float, ...] = (0, 100),
    draws: int = 20,
    progress: Progress | None = None,
) -> tuple[str, pd.DataFrame]:
    """Measure how often each rule and each test raises a false alarm on unrelated maps.

    ``ranges`` are the ranges of autocorrelation to try, in kilometres.
    """
    columns = {}
    for number, km in enumerate(ranges):
        rows = []
        for seed in range(draws):
            draw = _draw(areas, km, "unrelated", seed)
            areas_found = {
                f"Areas with p < {_LEVEL}: {RULES[rule]}": (result.p < _LEVEL).mean()
                for rule, result in draw.local.items()
            }
            maps_found = {
                f"Maps said to vary: {NULLS[null]}": test.p_value <= _LEVEL
                for null, test in draw.tests.items()
            }
            rows.append(areas_found | maps_found)
            if progress is not None:
                progress(number * draws + seed + 1, len(ranges) * draws)
        rates = pd.DataFrame(rows).mean()
        columns[f"Range {km:g} km" if km else "Independent areas"] = rates.map("{:.0%}".format)
    return (
        f"**False alarms in {draws} simulated pairs of unrelated maps per column.** An honest "
        f"method is near {_LEVEL:.0%}; one map more or less moves the last rows by "
        f"{100 / draws:.0f} points.",
        pd.DataFrame(columns),
    )
