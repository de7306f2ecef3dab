"""The field in Moran space and on the map: its settings, its fit and its drawing."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import traitlets

from spatnb.core import InputError
from spatnb.dynamics import Basins, FieldBootstrap, positions

from .. import kit
from . import _plots, _readings
from ._model import Dates, Fit, fit

VIEWS = {
    "auto": "Basin, or forecast if ahead",
    "basin": "Basin",
    "probability": "Probability of its basin",
    "change": "Observed change",
    "start": "Value at the first date",
    "forecast": "Value at the horizon",
}
RULES = {"detected": "Detected from the paths", "quadrant": "The paper's quadrant rule"}
BACKGROUNDS = {"basins": "Basins", "variance": "Variance of direction", "none": "Nothing"}
TESTS = {"wald": "Both directions at once", "signs": "The authors' sign rule"}
_MOST_PARTICLES = 8
_PARTICLE, _CURVES = "#7a1fa2", ("#57606a", "#117733")
_HINT = "Click an area or a dot to follow it, or any other place in Moran space to drop a particle."


@dataclass(frozen=True, eq=False)
class Scene:
    """All that takes time to compute for one view."""

    fit: Fit
    basins: Basins
    tint: kit.Heat
    horizon: int
    forecast: pd.DataFrame


class Stage(kit.WeightedExplorer):
    """The upper part of `DynamicsExplorer`, which documents the settings."""

    start = traitlets.Unicode().tag(setting=True)
    end = traitlets.Unicode().tag(setting=True)
    log = traitlets.Bool(False).tag(setting=True)
    end_group = traitlets.Unicode().tag(setting=True)
    bandwidth = traitlets.Float(None, allow_none=True).tag(setting=True)
    alpha = traitlets.Float(0.0).tag(setting=True)
    resample = traitlets.Unicode().tag(setting=True)
    horizon = traitlets.Int(0).tag(setting=True)
    rule: Any = traitlets.Enum(list(RULES), "detected").tag(setting=True)
    view = traitlets.Enum(list(VIEWS), "auto").tag(setting=True)
    background = traitlets.Enum(list(BACKGROUNDS), "basins").tag(setting=True)
    curves = traitlets.Bool(True).tag(setting=True)
    level = traitlets.Float(0.05).tag(setting=True)
    test: Any = traitlets.Enum(list(TESTS), "wald").tag(setting=True)
    particles = traitlets.Any(()).tag(setting=True)

    def __init__(self) -> None:
        super().__init__()
        self._map = kit.AreaMap(self._selected, height=400)
        self._space = kit.Scatter(self._selected, height=370)
        self._space.on_miss = self.release
        self._map.on_clear = self.clear_particles
        self._reading = kit.Note()
        self._reading.layout.min_height = "42px"  # or the chart would jump under the pointer
        self._labels: dict[str, str] = {}
        self._dates: Dates | None = None
        self._scene: Scene
        self._draws: FieldBootstrap | None = None
        self._nodes = pd.DataFrame()
        self._below: list[kit.Layer] = []
        self._above: list[kit.Layer] = []
        self._chances: pd.DataFrame | None = None

    def release(self, y: float, wy: float) -> None:
        """Drop a particle at a place in Moran space, and draw its path."""
        field, basins = self.result, self._scene.basins
        basin = field.destinations([y, wy], rule=basins.rule).iloc[0]
        place = f"A particle at ({kit.number(y)}, {kit.number(wy)})"
        self.particles = [*self.particles, (y, wy)][-_MOST_PARTICLES:]
        if pd.isna(basin):
            self._reading.say(f"{place} has no forecast: no area started near there.")
        else:
            left = field.trajectory([y, wy])["left_data"].iloc[-1]
            self._reading.say(f"{place} {_readings.destination(basin, left)}")

    def clear_particles(self) -> None:
        """Remove the particles' paths."""
        self.particles = ()

    @traitlets.validate("particles")
    def _pairs_of_numbers(self, proposal: Any) -> tuple[tuple[float, ...], ...]:
        given = proposal["value"]
        if isinstance(given, list | tuple) and not given:
            return ()
        places = positions(given, "particles")[1]
        if len(places) > _MOST_PARTICLES or np.isnan(places).any():
            raise InputError(
                f"particles takes up to {_MOST_PARTICLES} places, none missing. "
                "For more, use result.forecast."
            )
        return tuple(map(tuple, places.tolist()))

    def _record(self, name: str, value: Any) -> None:
        """Bring a setting into line with the page, without an update."""
        held, self._held = self._held, set()
        try:
            setattr(self, name, value)
        finally:
            self._held = held
        self._write_address()

    def _compute(self, *, follow: bool) -> None:
        dates = Dates((self.start, self.end), self.log, self._weights_rule(), self.end_group)
        if self._dates is None or self._dates.key != dates.key:
            self._dates = dates
        asked = self._dates, self.bandwidth, self.alpha, self.resample
        last, rule, horizon = None if self._result is None else self._scene, self.rule, self.horizon

        def work(_: Any) -> Scene:
            fitted = fit(*asked, None if last is None else last.fit)
            field = fitted.field
            basins = field.basins(rule=rule)
            same = last is not None and last.basins is basins
            tint = last.tint if last and same else _plots.basin_background(field, basins)
            _ = fitted.dates.curves  # computed here, off the kernel's thread
            return Scene(fitted, basins, tint, horizon, field.forecast(field.end, horizon))

        self._run(work, self._show, follow=follow)

    def _show(self, scene: Scene) -> None:
        self._scene, field = scene, scene.fit.field
        code = f"{scene.fit.code}\nbasins = result.basins(rule={scene.basins.rule!r})"
        if scene.horizon:
            code += f"\nforecast = result.forecast(result.end, {scene.horizon})"
        self._publish(field, code)
        caveats = [*scene.basins.caveats, *_readings.warnings_for(scene.fit.dates)]
        self._say(_readings.headline(field, scene.basins), caveats)
        self._redraw()

    def _redraw(self) -> None:
        scene, draws = self._scene, self._draws
        field, rule = scene.fit.field, scene.basins.rule
        nodes = (
            draws.to_frame(significance=self.level, test=self.test) if draws else field.to_frame()
        )
        self._nodes = nodes
        self._chances = draws.probabilities(rule=rule) if draws else None
        self._below = [scene.tint] if self.background == "basins" else []
        if draws and self.background == "variance":
            self._below = [_plots.variance_background(nodes)]
        size, start = kit.dot_size(field.n), field.start
        self._below += [
            *_plots.mean_lines(start),
            _plots.dots(start, size, colour=kit.GREY, opacity=0.2, label="First date"),
        ]
        self._above = _plots.arrow_layers(nodes, "" if draws else ", not yet tested")
        if self.curves:
            labels = ("Curve, first date", "Curve, second date")
            for curve, colour, label in zip(scene.fit.dates.curves, _CURVES, labels, strict=True):
                self._above += _plots.curve_layers(curve, colour, label)
        self._draw_map()
        self._on_selection()

    def _label(self, date: int) -> str:
        dates = self._scene.fit.dates
        name = dates.columns[date]
        return "Log of " * dates.log + self._labels.get(name, name)

    def _variable(self) -> str:
        """Name the variable without its date."""
        first, second = (re.sub(r"[\d_, .:-]+$", "", self._label(date)[:200]) for date in (0, 1))
        return first if first and first == second else self._label(1)

    def _draw_map(self) -> None:
        scene, view = self._scene, self.view
        start, end = (space["y"] for space in scene.fit.dates.spaces)
        basin = scene.basins.areas["basin"]
        if view == "auto":
            view = "forecast" if scene.horizon else "basin"
        if view == "start":
            self._map.show(start, kit.numeric_scale([start, end], self._label(0)))
        elif view == "forecast":
            ahead = (
                f"{self._variable()}, period {scene.horizon}" if scene.horizon else self._label(1)
            )
            outside = scene.forecast["left_data"] if scene.horizon else None
            scale = kit.numeric_scale([start, end], ahead)
            self._map.show(scene.forecast["y"], scale, muted=outside, muted_label="Left the data")
        elif view == "change":
            scale = kit.numeric_scale(end - start, "Change in value", diverging=True, trim=0.01)
            self._map.show(end - start, scale)
        elif view == "probability" and self._chances is not None:
            own = self._chances.columns.get_indexer(basin)
            chance = self._chances.to_numpy()[np.arange(len(own)), own]
            self._map.show(chance, kit.numeric_scale([0, 1], "Probability of its basin"))
        else:
            self._map.show(_plots.named(basin, scene.basins), scene.tint.scale)

    def _neighbours_of(self, row: int) -> np.ndarray:
        """Mark an area's neighbours at the second date."""
        dates = self._scene.fit.dates
        near, labels = np.zeros(len(self._index), dtype=bool), dates.labels(dates.groups[1])
        if labels is None:
            near[dates.rule.sparse.neighbours(row)] = True
        else:
            codes = pd.factorize(labels)[0]
            near[(codes == codes[row]) & (codes >= 0)] = True
        near[row] = False
        return near & dates.spaces[1]["y"].notna().to_numpy()

    def _zoom(self) -> None:
        rows, row = self._selected.rows, self._selected.single
        if row is not None:
            rows = np.append(rows, np.flatnonzero(self._neighbours_of(row)))
        if len(rows):
            self._map.zoom_to(rows)
        else:
            self._reading.say("Nothing is selected. Click an area, or find it by name.")

    def _on_selection(self) -> None:
        scene, row = self._scene, self._selected.single
        field, dates, basins = scene.fit.field, scene.fit.dates, scene.basins
        y, wy = scene.forecast[_plots.AXES].to_numpy().T
        paths = [field.trajectory(place) for place in self.particles]
        marks, lit = _plots.path_layers(paths, _PARTICLE, "Particle"), None
        if row is not None:
            near, name = self._neighbours_of(row), self._map.names[row]
            lit = near | self._selected.mask(len(near))
            marks.append(kit.Points(y[near], wy[near], 5, kit.INK, colour=kit.YELLOW))
            if not np.isnan(y[row]):
                path = field.trajectory(field.end.iloc[row])
                before = field.start.iloc[[row]].assign(left_data=False)
                marks += _plots.path_layers([pd.concat([before, path])], kit.ORANGE, name)
            text = _readings.one_area(name, row, dates, basins, int(near.sum()), self._chances)
        elif len(self._selected):
            text = _readings.many_areas(self._selected.rows, dates, basins)
        else:
            text = _HINT
        self._reading.say(text)
        self._map.highlight(None if scene.horizon else lit)
        when = f"forecast for period {scene.horizon}" if scene.horizon else "the second date"
        self._space.show(
            y,
            wy,
            *self._above,
            *marks,
            *_plots.attractor_layers(basins),
            under=self._below,
            names=self._map.names,
            colour=scene.tint.scale.paint(_plots.named(basins.areas["basin"], basins)),
            title=f"Moran space: {when}, coloured by basin",
            x_label=f"y: {self._variable()}",
            y_label="Wy: the neighbours' mean",
            **_plots.limits(field),
        )
