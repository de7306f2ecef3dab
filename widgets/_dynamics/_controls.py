"""The controls of the dynamics page, and the defaults that suit the data."""

from typing import Any

import geopandas as gpd
import ipywidgets
import numpy as np
import traitlets

from spatnb.core import InputError, check_choice, column

from .. import kit
from ._model import Fit
from ._stage import BACKGROUNDS, RULES, TESTS, VIEWS, Stage

SCORING = {"held-out": "Cross-validation", "in-sample": "In sample, as the paper"}
POLICY_VIEWS = {"outlook": "Outlook and funding", "classes": "Classes"}
_STOPS = {
    "bandwidth": sorted({0.21, 0.458, *(float(f"{h:.2g}") for h in np.geomspace(0.04, 3, 48))}),
    "alpha": [0, 0.0005, 0.0012, 0.0028, 0.0067, 0.016, 0.037, 0.089, 0.15, 0.21, 0.3, 0.5, 0.7, 1],
}
_HORIZONS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 199)
_MOST_CLASSES = 24
_FEWEST_GROUPS = 5  # one for each fold of the cross-validation


class Controls(Stage):
    """The remaining settings of `DynamicsExplorer`, which documents them."""

    replicates = traitlets.Int(100).tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)
    bootstrapped = traitlets.Bool(False).tag(setting=True)
    scoring = traitlets.Enum(list(SCORING), "held-out").tag(setting=True)
    population = traitlets.Unicode().tag(setting=True)
    classes = traitlets.Unicode().tag(setting=True)
    funded = traitlets.Unicode().tag(setting=True)
    policy_view = traitlets.Enum(list(POLICY_VIEWS), "outlook").tag(setting=True)

    def _main_controls(self) -> list[Any]:
        return [
            self._dropdown("start", "First date"),
            self._dropdown("end", "Second date"),
            self._weights_controls(),
            self._dropdown("end_group", "Group at the second date"),
            self._stops("bandwidth", "Bandwidth h", "The window's radius in standard deviations"),
            self._stops("alpha", "Adaptation α", "How much windows widen where data are thin"),
            self._player("horizon", "Horizon (periods ahead)", _HORIZONS, interval=700),
            self._dropdown("view", "Map", VIEWS),
            self._dropdown("level", "Significance of arrows", kit.LEVELS),
        ]

    def _more_controls(self) -> dict[str, list[Any]]:
        place = [
            kit.styled(ipywidgets.FloatText(description=f"Particle at {axis}"), "spatnb-control")
            for axis in ("y", "Wy")
        ]
        return {
            "Model": [
                self._checkbox("log", "Take logarithms"),
                self._dropdown("rule", "Attractors", RULES),
                self._dropdown("population", "Population"),
            ],
            "Bootstrap": [
                self._dropdown("resample", "Resample and hold out"),
                self._dropdown("replicates", "Replicates", [20, 50, 100, 200, 500]),
                self._dropdown("test", "Test of an arrow", TESTS),
                self._seed_field(),
            ],
            "Moran space": [
                self._dropdown("background", "Background", BACKGROUNDS),
                self._checkbox("curves", "Moran curves"),
                *place,
                kit.bar(
                    self._button("Drop", lambda: self.release(*(box.value for box in place))),
                    self._button("Clear particles", self.clear_particles),
                ),
            ],
            "Weights files": self._weights_files(),
        }

    def _opening(self, data: gpd.GeoDataFrame, settings: dict[str, Any]) -> dict[str, Any]:
        """Fill the menus for new data, and complete the settings given."""
        numbers = [name for name in kit.numeric_names(data) if isinstance(name, str)]
        if not numbers or not all(isinstance(settings.get(d, ""), str) for d in ("start", "end")):
            raise InputError(
                "A move needs a numeric column for each date, named by a text. "
                "For names that are numbers, pass data.rename(columns=str)."
            )
        self._labels = kit.column_labels(data, numbers)
        opening = self._adopt_weights(data, settings)
        defaults = {name: self.trait_defaults(name) for name in self._setting_names}
        defaults |= {"start": numbers[0], "end": numbers[:2][-1], "bandwidth": None}
        if opening["weights"] == "group":
            group = opening.get("end_group") or opening["group"]
            enough = (column(data, group).value_counts() > 1).sum() >= _FEWEST_GROUPS
            defaults["resample"] = group if enough else ""

        groups = list(self._controls["group"]._options_values)
        few = [name for name in groups if data[name].nunique() <= _MOST_CLASSES]
        others = [name for name, kind in data.dtypes.items() if kind.name != "geometry"]
        menus = {
            "end_group": ("The same", groups),
            "resample": ("Single areas", groups),
            "population": ("None", numbers),
            "classes": ("None", few),
            "funded": ("None", others),
        }
        for name in ("start", "end"):
            self._set_options(name, self._labels)
        for name, (nothing, columns) in menus.items():
            if wanted := settings.get(name, ""):
                check_choice(name, wanted, others)
            shown = {c: self._labels.get(c, str(c)) for c in [*columns, wanted]}
            self._set_options(name, {"": nothing} | {c: text for c, text in shown.items() if c})
        return defaults | opening

    def _stops(self, name: str, label: str, tip: str) -> Any:
        """Return a slider with fixed stops: a plain one would round the paper's values."""
        options = [(f"{value:g}", value) for value in _STOPS[name]]
        return self._bind(
            name, ipywidgets.SelectionSlider(description=label, options=options, tooltip=tip)
        )

    def _show_pair(self, fit: Fit) -> None:
        """Move the sliders to the h and alpha in use, which may need stops of their own."""
        for name, stops in _STOPS.items():
            slider, value = self._controls[name], getattr(fit.field, name)
            if getattr(self, name) != getattr(fit, name):  # it has moved on
                continue
            if value not in slider._options_values:
                self._set_options(name, {stop: f"{stop:.3g}" for stop in sorted({*stops, value})})
            with self._muted():
                slider.value = value
        chosen = " (cross-validated)" if self.bandwidth is None else ""
        self._controls["bandwidth"].description = f"Bandwidth h{chosen}"

    def _offered(self, name: str, value: Any) -> bool:
        return super()._offered(name, value) or (name in _STOPS and not self._mirroring)
