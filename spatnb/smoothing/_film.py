"""The soap film basis and its penalties (the paper's eq. 3-7)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ._cubic import CubicSpline
from ._design import Block
from ._grid import Grid

Array = NDArray[np.float64]


class Film:
    """Boundary functions, loop by loop, followed by one function per interior knot.

    A boundary function is harmonic and equals one cyclic spline basis function on the
    boundary. An interior function g has Laplacian rho, whose own Laplacian is a point
    source at the knot; both are zero on the boundary.

    Parameters
    ----------
    grid : Grid
        The domain and its nodes.
    knots : ndarray
        Interior knots, each nearest to an interior node of its own.
    loop_knots : sequence of int
        Knots of the cyclic spline on each loop; k knots give k - 1 functions.
    """

    def __init__(self, grid: Grid, knots: Array, loop_knots: Sequence[int]) -> None:
        self.grid, self.knots = grid, knots
        self.splines = [
            CubicSpline(np.linspace(0, loop.length, k), cyclic=True)
            for loop, k in zip(grid.loops, loop_knots, strict=True)
        ]
        self.blocks = [
            Block(f"hole {i}" if i else "boundary", spline.penalty, 1, "boundary")
            for i, spline in enumerate(self.splines)
        ]
        self._rim = sum(spline.size for spline in self.splines)
        self.size = self._rim + len(knots)
        self.constant = np.append(np.ones(self._rim), np.zeros(len(knots)))

        laplacian, exposure, positions = grid.laplacian()
        solver = splu(
            sparse.csc_matrix(laplacian),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        coastal = np.flatnonzero(exposure)
        loads = np.zeros((grid.count, self.size), order="F")
        loads[coastal] = exposure[coastal, None] * self._on_boundary(positions[coastal])
        loads[grid.node_at(knots), self._rim + np.arange(len(knots))] = 1
        self._values = np.ascontiguousarray(solver.solve(loads))
        if len(knots):
            rho = self._values[:, self._rim :].copy()
            bumps = solver.solve(rho)
            height = bumps.max(axis=0)
            self._values[:, self._rim :] = bumps / height
            rho /= height * grid.step
            self.blocks.append(Block("interior", rho.T @ rho, 0, "interior"))

    def __call__(self, xy: Array, which: slice | list[int] = slice(None)) -> Array:
        """Evaluate the basis functions, or some of them, one row per point.

        A point beyond the outline takes the value at the nearest point of the outline.
        """
        weights, rest = self.grid.interpolation(xy)
        basis = weights @ self._values[:, which]
        coastal = np.flatnonzero(rest)
        basis[coastal] += rest[coastal, None] * self._on_boundary(xy[coastal])[:, which]
        return basis

    def scale(self, at_sites: Array) -> Array:
        """Return each function's range over the data, floored where data are far away."""
        return np.maximum(np.ptp(at_sites, axis=0), 1e-3)

    def anchors(self) -> Array:
        """Return the knot that each basis function belongs to."""
        on_loops = [
            loop.interpolate(distance).coords[0]
            for loop, spline in zip(self.grid.loops, self.splines, strict=True)
            for distance in spline.knots[:-1]
        ]
        return np.concatenate([on_loops, self.knots])

    def _on_boundary(self, xy: Array) -> Array:
        loop, distance = self.grid.along_boundary(xy)
        basis, start = np.zeros((len(xy), self.size)), 0
        for i, spline in enumerate(self.splines):
            basis[loop == i, start : start + spline.size] = spline(distance[loop == i])
            start += spline.size
        return basis
