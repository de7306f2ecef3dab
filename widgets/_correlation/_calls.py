"""The calls behind the correlation page."""

from spatnb import correlation
from spatnb.correlation import with_tests

from ..kit import Call, Scene, call

_WINDOWS = ("bandwidth", "adaptive", "kernel", "method")
# Windows times areas that a sweep gets through in about a second, by kernel.
_SWEEP_CELLS = {"gaussian": 1_000_000, "exponential": 1_000_000}
_COMPACT_SWEEP_CELLS = 8_000_000


def main_call(s: Scene) -> Call:
    """While the slider moves, the coefficients are drawn first and their tests follow."""
    untested = call(correlation.local_correlation, s.source, s.x, s.y, **s.pick(*_WINDOWS), df=None)
    rule = s.pick("df", "seed") | s.fixed if s.df == "simulated" else s.pick("df")
    tested = untested.but(**rule).reusing(("df", "seed", *s.fixed), with_tests).named("result")
    return (
        tested if s.view == "significance" or s.df in ("kish", "count") else tested.after(untested)
    )


def sweep_call(s: Scene) -> Call:
    options, cells = s.pick("kernel", "method"), _SWEEP_CELLS.get(s.kernel, _COMPACT_SWEEP_CELLS)
    if len(s.data) ** 2 > cells:
        options["sample"] = max(100, round(cells // len(s.data), -2))
    return call(correlation.bandwidth_sweep, s.source, s.x, s.y, **options).named("sweep")


def variation_calls(s: Scene) -> list[Call]:
    """Return the paper's test of non-stationarity, and the one that allows for autocorrelation."""
    options = s.pick(*_WINDOWS, "simulations", "seed")
    test = call(correlation.nonstationarity_test, s.source, s.x, s.y, **options)
    return [
        test.but(null="random").named("random_test"),
        test.but(null=s.null).named("autocorrelated_test"),
    ]
