"""A surface at the same many points, year after year: what a map needs."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ._result import SurfaceFit

Array = NDArray[np.float64]

_CHUNK = 8_192


class Raster:
    """The spatial basis of a fit at fixed points, kept in single precision.

    It also serves every fit made from that one by ``with_smoothness``.
    """

    def __init__(self, fit: SurfaceFit, xy: Array) -> None:
        model = fit._model
        self._xy, self._margins = xy, model.parts[0].margins
        self._pieces = [
            (part.number, chunk, part.margins.in_space(flat).astype(np.float32))
            for part, rows in model.by_part(xy)
            for chunk in np.split(rows, np.arange(_CHUNK, len(rows), _CHUNK))
            for flat in [model.domain.plane.flatten(xy[chunk])]
        ]

    def serves(self, fit: SurfaceFit, xy: Array) -> bool:
        """Tell whether this is the basis of that fit at those points."""
        return fit._model.parts[0].margins is self._margins and np.array_equal(xy, self._xy)

    def mean(self, fit: SurfaceFit, time: float) -> Array:
        """Return the fitted mean; NaN where there is no fit."""
        eta, parts = np.full(len(self._xy), np.nan), {p.number: p for p in fit._model.parts}
        for number, rows, space in self._pieces:
            part = parts[number]
            eta[rows] = np.einsum("ij,j", space, part.margins.at_time(time, part.fit.beta))
        with np.errstate(over="ignore"):
            return fit._model.options.family.mean(eta)

    def se(self, fit: SurfaceFit, time: float) -> Array:
        """Return the standard error on the link scale."""
        se, factors = np.full(len(self._xy), np.nan), {}
        for part in fit._model.parts:
            then = part.margins.at_time(time, part.fit.root)
            factors[part.number] = np.asarray(np.linalg.qr(then.T, mode="r"), np.float32).T
        for number, rows, space in self._pieces:
            se[rows] = np.linalg.norm(space @ factors[number], axis=1)
        return se
