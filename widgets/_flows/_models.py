"""The tabs that fit models: the builder with its comparison, and the impulse responses."""

from typing import Any

import ipywidgets
import pandas as pd
import traitlets

from spatnb import flows
from spatnb.core import InputError, format_p, listed
from spatnb.flows import TITLES

from .. import kit
from ._base import FlowBase
from ._data import check_model_size
from ._plots import coefficient_plot, response_plots

MODELS, RESPONSES = "Models", "Impulse responses"
_LOOK = """<style>.spatnb-comparison .spatnb-table { max-height: none; }
.spatnb-comparison .spatnb-table th { white-space: nowrap; }
.spatnb-readings .spatnb-table { max-height: none; }
.spatnb-readings .spatnb-table :is(th, td) { text-align: left; }</style>"""
_MOST_COLUMNS = 10
_ROLES = {"exogenous": None, "predetermined": (1, 2), "endogenous": (2, 3)}
_SEARCHES = {"none": "None", "all": "Among all instruments", "spatial_lag": "Among those of W nm"}
_CLUSTERS = {"region": "region", "dyad": "dyad", "pair": "pair (paper)"}
_STEPS = {"auto": "auto", 1: "1", 2: "2 (paper)"}
_NEARBY = {"auto": "auto", True: "yes", False: "no (paper)"}
_LAGS = {"2-3": (2, 3), "2-5": (2, 5), "3-5": (3, 5), "2 onward": (2, None), "3 onward": (3, None)}


