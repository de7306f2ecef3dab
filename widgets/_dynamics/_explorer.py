"""The dynamics page: controls, data, and the tabs under the field."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb.core._checks import check_choice, count
from spatnb.core._errors import InputError
from spatnb.dynamics import FieldBootstrap

from .. import kit
from ..kit.data import UserData
from . import _plots
from ._data import DATASETS, INNER_CLASSES, NEEDS, one_row_per_area
from ._losses import LossPanel
from ._model import groups_code
from ._policy import PolicyPanel
from ._stage import BACKGROUNDS, RULES, TESTS, VIEWS, Scene, Stage

_SLIDING = {"bandwidth", "alpha", "horizon"}
_COMPUTED = {
    "start",
    "end",
    "log",
    "end_group",
    "resample",
    "rule",
    *_SLIDING,
    *kit.WEIGHT_SETTINGS,
}
_STOPS = {
    "bandwidth": sorted({0.21, 0.458, *(float(f"{h:.2g}") for h in np.geomspace(0.04, 3, 48))}),
    "alpha": [0, 0.0005, 0.0012, 0.0028, 0.0067, 0.016, 0.037, 0.089, 0.15, 0.21, 0.3, 0.5, 0.7, 1],
}
_HORIZONS = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 199)
_SCORING = {"held-out": "Cross-validation", "in-sample": "In sample, as the paper"}
_POLICY_VIEWS = {"outlook": "Outlook and funding", "classes": "Classes"}
_BASINS, _SEARCH, _POLICY, _LEFT_OUT = "Attractors", "Choice of h and α", "Policy", "Left out"
_MOST_CLASSES = 24
_NO_ARROWS = "No arrow has data under it to test: choose a larger bandwidth."


class DynamicsExplorer(Stage):
    """Explore where areas and their neighbours are heading, from their values at two dates.

    Parameters
    ----------
    data : geopandas.GeoDataFrame, optional
        One row per area and one column per date; see `spatnb.dynamics.widen_panel` for long data.
    dataset : {"italy-labour", "italy"}, optional
        Shown without `data`. By default the first if it has been downloaded.
    **settings
        Values for the traits below. An empty text means no column.

    Attributes
    ----------
    start, end : str
        The columns of the two dates.
    log : bool
        Take their logarithms.
    weights, k, distance, group
        The neighbours, as for `spatnb.spatial_weights`.
    end_group : str
        The groups at the second date, if they are not ``group``.
    bandwidth, alpha
        As for `spatnb.vector_field`, whose result is ``result``.
    resample : str
        The groups that the bootstrap draws and cross-validation holds out; empty for areas.
    horizon : int
        Periods after the second date.
    rule : {"detected", "quadrant"}
        As for ``result.attractors``.
    view : {"auto", "basin", "probability", "change", "start", "forecast"}
        What the map shows.
    background : {"basins", "variance", "none"}
        What lies under the arrows.
    curves : bool
        Draw the Moran curves.
    replicates, seed, level, test
        As for ``result.bootstrap`` and its ``to_frame``.
    scoring : {"held-out", "in-sample"}
        How the loss surface is computed.
    population, classes, funded : str
        Columns for the shares of population and for the policy tab.
    policy_view : {"outlook", "classes"}
    """

    replicates = traitlets.Int(100).tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)
    scoring = traitlets.Enum(list(_SCORING), "held-out").tag(setting=True)
    population = traitlets.Unicode().tag(setting=True)
    classes = traitlets.Unicode().tag(setting=True)
    funded = traitlets.Unicode().tag(setting=True)
    policy_view = traitlets.Enum(list(_POLICY_VIEWS), "outlook").tag(setting=True)

    _page, _datasets, _needs = "dynamics", DATASETS, NEEDS

    def __init__(
        self, data: gpd.GeoDataFrame | None = None, *, dataset: str | None = None, **settings: Any
    ) -> None:
        super().__init__()
        self._draws_worker = self._new_worker()
        self._shares, self._shares_note, self._left_out = kit.Table(), kit.Note(), kit.Note()
        self._losses = LossPanel(
            self._new_worker(),
            [
                self._dropdown("scoring", "Score by", _SCORING),
                self._button("Choose h for me", lambda: self.set_trait("bandwidth", None)),
            ],
            self._set_pair,
            partial(self._set_code, "search"),
        )
        self._policy = PolicyPanel(
            self._selected,
            [
                self._dropdown("classes", "Classes"),
                self._dropdown("funded", "Funded"),
                self._dropdown("policy_view", "Map of", _POLICY_VIEWS),
            ],
        )
        self._policy_has_areas = False
        self._lay_out()
        self._start(data, dataset, settings)

    def _lay_out(self) -> None:
        place = [
            kit.styled(ipywidgets.FloatText(description=f"Particle at {axis}"), "spatnb-control")
            for axis in ("y", "Wy")
        ]
        self._arrange(
            controls=[
                self._dropdown("start", "First date"),
                self._dropdown("end", "Second date"),
                self._weights_controls(),
                self._dropdown("end_group", "Group at the second date"),
                self._stops(
                    "bandwidth", "Bandwidth h", "The window's radius in standard deviations"
                ),
                self._stops("alpha", "Adaptation α", "How much windows widen where data are thin"),
                self._player("horizon", "Horizon (periods ahead)", _HORIZONS, interval=700),
                self._dropdown("view", "Map", VIEWS),
                self._dropdown("level", "Significance of arrows", kit.LEVELS),
                kit.bar(self._button("Run the bootstrap", self.run_bootstrap, primary=True)),
            ],
            more={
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
            },
            main=[self._draws_worker, self._reading, self._space],
            side=[self._map, kit.bar(self._button("Zoom to the selection", self._zoom))],
            tabs={
                _BASINS: ipywidgets.VBox([self._shares_note, self._shares]),
                _SEARCH: self._losses,
                _POLICY: self._policy,
                _LEFT_OUT: self._left_out,
            },
            figures={
                "Moran space": self._space,
                "Map": self._map,
                "Loss surface": self._losses,
                "Policy map": SimpleNamespace(figure=self._policy_figure),
            },
        )

    @property
    def bootstrap(self) -> FieldBootstrap | None:
        """The bootstrap of the field on screen, if it was run. Reading it waits for it."""
        self.wait()
        return self._draws

    def run_bootstrap(self) -> None:
        """Start the bootstrap of the field on screen."""
        self._worker.wait()
        field, groups = self._result, self._scene.fit.dates.labels(self.resample)
        options = {"replicates": self.replicates, "seed": self.seed}
        code = kit.call_code("bootstrap = result.bootstrap", *groups_code(self.resample), **options)

        def done(draws: FieldBootstrap) -> None:
            self._draws = draws
            self._set_code("bootstrap", code)
            self._redraw()

        self._draws_worker.submit(
            lambda progress: field.bootstrap(groups=groups, progress=progress, **options),
            done,
            label="Resampling",
        )

    # Data and settings.

    def _adopt(self, data: gpd.GeoDataFrame, settings: dict[str, Any]) -> dict[str, Any]:
        names = data.attrs.get("name_column")
        self._map.set_areas(data, data[names] if names in list(data.columns) else None)
        self._set_rows(data.index, self._map.names)
        numbers = [name for name in kit.numeric_names(data) if isinstance(name, str)]
        if not numbers:
            raise InputError(
                "A move needs a numeric column for each date, named by a text. "
                "For names that are numbers, pass data.rename(columns=str)."
            )
        self._labels = kit.column_labels(data, numbers)
        self._dates, self._policy_has_areas = None, False
        self._drop_bootstrap()
        opening = self._adopt_weights(data, settings)
        defaults = {name: trait.default() for name, trait in self.traits(setting=True).items()}
        defaults |= {"start": numbers[0], "end": numbers[:2][-1], "bandwidth": None}
        if opening["weights"] == "group":
            defaults["resample"] = opening.get("end_group") or opening["group"]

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
            shown = {column: self._labels.get(column, str(column)) for column in [*columns, wanted]}
            self._set_options(name, {"": nothing} | {c: text for c, text in shown.items() if c})
        return defaults | opening

    def _use_upload(self, upload: UserData) -> None:
        super()._use_upload(one_row_per_area(upload))

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        return upload.data, dict(upload.columns)

    def _stops(self, name: str, label: str, tip: str) -> Any:
        """Return a slider with fixed stops: a plain one would round the paper's values."""
        options = [(f"{value:g}", value) for value in _STOPS[name]]
        return self._bind(
            name, ipywidgets.SelectionSlider(description=label, options=options, tooltip=tip)
        )

    def _point_at(self, name: str, value: float) -> None:
        """Move a slider to the value in use, which may need a stop of its own."""
        slider = self._controls[name]
        if value not in slider._options_values:
            self._set_options(
                name, {stop: f"{stop:.3g}" for stop in sorted({*_STOPS[name], value})}
            )
        with self._muted():
            slider.value = value

    def _offered(self, name: str, value: Any) -> bool:
        return super()._offered(name, value) or (name in _STOPS and not self._mirroring)

    def _update(self, changed: set[str]) -> None:
        kit.set_visible(self._controls["end_group"], self.weights == "group")
        rerun = bool(changed & {"resample", "replicates", "seed"})
        wanted = bool(changed & {"level", "test"}) or (rerun and self._draws is not None)
        if rerun:
            self._drop_bootstrap()
        if changed & _COMPUTED:
            self._compute(follow=changed <= _SLIDING)
        elif self._result is not None:
            self._redraw()
            self._bootstrap_if(wanted)

    def _show(self, scene: Scene) -> None:
        if scene.fit.field is not self._result:
            self._drop_bootstrap()
        super()._show(scene)
        for name in _STOPS:
            if getattr(self, name) == getattr(scene.fit, name):  # or else it has moved on
                self._point_at(name, getattr(scene.fit.field, name))
        self._controls["bandwidth"].description = "Bandwidth h" + (
            " (cross-validated)" if self.bandwidth is None else ""
        )
        self._bootstrap_if(False)

    def _bootstrap_if(self, wanted: bool) -> None:
        """Start the bootstrap if it is wanted, or if the view cannot do without it."""
        wanted = wanted or self.view == "probability" or self.background == "variance"
        if wanted and self._draws is None and not self._draws_worker.busy:
            self.run_bootstrap()

    def _drop_bootstrap(self) -> None:
        self._draws_worker.cancel()
        self._draws = None
        self._set_code("bootstrap", None)

    def _table(self) -> pd.DataFrame:
        scene = self._scene
        field, areas = scene.fit.field, scene.basins.areas
        parts = [
            field.start.add_suffix("_start"),
            field.end.add_suffix("_end"),
            areas.rename(columns={"y": "y_long_run", "wy": "wy_long_run"}),
        ]
        if scene.horizon:
            parts.append(scene.forecast.add_suffix("_forecast"))
        if self._chances is not None:
            parts.append(self._chances.add_prefix("probability_"))
        return kit.with_geometry(pd.concat(parts, axis=1), self.data)

    # The tabs.

    def _redraw(self) -> None:
        super()._redraw()
        self._draw_shares()
        dates = self._scene.fit.dates
        notes = [
            f"{date} date: {caveat}"
            for date, space in zip(("First", "Second"), dates.spaces, strict=True)
            for caveat in space.attrs["caveats"]
        ]
        used = f"The field uses {self._result.n:,} of {count(len(self.data), 'area')}."
        self._left_out.say(used, notes)
        self._on_view()

    def _draw_shares(self) -> None:
        basins, draws = self._scene.basins, self._draws
        people = self._scene.fit.dates.labels(self.population)
        shares = partial(draws.shares, rule=basins.rule) if draws else basins.shares
        try:
            table, caveats = _plots.share_table(shares(people)), []
        except InputError as error:
            table, caveats = _plots.share_table(shares(None)), [str(error)]
        found = basins.attractors.reindex(table.index)
        table = table.assign(y=found["y"].round(2), Wy=found["wy"].round(2))
        if draws and basins.rule == "detected":
            table["A sink in resamples"] = draws.attractors()["sink_again"].map("{:.0%}".format)
        self._shares.show(table.rename(index=_plots.basin_names(basins)))
        text = (
            "A true sink has data around it and arrows that point in from all sides. At a stall "
            "the arrows stop because the data do. "
        )
        if draws is None:
            self._shares_note.say(
                f"{text}Run the bootstrap for bands around these shares.", caveats
            )
            return
        nodes = draws.to_frame(level=self.level, test=self.test).dropna(subset="p")
        passed = f"{nodes['significant'].mean():.0%} of the arrows are significant."
        self._shares_note.say(
            f"{text}Brackets hold 90% of {draws.replicates} resamples of {draws.resampled}. "
            + (f"At the {self.level:.0%} level, {passed}" if len(nodes) else _NO_ARROWS),
            caveats + [caveat for caveat in draws.caveats if caveat not in basins.caveats],
        )

    def _on_view(self) -> None:
        if self._showing(_POLICY):
            self._policy.banner.guard(self._draw_policy)()
        folds, groups = (5, self.resample) if self.scoring == "held-out" else (None, "")
        self._losses.update(self._scene.fit, folds, groups, shown=self._showing(_SEARCH))

    def _set_pair(self, bandwidth: float, alpha: float) -> None:
        with self._together():
            self.bandwidth, self.alpha = bandwidth, alpha

    def _policy_figure(self) -> Any:
        if not self._showing(_POLICY):
            raise InputError(f"The policy map is drawn when shown. Open the tab “{_POLICY}” first.")
        return self._policy.map.figure()

    def _draw_policy(self) -> None:
        if not self._policy_has_areas:
            self._policy.map.set_areas(self._map)
            self._policy_has_areas = True
        class_names = INNER_CLASSES if self.classes == "inner_class" else {}
        settings = self._good_settings()
        calls = {"funding_status": self.funded, "cross_table": self.classes}
        lines = [
            kit.call_code(f"{call} = spatnb.dynamics.{call}", "basins", f"data[{name!r}]")
            for call, name in calls.items()
            if name
        ]
        self._set_code("policy", "\n".join(lines))
        self._policy.show(self.data, self._map.names, self._scene.basins, settings, class_names)
