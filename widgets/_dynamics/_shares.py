"""The table of attractors, with each basin's share of the areas and of the population."""

from functools import partial

import ipywidgets
import pandas as pd

from spatnb.core import InputError, count
from spatnb.dynamics import Basins, FieldBootstrap

from .. import kit
from . import _plots

_KINDS = (
    "A true sink has data around it and arrows that point in from all sides. At a stall the "
    "arrows stop because the data do."
)
_NO_ARROWS = "No arrow has data under it to test: choose a larger bandwidth."


class SharesPanel(ipywidgets.VBox):
    """The paper's Table 1, with bands once there is a bootstrap."""

    def __init__(self) -> None:
        self._note, self._table = kit.Note(), kit.Table()
        super().__init__([self._note, self._table])

    def show(
        self,
        basins: Basins,
        people: pd.Series | None,
        draws: FieldBootstrap | None,
        nodes: pd.DataFrame,
        level: float,
    ) -> None:
        """Draw the panel. With ``draws``, ``nodes`` are the arrows tested at ``level``."""
        shares = partial(draws.shares, rule=basins.rule) if draws else basins.shares
        try:
            table, caveats = _plots.share_table(shares(people)), []
        except InputError as error:
            table, caveats = _plots.share_table(shares(None)), [str(error)]
        if people is not None and not caveats:
            gaps = int((people.isna() & basins.areas["basin"].notna()).sum())
            lacking = f"The shares of population leave out {count(gaps, 'area')} without one."
            caveats = [lacking] if gaps else []
        found = basins.attractors.reindex(table.index)
        table = table.assign(y=found["y"], Wy=found["wy"])
        if draws and basins.rule == "detected":
            table["A sink in resamples"] = draws.attractors()["sink_again"].map("{:.0%}".format)
        self._table.show(table.rename(index=_plots.basin_names(basins)))
        if draws is None:
            self._note.say(f"{_KINDS} Run the bootstrap for bands around these shares.", caveats)
            return
        tested = nodes.dropna(subset="p")
        passed = f"{tested['significant'].mean():.0%} of the arrows are significant."
        self._note.say(
            f"{_KINDS} Brackets hold 90% of {draws.simulations} resamples of {draws.resampled}. "
            + (f"At the {100 * level:g}% level, {passed}" if len(tested) else _NO_ARROWS),
            caveats + [caveat for caveat in draws.caveats if caveat not in basins.caveats],
        )
