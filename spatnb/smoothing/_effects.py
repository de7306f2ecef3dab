"""Site and period effects: when they are added, and the refit that adds them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core import InputError
from ._design import Design, centred_margin, tensor_penalties
from ._evidence import Grouping, groupings, pooled_p
from ._observations import Observations
from ._options import EFFECTS, Options
from ._parts import Index, Margins, Part, pooled_scale, pooled_sd, solve_part
from ._penalised import Problem
from ._wide import WideDesign

#: Effects are added below these p-values. Needless ones cost little, and missing ones
#: spoil the bands, so the limits are generous.
_CALLED_FOR = {"site": 0.05, "period": 0.2}
MOST_PERIODS = 500
_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Choice:
    """The p-values of the paper's model's residuals, by effect, and the effects they called for."""

    p: Mapping[str, float]
    called: tuple[str, ...] = ()


def add_effects(
    parts: list[Part],
    observations: Observations,
    options: Options,
    tick: Callable[[int, int], None],
) -> tuple[list[Part], Choice]:
    """Refit the parts of the paper's model with the effects that are asked or called for.

    One choice holds for all the parts, since a small island could not make it alone.
    """
    large = [part for part in parts if not part.is_islet]
    found = [groupings(part) for part in large]
    p = {name: pooled_p([one[name] for one in found if name in one]) for name in _CALLED_FOR}
    able = [
        {name: test for name, test in one.items() if name == "site" or holds_periods(part)}
        for part, one in zip(large, found, strict=True)
    ]
    possible = {name for one in able for name in one}
    wanted = set(EFFECTS[options.effects])
    called: tuple[str, ...] = ()
    if options.adds_effects:
        called = tuple(name for name in p if name in possible and p[name] < _CALLED_FOR[name])
        # Lasting noise hides swings from their check, so periods come with sites.
        wanted = possible if "site" in called else set(called)
    _check_possible(wanted - possible)
    if not wanted:
        return parts, Choice(p)

    fitted = []
    for place, (part, one) in enumerate(zip(large, able, strict=True)):
        if tests := {name: test for name, test in one.items() if name in wanted}:
            wide, start = _widened(part, observations, set(tests)), _start(part, tests)
            fitted.append(solve_part(*wide, options, start=start, tick=partial(tick, place)))
        else:
            fitted.append(part)
    scale = pooled_scale(fitted)
    borrowed = {name: scale / max(pooled_sd(fitted, name) ** 2, 1e-12 * scale) for name in wanted}
    for islet in parts[len(large) :]:
        swings = len(islet.tensor.time) >= 3 and holds_periods(islet)
        wide = _widened(islet, observations, wanted if swings else wanted - {"period"})
        fitted.append(solve_part(*wide, replace(options, lambdas=borrowed), scale=scale))
    return fitted, Choice(p, called)


def holds_periods(part: Part) -> bool:
    """Whether a part changes over time, and has few enough times to give each an effect."""
    times, sites = len(part.tensor.time), len(part.tensor.space)
    return part.margins.spline is not None and times <= min(MOST_PERIODS, _MOST_CELLS / sites)


def _check_possible(lacking: set[str]) -> None:
    if "site" in lacking:
        raise InputError(
            "Site effects need sites with several rows, and these data have too few. "
            "Use effects='auto'."
        )
    if lacking:
        raise InputError(
            f"Period effects need a time column with 3 to {MOST_PERIODS} distinct times (fewer "
            "beyond 40,000 sites), each shared by several rows. Round the times, or use "
            "effects='auto'."
        )


def _widened(
    part: Part, observations: Observations, names: set[str]
) -> tuple[int, Index, Margins, Problem]:
    """Return a part's number and members, with its margins and problem once it has effects."""
    margins, plain, times = part.margins, part.tensor, observations.time[part.members]
    moments = np.unique(times)
    if margins.spline is not None:
        sums = np.bincount(plain.moment) @ margins.spline(moments)
        margins = replace(margins, time=centred_margin(margins.spline.penalty, sums))
    if "period" in names:
        margins = replace(margins, periods=moments)
    tensor = Design(plain.space, margins.in_time(moments), plain.site, plain.moment)
    design = WideDesign(tensor, margins.columns(times), sites="site" in names)
    penalties = {
        name: np.pad(values, (0, design.size - tensor.size))
        for name, values in tensor_penalties(margins.space, margins.time, centred=True).items()
    }
    for name, run in (
        ("site", slice(design.shared, None)),
        ("period", slice(tensor.size, design.shared)),
    ):
        if name in names:
            penalties[name] = np.zeros(design.size)
            penalties[name][run] = 1
    old = part.problem
    problem = Problem(design, old.y, old.weights, old.family, penalties)
    return part.number, part.members, margins, problem


def _start(part: Part, tests: Mapping[str, Grouping]) -> dict[str, float]:
    """Guess the smoothing parameters with effects from those without."""
    start = {name: test.start for name, test in tests.items()}
    steps, site = part.tensor.shape[0], tests.get("site")
    # The level rests on the sites' means, which count for less the more the sites differ.
    level = steps if site is None else steps * site.start / (site.start + site.weight)
    for name, value in part.search.lambdas.items():
        if name.endswith("in time"):
            start[name] = value
        else:
            start[name], start[f"{name} change"] = level * value, 10 * value
    return start
