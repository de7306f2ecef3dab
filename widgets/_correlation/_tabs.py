"""The two tabs under the map: every bandwidth, and the tests of non-stationarity."""

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import ipywidgets
import pandas as pd

from spatnb import correlation
from spatnb.core import Progress

from .. import kit
from ._plots import null_layers, sweep_layers

SetCode = Callable[[str, str | None], None]

NULLS = {
    "random": "The paper's test: values placed at random",
    "autocorrelated": "Allowing for autocorrelation",
}
# Windows times areas that a sweep gets through in about a second, by kernel.
_SWEEP_CELLS = {"gaussian": 1_000_000, "exponential": 1_000_000}
_COMPACT_SWEEP_CELLS = 8_000_000


class SweepTab(ipywidgets.VBox):
    """Box plots of the local coefficients by bandwidth. A click calls ``choose(k)``."""

    def __init__(
        self, worker: kit.Worker, choose: Callable[[int], None], set_code: SetCode
    ) -> None:
        self._worker, self._choose, self._set_code = worker, choose, set_code
        self._note = kit.Note()
        self.chart = kit.Chart(
            "Local r by bandwidth",
            hint="Click to set the bandwidth",
            on_click=self._clicked,
            on_hover=self._hovered,
        )
        self._retry = ipywidgets.Button(
            description="Try again", layout={"align_self": "flex-start"}
        )
        self._retry.on_click(lambda _: self._submit())
        worker.on_failure = lambda _: kit.set_visible(self._retry, True)
        super().__init__([worker, self._retry, self._note, self.chart])
        self.clear()

    def clear(self) -> None:
        self._worker.cancel()
        self._worker.banner.clear()
        self._wanted: dict[str, Any] = {}
        self._table: pd.DataFrame | None = None
        self._note.say("")
        self.chart.draw()
        kit.set_visible(self._retry, False)

    def follow(
        self, data: gpd.GeoDataFrame, result: correlation.LocalCorrelation, *, showing: bool
    ) -> None:
        """Match the result on the map. A new sweep waits until the tab is showing."""
        self._data, self._result = data, result
        wanted = {name: getattr(result, name) for name in ("x", "y", "kernel", "method")}
        if wanted == self._wanted:
            self._draw()
            return
        self.clear()
        self._set_code("sweep", None)
        if showing:
            self._wanted = wanted
            self._submit()

    def _submit(self) -> None:
        kit.set_visible(self._retry, False)
        data, options = self._data, dict(self._wanted)
        cells = _SWEEP_CELLS.get(options["kernel"], _COMPACT_SWEEP_CELLS)
        if len(data) ** 2 > cells:
            options["sample"] = max(100, round(cells // len(data), -2))

        def done(sweep: correlation.BandwidthSweep) -> None:
            self._table = sweep.to_frame()
            others = [caveat for caveat in sweep.caveats if caveat not in self._result.caveats]
            self._note.say(sweep.summary(), others)
            call = kit.call_code("sweep = spatnb.bandwidth_sweep", "data", **options)
            self._set_code("sweep", call)
            self._draw()

        self._worker.submit(
            lambda progress: correlation.bandwidth_sweep(data, **options, progress=progress),
            done,
            label="Trying every bandwidth",
        )

    def _draw(self) -> None:
        if self._table is not None:
            result = self._result
            current = result.bandwidth if result.adaptive else None
            self.chart.draw(
                *sweep_layers(self._table, result.global_r, current),
                x_label="Bandwidth (areas per window)",
                y_label="Local r",
                y_limits=(-1, 1),
            )

    def _nearest(self, k: float) -> pd.Series | None:
        table = self._table
        return None if table is None else table.iloc[(table["k"] - k).abs().argmin()]

    def _clicked(self, k: float, _: float) -> None:
        if (box := self._nearest(k)) is not None:
            self._choose(int(box["k"]))

    def _hovered(self, k: float, _: float) -> str:
        if (box := self._nearest(k)) is None or pd.isna(box["median"]):
            return ""
        return (
            f"{box['k']:,.0f} areas ({box['percent']:.0f}%)\n"
            f"r from {box['min']:.2f} to {box['max']:.2f}, median {box['median']:.2f}"
        )


class TestsTab(ipywidgets.VBox):
    """The observed variance of the coefficients against both null distributions."""

    def __init__(self, worker: kit.Worker, controls: Any, set_code: SetCode) -> None:
        self._worker, self._set_code = worker, set_code
        self.charts = {null: kit.Chart(title, height=200) for null, title in NULLS.items()}
        self._notes = {null: kit.Note() for null in NULLS}
        self._intro = kit.Note()
        self._outcome = kit.row(
            *(ipywidgets.VBox([self.charts[null], self._notes[null]]) for null in NULLS)
        )
        self.tests: dict[str, correlation.NonstationarityTest] = {}
        super().__init__([controls, worker, self._intro, self._outcome])

    def clear(self) -> None:
        self._worker.cancel()
        self._worker.banner.clear()
        for null in self.tests:
            self.charts[null].draw()
            self._set_code(null, None)
        self.tests = {}
        kit.set_visible(self._outcome, False)
        self._intro.say(
            "Local coefficients also differ by chance. The tests simulate by how much, "
            "for the variables and the windows on the map."
        )

    def run(
        self, data: gpd.GeoDataFrame, options: dict[str, Any], model: str, said: tuple[str, ...]
    ) -> None:
        """Run the paper's test and that of ``null=model``. ``said`` are caveats on the page."""

        def work(progress: Progress) -> list[correlation.NonstationarityTest]:
            def half(number: int) -> Progress:
                return lambda done, total: progress(number * total + done, 2 * total)

            return [
                correlation.nonstationarity_test(data, **options, null=null, progress=half(number))
                for number, null in enumerate(("random", model))
            ]

        def done(tests: list[correlation.NonstationarityTest]) -> None:
            self.tests = dict(zip(NULLS, tests, strict=True))
            top = max(test.simulated.max(initial=test.statistic) for test in tests)
            for null, test in self.tests.items():
                self.charts[null].draw(
                    *null_layers(test),
                    x_label="Variance of local r",
                    y_label="Simulations",
                    x_limits=(0, 1.05 * max(top, 1e-6)),
                )
                self._notes[null].say(test.summary(), [c for c in test.caveats if c not in said])
                call = f"{null}_test = spatnb.nonstationarity_test"
                self._set_code(null, kit.call_code(call, "data", **options, null=test.null))
            self._intro.say(
                "p is the share of maps, the real one included, that vary at least as much as it "
                f"does: the upper tail of {options['permutations']:,} simulations with seed "
                f"{options['seed']}."
            )
            kit.set_visible(self._outcome, True)

        self._worker.submit(work, done, label="Simulating")
