"""A map whose areas are the land, with a surface or the observed sites drawn on it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatnb.smoothing import Raster, SurfaceFit

from .. import kit
from ._fitted import Fitted
from ._inputs import Inputs, Sites

VIEWS = {
    "fitted": "Smoothed surface",
    "observed": "Observed values",
    "se": "Standard error",
    "change": "Change between periods",
    "residual": "Residuals",
    "site": "Site effects",
    "basis": "One basis function",
    "truth": "True surface",
    "error": "Smoothed minus true",
}
KNOWN_TRUTH = ("truth", "error")
_MOST_DOTS = 20_000

Values = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _NoSelection(kit.Selection):
    """Sites are selected here, never the polygons of the boundary."""

    def set(self, rows: Any, *, add: bool = False) -> None:
        pass


class SurfaceMap(kit.AreaMap):
    """Shows one of ``VIEWS``. Hovering names the nearest site."""

    def __init__(self, *, height: int = 460) -> None:
        super().__init__(_NoSelection(), height=height)
        self.on_hover = self._describe
        self._sites: Sites | None = None
        self._rasters: list[Raster] = []
        self._dots: list[kit.Layer] = []
        self._marks: tuple[kit.Layer, ...] = ()
        self._reading: Callable[[float, float, int], str] = lambda x, y, site: ""

    def set_inputs(self, inputs: Inputs, like: "SurfaceMap | None" = None) -> None:
        self._sites, self._rasters, self._dots, self._marks = inputs.sites, [], [], ()
        self._reading = lambda x, y, site: ""
        self.set_areas(inputs.land if like is None else like)
        self._places = np.column_stack(self.shapes.projection.to_map(*inputs.sites.xy.T))

    def nearest(self, x: float, y: float, among: np.ndarray | None = None) -> int:
        """Return the site, or the one of some points, that is nearest on the map."""
        to_map = self.shapes.projection.to_map
        places = self._places if among is None else np.column_stack(to_map(*among.T))
        return int(np.nanargmin(np.hypot(*(places - to_map(x, y)).T)))

    def mark(self, *layers: kit.Layer) -> None:
        """Draw layers over whatever the map shows."""
        self._marks = layers
        self.overlay(*self._dots, *layers)

    def mean(self, fit: SurfaceFit, time: float) -> Values:
        return lambda x, y: self._raster(fit, x, y).mean(fit, time)

    def show_values(self, values_at: Values, scale: kit.Scale) -> None:
        def reading(x: float, y: float, site: int) -> str:
            return f"{scale.title}: {kit.number(values_at(np.array([x]), np.array([y]))[0])}"

        self._reading = reading
        self.show_surface(lambda x, y: _to_the_shore(x, y, values_at(x, y)), scale)
        if self._dots:
            self._dots = []
            self.mark(*self._marks)

    def show_view(
        self, fitted: Fitted, view: str, period: Any, since: Any, colours: dict[str, Any]
    ) -> None:
        fit, time, when = fitted.fit, fitted.number(period), fitted.when(period)
        mean, truth = self.mean(fit, time), fitted.inputs.truth
        if view == "observed":
            scale = fitted.scale(f"{fitted.label}, observed{when}", colours, fitted.rows[view])
            self._show_dots(fitted.at_sites(view, period), scale)
        elif view == "residual":
            title = f"Standardised residual{when}"
            scale = kit.numeric_scale(
                fitted.rows[view], title, diverging=True, trim=0.01, **colours
            )
            self._show_dots(fitted.at_sites(view, period), scale)
        elif view == "site":
            unit = "" if fit.family == "gaussian" else " on the logarithm"
            title = f"Site effect{unit}" if fitted.has_sites else "This model has no site effects"
            effects = fitted.rows["site_effect"]
            scale = kit.numeric_scale(effects, title, diverging=True, trim=0.01, **colours)
            self._show_dots(fitted.at_sites("site_effect", period), scale)
        elif view == "se":
            unit = "" if fit.family == "gaussian" else " of the logarithm"
            title = f"Standard error{unit}{when}"
            scale = kit.numeric_scale(
                fitted.rows[view], title, trim=0.001, colours="YlOrBr", **colours
            )
            self.show_values(lambda x, y: self._raster(fit, x, y).se(fit, time), scale)
        elif view == "change":
            before = self.mean(fit, fitted.number(since))
            changes = fitted.means - fitted.means[fitted.position(since)]
            title = (
                f"{fitted.label}, change{fitted.when(since, ' from ')}{fitted.when(period, ' to ')}"
            )
            scale = kit.numeric_scale(changes, title, diverging=True, trim=0.002, **colours)
            self.show_values(lambda x, y: mean(x, y) - before(x, y), scale)
        elif view == "truth" and truth is not None:
            scale = fitted.scale(f"{fitted.label}, true{when}", colours)
            self.show_values(lambda x, y: truth(x, y, time), scale)
        elif view == "error" and truth is not None:
            errors = fitted.rows["mean"] - fitted.inputs.data["truth"]
            title = f"Smoothed minus true{when}"
            scale = kit.numeric_scale(errors, title, diverging=True, trim=0.002, **colours)
            self.show_values(lambda x, y: mean(x, y) - truth(x, y, time), scale)
        else:
            self.show_values(mean, fitted.scale(f"{fitted.label}, smoothed{when}", colours))

    def show_basis(self, fitted: Fitted, number: int) -> None:
        title = f"Basis function {number} ({fitted.knots['kind'].iloc[number]} knot)"
        self.show_values(
            lambda x, y: fitted.fit.basis_function(number, np.column_stack([x, y])),
            kit.numeric_scale([], title, diverging=True, limits=(-1, 1)),
        )

    def _show_dots(self, values: np.ndarray, scale: kit.Scale) -> None:
        assert self._sites is not None
        self._reading = lambda x, y, site: f"{scale.title}: {kit.number(values[site])}"
        known = np.flatnonzero(np.isfinite(values))
        stride = len(known) // _MOST_DOTS + 1
        known, parts = known[::stride], len(self.shapes)
        size = float(np.clip(200 / np.sqrt(max(len(known), 1)), 2.5, 9))
        label = f"One site in {stride} is drawn" if stride > 1 else ""
        colour = scale.paint(values[known])
        x, y = self._sites.xy[known].T
        self._dots = [kit.Points(x, y, size, colour=colour, label=label)]
        self.show(np.zeros(parts), scale, muted=np.ones(parts), muted_label="No observation")
        self.mark(*self._marks)

    def _raster(self, fit: SurfaceFit, x: np.ndarray, y: np.ndarray) -> Raster:
        """Keep the basis of the last two fits drawn, so that another year costs one product."""
        xy = np.column_stack([x, y])
        found = next((raster for raster in self._rasters if raster.serves(fit, xy)), None)
        if found is None:
            found = Raster(fit, xy)
            if len(xy) > 1:
                self._rasters = [*self._rasters[-1:], found]
        return found

    def _describe(self, x: float, y: float, part: int | None) -> str:
        if part is None or self._sites is None:
            return ""
        site = self.nearest(x, y)
        return f"Nearest site: {self._sites.names[site]}\n{self._reading(x, y, site)}"


def _to_the_shore(x: np.ndarray, y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give a shore pixel whose centre lies at sea the value of the pixel next to it."""
    from scipy.spatial import KDTree

    blank, xy = np.isnan(values), np.column_stack([x, y])
    if blank.any() and not blank.all():
        spacing = np.median(np.hypot(*np.diff(xy, axis=0).T))
        tree = KDTree(xy[~blank], balanced_tree=False)
        beside = tree.query(xy[blank], distance_upper_bound=1.6 * spacing)[1]
        values[blank] = np.append(values[~blank], np.nan)[beside]
    return values


def knot_layers(fitted: Fitted, shown: bool) -> list[kit.Layer]:
    """Return the knots if they are wanted, and always the knots and sites left out."""
    layers: list[kit.Layer] = []
    for kind, colour, rim in (("interior", "#c8ced6", kit.INK), ("boundary", kit.INK, "#ffffff")):
        knots = fitted.knots[fitted.knots["kind"] == kind]
        if shown and len(knots):
            label = f"{len(knots)} {kind} knots"
            layers.append(kit.Points(knots["x"], knots["y"], 4, rim, colour=colour, label=label))
    faults = (
        (fitted.fit.rejected_knots[["x", "y"]].to_numpy(float), kit.RED, "Knot left out"),
        (fitted.strays[:_MOST_DOTS], kit.PINK, "Site outside the surface"),
    )
    for xy, colour, label in faults:
        if len(xy):
            layers.append(kit.Points(xy[:, 0], xy[:, 1], 6, kit.INK, colour=colour, label=label))
    return layers
