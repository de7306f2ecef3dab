"""A simulation whose directions and verdicts are counted on the page while it runs."""

import time
from collections.abc import Callable
from typing import Any

import ipywidgets

from spatnb.causality import VerdictRates
from spatnb.core import Cancelled, Progress

from ..kit import Chart, Note, Worker, row, set_visible
from ..kit._worker import PAGE_LOCK
from ._limits import few_threads
from ._plots import direction_plot, tally_plot

_REDRAW_SECONDS = 0.3


class Tally(ipywidgets.VBox):
    """Bars and a sentence that follow a run. Cancelling keeps what was counted.

    Attributes
    ----------
    rates : VerdictRates or None
        The count so far.
    """

    def __init__(self, worker: Worker, changed: Callable[[], None], *extra: Any) -> None:
        self._worker, self._changed = worker, changed
        self.chart, self.note = Chart(height=200), Note()
        self.direction_chart = Chart(height=200)
        self._output = ipywidgets.VBox(
            [row(self.direction_chart, self.chart), row(self.note, *extra)]
        )
        super().__init__([worker, self._output])
        worker.on_failure = self._stopped
        self.rates: Any = None
        self.reset()

    def reset(self) -> None:
        """Stop any run and forget its count."""
        self._worker.cancel()
        self._worker.banner.clear()
        self._current: object = None
        self.rates = None
        for chart in (self.direction_chart, self.chart):
            chart.draw(title="")
        set_visible(self._output, False)

    def run(self, simulate: Callable[..., VerdictRates], areas: int) -> None:
        """Start ``simulate(progress=..., tally=...)`` on so many areas, in place of any other."""
        self.reset()
        self._current, drawn = simulate, 0.0

        def count(rates: VerdictRates) -> None:
            nonlocal drawn
            with PAGE_LOCK:
                if self._current is simulate:
                    self.rates = rates
                    if time.monotonic() - drawn > _REDRAW_SECONDS:
                        self._draw("Running. ")
                        drawn = time.monotonic()

        def work(progress: Progress) -> VerdictRates:
            with few_threads(areas):
                return simulate(progress=progress, tally=count)

        self._worker.submit(work, lambda _: self._end("Finished. "), label="Simulating")

    def _stopped(self, error: Exception) -> None:
        if isinstance(error, Cancelled):
            self._worker.banner.clear()
        self._end("Stopped early. ")

    def _end(self, state: str) -> None:
        self._current = None
        if self.rates is not None:
            self._draw(state)
        self._changed()

    def _draw(self, state: str) -> None:
        pairs = f"on {len(self.rates.verdicts):,} simulated pairs"
        set_visible(self._output, True)
        layers, axes = direction_plot(self.rates)
        self.direction_chart.draw(*layers, title=f"Directions {pairs}", **axes)
        layers, axes = tally_plot(self.rates)
        self.chart.draw(*layers, title=f"Verdicts {pairs}", **axes)
        self.note.say(state + self.rates.summary(), self.rates.caveats)
