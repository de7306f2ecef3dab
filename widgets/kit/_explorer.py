"""The base of every explorer: data, settings, selection, result and the page around them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb.core import InputError, Progress, check_choice, listed, quietly

from ._address import Address, linked_rows, rows_text
from ._controls import Controlled, SliderKeys
from ._data_menu import DataMenu
from ._html import bar, reading_html, set_visible, styled, stylesheet
from ._requests import Requests
from ._selection import Selection
from ._sources import AreaSearch, Dataset, Source
from ._toolbar import Drawers, code_html, download_panel, page_body, panes, slug
from ._worker import PAGE_LOCK, Worker

if TYPE_CHECKING:
    from .data._needs import DataNeeds, UserData


class Explorer(Controlled):
    """Binds controls, a map and charts to an estimator; docs/architecture.md has the recipe.

    Attributes
    ----------
    selection : pandas.Index
        Labels of the selected areas. Assign a list of labels to select them.
    """

    selection = traitlets.Any(pd.Index([]))

    _page: ClassVar[str]
    _datasets: ClassVar[Sequence[Dataset]]
    _needs: ClassVar["DataNeeds"]

    def __init__(self) -> None:
        self._worker = Worker()
        super().__init__(self._worker.banner)
        styled(self, "spatnb", "spatnb-explorer")
        self._worker.on_failure = self._failed
        self._workers = [self._worker]
        self._selected, self._index = Selection(), pd.Index([])
        self._source: Source | None = None
        self._fallback: tuple[Source, dict[str, Any]] | None = None
        self._result: Any = None
        self._requests = Requests()
        self._answering = self._requests.shown
        self._stale = self._shown = False
        self._snippets: dict[str, str] = {}
        self._headline = styled(ipywidgets.HTML(), "spatnb-headline")
        self._code_view = ipywidgets.HTML()
        self._search = AreaSearch(self._selected)
        self._menu = DataMenu(self._datasets, self._choose, self._banner)
        self._address = Address(self._page, self._banner.guard(self._opened))
        self._selected.listen(self._rows_selected)

    # What a user's next cell can read.

    @property
    def data(self) -> Any:
        """The data in use."""
        return None if self._source is None else self._source.data

    @property
    def result(self) -> Any:
        """The estimator's result on screen. Reading it waits for work in progress."""
        self._worker.wait()
        return self._result

    @property
    def code(self) -> str:
        """Python that gives the result on screen."""
        self._worker.wait()
        return self._code_text()

    @property
    def error(self) -> str:
        """The failure shown on the page, or an empty text."""
        return " ".join(worker.banner.text for worker in self._workers).strip()

    def wait(self) -> None:
        """Block until all background work is done and shown."""
        while any(worker.busy for worker in self._workers):
            for worker in self._workers:
                worker.wait()

    def to_frame(self) -> pd.DataFrame:
        """Return the table that the download buttons save."""
        self._worker.wait()
        return self._checked_table()

    # What a subclass supplies, besides ``_update``.

    def _adopt(self, data: Any, settings: dict[str, Any]) -> dict[str, Any]:
        """Take new data: fill the maps, menus and ranges, and call ``_set_rows``.

        Returns the settings to open with: those given, completed by defaults that suit the data.
        """
        raise NotImplementedError

    def _from_upload(self, upload: "UserData") -> tuple[Any, dict[str, Any]]:
        """Return the data and settings for ``_adopt`` from the data panel's choice."""
        raise NotImplementedError

    def _table(self) -> pd.DataFrame:
        """Return the result with geometry, indexed by the user's ids."""
        raise NotImplementedError

    def _on_selection(self) -> None:
        """React to a new ``self._selected``. It is not called while there is no result."""

    def _on_view(self) -> None:
        """React to the page's first appearing or to another tab; see ``_showing``."""

    # What a subclass calls.

    def _arrange(
        self,
        *,
        controls: Sequence[Any],
        main: Sequence[Any],
        side: Sequence[Any] = (),
        tabs: Mapping[str, Any] | None = None,
        more: Mapping[str, Sequence[Any]] | None = None,
        figures: Mapping[str, Any],
    ) -> None:
        """Lay out the page.

        ``more`` are folded groups of controls. ``figures`` are the maps and charts to download.
        """
        self._figures = figures
        builders = {"Your data": self._data_panel, "Show code": lambda: self._code_view}
        self._drawers = Drawers(builders | {"Download": self._download_panel}, self._banner)
        own, *others = self._drawers.buttons.values()
        top = bar(self._menu, own, self._search, self._worker.status, *others, self._address)
        self._tabs = ipywidgets.Tab(list((tabs or {}).values()), titles=list(tabs or {}))
        self._tabs.observe(self._banner.guard(self._tab_opened), "selected_index")
        set_visible(self._tabs, bool(tabs))
        stage = [self._banner, self._headline, panes(main, side), self._tabs]
        body = page_body(controls, more or {}, stage)
        unseen, top = [stylesheet(), SliderKeys()], styled(top, "spatnb-top")
        self.children = [*unseen, top, self._menu.offer, self._drawers, body]

    def _start(self, data: Any, dataset: str | None, settings: Mapping[str, Any]) -> None:
        """End ``__init__``: open the data, or a data set of the menu, and compute at once.

        Without either, the first data set that needs no download is used.
        """
        if data is None:
            entries = {entry.key: entry for entry in self._datasets}
            key = dataset or next(entry.key for entry in self._datasets if entry.available)
            check_choice("dataset", key, entries)
            with quietly():
                source = entries[key].source()
            settings = {**entries[key].settings, **settings}
        else:
            source = Source(data, "Your data", "# data: what was passed to the explorer")
        self._worker.inline = True
        try:
            self._open(source, settings)
        finally:
            self._worker.inline = False

    def _set_rows(self, index: pd.Index, names: Sequence[str]) -> None:
        """Say what can be selected: the labels and names of the map's rows."""
        self._index = index
        self._search.set_names(names, index)

    def _new_worker(self) -> Worker:
        """Return a worker for side work, to place beside its output. New data cancel it."""
        self._workers.append(Worker())
        return self._workers[-1]

    def _run(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        *,
        label: str = "Computing",
        follow: bool = False,
    ) -> None:
        """Compute the main result in the background; ``done`` calls ``_publish`` and draws."""
        self._stale, request = True, self._requests.ask(self.settings)

        def answer(outcome: Any) -> None:
            self._answering = request
            done(outcome)

        self._worker.submit(work, answer, label=label, follow=follow)

    def _publish(self, result: Any, code: str) -> None:
        """Make a result the one on screen, with the code that defines it as ``result``."""
        if self._fallback is not None:
            self._drawers.buttons["Your data"].value = False
        self._result, self._requests.shown = result, self._answering
        self._fallback, self._stale = None, False
        self._set_code("result", code)
        self._write_address()

    def _set_code(self, part: str, code: str | None) -> None:
        """Add, replace or (with None) remove a further part of "Show code"."""
        self._snippets[part] = code or ""
        self._code_view.value = code_html(self._code_text())

    def _say(self, sentence: str, caveats: Iterable[str] = ()) -> None:
        """Put the computed sentence and its caveats above the map."""
        self._headline.value = reading_html(sentence, caveats)

    def _showing(self, tab: str) -> bool:
        """Whether the page is on screen with that tab open: work for a tab can wait till then."""
        position = self._tabs.selected_index
        return self._shown and position is not None and self._tabs.titles[position] == tab

    def _use_upload(self, upload: "UserData") -> None:
        data, settings = self._from_upload(upload)
        self._open(Source(data, upload.title, upload.code), settings)

    # The machinery.

    def _open(self, source: Source, settings: Mapping[str, Any], query: Any = None) -> None:
        """Switch to other data. Until they give a result, a failure brings the old ones back."""
        with PAGE_LOCK, quietly():
            if self._source is not None and self._result is not None:
                self._fallback = self._source, self._good_settings()
            try:
                self._install(source, settings)
                refused = self._follow_link(query) if query else []
                self._held = None
                self._update(set(self._setting_names) | {"data"})
            except Exception:
                self._fall_back()
                raise
            self._write_address()
            self._finish_link(query or {}, refused)

    def _install(self, source: Source, settings: Mapping[str, Any]) -> None:
        for worker in self._workers:
            worker.cancel()
            worker.banner.clear()
        self._held, self._result, self._snippets = set(), None, {"result": ""}
        self._selected.clear()
        self._source = source
        self._assign(self._adopt(source.data, dict(settings)))
        self._say("Computing…")
        self._menu.show(source)

    def _failed(self, error: Exception) -> None:
        message = self._banner.text
        if self._fallback is not None:
            self._fall_back()
            self._banner.show(f"{message} The earlier data are still in use.")
            if self._drawers.buttons["Your data"].value:  # it pushes the banner off the screen
                self._drawers.panel("Your data").complain(self._banner.text)

    def _fall_back(self) -> None:
        fallback, self._fallback = self._fallback, None
        if fallback is not None:
            self._open(*fallback)
            self._worker.wait()
        elif self._source is not None:
            self._held = None

    def _complain(self, message: str) -> None:
        self._worker.wait()  # a result would clear the banner
        self._banner.show(f"{message} {self._banner.text}".strip())

    def _changed(self, changed: set[str]) -> None:
        def update() -> None:
            with self._requests.changing(changed):
                self._update(changed)

        with PAGE_LOCK:
            self._banner.guard(update)()
            self._write_address()

    def _choose(self, key: str, query: Mapping[str, str] | None = None) -> None:
        entry = next(entry for entry in self._datasets if entry.key == key)

        def load(progress: Progress) -> Source:
            if entry.download is not None:
                from spatnb.datasets import fetch

                fetch(entry.download, progress=progress)
            return entry.source()

        def start() -> None:
            self._worker.submit(
                load, lambda source: self._open(source, entry.settings, query), label="Loading"
            )

        self._menu.confirm(entry, start)

    def _opened(self, query: dict[str, str]) -> None:
        if self._shown or self._source is None:
            return
        with PAGE_LOCK:
            self._shown, key = True, query.get("data", self._source.key)
            if key != self._source.key and key in [entry.key for entry in self._datasets]:
                self._choose(key, query)
            elif key != self._source.key:
                self._complain(
                    "The link names a data set that does not exist; this is the usual view."
                )
            elif query:
                with self._together():
                    refused = self._follow_link(query)
                self._finish_link(query, refused)
            self._look_again()

    def _follow_link(self, query: Mapping[str, str]) -> list[str]:
        refused = self._assign_texts(query)
        try:
            self._selected.set(linked_rows(query.get("selection", ""), len(self._index)))
        except ValueError:
            refused.append("selection")
        return refused

    def _finish_link(self, query: Mapping[str, str], refused: list[str]) -> None:
        """Open the link's tab, last because a selection may open another; name what was refused."""
        tabs = [slug(title) for title in self._tabs.titles]
        if query.get("tab") in tabs:
            self._tabs.selected_index = tabs.index(query["tab"])
        elif "tab" in query:
            refused = [*refused, "tab"]
        if refused:
            self._complain(
                f"The link has values that cannot be used for {listed(refused)}; they are ignored."
            )

    def _write_address(self) -> None:
        if self._source is None or self._source.key is None:
            self._address.write(None)
            return
        state = {"data": self._source.key, **self._good_settings()}
        if self._tabs.selected_index is not None:
            state["tab"] = slug(self._tabs.titles[self._tabs.selected_index])
        if len(self._selected):
            state["selection"] = rows_text(self._selected.rows)
        self._address.write(state)

    def _tab_opened(self, _: object) -> None:
        self._write_address()
        self._look_again()

    def _look_again(self) -> None:
        with PAGE_LOCK:
            if self._result is not None:
                self._on_view()

    @traitlets.validate("selection")
    def _known_labels(self, proposal: Any) -> pd.Index:
        labels = proposal["value"]
        labels = pd.Index(list(labels) if pd.api.types.is_list_like(labels) else [labels])
        if len(unknown := labels[~labels.isin(self._index)]):
            raise InputError(f"The data have no area {listed(unknown)}. Select by index labels.")
        return labels

    @traitlets.observe("selection")
    def _labels_assigned(self, change: Any) -> None:
        if not self._index[self._selected.rows].equals(change["new"]):
            self._selected.set(np.asarray(self._index.isin(change["new"])))

    def _rows_selected(self) -> None:
        self.selection = self._index[self._selected.rows]
        self._write_address()
        if self._result is not None:
            self._banner.guard(self._on_selection)()

    def _code_text(self) -> str:
        reading = "" if self._source is None else self._source.code
        if "import spatnb" not in reading:
            reading = f"import spatnb\n\n{reading}"
        return (
            "\n".join(part.rstrip() for part in [reading, *self._snippets.values()] if part) + "\n"
        )

    def _good_settings(self) -> dict[str, Any]:
        """Return the settings of the result on screen, not those of a newer or failed request."""
        return self.settings if self._result is None else self._requests.on_screen(self.settings)

    def _checked_table(self) -> pd.DataFrame:
        if self._result is None:
            raise InputError("There is no result yet. Wait for it, or change the settings.")
        return self._table()

    def _data_panel(self) -> Any:
        from .data import DataPanel

        return DataPanel(self._needs, self._use_upload)

    def _download_panel(self) -> Any:
        def settings() -> dict[str, Any]:
            title = "" if self._source is None else self._source.title
            return {"explorer": self._page, "data": title, **self._good_settings()}

        return download_panel(self._page, self._checked_table, settings, self._figures, self._tabs)
