"""The flow map and the two Moran scatters, and what a click on them picks."""

from functools import partial
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
import traitlets

from spatnb import flows
from spatnb.core import InputError, count

from .. import kit
from ._base import FlowBase
from ._plots import NM, arrows, moran_layers, widths

_MOST_ARROWS = 300
_SIDES = {"origin": kit.GREEN, "destination": kit.PINK}


class FlowPicking(FlowBase):
    """Draws the prominent flows, those of the selected regions, or one flow's neighbours."""

    prominence = traitlets.Int(10, min=1, max=100).tag(setting=True)
    arrows = traitlets.Enum(["net", "gross"], "net").tag(setting=True)
    direction = traitlets.Enum(["both", "in", "out"], "both").tag(setting=True)
    flow = traitlets.Tuple().tag(setting=True)

    _links: flows.FlowLinks
    _tests: dict[str, Any]

    def _build_views(self) -> None:
        self._map, self._reading = kit.AreaMap(self._selected, height=480), kit.Note()
        self._map.on_click, self._map.on_hover = self._map_clicked, self._map_hovered
        self._map.on_clear = lambda: setattr(self, "flow", ())
        self._scatters = {
            name: kit.Chart(
                height=185,
                on_click=partial(self._dot_clicked, name),
                on_hover=partial(self._dot_hovered, name),
                on_brush=partial(self._dots_brushed, name),
            )
            for name in ("Before the filter", "After the filter")
        }
        self._flow_menu = ipywidgets.Dropdown(description="Pick a flow", options=[("(none)", ())])
        kit.styled(self._flow_menu, "spatnb-control", "spatnb-set-flow")
        self._flow_menu.observe(self._banner.guard(self._menu_picked), "value")

    def _adopt_map(self) -> dict[str, Any]:
        areas = self._study.areas
        self._map.set_areas(areas, self._study.names)
        self._set_rows(areas.index, self._map.names)
        self._sites = pd.DataFrame(self._map.sites, areas.index)
        self._names = dict(zip(areas.index, self._map.names, strict=True))
        self._drawn = pd.DataFrame(columns=["origin", "destination", "people"])
        self._fill_flow_menu(())
        return {"flow": ()}

    @traitlets.validate("flow")
    def _known_flow(self, proposal: Any) -> tuple[Any, ...]:
        pair = proposal["value"]
        if pair and not (len(pair) == len(set(pair)) == 2 and set(pair) <= set(self._index)):
            raise InputError(f"flow={pair!r} cannot be used. Name an origin and a destination.")
        return pair

    def _label(self, origin: Any, destination: Any) -> str:
        return f"{self._names[origin]} → {self._names[destination]}"

    # Drawing.

    def _draw_flows(self) -> None:
        every, scale = self._every_flow(), self._largest[self.arrows]
        chosen, layers = self._index[self._selected.rows], []
        if len(chosen):
            inward, outward = (every[end].isin(chosen) for end in ("destination", "origin"))
            wanted = {"both": inward | outward, "in": inward, "out": outward}[self.direction]
            shown = every[wanted]
            scale = shown["people"].max() if len(shown) else scale
        elif self.arrows == "net":
            shown = every[: len(self._flows.prominent(self._period, share=self.prominence / 100))]
        else:
            shown = every[: -(-len(every) * self.prominence // 100)]
        self._drawn = drawn = shown[:_MOST_ARROWS]
        self._arrows = arrows(self._sites, drawn, widths(drawn["people"], scale))
        parts = [(drawn, kit.INK, f"{self.arrows.capitalize()} flow")]
        if len(chosen):
            into = drawn["destination"].isin(chosen)
            parts = [
                (drawn[into], kit.GREEN, "To the selection"),
                (drawn[~into], kit.INK, "From it"),
            ]
        for part, colour, label in parts:
            if len(part):
                style = {"colour": colour, "opacity": 0.12 if self.flow else 0.8}
                label = "" if self.flow else f"{label}: widest {kit.number(part['people'].max())}"
                layers.append(
                    arrows(self._sites, part, widths(part["people"], scale), **style, label=label)
                )
        near = self._links.neighbours(*self.flow) if self.flow else None
        self._map.overlay(*layers, *([] if near is None else self._neighbour_arrows(near)))
        lit = (
            None
            if near is None
            else self._index.isin([*self.flow, *near["origin"], *near["destination"]])
        )
        self._map.highlight(lit)
        self._draw_scatters(near, chosen)
        self._fill_flow_menu(self.flow)
        cut = f" Only the largest {_MOST_ARROWS} are drawn." * (len(shown) > len(drawn))
        self._reading.say(
            self._flows_reading(len(shown), chosen) + cut
            if near is None
            else self._flow_reading(near)
        )

    def _every_flow(self) -> pd.DataFrame:
        """Return the period's net or gross flows, largest first."""
        if self.arrows == "net":
            return self._flows.prominent(self._period, share=1).rename(columns={"net": "people"})
        table = self._flows.between(self._period, self._period).to_frame()
        table = table[table["flow"] > 0].rename(columns={"flow": "people"})
        return table.sort_values("people", ascending=False, kind="stable")

    def _measure_flows(self) -> None:
        """Fix the arrows' scale over all periods."""
        counts = self._flows.counts
        net = max(np.nan_to_num(square - square.T).max() for square in counts)
        self._largest = {"gross": float(np.nanmax(counts)), "net": float(net)}

    def _neighbour_arrows(self, near: pd.DataFrame) -> list[kit.Layer]:
        own = pd.DataFrame([self.flow], columns=["origin", "destination"])
        layers = [
            arrows(self._sites, part, 2.5, colour=colour, label=f"{side.capitalize()} neighbours")
            for side, colour in _SIDES.items()
            if len(part := near[near["kind"] == side])
        ]
        return [*layers, arrows(self._sites, own, 5, colour=kit.INK, label="This flow")]

    def _draw_scatters(self, near: pd.DataFrame | None, chosen: pd.Index) -> None:
        reach = 1.08 * max(test.table["value"].abs().max() for test in self._tests.values())
        for name, test in self._tests.items():
            table, marks = test.table, []
            layers = moran_layers(test, colour=kit.BLUE if near is None else kit.GREY)
            if near is not None:
                for side, colour in _SIDES.items():
                    ends = near.loc[near["kind"] == side, ["origin", "destination"]]
                    marks.append(
                        (table.loc[list(ends.itertuples(index=False, name=None))], colour, 8)
                    )
                marks.append((table.loc[[self.flow]], kit.INK, 10))
            elif len(chosen):
                marks.append((table[table.index.isin(chosen, level=0)], kit.ORANGE, 6))
            layers += [
                kit.Points(at["value"], at["lag"], size, colour=tint) for at, tint, size in marks
            ]
            self._scatters[name].draw(
                *layers,
                title=self._tagged(f"{name}: slope I = {test.statistic:z.2f}"),
                x_label=NM,
                y_label="Neighbours' mean",
                x_limits=(-reach, reach),
                y_limits=(-reach, reach),
            )

    def _fill_flow_menu(self, picked: tuple[Any, ...]) -> None:
        ends = zip(self._drawn["origin"].tolist(), self._drawn["destination"].tolist(), strict=True)
        pairs = dict.fromkeys([*ends, *[picked] * bool(picked)])
        with self._muted():
            self._flow_menu.options = [("(none)", ()), *((self._label(*at), at) for at in pairs)]
            self._flow_menu.value = picked

    def _flows_reading(self, shown: int, chosen: pd.Index) -> str:
        if not len(chosen):
            return (
                f"The largest {self.prominence}% of {self.arrows} flows ({shown:,}). Click a "
                "region for its flows, or an arrow or dot for its neighbours."
            )
        total = self._flows.rates(groups=dict.fromkeys(chosen, 0)).loc[(0, self._period), "net"]
        who = self._names[chosen[0]] if len(chosen) == 1 else f"The selection of {len(chosen)}"
        if np.isnan(total):
            return f"{who} has no known flows both in and out."
        return (
            f"{who} {'gains' if total >= 0 else 'loses'} {kit.number(abs(total))} people on "
            f"balance. The map has {count(shown, f'{self.arrows} flow')}."
        )

    def _flow_reading(self, near: pd.DataFrame) -> str:
        (i, j), matrix = self.flow, self._flows.matrix(self._period)
        dot, sides = self._result.table.loc[self.flow], near["kind"].value_counts()
        return (
            f"{self._label(i, j)}: {kit.number(matrix.loc[i, j])} moves and "
            f"{kit.number(matrix.loc[j, i])} back, so nm = {kit.number(dot['value'])}. Its "
            f"{sides.get('origin', 0)} origin and {sides.get('destination', 0)} destination "
            f"neighbours average {kit.number(dot['lag'])}."
        )

    # Clicks.

    def _arrow_at(self, x: float, y: float) -> Any:
        at = self._map.arrow_at(self._arrows, x, y) if len(self._drawn) else None
        return None if at is None else next(self._drawn.iloc[[at]].itertuples())

    def _map_clicked(self, x: float, y: float, row: int | None) -> None:
        if (hit := self._arrow_at(x, y)) is not None:
            self.flow = hit.origin, hit.destination
        else:
            self.flow = ()
            self._selected.set([] if row is None else [row])

    def _map_hovered(self, x: float, y: float, _: int | None) -> str | None:
        if (hit := self._arrow_at(x, y)) is None:
            return None
        return f"{self._label(hit.origin, hit.destination)}\n{kit.number(hit.people)} {self.arrows}"

    def _dot_at(self, name: str, x: float, y: float) -> tuple[Any, ...]:
        if self._result is None:  # the dots belong to the earlier data
            return ()
        table = self._tests[name].table
        at = self._scatters[name].nearest(table["value"], table["lag"], x, y, within=7)
        return () if at is None else table.index[[at]].tolist()[0]

    def _dot_clicked(self, name: str, x: float, y: float) -> None:
        self.flow = self._dot_at(name, x, y)

    def _dot_hovered(self, name: str, x: float, y: float) -> str:
        return self._label(*pair) if (pair := self._dot_at(name, x, y)) else ""

    def _dots_brushed(self, name: str, x: Any, y: Any, add: bool) -> None:
        table = self._tests[name].table
        inside = table.index[table["value"].between(*x) & table["lag"].between(*y)]
        self._selected.set(self._index.isin(inside.unique(0)), add=add)

    def _menu_picked(self, change: Any) -> None:
        if not self._mirroring:
            self.flow = change["new"]
