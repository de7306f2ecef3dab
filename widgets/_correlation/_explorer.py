"""Local correlation, bound to a map, a scatter plot and the paper's diagnostics."""

from typing import Any

import geopandas as gpd
import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb import correlation
from spatnb.core._checks import count
from spatnb.core._errors import InputError
from spatnb.core._results import format_p
from spatnb.core._sites import ground_sites

from .. import kit
from ..kit.data import UserData
from ._data import DATASETS, NEEDS
from ._plots import null_layers, sweep_layers

_MODEL = ("x", "y", "bandwidth", "adaptive", "kernel", "method")
_VIEWS = {
    "r": "Local correlation",
    "significance": "Significant correlations",
    "x": "Variable x",
    "y": "Variable y",
}
_METHODS = {"pearson": "Pearson", "spearman": "Spearman (ranks)"}
_DF = {
    "kish": "Independent areas",
    "simulated": "Allow for autocorrelation",
    "count": "Count all areas (lctools)",
}
_CORRECTIONS = {"fdr": "False discovery rate", "bonferroni": "Bonferroni", "none": "None"}
_NULLS = {
    "random": "The paper's test: values placed at random",
    "autocorrelated": "Allowing for autocorrelation",
}
_SWEEP, _TESTS = "Every bandwidth", "Does it really vary?"
_SWEEP_WINDOWS = 1000


