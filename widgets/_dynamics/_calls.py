"""The calls behind the dynamics page."""

from typing import Any

from spatnb import dynamics
from spatnb.core import InputError, column
from spatnb.dynamics import basin_background, on_common_areas

from ..kit import Call, Scene, call, derived, expression, weights_call


def groups(s: Scene) -> tuple[str, str]:
    """Return the column of groups at each date, or empty texts for other neighbours."""
    return (s.group, s.end_group or s.group) if s.weights == "group" else ("", "")


def labels(s: Scene, name: str) -> Call | None:
    return s.source[name].via(column) if name else None


def _by(s: Scene, name: str) -> dict[str, Any]:
    return {"groups": labels(s, name)} if name else {}


@derived
def _dates(s: Scene) -> list[Call]:
    if s.start == s.end and len(set(groups(s))) == 1:
        raise InputError("Both dates are the same column, so nothing moves. Choose another.")
    log = {"log": True} if s.log else {}
    return [
        call(
            dynamics.moran_space, s.source, name, labels(s, group) or weights_call(s), **log
        ).named(date)
        for date, name, group in zip(("start", "end"), (s.start, s.end), groups(s), strict=True)
    ]


@derived
def _field(s: Scene) -> Call:
    field = call(
        dynamics.vector_field, *_dates(s), **s.pick("bandwidth", "alpha"), **s.fixed
    ).named("result")
    if s.bandwidth is None:
        return field.but(**_by(s, s.resample))
    return field.reusing(("bandwidth", "alpha", "groups"), dynamics.VectorField.refit)


def _basins(s: Scene) -> Call:
    return _field(s).method("basins", rule=s.rule).named("basins")


def _aligned(*spaces: Any) -> Any:
    return on_common_areas(*spaces) or spaces


def _curves(spaces: Any, *groups: Any) -> list[dynamics.MoranCurve]:
    return [
        dynamics.moran_curve(space, groups=by) for space, by in zip(spaces, groups, strict=True)
    ]


def main_calls(s: Scene) -> list[Call]:
    field, spaces = _field(s), call(_aligned, *_dates(s)).unprinted("spaces")
    ahead = field.method("forecast", expression("{0}.end", field), s.horizon)
    return [
        call(basin_background, field, _basins(s)).unprinted("tint"),
        call(_curves, spaces, *(labels(s, group) for group in groups(s))).unprinted("curves"),
        ahead.named("forecast") if s.horizon else ahead.unprinted("forecast"),
    ]


def bootstrap_call(s: Scene) -> Call:
    options = _by(s, s.resample) | s.pick("simulations", "seed")
    return _field(s).method("bootstrap", **options).named("bootstrap")


def search_call(s: Scene) -> Call:
    options = {"folds": 5, **_by(s, s.resample)} if s.scoring == "held-out" else {"folds": None}
    return call(dynamics.choose_bandwidth, *_dates(s), **options, **s.fixed).named("search")


def policy_calls(s: Scene) -> list[Call]:
    wanted: dict[Any, str] = {dynamics.funding_status: s.funded, dynamics.cross_table: s.classes}
    return [
        call(function, _basins(s), labels(s, name)).named(function.__name__).or_refusal()
        for function, name in wanted.items()
        if name
    ]
