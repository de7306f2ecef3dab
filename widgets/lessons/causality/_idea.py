"""Symbols, entropy and the bootstrap, on a toy and on a simulated pair."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spatnb import plot
from spatnb.causality import SIDES, VERDICT_NAMES, SpatialCausality
from spatnb.core import number

_LETTERS = list("ABCDEFGHIJKLMNOP")


def toy() -> gpd.GeoDataFrame:
    """Return sixteen made-up villages: y rises to the east but for one, and x is unrelated."""
    down, east = np.divmod(np.arange(16), 4)
    shift = np.random.default_rng(3).uniform(-0.2, 0.2, (2, 16))
    values = {
        "x": [7, 2, 9, 4, 12, 15, 1, 10, 5, 13, 8, 16, 3, 11, 6, 14],
        "y": [2, 5, 10, 14, 1, 6, 12, 16, 13, 4, 9, 15, 3, 7, 8, 11],
    }
    points = gpd.points_from_xy(east + shift[0], 3 - down + shift[1])
    return gpd.GeoDataFrame(values, index=_LETTERS, geometry=points)


def toy_figure(
    villages: gpd.GeoDataFrame, result: SpatialCausality, series: str, village: str
) -> Figure:
    """Draw the values of "y" or "lag_y" with one village's surrounding, and the symbols."""
    figure, axes = plot.panels(2, width=8, height=3.7)
    east, north = villages.get_coordinates().to_numpy().T
    table, high = result.to_frame(), result.high()[series].to_numpy() == 1
    centre, *others = result.surrounding(_LETTERS.index(village))["row"]
    name = "y" if series == "y" else "the lag Wy"
    titles = {
        series: f"Values of {name} (median {number(result.medians[series])})",
        f"symbol_{series}": f"Symbols of {name}",
    }
    for panel, (column, title) in zip(axes, titles.items(), strict=True):
        plot.draw_chart(
            panel,
            plot.segments(
                east[centre], north[centre], east[others], north[others], colour=plot.INK
            ),
            plot.Points(east[high], north[high], 36, colour=SIDES["High"]),
            plot.Points(east[~high], north[~high], 36, colour=SIDES["Low"]),
            plot.Text(east, north, [f"{round(value, 1):g}" for value in table[column]], 14),
            plot.Text(east - 0.27, north + 0.27, _LETTERS, 12, colour="#57606a"),
            title=title,
            x_limits=(-0.6, 3.5),
            y_limits=(-0.5, 3.6),
            axes=False,
        )
        panel.set_aspect("equal")
    figure.supxlabel("Made-up villages. Orange is high and blue is low.", fontsize=9)
    return figure


def symbols_by_hand(result: SpatialCausality, village: str) -> str:
    """Work out one village's symbol and lag in words."""
    around = result.surrounding(_LETTERS.index(village))
    sides = around["high_y"].map({True: "high", False: "low"})
    listed = ", ".join(f"{name} ({around['y'][name]:g}, {sides[name]})" for name in sides.index[1:])
    own = result.to_frame().loc[village]
    return (
        f"Village {village} has y = {own['y']:g}, which is **{sides[village]}**. Its nearest "
        f"neighbours are {listed}. The number on its own side is **{own['symbol_y']:g}**: that is "
        f"its symbol. Their mean, {own['lag_y']:.1f}, is its lag."
    )


def entropy_by_hand(result: SpatialCausality) -> tuple[pd.DataFrame, str]:
    """Tabulate y's symbols by those of its lag, and work out both entropies."""
    counts = result.joint_table("x->y").groupby(level="symbol_lag_y").sum()
    counts = counts[counts.sum(axis=1) > 0].rename("Wy: symbol {}".format)
    counts.loc["All villages"] = counts.sum()
    sizes = counts.sum(axis=1)
    shares = counts.div(sizes, axis=0).where(counts > 0)
    entropies = (shares * np.log(1 / shares)).sum(axis=1)
    table = counts.rename(columns="y: symbol {}".format).rename_axis(index=None, columns=None)
    table = table.assign(Villages=sizes, Entropy=entropies.map("{:.3f}".format))
    n, test = result.n, result.tests().loc["x->y"]
    plain = " + ".join(
        rf"\tfrac{{{k}}}{{{n}}}\ln\tfrac{{{k}}}{{{n}}}" for k in counts.iloc[-1] if k
    )
    given = " + ".join(
        rf"\tfrac{{{sizes[row]}}}{{{n}}}\,{entropies[row]:.3f}" for row in sizes.index[:-1]
    )
    return table, (
        f"The last row gives $H(y) = -({plain}) = {test['entropy']:.3f}$. The other rows, weighted "
        rf"by their sizes, give $H(y \mid Wy) = {given} = {test['given_own_lag']:.3f}$."
        "\n\nSplitting the rows again, by the symbol of $Wx$, leaves "
        rf"${test['given_both_lags']:.3f}$, so $\delta = {test['delta']:.3f}$. Yet the toy's $x$ "
        "has nothing to do with its $y$. With few areas in each row, any split seems to explain "
        "something: **a positive δ proves nothing until we know what chance gives.**"
    )


def entropy_steps(result: SpatialCausality) -> pd.DataFrame:
    """Tabulate the entropies of both directions."""
    names = {
        "entropy": "Entropy of the effect",
        "given_own_lag": "Given its lag",
        "given_both_lags": "Given both lags",
        "delta": "δ",
        "null_mean": "Mean δ of resamples",
        "p": "p",
    }
    table = result.tests().map("{:.3f}".format).rename(index=VERDICT_NAMES, columns=names)
    return table.rename_axis(None)


def bootstrap_maps(data: gpd.GeoDataFrame, result: SpatialCausality) -> tuple[Figure, str]:
    """Draw the blocks, x, and one resample of x."""
    figure, axes = plot.panels(2, 2, width=8, height=4.8)
    drawn, blocks = result.resample(0), plot.describe(result, "blocks", areas=plot.Shapes(data))
    resample = plot.describe(result, "resample", areas=blocks.areas)
    plot.draw(axes[0], blocks.adding(title="Blocks"))
    sources = replace(blocks, values=drawn["source_x"], layers=resample.layers)
    plot.draw(axes[1], sources.adding(title="Their source blocks"))
    values = plot.describe(result, "values", areas=blocks.areas)
    plot.draw(axes[2], values.adding(title="The data", legend=False))
    plot.draw(axes[3], values.adding(values=resample.values, title="The resample"))
    return figure, (
        f"The resample is still patchy, but less so: Moran's I falls from {result.moran_x:.2f} to "
        f"{drawn.attrs['moran_x']:.2f}. Laying by rank keeps a value's distance from the centre "
        "and forgets its bearing. This loss will matter below."
    )


def null_figure(result: SpatialCausality) -> Figure:
    """Draw both null histograms of a simulated pair."""
    figure, axes = plot.panels(2, width=8, height=3.1)
    for panel, direction in zip(axes, ("x->y", "y->x"), strict=True):
        result.plot("test", ax=panel, direction=direction, legend=False)
    figure.supxlabel(
        "Simulated data. The line is the pair's δ, and the blue resamples are at or above it.",
        fontsize=9,
    )
    return figure
