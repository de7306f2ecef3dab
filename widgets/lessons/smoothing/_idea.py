"""Penalised curves, the soap film's building blocks, and leakage."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatnb import plot
from spatnb.datasets import SimulatedSurface
from spatnb.smoothing import SplineFit, SurfaceFit

from ._common import map_grid, rmse, surfaces


def _along_the_road(km: np.ndarray) -> np.ndarray:
    return 3 + 4 * np.exp(-(((km - 8) / 4.5) ** 2))


def road() -> pd.DataFrame:
    """Return 20 simulated villages along a road, with a town's influence near kilometre 8."""
    km = np.arange(1.0, 21)
    return pd.DataFrame(
        {"km": km, "share": np.random.default_rng(0).normal(_along_the_road(km), 0.7)}
    )


def curves_figure(villages: pd.DataFrame, fits: Mapping[str, SplineFit]) -> Any:
    figure, axes = plot.panels(len(fits), width=8, height=2.9)
    km = np.linspace(1, 20, 150)
    for panel, (title, fit) in zip(axes, fits.items(), strict=True):
        plot.draw_chart(
            panel,
            plot.Line(km, _along_the_road(km), 1.2, True, colour=plot.INK, label="Truth"),
            plot.Line(km, fit.predict(km)["mean"], colour=plot.RED, label="Fit"),
            plot.Points(villages["km"], villages["share"], 5),
            title=f"{title}: {fit.edf:.1f} edf",
            x_label="Kilometres along the road",
            y_label="Simulated share (%)" if panel is axes[0] else "",
            y_limits=(0, 9.5),
        )
    return figure


def basis_figure(fit: SurfaceFit) -> Any:
    """Show one function of each kind, with all the knots of that kind."""
    knots, maps = fit.basis_knots(), {}
    for kind, title in (("boundary", "A boundary function"), ("interior", "An interior function")):
        own = knots[knots["kind"] == kind]
        number = int(np.hypot(own["x"] - 1.5, own["y"] - 0.3).idxmin())
        maps[title] = (
            lambda x, y, number=number: fit.basis_function(number, np.column_stack([x, y])),
            [
                plot.Points(own["x"], own["y"], 3, colour=plot.INK),
                plot.Points(own["x"][number], own["y"][number], 9, plot.INK, colour=plot.YELLOW),
            ],
        )
    scale = plot.numeric_scale([], "Height", diverging=True, limits=(-1, 1))
    return map_grid(fit.boundary, maps, scale, columns=2, height=2.1)


def leakage_figure(shoe: SimulatedSurface, film: SurfaceFit, plate: SurfaceFit) -> tuple[Any, ...]:
    """Return the truth and both fits, their errors, and a paragraph."""
    data, truth = shoe.data, shoe.truth
    fits = {"Thin plate spline": surfaces(plate)[0], "Soap film": surfaces(film)[0]}
    scale = plot.numeric_scale(data["truth"], "Value")
    dots = plot.Points(data.geometry.x, data.geometry.y, 5, colour=scale.paint(data["value"]))
    maps = {"Truth": (truth, []), "Simulated observations": (None, [dots])}
    values = map_grid(
        shoe.boundary,
        maps | {name: (f, []) for name, f in fits.items()},
        scale,
        columns=2,
        height=4,
    )
    wrong: dict[str, Any] = {
        f"{name} minus truth": (lambda x, y, f=f: f(x, y) - truth(x, y), [])
        for name, f in fits.items()
    }
    scale = plot.numeric_scale([-2, 2], "Error", diverging=True, limits=(-1, 1))
    errors = [rmse(fit.to_frame()["mean"], data["truth"]) for fit in (plate, film)]
    text = (
        f"The thin plate spline drags each arm towards the other along the gap. It spends "
        f"{plate.edf:.0f} degrees of freedom trying to make the jump, which leaves it wiggly "
        f"everywhere else, and misses the truth by {errors[0]:.2f} (root mean square). The soap "
        f"film spends {film.edf:.0f} and misses by {errors[1]:.2f}."
    )
    return values, map_grid(shoe.boundary, wrong, scale, columns=2, height=2.1), text
