"""The tabs that explain one result: the bootstrap, one area, and the joint table."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd

from spatnb.core import format_p

from ..kit import (
    GREY,
    INK,
    RED,
    Chart,
    Heat,
    Layer,
    Line,
    Note,
    Points,
    Rule,
    Table,
    Text,
    bar,
    number,
    numeric_scale,
    row,
    segments,
    set_visible,
)
from ._plots import SIDES, VERDICT_NAMES, null_layers
from ._view import View

_MOST_PRINTED_M = 5


class BootstrapPanel(ipywidgets.VBox):
    """Both null histograms, and the paper's preliminary steps."""

    def __init__(self) -> None:
        self.charts = {direction: Chart(height=150) for direction in ("x->y", "y->x")}
        self._note, self._steps = Note(), Table()
        super().__init__([row(*self.charts.values()), row(self._note, self._steps)])

    def show(self, view: View, marked: int | None) -> None:
        result = view.result
        for (direction, chart), ends in zip(self.charts.items(), ("xy", "yx"), strict=True):
            p = format_p(getattr(result, f"p_{ends}"))
            chart.draw(
                *null_layers(result, f"delta_{ends}", marked),
                title=f"{view.arrow(direction)}: {p}",
                x_label="Information added, δ (nats)",
                y_label="Resamples",
            )
        self._note.say(
            "This is the paper's test. The bars show δ when the two variables are unrelated. "
            "A direction counts as found "
            f"when the data lie in the top {100 * result.significance:g}% of them. Before reading one, "
            "the paper asks for autocorrelation and for dependence between the variables; the "
            "symbol dependence test stands in for its ψ₂ test."
        )
        names = [f"Moran's I of {view.names[role]}" for role in "xy"] + ["Symbol dependence (nats)"]
        steps = view.preliminary.set_axis(names)
        self._steps.show(steps.set_axis(["Value", "p"], axis=1))


class AreaPanel(ipywidgets.VBox):
    """One area's m-surrounding, and how its four symbols arise."""

    def __init__(self) -> None:
        self.note, self._table = Note(), Table()
        self.charts = {role: Chart(height=210, left=16) for role in "xy"}
        self._details = ipywidgets.VBox([row(*self.charts.values()), self._table])
        super().__init__([self.note, self._details])

    def show(
        self, view: View, chosen: int | None, names: Sequence[str], sites: np.ndarray, lagged: bool
    ) -> None:
        around = view.surrounding(chosen)
        set_visible(self._details, around is not None)
        if chosen is None or around is None:
            left_out = "" if chosen is None else f"{names[chosen]} is not part of this test. "
            self.note.say(f"{left_out}Click an area, or find it by name, to see its surrounding.")
            return
        k, medians, sentences = view.result.m - 1, view.result.medians, []
        for role, chart in self.charts.items():
            series = f"lag_{role}" if lagged else role
            high, symbol = around[f"high_{series}"], _symbol(view, series, chosen)
            side = "high" if high.iloc[0] else "low"
            sentences.append(
                f"For {view.names[series]} it is {side} ({number(around[series].iloc[0])}; the "
                f"median is {number(medians[series])}), and so {'is' if symbol == 1 else 'are'} "
                f"{symbol} of the {k}: its symbol is {symbol}."
            )
            title = f"Symbol of {view.names[series]}: {symbol}"
            _draw_surrounding(chart, sites[around.index], around[series], high.to_numpy(), title)
        start = f"{names[chosen]} and its {k} nearest neighbours form its {k + 1}-surrounding."
        self.note.say(" ".join([start, *sentences]))
        columns = {
            f"{series.replace('lag_', 'Lag of ')}": [
                *map(_with_side, around[series], around[f"high_{series}"]),
                number(medians[series]),
                str(_symbol(view, series, chosen)),
            ]
            for series in medians.index
        }
        rows = [*(names[site] for site in around.index), "Median of all areas", "Symbol"]
        self._table.show(pd.DataFrame(columns, index=rows))


def _symbol(view: View, series: str, site: int) -> int:
    return int(view.sites[f"symbol_{series}"].iloc[site])


def _with_side(value: float, high: bool) -> str:
    return f"{number(value)} {'▲ high' if high else '▽ low'}"


def _draw_surrounding(
    chart: Chart, points: np.ndarray, values: pd.Series, high: np.ndarray, title: str
) -> None:
    """Draw the neighbours on a ring, in the order of their bearings, so that none overlap."""
    bearings = np.arctan2(*(points[1:] - points[0]).T[::-1])
    angles = bearings.min() + bearings.argsort().argsort() * 2 * np.pi / len(bearings)
    east, north = np.r_[0, np.cos(angles)], np.r_[0, np.sin(angles)]
    same = high == high[0]
    chart.draw(
        segments(0, 0, east[same], north[same], colour=INK, width=2.5, label="Same side: counts"),
        segments(0, 0, east[~same], north[~same], colour=GREY, dashed=True, label="Other side"),
        Points(east[high], north[high], 36, colour=SIDES["High"], label="High"),
        Points(east[~high], north[~high], 36, colour=SIDES["Low"], label="Low"),
        Text(east, north, [number(value) for value in values]),
        title=title,
        x_limits=(-1.8, 1.8),
        y_limits=(-1.3, 1.3),
        axes=False,
    )


