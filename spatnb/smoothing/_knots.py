"""Interior knots, placed on a grid or checked, and the number of knots on each loop."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ..core import InputError, check_integer, count, listed
from ._crowds import cluster_centres, crowded
from ._domain import Domain
from ._grid import Grid
from ._places import coordinates, longer_side

Array = NDArray[np.float64]

_LARGEST_GRID = 100
_SLENDER = 10  # length over width; Italy has about 8


def read_knots(knots: Any, domain: Domain) -> int | tuple[int, int] | Array | None:
    """Return a grid size, a pair of them, coordinates, or None for the default."""
    if knots is None:
        return None
    if not pd.api.types.is_list_like(knots):
        return check_integer("knots", knots, 1, _LARGEST_GRID)
    if isinstance(knots, tuple | list) and len(knots) == 2 and np.isscalar(knots[0]):
        columns, rows = (check_integer("knots", n, 1, _LARGEST_GRID) for n in knots)
        return columns, rows
    xy = coordinates(knots, "knots", domain.plane.crs)
    if np.isnan(xy).any():
        raise InputError("knots has missing coordinates. Remove those knots.")
    return xy


def grid_knots(grid: Grid, size: int | tuple[int, int]) -> tuple[Array, int]:
    """Return a grid's points that are clear of the boundary, and how many inside are not.

    One number counts the points along the longer side, with square spacing; a pair counts
    them eastwards and northwards.
    """
    if isinstance(size, tuple):
        extent = np.ptp(np.reshape(grid.polygon.bounds, (2, 2)), axis=0)
        return _lattice(grid, extent / size)
    return _lattice(grid, np.full(2, longer_side(grid.polygon) / size))


def about_knots(grid: Grid, target: float) -> tuple[Array, int]:
    """Return a square grid of at most ``target`` knots, and near that number if they fit."""
    best: tuple[Array, int] = np.empty((0, 2)), 0
    spacing = 1.3 * np.sqrt(grid.polygon.area / target)
    while spacing > 2 * grid.step:
        trial = _lattice(grid, np.full(2, spacing))
        if len(trial[0]) > target:
            break
        best = max(best, trial, key=lambda found: len(found[0]))
        spacing *= 0.96
    return best


def default_knots(grid: Grid, sites: Array, target: float) -> tuple[Array, int]:
    """Return a square grid of about ``target`` knots, or follow the sites where they crowd."""
    found = about_knots(grid, target)
    if not crowded(sites, found[0]):
        return found
    xy = cluster_centres(sites, int(target))
    xy = xy[shapely.contains_xy(grid.polygon, *xy.T)]
    return _usable(grid, xy, 1.5 * grid.step)


def _lattice(grid: Grid, spacing: Array) -> tuple[Array, int]:
    corners = np.reshape(grid.polygon.bounds, (2, 2))
    counts = np.maximum(np.round(np.ptp(corners, axis=0) / spacing), 1)
    axes = [
        middle + (np.arange(n) - (n - 1) / 2) * gap
        for middle, n, gap in zip(corners.mean(axis=0), counts, spacing, strict=True)
    ]
    xy = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    xy = xy[shapely.contains_xy(grid.polygon, *xy.T)]
    return _usable(grid, xy, max(1.5 * grid.step, 0.15 * spacing.min()))


def _usable(grid: Grid, xy: Array, clearance: float) -> tuple[Array, int]:
    clear = shapely.distance(grid.polygon.boundary, shapely.points(xy)) >= clearance
    usable = clear & (grid_faults(grid, xy) == "")
    return xy[usable], int((~usable).sum())


def grid_faults(grid: Grid, xy: Array) -> NDArray[np.object_]:
    """Say why the solution grid cannot use each projected knot; empty if it can."""
    nodes = grid.node_at(xy)
    faults = np.full(len(xy), "", dtype=object)
    faults[pd.Index(nodes).duplicated()] = "in the same grid cell as another knot"
    faults[nodes < 0] = "too close to the boundary for the solution grid"
    return faults


def domain_faults(domain: Domain, xy: Array) -> NDArray[np.object_]:
    """Say why each knot is not strictly inside the domain; empty if it is."""
    faults = np.full(len(xy), "", dtype=object)
    outside = domain.part_of(xy, strict=True) < 0
    faults[outside] = "outside the boundary"
    faults[outside & domain.in_hole(xy)] = "in a hole"
    gap = shapely.distance(domain.shape.boundary, shapely.points(domain.beside(xy)))
    faults[gap <= 1e-12 * longer_side(domain.shape)] = "on the boundary"
    return faults


def fault_message(rejected: pd.DataFrame) -> str:
    """List the knots left out, by reason."""
    groups = [
        f"{listed(f'({x:.7g}, {y:.7g})' for x, y in zip(knots.x, knots.y, strict=True))} "
        f"{'is' if len(knots) == 1 else 'are'} {reason}"
        for reason, knots in rejected.groupby("reason", sort=False)
    ]
    verb = "is" if len(rejected) == 1 else "are"
    return (
        f"{count(len(rejected), 'knot')} {verb} left out: {'; '.join(groups)}. "
        "Move them inwards, or let a grid place the knots."
    )


def read_loop_knots(boundary_knots: Any, domain: Domain) -> list[list[int] | None]:
    """Return each polygon's knot counts, exterior first, or None for the default."""
    loops = shapely.get_num_interior_rings(domain.polygons) + 1
    if boundary_knots is None:
        return [None] * len(loops)
    if not pd.api.types.is_list_like(boundary_knots):
        boundary_knots = [boundary_knots]
    sizes = [check_integer("boundary_knots", k, 4, 500) for k in boundary_knots]
    if len(sizes) == 1:
        sizes *= int(loops.sum())
    if len(sizes) != loops.sum():
        raise InputError(
            f"boundary_knots has {count(len(sizes), 'number')}, but the boundary has "
            f"{count(int(loops.sum()), 'loop')}. Give one number, or one per loop: each polygon's "
            "exterior, then its holes."
        )
    return [run.tolist() for run in np.split(np.array(sizes), np.cumsum(loops)[:-1])]


def default_loop_knots(grid: Grid, sites: int) -> list[int]:
    """Return knot counts that grow with the data, and with each loop's length.

    Along a thin country the boundary carries the whole pattern, so it gets more.
    """
    outer = np.clip(1.25 * np.sqrt(sites), 6, 30)
    slender = (grid.polygon.convex_hull.length / 2) ** 2 / grid.polygon.area
    outer = np.clip(outer * slender / _SLENDER, outer, max(outer, min(sites / 6, 120)))
    return [
        max(4, round(outer * min(1, loop.length / grid.loops[0].length))) for loop in grid.loops
    ]
