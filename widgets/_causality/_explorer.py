"""The explorer of the spatial causality test."""

from collections.abc import Hashable
from typing import Any

import geopandas as gpd
import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb.causality import spatial_causality
from spatnb.core import InputError, Progress, Remark, check_choice, column
from spatnb.space import geometry_of

from ..kit import LEVELS, call_code, heading, numeric_names, row, set_visible, with_geometry
from ..kit.data import UserData
from ._data import DATASETS, NEEDS, periods_of, rows_of, spans_of, variable_labels
from ._direction import DirectionPanel
from ._lab import Simulations
from ._limits import affordable_m, few_threads, largest_m, refuse_large_m
from ._maps import STAGES, Maps
from ._panels import AreaPanel, BootstrapPanel, JointPanel
from ._view import View

_SMALLEST_REGION = 20
_LARGE_MAP = 20_000
_TESTED = {"data", "x", "y", "period", "region", "m", "blocks", "resamples", "seed", "level"}
_DIRECTIONS = {"x->y": "Does x inform about y?", "y->x": "Does y inform about x?"}
_RULE = "Direction"
_TEST, _AREA, _JOINT, _CHECK = "The test", "One area", "Joint table", "Check this map"


class CausalityExplorer(Simulations):
    """Explore the spatial causality test of Herrera, Ruiz and Mur (2014).

    The page leads with ``result.direction``, from spatnb's own rule, beside the paper's verdict.

    Parameters
    ----------
    data : geopandas.GeoDataFrame, optional
        Points or polygons. By default the US counties: the paper's, if they are downloaded.
    x, y : str, optional
        Two numeric columns; by default the first two.
    dataset : {"paper", "counties", "effect", "same_site", "independent"}, optional
        An entry of the data menu, in place of ``data``.
    **settings
        Starting values of the attributes below.

    Attributes
    ----------
    m, blocks, resamples, seed, level
        As in `spatnb.spatial_causality`.
    period : str or None
        For the US counties, the years over which ``unemployment`` and ``migration`` are averaged.
    region : str
        The row positions that are tested, as in ``"0:50,72"``; empty for all. Selecting 20 areas
        or more sets it, and clearing the selection empties it.
    stage : {"values", "sides", "symbols", "lags", "lag_symbols", "blocks", "resample"}
        What the maps show; ``resample`` is the number of the resample, from 0.
    direction : {"x->y", "y->x"}
        Which joint table is shown. The direction that was found is ``result.direction``.
    check_replications : int
        Pairs simulated by `check_map`, whose result is ``map_check``.
    lab_design, lab_n, lab_m, lab_rho_y, lab_rho_x, lab_r2, lab_theta, lab_replications
        Arguments of `spatnb.causality.monte_carlo` for `run_lab`, whose result is ``lab_result``.
    result : spatnb.causality.SpatialCausality
        The test on screen.
    """

    _page = "causality"
    _datasets = DATASETS
    _needs = NEEDS

    x = traitlets.Any().tag(setting=True)
    y = traitlets.Any().tag(setting=True)
    period = traitlets.Unicode(None, allow_none=True).tag(setting=True)
    region = traitlets.Unicode("").tag(setting=True)
    m = traitlets.Int(None, allow_none=True).tag(setting=True)
    blocks = traitlets.Int(None, allow_none=True).tag(setting=True)
    level = traitlets.Float(0.05).tag(setting=True)
    stage = traitlets.Enum(list(STAGES), "values").tag(setting=True)
    resample = traitlets.Int(0, min=0).tag(setting=True)
    direction = traitlets.Enum(list(_DIRECTIONS), "x->y").tag(setting=True)

    def __init__(
        self,
        data: gpd.GeoDataFrame | None = None,
        x: Hashable = None,
        y: Hashable = None,
        *,
        dataset: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        self._view: View | None = None
        self._uploaded: UserData | None = None
        self._for_whole_map: tuple[int | None, int | None] = (None, None)
        self._maps = Maps(self._selected)
        for area_map in self._maps.of.values():
            area_map.on_clear = self._leave_region
        self._rule, self._bootstrap, self._area = DirectionPanel(), BootstrapPanel(), AreaPanel()
        self._joint = JointPanel(
            self._dropdown("direction", "Direction", _DIRECTIONS), self._maps.light_up
        )
        self._whole_map = self._button("Back to the whole map", self._leave_region)
        tabs = {_RULE: self._rule, _TEST: self._bootstrap, _AREA: self._area, _JOINT: self._joint}
        tabs |= {_CHECK: self._check_tab(), "Lab": self._lab_tab()}
        self._arrange(
            controls=self._main_controls(),
            main=[row(*self._maps.of.values()), self._maps.caption],
            tabs=tabs,
            figures={
                "Map of x": self._maps.of["x"],
                "Map of y": self._maps.of["y"],
                "Resamples, x to y": self._bootstrap.charts["x->y"],
                "Resamples, y to x": self._bootstrap.charts["y->x"],
                "Joint table": self._joint.chart,
                "Check of this map": self._check.chart,
                "Check of this map, directions": self._check.direction_chart,
                "Lab": self._lab.chart,
                "Lab, directions": self._lab.direction_chart,
            },
        )
        chosen = {name: value for name, value in (("x", x), ("y", y)) if value is not None}
        self._start(data, dataset, chosen | settings)

    def _main_controls(self) -> list[ipywidgets.Widget]:
        def check() -> None:
            self._open_tab(_CHECK)
            self.check_map()

        return [
            self._dropdown("x", "Variable x"),
            self._dropdown("y", "Variable y"),
            self._dropdown("period", "Period"),
            self._dropdown("stage", "The maps show", STAGES),
            self._button("Show a resample", self._next_resample),
            heading("The paper's test"),
            self._slider("m", "m: areas in a surrounding", 2, 12),
            self._slider("blocks", "Blocks", 2, 120),
            self._button("Default m and blocks", self._use_defaults),
            self._dropdown("resamples", "Resamples", (99, 199, 399, 999, 1999, 9999)),
            self._dropdown("level", "Significance level", LEVELS),
            self._seed_field(),
            self._button("Check the verdict", check, primary=True),
            self._whole_map,
        ]

    # Data.

    def _adopt(self, data: Any, settings: dict[str, Any]) -> dict[str, Any]:
        geometry_of(data)
        numeric = numeric_names(data)
        labels = variable_labels(data, numeric)
        given = [settings[role] for role in "xy" if role in settings]
        spare = iter([name for name in labels if name not in given])
        for role in "xy":
            if role not in settings and settings.setdefault(role, next(spare, None)) is None:
                raise InputError("The test needs two numeric columns. Add or convert one.")
            column(data, settings[role])
            labels.setdefault(settings[role], str(settings[role]))
        periods = list(periods_of(data))
        self._view, self._for_whole_map = None, (None, None)
        self._check.reset()
        self._lab.reset()
        own = self._uploaded
        name = own.columns.get("name") if own is not None and own.data is data else None
        self._maps.set_areas(data, None if name is None else data[name].astype(str))
        self._set_rows(data.index, self._maps.of["x"].names)
        for role in "xy":
            self._set_options(role, labels)
        self._set_options("period", periods)
        set_visible(self._controls["period"], bool(periods))
        first = periods[0] if periods else None
        fresh = {"period": first, "region": "", "m": None, "blocks": None, "resample": 0}
        return fresh | settings

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        self._uploaded = upload
        return upload.data, {role: upload.columns[role] for role in "xy"}

    @traitlets.validate("region")
    def _known_rows(self, proposal: Any) -> str:
        rows = rows_of(proposal["value"], len(self._index))
        return spans_of(rows) if 0 < len(rows) < len(self._index) else ""

    def _table(self) -> pd.DataFrame:
        assert self._view is not None
        data, result = self._view.data, self._view.result
        table = self._view.sites.set_axis(data.index)
        for name in ("m", "delta_xy", "p_xy", "delta_yx", "p_yx"):
            table[name] = np.where(table["block"].notna(), getattr(result, name), np.nan)
        answers = {
            "rule_direction": result.direction,
            "failed_check": result.failed_check,
            "paper_verdict": result.verdict,
        }
        for name, answer in answers.items():
            table[name] = np.where(table["block"].notna(), answer or "", "")
        table.insert(0, "name", list(self._maps.of["x"].names))
        return with_geometry(table, data)

    # The test.

    def _update(self, changed: set[str]) -> None:
        self._enable_lab_controls()
        if changed & _TESTED:
            self._test(follow=changed <= {"m", "blocks"})
        elif changed & {"stage", "resample", "direction"} and self._view is not None:
            self._draw()

    def _test(self, *, follow: bool) -> None:
        data, region = self.data, self.region
        set_visible(self._whole_map, bool(region))
        periods = periods_of(data)
        if periods:
            check_choice("period", self.period, periods)
        x, y = (periods.get(self.period or "", {}).get(name, name) for name in (self.x, self.y))
        options = {
            name: getattr(self, name) for name in ("m", "blocks", "resamples", "seed", "level")
        }
        rows = rows_of(region, len(data))
        options["m"], lowered = affordable_m(self.m, len(rows))
        code = "result = " + call_code(
            "spatnb.spatial_causality", "region" if region else "data", repr(x), repr(y), **options
        )
        code += "\nresult.direction, result.verdict  # spatnb's rule, and the paper's test"
        if region:
            code = f"import numpy\n\nregion = data.iloc[numpy.r_[{region}]]\n{code}"

        def work(progress: Progress) -> View:
            refuse_large_m(options["m"], len(rows))
            tested = data.iloc[rows] if region else data
            with few_threads(len(rows)):
                result = spatial_causality(tested, x, y, **options, progress=progress)
                permutations = 499 if result.n <= _LARGE_MAP else 99
                steps = result.preliminary(simulations=permutations, seed=options["seed"])
            result.checks()  # computed on first use, which must not be while drawing
            return View(result, data, rows, steps, lowered)

        def done(view: View) -> None:
            self._view = view
            self._check.reset()
            self._publish(view.result, code)
            self._set_code("check", None)
            self._show_defaults(view)
            self._announce()
            self._rule.show(view)
            self._draw()

        self._run(work, done, label="Resampling", follow=follow)

    def _show_defaults(self, view: View) -> None:
        """Put the sliders at the values that were chosen from the number of areas."""
        ranges = (("m", 12, largest_m(len(view.rows))), ("blocks", 120, len(view.data)))
        for name, usual, most in ranges:
            used = getattr(view.result, name)
            if used > self._controls[name].max or getattr(self, name) is None:
                self._set_range(name, 2, min(most, max(usual, used + used // 2)))
            if getattr(self, name) is None:
                with self._muted():
                    self._controls[name].value = used

    def _use_defaults(self) -> None:
        with self._together():
            self.m = self.blocks = None

    def _next_resample(self) -> None:
        with self._together():
            self.resample = (self.resample + (self.stage == "resample")) % self.resamples
            self.stage = "resample"

    # The selection.

    def _on_selection(self) -> None:
        size = len(self._selected)
        if size >= _SMALLEST_REGION:
            self._set_region(spans_of(self._selected.rows))
        elif size == 0:
            self._set_region("")
        elif size == 1 and not self._showing(_JOINT):
            self._open_tab(_AREA)
        self._draw_selection()

    def _leave_region(self) -> None:
        self._selected.clear()
        self._set_region("")

    def _set_region(self, spans: str) -> None:
        """Test other rows. A region gets its own m and blocks, and the whole map its old ones."""
        before = self.region
        with self._together():
            self.region = spans
            if self.region == before:
                return
            if not before:
                self._for_whole_map = self.m, self.blocks
            self.m, self.blocks = (None, None) if self.region else self._for_whole_map
        if not self._showing(_TEST):
            self._open_tab(_RULE)

    # Drawing.

    def _open_tab(self, title: str) -> None:
        self._tabs.selected_index = self._tabs.titles.index(title)

    def _announce(self) -> None:
        if (view := self._view) is None:
            return
        result, caveats = view.result, [*view.result.caveats, *view.caveats]
        if (check := self._check.rates) is not None:
            ours, theirs = (
                share[["x->y", "y->x"]].sum() for share in (check.direction_percent, check.percent)
            )
            words = (
                f"Checked on this map: {len(check.verdicts):,} similar pairs with no effect "
                f"between neighbours got an arrow from spatnb's rule in {ours:.0f}%, and from the "
                f"paper's test in {theirs:.0f}%. {check.reading()}"
            )
            caveats.insert(0, words if check.discredits else Remark(words))
        where = "Selected region only. " * (len(view.rows) < len(view.data))
        self._say(where + result.summary((view.names["x"], view.names["y"])), caveats)

    def _draw(self) -> None:
        assert self._view is not None
        number = self.resample % self._view.result.simulations
        self._maps.show(self._view, self.stage, number)
        self._bootstrap.show(self._view, number if self.stage == "resample" else None)
        self._draw_selection()

    def _draw_selection(self) -> None:
        if (view := self._view) is None:
            return
        chosen, first = self._selected.single, self._maps.of["x"]
        around = view.surrounding(chosen)
        self._maps.surround(None if around is None else around.index.to_numpy())
        self._area.show(view, chosen, first.names, first.sites, self.stage.startswith("lag"))
        self._joint.show(view, self.direction, chosen)
        few = 1 < len(self._selected) < _SMALLEST_REGION
        self._maps.remind(
            f"Only {len(self._selected)} areas are selected. Select at least {_SMALLEST_REGION} to "
            "test a region alone, or one to see its surrounding." * few
        )
