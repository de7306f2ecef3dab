"""ipywidgets keeps every widget alive until it is closed, also the parts of a closed one."""

from typing import Any

import ipywidgets

from ._worker import Worker

_OURS = ("spatnb.widgets.", "ipywidgets.widgets.widget")


def close_all(root: Any) -> None:
    """Close the widgets that an object holds, however deep, and stop their work."""
    waiting, seen, found = [root], set(), []
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, ipywidgets.Widget):
            found.append(item)
        if isinstance(item, dict):
            waiting.extend(item.values())
        elif isinstance(item, list | tuple):
            waiting.extend(item)
        elif any(kind.__module__.startswith(_OURS) for kind in type(item).__mro__):
            waiting.append(getattr(item, "__dict__", ()))
    for widget in found:
        if isinstance(widget, Worker):
            widget.cancel()
        ipywidgets.Widget.close(widget)
