"""Local correlation, bound to a map, a scatter plot and the paper's diagnostics."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import traitlets

from spatnb import correlation
from spatnb.core import InputError, Progress, count, format_p
from spatnb.correlation import fitted_line, with_tests
from spatnb.space import geometry_of

from .. import kit
from ..kit.data import UserData
from ._data import DATASETS, NEEDS, opening_pair, span_of
from ._plots import FAINT, fit_layer, weight_layers
from ._tabs import SweepTab, TestsTab

_MODEL = ("x", "y", "bandwidth", "adaptive", "kernel", "method")
_VIEWS = {
    "r": "Local correlation",
    "significance": "Significant correlations",
    "x": "Variable x",
    "y": "Variable y",
}
_METHODS = {"pearson": "Pearson", "spearman": "Spearman (ranks)"}
_DF = {
    "variogram": "Allow for autocorrelation",
    "count": "Count areas (the paper)",
    "kish": "Kish (independent areas)",
    "simulated": "Simulated (exponential)",
}
_NULLS = {"fitted": "Best-fitting model", "autocorrelated": "Exponential"}
_SWEEP, _TESTS = "Every bandwidth", "Does it really vary?"
_MAX_MAP_DOTS = 600
_TIPS = {
    "bandwidth": "The size of each window: small is noisy, large is blurred",
    "kernel": "How weights fade with distance. Boxcar is the paper's LPCC, bisquare its GWPCC",
    "correction": "With a test in every area, some pass by chance",
    "df": "How many independent areas a window is worth. Count and Kish ignore autocorrelation",
}


class CorrelationExplorer(kit.Explorer):
    """Explore how the correlation of two variables changes over a map.

    Parameters
    ----------
    data : geopandas.GeoDataFrame, optional
        One row per area. Without it, a data set of the menu is shown.
    dataset : {"greece", "georgia", "us", "italy", "unrelated"}, optional
        By default Greece if it has been downloaded, or else Georgia. "unrelated" is simulated.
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
    null : {"fitted", "autocorrelated"}
        The null hypothesis of the test that stands beside the paper's.
    """

    x = traitlets.Any().tag(setting=True)
    y = traitlets.Any().tag(setting=True)
    kernel = traitlets.Enum(correlation.KERNELS, "bisquare").tag(setting=True)
    adaptive = traitlets.Bool(True).tag(setting=True)
    bandwidth = traitlets.Union([traitlets.Int(), traitlets.Float()]).tag(setting=True)
    method = traitlets.Enum(list(_METHODS), "pearson").tag(setting=True)
    df = traitlets.Enum(list(_DF), "variogram").tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)
    view = traitlets.Enum(list(_VIEWS), "r").tag(setting=True)
    level = traitlets.Float(0.05).tag(setting=True)
    correction = traitlets.Enum(list(kit.CORRECTIONS), "fdr").tag(setting=True)
    scheme = traitlets.Enum(list(kit.SCHEMES), "continuous").tag(setting=True)
    classes = traitlets.Int(5).tag(setting=True)
    permutations = traitlets.Int(199).tag(setting=True)
    null = traitlets.Enum(list(_NULLS), "fitted").tag(setting=True, earlier="autocorrelated")

    _page, _datasets, _needs = "correlation", DATASETS, NEEDS

    def __init__(
        self, data: gpd.GeoDataFrame | None = None, *, dataset: str | None = None, **settings: Any
    ) -> None:
        super().__init__()
        self._map = kit.AreaMap(self._selected)
        self._scatter = kit.Scatter(self._selected, "The two variables", height=230)
        self._histogram = kit.Histogram(self._selected, "Local correlations", height=140)
        self._reading = kit.Note()
        self._sweep_tab = SweepTab(self._new_worker(), self._count_areas, self._set_code)
        simulations = self._dropdown("permutations", "Simulations", [99, 199, 499, 999, 4999])
        null = self._dropdown("null", "Autocorrelation", _NULLS)
        run = self._button("Run both tests", self.run_tests, primary=True)
        controls = kit.bar(simulations, null, run)
        self._tests_tab = TestsTab(self._new_worker(), controls, self._set_code)
        self._rule: dict[str, Any] = {}  # how the result on screen is tested
        self._arrange(
            controls=[
                self._dropdown("x", "Variable x"),
                self._dropdown("y", "Variable y"),
                self._log_slider("bandwidth", "Bandwidth", 4, 100, tip=_TIPS["bandwidth"]),
                self._dropdown("kernel", "Kernel", correlation.KERNELS, tip=_TIPS["kernel"]),
                self._dropdown("view", "Map", _VIEWS),
                kit.heading("Significance"),
                self._dropdown("level", "Level", kit.LEVELS),
                self._dropdown(
                    "correction",
                    "Correction for many tests",
                    kit.CORRECTIONS,
                    tip=_TIPS["correction"],
                ),
                self._dropdown("df", "Degrees of freedom", _DF, tip=_TIPS["df"]),
            ],
            more={
                "More settings": [
                    self._checkbox("adaptive", "Bandwidth in areas, not distance"),
                    self._dropdown("method", "Coefficient", _METHODS),
                    self._dropdown("scheme", "Colours", kit.SCHEMES),
                    self._slider("classes", "Classes", 3, 9),
                    self._seed_field(),
                ]
            },
            main=[self._map],
            side=[self._reading, self._scatter, self._histogram],
            tabs={_SWEEP: self._sweep_tab, _TESTS: self._tests_tab},
            figures={
                "Map": self._map,
                "Scatter plot": self._scatter,
                "Histogram": self._histogram,
                "Bandwidths": self._sweep_tab.chart,
                "Paper's test": self._tests_tab.charts["random"],
                "Test with autocorrelation": self._tests_tab.charts["autocorrelated"],
            },
        )
        self._start(data, dataset, settings)

    def run_tests(self) -> None:
        """Start both tests of non-stationarity, as the button does; ``tests`` gets the outcome."""
        options = self._model() | {"permutations": self.permutations, "seed": self.seed}
        said = () if self._result is None else self._result.caveats
        self._tests_tab.run(self.data, options, self.null, said)

    @property
    def result(self) -> Any:
        """The estimator's result on screen. Reading it waits for work in progress."""
        found = super().result
        return None if found is None else self._tested(found)

    @property
    def tests(self) -> dict[str, correlation.NonstationarityTest]:
        """The tests on screen, as "random" and "autocorrelated", once run. Reading it waits."""
        self.wait()
        return dict(self._tests_tab.tests)

    # Data and settings.

    def _adopt(self, data: gpd.GeoDataFrame, settings: dict[str, Any]) -> dict[str, Any]:
        geometry_of(data)
        self._name_column = data.attrs.get("name_column") or "name"
        self._map.set_areas(data, data.get(self._name_column))
        self._set_rows(data.index, self._map.names)
        names = kit.numeric_names(data)
        if len(names) < 2:
            raise InputError("A correlation needs two numeric columns. Add or convert one.")
        self._labels = kit.column_labels(data, names)
        self._set_options("x", self._labels)
        self._set_options("y", self._labels)
        self._sweep_tab.clear()
        pair = opening_pair(data, names, settings)
        known = [name for name in names if name in pair.values()]
        self._usable = int(data[known].notna().all(axis=1).sum()) or len(data)
        self._span = span_of(data)
        adaptive = settings.get("adaptive", True)
        return pair | {"bandwidth": self._fit_slider(adaptive), "adaptive": adaptive} | settings

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        data = upload.data.copy(deep=False)
        data.attrs["name_column"] = upload.columns.get("name")
        return data, {"x": upload.columns["x"], "y": upload.columns["y"]}

    def _fit_slider(self, adaptive: bool) -> float:
        """Give the bandwidth slider its range and unit, and return a bandwidth to start from."""
        slider, areas = self._controls["bandwidth"], self._usable
        span = self._span or 1.0
        low = span / 200
        self._decimals = 0 if adaptive else max(0, 2 - int(np.floor(np.log10(low))))
        # The page reads its own readout back, and would stop at a comma or a "k".
        slider.readout_format = f".{self._decimals}f"
        if adaptive:
            slider.description = "Bandwidth (areas per window)"
            self._set_range("bandwidth", 4, max(areas, 5))
            return min(50, max(4, areas // 3))
        slider.description = f"Bandwidth ({'map units' if self.data.crs is None else 'metres'})"
        self._set_range("bandwidth", round(low, self._decimals), span)
        return float(f"{span * min(0.3, 3 / areas**0.5):.2g}")

    @traitlets.observe("adaptive")
    def _unit_changed(self, change: Any) -> None:
        self.bandwidth = self._fit_slider(change["new"])

    @traitlets.validate("bandwidth")
    def _rounded(self, proposal: Any) -> float:
        value = proposal["value"]
        if self.adaptive:
            return round(value) if np.isfinite(value) else value
        return round(value, self._decimals) if self._moving == "bandwidth" else value

    def _model(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _MODEL}

    # The main result. After a move of the slider its coefficients are drawn first, and its tests
    # follow; until then its ``df`` is empty.

    def _update(self, changed: set[str]) -> None:
        if changed & {*_MODEL, "seed", "permutations", "null"}:
            self._tests_tab.clear()
        if changed & {*_MODEL, "df", "seed"}:
            data, model, sliding = self.data, self._model(), changed == {"bandwidth"}
            rule: dict[str, Any] = {"df": self.df}
            if self.df == "simulated":
                rule["seed"] = self.seed
            later = sliding and self.view != "significance" and self.df not in ("kish", "count")

            def work(progress: Progress) -> correlation.LocalCorrelation:
                if later:
                    return correlation.local_correlation(data, **model, df=None, progress=progress)
                return correlation.local_correlation(data, **model, **rule, progress=progress)

            self._run(work, lambda result: self._show(result, model, rule), follow=sliding)
        elif self._result is not None:
            self._draw_map()
            self._test_later()

    def _show(self, result: Any, model: dict[str, Any], rule: dict[str, Any]) -> None:
        before, self._rule = self._result, rule
        code = kit.call_code("result = spatnb.local_correlation", "data", **model, **rule)
        self._publish(result, code)
        if self._usable != (usable := len(result._pair.raw)):  # the slider ends at complete rows
            self._usable = usable
            self._fit_slider(self.adaptive)
        self._draw_map()
        if len(self._selected) or before is None or (before.x, before.y) != (result.x, result.y):
            self._on_selection()
        edges = np.linspace(-1, 1, 41)
        overall = kit.Rule(x=result.global_r, dashed=True)
        self._histogram.show(result.r, overall, bins=edges, x_label="Local r (dashed: global r)")
        self._on_view()
        self._test_later()

    def _test_later(self) -> None:
        """Test the coefficients on screen, unless newer ones are on their way."""
        found, rule = self._result, self._rule
        if not found.df and not self._worker.busy:
            self._worker.submit(
                lambda progress: with_tests(found, **rule, progress=progress),
                self._show_tests,
                label="Testing",
            )

    def _show_tests(self, result: Any) -> None:
        self._result = result
        if self.view == "significance":
            self._draw_map()
        self._summarise()
        if (row := self._selected.single) is not None:
            self._reading.say(self._window_reading(row))

    def _tested(self, result: Any) -> Any:
        """Complete a result whose tests are still to come, or were cancelled."""
        return result if result.df else with_tests(result, **self._rule)

    def _failed(self, error: Exception) -> None:
        super()._failed(error)
        if self._result is not None and not self._result.df:
            self._summarise("It has not been tested.")

    def _summarise(self, untested: str = "Testing in which areas it differs from zero…") -> None:
        result = self._result
        if result.df:
            self._say(result.summary(self.level, correction=self.correction), result.caveats)
        else:
            self._say(f"{result._span()} {untested}", result.caveats)

    def _draw_map(self) -> None:
        result = self._result
        found = result.significant(self.level, correction=self.correction)
        colours: dict[str, Any] = {"scheme": self.scheme, "classes": self.classes}
        if self.view in ("x", "y"):
            name = getattr(result, self.view)
            values = self._values(name)
            self._map.show(values, kit.numeric_scale(values, self._labels[name], **colours))
        else:
            scale = kit.numeric_scale(
                result.r, "Local correlation r", diverging=True, limits=(-1, 1), **colours
            )
            muted = ~found & result.r.notna() if self.view == "significance" and result.df else None
            rest = f"Not significant (leaves {found.sum():,} in colour)"
            self._map.show(result.r, scale, muted=muted, muted_label=rest)
        self._summarise()

    def _values(self, name: str) -> np.ndarray:
        return self.data[name].to_numpy(dtype=float, na_value=np.nan)

    def _table(self) -> pd.DataFrame:
        result = self._tested(self._result)
        found = result.significant(self.level, correction=self.correction)
        table = result.to_frame().assign(significant=found.to_numpy())
        for name in (result.y, result.x, self._name_column):
            if name in self.data and name not in table:
                table.insert(0, name, self.data[name].array)
        return kit.with_geometry(table, self.data)

    # The selection feeds the estimator: one area's window, or a region's own correlation.

    def _on_selection(self) -> None:
        result, row = self._result, self._selected.single
        x, y = self._values(result.x), self._values(result.y)
        overall = fitted_line(result._pair.raw, np.ones(len(result._pair.raw)))
        layers: list[kit.Layer] = [fit_layer(*overall, "All areas", overall=True)]
        weights = None if row is None else result._window_at(row)
        if row is not None and weights is not None:
            layers += weight_layers(x, y, weights, kit.dot_size(len(x)) + 2)
            layers.append(fit_layer(*fitted_line(np.column_stack([x, y]), weights), "Its line"))
            self._reading.say(self._window_reading(row))
        elif len(self._selected):
            layers += self._region()
        else:
            self._reading.say("Click an area to see its window, or lasso a region.")
        self._map.highlight(weights)
        dots: list[kit.Layer] = []
        if weights is not None and (weights > FAINT).sum() <= _MAX_MAP_DOTS:
            east, north = self._map.sites.T
            dots = weight_layers(east, north, weights, 2 * kit.dot_size(len(x)) - 1)
        self._map.overlay(*dots)
        self._scatter.show(
            x,
            y,
            *layers,
            names=self._map.names,
            colour=kit.BLUE if row is None else "#b9c6d2",
            x_label=self._labels[result.x],
            y_label=self._labels[result.y],
        )

    def _window_reading(self, row: int) -> str:
        result, name = self._result, self._map.names[row]
        if np.isnan(result.r.iloc[row]):
            return f"{name} has no local correlation: {result.reason.iloc[row]}."
        if not result.df:
            return f"Around {name}, r = {result.r.iloc[row]:.2f} (not tested yet)."
        return (
            f"Around {name}, r = {result.r.iloc[row]:.2f} ({format_p(result.p.iloc[row])} before "
            f"correction). Its window is worth {result.n_effective.iloc[row]:.0f} areas."
        )

    def _region(self) -> list[kit.Layer]:
        result, part = self._result, self.data.iloc[self._selected.rows]
        areas = count(len(part), "selected area")
        try:
            own = correlation.global_correlation(
                part, result.x, result.y, method=result.method, df="count"
            )
        except InputError as error:
            self._reading.say(f"The {areas} have no correlation of their own. {error}")
            return []
        self._reading.say(
            f"In the {areas}, r = {own.r:.2f}, against {result.global_r:.2f} overall. "
            "A region picked by eye is no test."
        )
        return [fit_layer(own.intercept, own.slope, "Selected areas")]

    # The tabs.

    def _on_view(self) -> None:
        self._sweep_tab.follow(self.data, self._result, showing=self._showing(_SWEEP))

    def _count_areas(self, k: int) -> None:
        with self._together():
            self.adaptive, self.bandwidth = True, k
