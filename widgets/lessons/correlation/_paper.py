"""The paper's six figures and its numbers, on the data at hand."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatnb import datasets, plot
from spatnb.core import count, format_p
from spatnb.correlation import (
    BandwidthSweep,
    GlobalCorrelation,
    LocalCorrelation,
    NonstationarityTest,
    local_correlation,
    r_scale,
)
from spatnb.datasets import is_cached

from ._common import NULLS, counts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {"boxcar": "LPCC", "bisquare": "GWPCC"}
# At 10 areas the span of r; at 50 its variance, and the span of the 99 simulated variances.
_PRINTED = {
    "boxcar": ("-0.894 to 0.943", "0.0331", "0.0081 to 0.0246"),
    "bisquare": ("-0.923 to 0.977", "0.0401", "0.0174 to 0.0368"),
}


def example() -> tuple[gpd.GeoDataFrame, str, str]:
    """Return the data and the names of x and y: Greece if it is downloaded, or else Georgia."""
    if is_cached("greece"):
        return datasets.greece(), "Foreig01", "Income01"
    return datasets.georgia(), "PctFB", "PctPov"


def _is_greece(data: gpd.GeoDataFrame) -> bool:
    return "Foreig01" in data


def _label(data: gpd.GeoDataFrame, column: str) -> str:
    return data.attrs.get("labels", {}).get(column, column)


def _span(values: pd.Series | np.ndarray, digits: int) -> str:
    return f"{values.min():.{digits}f} to {values.max():.{digits}f}"


def about(data: gpd.GeoDataFrame) -> str:
    """Say which data the page uses, and how they differ from the paper's."""
    if _is_greece(data):
        return (
            f"**The data on this page** are the author's public Greek data: **{len(data)}** "
            "municipalities. The paper used **1,033** smaller local authorities, whose values are "
            "not in that release, so expect similar patterns and different numbers."
        )
    return (
        f"**The data on this page** are the {len(data)} counties of Georgia, USA, in 1990, where "
        "we ask the same question of the foreign-born share and *poverty*; so a negative r "
        "means what a positive one does in Greece. The author's public Greek data are a small "
        "download: choose them in the explorer's Data menu below, or run "
        "`spatnb data download greece`, and reload this page. "
        "They have 325 municipalities where the paper used 1,033 local authorities, so even they "
        "give different numbers."
    )


def variable_maps(data: gpd.GeoDataFrame, x: str, y: str) -> Figure:
    """Draw the paper's Figures 1 and 2."""
    figure, axes = plot.panels(2, width=8, height=4.6)
    shapes = plot.Shapes(data)
    for number, (panel, column) in enumerate(zip(axes, (x, y), strict=True), 1):
        scale = plot.numeric_scale(data[column], "Fifths of the areas", scheme="quantiles")
        title = f"Figure {number}. {_label(data, column)}"
        plot.draw_map(panel, shapes, data[column], scale, title=title)
    return figure


def overall_figure(data: gpd.GeoDataFrame, overall: GlobalCorrelation) -> tuple[Figure, str]:
    """Draw all areas with their least-squares line, and read the global coefficient."""
    figure, (axes,) = plot.panels(width=5.5, height=3.2)
    plot.draw_chart(
        axes,
        plot.Points(data[overall.x], data[overall.y], 5, opacity=0.6),
        plot.Rule(y=overall.intercept, slope=overall.slope, colour=plot.RED, dashed=True),
        x_label=_label(data, overall.x),
        y_label=_label(data, overall.y),
    )
    return figure, (
        f"Over all {overall.n} areas the correlation is **r = {overall.r:.2f}** "
        f"({format_p(overall.p_value)}, counting them as {overall.n_effective:.0f} independent "
        f"areas), so the line accounts for {overall.r**2:.0%} of the variance. The link may be "
        "this loose everywhere. Or it may be tight in some regions and absent or reversed in "
        "others: this plot cannot tell."
    )


def sweep_figure(sweeps: Sequence[BandwidthSweep]) -> tuple[Figure, str]:
    """Draw the paper's Figure 3, from a sweep with the boxcar kernel and one with the bisquare."""
    figure, axes = plot.panels(1, len(sweeps), width=8, height=5.4)
    for panel, sweep in zip(axes, sweeps, strict=True):
        title = f"{_NAMES[sweep.kernel]} ({sweep.kernel} kernel)"
        label = "Bandwidth k (areas per window)" * (panel is axes[-1])
        sweep.plot(ax=panel, mean=True, title=title, x_label=label, legend=panel is axes[0])
    figure.suptitle("Figure 3. The local coefficients at every bandwidth")
    first = sweeps[0].coefficients
    smallest, largest = first.columns[[0, -1]]
    return figure, (
        f"With k = {smallest} the LPCC runs from {_span(first[smallest], 2)}. With k = {largest} "
        f"every window is the whole map, and it is {first[largest].mean():.2f} everywhere."
    )


