"""The data panel as a page of its own, from which any of the methods can be run."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import ipywidgets
import traitlets

from spatnb.core import check_choice

from .kit._explorer import Explorer
from .kit._html import Banner, bar, set_visible, styled, stylesheet
from .kit.data import DataPanel, UserData

_METHODS = {
    "moran": ("Clusters: Moran's I and Getis-Ord", "MoranExplorer"),
    "correlation": ("Local correlation of two variables", "CorrelationExplorer"),
    "dynamics": ("Dynamics between two periods", "DynamicsExplorer"),
    "smoothing": ("Smoothing within a boundary", "SmoothingExplorer"),
    "causality": ("Causality between two variables", "CausalityExplorer"),
    "flows": ("Flows between regions", "FlowExplorer"),
}


class _Embedded(Explorer):
    """Makes an explorer open empty, and tell the workbench when an upload gives no result."""

    _on_refusal: Callable[[str], None]

    def _start(self, *_: Any, **__: Any) -> None:
        for part in (self._menu, self._drawers.buttons["Your data"], self._address):
            set_visible(part, False)

    def _failed(self, error: Exception) -> None:
        refused = self._result is None
        super()._failed(error)
        if refused:
            self._on_refusal(self._banner.text)


@functools.cache
def _explorer_class(method: str) -> Any:
    base = getattr(importlib.import_module(__package__), _METHODS[method][1])
    return type(base.__name__, (_Embedded, base), {})


class DataWorkbench(ipywidgets.VBox):
    """Upload files once, then run any of the methods on them.

    Parameters
    ----------
    method : {"moran", "correlation", "dynamics", "smoothing", "causality", "flows"}
        The method that the panel asks columns for. It is also a trait.

    Attributes
    ----------
    explorer : widget or None
        The method's explorer, once it has been given data. Read its ``result`` and ``code``.
    """

    method = traitlets.Unicode()

    def __init__(self, method: str = "moran") -> None:
        super().__init__(method=method)
        styled(self, "spatnb", "spatnb-wide")
        self._explorers: dict[str, Any] = {}
        self._banner, self._stage = Banner(), ipywidgets.VBox()
        self._panel = DataPanel(_explorer_class(method)._needs, self._use)
        self._drawer = styled(ipywidgets.VBox([self._panel]), "spatnb-drawer")
        self._toggle = ipywidgets.ToggleButton(True, description="Your data")
        options = [(title, key) for key, (title, _) in _METHODS.items()]
        menu = ipywidgets.Dropdown(description="Method", options=options, value=method)
        traitlets.link((self, "method"), (menu, "value"))
        self.observe(self._banner.guard(self._switch), "method")
        self._toggle.observe(lambda change: set_visible(self._drawer, change["new"]), "value")
        top = bar(styled(menu, "spatnb-menu"), self._toggle)
        self.children = [stylesheet(), top, self._banner, self._drawer, self._stage]

    @property
    def explorer(self) -> Any:
        return self._explorers.get(self.method)

    @traitlets.validate("method")
    def _known_method(self, proposal: Any) -> str:
        check_choice("method", proposal["value"], _METHODS)
        return proposal["value"]

    def _switch(self, _: object) -> None:
        self._banner.clear()
        self._panel.set_needs(_explorer_class(self.method)._needs)
        self._toggle.value = True
        self._show_explorer()

    def _show_explorer(self) -> None:
        self._stage.children = list(self._explorers.values())
        for explorer in self._explorers.values():
            set_visible(explorer, explorer is self.explorer)

    def _use(self, upload: UserData) -> None:
        explorer = self.explorer or _explorer_class(self.method)()
        explorer._on_refusal = self._refused
        self._toggle.value = False
        try:
            explorer._use_upload(upload)
        except Exception:
            self._toggle.value = True
            raise
        self._explorers[self.method] = explorer
        self._show_explorer()

    def _refused(self, message: str) -> None:
        self._toggle.value = True
        self._panel.complain(message)
