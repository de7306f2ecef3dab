"""Spatial causality beside a plain transcription of the paper; no package has this bootstrap.

Ours is the whole public call on simulated points, neighbours and blocks included: the median of
seven runs, on all cores and on one. The loop is timed once on the same draws, and is given the
neighbours and blocks. Ten times the sites have ten times the blocks. The Monte Carlo cell runs
once on one worker and once on two new worker processes.

The direction is computed on first use, so the test's rows leave it out. Its own rows time that
first use, on a new map unless they say otherwise. Large maps have the default m.
"""

import math
from collections import Counter
from collections.abc import Iterator
from statistics import median

import joblib
import numpy as np

import spatnb
from spatnb.causality import SpatialCausality, monte_carlo, simulate_pair
from spatnb.causality._bootstrap import RESAMPLES_PER_STREAM
from spatnb.causality._graphs import _remembered

from ._harness import Row, growth, peak_megabytes, speedup, timed

SITES, M, BLOCKS, RESAMPLES = 3108, 9, 42, 399
CELL = {"n": 800, "m": 4, "rho_y": 0.3, "r2": 0.6, "resamples": RESAMPLES, "seed": 0}


def plain_loop(
    x: list[float], y: list[float], near: list[list[int]], blocks: list[list[int]], draws: list
) -> list[tuple[float, float]]:
    """Compute both statistics for each draw, one resample and one site at a time."""
    n = len(x)

    def resample(values: list[float], sources: list[int]) -> list[float]:
        laid = [0.0] * n
        for target, source in zip(blocks, (blocks[number] for number in sources), strict=True):
            for rank, site in enumerate(target):
                laid[site] = values[source[rank * len(source) // len(target)]]
        return laid

    def lag(values: list[float]) -> list[float]:
        return [sum([values[j] for j in around]) / len(around) for around in near]

    def symbols(values: list[float], margin: float) -> list[int]:
        cut = median(values) - margin
        high = [value >= cut for value in values]
        return [sum([high[j] == high[i] for j in near[i]]) for i in range(n)]

    def entropy(*series: list[int]) -> float:
        return -sum(c / n * math.log(c / n) for c in Counter(zip(*series, strict=True)).values())

    def delta(effect: list[int], own: list[int], other: list[int]) -> float:
        before = entropy(effect, own) - entropy(own)
        return before - (entropy(effect, own, other) - entropy(own, other))

    margin_x, margin_y = (1e-12 * max(map(abs, values)) for values in (x, y))
    deltas = []
    for for_x, for_y in draws:
        new_x, new_y = resample(x, for_x), resample(y, for_y)
        of_x, of_wx = symbols(new_x, margin_x), symbols(lag(new_x), margin_x)
        of_y, of_wy = symbols(new_y, margin_y), symbols(lag(new_y), margin_y)
        deltas.append((delta(of_y, of_wy, of_wx), delta(of_x, of_wx, of_wy)))
    return deltas


def time_test(times: int, repeats: int = 7) -> tuple[float, SpatialCausality]:
    """Time the whole public call on a multiple of the sites, with blocks of the same size."""
    data = simulate_pair("independent", n=SITES * times, m=M, rho_y=0.8, rho_x=0.7, seed=0)
    return timed(
        lambda: spatnb.spatial_causality(
            data, "x", "y", m=M, blocks=BLOCKS * times, simulations=RESAMPLES, seed=0
        ),
        repeats=repeats,
    )


def time_direction(sites: int, m: int | None = None, repeats: int = 1, new: bool = True) -> float:
    """Return the median seconds of the direction's first use."""
    data = simulate_pair("linear", n=sites, seed=0)
    seconds = []
    for _ in range(repeats):
        result = spatnb.spatial_causality(data, "x", "y", m=m, simulations=1)
        if new:
            _remembered.cache_clear()
        seconds.append(timed(result.checks, repeats=1, warm_up=False)[0])
    return median(seconds)


def direction_rows(test: float) -> Iterator[Row]:
    """Measure the direction beside the seconds of the test, and on the largest map."""
    for what, new, most in (("on a new map", True, 8), ("on the same map again", False, 0.5)):
        seconds = time_direction(SITES, M, 7, new)
        detail = f"{seconds:.3g} s against {test:.3g} s for the test on one core"
        yield Row(f"Direction {what}", seconds / test, "× the test", at_most=most, detail=detail)
    small, large = time_direction(20_000), time_direction(200_000)
    yield growth("Direction, 20,000 sites and then 200,000", small=small, large=large, at_most=5)
    memory = peak_megabytes(time_direction, 200_000)
    yield Row("Peak memory of test and direction at 200,000 sites", memory, "MB", at_most=1000)


def run() -> Iterator[Row]:
    """Measure the test, its growth, the direction and a Monte Carlo cell on one and two workers."""
    ours, result = time_test(1)
    with joblib.parallel_config(n_jobs=1):
        one_core, _ = time_test(1)
    pair = result._pair
    streams = np.random.default_rng(0).spawn(math.ceil(RESAMPLES / RESAMPLES_PER_STREAM))
    draws = np.concatenate([pair.bootstrap.draw(rng, RESAMPLES_PER_STREAM) for rng in streams])
    lists = [array.tolist() for array in (pair.x, pair.y, pair.neighbours)]
    blocks = [block.tolist() for block in pair.blocks]
    peer, deltas = timed(
        lambda: plain_loop(lists[0], lists[1], lists[2], blocks, draws[:RESAMPLES].tolist()),
        repeats=1,
        warm_up=False,
    )
    what = f"Causality test, {SITES:,} sites, m = {M}, {RESAMPLES} resamples"
    yield speedup(what, ours=ours, peer=peer, name="a plain loop", at_least=60)
    yield speedup("The same on one core", ours=one_core, peer=peer, name="the loop", at_least=None)
    gap = np.abs(result.null[["delta_xy", "delta_yx"]].to_numpy() - deltas).max()
    yield Row("Largest difference from the loop", float(gap), "nats", at_most=1e-12)
    yield growth("Ten times the sites", small=ours, large=time_test(10, 3)[0], at_most=15)
    memory = peak_megabytes(time_test, 10, 1)
    yield Row("Peak memory at ten times the sites", memory, "MB", at_most=1000)
    yield from direction_rows(one_core)

    def cell(workers: int) -> tuple[float, spatnb.causality.VerdictRates]:
        with joblib.parallel_config(n_jobs=workers):
            return timed(lambda: monte_carlo(**CELL), repeats=1, warm_up=False)  # type: ignore[arg-type]

    (one, alone), (two, shared) = cell(1), cell(2)
    what = "Monte Carlo cell, 800 sites, 1,000 × 399, on two workers (their start included)"
    yield speedup(what, ours=two, peer=one, name="one worker", at_least=1.6)
    differing = int((alone.verdicts != shared.verdicts).sum())
    yield Row("Verdicts that differ between one and two workers", differing, at_most=0)