class CorrelationExplorer(kit.Explorer):
    """Explore how the correlation of two variables changes over a map.

    Parameters
    ----------
    data : geopandas.GeoDataFrame, optional
        One row per area. Without it, a data set of the menu is shown.
    dataset : {"greece", "georgia", "italy"}, optional
        By default Greece if it has been downloaded, or else Georgia.
    **settings
        Values for the traits below.

    Attributes
    ----------
    x, y, bandwidth, adaptive, kernel, method, df, seed
        As for `spatnb.local_correlation`, whose result is ``result``.
    view : {"r", "significance", "x", "y"}
        What the map shows.
    level, correction
        As for ``result.significant``.
    scheme, classes
        How values become colours.
    permutations : int
        Simulations for each test of non-stationarity.
    """

    x = traitlets.Unicode().tag(setting=True)
    y = traitlets.Unicode().tag(setting=True)
    kernel = traitlets.Enum(correlation.KERNELS, "bisquare").tag(setting=True)
    adaptive = traitlets.Bool(True).tag(setting=True)
    bandwidth = traitlets.Union([traitlets.Int(), traitlets.Float()]).tag(setting=True)
    method = traitlets.Enum(list(_METHODS), "pearson").tag(setting=True)
    df = traitlets.Enum(list(_DF), "kish").tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)
    view = traitlets.Enum(list(_VIEWS), "r").tag(setting=True)
    level = traitlets.Float(0.05).tag(setting=True)
    correction = traitlets.Enum(list(_CORRECTIONS), "fdr").tag(setting=True)
    scheme = traitlets.Enum(list(kit.SCHEMES), "continuous").tag(setting=True)
    classes = traitlets.Int(5).tag(setting=True)
    permutations = traitlets.Int(199).tag(setting=True)

    _page, _datasets, _needs = "correlation", DATASETS, NEEDS

    def __init__(
        self, data: gpd.GeoDataFrame | None = None, *, dataset: str | None = None, **settings: Any
    ) -> None:
        super().__init__()
        self._map = kit.AreaMap(self._selected)
        self._scatter = kit.Scatter(self._selected, "The two variables", height=230)
        self._histogram = kit.Histogram(self._selected, "Local correlations", height=140)
        self._reading = kit.Note()
        self._sweep_chart = kit.Chart("Click to set the bandwidth", on_click=self._sweep_clicked)
        self._sweep_note, self._sweep_worker = kit.Note(), self._new_worker()
        self._null_charts = {null: kit.Chart(title, height=200) for null, title in _NULLS.items()}
        self._null_notes = {null: kit.Note() for null in _NULLS}
        self._test_worker = self._new_worker()
        nulls = [
            ipywidgets.VBox([self._null_charts[null], self._null_notes[null]]) for null in _NULLS
        ]
        simulations = self._dropdown("permutations", "Simulations", [99, 199, 499, 999])
        run = self._button("Run both tests", self._run_tests, primary=True)
        self._arrange(
            controls=[
                self._dropdown("x", "Variable x"),
                self._dropdown("y", "Variable y"),
                self._log_slider("bandwidth", "Bandwidth", 4, 100, tip="The size of each window"),
                self._dropdown("kernel", "Kernel", correlation.KERNELS, tip="How weights fade"),
                self._dropdown("view", "Map", _VIEWS),
                kit.heading("Significance"),
                self._dropdown("level", "Level", {0.1: "10%", 0.05: "5%", 0.01: "1%"}),
                self._dropdown("correction", "Correction for many tests", _CORRECTIONS),
                self._dropdown("df", "Degrees of freedom", _DF),
            ],
            more={
                "More settings": [
                    self._checkbox("adaptive", "Bandwidth counts areas"),
                    self._dropdown("method", "Coefficient", _METHODS),
                    self._dropdown("scheme", "Colours", kit.SCHEMES),
                    self._slider("classes", "Classes", 3, 9),
                    self._number("seed", "Seed", 0, 10**6),
                ]
            },
            main=[self._map],
            side=[self._reading, self._scatter, self._histogram],
            tabs={
                _SWEEP: ipywidgets.VBox([self._sweep_worker, self._sweep_note, self._sweep_chart]),
                _TESTS: ipywidgets.VBox(
                    [kit.bar(simulations, run), self._test_worker, kit.row(*nulls)]
                ),
            },
            figures={
                "Map": self._map,
                "Scatter plot": self._scatter,
                "Histogram": self._histogram,
                "Bandwidths": self._sweep_chart,
                **{f"Null {null}": chart for null, chart in self._null_charts.items()},
            },
        )
        self._start(data, dataset, settings)

    # Data and settings.

    def _adopt(self, data: gpd.GeoDataFrame, settings: dict[str, Any]) -> dict[str, Any]:
        self._map.set_areas(data)
        self._set_rows(data.index, self._map.names)
        names = kit.numeric_names(data)
        if len(names) < 2:
            raise InputError("A correlation needs two numeric columns. Add or convert one.")
        labels = data.attrs.get("labels", {})
        self._labels = {name: labels.get(name, name) for name in names}
        self._set_options("x", self._labels)
        self._set_options("y", self._labels)
        self._sweep: Any = None
        self._sweep_for: dict[str, Any] = {}
        self._span = float(np.hypot(*np.nan_to_num(_extent(ground_sites(data).planar()))))
        adaptive = settings.get("adaptive", True)
        opening = {"x": names[0], "y": names[1], "bandwidth": self._fit_slider(adaptive)}
        return opening | {"adaptive": adaptive} | settings

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        return upload.data, {"x": upload.columns["x"], "y": upload.columns["y"]}

    def _fit_slider(self, adaptive: bool) -> float:
        """Give the bandwidth slider its range and unit, and return a bandwidth to start from."""
        slider, areas = self._controls["bandwidth"], len(self.data)
        slider.readout_format = ",.0f" if adaptive else ".3s"
        if adaptive:
            slider.description = "Bandwidth (areas per window)"
            self._set_range("bandwidth", 4, max(areas, 5))
            return min(50, max(4, areas // 3))
        span = self._span or 1.0
        slider.description = f"Bandwidth ({'map units' if self.data.crs is None else 'metres'})"
        self._set_range("bandwidth", span / 200, span)
        return float(f"{span * min(0.3, 3 / np.sqrt(areas)):.2g}")

    @traitlets.observe("adaptive")
    def _unit_changed(self, change: Any) -> None:
        self.bandwidth = self._fit_slider(change["new"])

    @traitlets.validate("bandwidth")
    def _whole_areas(self, proposal: Any) -> float:
        value = proposal["value"]
        return round(value) if self.adaptive and np.isfinite(value) else value

    def _model(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _MODEL}

    # The main result.

    def _update(self, changed: set[str]) -> None:
        if changed & {*_MODEL, "seed", "permutations"}:
            self._clear_tests()
        if changed & {*_MODEL, "df", "seed"}:
            data, options = self.data, self._model() | {"df": self.df}
            if self.df == "simulated":
                options["seed"] = self.seed
            self._run(
                lambda progress: correlation.local_correlation(data, **options, progress=progress),
                lambda result: self._show(result, options),
                follow=changed == {"bandwidth"},
            )
        elif self._result is not None:
            self._draw_map()

    def _show(self, result: Any, options: dict[str, Any]) -> None:
        self._publish(result, kit.call_code("result = spatnb.local_correlation", "data", **options))
        self._draw_map()
        self._on_selection()
        edges = np.linspace(-1, 1, 41)
        overall = kit.Rule(x=result.global_r, dashed=True, colour=kit.RED)
        self._histogram.show(result.r, overall, bins=edges, x_label="Local r (dashed: global r)")
        self._on_view()

    def _draw_map(self) -> None:
        result = self._result
        found = result.significant(self.level, correction=self.correction)
        colours = {"scheme": self.scheme, "classes": self.classes}
        if self.view in ("x", "y"):
            name = getattr(result, self.view)
            values = self._values(name)
            self._map.show(values, kit.numeric_scale(values, self._labels[name], **colours))
        else:
            scale = kit.numeric_scale(
                result.r, "Local correlation r", diverging=True, limits=(-1, 1), **colours
            )
            self._map.show(result.r, scale, muted=~found if self.view == "significance" else None)
        self._say(result.summary(self.level, correction=self.correction), result.caveats)

    def _values(self, name: str) -> np.ndarray:
        return self.data[name].to_numpy(dtype=float, na_value=np.nan)

    def _table(self) -> pd.DataFrame:
        result = self._result
        found = result.significant(self.level, correction=self.correction)
        table = result.to_frame().assign(significant=found.to_numpy())
        return gpd.GeoDataFrame(table, geometry=self.data.geometry.to_numpy(), crs=self.data.crs)

    # The selection feeds the estimator: one area's window, or a region's own correlation.

    def _on_selection(self) -> None:
        result, row = self._result, self._selected.single
        x, y = self._values(result.x), self._values(result.y)
        overall = correlation.global_correlation(self.data, result.x, result.y)
        layers: list[kit.Layer] = [_line(overall.intercept, overall.slope, kit.RED, "All areas")]
        weights = None
        if row is not None:
            label = self._index[row]
            weights = result.window(label).to_numpy()
            lit = weights > 0.01
            size = 2 + (kit.dot_size(len(x)) + 1) * np.sqrt(weights[lit])
            layers.append(kit.Points(x[lit], y[lit], size, colour=kit.ORANGE, opacity=0.85))
            layers.append(_line(*result.line(label), kit.INK, "This window"))
            self._reading.say(self._window_reading(row))
        elif len(self._selected):
            layers += self._region()
        else:
            self._reading.say("Click an area to see its window, or lasso a region.")
        self._map.highlight(weights)
        self._scatter.show(
            x,
            y,
            *layers,
            names=self._map.names,
            x_label=self._labels[result.x],
            y_label=self._labels[result.y],
        )

    def _window_reading(self, row: int) -> str:
        result, name = self._result, self._map.names[row]
        if np.isnan(result.r.iloc[row]):
            return f"{name} has no local correlation: {result.reason.iloc[row]}."
        return (
            f"Around {name}, r = {result.r.iloc[row]:.2f} ({format_p(result.p.iloc[row])} before "
            f"correction). Its window is worth {result.n_effective.iloc[row]:.0f} areas."
        )

    def _region(self) -> list[kit.Layer]:
        result, part = self._result, self.data.iloc[self._selected.rows]
        areas = count(len(part), "selected area")
        try:
            own = correlation.global_correlation(part, result.x, result.y, method=result.method)
        except InputError as error:
            self._reading.say(f"The {areas} have no correlation of their own. {error}")
            return []
        self._reading.say(
            f"In the {areas}, r = {own.r:.2f}, against {result.global_r:.2f} overall. "
            "A region picked by eye is no test."
        )
        return [_line(own.intercept, own.slope, kit.INK, "Selected areas")]

    # The tabs.

    def _on_view(self) -> None:
        result, data = self._result, self.data
        wanted = {name: getattr(result, name) for name in ("x", "y", "kernel", "method")}
        if wanted == self._sweep_for:
            self._draw_sweep()
        elif self._showing(_SWEEP):
            self._sweep_for, self._sweep = wanted, None
            self._sweep_worker.submit(
                lambda progress: correlation.bandwidth_sweep(
                    data, **wanted, sample=_SWEEP_WINDOWS, progress=progress
                ),
                self._swept,
                label="Trying every bandwidth",
            )

    def _swept(self, sweep: Any) -> None:
        self._sweep = sweep.to_frame()
        self._sweep_note.say(sweep.summary(), sweep.caveats)
        self._draw_sweep()

    def _draw_sweep(self) -> None:
        if self._sweep is not None:
            result = self._result
            current = result.bandwidth if result.adaptive else None
            self._sweep_chart.draw(
                *sweep_layers(self._sweep, result.global_r, current),
                x_label="Bandwidth (areas per window)",
                y_label="Local r",
                y_limits=(-1, 1),
            )

    def _sweep_clicked(self, k: float, _: float) -> None:
        if self._sweep is not None:
            with self._together():
                self.adaptive = True
                self.bandwidth = int(self._sweep["k"].iloc[(self._sweep["k"] - k).abs().argmin()])

    def _clear_tests(self) -> None:
        self._test_worker.cancel()
        for null in _NULLS:
            kit.set_visible(self._null_charts[null], False)
            self._null_notes[null].say("")
            self._set_code(null, None)
        self._null_notes["random"].say(
            "Local coefficients differ by chance too. The tests simulate how much."
        )

    def _run_tests(self) -> None:
        data = self.data
        options = self._model() | {"permutations": self.permutations, "seed": self.seed}

        def work(progress: Any) -> list[Any]:
            return [
                correlation.nonstationarity_test(data, **options, null=null, progress=progress)
                for null in _NULLS
            ]

        def done(tests: list[Any]) -> None:
            for test in tests:
                chart = self._null_charts[test.null]
                chart.draw(*null_layers(test), x_label="Variance of local r", y_label="Simulations")
                kit.set_visible(chart, True)
                self._null_notes[test.null].say(test.summary(), test.caveats)
                call = f"{test.null}_test = spatnb.nonstationarity_test"
                self._set_code(test.null, kit.call_code(call, "data", **options, null=test.null))

        self._test_worker.submit(work, done, label="Simulating")


def _extent(points: np.ndarray) -> np.ndarray:
    return np.nanmax(points, axis=0) - np.nanmin(points, axis=0)


def _line(intercept: float, slope: float, colour: str, label: str) -> kit.Rule:
    dashed = colour == kit.RED
    return kit.Rule(y=intercept, slope=slope, width=2, dashed=dashed, colour=colour, label=label)
