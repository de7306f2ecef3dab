"""The checks below the map: residuals, the thin plate comparison, and the choice of smoothness."""

from collections.abc import Callable
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
from scipy import special

from spatnb import smoothing

from .. import kit
from ._fitted import Fitted, model_options, refit
from ._inputs import Inputs
from ._map import SurfaceMap


class Residuals(ipywidgets.VBox):
    """One dot per site in the period shown, linked to the selection."""

    def __init__(self, selection: kit.Selection) -> None:
        self.scatter = kit.Scatter(selection, "Residuals against fitted values")
        self.quantiles = kit.Scatter(selection, "QQ plot")
        self._spread, self._tails = kit.Note(), kit.Note()
        panes = [self.scatter, self._spread], [self.quantiles, self._tails]
        super().__init__([kit.row(*map(ipywidgets.VBox, panes))])

    def show(self, fitted: Fitted, period: Any) -> None:
        mean, residual = fitted.at_sites("mean", period), fitted.at_sites("residual", period)
        known, names = np.isfinite(residual), fitted.inputs.sites.names
        y_label = f"Standardised residual{fitted.when(period)}"
        level = kit.Rule(colour=kit.RED, dashed=True)
        self.scatter.show(mean, residual, level, names=names, x_label="Fitted", y_label=y_label)
        normal = special.ndtri((pd.Series(residual).rank(method="first") - 0.5) / known.sum())
        line = kit.Rule(slope=1, colour=kit.RED, dashed=True)
        self.quantiles.show(
            normal, residual, line, names=names, x_label="Normal quantile", y_label=y_label
        )
        if known.sum() < 10:
            self._spread.say("This period has too few rows to judge.")
            self._tails.say("")
            return
        low, high = np.array_split(residual[known][np.argsort(mean[known])], 2)
        self._spread.say(
            f"Residuals spread by {low.std():.2f} where the fit is low and by {high.std():.2f} "
            "where it is high. If the family suits the data, both are near 1."
        )
        self._tails.say(
            f"{np.mean(np.abs(residual[known]) > 2.576):.1%} of residuals lie beyond ±2.58, where "
            "1% are expected. Dots that leave the line suggest another family."
        )


class Leakage(ipywidgets.VBox):
    """The soap film beside a thin plate spline, which ignores the boundary."""

    def __init__(self, worker: kit.Worker, on_code: Callable[[str], None]) -> None:
        self._worker, self._on_code, self._note = worker, on_code, kit.Note()
        super().__init__([worker, self._note])
        self.maps: dict[str, SurfaceMap] = {}
        self._inputs: Inputs | None = None
        self._asked: Fitted | None = None
        self._pair: tuple[Fitted, Fitted] | None = None

    def show(self, fitted: Fitted, like: SurfaceMap, period: Any, colours: dict[str, Any]) -> None:
        self._period, self._colours = period, colours
        if not self.maps:
            self._add_maps(like)
        if self._inputs is not fitted.inputs:
            self._inputs, self._pair = fitted.inputs, None
            self._note.say("")
            for view in self.maps.values():
                view.set_inputs(fitted.inputs, like)
        if self._pair is not None and self._pair[0] is fitted:
            self._worker.cancel()
            self._draw(*self._pair)
        elif not (self._asked is fitted and self._worker.busy):
            self._fit(fitted)

    def _add_maps(self, like: SurfaceMap) -> None:
        """Build the maps when first wanted. They pan together, and select as the main map does."""
        names = "Soap film", "Thin plate", "Difference"
        self.maps = {name: SurfaceMap(height=320) for name in names}
        for name, view in self.maps.items():
            view.on_click, view.on_region = like.on_click, like.on_region
            view.on_clear = like.on_clear
            if name != names[0]:
                view.follow(self.maps[names[0]])
        self.children = [self._worker, self._note, kit.row(*self.maps.values())]

    def _fit(self, fitted: Fitted) -> None:
        self._asked, inputs = fitted, fitted.inputs
        options = {k: v for k, v in fitted.options.items() if k not in ("knots", "boundary_knots")}
        earlier = None if self._pair is None else self._pair[1]

        def work(progress: Any) -> Fitted:
            return refit(smoothing.thin_plate, inputs, fitted.response, options, earlier, progress)

        def done(plate: Fitted) -> None:
            self._pair = fitted, plate
            self._draw(fitted, plate)
            arguments = "data", repr(fitted.response), "boundary=boundary"
            self._on_code(
                kit.call_code("plate = spatnb.smoothing.thin_plate", *arguments, **options)
            )

        self._worker.submit(work, done, label="Fitting a thin plate spline")

    def _draw(self, film: Fitted, plate: Fitted) -> None:
        time, when = film.number(self._period), film.when(self._period)
        for name, fitted in (("Soap film", film), ("Thin plate", plate)):
            view = self.maps[name]
            view.show_values(view.mean(fitted.fit, time), film.scale(name + when, self._colours))
        view, gaps = self.maps["Difference"], plate.rows["mean"] - film.rows["mean"]
        ours, theirs = view.mean(film.fit, time), view.mean(plate.fit, time)
        scale = kit.numeric_scale(gaps, f"Plate minus film{when}", diverging=True, trim=0.002)
        view.show_values(lambda x, y: theirs(x, y) - ours(x, y), scale)
        text = (
            f"The thin plate spline ignores the boundary. It explains "
            f"{plate.fit.surface_explained:.1%} of the deviance with {plate.fit.surface_edf:.0f} "
            f"degrees of freedom; the film, {film.fit.surface_explained:.1%} with "
            f"{film.fit.surface_edf:.0f}. "
            "Leakage shows as red and blue facing each other across water; patches inland come "
            "from the different bases."
        )
        if film.inputs.truth is not None:
            truth = film.inputs.data["truth"]
            errors = [np.sqrt(((f.rows["mean"] - truth) ** 2).mean()) for f in (film, plate)]
            text += (
                f" Against the truth, the root mean square error is {kit.number(errors[0])} for "
                f"the film and {kit.number(errors[1])} for the plate."
            )
        self._note.say(text, [] if plate.fit.converged else plate.fit.caveats[:1])


