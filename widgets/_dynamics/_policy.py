"""Basins against classes and funding: a map, a cross-table and a list to download."""

from collections.abc import Mapping, Sequence
from typing import Any

import ipywidgets
import pandas as pd

from spatnb.core import InputError, column, count
from spatnb.dynamics import Basins, cross_table, funding_status

from .. import kit
from ._plots import OUTLOOKS, outlooks


class PolicyPanel(ipywidgets.VBox):
    """The paper's section 4, for any column of classes and any column of funding."""

    def __init__(self, selection: kit.Selection, controls: Sequence[Any]) -> None:
        self.map = kit.AreaMap(selection, height=420)
        self.banner = kit.Banner()
        self._note, self._table, self._list = kit.Note(), kit.Table(), kit.Table()
        self._overlooked: pd.DataFrame | None = None
        self.settings: dict[str, Any] = {}
        download = kit.DownloadButton("Download the at-risk list", self._csv)
        beside = ipywidgets.VBox([self._table, kit.bar(download), self._list])
        super().__init__([kit.bar(*controls), self.banner, self._note, kit.row(self.map, beside)])

    def show(
        self,
        data: pd.DataFrame,
        names: Sequence[str],
        basins: Basins,
        settings: Mapping[str, Any],
        class_names: Mapping[str, str],
    ) -> None:
        """Draw the panel for the explorer's ``classes``, ``funded`` and ``policy_view``."""
        self.banner.clear()
        classes, funded = settings["classes"], settings["funded"]
        status = funding_status(basins, pd.Series(False, index=data.index))
        try:
            if funded:
                status = funding_status(basins, column(data, funded))
        except InputError as error:
            self.banner.show(f"{error} Funding is ignored below.")
            funded = ""
        labels = column(data, classes).replace(class_names) if classes else None

        if labels is not None and settings["policy_view"] == "classes":
            self.map.show(
                labels, kit.category_scale(sorted(set(labels.dropna()), key=str), classes)
            )
        else:
            colours = {key: hue for key, hue in OUTLOOKS.items() if funded or "," not in key}
            self.map.show(outlooks(status), kit.category_scale(colours, "Long-run quadrant"))
        funding = status["funded"].map({True: "All funded", False: "All not funded"})
        tables = [] if labels is None else [cross_table(basins, labels)]
        tables.append(cross_table(basins, funding if funded else ["All"] * len(data)))
        self._table.show(pd.concat(tables).rename_axis(index=None))

        listing = pd.DataFrame({"name": list(names)}, index=data.index)
        for name in filter(None, (classes, settings["population"])):
            listing[name] = labels if name == classes else column(data, name)
        listing = listing.assign(basin=basins.areas["basin"], left_data=basins.areas["left_data"])
        self._overlooked = listing[status["overlooked"]]
        self.settings = {**settings, "funded": funded}
        self._list.show(self._overlooked.rename_axis(index=None), most=6)
        self._note.say(_reading(status, bool(funded)), _CAVEATS[: 1 if funded else 2])

    def _csv(self) -> tuple[str, bytes]:
        from spatnb.io import export_csv

        if self._overlooked is None:
            raise InputError("There is no list yet. Wait for the field.")
        return "at-risk-not-funded.csv", export_csv(self._overlooked, self.settings)


_CAVEATS = (
    "At risk means that a path ends low among low neighbours, in the rural quadrant. It extends "
    "one period's moves for ever, and is no measure of need or of a policy's effect.",
    "No column says who is funded. “Italy, 2001–21, with labour areas” in the Data menu has the "
    "inner areas and the funded project areas.",
)


def _reading(status: pd.DataFrame, funded: bool) -> str:
    at_risk = count(int(status["at_risk"].sum()), "area")
    if not funded:
        return f"At risk: {at_risk}."
    both = (status["at_risk"] & status["funded"]).sum()
    return (
        f"Of {at_risk} at risk, {status['overlooked'].sum():,} are not funded. Of the "
        f"{status['funded'].sum():,} funded, {both:,} are at risk."
    )
