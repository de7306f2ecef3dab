"""The frame of every explorer: its columns, and the drawers that its buttons open."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets

from spatnb.core import InputError

from ._chart import Chart
from ._download import DownloadButton
from ._html import Banner, Note, bar, escape, row, set_visible, styled


def _column(children: Sequence[Any], name: str) -> ipywidgets.VBox:
    return styled(ipywidgets.VBox(list(children)), f"spatnb-{name}")


def panes(main: Sequence[Any], side: Sequence[Any]) -> ipywidgets.Box:
    """Put the main view beside a narrower one, if there is any."""
    return row(_column(main, "main"), *([_column(side, "side")] if side else []))


def page_body(
    controls: Sequence[Any], more: Mapping[str, Sequence[Any]], stage: Sequence[Any]
) -> ipywidgets.Box:
    """Put the controls, with their folded groups, beside everything else."""
    if more:
        groups = [ipywidgets.VBox(list(group)) for group in more.values()]
        controls = [*controls, ipywidgets.Accordion(groups, titles=list(more))]
    columns = [_column(controls, "controls"), _column(stage, "stage")]
    return styled(ipywidgets.Box(columns), "spatnb-body")


class Drawers(ipywidgets.VBox):
    """Toggle buttons that each open a panel, built when first wanted. One is open at a time."""

    def __init__(self, builders: Mapping[str, Callable[[], Any]], banner: Banner) -> None:
        super().__init__(layout={"display": "none"})
        self.add_class("spatnb-drawer")
        self._builders, self._panels = builders, dict[str, Any]()
        self.buttons = {label: ipywidgets.ToggleButton(description=label) for label in builders}
        for button in self.buttons.values():
            button.observe(banner.guard(self._toggled), "value")

    def panel(self, label: str) -> Any:
        if label not in self._panels:
            self._panels[label] = self._builders[label]()
        return self._panels[label]

    def _toggled(self, change: Any) -> None:
        if change["new"]:
            for button in self.buttons.values():
                button.value = button is change["owner"]
            self.panel(change["owner"].description)
            self.children = list(self._panels.values())
        for label, panel in self._panels.items():
            set_visible(panel, self.buttons[label].value)
        set_visible(self, any(button.value for button in self.buttons.values()))


def slug(title: str) -> str:
    """Return a title as it stands in an address or a file's name."""
    return "-".join(re.findall(r"\w+", title.lower().replace("'", "")))


def code_html(code: str) -> str:
    return f'<pre class="spatnb-code mathjax_ignore" tabindex="0">{escape(code)}</pre>'


def _holds(box: Any, widget: Any, *, shown: bool = False) -> bool:
    """Whether a widget lies in a box; with ``shown``, in no hidden part of it."""
    if shown and box.layout.display == "none":
        return False
    children = getattr(box, "children", ())
    return box is widget or any(_holds(child, widget, shown=shown) for child in children)


def _tab_of(tabs: ipywidgets.Tab, view: Any) -> int | None:
    return next((at for at, tab in enumerate(tabs.children) if _holds(tab, view)), None)


def _check_drawn(name: str, view: Any, tabs: ipywidgets.Tab) -> None:
    """Refuse a figure that is blank, or in a closed tab, where it may be out of date."""
    at = _tab_of(tabs, view)
    if at is not None and at != tabs.selected_index:
        raise InputError(f"Open the tab “{tabs.titles[at]}” first: “{name}” is drawn there.")
    hidden = at is not None and not _holds(tabs, view, shown=True)
    if hidden or (isinstance(view, Chart) and not view.plot.layers):
        raise InputError(f"“{name}” is not drawn yet. Run what it shows, or wait for it.")


def download_panel(
    stem: str,
    table: Callable[[], Any],
    settings: Callable[[], dict[str, Any]],
    figures: Mapping[str, Any],
    tabs: ipywidgets.Tab,
) -> ipywidgets.Widget:
    """Return buttons for the result as CSV and GeoPackage, and for a figure as PNG and SVG."""
    choice = styled(ipywidgets.Dropdown(description="Figure", options=list(figures)), "spatnb-menu")

    def bring_forward(change: Any) -> None:
        if (at := _tab_of(tabs, figures[change["new"]])) is not None:
            tabs.selected_index = at

    choice.observe(bring_forward, "value")

    def csv() -> tuple[str, bytes]:
        from spatnb.io import export_csv

        return f"{stem}.csv", export_csv(table(), settings())

    def geopackage() -> tuple[str, bytes]:
        from spatnb.io import export_geopackage

        return f"{stem}.gpkg", export_geopackage(table(), settings())

    def picture(kind: str) -> tuple[str, bytes]:
        from spatnb.plot import figure_bytes

        _check_drawn(choice.value, figures[choice.value], tabs)
        name = f"{stem}-{slug(choice.value)}.{kind}"
        return name, figure_bytes(figures[choice.value].figure(), kind)

    return bar(
        Note("The result, with its settings:"),
        DownloadButton("CSV", csv),
        DownloadButton("GeoPackage", geopackage),
        choice,
        DownloadButton("PNG", lambda: picture("png")),
        DownloadButton("SVG", lambda: picture("svg")),
    )