class Smoothness(ipywidgets.VBox):
    """The criterion and the degrees of freedom against smoothness, and the report of the fit."""

    def __init__(self, worker: kit.Worker, on_pick: Callable[[float], None]) -> None:
        def clicked(x: float, _: float) -> None:
            on_pick(float(f"{10 ** np.clip(x, -3, 3):.2g}"))

        self._worker, self._note, self._table = worker, kit.Note(), kit.Table()
        self.score = kit.Chart("The criterion: lower is better", height=210, on_click=clicked)
        self.freedom = kit.Chart("Effective degrees of freedom", height=210, on_click=clicked)
        super().__init__([worker, self._note, kit.row(self.score, self.freedom), self._table])
        self._asked: Any = None
        self._profile: pd.DataFrame | None = None

    def show(self, fitted: Fitted) -> None:
        fit, self._smoothness = fitted.fit, fitted.options.get("smoothness", 1)
        parts = fit.parts.drop(columns="gradient").join(fit.lambdas.add_prefix("λ "))
        self._table.show(
            parts.rename(columns=lambda name: name.replace("_", " ")).reset_index(), index=False
        )
        self._note.say(
            f"{fit.criterion.upper()} chose the smoothing parameters λ; the slider multiplies "
            "those of the surface. Click a chart to set it. The table reports each part of "
            "the land."
        )
        wanted = fitted.inputs, fitted.response, model_options(fitted.options)
        if wanted == self._asked and (self._profile is not None or self._worker.busy):
            self._draw()
            return

        def done(profile: pd.DataFrame) -> None:
            self._profile = profile
            self._draw()

        self._asked, self._profile = wanted, None
        self.score.draw()
        self.freedom.draw()
        self._worker.submit(
            lambda progress: fit.smoothness_profile(progress=progress), done, label="Refitting"
        )

    def _draw(self) -> None:
        if self._profile is None:
            return
        x = np.log10(self._profile.index.to_numpy())
        now = kit.Rule(x=np.log10(self._smoothness), colour=kit.ORANGE, width=2, label="Shown")
        axes: dict[str, Any] = {
            "x_label": "Smoothness",
            "x_ticks": {at: f"{10.0**at:g}" for at in range(-3, 4)},
        }
        self.score.draw(kit.Line(x, self._profile["score"]), now, y_label="Above the best", **axes)
        freedom = self._profile.get("surface_edf", self._profile["edf"])
        self.freedom.draw(kit.Line(x, freedom), now, **axes)
