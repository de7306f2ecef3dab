"""The menu of data sets, which asks before it downloads one."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets

from .._html import Banner, Note, bar, set_visible, styled
from ._sources import Dataset, Source

_OWN = ""  # the entry for data that did not come from the menu


class DataMenu(ipywidgets.Dropdown):
    """Shows the data in use, and calls ``on_choice`` with the key of a data set that is picked."""

    def __init__(
        self, datasets: Sequence[Dataset], on_choice: Callable[[str], None], banner: Banner
    ) -> None:
        super().__init__(description="Data")
        styled(self, "spatnb-menu", "spatnb-data")
        self._question, self._load = Note(), lambda: None
        accept = ipywidgets.Button(description="Download the data", button_style="primary")
        accept.on_click(banner.guard(lambda _: self._load()))
        decline = ipywidgets.Button(description="Not now")
        decline.on_click(banner.guard(self._reset))
        self.offer = bar(self._question, accept, decline)
        set_visible(self.offer, False)
        self._datasets, self._on_choice = datasets, on_choice
        self._source: Source | None = None
        self._filling = False
        self.observe(banner.guard(self._picked), "value")

    def show(self, source: Source) -> None:
        """Mark the data in use, and withdraw any offer of a download."""
        options = [
            (entry.title + ("" if entry.available else " (to download)"), entry.key)
            for entry in self._datasets
        ]
        if source.key is None:
            options.insert(0, (source.title, _OWN))
        self._source, self._filling = source, True
        try:
            self.options = options
            self.value = source.key or _OWN
        finally:
            self._filling = False
        set_visible(self.offer, False)

    def confirm(self, entry: Dataset, load: Callable[[], None]) -> None:
        """Call ``load``, at once if the data are on this computer and otherwise at a button."""
        self._reset()
        if entry.available:
            load()
            return
        self._load = load
        self._question.say(f"“{entry.title}” is not on this computer yet.")
        set_visible(self.offer, True)

    def _reset(self, *_: object) -> None:
        if self._source is not None:
            self.show(self._source)

    def _picked(self, change: Any) -> None:
        if not self._filling and change["new"] != _OWN:
            self._on_choice(change["new"])
