"""The controls that show a form's questions, and the menus for a new column."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets

from spatnb.io import BINARY

from .._closing import close_all
from .._html import bar, set_visible, styled
from ._form import Field, Form
from ._guess import plain_columns

_OPERATIONS = {
    "Ratio: A / B": "ratio",
    "Per cent: 100 A / B": "percent",
    "Difference: A − B": "difference",
    "Logarithm of A": "log",
    "Density: A per km²": "density",
    "Numbers from the text in A": "number",
}


class Fields:
    """Keeps one control for each question, so that the focus stays while the form changes."""

    def __init__(self, sections: Sequence[str], on_answer: Callable[[str, Any], None]) -> None:
        self.boxes = {name: styled(ipywidgets.Box(), "spatnb-step-fields") for name in sections}
        self.controls: dict[str, Any] = {}
        self._on_answer = on_answer
        self._showing = False

    def show(self, fields: Sequence[Field]) -> None:
        earlier, self._showing = self.controls, True
        try:
            self.controls = {f.key: self._filled(earlier.pop(f.key, None), f) for f in fields}
        finally:
            self._showing = False
        for name, box in self.boxes.items():
            box.children = [self.controls[field.key] for field in fields if field.section == name]
        for control in earlier.values():
            close_all(control)

    def _filled(self, control: Any, field: Field) -> Any:
        if control is None:
            control = styled(self._new(field), "spatnb-control")
            control.observe(lambda change: self._changed(field.key, change["new"]), "value")
        with control.hold_sync():
            control.description = field.label
            if field.options is None:
                control.placeholder, control.value = field.hint, field.value
            else:
                if list(control.options) != field.options:
                    control.options = field.options
                values = [value for _, value in field.options]
                if field.many:
                    control.value = field.value
                else:
                    control.index = values.index(field.value)
        (control.add_class if field.needed else control.remove_class)("spatnb-needed")
        return control

    @staticmethod
    def _new(field: Field) -> Any:
        if field.options is None:
            return ipywidgets.Text(continuous_update=False)
        if field.many:
            return ipywidgets.SelectMultiple(rows=4, tooltip="Hold Ctrl or ⌘ to pick several")
        return ipywidgets.Dropdown()

    def _changed(self, key: str, value: Any) -> None:
        if not self._showing:
            self._on_answer(key, value)


class NewColumn(ipywidgets.VBox):
    """Menus for a derived column. ``on_add`` gets the variable, the operation and the columns."""

    def __init__(self, on_add: Callable[[str, str, str, str | None], None]) -> None:
        self.operation = ipywidgets.Dropdown(description="Operation", options=_OPERATIONS)
        self.first = ipywidgets.Dropdown(description="Column A")
        self.second = ipywidgets.Dropdown(description="Column B")
        self.button = ipywidgets.Button(description="Add the column")
        menus = [styled(m, "spatnb-control") for m in (self.operation, self.first, self.second)]
        super().__init__([bar(*menus, self.button)])
        self._frames: dict[str, Any] = {}
        self._on_add = on_add
        self.operation.observe(self._fill, "value")
        self.first.observe(self._fill_second, "value")
        self.button.on_click(self._pressed)

    def show(self, form: Form) -> None:
        self._frames = {name: form[name] for name in ("data", "regions") if name in form.values}
        self._fill()

    def _offer(self, menu: Any, targets: Sequence[str], kinds: str) -> None:
        options = [
            (name if target == "data" else f"{name} (regions)", (target, name))
            for target in targets
            for name in plain_columns(self._frames[target])
            if self._frames[target][name].dtype.kind in kinds
        ]
        if list(menu.options) != options:
            kept, menu.options = menu.value, options
            values = [value for _, value in options]
            menu.value = kept if kept in values else next(iter(values), None)

    def _fill(self, *_: object) -> None:
        self._offer(
            self.first, list(self._frames), "O" if self.operation.value == "number" else "iuf"
        )
        self._fill_second()
        set_visible(self.second, self.operation.value in BINARY)
        self.button.disabled = self.first.value is None

    def _fill_second(self, *_: object) -> None:
        target = self.first.value and self.first.value[0]
        self._offer(self.second, [target] if target in self._frames else [], "iuf")

    def _pressed(self, _: object) -> None:
        target, column = self.first.value
        other = self.second.value[1] if self.operation.value in BINARY else None
        self._on_add(target, self.operation.value, column, other)
