"""The smoothing explorer's settings, their controls, and the defaults that suit the data."""

from typing import Any

import ipywidgets
import numpy as np
import traitlets

from spatnb.core import InputError, check_choice, column

from .. import kit
from ._inputs import Inputs, is_category, is_number, is_time, period_text
from ._map import KNOWN_TRUTH, VIEWS
from ._regions import read_regions

_FAMILIES = {
    "gamma": "Gamma (positive values)",
    "tweedie": "Tweedie (zeros allowed)",
    "gaussian": "Gaussian (any values)",
}
_EFFECTS = {
    "auto": "If the residuals call for them",
    "none": "None (the paper's model)",
    "site": "Sites only",
    "period": "Periods only",
    "both": "Both",
}
_SIZES = {
    "knots": (3, 4, 6, 8, 10, 12, 15, 20, 25, 30),
    "boundary_knots": (4, 6, 10, 15, 20, 30, 40, 50),
}
#: Settings that are left out of the call while they are 0 or empty.
_OPTIONAL = ("time", "knots", "boundary_knots", "time_knots", "weights", "margin")
MODEL = {"response", "family", "power", "criterion", "effects", "smoothness", *_OPTIONAL}


class Settings(kit.Explorer):
    """The traits that ``SmoothingExplorer`` documents."""

    response = traitlets.Unicode().tag(setting=True)
    time = traitlets.Unicode(allow_none=True).tag(setting=True)
    family = traitlets.Enum(list(_FAMILIES), "gamma").tag(setting=True)
    power = traitlets.Float(1.2).tag(setting=True)
    criterion = traitlets.Enum(["reml", "gcv"], "reml").tag(setting=True)
    effects = traitlets.Enum(list(_EFFECTS), "auto").tag(setting=True, earlier="none")
    knots = traitlets.Any(0).tag(setting=True)
    boundary_knots = traitlets.Any(0).tag(setting=True)
    time_knots = traitlets.Any(0).tag(setting=True)
    weights = traitlets.Unicode(allow_none=True).tag(setting=True)
    margin = traitlets.Float(0).tag(setting=True)
    smoothness = traitlets.Float(1).tag(setting=True)
    view = traitlets.Enum(list(VIEWS), "fitted").tag(setting=True)
    period = traitlets.Any(0).tag(setting=True)
    since = traitlets.Any(0).tag(setting=True)
    basis_function = traitlets.Int(0, min=0).tag(setting=True)
    show_knots = traitlets.Bool(False).tag(setting=True)
    group = traitlets.Unicode(allow_none=True).tag(setting=True)
    groups = traitlets.Tuple().tag(setting=True)
    trend_weights = traitlets.Unicode(allow_none=True).tag(setting=True)
    scheme = traitlets.Enum(list(kit.SCHEMES), "continuous").tag(setting=True)
    classes = traitlets.Int(5).tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)
    regions = traitlets.Any({}).tag(setting=True)

    _inputs: Inputs

    @property
    def settings(self) -> dict[str, Any]:
        """The present value of every setting, with the regions as well-known text."""
        outlines = {name: shape.wkt for name, shape in self.regions.items()}
        return super().settings | {"regions": outlines}

    @traitlets.validate("regions")
    def _polygons_by_name(self, proposal: Any) -> dict[str, Any]:
        return read_regions(proposal["value"])

    def _main_controls(self) -> list[Any]:
        self._time_player = self._player("period", "Period", [0])
        groups = ipywidgets.SelectMultiple(description="Trends (Ctrl-click for several)", rows=3)
        return [
            self._dropdown("response", "Value"),
            self._dropdown("view", "Map", VIEWS),
            self._dropdown("since", "Change since"),
            self._slider("basis_function", "Basis function (or click a knot)", 0, 10_000),
            self._time_player,
            self._log_slider("smoothness", "Smoothness (1 = automatic)", 1e-3, 1e3, 0.01),
            self._checkbox("show_knots", "Show the knots"),
            self._bind("groups", groups),
            self._dropdown("trend_weights", "Weight the trends by"),
        ]

    def _more_controls(self) -> dict[str, list[Any]]:
        margin = ipywidgets.FloatText()
        return {
            "Basis": [
                self._dropdown("knots", "Grid of interior knots", tip="Along the longer side"),
                self._dropdown("boundary_knots", "Knots on each shore"),
                self._dropdown("time_knots", "Knots in time"),
                self._bind("margin", margin),
            ],
            "Model": [
                self._dropdown(
                    "effects",
                    "Site and period effects",
                    _EFFECTS,
                    tip="For what stays with a site, and for swings that all sites share",
                ),
                self._dropdown("family", "Family", _FAMILIES),
                self._slider("power", "Tweedie power", 1.05, 1.95, 0.05, live=False),
                self._dropdown("criterion", "Criterion", {"reml": "REML", "gcv": "GCV"}),
                self._dropdown("weights", "Prior weights", tip="Precise rows count for more"),
                self._dropdown("time", "Time"),
            ],
            "Regions and colours": [
                self._dropdown("group", "Named regions from"),
                self._dropdown("scheme", "Colours", kit.SCHEMES),
                self._slider("classes", "Classes", 3, 9),
                self._number("seed", "Seed of the bands", 0, 10**6),
            ],
        }

    def _opening(self, given: dict[str, Any]) -> dict[str, Any]:
        """Fill the menus for ``_inputs``, and complete the settings given."""
        inputs = self._inputs
        time, group = given.get("time", inputs.likely_time()) or "", given.get("group") or ""
        numbers = [name for name in inputs.columns(is_number) if name != time]
        if not numbers:
            raise InputError(
                "Smoothing needs a numeric column named by a text. Add, convert or rename one."
            )
        response = given.get("response", numbers[0])
        column(inputs.data, response)
        known = () if inputs.truth is None else ("truth",)
        numbers = [name for name in numbers if name not in known]
        self._set_options("response", {name: inputs.label(name) for name in [*numbers, response]})
        for name, first, names in (
            ("weights", "None", numbers),
            ("trend_weights", "Nothing: sites count equally", numbers),
            ("group", "No column", [*inputs.columns(is_category), *[group] * bool(group)]),
            ("time", "None: pool all rows", inputs.columns(is_time)),
        ):
            self._set_options(name, {"": first} | {name: name for name in names})
        for name, sizes in _SIZES.items():
            self._set_options(name, {0: "Automatic"} | {size: str(size) for size in sizes})
        unit = "map units" if inputs.data.crs is None else "metres"
        self._controls["margin"].description = f"Keep sites this far offshore ({unit})"
        self._set_range("basis_function", 0, 10_000)
        fresh = {name: self.trait_defaults(name) for name in self._setting_names}
        fresh |= {"response": response, "family": inputs.families(response)[0]}
        fresh |= {"time": time, "group": group} | self._for_time(time) | self._for_group(group)
        return fresh | given

    def _for_time(self, time: str) -> dict[str, Any]:
        self._periods = periods = list(self._inputs.periods(time))
        for name in ("period", "since"):
            self._set_options(name, {period: period_text(period) for period in periods})
        self._controls["period"].description = time[:1].upper() + time[1:]
        counts = {size: str(size) for size in range(2, min(len(periods), 12) + 1)}
        self._set_options("time_knots", {0: "Automatic"} | counts)
        absent = [*KNOWN_TRUTH * (self._inputs.truth is None), *["change"] * (not time)]
        self._views = {view: text for view, text in VIEWS.items() if view not in absent}
        self._set_options("view", self._views)
        view = self.view if self.view in self._views and self._result is not None else "fitted"
        return {"period": periods[-1], "since": periods[0], "time_knots": 0, "view": view}

    def _for_group(self, group: str) -> dict[str, Any]:
        names = self._inputs.groups(group)
        with self._muted():
            self._controls["groups"].value = ()  # the page fails on a choice that is no option
        self._set_options("groups", names)
        self._controls["groups"].rows = min(max(len(names), 2), 5)
        return {"groups": tuple(names[:3])}

    @traitlets.observe("time", "group")
    def _refill_menus(self, change: Any) -> None:
        """Offer the new choices at once, since a link's next setting may be one of them."""
        refill = self._for_time if change["name"] == "time" else self._for_group
        self._banner.guard(refill)(change["new"])

    def _changed(self, changed: set[str]) -> None:
        """Bring the settings that depend on a changed one into line, then update once."""
        if changed & {"response", "time", "group"} and self._held is None:
            self._held = set(changed)
            try:
                self._banner.guard(self._follow)(changed)
            finally:
                changed, self._held = self._held, None
        super()._changed(changed)

    def _follow(self, changed: set[str]) -> None:
        implied: dict[str, Any] = {}
        if "response" in changed and self.family not in self._inputs.families(self.response):
            implied["family"] = self._inputs.families(self.response)[0]
        if "time" in changed:
            implied |= self._for_time(self.time or "")
        if "group" in changed:
            implied |= self._for_group(self.group or "")
        self._assign({name: value for name, value in implied.items() if name not in changed})

    @traitlets.validate(*_OPTIONAL, "group", "trend_weights")
    def _none_is_the_default(self, proposal: Any) -> Any:
        value = proposal["value"]
        if value is None:
            return self.trait_defaults(proposal["trait"].name)
        return value.tolist() if isinstance(value, np.ndarray) else value

    def _check_view(self) -> None:
        check_choice("view", self.view, self._views)
        check_choice("period", self.period, self._periods)
        check_choice("since", self.since, self._periods)

    def _options(self) -> dict[str, Any]:
        """Return the keyword arguments of ``soap_film``."""
        settings = self.settings
        options = {name: settings[name] for name in _OPTIONAL if settings[name] not in (0, "")}
        options |= {"family": self.family, "criterion": self.criterion, "effects": self.effects}
        if self.family == "tweedie":
            options["power"] = round(self.power, 6)
        return options | ({} if self.smoothness == 1 else {"smoothness": self.smoothness})

    def _hide_idle_controls(self) -> None:
        kit.set_visible(self._time_player, bool(self.time) and self.view != "basis")
        for name, wanted in {
            "since": self.view == "change",
            "basis_function": self.view == "basis",
            "groups": bool(self.group),
            "time_knots": bool(self.time),
            "power": self.family == "tweedie",
            "classes": self.scheme != "continuous",
        }.items():
            kit.set_visible(self._controls[name], wanted)
