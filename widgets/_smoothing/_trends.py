"""The trends of several regions in one chart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd

from spatnb.core import InputError, Progress
from spatnb.smoothing import time_values

from .. import kit
from ._fitted import Fitted
from ._inputs import period_text

GROUP_COLOURS = (kit.GREEN, kit.BLUE, kit.ORANGE, kit.SKY, "#332288", "#999933")
DRAWN_COLOURS = ("#aa4499", "#661100", kit.GREY, kit.PINK, "#44aa99")
SELECTED_COLOUR = kit.RED


@dataclass(frozen=True, eq=False)
class Region:
    """An argument of ``SurfaceFit.trend``, and the Python that gives it."""

    name: str
    colour: str
    area: Any
    code: str
    over: str = "sites"
    observed: np.ndarray | None = None  # rows whose values are drawn as dots


class Trends(ipywidgets.VBox):
    """A chart and a table. A region's trend is computed once for each fit."""

    def __init__(self, worker: kit.Worker, on_code: Callable[[str], None]) -> None:
        self._worker, self._on_code = worker, on_code
        self.chart = kit.Chart("Trends", height=220)
        self._table, self._note = kit.Table(), kit.Note()
        super().__init__([self.chart, self._table, self._note, worker])
        self.add_class("spatnb-trends")
        self.frame = pd.DataFrame()
        self._known: dict[Any, pd.DataFrame | str] = {}

    def show(self, fitted: Fitted, regions: Sequence[Region], weights: str, seed: int) -> None:
        earlier = self._known
        calls = [_options(region, weights, seed) for region in regions]

        def work(progress: Progress) -> dict[Any, pd.DataFrame | str]:
            found: dict[Any, pd.DataFrame | str] = {}
            for done, (region, options) in enumerate(zip(regions, calls, strict=True)):
                progress(done, len(regions))
                key = fitted.fit, region.name, region.code, *options.items()
                try:
                    known = key in earlier
                    found[key] = earlier[key] if known else fitted.fit.trend(region.area, **options)
                except InputError as error:
                    found[key] = f"{region.name}: {error}"
            return found

        def done(found: dict[Any, pd.DataFrame | str]) -> None:
            self._known = found
            rows = list(zip(regions, found.values(), calls, strict=True))
            good = [row for row in rows if isinstance(row[1], pd.DataFrame)]
            self._draw(fitted, [(region, trend) for region, trend, _ in good], weights)
            notes = [trend for trend in found.values() if isinstance(trend, str)]
            notes += [
                f"{region.name} holds no site, so its trend is an interpolation, averaged by area."
                for region, *_ in good
                if region.over == "area"
            ]
            if weights in fitted.inputs.data and fitted.inputs.data[weights].isna().any():
                notes.append(
                    f"{weights} has gaps: a site's average fills them, and a site without any "
                    "value is left out of the trends."
                )
            text = "Lasso any region on the map, or click a site, to add its trend."
            if fitted.has_sites:
                text += " Trends are of the surface, without the sites' own effects."
            self._note.say(text, notes)
            lines = ["import shapely"] * any("shapely" in region.code for region, *_ in good)
            lines += ["trends = {}"] + [
                kit.call_code(f"trends[{region.name!r}] = result.trend", region.code, **options)
                for region, _, options in good
            ]
            self._on_code("\n".join(lines))

        self._worker.submit(work, done, label="Simulating trends", follow=True)

    def _draw(self, fitted: Fitted, trends: list[tuple[Region, Any]], weights: str) -> None:
        frames = [trend.assign(region=region.name) for region, trend in trends]
        self.frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        bands: list[kit.Layer] = []
        lines: list[kit.Layer] = []
        table = {}
        for place, (region, trend) in enumerate(trends):
            look: dict[str, Any] = {"colour": region.colour}
            if fitted.time:
                x = time_values(trend["time"], "time")
                bands.append(kit.band(x, trend["lower"], trend["upper"], **look))
                lines.append(kit.Line(x, trend["median"], label=region.name, **look))
            else:
                bands.append(kit.segments(place, trend["lower"], place, trend["upper"], **look))
                lines.append(kit.Points([place], trend["median"], label=region.name, **look))
            if (rows := region.observed) is not None:
                x = fitted.times[rows] if fitted.time else np.full(rows.sum(), place)
                seen = fitted.rows["observed"][rows]
                lines.append(kit.Points(x, seen, 5, kit.INK, label="Observed there", **look))
            table[region.name] = _table_row(trend, bool(fitted.time))
        axes: dict[str, Any] = {"x_limits": (-0.5, len(trends) - 0.5), "x_ticks": {-0.5: ""}}
        if fitted.time:
            stops = list(fitted.periods.items())
            room = 8 if len(period_text(stops[0][0])) < 6 else 3
            ticks = {at: period_text(name) for name, at in stops[:: -(-len(stops) // room)]}
            axes = {"x_ticks": ticks}
        mean = f"mean weighted by {weights}" if weights else "mean over sites"
        title = f"Trends: {mean}, 95% band" if fitted.time else f"Levels: {mean}, 95% interval"
        self.chart.draw(*bands, *lines, title=title, y_label=fitted.label, **axes)
        self._table.show(pd.DataFrame.from_dict(table, orient="index"))


def _options(region: Region, weights: str, seed: int) -> dict[str, Any]:
    if region.over == "area":
        return {"over": "area", "seed": seed}
    return {"weights": weights, "seed": seed} if weights else {"seed": seed}


def _table_row(trend: pd.DataFrame, timed: bool) -> dict[str, str]:
    first, last = trend.iloc[0], trend.iloc[-1]
    start, end = (
        str(row["time"]).removesuffix(".0").removesuffix(" 00:00:00") for row in (first, last)
    )
    row = {start: kit.number(first["median"])} if timed else {}
    row[end if timed else "Mean"] = kit.number(last["median"])
    title = f"95% interval, {end}" if timed else "95% interval"
    return row | {title: f"{kit.number(last['lower'])} to {kit.number(last['upper'])}"}
