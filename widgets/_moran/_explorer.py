"""Weights, Moran's I and Getis-Ord G, bound to a map, a Moran scatter and their tests."""

from typing import Any

import geopandas as gpd
import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb.core import InputError, count
from spatnb.space import geometry_of

from .. import kit
from ..kit.data import UserData
from ._analysis import Analysis, Question, moran_by_neighbours
from ._data import DATASETS, NEEDS
from ._plots import (
    cluster_scale,
    count_bins,
    dot_colours,
    null_layers,
    reach_layers,
    scatter_guides,
)

_QUESTION = {"column", "logarithm", "population", *kit.WEIGHT_SETTINGS}
_LOCAL = ("permutations", "significance", "correction", "alternative", "seed")
_STATISTICS = {
    "moran": "Moran's I: clusters, outliers",
    "getis_ord": "Getis-Ord G: hot, cold spots",
}
_VIEWS = {
    "clusters": "Significant clusters",
    "value": "The variable",
    "lag": "The neighbours' mean (lag)",
    "z": "Local standard score z",
    "neighbours": "Number of neighbours",
}
_LEVELS = kit.LEVELS | {0.001: "0.1%"}
_TAILS = {"two-sided": "Both tails", "directed": "The nearer tail (GeoDa)"}
_SHUFFLES = {number: f"{number:,}" for number in (99, 999, 9999)}
_PERMUTATIONS = {"auto": "Automatic: exact if possible"} | {
    10**n - 1: f"{10**n - 1:,}" for n in range(3, 7)
}
_RATE_TIP = "If the variable counts events, choose the population in which they occurred"
_CHANCE, _REACH, _AREA = "Is it chance?", "How far does it reach?", "One area's lag"
_MOST_LINKS_DRAWN = 60


