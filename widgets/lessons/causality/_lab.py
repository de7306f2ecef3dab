"""Simulations: the paper's Tables 1 to 3, and the cases that it leaves out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spatnb import plot
from spatnb.causality import VERDICT_NAMES, MapCheck, SpatialCausality, VerdictRates

from ..._causality._direction import checks_table

_TITLES = {1: "Table 1: size", 2: "Table 2: power, linear", 3: "Table 3: power, exponential"}
_READINGS = {"printed": ("θ as printed", plot.ORANGE), "summed": ("θ × (m − 1)", plot.BLUE)}
_COLOURS = {
    "x->y": plot.BLUE,
    "y->x": plot.RED,
    "both": plot.YELLOW,
    "neither": "#d0d7de",
    "unknown": "#a9d8c8",
    "no link": "#eef1f4",
}


def study_figure(cells: pd.DataFrame) -> tuple[Figure, str]:
    """Plot each cell of the stored run against the paper's figure."""
    figure, axes = plot.panels(3, width=8, height=3.2)
    for panel, (number, table) in zip(axes, cells.groupby("table"), strict=True):
        layers: list[plot.Layer] = [plot.Rule(y=0, slope=1, colour=plot.GREY, width=1)]
        for theta, part in table.groupby(table["theta"].fillna("")):
            label, colour = _READINGS.get(str(theta), ("", plot.INK))
            look = {"colour": colour, "label": label if number == 2 else ""}
            layers.append(plot.Points(part["paper"], part["x->y"], 5, opacity=0.8, **look))
        limits = (-0.3, 8) if number == 1 else (40, 103)
        labels = {"x_label": "The paper (%)", "y_label": "Ours (%)" * (number == 1)}
        plot.draw_chart(
            panel, *layers, title=_TITLES[number], x_limits=limits, y_limits=limits, **labels
        )
    figure.supxlabel("Simulated data. A dot is one cell: its share of verdicts x → y.", fontsize=9)
    gaps = (cells["x->y"] - cells["paper"]).abs()
    gap = gaps.groupby([cells["table"], cells["theta"].fillna("")]).mean()
    runs, se = (cells.groupby("table")[name].max() for name in ("replications", "se"))
    return figure, (
        f"**Table 1** is on average {gap[1, '']:.1f} points from the paper, with standard errors "
        f"of up to {se[1]:.1f}. **Tables 2 and 3** are {gap[2, 'printed']:.1f} and "
        f"{gap[3, 'printed']:.1f} points away with θ as the paper defines it, and "
        f"{gap[2, 'summed']:.1f} and {gap[3, 'summed']:.1f} with θ multiplied by m − 1 (standard "
        f"errors of up to {se[[2, 3]].max():.1f}). That factor is what summing over the neighbours "
        "instead of averaging would give. It is a guess at the cause, made after seeing the gap."
        f"\n\nThis is a stored run, with {runs[1]:,} replications a cell in Table 1 and "
        f"{runs[2]:,} in the others, where the paper has 1,000. It was made by "
        f"`{cells.attrs['command']}`. The explorer's Lab tab runs any cell afresh."
    )


def study_table(cells: pd.DataFrame, number: int) -> tuple[str, pd.DataFrame]:
    """List one table's cells, with standard errors in brackets."""
    cells = cells[cells["table"] == number]
    ours = cells["x->y"].map("{:.1f}".format) + cells["se"].map(" ({:.1f})".format)
    keys = {"n": "n", "m": "m", "rho_y": "ρ of y"}
    keys |= {"rho_x": "ρ of x"} if number == 1 else {"r2": "R²"}
    names = {key: f"Ours, {label}" for key, (label, _) in _READINGS.items()}
    cells = cells.assign(ours=ours, reading=cells["theta"].map(names).fillna("Ours"))
    table = cells.pivot(index=[*keys, "paper"], columns="reading", values="ours").reset_index()
    table = table.assign(paper=table["paper"].map("{:.1f}".format)).rename_axis(columns=None)
    title = f"**{_TITLES[number]}.** Verdicts x → y in per cent, with standard errors in brackets."
    return title, table.rename(columns=keys | {"paper": "The paper"})


