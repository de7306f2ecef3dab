"""Timing and memory for the benchmarks.

A benchmark is a module of this package whose ``run()`` yields ``Row`` objects. It times ours and
the peer in the same run, and yields a row that says whether the two agree.
"""

import multiprocessing
import re
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    """One measured figure, with its target if it has one."""

    what: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        low = self.at_least is None or self.value >= self.at_least
        return low and (self.at_most is None or self.value <= self.at_most)


def timed(call: Callable[[], Any], *, repeats: int = 5, warm_up: bool = True) -> tuple[float, Any]:
    """Return the median wall-clock seconds of a call, and its last result."""
    if warm_up:
        call()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def speedup(what: str, *, ours: float, peer: float, name: str, at_least: float | None) -> Row:
    """Compare our seconds with those of the named peer."""
    detail = f"{ours:.3g} s against {peer:.3g} s for {name}"
    return Row(what, peer / ours, "× faster", at_least=at_least, detail=detail)


def growth(what: str, *, small: float, large: float, at_most: float) -> Row:
    """Compare our seconds at two sizes."""
    detail = f"{small:.3g} s, then {large:.3g} s"
    return Row(what, large / small, "× the time", at_most=at_most, detail=detail)


def peak_megabytes(function: Callable[..., Any], *args: Any) -> float:
    """Return the peak resident memory of a fresh process that calls a module-level function."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, function, *args).result()


def _peak_after(function: Callable[..., Any], *args: Any) -> float:
    function(*args)
    # getrusage would report the parent's peak, which survives exec.
    peak = re.search(r"VmHWM:\s+(\d+) kB", Path("/proc/self/status").read_text())
    assert peak is not None
    return int(peak[1]) * 1024 / 1e6
