"""Simulations in which the soap film works, and in which it misleads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatnb import datasets, smoothing
from spatnb.core._replicates import Progress

from ... import kit
from ._common import rmse

_GRID = 100


def boundary_errors(draws: int, progress: Progress | None = None) -> pd.DataFrame:
    """Fit both smoothers where the gap is a barrier, and where the truth ignores it."""
    rows = []
    for seed in range(draws):
        if progress is not None:
            progress(seed, draws)
        shoe = datasets.horseshoe(seed=seed)
        x, y = shoe.data.geometry.x, shoe.data.geometry.y
        noise = shoe.data["value"] - shoe.data["truth"]
        plume = 2 * np.exp(-((x - 1.5) ** 2 + y**2) / 2)
        worlds = {"The gap is a barrier": shoe.data["truth"], "A plume drifts over the gap": plume}
        for world, truth in worlds.items():
            data = shoe.data.assign(value=truth + noise)
            options: dict[str, Any] = {"boundary": shoe.boundary, "family": "gaussian"}
            for fit in (
                smoothing.soap_film(data, "value", grid=_GRID, **options),
                smoothing.thin_plate(data, "value", **options),
            ):
                fitted = fit.to_frame()
                covered = truth.between(fitted["lower"], fitted["upper"]).mean()
                rows.append((world, fit.method, rmse(fitted["mean"], truth), covered, fit.edf))
    return pd.DataFrame(rows, columns=["world", "method", "rmse", "covered", "edf"])


def boundary_lab(*, draws: int, progress: Progress | None = None) -> tuple[Any, ...]:
    """Return a table of ``boundary_errors`` and its reading."""
    means = boundary_errors(draws, progress).groupby(["world", "method"], sort=False).mean()
    barrier, plume = means["rmse"].to_numpy().reshape(2, 2)
    names = {"rmse": "Error (RMS)", "covered": "Truth within the 95% interval (%)"}
    table = means.assign(covered=100 * means["covered"]).rename(columns=names).reset_index()
    return table.rename(columns={"world": "Simulated world", "method": "Smoother"}), (
        f"Over {draws} simulations, the film's error is {barrier[0] / barrier[1]:.2f} times the "
        f"plate's where the gap is a barrier, and {plume[0] / plume[1]:.2f} times where it is "
        "not. A boundary is an assumption: it forbids borrowing across the water, whether or not "
        "borrowing would have helped."
    )


def persistence_coverage(
    shares: Sequence[float], draws: int, progress: Progress | None = None, *, ripple: bool = False
) -> pd.DataFrame:
    """Measure how often intervals hold the truth when some of the noise stays with the site."""
    rows: list[dict[str, float]] = []
    for share in shares:
        for seed in range(draws):
            if progress is not None:
                progress(len(rows), len(shares) * draws)
            italy = datasets.simulate_incidence(600, persistence=share, ripple=ripple, seed=seed)
            data, truth = italy.data, italy.data["truth"]
            fit = smoothing.soap_film(
                data, "incidence", boundary=italy.boundary, time="year", grid=_GRID
            )
            fitted = fit.to_frame()
            areas = {name: data["macro_area"] == name for name in data["macro_area"].unique()}
            bands = fit.trend(areas, draws=400, seed=seed).set_index(["region", "time"])
            true = truth.groupby([data["macro_area"], data["year"]]).mean().loc[bands.index]
            rows.append(
                {
                    "persistence": share,
                    "surface": truth.between(fitted["lower"], fitted["upper"]).mean(),
                    "trends": true.between(bands["lower"], bands["upper"]).mean(),
                    "edf": fit.edf,
                    "rmse": rmse(fitted["eta"], np.log(truth)),
                    "warned": any("persists" in caveat for caveat in fit.caveats),
                }
            )
    return pd.DataFrame(rows)


def persistence_lab(
    shares: Sequence[float], *, draws: int, progress: Progress | None = None
) -> tuple[Any, ...]:
    """Return a figure of ``persistence_coverage`` and its reading."""
    runs = persistence_coverage(shares, draws, progress)
    means = runs.groupby("persistence").mean()
    figure, (left, right) = kit.panels(2, width=8, height=3.1)
    x_label = "Share of the noise that stays with a site"
    layers: list[kit.Layer] = [kit.Rule(y=95, dashed=True)]
    for name, colour in (("surface", kit.BLUE), ("trends", kit.ORANGE)):
        layers.append(kit.Points(runs["persistence"], 100 * runs[name], 4, colour=colour))
        layers.append(kit.Line(means.index, 100 * means[name], colour=colour, label=name.title()))
    title = "Simulated: truth within the 95% interval"
    kit.draw_chart(left, *layers, title=title, x_label=x_label, y_label="%", y_limits=(0, 103))
    freedom = kit.Points(runs["persistence"], runs["edf"], 4), kit.Line(means.index, means["edf"])
    kit.draw_chart(right, *freedom, title="Effective degrees of freedom", x_label=x_label)
    first, last = means.iloc[0], means.iloc[-1]
    return figure, (
        f"With {means.index[0]:.0%} of the noise staying with its site, the intervals hold the "
        f"true surface at {first['surface']:.0%} of the points. With {means.index[-1]:.0%}, they "
        f"hold it at {last['surface']:.0%}, and the degrees of freedom go from {first['edf']:.0f} "
        f"to {last['edf']:.0f}: the model takes one oddity, seen every year, for repeated "
        f"evidence of a hill. The fit warned of this in {last['warned']:.0%} of those runs."
    )