class FlowModels(FlowBase):
    """Fits migration models and panel VARs under the page's weights."""

    regressors = traitlets.Tuple().tag(setting=True)
    model = traitlets.Enum(list(TITLES), "spatial_lag").tag(setting=True)
    lags = traitlets.Enum(list(_LAGS), "2-5").tag(setting=True)
    regressors_are = traitlets.Enum(list(_ROLES), "exogenous").tag(setting=True)
    neighbour_instruments = traitlets.Enum(list(_NEARBY), "auto").tag(setting=True)
    collapse = traitlets.Bool(True).tag(setting=True)
    select = traitlets.Enum(list(_SEARCHES), "none").tag(setting=True)
    system = traitlets.Bool(True).tag(setting=True)
    steps = traitlets.Enum(list(_STEPS), "auto").tag(setting=True)
    cluster = traitlets.Enum(list(_CLUSTERS), "region").tag(setting=True)
    shock = traitlets.Unicode().tag(setting=True)

    _columns: dict[str, Any]

    @property
    def models(self) -> flows.ModelComparison | None:
        """The columns of the comparison table, if there are any."""
        self._model_worker.wait()
        return flows.compare_models(self._columns) if self._columns else None

    def add_model(self) -> None:
        """Fit the model as now set, and add it to `models`."""
        self._fit([self.model])

    def _model_tab(self) -> Any:
        self._model_worker, self._comparison = self._new_worker(), kit.Table()
        self._coefficients = kit.Chart("Coefficients and 95% intervals", height=320, left=150)
        self._column = ipywidgets.Dropdown(description="Column")
        self._column.observe(self._model_worker.banner.guard(self._read_column), "value")
        self._column_note, self._readings, self._effects = kit.Note(), kit.Table(), kit.Table()
        self._history = kit.Table()
        self._comparison.add_class("spatnb-comparison")
        self._readings.add_class("spatnb-readings")
        look = ipywidgets.HTML(_LOOK, layout={"display": "none"})
        variables = ipywidgets.SelectMultiple(description="Variables (Ctrl adds one)", rows=5)
        choices = kit.bar(
            self._bind("regressors", variables),
            ipywidgets.VBox(
                [
                    self._dropdown("model", "Model", TITLES),
                    self._dropdown("lags", "Lags used as instruments", list(_LAGS)),
                ]
            ),
            ipywidgets.VBox(
                [
                    self._dropdown("regressors_are", "The variables are", list(_ROLES)),
                    self._dropdown("select", "Search for instruments", _SEARCHES),
                ]
            ),
            ipywidgets.VBox(
                [
                    self._dropdown(
                        "cluster",
                        "Cluster by",
                        _CLUSTERS,
                        tip="Only “region” allows for shocks that all pairs of a region share",
                    ),
                    self._dropdown(
                        "steps", "GMM steps", _STEPS, tip="Auto: 1 by region, or else 2"
                    ),
                ]
            ),
            ipywidgets.VBox(
                [
                    self._dropdown(
                        "neighbour_instruments",
                        "Neighbours' variables as instruments",
                        _NEARBY,
                        tip="Auto: yes when clustering by region with exogenous variables",
                    ),
                    self._checkbox("system", "System GMM", tip="Or else difference GMM"),
                    self._checkbox("collapse", "Collapse the instruments"),
                ]
            ),
        )
        buttons = kit.bar(
            self._button("Add this model", self.add_model, primary=True),
            self._button("The paper's nine columns", self._fit_table_4),
            self._button("Remove all", self._clear_models),
            kit.Note("Each model takes the neighbours now set beside the map."),
        )
        details = [
            kit.styled(self._column, "spatnb-menu"),
            self._column_note,
            self._effects,
            self._history,
        ]
        self._model_output = ipywidgets.VBox(
            [
                self._comparison,
                kit.bar(
                    kit.Note(
                        "Errors in brackets, df in square ones. *, **, ***: p < 0.1, 0.05, 0.01."
                    ),
                    kit.DownloadButton("Coefficients as CSV", self._coefficient_file),
                ),
                kit.row(self._coefficients, ipywidgets.VBox(details)),
                self._readings,
            ]
        )
        return ipywidgets.VBox([look, choices, buttons, self._model_worker, self._model_output])

    def _response_tab(self) -> Any:
        self._var_worker, self._var_note = self._new_worker(), kit.Note()
        self._var_charts = {name: kit.Chart(left=66) for name in ("aspatial", "filtered")}
        self._var_row = kit.row(*self._var_charts.values())
        shock = kit.bar(self._dropdown("shock", "A shock to"))
        return ipywidgets.VBox([shock, self._var_worker, self._var_row, self._var_note])

    def _adopt_models(self) -> dict[str, Any]:
        self._set_options("regressors", self._study.terms)
        self._clear_models()
        self._opening_models = True
        self._responses: dict[str, Any] = {}
        self._responses_for: Any = None
        kit.set_visible(self._var_row, False)
        return {"regressors": self._study.regressors, "shock": ""}

    def _view_models(self) -> None:
        if self._showing(MODELS) and self._opening_models and len(self._flows.periods) > 2:
            self._fit(list(dict.fromkeys(["aspatial", self.model])))
        if self._showing(RESPONSES):
            self._trace_shocks()

    # The comparison.

    def _shared_options(self) -> dict[str, Any]:
        return {"regressors": list(self.regressors), "offset": self.offset}

    def _fit(self, kinds: list[str]) -> None:
        self._opening_models = False
        table, covariates, (links, links_code) = (
            self._flows,
            self._study.covariates,
            self._links_call(),
        )
        plain = ("neighbour_instruments", "collapse", "system", "steps", "cluster")
        options = self._shared_options() | {name: getattr(self, name) for name in plain}
        options["lags"], options["regressor_instruments"] = (
            _LAGS[self.lags],
            _ROLES[self.regressors_are],
        )
        options["select"] = None if self.select == "none" else self.select

        def work(progress: Any) -> list[Any]:
            check_model_size(table, len(options["regressors"]))
            return [
                flows.migration_model(
                    table, covariates, model=kind, links=links(), **options, progress=progress
                )
                for kind in kinds
            ]

        def done(fitted: list[Any]) -> None:
            for model in fitted:
                self._fitted += 1
                name = f"model_{self._fitted}"
                given = ["flows", *["covariates"] * (covariates is not None), f"links={links_code}"]
                call = f"{name} = spatnb.flows.migration_model"
                self._set_code(name, kit.call_code(call, *given, model=model.model, **options))
                self._columns[str(self._fitted)] = model
            self._show_models()

        self._model_worker.submit(work, done, label="Fitting")

    def _fit_table_4(self) -> None:
        table, covariates = self._flows, self._study.covariates
        options: dict[str, Any] = self._shared_options() | {"cluster": self.cluster}
        links = {source: self._links_call(source) for source in ("border", "distance")}

        def work(progress: Any) -> Any:
            check_model_size(table, len(options["regressors"]))
            built = {source: build() for source, (build, _) in links.items()}
            return flows.paper_models(table, covariates, **built, **options, progress=progress)

        def done(comparison: Any) -> None:
            self._clear_models()
            self._columns = dict(comparison.models)
            given = ["flows", "None" if covariates is None else "covariates"]
            given += [f"{source}={code}" for source, (_, code) in links.items()]
            call = kit.call_code("table_4 = spatnb.flows.paper_models", *given, **options)
            self._set_code("table_4", call)
            self._show_models()

        self._model_worker.submit(work, done, label="Fitting nine models")

    def _clear_models(self) -> None:
        self._model_worker.cancel()
        for part in [part for part in self._snippets if part.startswith(("model_", "table_"))]:
            self._set_code(part, None)
        self._columns = {}
        self._fitted, self._opening_models = 0, False
        kit.set_visible(self._model_output, False)

    def _show_models(self) -> None:
        for name in list(self._columns)[:-_MOST_COLUMNS]:
            del self._columns[name]
            self._set_code(f"model_{name}", None)
        comparison = flows.compare_models(self._columns)
        self._comparison.show(
            comparison.to_frame().rename({"L1.nm": "α (L1.nm)", "W.nm": "ρ (W.nm)"})
        )
        layers, ticks = coefficient_plot(comparison)
        title = self._tagged("Coefficients and 95% intervals")
        self._coefficients.draw(*layers, title=title, y_ticks=ticks, x_label="Coefficient")
        self._column.options = list(self._columns)
        self._column.value = list(self._columns)[-1]
        self._read_column(None)
        kit.set_visible(self._model_output, True)

    def _read_column(self, _: object) -> None:
        if (model := self._columns.get(self._column.value)) is None:
            return
        instruments = f"Instruments: {listed(model.fit.instruments, 20)}."
        self._column_note.say(f"{model.summary()} {instruments}", model.caveats)
        self._readings.show(readings(model))
        self._effects.show(long_run_table(model) if model.regressors else None)
        steps = None if model.selection is None else model.selection.to_frame()
        names = {"dropped": "Dropped", "c_p": "Its C test, p", "j": "J", "j_p": "J, p"}
        self._history.show(
            None if steps is None else steps[list(names)].rename(columns=names), index=False
        )

    def _coefficient_file(self) -> tuple[str, bytes]:
        from spatnb.io import export_csv

        if not self._columns:
            raise InputError("There is no model yet. Add one first.")
        table = flows.compare_models(self._columns).coefficients()
        return "flow-models.csv", export_csv(table, {"code": self._code_text()})

    # The impulse responses.

    def _trace_shocks(self) -> None:
        table, covariates, (links, links_code) = (
            self._flows,
            self._study.covariates,
            self._links_call(),
        )
        options, seed = self._shared_options(), self.seed
        options["cluster"] = "region" if self.cluster == "region" else "dyad"
        if (wanted := (table, links_code, options, seed)) == self._responses_for:
            self._draw_responses()
            return
        self._responses_for, self._responses = wanted, {}
        self._var_worker.cancel()
        self._set_code("responses", None)
        kit.set_visible(self._var_row, False)
        if not self.regressors:
            self._var_note.say(
                "Choose at least one variable in the Models tab, to be shocked here."
            )
            return
        self._var_note.say("")

        def work(progress: Any) -> dict[str, Any]:
            check_model_size(table, len(options["regressors"]))
            fits = {
                name: flows.migration_var(table, covariates, links=chosen, **options)
                for name, chosen in (("aspatial", None), ("filtered", links()))
            }
            return {
                name: fit.impulse_responses(seed=seed, progress=progress)
                for name, fit in fits.items()
            }

        def done(responses: dict[str, Any]) -> None:
            self._responses = responses
            calls = [
                kit.call_code(
                    f"{name} = spatnb.flows.migration_var", "flows", "covariates", *more, **options
                )
                + f".impulse_responses(seed={seed})"
                for name, more in (("aspatial", []), ("filtered", [f"links={links_code}"]))
            ]
            self._set_code("responses", "\n".join(calls))
            self._set_options("shock", options["regressors"])
            self._draw_responses()

        self._var_worker.submit(work, done, label="Tracing the shocks")

    def _draw_responses(self) -> None:
        if not self._responses:
            return
        if self.shock not in self.regressors:
            self.shock = self.regressors[0]
        for name, (layers, axes) in response_plots(self._responses, self.shock).items():
            title = self._tagged(f"{name.capitalize()}: response to {self.shock}")
            self._var_charts[name].draw(*layers, title=title, **axes)
        self._var_note.say(self._responses["aspatial"].summary(), response_caveats(self._responses))
        kit.set_visible(self._var_row, True)


