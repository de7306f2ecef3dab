"""The area map: an ipyleaflet map whose areas are one image, redrawn for each view."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import ipyleaflet
import ipywidgets
import numpy as np
import shapely

from spatnb.plot import (
    INK,
    Arrows,
    Frame,
    Layer,
    Map,
    Points,
    Shading,
    Shapes,
    Surface,
    legend_entries,
    project_layer,
    shading_of,
)
from spatnb.space import area_names

from .._html import Banner, escape, legend_html, styled, swatches
from .._worker import PAGE_LOCK
from ._mercator import Mercator, corners, degrees, fitted, mercator
from ._paint import BLANK, Canvas, svg_overlay
from ._pointer import Gesture, Pointer
from ._selection import Selection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SURFACE_STEP = 4  # image pixels per value of a surface
_TOOLS = ("move", "rectangle", "lasso", "clear", "fit")
_TOOLS_HEIGHT = 26
_MAX_ZOOM = 22
_NOTHING = Map(None)


def _tile_layer() -> ipyleaflet.TileLayer:
    """Return the host's tiles, or else OpenStreetMap's. Beyond the last level they are enlarged."""
    if address := os.environ.get("SPATNB_TILES", "").strip():
        credit = escape(os.environ.get("SPATNB_TILES_CREDIT", ""))
        tiles = ipyleaflet.TileLayer(url=address, attribution=credit)
    else:
        tiles = ipyleaflet.basemap_to_tiles(ipyleaflet.basemaps.OpenStreetMap.Mapnik)
    tiles.max_native_zoom, tiles.max_zoom = 19, _MAX_ZOOM
    return tiles


class AreaMap(ipywidgets.VBox):
    """A map of polygons or points with a legend, hover names and selection tools.

    Coordinates in and out are in the CRS of the data. Without a ``selection`` it selects nothing.

    Attributes
    ----------
    on_click : callable or None
        ``on_click(x, y, row)`` replaces the selecting of the clicked row (None off the areas).
    on_region : callable or None
        ``on_region(polygon)`` is called after a rectangle or lasso has selected its rows.
    on_clear : callable or None
        Called after the Clear button has emptied the selection.
    on_hover : callable or None
        ``on_hover(x, y, row)`` returns hover text, or None for the usual name and value.
    """

    def __init__(self, selection: Selection | None = None, *, height: int = 460) -> None:
        self.selection = Selection() if selection is None else selection
        self._selects = selection is not None
        self.on_click: Callable[[float, float, int | None], None] | None = None
        self.on_region: Callable[[shapely.Geometry], None] | None = None
        self.on_clear: Callable[[], None] | None = None
        self.on_hover: Callable[[float, float, int | None], str | None] | None = None
        self.names: Sequence[str] = ()
        self.banner = Banner()
        self._images = [ipyleaflet.ImageOverlay(url=BLANK) for _ in range(3)]  # areas, veil, layers
        self.leaflet = ipyleaflet.Map(
            layers=self._images,
            zoom_snap=0,
            max_zoom=_MAX_ZOOM,
            attribution_control=False,
            box_zoom=False,
            layout={"height": f"{height}px", "width": "100%"},
        )
        self._pointer = Pointer(self._gesture, self._hover_text, self.banner, hovers=True)
        self._legend = styled(ipywidgets.HTML(), "spatnb-legend")
        sheet = styled(ipywidgets.Box([self.leaflet, self._pointer]), "spatnb-sheet")
        super().__init__([sheet, self._legend, self.banner])
        self.add_class("spatnb-map")
        self.map = _NOTHING
        self._shapes: Shapes | None = None
        self._shading: Shading | Surface = Shading.plain(0)
        self._strength: np.ndarray | None = None
        self._layers: list[Layer] = []
        self._frame = Frame((0, 1), (0, 1), 600, height)
        self._canvas: Canvas | None = None
        self._tiles: tuple[ipyleaflet.TileLayer, ipyleaflet.AttributionControl] | None = None
        self._marked = self.selection.rows
        self._links: list[Any] = []
        self.selection.listen(self._selection_changed)
        self.leaflet.observe(self.banner.guard(self._moved), ["bounds", "pixel_bounds"])
        self._pointer.observe(self.banner.guard(self._resized), "size")
        self._pointer.observe(self.banner.guard(self._switch_basemap), "basemap")

    def set_areas(self, data: Any, names: Any = None, figure: Map | None = None) -> None:
        """Show new areas: a GeoDataFrame, a GeoSeries, or `Shapes` made for a page.

        ``names`` are hover names: by default a column called "name", or else the index.
        """
        self._shapes = data if isinstance(data, Shapes) else Shapes(data, Mercator)
        self.names = list(map(str, area_names(data))) if names is None else names
        on_earth = self.shapes.projection.crs is not None
        self._pointer.tools = [*_TOOLS, "basemap"] if on_earth else list(_TOOLS)
        self._pointer.basemap &= on_earth
        self._canvas, self.map = None, _NOTHING
        self._shading, self._strength, self._layers = Shading.plain(len(self.shapes)), None, []
        self.draw(figure)
        self.fit()

    @property
    def shapes(self) -> Shapes:
        if self._shapes is None:
            raise RuntimeError("Call set_areas first.")
        return self._shapes

    def draw(self, figure: Map | None) -> None:
        """Show a map of the areas, repainting only the parts that differ from the last.

        Values that are a function are asked for up to 100,000 points in each view: keep it quick.
        """
        old, new = self.map, figure or _NOTHING
        if any(
            getattr(old, part) is not getattr(new, part) for part in ("values", "scale", "muted")
        ):
            self._shading = shading_of(new, len(self.shapes))
            self._draw_areas()
        self.map = new
        if old.highlight is not new.highlight:
            lit = new.highlight
            self._strength = (
                None if lit is None else np.nan_to_num(np.asarray(lit, float)).clip(0, 1)
            )
            self._draw_veil()
        if list(old.layers) != list(new.layers):
            self._layers = [project_layer(layer, self.shapes.projection) for layer in new.layers]
            self._draw_layers()
        self._draw_legend()

    def arrow_at(self, arrows: Arrows, x: float, y: float) -> int | None:
        """Return which of the arrows passes within a few pixels of a point, if any."""
        if not np.size(arrows.x0):
            return None
        shafts = project_layer(arrows, self.shapes.projection).shafts(self._frame)
        point = shapely.Point(np.array(self.shapes.projection.to_map(x, y)) / self._frame.pixel)
        gaps = shapely.distance(shapely.linestrings(shafts.real, shafts.imag), point)
        gaps = gaps - np.divide(arrows.width, 2)
        return int(gaps.argmin()) if gaps.min() <= 4 else None

    def fit(self) -> None:
        """Show the whole map."""
        self._look_at(
            fitted(self.shapes.bounds, self._frame.width, self._frame.height, _TOOLS_HEIGHT)
        )

    def zoom_to(self, rows: Any) -> None:
        """Show some rows, with room around them."""
        sites, whole = self.shapes.sites[rows].reshape(-1, 2), self.shapes.bounds.reshape(2, 2)
        if np.isfinite(sites).any():
            low, high = np.nanmin(sites, axis=0), np.nanmax(sites, axis=0)
            room = max((high - low).max() / 2, np.ptp(whole, axis=0).max() / 200)
            bounds = np.concatenate([low - room, high + room])
            self._look_at(fitted(bounds, self._frame.width, self._frame.height))

    def follow(self, other: "AreaMap") -> None:
        """Pan and zoom together with another map of the same areas."""
        ends = [((other.leaflet, name), (self.leaflet, name)) for name in ("center", "zoom")]
        self._links = [ipywidgets.jslink(*pair) for pair in ends]

    def figure(self) -> "Figure":
        """Redraw the present view with matplotlib."""
        from spatnb.plot import draw_view, panels

        frame, selected = self._frame, self.selection.mask(len(self.shapes))
        figure, (axes,) = panels(width=6.5, height=6.5 * frame.height / frame.width + 1)
        draw_view(axes, self.map, self.shapes, frame, selected)
        return figure

    def _look_at(self, frame: Frame) -> None:
        self._set_frame(frame)
        longitude, latitude = degrees(np.mean(frame.x), np.mean(frame.y))
        with self.leaflet.hold_sync():
            self.leaflet.center = [float(latitude), float(longitude)]
            self.leaflet.zoom = float(-np.log2(256 * frame.pixel[0]))

    def _resized(self, change: Any) -> None:
        if self._shapes is not None and min(change["new"]) > 0:
            with PAGE_LOCK:
                width, height = change["new"]
                self._look_at(fitted(self.shapes.bounds, width, height, _TOOLS_HEIGHT))

    def _moved(self, _: object) -> None:
        view = self.leaflet
        width, height = view.right - view.left, view.bottom - view.top
        if self._shapes is None or not self._pointer.size or min(width, height) < 2:
            return
        x, y = mercator([view.west, view.east], [view.south, view.north])
        shift = np.abs(np.subtract([x, y], [self._frame.x, self._frame.y])).max()
        if shift > 1.5 * self._frame.pixel[0] and x[0] < x[1] and y[0] < y[1]:
            with PAGE_LOCK:
                self._set_frame(Frame(tuple(x), tuple(y), round(width), round(height)))

    def _set_frame(self, frame: Frame) -> None:
        self._frame, self._canvas = frame, Canvas(self.shapes.index_image(frame))
        self._draw_areas()
        self._draw_marks()

    def _put(self, position: int, url: str) -> None:
        image = self._images[position]
        with image.hold_sync():
            image.url, image.bounds = url, corners(self._frame)

    def _draw_areas(self) -> None:
        shading, canvas = self._shading, self._canvas
        if canvas is None:
            return
        if isinstance(shading, Shading):
            self._put(0, canvas.areas(shading.codes, shading.colours))
        else:
            codes = shading.grid(canvas.land, self._frame, self.shapes.projection, _SURFACE_STEP)
            self._put(0, canvas.surface(codes, list(shading.scale.colours), _SURFACE_STEP))

    def _selection_changed(self) -> None:
        if self._marked is not self.selection.rows:
            self._draw_veil()
        self._draw_layers()

    def _draw_marks(self) -> None:
        self._draw_veil()
        self._draw_layers()

    def _draw_veil(self) -> None:
        if self._canvas is None:
            return
        self._marked = self.selection.rows
        selected, strength = self.selection.mask(len(self.shapes)), self._strength
        if strength is None and selected.sum() > 1:
            strength = np.where(selected, 1, 0.35)
        if strength is None and not selected.any():
            self._put(1, BLANK)
        else:
            self._put(1, self._canvas.veil(strength, selected, ringed=self._strength is not None))

    def _draw_layers(self) -> None:
        if self._canvas is None:
            return
        layers, row = list(self._layers), self.selection.single
        if self._shapes is not None and row is not None and row < len(self.shapes):
            x, y = self.shapes.sites[row]
            layers.append(Points(x, y, size=4, colour="#ffffff", outline=INK))
        self._put(2, svg_overlay(layers, self._frame))

    def _draw_legend(self) -> None:
        scale = self._shading.scale
        legend = "" if scale is None else legend_html(scale, self._shading.extra)
        notes = ["Outlines are simplified for drawing only."] * bool(self.shapes.simplified)
        notes += ["The basemap stays blank without the internet."] * self._pointer.basemap
        legend += swatches(*legend_entries(self._layers))
        self._legend.value = legend + "".join(f"<small>{escape(note)}</small>" for note in notes)
        self._pointer.label = "Map" if scale is None else f"Map of {scale.title}"

    def _switch_basemap(self, change: Any) -> None:
        if self._tiles is None:
            self._tiles = _tile_layer(), ipyleaflet.AttributionControl(position="bottomright")
        for part in self._tiles:
            (self.leaflet.add if change["new"] else self.leaflet.remove)(part)
        self._images[0].opacity = 0.75 if change["new"] else 1.0
        self._draw_legend()

    def _on_map(self, shares: np.ndarray) -> tuple[Any, Any]:
        (west, east), (south, north) = self._frame.x, self._frame.y
        return west + shares[..., 0] * (east - west), north - shares[..., 1] * (north - south)

    def _pick(self, shares: np.ndarray) -> tuple[float, float, int | None]:
        on_map = self._on_map(shares)
        x, y = self.shapes.projection.to_data(*on_map)
        return float(x), float(y), self.shapes.row_at(*on_map, self._frame)

    def _hover_text(self, shares: np.ndarray) -> str:
        if self._shapes is None:
            return ""
        x, y, row = self._pick(shares)
        if self.on_hover is not None and (text := self.on_hover(x, y, row)) is not None:
            return text
        return "" if row is None else f"{self.names[row]}\n{self._shading.text(x, y, row)}".strip()

    def _gesture(self, gesture: Gesture) -> None:
        if gesture.kind == "fit":
            self.fit()
        elif gesture.kind == "clear":
            self.selection.clear()
            if self.on_clear is not None:
                self.on_clear()
        elif gesture.kind == "region":
            self._enclose(np.column_stack(self._on_map(gesture.points)), gesture.add)
        else:
            x, y, row = self._pick(gesture.points[0])
            if self.on_click is not None:
                self.on_click(x, y, row)
            elif self._selects:
                self.selection.set([] if row is None else [row], add=gesture.add)

    def _enclose(self, outline: np.ndarray, add: bool) -> None:
        if len(outline) < 3:
            return
        region = shapely.make_valid(
            shapely.Polygon(outline), method="structure", keep_collapsed=False
        )
        if self._selects:
            self.selection.set(shapely.contains_xy(region, *self.shapes.sites.T), add=add)
        if self.on_region is not None and not region.is_empty:
            to_data = self.shapes.projection.to_data
            region = region.segmentize(20 * self._frame.pixel[0])
            self.on_region(shapely.transform(region, lambda xy: np.column_stack(to_data(*xy.T))))
