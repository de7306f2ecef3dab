"""The dynamics page: the field bound to its bootstrap and to the tabs under it."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import pandas as pd

from spatnb.core import InputError, count
from spatnb.dynamics import FieldBootstrap

from .. import kit
from ..kit.data import UserData
from ._controls import POLICY_VIEWS, SCORING, Controls
from ._data import DATASETS, INNER_CLASSES, NEEDS, one_row_per_area
from ._losses import LossPanel
from ._model import groups_code
from ._policy import PolicyPanel
from ._shares import SharesPanel
from ._stage import Scene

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
_BASINS, _SEARCH, _POLICY, _LEFT_OUT = "Attractors", "Choice of h and α", "Policy", "Left out"


class DynamicsExplorer(Controls):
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
    particles : sequence of (float, float)
        The places in Moran space from which paths are drawn, at most 8; see `release`.
    bootstrapped : bool
        Whether the field on screen has a bootstrap. Setting it runs or discards one.
    replicates, seed, level, test
        As for ``result.bootstrap`` and its ``to_frame``.
    scoring : {"held-out", "in-sample"}
        How the loss surface is computed.
    population, classes, funded : str
        Columns for the shares of population and for the policy tab.
    policy_view : {"outlook", "classes"}
    """

    _page, _datasets, _needs = "dynamics", DATASETS, NEEDS

    def __init__(
        self, data: gpd.GeoDataFrame | None = None, *, dataset: str | None = None, **settings: Any
    ) -> None:
        super().__init__()
        self._draws_worker = self._new_worker()
        self._draws_worker.on_failure = lambda _: self._record("bootstrapped", False)
        self._draws_wanted = False
        self._shares, self._left_out = SharesPanel(), kit.Note()
        self._losses = LossPanel(
            self._new_worker(),
            [
                self._dropdown("scoring", "Score by", SCORING),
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
                self._dropdown("policy_view", "Map of", POLICY_VIEWS),
            ],
        )
        self._policy_has_areas = False
        run = self._button("Run the bootstrap", self.run_bootstrap, primary=True)
        self._arrange(
            controls=[*self._main_controls(), kit.bar(run)],
            more=self._more_controls(),
            main=[self._draws_worker, self._reading, self._space],
            side=[self._map, kit.bar(self._button("Zoom to the selection", self._zoom))],
            tabs={
                _BASINS: self._shares,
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
        self._start(data, dataset, settings)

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

        self._record("bootstrapped", True)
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
        self._dates, self._policy_has_areas = None, False
        self._drop_bootstrap()
        return self._opening(data, settings)

    def _use_upload(self, upload: UserData) -> None:
        super()._use_upload(one_row_per_area(upload))

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        return upload.data, dict(upload.columns)

    def _update(self, changed: set[str]) -> None:
        kit.set_visible(self._controls["end_group"], self.weights == "group")
        redrawn = bool(changed & {"resample", "replicates", "seed"})
        if redrawn or "bootstrapped" in changed:
            self._draws_wanted = self.bootstrapped
        elif changed & _COMPUTED - {"horizon", "rule"}:
            self._draws_wanted = False
        self._draws_wanted |= changed <= {"level", "test"}
        if redrawn or not self.bootstrapped:
            self._drop_bootstrap()
        if changed & {"start", "end", "log"} and "particles" not in changed:
            self._record("particles", ())
        if changed & _COMPUTED:
            self._compute(follow=changed <= _SLIDING)
        elif changed == {"particles"} and self._result is not None:
            self._on_selection()
        elif self._result is not None:
            if not self._stale:
                self._banner.clear()
            self._redraw()
            if not self._worker.busy:
                self._bootstrap_if_wanted()

    def _show(self, scene: Scene) -> None:
        if scene.fit.field is not self._result:
            self._drop_bootstrap()
        super()._show(scene)
        self._show_pair(scene.fit)
        if not self._worker.busy:
            self._bootstrap_if_wanted()

    def _bootstrap_if_wanted(self) -> None:
        """Start the bootstrap if it was asked for, or if the view cannot do without it."""
        wanted = self._draws_wanted or self.view == "probability" or self.background == "variance"
        self._draws_wanted = False
        if wanted and self._draws is None and not self._draws_worker.busy:
            self.run_bootstrap()

    def _drop_bootstrap(self) -> None:
        self._draws_worker.cancel()
        self._draws_worker.banner.clear()
        self._draws = None
        self._record("bootstrapped", False)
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
        basins, dates = self._scene.basins, self._scene.fit.dates
        people = dates.labels(self.population)
        self._shares.show(basins, people, self._draws, self._nodes, self.level)
        notes = [
            f"{date} date: {caveat}"
            for date, space in zip(("First", "Second"), dates.spaces, strict=True)
            for caveat in space.attrs["caveats"]
        ]
        used = f"The field uses {self._result.n:,} of {count(len(self.data), 'area')}."
        self._left_out.say(used, notes)
        self._on_view()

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
        settings = self._good_settings() | {
            name: getattr(self, name) for name in ("classes", "funded", "policy_view")
        }
        self._policy.show(self.data, self._map.names, self._scene.basins, settings, class_names)
        calls = {"funding_status": self._policy.settings["funded"], "cross_table": self.classes}
        lines = [
            kit.call_code(f"{call} = spatnb.dynamics.{call}", "basins", f"data[{name!r}]")
            for call, name in calls.items()
            if name
        ]
        self._set_code("policy", "\n".join(lines))