def response_caveats(responses: dict[str, Any]) -> list[str]:
    """Return the caveats of both VARs, naming the one where they differ."""
    first, second = (found.caveats for found in responses.values())
    texts = [
        caveat if caveat in first and caveat in second else f"{name.capitalize()}: {caveat}"
        for name, found in responses.items()
        for caveat in found.caveats
    ]
    return list(dict.fromkeys(texts))


def readings(model: Any) -> pd.DataFrame:
    """Return a model's diagnostics, each with its verdict and reading."""
    tests = model.diagnostics()
    verdicts = ["–" if pd.isna(ok) else "✓ passes" if ok else "✗ fails" for ok in tests["passed"]]
    table = pd.DataFrame(
        {"Result": verdicts, "p": tests["p"].map(format_p), "Reading": tests["reading"]}
    )
    if model.model == "filtered":
        for check, passed, evidence in model.getis_checks().itertuples():
            verdict = "✓ passes" if passed else "✗ fails"
            table.loc[f"Getis's check {len(table) - len(tests) + 1}"] = [
                verdict,
                "",
                f"It asks that {check.lower()} ({evidence}).",
            ]
    return table


def long_run_table(model: Any) -> pd.DataFrame:
    """Return the long-run effects with their errors, without and with the spatial multiplier."""
    ways = {"Long run: β / (1 − α)": False}
    if "W.nm" in model.params:
        ways["β / (1 − α − ρ)"] = True
    return pd.DataFrame(
        {
            label: {
                term: "none" if pd.isna(se) else f"{kit.number(value)} ({kit.number(se)})"
                for term, value, se, *_ in model.long_run(multiplier=multiplier).itertuples()
            }
            for label, multiplier in ways.items()
        }
    )
