"""The loss surface over h and alpha, on which a click chooses both."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets
import numpy as np

from spatnb.core import InputError
from spatnb.dynamics import BandwidthSearch, VectorField, choose_bandwidth

from .. import kit
from . import _plots
from ._model import Dates, Fit, groups_code


class LossPanel(ipywidgets.VBox):
    """Scores the paper's grid while it is shown, and keeps the scores while they hold.

    ``choose(h, alpha)`` takes a click, and ``set_code(text)`` the call that gives the scores.
    """

    def __init__(
        self,
        worker: kit.Worker,
        controls: Sequence[Any],
        choose: Callable[[float, float], None],
        set_code: Callable[[str | None], None],
    ) -> None:
        self.search: BandwidthSearch | None = None
        self._worker, self._choose, self._set_code = worker, choose, set_code
        self._asked: tuple[Dates, int | None, str] | None = None
        self._field: VectorField
        self._note = kit.Note()
        self._chart = kit.Chart(
            "Loss surface", hint="Click to set h and α", height=290, on_click=self._clicked
        )
        super().__init__([kit.bar(*controls), worker, self._note, self._chart])

    def update(self, fit: Fit, folds: int | None, groups: str, *, shown: bool) -> None:
        """Mark the field in use, after scoring again if the data or the way of scoring changed."""
        self._field, dates = fit.field, fit.dates
        if (dates, folds, groups) == self._asked and (self.search or self._worker.busy):
            self._draw()
            return
        self._worker.cancel()
        self._worker.banner.clear()
        self._asked, self.search = (dates, folds, groups), None
        self._set_code(None)
        self._note.say("")
        self._chart.draw()
        if not shown:
            return
        labels, arguments = dates.labels(groups), ["start", "end", *groups_code(groups)]

        def work(progress: Any) -> BandwidthSearch:
            return choose_bandwidth(*dates.spaces, folds=folds, groups=labels, progress=progress)

        def done(search: BandwidthSearch) -> None:
            self.search, call = search, "search = spatnb.dynamics.choose_bandwidth"
            self._set_code(kit.call_code(call, *arguments, folds=folds))
            self._draw()

        self._worker.submit(work, done, label="Scoring 100 fields")

    def figure(self) -> Any:
        """Redraw the surface with matplotlib."""
        if self.search is None:
            raise InputError("There is no loss surface yet. Open its tab, under Moran space.")
        return self._chart.figure()

    def _draw(self) -> None:
        if (search := self.search) is not None:
            layers, axes = _plots.loss_plot(search, self._field)
            self._chart.draw(*layers, **axes)
            own = [caveat for caveat in search.caveats if caveat not in self._field.caveats]
            self._note.say(search.summary(), own)

    def _clicked(self, across: float, up: float) -> None:
        if self.search is not None:
            grid = _plots.loss_grid(self.search)
            row, place = np.clip(np.rint([up, across]), 0, np.subtract(grid.shape, 1)).astype(int)
            self._choose(float(f"{grid.columns[place]:.3g}"), float(f"{grid.index[row]:.2g}"))
