"""Flows between regions, bound to a flow map, Moran scatters and the paper's models."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import traitlets

from spatnb import flows
from spatnb.core import InputError

from .. import kit
from ..kit.data import UserData
from ._base import WEIGHTS
from ._data import DATASETS, NEEDS, as_study, own_study, uploaded_study
from ._models import MODELS, RESPONSES, FlowModels
from ._picking import FlowPicking
from ._plots import MEASURES, pale_scale
from ._tabs import RATES, SEARCH, FlowTabs

_TEST = {*WEIGHTS, "period", "absent", "offset", "standardise", "permutations", "seed"}
_KINDS = {"combined": "Both ends", "origin": "Origins only", "destination": "Destinations only"}
_DIRECTIONS = {"both": "In and out", "in": "In only", "out": "Out only"}


class FlowExplorer(FlowPicking, FlowTabs, FlowModels):
    """Explore flows between regions: their map, their network autocorrelation and their models.

    Parameters
    ----------
    data : spatnb.flows.Flows or spatnb.datasets.MigrationData, optional
        Without it, a data set of the menu is shown.
    areas : geopandas.GeoDataFrame, optional
        The regions of ``Flows``, indexed by their labels. A column ``group`` groups their rates.
    covariates : pandas.DataFrame, optional
        Indexed by region and period. A column ``population`` turns counts into rates.
    distances : pandas.DataFrame, optional
        A square table in kilometres. By default those between the regions' centres.
    dataset : {"germany", "simulated"}, optional
        By default the real German flows if they have been downloaded.
    **settings
        Values for the traits below.

    Attributes
    ----------
    period, offset
        As for ``Flows.ratio``. ``result`` is `spatnb.flows.flow_moran` of its logarithm.
    neighbours : {"distance", "border"}
    distance, kind
        As for `spatnb.flow_weights`, in kilometres.
    standardise, permutations, seed
        As for `spatnb.flows.flow_moran`.
    absent
        As for `spatnb.flows.flow_table`.
    flow : tuple
        The origin and destination whose neighbours are lit, or ``()``.
    arrows : {"net", "gross"}
    prominence : int
        The percentage of flows drawn, from the largest.
    direction : {"both", "in", "out"}
        Which flows of the selected regions are drawn.
    measure : {"net", "in", "out", "gross"}
        The rate on the map and over time.
    printed : bool
        Chart the rates printed in Mitze (2009).
    regressors, model, neighbour_instruments, collapse, select, system, steps, cluster
        As for `spatnb.flows.migration_model`; `add_model` fits them. The impulse responses follow
        ``cluster`` too, and ``cluster="dyad"`` gives the numbers of version 0.1.
    lags : {"2-3", "2-5", "3-5", "2 onward", "3 onward"}
    regressors_are : {"exogenous", "predetermined", "endogenous"}
        Their instruments are themselves, lags 1 and 2, or lags 2 and 3.
    shock : str
        The regressor whose impulse responses are shown.
    """

    standardise = traitlets.Bool(False).tag(setting=True)
    permutations = traitlets.Int(499).tag(setting=True)

    _page, _datasets, _needs = "flows", DATASETS, NEEDS

    def __init__(
        self,
        data: Any = None,
        areas: gpd.GeoDataFrame | None = None,
        *,
        covariates: pd.DataFrame | None = None,
        distances: pd.DataFrame | None = None,
        dataset: str | None = None,
        **settings: Any,
    ) -> None:
        data = own_study(data, areas, covariates, distances)
        super().__init__()
        self._build_views()
        self._year = self._player("period", "Period", [0])
        tabs = {
            RATES: self._rates_tab(),
            SEARCH: self._search_tab(),
            MODELS: self._model_tab(),
            RESPONSES: self._response_tab(),
        }
        links = {"distance": "Within a distance", "border": "A common border"}
        self._arrange(
            controls=[
                self._year,
                self._slider("prominence", "Largest flows shown (%)", 1, 100),
                self._dropdown("measure", "Colour of regions", MEASURES),
                self._flow_menu,
                kit.heading("Neighbouring flows"),
                self._dropdown("neighbours", "Regions are linked by", links),
                self._slider("distance", "Distance", 0.0, 1.0, tip="Watch the filter's scatter"),
                self._dropdown("kind", "Neighbours at", _KINDS),
            ],
            more={
                "More settings": [
                    self._dropdown("arrows", "Arrows", {"net": "Net flows", "gross": "All moves"}),
                    self._dropdown("direction", "Flows of selected regions", _DIRECTIONS),
                    self._dropdown("absent", "A flow without a row is", ["missing", "zero"]),
                    self._dropdown("offset", "Add to every flow", {0.0: "0", 0.5: "0.5", 1.0: "1"}),
                    self._checkbox("standardise", "Row-standardise for Moran's I"),
                    self._dropdown("permutations", "Shuffles of the regions", [99, 499, 999, 9999]),
                    self._seed_field(),
                ]
            },
            main=[self._map],
            side=[self._reading, *self._scatters.values()],
            tabs=tabs,
            figures={
                "Map": self._map,
                **self._scatters,
                "Rates": self._trend,
                "Inflow and outflow": self._balance,
                **{f"Distance by {name}": chart for name, chart in self._curves.items()},
                "Coefficients": self._coefficients,
                **{f"Responses {name}": chart for name, chart in self._var_charts.items()},
            },
        )
        self._start(data, dataset, settings)

    def _adopt(self, data: Any, settings: dict[str, Any]) -> dict[str, Any]:
        self._study = study = as_study(data)
        self._read(settings.get("absent", "missing"))
        periods, grid = self._flows.periods.tolist(), study.grid
        self._set_options("period", periods)
        kit.set_visible(self._year, len(periods) > 1)
        self._set_range("distance", grid[0], grid[-1], grid[1] - grid[0])
        slider = self._controls["distance"]
        slider.description = f"Distance ({self._unit})"
        slider.readout_format = ".0f" if all(at == round(at) for at in grid) else ".3g"
        opening = {"period": periods[0], "absent": "missing", "neighbours": "distance"}
        opening["distance"] = next((at for at in grid if at >= study.reach), grid[-1])
        return opening | self._adopt_map() | self._adopt_tabs() | self._adopt_models() | settings

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        return uploaded_study(upload), {}

    def _read(self, absent: str) -> None:
        self._flows, self._reading_code = self._study.read(absent)
        self._rates, self._read_as = self._rates_of(), absent
        self._measure_flows()

    def _update(self, changed: set[str]) -> None:
        self._controls["distance"].disabled = self.neighbours == "border"
        if self.absent != self._read_as:
            self._read(self.absent)
            self._clear_models()
        if changed & _TEST:
            self._test(follow=changed <= {"period", "distance"})
        elif self._result is not None:
            self._draw()

    def _test(self, follow: bool) -> None:
        table, period, offset, (build, links_code) = (
            self._flows,
            self.period,
            self.offset,
            self._links_call(),
        )
        options = {name: getattr(self, name) for name in ("standardise", "permutations", "seed")}
        if period not in table.periods:
            table.matrix(period)  # refuses it, and names the periods
        when = repr(period)
        if not isinstance(period, int | float | str):
            when = f"flows.periods[{table.periods.get_loc(period)}]"
        code = [
            self._reading_code,
            f"links = {links_code}",
            kit.call_code("ratio = flows.ratio", when, offset=offset),
            kit.call_code(
                "result = spatnb.flows.flow_moran", "numpy.log(ratio)", "links", **options
            ),
            "parts = spatnb.getis_filter(ratio, links)",
        ]

        def work(progress: Any) -> tuple[Any, ...]:
            links, ratio = build(), table.ratio(period, offset=offset)
            if ratio.isna().all():
                raise InputError(
                    "No pair of regions has a positive flow in both directions in this period, so "
                    "there is no net migration. Give both directions, or add 0.5 to every flow."
                )
            test = flows.flow_moran(np.log(ratio), links, **options, progress=progress)
            parts = flows.getis_filter(ratio, links)
            untested: dict[str, Any] = options | {"permutations": 0}
            after = flows.flow_moran(np.log(parts.filtered), links, **untested)
            return links, test, parts, after

        def done(found: tuple[Any, ...]) -> None:
            self._links, test, self._parts, after = found
            self._period, self._tests = (
                period,
                dict(zip(self._scatters, (test, after), strict=True)),
            )
            self._publish(test, "\n".join(code))
            self._draw()

        self._run(work, done, follow=follow)

    def _draw(self) -> None:
        values, title = self._rates[self.measure], f"{MEASURES[self.measure]}, {self._rate_unit}"
        scale = pale_scale(values, self._tagged(title), self.measure == "net")
        self._map.show(values.xs(self._period, level="period"), scale)
        periods = self._flows.periods
        when = f"{periods.astype(str)[periods.get_loc(self._period)]}: " * (len(periods) > 1)
        caveats = [*self._flows.caveats, *self._result.caveats, *self._population_caveats()]
        label = " These flows are simulated; the Data menu has real ones." * self._study.simulated
        if any("missing values" in caveat for caveat in caveats):
            caveats.append("A pair with a zero or unknown flow has no ratio: see “More settings”.")
        self._say(when + self._result.summary() + label, caveats)
        checks = self._parts.checks()
        failed = [
            f"Getis asks that {check.lower()}, and that fails here ({evidence}). "
            "Try another distance."
            for check, passed, evidence in checks.itertuples()
            if not passed
        ]
        scale_note = "These Z(I) are for the ratio itself, as in the paper, not its logarithm."
        self._filter_note.say(f"{self._parts.summary()} {scale_note}", failed)
        self._draw_flows()
        self._on_view()

    def _on_selection(self) -> None:
        if self.flow:
            self.flow = ()
        else:
            self._draw_flows()
            self._view_tabs()

    def _on_view(self) -> None:
        self._view_tabs()
        self._view_models()

    def _table(self) -> pd.DataFrame:
        table, matrix = self._result.to_frame(), self._flows.matrix(self._period).to_numpy()
        i, j = (self._index.get_indexer(table.index.get_level_values(at)) for at in (0, 1))
        columns = {
            "flow": matrix[i, j],
            "counterflow": matrix[j, i],
            "nm": table["value"],
            "neighbours": table["neighbours"],
            "nm_neighbours": table["lag"],
            "nm_filtered": np.log(self._parts.filtered),
        }
        lines = shapely.linestrings(np.stack([self._map.sites[i], self._map.sites[j]], axis=1))
        return gpd.GeoDataFrame(columns, geometry=lines, crs=self._study.areas.crs)
