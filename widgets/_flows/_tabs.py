"""The descriptive tabs: rates over time, and the search for the filter's distance."""

from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb import flows
from spatnb.core import listed

from .. import kit
from ._base import FlowBase
from ._plots import CRITERIA, MEASURES, period_ticks, positions, rate_layers, search_layers

RATES, SEARCH = "Rates", "The filter's distance"
_MOST_GROUPS = 6


class FlowTabs(FlowBase):
    """Draws the rates of groups and regions, and the filter's work at every distance."""

    measure = traitlets.Enum(list(MEASURES), "net").tag(setting=True)
    printed = traitlets.Bool(False).tag(setting=True)

    _map: kit.AreaMap

    def _rates_tab(self) -> Any:
        self._trend = kit.Chart(height=260, on_click=self._trend_clicked)
        self._balance = kit.Scatter(self._selected, height=260)
        self._rates_note = kit.Note()
        switch = self._checkbox("printed", "Show the real rates of 1991–2006 printed in the paper")
        return ipywidgets.VBox([kit.row(self._trend, self._balance), switch, self._rates_note])

    def _search_tab(self) -> Any:
        self._search_worker, self._search_note = self._new_worker(), kit.Note()
        self._search_worker.on_failure = self._forget_search
        self._curves = {
            name: kit.Chart(title, on_click=self._curve_clicked)
            for name, (title, _) in CRITERIA.items()
        }
        self._filter_note = kit.Note()
        charts = kit.row(*self._curves.values())
        return ipywidgets.VBox([self._filter_note, self._search_worker, charts, self._search_note])

    def _adopt_tabs(self) -> dict[str, Any]:
        kit.set_visible(self._controls["printed"], self._study.printed is not None)
        self._forget_search()
        return {"printed": False}

    def _forget_search(self, *_: object) -> None:
        self._searched: Any = None
        self._searched_for: Any = None
        self._search_note.say("")
        for curve in self._curves.values():
            curve.draw()

    def _view_tabs(self) -> None:
        if self._showing(RATES):
            self._draw_rates()
        if self._showing(SEARCH):
            self._search_distances()

    # Rates.

    def _rates_of(self, groups: Any = None) -> pd.DataFrame:
        study, population = self._study, None
        if study.covariates is not None and study.population is not None:
            population = study.covariates[study.population]
        return self._flows.rates(population, groups=groups, carry=True)

    @property
    def _rate_unit(self) -> str:
        return "people" if self._study.population is None else "per 1,000 inhabitants"

    def _draw_rates(self) -> None:
        study, regions = self._study, self._flows.regions
        members = {"All regions": regions}
        if "group" in study.areas and 0 < study.areas["group"].nunique() <= _MOST_GROUPS:
            groups = study.areas.groupby("group", observed=True).groups
            members = {str(name): groups[name] for name in list(groups)[::-1]}
        if len(self._selected):
            members["Selected"] = regions[self._selected.rows]
        title, note = (
            f"{MEASURES[self.measure]} over time",
            "Moves within a group count in and out.",
        )
        if self.printed and study.printed is not None:
            wide = study.printed.pivot(index="state", columns="year", values=self.measure)
            means = {name: wide.loc[labels].mean() for name, labels in members.items()}
            title, note = f"{title}, as printed", "Lines are plain means of the states' rates."
        else:
            wide, title = self._rates[self.measure].unstack(), self._tagged(title)
            means = {
                name: self._rates_of(dict.fromkeys(labels, name))[self.measure].droplevel(0)
                for name, labels in members.items()
            }
        spread = study.population is not None
        layers = rate_layers(wide, pd.DataFrame(means).T, members, spread)
        now = positions(wide.columns)[wide.columns.isin([self._period])]
        self._trend.draw(
            *layers,
            *(kit.Rule(x=at, dashed=True) for at in now),
            title=title,
            x_ticks=period_ticks(wide.columns),
            y_label=self._rate_unit.capitalize(),
        )
        self._trend_periods = wide.columns
        self._rates_note.say(note + " Bands are one standard deviation of the regions." * spread)
        year = self._rates.xs(self._period, level="period")
        self._balance.show(
            year["outflow"],
            year["inflow"],
            kit.Rule(slope=1, dashed=True, colour=kit.GREY, label="Balance: regions above it gain"),
            names=self._map.names,
            title=self._tagged("Inflow against outflow"),
            x_label="Outflow (people)",
            y_label="Inflow (people)",
        )

    def _population_caveats(self) -> list[str]:
        """Say so if the period on screen borrows its population."""
        study = self._study
        if study.covariates is None or study.population is None:
            return []
        known = study.covariates[study.population].dropna().index.unique(1)
        if self._period in known:
            return []
        carried = self._rates["population"].xs(self._period, level="period").notna().any()
        fate = "rates use the last earlier one" if carried else "it has no rates"
        return [f"There is no population for {listed([self._period])}: {fate}."]

    def _trend_clicked(self, x: float, _: float) -> None:
        period = self._trend_periods.tolist()[np.abs(positions(self._trend_periods) - x).argmin()]
        if period in self._flows.periods:
            self.period = period

    # The distance.

    def _search_distances(self) -> None:
        table, study = self._flows, self._study
        wanted = _, period, offset, kind = table, self._period, self.offset, self.kind
        if wanted == self._searched_for:
            self._draw_search()
            return
        self._searched_for, self._searched = wanted, None

        def work(progress: Any) -> Any:
            ratio = table.ratio(period, offset=offset)
            return flows.filter_distance(
                ratio, study.distances, distances=study.grid, kind=kind, progress=progress
            )

        def done(search: Any) -> None:
            self._searched = search
            self._search_note.say(
                f"{search.summary()} Click a curve to move there.", search.caveats
            )
            self._draw_search()

        self._search_worker.submit(work, done, label="Trying every distance")

    def _draw_search(self) -> None:
        if self._searched is None:
            return
        current = self.distance if self.neighbours == "distance" else None
        for name, (title, label) in CRITERIA.items():
            self._curves[name].draw(
                *search_layers(self._searched, name, current),
                title=self._tagged(title),
                x_label=f"Distance ({self._unit})",
                y_label=label,
            )

    def _curve_clicked(self, x: float, _: float) -> None:
        with self._together():
            self.neighbours = "distance"
            self.distance = min(self._study.grid, key=lambda distance: abs(distance - x))
