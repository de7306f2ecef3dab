"""The tabs that fit models: the builder with its comparison, and the impulse responses."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatnb import plot
from spatnb.core import format_p, listed, number

from .. import kit
from ..kit import Bar, ChartPanel, Row, Scene, Stack, TablePanel, Task, TextPanel
from ._calls import response_calls
from ._stage import tagged

_STARS = "Errors in brackets, df in square ones. *, **, ***: p < 0.1, 0.05, 0.01."
_VARS = ("aspatial", "filtered")


def column_names(s: Scene) -> list[str]:
    return list(s["models"].models) if s["models"] else [""]


def _model(s: Scene) -> Any:
    """Return the model that is read in full: the one chosen, or else the last."""
    return s["models"].models.get(s.column) or s["models"].models[column_names(s)[-1]]


def _model_text(s: Scene) -> tuple[str, Any]:
    model = _model(s)
    return f"{model.summary()} Instruments: {listed(model.fit.instruments, 20)}.", model.caveats


def _search_history(s: Scene) -> pd.DataFrame | None:
    names = {"dropped": "Dropped", "c_p": "Its C test, p", "j": "J", "j_p": "J, p"}
    search = _model(s).selection
    return search and search.to_frame()[list(names)].rename(columns=names)


def models_tab(task: Task, buttons: list[kit.Button], download: kit.Download) -> list[Any]:
    def comparison(s: Scene) -> pd.DataFrame:
        return s["models"].to_frame().rename({"L1.nm": "α (L1.nm)", "W.nm": "ρ (W.nm)"})

    def coefficients(s: Scene) -> plot.Plot | None:
        return s.figure("models", "coefficients", title=tagged(s, "Coefficients and 95% intervals"))

    choices = Bar(
        "regressors",
        Stack("model", "lags"),
        Stack("regressors_are", "select"),
        Stack("cluster", "steps"),
        Stack("neighbour_instruments", "system", "collapse"),
    )
    details = Stack(
        Bar("column"),
        TextPanel(_model_text),
        TablePanel(lambda s: long_run_table(_model(s)) if _model(s).regressors else None),
        TablePanel(_search_history, index=False),
    )
    output = Stack(
        TablePanel(comparison, css="spatnb-comparison"),
        Bar(kit.Note(_STARS), download),
        Row(ChartPanel(coefficients, "Coefficients", height=320, left=150), details),
        TablePanel(lambda s: readings(_model(s)), css="spatnb-readings"),
        shown=lambda s: s["models"],
    )
    remark = kit.Note("Each model takes the neighbours now set beside the map.")
    return [choices, Bar(*buttons, remark), task, output]


def response_plots(responses: Mapping[str, Any], shock: str) -> dict[str, plot.Plot]:
    """Return nm's response to a shock, on one scale for all models."""
    figures = {
        name: plot.describe(found, shock=shock, response="nm") for name, found in responses.items()
    }
    limits = np.array([plot.limits_of(figure.layers, 1) for figure in figures.values()])
    return {
        name: figure.adding(
            title=f"{name.capitalize()}: response to {shock}", y_limits=(limits.min(), limits.max())
        )
        for name, figure in figures.items()
    }


def responses_tab() -> list[Any]:
    def figure(s: Scene, name: str) -> plot.Plot | None:
        if s[name] is None or s.shock not in s.regressors:
            return None
        found = response_plots({each: s[each] for each in _VARS}, s.shock)[name]
        return found.adding(title=tagged(s, found.title))

    def text(s: Scene) -> Any:
        if not s.regressors:
            return "Choose at least one variable in the Models tab, to be shocked here."
        return s["aspatial"] and (
            s["aspatial"].summary(),
            response_caveats({name: s[name] for name in _VARS}),
        )

    charts = [
        ChartPanel(partial(figure, name=name), f"Responses {name}", left=66) for name in _VARS
    ]
    return [
        Bar("shock"),
        Task(response_calls, "Tracing the shocks", when="shown"),
        Row(*charts),
        TextPanel(text),
    ]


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
                term: "none" if pd.isna(se) else f"{number(value)} ({number(se)})"
                for term, value, se, *_ in model.long_run(multiplier=multiplier).itertuples()
            }
            for label, multiplier in ways.items()
        }
    )
