"""A fit arranged for drawing: by site and period, with colour scales that hold for all periods."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatnb.core import numeric_column
from spatnb.smoothing import Raster, SurfaceFit, effects_sentence, time_column

from .. import kit
from ._inputs import Inputs, period_text

_MOST_SITES = 10_000


class Fitted:
    """Made in the background. ``options`` are the arguments that gave the fit."""

    def __init__(
        self,
        inputs: Inputs,
        response: str,
        options: dict[str, Any],
        fit: SurfaceFit,
        earlier: "Fitted | None" = None,
    ) -> None:
        self.inputs, self.response, self.options, self.fit = inputs, response, options, fit
        self.time: str = options.get("time", "")
        self.label, self.periods = inputs.label(response), inputs.periods(self.time)
        self.rows = fit.to_frame().assign(
            observed=numeric_column(inputs.data, response),
            site_effect=fit.site_effects()["effect"].to_numpy(),
        )
        self.has_sites = fit.effects in ("site", "both")
        sites, stops = inputs.sites, np.array(list(self.periods.values()))
        times = time_column(inputs.data, self.time) if self.time else np.zeros(len(self.rows))
        self.times, self._stop = times, np.searchsorted((stops[1:] + stops[:-1]) / 2, times)

        used = np.unique(sites.of_row[self.rows["mean"].notna()])
        self._sample = used[:: len(used) // _MOST_SITES + 1]
        xy = sites.xy[self._sample]
        reusable = earlier is not None and earlier._raster.serves(fit, xy)
        self._raster: Raster = earlier._raster if earlier and reusable else Raster(fit, xy)
        self.means = np.array([self._raster.mean(fit, stop) for stop in stops])

    def position(self, period: Any) -> int:
        """Return a period's place; the last, if it belongs to a fit that is still to come."""
        periods = list(self.periods)
        return periods.index(period) if period in self.periods else len(periods) - 1

    def number(self, period: Any) -> float:
        return list(self.periods.values())[self.position(period)]

    def when(self, period: Any, lead: str = ", ") -> str:
        """Return ", 2008", or nothing for data without time."""
        return lead + period_text(list(self.periods)[self.position(period)]) if self.time else ""

    def at_sites(self, name: str, period: Any) -> np.ndarray:
        """Return each site's mean of a column of ``rows``, over the rows nearest a period."""
        sites, values = self.inputs.sites, self.rows[name].to_numpy()
        now = (self._stop == self.position(period)) & np.isfinite(values + self.times)
        counts = np.bincount(sites.of_row[now], minlength=len(sites))
        totals = np.bincount(sites.of_row[now], values[now], len(sites))
        return totals / np.where(counts, counts, np.nan)

    def scale(self, title: str, colours: dict[str, Any], values: Any = None) -> kit.Scale:
        """Return the one scale of the fitted means, marking ends that other values pass."""
        if colours["scheme"] != "continuous":
            return kit.numeric_scale(self.means, title, **colours)
        low, high = np.nanquantile(self.means, [0.002, 0.998])
        return kit.numeric_scale(
            self.means if values is None else values, title, limits=(low, high)
        )

    @cached_property
    def knots(self) -> pd.DataFrame:
        return self.fit.basis_knots()

    @cached_property
    def strays(self) -> np.ndarray:
        """The sites with values that lie outside the boundary."""
        sites = self.inputs.sites
        unfitted = np.setdiff1d(sites.of_row, sites.of_row[self.rows["mean"].notna()])
        xy = sites.xy[unfitted]
        return xy[self.fit.predict(xy, time=self.number(None))["mean"].isna().to_numpy()]

    def sentence(self, period: Any) -> str:
        """Say where the surface is lowest and highest, how well it fits, and with which effects."""
        means, fit = self.means[self.position(period)], self.fit
        ends = []
        for row in (np.nanargmin(means), np.nanargmax(means)):
            name = self.inputs.sites.names[self._sample[row]]
            ends.append(kit.number(means[row]) + ("" if name.isdecimal() else f" ({name})"))
        return (
            f"{self.label}{self.when(period)}: the smoothed value runs from {ends[0]} to "
            f"{ends[1]}. The surface explains {fit.surface_explained:.0%} of the deviance with "
            f"{fit.surface_edf:.0f} effective degrees of freedom. {effects_sentence(fit._model)}"
        ).rstrip()


def model_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options that call for a new search for smoothing parameters."""
    return {name: value for name, value in options.items() if name != "smoothness"}


def refit(
    method: Callable[..., SurfaceFit],
    inputs: Inputs,
    response: str,
    options: dict[str, Any],
    earlier: Fitted | None,
    progress: Any,
) -> Fitted:
    """Fit, or only rescale an earlier fit if nothing but the smoothness differs."""
    if (
        earlier is not None
        and (earlier.inputs, earlier.response) == (inputs, response)
        and model_options(earlier.options) == model_options(options)
    ):
        fit = earlier.fit.with_smoothness(options.get("smoothness", 1))
    else:
        fit = method(inputs.data, response, boundary=inputs.boundary, **options, progress=progress)
    return Fitted(inputs, response, options, fit, earlier)
