"""Charts that several methods draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ._figures import Plot
from ._marks import Layer, Line, Points, Rule, histogram, segments
from ._scales import GREY, PALETTE, RED


def null_plot(simulated: Any, observed: float, x_label: str, label: str = "Simulated") -> Plot:
    """Return the histogram of a simulated statistic, with the observed one."""
    layers = [
        histogram(simulated, 30, opacity=0.7, label=label),
        Rule(x=observed, width=2.5, colour=RED, label="Observed"),
    ]
    return Plot(layers, x_label=x_label, y_label="Simulations")


def normal_plot(mean: float, variance: float, observed: float, x_label: str) -> Plot:
    """Return the normal approximation to a statistic's distribution, with the observed value."""
    z, spread = np.linspace(-4, 4, 161), np.sqrt(variance) or np.nan
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / spread
    layers = [
        Line(mean + spread * z, density, label="By chance (normal approximation)"),
        Rule(x=observed, width=2.5, colour=RED, label="Observed"),
    ]
    return Plot(layers, x_label=x_label, y_label="Density")


def coefficient_plot(
    tables: Mapping[str, pd.DataFrame], names: Mapping[Any, str] | None = None
) -> Plot:
    """Return the ``coefficient`` of each term from ``lower`` to ``upper``, by model.

    The constant is left out. ``names`` label some terms, which then come first.
    """
    found, names = [term for table in tables.values() for term in table.index], names or {}
    terms = [term for term in dict.fromkeys([*names, *found]) if term in found and term != "const"]
    layers: list[Layer] = [Rule(x=0, colour=GREY)]
    for at, (label, table) in enumerate(tables.items()):
        own, colour = table.reindex(terms), PALETTE[at % len(PALETTE)]
        y = -np.arange(len(terms)) - 0.7 * ((at + 0.5) / len(tables) - 0.5)
        layers.append(segments(own["lower"], y, own["upper"], y, colour=colour, width=1.5))
        layers.append(Points(own["coefficient"], y, colour=colour, label=label))
    return Plot(
        layers,
        "Coefficients and 95% intervals",
        "Coefficient",
        y_limits=(0.5 - len(terms), 0.5),
        y_ticks={-float(at): names.get(term, str(term))[:32] for at, term in enumerate(terms)},
    )


def period_positions(periods: pd.Index) -> np.ndarray:
    """Return where periods lie on an axis."""
    numeric = pd.api.types.is_numeric_dtype(periods)
    return periods.to_numpy(dtype=float) if numeric else np.arange(len(periods), dtype=float)


def period_ticks(periods: pd.Index) -> dict[float, str]:
    """Label at most six periods."""
    every = -(-len(periods) // 6)
    return dict(zip(period_positions(periods)[::every], periods.astype(str)[::every], strict=True))
