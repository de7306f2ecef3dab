"""The calls behind the flows page."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from spatnb import flows
from spatnb.core import InputError

from ..kit import Call, Scene, call, derived, expression
from ._data import Study, as_study, check_model_size

ROLES = {"exogenous": None, "predetermined": (1, 2), "endogenous": (2, 3)}
LAGS = {"2-3": (2, 3), "2-5": (2, 5), "3-5": (3, 5), "2 onward": (2, None), "3 onward": (3, None)}
_MOST_COLUMNS = 10


@derived
def study(s: Scene) -> Study:
    return as_study(s.data)


@derived
def table(s: Scene) -> flows.Flows:
    return study(s).read(s.absent).result()


def _links(s: Scene, neighbours: str) -> Call:
    if neighbours == "border":
        return call(flows.flow_links, study(s).areas_call, kind=s.kind)
    return call(flows.flow_links, study(s).distances_call, kind=s.kind, distance=s.threshold)


def _some_ratio(table: flows.Flows, period: Any, offset: float) -> pd.Series:
    if (ratio := table.ratio(period, offset=offset)).isna().all():
        raise InputError(
            "No pair of regions has a positive flow in both directions in this period, so "
            "there is no net migration. Give both directions, or add 0.5 to every flow."
        )
    return ratio


def _ratio(s: Scene) -> Call:
    source, when = study(s).read(s.absent), s.period
    if not isinstance(when, int | float | str) and when in table(s).periods:
        when = expression("{0}.periods[{1}]", source, table(s).periods.get_loc(when))
    return source.method("ratio", when, offset=s.offset).via(_some_ratio).named("ratio")


def main_calls(s: Scene) -> list[Call]:
    links, ratio = _links(s, s.neighbours).named("links"), _ratio(s)
    test = call(
        flows.flow_moran,
        expression("numpy.log({0})", ratio),
        links,
        **s.pick("standardise", "simulations", "seed"),
    )
    parts = call(flows.getis_filter, ratio, links).named("parts")
    filtered = expression("numpy.log({0}.filtered)", parts)
    after = call(flows.flow_moran, filtered, links, standardise=s.standardise, simulations=0)
    return [test.named("result"), after.unprinted("after")]


def search_call(s: Scene) -> Call:
    options = {"distances": study(s).grid, "kind": s.kind}
    return call(flows.filter_distance, _ratio(s), study(s).distances_call, **options).named(
        "search"
    )


def _modelling(s: Scene, function: Callable[..., Any], **options: Any) -> Call:
    @functools.wraps(function)
    def within_the_limit(table: flows.Flows, covariates: Any, **options: Any) -> Any:
        check_model_size(table, len(options["regressors"]))
        return function(table, covariates, **options)

    data = study(s).read(s.absent), study(s).covariates_call
    return call(within_the_limit, *data, regressors=list(s.regressors), offset=s.offset, **options)


def with_models(s: Scene, columns: Sequence[Call], kinds: Sequence[str]) -> tuple[Call, ...]:
    """Return the columns of the comparison, with further models as now set."""
    options = s.pick("neighbour_instruments", "collapse", "system", "steps", "cluster")
    options |= {"lags": LAGS[s.lags], "regressor_instruments": ROLES[s.regressors_are]}
    options |= {
        "select": None if s.select == "none" else s.select,
        "links": _links(s, s.neighbours),
    }
    last = max((int(c.name[6:]) for c in columns if c.name.startswith("model_")), default=0)
    added = [
        _modelling(s, flows.migration_model, model=kind, **options).named(f"model_{number}")
        for number, kind in enumerate(kinds, last + 1)
    ]
    return (*columns, *added)[-_MOST_COLUMNS:]


def table_4(s: Scene) -> tuple[Call]:
    links = {source: _links(s, source) for source in ("border", "distance")}
    return (_modelling(s, flows.paper_models, **links, cluster=s.cluster).named("table_4"),)


def _side_by_side(found: dict[str, Any]) -> flows.ModelComparison:
    columns: dict[str, Any] = {}
    for name, fitted in found.items():
        columns |= fitted.models if name == "table_4" else {name.removeprefix("model_"): fitted}
    return flows.compare_models(dict(list(columns.items())[-_MOST_COLUMNS:]))


def comparison_calls(s: Scene) -> list[Call]:
    if not s.columns:
        return []
    return [*s.columns, call(_side_by_side, {c.name: c for c in s.columns}).unprinted("models")]


def response_calls(s: Scene) -> list[Call]:
    cluster = "region" if s.cluster == "region" else "dyad"
    return [
        _modelling(s, flows.migration_var, cluster=cluster, **links)
        .named(f"{name}_var")
        .method("impulse_responses", seed=s.seed)
        .named(name)
        for name, links in (("aspatial", {}), ("filtered", {"links": _links(s, s.neighbours)}))
        if s.regressors
    ]
