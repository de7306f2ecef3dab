"""The calls behind the causality page."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatnb.causality import monte_carlo, spatial_causality
from spatnb.core import Progress

from ..kit import Call, Scene, call, derived, rows_call
from ._data import periods_of, rows_of
from ._limits import affordable_m, few_threads, refuse_large_check, refuse_large_m

_LARGE_MAP = 20_000
CELL = ("design", "n", "m", "simulations", "rho_y", "rho_x", "r2", "theta")


@derived
def tested_rows(s: Scene) -> np.ndarray:
    return rows_of(s.region, len(s.data))


def _test(data: Any, *columns: Any, progress: Progress, **options: Any) -> Any:
    refuse_large_m(options["m"], len(data))
    with few_threads(len(data)):
        return spatial_causality(data, *columns, **options, progress=progress)


def _preliminary(result: Any, seed: int) -> Any:
    with few_threads(result.n):
        return result.preliminary(simulations=499 if result.n <= _LARGE_MAP else 99, seed=seed)


@derived
def _result(s: Scene) -> Call:
    data = rows_call(s.source, s.index, tested_rows(s)).named("region") if s.region else s.source
    columns = (periods_of(s).get(s.period, {}).get(name, name) for name in (s.x, s.y))
    options = s.pick("m", "blocks", "simulations", "seed", "significance") | s.fixed
    options["m"] = affordable_m(s.m, len(tested_rows(s)))[0]
    return call(spatial_causality, data, *columns, **options).via(_test).named("result")


def main_calls(s: Scene) -> list[Call]:
    steps = call(_preliminary, result := _result(s), s.seed)
    return [result, result.method("checks").unprinted("checks"), steps.unprinted("preliminary")]


def _check(result: Any, progress: Progress, tally: Callable[..., None], **options: Any) -> Any:
    refuse_large_check(result.n)
    with few_threads(result.n):
        return result.check_map(**options, progress=progress, tally=tally)


def check_call(s: Scene) -> Call:
    check = _result(s).method("check_map", simulations=s.check_simulations, seed=s.seed)
    return check.via(_check).named("check")


def _cell(progress: Progress, tally: Callable[..., None], **options: Any) -> Any:
    with few_threads(options["n"]):
        return monte_carlo(**options, progress=progress, tally=tally)


def lab_call(s: Scene) -> Call:
    options = {name: getattr(s, f"lab_{name}") for name in CELL}
    cell = call(
        monte_carlo, **options, test_simulations=s.simulations, seed=s.seed, directions=True
    )
    return cell.via(_cell).named("lab")


def so_far(asked: Call, rates: Any) -> Call:
    """Return the call that ends where a running one has got to."""
    return asked.but(simulations=len(rates.verdicts))