class JointPanel(ipywidgets.VBox):
    """The table of three symbols for one direction, with its entropies."""

    def __init__(self, menu: Any, light_up: Callable[[np.ndarray], None]) -> None:
        self._light_up = light_up
        self.chart = Chart(height=230, on_click=self._click, on_hover=self._hover)
        self.note, self._entropies = Note(), Table()
        self._view: View | None = None
        self._series: list[str] = []
        self._lit: tuple[int, int, int] | None = None
        self._counts = np.zeros((1, 1), dtype=int)
        super().__init__([row(bar(menu), self._entropies), self.note, self.chart])

    def show(self, view: View, direction: str, chosen: int | None) -> None:
        result, m = view.result, view.result.m
        table = result.joint_table(direction)
        self._view, self._counts, self._lit = view, table.to_numpy().T, None
        self._series = [str(name) for name in (table.columns.name, *table.index.names)]
        effect, own, other = (name.removeprefix("symbol_") for name in self._series)
        tests = result.tests()
        shown = tests[["entropy", "given_own_lag", "given_both_lags", "delta"]].map("{:.4f}".format)
        headers = ["Entropy of the effect", "Given its lag", "Given both lags", "δ"]
        self._entropies.show(
            shown.set_axis(headers, axis=1).rename(VERDICT_NAMES).rename_axis(None)
        )
        mine = tests.loc[direction]
        self.note.say(
            f"Knowing the symbol of its own lag leaves {mine['given_own_lag']:.3f} nats of doubt "
            f"about the symbol of {view.names[effect]}. Knowing that of the {view.names[other]} "
            f"too leaves {mine['given_both_lags']:.3f}. The gain is δ = {mine['delta']:.3f}; "
            f"resamples without any link gain {mine['null_mean']:.3f} on average, by chance. "
            f"{(self._counts == 0).sum():,} of the {m**3:,} cells are empty. Click a cell to "
            "find its areas on the maps, and again to let go."
        )
        counts = np.where(self._counts > 0, self._counts, np.nan)
        top = max(2, np.nanquantile(counts, 0.97).round())
        scale = numeric_scale(counts, "Areas", limits=(0, top), colours="Blues")
        layers: list[Layer] = [Heat(np.arange(m * m), np.arange(m), counts, scale)]
        layers += [Rule(x=m * group - 0.5, width=1) for group in range(1, m)]
        if m <= _MOST_PRINTED_M:
            for dark, colour in ((False, INK), (True, "#ffffff")):
                north, east = np.nonzero((self._counts > 0.6 * top) == dark)
                texts = [str(count) for count in self._counts[north, east]]
                layers.append(Text(east, north, texts, colour=colour))
        if chosen is not None and np.isfinite(view.sites["block"].iloc[chosen]):
            level, group, within = view.sites[self._series].iloc[chosen]
            east = group * m + within + np.array([-0.5, 0.5, 0.5, -0.5, -0.5])
            north = level + np.array([-0.5, -0.5, 0.5, 0.5, -0.5])
            layers.append(Line(east, north, 3, colour=RED, label="The selected area"))
        self.chart.draw(
            *layers,
            title=f"Areas by their three symbols: {view.arrow(direction)}",
            x_label=f"Symbol of the lag of {own[-1]}; within each panel, that of the lag of "
            f"{other[-1]} from 0 to {m - 1}",
            y_label=f"Symbol of {effect}",
            x_ticks={group * m + (m - 1) / 2: str(group) for group in range(m)},
            y_ticks={level: str(level) for level in range(0, m, -(-m // 10))},
        )

    def _cell(self, x: float, y: float) -> tuple[int, int, int] | None:
        m = len(self._counts)
        if self._view is None or not (0 <= round(x) < m * m and 0 <= round(y) < m):
            return None
        return round(y), *divmod(round(x), m)

    def _hover(self, x: float, y: float) -> str:
        if (cell := self._cell(x, y)) is None:
            return ""
        names = (name.replace("_", " of ") for name in self._series)
        lines = [f"{name}: {symbol}" for name, symbol in zip(names, cell, strict=True)]
        return "\n".join([f"Areas: {self._counts[round(y), round(x)]}", *lines])

    def _click(self, x: float, y: float) -> None:
        if self._view is not None and (cell := self._cell(x, y)) is not None:
            chosen = (self._view.sites[self._series].to_numpy() == cell).all(axis=1)
            again, self._lit = cell == self._lit, None if cell == self._lit else cell
            self._light_up(chosen & (not again))