class MoranExplorer(kit.WeightedExplorer):
    """Explore whether neighbouring areas are alike, and where.

    Parameters
    ----------
    data : geopandas.GeoDataFrame, optional
        One row per area. Without it, a data set of the menu is shown.
    dataset : {"italy", "georgia", "us", "patterns"}, optional
    **settings
        Values for the traits below.

    Attributes
    ----------
    column : str
        The variable.
    logarithm : bool
        Study its natural logarithm instead.
    population : str
        The people at risk, if the variable counts events whose rates are wanted; else "".
    weights, k, distance, group
        The ``kind`` and the options of `spatnb.spatial_weights`. In the constructor and in
        `use_weights`, the weights may be a libpysal Graph or the path of a GAL or GWT file.
    statistic : {"moran", "getis_ord"}
        Whether ``result`` comes from `spatnb.local_moran` or `spatnb.local_getis_ord`.
    significance, correction, alternative, permutations, seed
        As for those functions.
    global_permutations : int
        Permutations for ``global_result``.
    view : {"clusters", "value", "lag", "z", "neighbours"}
        What the map shows.
    scheme, classes
        How numbers become colours.
    """

    column = traitlets.Any().tag(setting=True)
    logarithm = traitlets.Bool(False).tag(setting=True)
    population = traitlets.Any("").tag(setting=True, earlier="")
    statistic = traitlets.Enum(list(_STATISTICS), "moran").tag(setting=True)
    significance = traitlets.Float(0.05).tag(setting=True)
    correction = traitlets.Enum(list(kit.CORRECTIONS), "fdr").tag(setting=True)
    alternative = traitlets.Enum(list(_TAILS), "two-sided").tag(setting=True)
    permutations = traitlets.Union([traitlets.Enum(["auto"], "auto"), traitlets.Int()]).tag(
        setting=True
    )
    global_permutations = traitlets.Int(999, min=1).tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)
    view = traitlets.Enum(list(_VIEWS), "clusters").tag(setting=True)
    scheme = traitlets.Enum(list(kit.SCHEMES), "continuous").tag(setting=True)
    classes = traitlets.Int(5).tag(setting=True)

    _page, _datasets, _needs = "moran", DATASETS, NEEDS

    def __init__(
        self, data: gpd.GeoDataFrame | None = None, *, dataset: str | None = None, **settings: Any
    ) -> None:
        super().__init__()
        self._map = kit.AreaMap(self._selected, height=440)
        self._scatter = kit.Scatter(self._selected, "Moran scatter", height=230)
        self._histogram = kit.Histogram(self._selected, height=115)
        self._reading = kit.Note()
        self._zoom = kit.bar(self._button("Zoom to it", self._zoom_in))
        self._null_chart, self._null_note = (
            kit.Chart("The permutation test", height=200),
            kit.Note(),
        )
        self._reach_chart = kit.Chart(
            "Moran's I as the neighbourhood widens",
            hint="Click to set k",
            on_click=self._reach_clicked,
        )
        self._area_note, self._area_table = kit.Note(), kit.Table()
        self._test_worker, self._reach_worker = self._new_worker(), self._new_worker()
        shuffles = self._dropdown("global_permutations", "Permutations", _SHUFFLES)
        self._arrange(
            controls=[
                self._dropdown("column", "Variable"),
                self._checkbox("logarithm", "Take its logarithm"),
                self._dropdown("population", "As a rate of", tip=_RATE_TIP),
                self._weights_controls(),
                self._dropdown("statistic", "Statistic", _STATISTICS),
                self._dropdown("view", "Map", _VIEWS),
                kit.heading("Significance filter"),
                self._dropdown("significance", "Level", _LEVELS),
                self._dropdown("correction", "Correction for many tests", kit.CORRECTIONS),
            ],
            more={
                "More settings": [
                    self._dropdown("permutations", "Permutations per area", _PERMUTATIONS),
                    self._dropdown("alternative", "p-values count", _TAILS),
                    self._seed_field(),
                    self._dropdown("scheme", "Colours", kit.SCHEMES),
                    self._slider("classes", "Classes", 3, 9),
                ],
                "Weights files": self._weights_files(),
            },
            main=[self._map],
            side=[self._scatter, self._reading, self._zoom, self._histogram],
            tabs={
                _CHANCE: ipywidgets.VBox(
                    [self._null_note, self._test_worker, self._null_chart, kit.bar(shuffles)]
                ),
                _REACH: ipywidgets.VBox([self._reach_worker, self._reach_chart]),
                _AREA: ipywidgets.VBox([self._area_note, self._area_table]),
            },
            figures={
                "Map": self._map,
                "Moran scatter": self._scatter,
                "Neighbours": self._histogram,
                "Permutations": self._null_chart,
                "Reach": self._reach_chart,
            },
        )
        self._start(data, dataset, settings)

    @property
    def global_result(self) -> Any:
        """The test of the whole map: a `Moran`, a `GetisOrd`, or None where it has no meaning."""
        self.wait()
        return self._test

    @property
    def code(self) -> str:
        """Python that gives ``result`` and ``global_result``."""
        self.wait()
        return super().code

    # Data and settings.

    def _adopt(self, data: gpd.GeoDataFrame, settings: dict[str, Any]) -> dict[str, Any]:
        geometry_of(data)
        self._name_column = data.attrs.get("name_column") or "name"
        self._map.set_areas(data, data.get(self._name_column))
        self._set_rows(data.index, self._map.names)
        names = kit.numeric_names(data)
        if not names:
            raise InputError("Moran's I needs a numeric column. Add or convert one.")
        self._labels = kit.column_labels(data, names)
        self._set_options("column", self._labels)
        self._set_options("population", {"": "Not a rate", **self._labels})
        self._test: Any = None
        self._test_for: Any = None
        self._reach: pd.DataFrame | None = None
        self._reach_for: Any = None
        first = next((name for name in names if data[name].nunique() > 1), names[0])
        opening = {"column": first, "logarithm": False, "population": ""}
        return opening | self._adopt_weights(data, settings)

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        data = upload.data.copy(deep=False)
        data.attrs["name_column"] = upload.columns.get("name")
        return data, {"column": upload.columns["column"]}

    # The main result.

    def _update(self, changed: set[str]) -> None:
        if changed & {*_QUESTION, *_LOCAL, "statistic"}:
            label = self._labels.get(self.column, "") + " (log)" * self.logarithm
            people = None if self.population == "" else self.population
            label = label if people is None else f"Score of the rate: {label}"
            question = Question(self._weights_rule(), self.column, self.logarithm, label, people)
            statistic, options = self.statistic, {name: getattr(self, name) for name in _LOCAL}
            self._run(
                lambda progress: Analysis.of(question, f"local_{statistic}", options, progress),
                lambda analysis: self._show(analysis, statistic, options),
                follow=changed <= {"k", "distance"},
            )
        elif self._result is not None:
            self._draw_map()
            self._run_test()

    def _show(self, analysis: Analysis, statistic: str, options: dict[str, Any]) -> None:
        self._analysis, self._statistic, self._options = analysis, statistic, options
        question = analysis.question
        unused = ("permutations", "seed") if analysis.local.method == "exact" else ()
        needed = {name: value for name, value in options.items() if name not in unused}
        call = question.call("result", f"local_{statistic}", **needed)
        self._publish(analysis.local, f"{question.code}\n{call}")
        self._draw_map()
        self._on_selection()
        self._draw_counts()
        self._run_test()
        self._headline_again()
        self._on_view()

    def _headline_again(self) -> None:
        """Read Moran's I by its standard score until the permutations are in."""
        overall = self._analysis.overall if self._test is None else self._test
        caveats = dict.fromkeys([*self._result.caveats, *self._analysis.overall.caveats])
        self._say(f"{overall.summary()} {self._result.summary()}", caveats)

    def _draw_map(self) -> None:
        analysis, table = self._analysis, self._result.table
        label = analysis.question.label
        if self.view == "clusters":
            self._map.show(table["cluster"], cluster_scale(table["cluster"]))
            return
        values, title = {
            "value": (analysis.values, label),
            "lag": (analysis.lag, f"Neighbours' mean: {label}"),
            "z": (table["z"], f"Standard score of local {_symbol(self._statistic)}"),
            "neighbours": (table["neighbours"], "Number of neighbours"),
        }[self.view]
        basis = analysis.values if self.view == "lag" else values  # one scale for both
        signed = self.view == "z" or np.nanmin(basis) < 0 < np.nanmax(basis)
        colours: dict[str, Any] = {"scheme": self.scheme, "classes": self.classes, "trim": 0.01}
        self._map.show(values, kit.numeric_scale(basis, title, diverging=signed, **colours))

    def _draw_counts(self) -> None:
        counts = self._result.table["neighbours"]
        alone = int((counts == 0).sum())
        self._histogram.show(
            counts,
            bins=count_bins(counts),
            title=f"Neighbours: {kit.number(counts.mean())} on average; "
            f"{count(alone, 'area')} with none",
            x_label="Number of neighbours",
        )

    def _table(self) -> pd.DataFrame:
        table, name = self._result.to_frame(), self._name_column
        if name in self.data and name not in table:
            table.insert(0, name, self.data[name].array)
        return kit.with_geometry(table, self.data)

    # The selection feeds the estimator: one area's neighbours, or a region's own I.

    def _on_selection(self) -> None:
        analysis, row = self._analysis, self._selected.single
        x, y, label = analysis.values, analysis.lag, analysis.question.label
        layers = scatter_guides(x, y, analysis.overall.statistic)
        lit, links = None, []
        if row is not None:
            others = analysis.neighbours(row)
            lit = np.isin(np.arange(len(x)), [row, *others])
            sites = self._map.sites
            if len(others) <= _MOST_LINKS_DRAWN:
                links.append(kit.segments(*sites[row], *sites[others].T, width=1.2, colour=kit.INK))
            layers.append(kit.Points(x[others], y[others], 6, colour=kit.GREEN, label="Neighbours"))
            self._reading.say(analysis.area_reading(row, self._map.names[row]))
        elif len(self._selected):
            self._reading.say(analysis.region_reading(self._selected.rows))
        else:
            self._reading.say("Click an area to see its neighbours, or drag over the scatter.")
        kit.set_visible(self._zoom, row is not None)
        self._map.highlight(lit)
        self._map.overlay(*links)
        self._scatter.show(
            x,
            y,
            *layers,
            names=self._map.names,
            colour=dot_colours(self._result.table["cluster"]),
            x_label=label,
            y_label="Neighbours' mean",
        )
        self._list_neighbours(row)

    def _zoom_in(self) -> None:
        if (row := self._selected.single) is not None:
            self._map.zoom_to([row, *self._analysis.neighbours(row)])

    def _list_neighbours(self, row: int | None) -> None:
        analysis = self._analysis
        if row is None or np.isnan(analysis.lag[row]):
            self._area_note.say("Click an area that has a value and neighbours.")
            self._area_table.show(None)
            return
        self._area_note.say(
            f"With {analysis.question.rule.words}, the last column adds up to the lag of "
            f"{self._map.names[row]}: {kit.number(analysis.lag[row])}."
        )
        self._area_table.show(analysis.neighbour_table(row, self._map.names), index=False)

    # The tabs.

    def _run_test(self) -> None:
        question, statistic = self._analysis.question, self._statistic
        options = {name: self._options[name] for name in ("alternative", "seed")}
        options["permutations"] = self.global_permutations
        wanted = question.rule, question.column, question.population, statistic, options
        if wanted == self._test_for and (self._test is not None or self._test_worker.busy):
            return
        self._test_for, self._test = wanted, None
        self._set_code("global", None)
        self._null_chart.draw()
        self._null_note.say("")

        def work(progress: Any) -> Any:
            try:
                return question.ask(statistic, **options, progress=progress)
            except InputError as error:
                return error

        def done(test: Any) -> None:
            kit.set_visible(self._null_chart, not isinstance(test, InputError))
            if isinstance(test, InputError):
                self._null_note.say(f"There is no test of the whole map. {test}")
                return
            self._test = test
            self._null_note.say(
                f"{test.summary()} With {len(test.simulated):,} permutations, p cannot fall below "
                f"{(1 + (test.alternative == 'two-sided')) / (len(test.simulated) + 1):.2g}."
            )
            self._null_chart.draw(
                *null_layers(test), x_label=f"Global {_symbol(statistic)}", y_label="Maps"
            )
            self._set_code("global", question.call("global_result", statistic, **options))
            self._headline_again()

        self._test_worker.submit(work, done, label="Shuffling")

    def _on_view(self) -> None:
        question = self._analysis.question
        if (wanted := (question.column, question.population)) != self._reach_for:
            self._reach_worker.cancel()
            self._reach, self._reach_for = None, wanted
            self._reach_chart.draw()
        if self._reach is not None:
            self._draw_reach(self._reach)
        elif self._showing(_REACH) and not self._reach_worker.busy:
            self._reach_worker.submit(
                lambda progress: moran_by_neighbours(question, progress),
                self._draw_reach,
                label="Widening the neighbourhood",
            )

    def _draw_reach(self, reach: pd.DataFrame) -> None:
        self._reach = reach
        self._reach_chart.draw(
            *reach_layers(reach, self._analysis.question.rule.options.get("k")),
            x_label="Nearest neighbours (k)",
            y_label="Moran's I",
        )

    def _reach_clicked(self, k: float, _: float) -> None:
        if self._reach is not None:
            with self._together():
                self.weights, self.k = "knn", int(np.clip(round(k), 1, self._reach.index[-1]))


def _symbol(statistic: str) -> str:
    return "Moran's I" if statistic == "moran" else "G"
