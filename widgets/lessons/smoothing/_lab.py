"""Simulations in which the soap film works, and in which it misleads."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatnb import datasets, plot, smoothing
from spatnb.core import Progress

from ._common import rmse

_GRID = 100
_MODELS = {"none": ("The paper's model", plot.ORANGE), "auto": ("The default", plot.BLUE)}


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


def against_truth(
    fit: smoothing.SurfaceFit, data: pd.DataFrame, area: Hashable, time: Hashable, seed: int
) -> dict[str, Any]:
    """Score a fit to a panel whose column ``truth`` is known, with a trend for each area.

    The panel is complete; rows without a response count towards the true trends.
    """
    fitted, truth = fit.to_frame(), data["truth"]
    seen, logged = fitted["eta"].notna(), fit.family != "gaussian"
    used = seen.groupby([data.geometry.x, data.geometry.y]).transform("any")
    areas = {name: data[area] == name for name in data[area][used].unique()}
    bands = fit.trend(areas, simulations=400, seed=seed).set_index(["region", "time"])
    true = truth[used].groupby([data[area], data[time]]).mean().loc[bands.index]
    return {
        "surface": truth.between(fitted["lower"], fitted["upper"])[seen].mean(),
        "trends": true.between(bands["lower"], bands["upper"]).mean(),
        "width": ((bands["upper"] - bands["lower"]) / true).mean(),
        "edf": fit.surface_edf,
        "rmse": rmse(fitted["eta"][seen], (np.log(truth) if logged else truth)[seen]),
        "added": fit.effects != "none",
        "warned": any("too narrow" in caveat for caveat in fit.caveats),
        "converged": fit.converged,
    }


def persistence_coverage(
    shares: Sequence[float], draws: int, progress: Progress | None = None, *, ripple: bool = False
) -> pd.DataFrame:
    """Score the paper's model and the default when some of the noise stays with the site."""
    rows: list[dict[str, Any]] = []
    for share in shares:
        for seed in range(draws):
            italy = datasets.simulate_incidence(600, persistence=share, ripple=ripple, seed=seed)
            options: dict[str, Any] = {"boundary": italy.boundary, "time": "year", "grid": _GRID}
            for effects in _MODELS:
                if progress is not None:
                    progress(len(rows), len(shares) * draws * len(_MODELS))
                fit = smoothing.soap_film(italy.data, "incidence", effects=effects, **options)
                scores = against_truth(fit, italy.data, "macro_area", "year", seed)
                rows.append({"persistence": share, "effects": effects} | scores)
    return pd.DataFrame(rows)


def persistence_lab(
    shares: Sequence[float], *, draws: int, progress: Progress | None = None, ripple: bool = False
) -> tuple[Any, ...]:
    """Return a figure of ``persistence_coverage`` and its reading."""
    runs = persistence_coverage(shares, draws, progress, ripple=ripple)
    means = runs.groupby(["effects", "persistence"]).mean()
    figure, axes = plot.panels(2, width=8, height=3.1)
    for panel, name in zip(axes, ("surface", "trends"), strict=True):
        layers: list[plot.Layer] = [plot.Rule(y=95, dashed=True)]
        for effects, (label, colour) in _MODELS.items():
            own, mean = runs[runs["effects"] == effects], means.loc[effects, name]
            layers.append(plot.Points(own["persistence"], 100 * own[name], 4, colour=colour))
            layers.append(plot.Line(mean.index, 100 * mean, colour=colour, label=label))
        plot.draw_chart(
            panel,
            *layers,
            title=f"Simulated {name}",
            x_label="Share of the noise that stays with a site",
            y_label="Truth within the 95% interval (%)" if panel is axes[0] else "",
            y_limits=(0, 103),
        )
    paper, ours = (means.loc[effects].iloc[-1] for effects in _MODELS)
    return figure, (
        f"With {max(shares):.0%} of the noise staying with its site, the paper's intervals hold "
        f"the true surface at {paper['surface']:.0%} of the points, and the true trends of North, "
        f"Centre and South {paper['trends']:.0%} of the time. It spends {paper['edf']:.0f} degrees "
        "of freedom, because it takes one oddity, seen every year, for repeated evidence of a "
        f"hill. On the same maps the default spends {ours['edf']:.0f} on the surface, and holds "
        f"the truth {ours['surface']:.0%} and {ours['trends']:.0%} of the time. Its error is "
        f"{ours['rmse'] / paper['rmse']:.2f} times the paper's. Each dot is one simulation; the "
        "trends of one simulation tend to miss together, so a few simulations are a rough guide."
    )
