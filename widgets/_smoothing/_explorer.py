"""A soap film, bound to a map, the trends of regions and the checks of the fit."""

import re
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatnb import smoothing
from spatnb.core import InputError, check_choice, check_integer, count

from .. import kit
from ..kit.data import UserData
from ._data import DATASETS, NEEDS
from ._fitted import Fitted, refit
from ._inputs import Inputs
from ._map import SurfaceMap, knot_layers
from ._regions import tidied
from ._settings import MODEL, Settings
from ._tabs import Leakage, Residuals, Smoothness
from ._trends import DRAWN_COLOURS, GROUP_COLOURS, SELECTED_COLOUR, Region, Trends

_RESIDUALS, _LEAKAGE, _SMOOTHNESS = "Residuals", "Beside a thin plate", "Smoothness and report"
_TRENDS = {"group", "groups", "trend_weights", "seed", "regions"}
_HALVED_2003 = (
    "The authors' values for 2003 are about half the official ones. Measure change from 2004."
)


class SmoothingExplorer(Settings):
    """Explore a surface that changes over time and respects a boundary.

    Parameters
    ----------
    data : geopandas.GeoDataFrame or spatnb.datasets.SurfaceData, optional
        One row per site and time. Without it, a data set of the menu is shown.
    boundary : polygon or GeoSeries, optional
        By default the data's own polygons, or a convex outline around their points.
    area : str, optional
        A column of ids, which ``selection`` then holds. By default a site has the index label
        of its first row.
    dataset : {"foreigners", "simulated", "horseshoe", "density", "municipalities"}, optional
        By default the paper's data if they have been downloaded, or else the simulation.
    **settings
        Values for the traits below.

    Attributes
    ----------
    response, time, family, power, criterion, effects, weights, margin, smoothness
        As for `spatnb.soap_film`, whose result is ``result``. A column called year, time, date
        or period is the default time, and the family is one that can produce the response.
    knots, boundary_knots, time_knots
        Likewise; 0 or None is automatic.
    view : {"fitted", "observed", "se", "change", "residual", "site", "basis", "truth", "error"}
        What the map shows. "site" is the site effects. The last two need simulated data.
    period, since
        The time on the map, and the time from which change is measured.
    basis_function : int
        The row of ``result.basis_knots()`` that the view "basis" shows.
    show_knots : bool
    group, groups
        A column that names regions, and those whose trends are drawn.
    regions : dict
        Polygons, or their well-known text, by name and in the data's coordinate system. Drawing
        on the map adds one.
    trend_weights, seed
        As ``weights`` and ``seed`` for ``result.trend``.
    scheme, classes
        How values become colours.
    """

    _page, _datasets, _needs = "smoothing", DATASETS, NEEDS

    def __init__(
        self,
        data: Any = None,
        *,
        boundary: Any = None,
        area: str | None = None,
        dataset: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        if data is None and not (boundary is None and area is None):
            raise InputError("boundary and area describe your own data. Pass those data too.")
        self._map = SurfaceMap(height=440)
        self._trends = Trends(self._new_worker(), partial(self._set_code, "trends"))
        self._residuals = Residuals(self._selected)
        self._leakage = Leakage(self._new_worker(), partial(self._set_code, "plate"))
        self._profile = Smoothness(self._new_worker(), partial(setattr, self, "smoothness"))
        self._map.on_click, self._map.on_region = self._map_clicked, self._region_drawn
        self._map.on_clear = self._map_cleared
        self._arrange(
            controls=self._main_controls(),
            more=self._more_controls(),
            main=[self._map],
            side=[self._trends, kit.DownloadButton("Download the trends", self._trend_file)],
            tabs={_RESIDUALS: self._residuals, _LEAKAGE: self._leakage, _SMOOTHNESS: self._profile},
            figures={
                "Map": self._map,
                "Trends": self._trends.chart,
                "Residuals": self._residuals.scatter,
                "QQ plot": self._residuals.quantiles,
            },
        )
        self._start(
            None if data is None else Inputs.of(data, boundary, area=area), dataset, settings
        )

    @property
    def data(self) -> gpd.GeoDataFrame:
        """The data in use."""
        return self._inputs.data

    @property
    def boundary(self) -> gpd.GeoSeries:
        """The boundary in use."""
        return self._inputs.land

    @property
    def trends(self) -> pd.DataFrame:
        """The trends in the chart: ``region``, then the columns of ``result.trend``."""
        self.wait()
        frame = self._trends.frame
        return frame[[*frame.columns[-1:], *frame.columns[:-1]]]

    # Data.

    def _adopt(self, data: Inputs, settings: dict[str, Any]) -> dict[str, Any]:
        self._fitted: Fitted | None = None
        self._inputs = data
        self._map.set_inputs(data)
        self._set_rows(data.sites.index, data.sites.names)
        return self._opening(settings)

    def _from_upload(self, upload: UserData) -> tuple[Any, dict[str, Any]]:
        columns = upload.columns
        inputs = Inputs(upload.data, upload.boundary, columns.get("id"), columns.get("name"))
        return inputs, {name: columns.get(name) for name in ("response", "time", "group")}

    def _table(self) -> pd.DataFrame:
        assert self._fitted is not None
        fitted, data = self._fitted, self.data
        keys = [name for name in (self._inputs.area, fitted.time) if name]
        table = fitted.rows[["observed", *fitted.rows.columns.drop(["observed", "site_effect"])]]
        if fitted.has_sites:
            table = table.assign(site_effect=fitted.rows["site_effect"])
        table = table.rename(columns={key: f"{key}_fit" for key in keys})
        table = pd.concat([data[keys], table], axis=1)
        table = kit.with_geometry(table, data)
        return table.set_index(self._inputs.area) if self._inputs.area else table

    def _trend_file(self) -> tuple[str, bytes]:
        from spatnb.io import export_csv

        table = self._trends.frame.set_index("region")
        return "smoothing-trends.csv", export_csv(table, self._good_settings())

    # The main result.

    def _update(self, changed: set[str]) -> None:
        self._hide_idle_controls()
        if changed & MODEL:
            work = partial(
                refit,
                smoothing.soap_film,
                self._inputs,
                self.response,
                self._options(),
                self._fitted,
            )
            self._run(work, self._show, label="Fitting", follow=changed == {"smoothness"})
        elif self._fitted is not None:
            if not self._stale:
                self._banner.clear()
            if changed & _TRENDS:
                self._draw_regions()
            if changed - _TRENDS:
                self._draw_map(self._fitted, marks=bool(changed - {"period", "since"}))

    def _show(self, fitted: Fitted) -> None:
        self._fitted = fitted
        arguments = "data", repr(fitted.response), "boundary=boundary"
        call = kit.call_code("result = spatnb.soap_film", *arguments, **fitted.options)
        self._publish(fitted.fit, f"{self._inputs.code}\n{call}".strip())
        self._set_code("plate", None)
        self._set_range("basis_function", 0, len(fitted.knots) - 1)
        with self._together():
            self.basis_function = min(self.basis_function, len(fitted.knots) - 1)
        self._draw_map(fitted, marks=False)
        self._draw_regions()

    def _draw_map(self, fitted: Fitted, *, marks: bool) -> None:
        self._check_view()
        if self.view == "basis":
            last = len(fitted.knots) - 1
            self._map.show_basis(
                fitted, check_integer("basis_function", self.basis_function, 0, last)
            )
        else:
            self._map.show_view(fitted, self.view, self.period, self.since, self._colours())
        if marks:
            self._draw_marks(fitted)
        caveats = [*fitted.fit.caveats, *self._inputs.caveats]
        if self._source is not None and self._source.key == "foreigners":
            caveats.append(_HALVED_2003)
        self._say(fitted.sentence(self.period), caveats)
        self._on_view()

    def _colours(self) -> dict[str, Any]:
        return {"scheme": self.scheme, "classes": self.classes}

    def _draw_marks(self, fitted: Fitted) -> None:
        layers = knot_layers(fitted, self.show_knots or self.view == "basis")
        if self.view == "basis":
            knot = fitted.knots.iloc[[min(self.basis_function, len(fitted.knots) - 1)]]
            layers.append(kit.Points(knot["x"], knot["y"], 9, kit.INK, colour=kit.YELLOW))
        if rows := len(self._own_selection()):
            x, y = self._inputs.sites.xy[self._selected.rows[:: rows // 5000 + 1]].T
            size, rim = (9, kit.INK) if rows == 1 else (3, "#ffffff" if rows < 500 else None)
            layers.append(kit.Points(x, y, size, rim, colour=kit.ORANGE))
        for place, (name, shape) in enumerate(self.regions.items()):
            colour = DRAWN_COLOURS[place % len(DRAWN_COLOURS)]
            layers.append(kit.outlines(shape, colour="#ffffff", width=4.5))
            layers.append(kit.outlines(shape, colour=colour, width=2.5, label=name))
        self._map.mark(*layers)

    def _on_view(self) -> None:
        if (fitted := self._fitted) is None:
            return
        if self._showing(_LEAKAGE):
            self._leakage.show(fitted, self._map, self.period, self._colours())
        elif self._showing(_SMOOTHNESS):
            self._profile.show(fitted)
        else:
            self._residuals.show(fitted, self.period)

    # Regions and the selection feed the trends. None of them refits.

    def _map_clicked(self, x: float, y: float, part: int | None) -> None:
        if self.view == "basis" and self._fitted is not None:
            self.basis_function = self._map.nearest(x, y, self._fitted.knots[["x", "y"]].to_numpy())
        else:
            self._selected.set([] if part is None else [self._map.nearest(x, y)])

    def _map_cleared(self) -> None:
        self._selected.clear()
        self.regions = {}

    def _region_drawn(self, shape: shapely.Geometry) -> None:
        if (shape := tidied(shape)).is_empty or not self._inputs.land.intersects(shape).any():
            self._banner.show(
                "That region is too thin, or lies outside the boundary. Draw one that covers land."
            )
            return
        taken = [int(name[7:]) for name in self.regions if re.fullmatch(r"Region \d{1,9}", name)]
        kept = list(self.regions.items())[1 - len(DRAWN_COLOURS) :]
        with self._together():
            self.regions = dict([*kept, (f"Region {max(taken, default=0) + 1}", shape)])
            self._selected.set(self._sites_in(shape))

    def _sites_in(self, shape: shapely.Geometry) -> np.ndarray:
        return np.flatnonzero(shapely.intersects_xy(shape, *self._inputs.sites.xy.T))

    def _own_selection(self) -> np.ndarray:
        """Return the selected sites, unless they are just those of the region last drawn."""
        rows, last = self._selected.rows, list(self.regions.values())[-1:]
        return rows[:0] if last and np.array_equal(rows, self._sites_in(last[0])) else rows

    def _on_selection(self) -> None:
        self._draw_regions()

    def _draw_regions(self) -> None:
        if (fitted := self._fitted) is None:
            return
        self._draw_marks(fitted)
        regions = [Region("Everywhere", kit.INK, None, "None")]
        names = self._inputs.groups(self.group or "")
        for place, name in enumerate(self.groups):
            check_choice("groups", name, names)
            mask = self.data[self.group].astype(str) == name
            code = f"data[{self.group!r}].astype(str) == {name!r}"
            turn = names.index(name) if len(names) <= len(GROUP_COLOURS) else place
            regions.append(Region(name, GROUP_COLOURS[turn % len(GROUP_COLOURS)], mask, code))
        for place, (name, shape) in enumerate(self.regions.items()):
            colour = DRAWN_COLOURS[place % len(DRAWN_COLOURS)]
            over = "sites" if len(self._sites_in(shape)) else "area"
            regions.append(Region(name, colour, shape, f"shapely.from_wkt({shape.wkt!r})", over))
        if len(rows := self._own_selection()):
            regions.append(self._selected_region(rows))
        self._trends.show(fitted, regions, self.trend_weights or "", self.seed)

    def _selected_region(self, rows: np.ndarray) -> Region:
        sites, area = self._inputs.sites, self._inputs.area
        mask = np.isin(sites.of_row, rows)
        if area is None:  # one row of a site stands for all of its rows
            first = np.unique(sites.of_row, return_index=True)[1][rows].tolist()
            code = f"data.reset_index(drop=True).index.isin({first!r})"
        else:
            code = f"data[{area!r}].isin({sites.index[rows].tolist()!r})"
        if len(rows) > 1:
            return Region(count(len(rows), "selected site"), SELECTED_COLOUR, mask, code)
        return Region(f"Site: {sites.names[rows[0]]}", SELECTED_COLOUR, mask, code, observed=mask)