def coefficient_maps(
    data: gpd.GeoDataFrame, result: LocalCorrelation, *, number: int
) -> tuple[Figure, str]:
    """Draw the paper's Figure 4 or 5: the coefficients, and those that survive each correction."""
    figure, axes = plot.panels(2, 2, width=7.5, height=6.6)
    shapes, scale, name = plot.Shapes(data), r_scale(), _NAMES[result.kernel]
    plot.draw_map(axes[0], shapes, result.r, scale, title="All coefficients", legend=False)
    corrections = {"none": "No correction", "bonferroni": "Bonferroni", "fdr": "Benjamini–Hochberg"}
    for panel, (correction, label) in zip(axes[1:], corrections.items(), strict=True):
        found = result.significant(correction=correction)
        title = f"{label}: {count(int(found.sum()), 'area')}"
        result.plot(
            "significance", ax=panel, correction=correction, areas=shapes, title=title, legend=False
        )
    plot.colour_bar(axes, scale)
    figure.suptitle(f"Figure {number}. {name} in windows of {result.bandwidth} areas, 5% level")
    low, high = result.r.idxmin(), result.r.idxmax()
    return figure, (
        f"The {name} runs from {result.r[low]:.2f} around {data['name'][low]} to "
        f"{result.r[high]:.2f} around {data['name'][high]}, and is negative in "
        f"{(result.r < 0).sum()} of the {len(data)} areas. Grey areas are not significant."
    )


def simulation_figure(tests: Sequence[NonstationarityTest]) -> tuple[Figure, str]:
    """Draw the paper's Figure 6: each shuffle's variance and range, then those of the data."""
    figure, axes = plot.panels(len(tests), 2, width=8, height=4.8)
    readings = []
    for upper, lower, test in zip(axes, axes[len(tests) :], tests, strict=False):
        name, last = _NAMES[test.kernel], len(test.simulated) + 1
        top = 1.15 * max(max(each.statistic, each.simulated.max()) for each in tests)
        look: dict[str, Any] = {"title": name, "x_label": "", "y_limits": (0, top)}
        test.plot("variances", ax=upper, legend=upper is axes[0], **look)
        test.plot("ranges", ax=lower, x_label="Shuffle", legend=False)
        readings.append(
            f"- The {name}'s variance is {test.statistic:.4f}, which "
            f"{(test.simulated >= test.statistic).sum()} of the {last - 1} shuffles reached "
            f"(p = {test.p_value:.2f}): it varies {'more' if test.p_value <= 0.05 else 'no more'} "
            "than on a shuffled map."
        )
    figure.suptitle("Figure 6. Shuffled maps and the observed one")
    return figure, "\n".join(readings)


def beside_the_paper(
    data: gpd.GeoDataFrame, tests: Sequence[NonstationarityTest]
) -> tuple[pd.DataFrame, str]:
    """Set the paper's numbers beside ours, given its test for the LPCC and for the GWPCC."""
    rows: dict[str, tuple[str, str, str]] = {}
    for test in tests:
        name, (span, variance, simulated) = _NAMES[test.kernel], _PRINTED[test.kernel]
        small = local_correlation(data, test.x, test.y, bandwidth=10, kernel=test.kernel)
        rows |= {
            "Global r": ("0.2826", f"{small.global_r:.4f}", "Larger areas"),
            f"{name} range, k = 10": (span, _span(small.r, 3), "Fewer windows, fewer extremes"),
            f"{name} variance, k = 50": (variance, f"{test.statistic:.4f}", "Wider windows"),
            f"{name} shuffled variances": (simulated, _span(test.simulated, 4), "More overlap"),
            f"{name} p-value": ("0.01", f"{test.p_value:.2f}", "Also other shuffles"),
        }
    place = "Greece" if _is_greece(data) else "Georgia"
    columns = ["Paper (1,033 areas)", f"Here ({place}, {len(data)})", "Why they differ"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    if not _is_greece(data):
        table[columns[-1]] = "Other data"
    return table, (
        f"A window of 50 areas holds {50 / 1033:.0%} of the paper's map and "
        f"{50 / len(data):.0%} of ours. Ours therefore reach further and overlap more, so that a "
        "map has fewer independent windows and its variance swings more from shuffle to shuffle."
    )


def rule_counts(results: Mapping[str, LocalCorrelation]) -> tuple[str, pd.DataFrame]:
    """Count the significant areas for each value of ``df``."""
    areas = len(next(iter(results.values())).r)
    return f"**Significant areas at the 5% level, out of {areas}**", counts(results)


def both_nulls(tests: Sequence[NonstationarityTest]) -> tuple[Figure, str]:
    """Draw the observed variance against each null distribution, and read the tests."""
    figure, axes = plot.panels(len(tests), width=8, height=2.9)
    top = 1.05 * max(max(test.statistic, test.simulated.max()) for test in tests)
    for panel, test in zip(axes, tests, strict=True):
        test.plot(
            ax=panel, title=f"{NULLS[test.null]}: {format_p(test.p_value)}", x_limits=(0, top)
        )
    return figure, "\n".join(f"- **{NULLS[test.null]}.** {test.summary()}" for test in tests)
