"""The frame of every explorer: its columns and tabs, and the drawers that its buttons open."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import anywidget
import ipywidgets
import traitlets

from spatnb.core import InputError

from .._download import DownloadButton
from .._html import Banner, Note, bar, row, set_visible, styled
from .._worker import PAGE_LOCK
from ._panels import Layout, Panel, Stack, TextPanel
from ._task import Task

if TYPE_CHECKING:
    from ._explorer import Explorer


def slug(title: str) -> str:
    """Return a title as it stands in an address or a file's name."""
    return "-".join(re.findall(r"\w+", title.lower().replace("'", "")))


class Frame:
    """The panels of a `Layout`, in their places."""

    def __init__(self, layout: Layout, page: "Explorer") -> None:
        self.headline = TextPanel(layout.headline, css="spatnb-headline")
        self._tabs = {title: Stack(*items) for title, items in layout.tabs.items()}
        folded = [Stack(*items) for items in layout.more.values()]
        panes = [Stack(*layout.main, css="spatnb-main")]
        panes += [Stack(*layout.side, css="spatnb-side")] if layout.side else []
        controls = Stack(*layout.controls, css="spatnb-controls")
        self._fixed: list[Panel] = [*panes, self.headline]
        self.controls = [controls, *folded]  # they follow the settings, not the result
        for panel in (*self._fixed, *self.controls, *self._tabs.values()):
            panel.place(page)
        if folded:
            groups = ipywidgets.Accordion([part.widget for part in folded], titles=[*layout.more])
            controls.widget.children += (groups,)
        tabs = [panel.widget for panel in self._tabs.values()]
        self.tabs = ipywidgets.Tab(tabs, titles=list(self._tabs))
        set_visible(self.tabs, bool(tabs))
        stage = [page._banner, self.headline.widget, row(*(p.widget for p in panes)), self.tabs]
        columns = [controls.widget, styled(ipywidgets.VBox(stage), "spatnb-stage")]
        self.body = styled(ipywidgets.Box(columns), "spatnb-body")
        self.tasks = {panel: tab for panel, tab in self.panels() if isinstance(panel, Task)}

    @property
    def tab(self) -> str:
        """The title of the open tab."""
        return (
            "" if self.tabs.selected_index is None else self.tabs.titles[self.tabs.selected_index]
        )

    @tab.setter
    def tab(self, title: str) -> None:
        self.tabs.selected_index = self.tabs.titles.index(title)

    def on_screen(self) -> list[Panel]:
        """Return the outermost panels that are not in a closed tab."""
        return [*self._fixed, *([self._tabs[self.tab]] if self.tab else [])]

    def panels(self) -> Iterator[tuple[Panel, str]]:
        """Yield every panel with the title of its tab, or an empty text."""
        for title, outer in (
            *(("", panel) for panel in self._fixed + self.controls),
            *self._tabs.items(),
        ):
            yield from ((panel, title) for panel in outer.walk())


class Drawers(ipywidgets.VBox):
    """Toggle buttons that each open a panel, built when first wanted. One is open at a time."""

    def __init__(self, builders: Mapping[str, Callable[[], Any]], banner: Banner) -> None:
        super().__init__(layout={"display": "none"})
        self.add_class("spatnb-drawer")
        self._builders, self.built = builders, dict[str, Any]()
        self.buttons = {label: ipywidgets.ToggleButton(description=label) for label in builders}
        for button in self.buttons.values():
            button.observe(banner.guard(self._toggled), "value")

    def panel(self, label: str) -> Any:
        if label not in self.built:
            self.built[label] = self._builders[label]()
        return self.built[label]

    def _toggled(self, change: Any) -> None:
        if change["new"]:
            for button in self.buttons.values():
                button.value = button is change["owner"]
            self.panel(change["owner"].description)
            self.children = list(self.built.values())
        for label, panel in self.built.items():
            set_visible(panel, self.buttons[label].value)
        set_visible(self, any(button.value for button in self.buttons.values()))


class CodeView(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("code.js").read_text(encoding="utf-8")
    code = traitlets.Unicode().tag(sync=True)


def download_panel(page: "Explorer") -> ipywidgets.Widget:
    """Return buttons for the result as CSV and GeoPackage, and for a figure as PNG and SVG."""
    figures: dict[str, Any] = {p.name: (p, tab) for p, tab in page._frame.panels() if p.name}
    choice = styled(ipywidgets.Dropdown(description="Figure", options=list(figures)), "spatnb-menu")

    def bring_forward(change: Any) -> None:
        page._frame.tab = figures[change["new"]][1] or page._frame.tab

    def table(kind: str) -> tuple[str, bytes]:
        from spatnb.io import export_csv, export_geopackage

        scene = page._finished()
        settings = {"explorer": page._page, "data": scene.title, **page._stored(scene)}
        export = export_csv if kind == "csv" else export_geopackage
        return f"{page._page}.{kind}", export(page._table(scene), settings)

    def picture(kind: str) -> tuple[str, bytes]:
        from spatnb.plot import figure_bytes

        panel, scene = figures[choice.value][0], page._screen()
        with PAGE_LOCK:
            if scene.result is None or scene.get(panel.content) is None:
                raise InputError(
                    f"“{choice.value}” is not drawn yet. Run what it shows, or wait for it."
                )
            panel.update(scene)
        return f"{page._page}-{slug(choice.value)}.{kind}", figure_bytes(panel.view.figure(), kind)

    if figures:
        choice.observe(bring_forward, "value")
    return bar(
        Note("The result, with its settings:"),
        DownloadButton("CSV", lambda: table("csv")),
        DownloadButton("GeoPackage", lambda: table("gpkg")),
        choice,
        DownloadButton("PNG", lambda: picture("png")),
        DownloadButton("SVG", lambda: picture("svg")),
    )
