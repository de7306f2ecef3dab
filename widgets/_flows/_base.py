"""The flows, the period and the weights, which every part of the flows page depends on."""

from typing import Any

import traitlets

from spatnb import flows
from spatnb.flows import KINDS

from .. import kit
from ._data import Study

WEIGHTS = {"neighbours", "distance", "kind"}


class FlowBase(kit.Explorer):
    """The settings and state that the map and the tabs share."""

    period = traitlets.Any(0).tag(setting=True)
    neighbours = traitlets.Enum(["distance", "border"], "distance").tag(setting=True)
    distance = traitlets.Float(1.0).tag(setting=True)
    kind = traitlets.Enum(KINDS, "combined").tag(setting=True)
    absent = traitlets.Enum(["missing", "zero"], "missing").tag(setting=True)
    offset = traitlets.Float(0.0).tag(setting=True)
    seed = traitlets.Int(1).tag(setting=True)

    _study: Study
    _flows: flows.Flows
    _period: Any  # that of the result on screen

    @property
    def _unit(self) -> str:
        return "map units" if self._study.areas.crs is None else "km"

    def _links_call(self, neighbours: str | None = None) -> tuple[Any, str]:
        """Return a function that builds the links as now set, and its code."""
        options: dict[str, Any] = {"kind": self.kind}
        name, regions = "areas", self._study.areas
        if (neighbours or self.neighbours) == "distance":
            name, regions, options["distance"] = "distances", self._study.distances, self.distance
        code = kit.call_code("spatnb.flows.flow_links", name, **options)
        return lambda: flows.flow_links(regions, **options), code

    def _tagged(self, title: str) -> str:
        return f"{title} (simulated)" if self._study.simulated else title