def direction_checks(result: SpatialCausality) -> tuple[pd.DataFrame, str]:
    """List the checks behind a result's direction."""
    return checks_table(result.checks()), result.summary()


def _counts_directions(runs: Mapping[Any, VerdictRates]) -> bool:
    return all(rates.directions is not None for rates in runs.values())


def _stacked(runs: Mapping[str, VerdictRates]) -> Figure:
    """Draw the paper's verdicts, and beside them the directions if they were counted."""
    rules = {"The paper's test": [rates.percent for rates in runs.values()]}
    if _counts_directions(runs):
        rules["spatnb's rule"] = [rates.direction_percent for rates in runs.values()]
    figure, axes = plot.panels(len(rules), width=8, height=1.6 + 0.5 * len(runs))
    legend: dict[str, Any] = {}
    for panel, (title, rows) in zip(axes, rules.items(), strict=True):
        left = np.zeros(len(runs))
        for answer in rows[0].index:
            share = np.array([row[answer] for row in rows])
            bars = panel.barh(list(runs), share, left=left, color=_COLOURS[answer])
            texts = [f"{value:.0f}" * (value >= 6) for value in share.tolist()]
            ink = "white" if "->" in answer else plot.INK
            panel.bar_label(bars, texts, label_type="center", color=ink)
            legend[VERDICT_NAMES.get(answer, answer)] = bars
            left += share
        panel.set(xlim=(0, 100), title=title)
        panel.tick_params(labelleft=panel is axes[0])
        panel.invert_yaxis()
    pairs = len(next(iter(runs.values())).verdicts)
    figure.supxlabel(f"Answers on {pairs} simulated pairs in each row (%)", fontsize=9)
    figure.legend(legend.values(), legend, loc="outside upper right", ncols=6, frameon=False)
    return figure


def truths_figure(runs: Mapping[str, VerdictRates]) -> tuple[Figure, str]:
    """Compare the answers under several truths."""

    def reading(share: pd.Series, truth: str) -> str:
        if truth == "x->y":
            return f"the right arrow in {share['x->y']:.0f}%"
        return f"a false arrow in {share['x->y'] + share['y->x']:.0f}%"

    lines = []
    for name, rates in runs.items():
        line = f"- **{name}.** The paper's test gives {reading(rates.percent, rates.truth)}"
        if rates.directions is not None:
            line += f", and spatnb's rule {reading(rates.direction_percent, rates.truth)}"
        lines.append(f"{line}.")
    return _stacked(runs), "\n".join(lines)


def growth_figure(runs: Mapping[int, VerdictRates]) -> tuple[Figure, str]:
    """Compare the answers on maps of several sizes."""
    small, large = min(runs), max(runs)
    words = (
        f"The verdict “both” goes from {runs[small].percent['both']:.0f}% with {small:,} areas to "
        f"{runs[large].percent['both']:.0f}% with {large:,}, though y never acts on x."
    )
    if _counts_directions(runs):
        first, last = (runs[n].direction_percent["x->y"] for n in (small, large))
        words += f" spatnb's rule gives the right arrow in {first:.0f}% and {last:.0f}%."
    return _stacked({f"{n:,} areas": rates for n, rates in runs.items()}), words


def check_figure(checks: Mapping[str, MapCheck]) -> tuple[Figure, str]:
    """Draw the check of each of several maps."""
    lines = [f"- **{name}.** {check.reading()}" for name, check in checks.items()]
    figure = _stacked({f"Pairs like\n“{name}”": check for name, check in checks.items()})
    return figure, "\n".join(["No such pair has an effect between neighbours.\n", *lines])
