"""Images for maps and charts: palette PNGs of areas, clouds of dots, and SVG overlays."""

import base64
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image

from spatnb.plot import INK, ORANGE, Fill, Frame, Layer, Line, Points, Text, rgb

from .._html import escape

BLANK = "data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="
_COAST = "#6e7781"
_VEIL_LEVELS, _VEIL_OPACITY = 16, 0.8


def png(pixels: np.ndarray, palette: np.ndarray | None = None) -> bytes:
    """Encode RGBA pixels, or positions in an RGBA palette, as quickly as PNG allows."""
    image = Image.fromarray(pixels)
    if palette is not None:
        image.putpalette(palette.astype(np.uint8).tobytes(), "RGBA")
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def data_uri(content: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _rim(mask: np.ndarray, width: int = 1) -> np.ndarray:
    """Return the pixels just outside a mask."""
    grown = mask
    for _ in range(width):
        inner, grown = grown, grown.copy()
        grown[1:] |= inner[:-1]
        grown[:-1] |= inner[1:]
        grown[:, 1:] |= inner[:, :-1]
        grown[:, :-1] |= inner[:, 1:]
    return grown & ~mask


class Canvas:
    """One view of the areas, ready to be coloured by a look-up per pixel."""

    def __init__(self, index: np.ndarray) -> None:
        self.index = index
        border = np.zeros(index.shape, dtype=bool)
        border[:-1] = index[:-1] != index[1:]
        border[:, :-1] |= index[:, :-1] != index[:, 1:]
        self.land = index > 0
        self._coast = _rim(self.land)
        self._keys = 2 * index.astype(np.intp) + np.where(self.land, border, self._coast)
        crowding = np.count_nonzero(border & self.land) / (np.count_nonzero(self.land) or 1)
        self._border_shade = float(np.interp(crowding, [0.05, 0.3], [0.35, 0.0]))

    def _palette(self, colours: list[str]) -> np.ndarray:
        """Return: nothing, the coast, then each colour and its border's."""
        fills = rgb(colours).astype(float)
        borders = fills + self._border_shade * (90 - fills)
        solid = np.vstack([rgb([_COAST] * 2), np.hstack([fills, borders]).reshape(-1, 3)])
        return np.column_stack([solid, 255 * (np.arange(len(solid)) > 0)])

    def areas(self, codes: np.ndarray, colours: list[str]) -> str:
        """Paint each row in ``colours[code]``."""
        table = 2 * np.append(0, codes + 1)[:, None] + [0, 1]
        pixels = table.astype(np.uint8).ravel().take(self._keys)
        return data_uri(png(pixels, self._palette(colours)))

    def surface(self, codes: np.ndarray, colours: list[str], step: int) -> str:
        """Paint a coarser grid of codes inside the areas; -1 stays empty."""
        height, width = self.index.shape
        cells = (2 * (codes + 1)).astype(np.uint8).repeat(step, 0).repeat(step, 1)
        pixels = cells[:height, :width] * self.land + self._coast
        return data_uri(png(pixels, self._palette(colours)))

    def veil(self, strength: np.ndarray | None, selected: np.ndarray, ringed: bool) -> str:
        """Fade rows by ``1 - strength`` and outline the selected, and the lit if ``ringed``."""
        pixels = np.zeros(self.index.shape, dtype=np.uint8)
        if strength is not None:
            levels = np.rint((1 - strength) * (_VEIL_LEVELS - 1))
            pixels = np.append(0, levels).astype(np.uint8).take(self.index)
            if ringed:
                pixels[_rim(np.append(False, strength > 0).take(self.index), 3)] = _VEIL_LEVELS
        if selected.any():
            thickness = 4 if selected.sum() == 1 else 2
            pixels[_rim(np.append(False, selected).take(self.index), thickness)] = _VEIL_LEVELS + 1
        alpha = np.append(np.linspace(0, 255 * _VEIL_OPACITY, _VEIL_LEVELS), [255, 255])
        palette = np.column_stack([rgb(["#ffffff"] * _VEIL_LEVELS + [ORANGE, INK]), alpha])
        return data_uri(png(pixels, palette))


def _pixels(layer: Any, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    unit_x, unit_y = frame.pixel
    x, y = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (layer.x, layer.y))
    return (x - frame.x[0]) / unit_x, (frame.y[1] - y) / unit_y


def dot_cloud(points: Points, frame: Frame, sharpness: float = 1.5) -> np.ndarray:
    """Paint many dots as RGBA pixels that darken where they overlap."""
    width, height = round(frame.width * sharpness), round(frame.height * sharpness)
    x, y = (values * sharpness for values in _pixels(points, frame))
    seen = np.isfinite(x + y)
    radii = np.broadcast_to(points.size, len(x))[seen] * sharpness / 2
    colours = np.broadcast_to(rgb(points.colour), (len(x), 3))[seen]
    columns, rows = np.floor(x[seen]).astype(int), np.floor(y[seen]).astype(int)
    reach = int(radii.max(initial=0))
    top, cells = np.full(width * height, -1), []
    for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
        i, j = rows + down - reach, columns + across - reach
        inside = np.hypot(down - reach, across - reach) <= radii
        dots = np.flatnonzero(inside & (i >= 0) & (i < height) & (j >= 0) & (j < width))
        cells.append(i[dots] * width + j[dots])
        top[cells[-1]] = np.maximum(top[cells[-1]], dots)
    layers = np.bincount(np.concatenate(cells), minlength=width * height)
    covered = np.flatnonzero(layers)
    image = np.zeros((width * height, 4), dtype=np.uint8)
    image[covered, :3] = colours[top[covered]]
    image[covered, 3] = 255 * (1 - (1 - points.opacity) ** layers[covered])
    return image.reshape(height, width, 4)


def svg_overlay(layers: Iterable[Layer], frame: Frame) -> str:
    """Draw layers, in the frame's coordinates, as an image of the frame."""
    body = "".join(_svg(part, frame) for layer in layers for part in layer.parts(frame))
    size = f'viewBox="0 0 {frame.width} {frame.height}" preserveAspectRatio="none"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size} fill="none">{body}</svg>'
    return data_uri(svg.encode(), "svg+xml") if body else BLANK


def _svg(part: Layer, frame: Frame) -> str:
    x, y = _pixels(part, frame)
    known = np.isfinite(x + y)
    if isinstance(part, Points):
        near = (np.abs(x / frame.width - 0.5) < 0.55) & (np.abs(y / frame.height - 0.5) < 0.55)
        return _svg_dots(part, x, y, near)
    if isinstance(part, Text):
        look = f'fill="{part.colour}" stroke="#fff" stroke-width="3" paint-order="stroke"'
        font = f'font-family="sans-serif" font-size="{part.size}" text-anchor="middle"'
        texts = (
            f'<text x="{x[i]:.1f}" y="{y[i] + part.size / 3:.1f}">{escape(part.texts[i])}</text>'
            for i in np.flatnonzero(known).tolist()
        )
        return f"<g {look} {font}>{''.join(texts)}</g>"
    commands = np.where(np.append(False, known[:-1])[: len(known)], "L", "M")
    corners = zip(commands[known], x[known].tolist(), y[known].tolist(), strict=True)
    path = "".join(f"{command}{a:.1f} {b:.1f}" for command, a, b in corners)
    if isinstance(part, Line):
        look = f'stroke="{part.colour}" stroke-width="{part.width}" stroke-linejoin="round"'
        look += ' stroke-dasharray="6 4"' * part.dashed
    elif isinstance(part, Fill):
        look = f'fill="{part.colour}"'
    else:
        raise TypeError(f"A map cannot draw {type(part).__name__}.")
    return f'<path d="{path}" {look} opacity="{part.opacity}"/>'


def _svg_dots(points: Points, x: np.ndarray, y: np.ndarray, shown: np.ndarray) -> str:
    """Draw dots of one look as one path of round caps, which is far smaller than circles."""
    sizes = np.round(np.broadcast_to(points.size, len(x)) * 2) / 2
    colours = np.broadcast_to(points.colour, len(x))
    paths: dict[tuple[float, str], dict[str, None]] = {}
    for size, colour, a, b in zip(
        *(v[shown].tolist() for v in (sizes, colours, x, y)), strict=True
    ):
        paths.setdefault((size, colour), {})[f"M{a:.1f} {b:.1f}h0"] = None
    looks = [(size, colour, "".join(dots)) for (size, colour), dots in paths.items()]
    rims = [(size + 2, points.outline, path) for size, _, path in looks if points.outline]
    body = "".join(
        f'<path d="{path}" stroke="{colour}" stroke-width="{size}"/>'
        for size, colour, path in rims + looks
    )
    return f'<g stroke-linecap="round" opacity="{points.opacity}">{body}</g>'
