"""Settings as traits, each bound to a control."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets
import numpy as np
import traitlets

from spatnb.core import InputError, check_choice

from ._address import readings
from ._html import Banner, styled
from ._worker import PAGE_LOCK

Options = Mapping[Any, str] | Sequence[Any]

LEVELS = {0.1: "10%", 0.05: "5%", 0.01: "1%"}
CORRECTIONS = {"fdr": "False discovery rate", "bonferroni": "Bonferroni", "none": "None"}


def _pairs(options: Options) -> list[tuple[str, Any]]:
    if isinstance(options, Mapping):
        return [(label, value) for value, label in options.items()]
    return [(str(value), value) for value in options]


def _plain(value: Any) -> Any:
    """Return a setting as JSON would hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value


def _snapped(control: Any, setting: Any) -> bool:
    """Whether a slider has only moved to the step nearest its setting, as the page makes it do."""
    if isinstance(control, ipywidgets.FloatLogSlider) and setting:
        gap = abs(math.log(control.value / abs(setting), control.base))
        return gap < (control.step or 1e-9) / 2
    if isinstance(control, ipywidgets.FloatSlider | ipywidgets.IntSlider) and setting is not None:
        return abs(control.value - setting) < control.step / 2
    return False


class SliderKeys(anywidget.AnyWidget):
    """An invisible widget that gives the arrow keys fine steps on sliders that have none."""

    _esm = Path(__file__).with_name("keys.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__(layout={"display": "none"})


class Controlled(ipywidgets.VBox):
    """A box whose traits tagged ``setting=True`` have controls and call ``_update``."""

    def __init__(self, banner: Banner) -> None:
        super().__init__()
        self._banner = banner
        self._controls: dict[str, Any] = {}
        self._held: set[str] | None = set()  # changes are held until the first data are in
        self._mirroring = False
        self._moving: str | None = None  # writing back to a dragged slider would jolt it
        settings = self.traits(setting=True)
        declared = [name for kind in reversed(type(self).__mro__) for name in vars(kind)]
        self._setting_names = list(dict.fromkeys(name for name in declared if name in settings))
        self.observe(self._setting_changed, self._setting_names)

    @property
    def settings(self) -> dict[str, Any]:
        """The present value of every setting."""
        return {name: _plain(getattr(self, name)) for name in self._setting_names}

    def _update(self, changed: set[str]) -> None:
        """Recompute and redraw after these settings changed."""
        raise NotImplementedError

    def _changed(self, changed: set[str]) -> None:
        with PAGE_LOCK:
            self._banner.guard(self._update)(changed)

    def _setting_changed(self, change: Any) -> None:
        if change["name"] != self._moving:
            self._mirror(change["name"])
        if self._held is None:
            self._changed({change["name"]})
        else:
            self._held.add(change["name"])

    @contextmanager
    def _together(self) -> Iterator[None]:
        """Change several settings with one update at the end."""
        if self._held is not None:
            yield
            return
        self._held = set()
        try:
            yield
        finally:
            changed, self._held = self._held, None
            if changed:
                self._changed(changed)

    def _assign(self, settings: Mapping[str, Any]) -> None:
        """Set settings in the order of their declaration, refusing unknown or invalid ones."""
        for name in settings:
            check_choice("setting", name, self._setting_names)
        for name in sorted(settings, key=self._setting_names.index):
            value = settings[name]
            try:
                setattr(self, name, value.item() if isinstance(value, np.generic) else value)
            except traitlets.TraitError as error:
                raise InputError(f"{name}={value!r} cannot be used. {error}") from None

    def _assign_texts(self, query: Mapping[str, str]) -> list[str]:
        """Take settings from an address, within their controls' ranges. Return those refused.

        A link holds every setting of its release. If it lacks only settings tagged ``earlier``, it
        was stored before they existed, and they take that value, which keeps its numbers.
        """
        refused, lacking = [], [name for name in self._setting_names if name not in query]
        added = {name: self.traits()[name].metadata for name in lacking}
        if all("earlier" in tags for tags in added.values()):
            self._assign({name: tags["earlier"] for name, tags in added.items()})
        for name in (name for name in self._setting_names if name in query):
            for value in readings(query[name]):
                try:
                    if value == _plain(getattr(self, name)) or self._offered(name, value):
                        setattr(self, name, value)
                        break
                except (traitlets.TraitError, TypeError, ValueError, OverflowError):
                    continue
            else:
                refused.append(name)
        return refused

    def _offered(self, name: str, value: Any) -> bool:
        control = self._controls.get(name)
        if control is None or (value is None and self.traits()[name].allow_none):
            return True
        several = isinstance(control.value, tuple) and isinstance(value, list | tuple)
        values = value if several else [value]
        if hasattr(control, "options"):
            return all(item in control._options_values for item in values)
        if hasattr(control, "max"):
            ends = [control.min, control.max]
            low, high = [control.base**end for end in ends] if hasattr(control, "base") else ends
            return all(low - 1e-9 * abs(low) <= item <= high + 1e-9 * abs(high) for item in values)
        return True

    @contextmanager
    def _muted(self) -> Iterator[None]:
        before, self._mirroring = self._mirroring, True
        try:
            yield
        finally:
            self._mirroring = before

    def _mirror(self, name: str) -> None:
        control, value = self._controls.get(name), getattr(self, name)
        if control is None:
            return
        with self._muted():
            if hasattr(control, "options"):
                if self._offered(name, value) and (
                    value is not None or None in control._options_values
                ):
                    control.value = value
            elif value is not None:
                control.value = value

    def _bind(self, name: str, control: Any) -> Any:
        """Keep any control's ``value`` and a setting equal, and return the control."""

        def moved(change: Any) -> None:
            if not (self._mirroring or _snapped(control, getattr(self, name))):
                value, self._moving = change["new"], name
                if isinstance(control, ipywidgets.FloatLogSlider):
                    value = float(f"{value:.10g}")  # the page went through a logarithm
                try:
                    setattr(self, name, value)
                finally:
                    self._moving = None

        self._controls[name] = styled(control, "spatnb-control", f"spatnb-set-{name}")
        self._mirror(name)
        control.observe(self._banner.guard(moved), "value")
        return control

    def _dropdown(self, name: str, label: str, options: Options = (), *, tip: str = "") -> Any:
        """Return a menu for a setting. Options are values, or ``{value: label}``."""
        menu = ipywidgets.Dropdown(description=label, options=_pairs(options), tooltip=tip or None)
        return self._bind(name, menu)

    def _slider(
        self,
        name: str,
        label: str,
        low: float,
        high: float,
        step: float = 1,
        *,
        live: bool = True,
        tip: str = "",
    ) -> Any:
        """Return a slider. Unless ``live``, it reports only when released."""
        whole = all(isinstance(value, int) for value in (low, high, step))
        kind = ipywidgets.IntSlider if whole else ipywidgets.FloatSlider
        slider = kind(description=label, min=low, max=high, step=step, tooltip=tip or None)
        slider.continuous_update, slider.readout_format = live, "d" if whole else ".3r"
        return self._bind(name, slider)

    def _log_slider(
        self,
        name: str,
        label: str,
        low: float,
        high: float,
        step: float | None = None,
        *,
        tip: str = "",
    ) -> Any:
        """Return a logarithmic slider. The page moves a typed value to the nearest step, if any."""
        ends = {"min": math.log10(low), "max": math.log10(high)}
        slider = ipywidgets.FloatLogSlider(
            low, description=label, step=step, readout_format=".3r", tooltip=tip or None, **ends
        )
        return self._bind(name, slider if step else styled(slider, "spatnb-stepless"))

    def _checkbox(self, name: str, label: str, *, tip: str = "") -> Any:
        box = ipywidgets.Checkbox(description=label, indent=False, tooltip=tip or None)
        return self._bind(name, box)

    def _number(self, name: str, label: str, low: int, high: int, *, tip: str = "") -> Any:
        """Return a field for a whole number."""
        field = ipywidgets.BoundedIntText(description=label, min=low, max=high, tooltip=tip or None)
        return self._bind(name, field)

    def _seed_field(self) -> Any:
        tip = "The same seed gives the same random draws"
        return self._number("seed", "Seed", 0, 2**31 - 1, tip=tip)

    def _player(self, name: str, label: str, options: Options, *, interval: int = 900) -> Any:
        """Return a slider over options, such as years, with play buttons."""
        slider = ipywidgets.SelectionSlider(description=label, options=_pairs(options))
        play = ipywidgets.Play(max=len(options) - 1, interval=interval, show_repeat=False)
        self._bind(name, slider)

        def follow_slider(_: object) -> None:
            with self._muted():
                play.max, play.value = len(slider.options) - 1, slider.index or 0

        def step(change: Any) -> None:
            if not self._mirroring:
                slider.index = change["new"]

        follow_slider(None)
        slider.observe(follow_slider, ["index", "options"])
        play.observe(self._banner.guard(step), "value")
        return styled(ipywidgets.VBox([slider, play]), "spatnb-player")

    def _button(self, label: str, action: Callable[[], Any], *, primary: bool = False) -> Any:
        """Return a button whose failure shows on the page."""
        button = ipywidgets.Button(description=label, button_style="primary" if primary else "")

        def pressed(_: object) -> None:
            with PAGE_LOCK:
                action()

        button.on_click(self._banner.guard(pressed))
        return button

    def _set_options(self, name: str, options: Options) -> None:
        """Replace the options of a setting's control. The setting itself stays."""
        with self._muted():
            self._controls[name].options = _pairs(options)
        self._mirror(name)

    def _set_range(self, name: str, low: float, high: float, step: float | None = None) -> None:
        """Replace the range of a setting's control. The setting itself stays."""
        control = self._controls[name]
        if hasattr(control, "base"):
            low, high = math.log(low, control.base), math.log(high, control.base)
        with self._muted(), control.hold_sync():
            control.min = min(low, control.min)
            control.max, control.min = max(high, low), low
            if step is not None:
                control.step = step
            self._mirror(name)
