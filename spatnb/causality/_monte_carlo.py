"""One cell of the Monte Carlo study of section 5."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..core import (
    Progress,
    Seed,
    check_flags,
    check_integer,
    complete_rows,
    formerly,
    run_replicates,
    seed_sequence,
)
from ..space import Sites, geometry_of, ground_sites
from ._blocks import cut_blocks
from ._bootstrap import Bootstrap
from ._designs import DESIGNS, Design, DesignName, FixedMap, Theta, answers
from ._graphs import graphs_of
from ._inputs import check_sites
from ._paper import printed_cells
from ._rates import VerdictRates, answer_series
from ._settings import check_between, check_blocks, check_m, check_resamples, resolution_caveats

if TYPE_CHECKING:
    import geopandas as gpd

_REPLICATIONS_PER_BATCH = 10
# Worker processes take a second or two to start, which pays above this many resampled values.
_WORTH_PROCESSES = 2e8


def simulate_pair(
    design: DesignName = "linear",
    *,
    n: int = 800,
    m: int = 4,
    rho_y: float = 0.0,
    rho_x: float = 0.0,
    r2: float = 0.6,
    theta: Theta = "printed",
    seed: Seed = None,
) -> gpd.GeoDataFrame:
    """Simulate two variables with a known relation on random points in the unit square.

    Parameters
    ----------
    design : {"independent", "linear", "exponential", "same_site", "common_cause"}
        "independent" is the paper's size design. "linear" is its DGP1,
        ``y = (I - rho_y W)^-1 (0.5 x + theta W x + e)``, and "exponential" its DGP2, the
        exponential of that. The last two are not in the paper and have no effect between
        neighbours: ``y = b x + e``; and ``x = z + 0.3 u``, ``y = z + e`` for a hidden z.
    n : int
        Number of sites.
    m : int
        W averages over the m - 1 nearest neighbours.
    rho_y : float
        Spatial autoregressive coefficient of y; in the last two designs, of its noise e.
    rho_x : float
        The same for x, or for z, which is then scaled to unit variance. The paper's DGP1 and
        DGP2 have 0. The last two designs mislead the test from about 0.5 upwards.
    r2 : float
        Share of the variance of y that x explains when both coefficients are 0. It sets theta,
        or b in the design "same_site".
    theta : {"printed", "summed"}
        "printed" follows the paper's formula. "summed" is m - 1 times that, as if W x summed
        over the neighbours; it comes much closer to the paper's Tables 2 and 3.
    seed : int, optional
        Makes the result repeatable.

    Returns
    -------
    geopandas.GeoDataFrame
        Points without a coordinate system, with the columns ``x`` and ``y``.
    """
    import geopandas as gpd

    rng = np.random.default_rng(seed_sequence(seed))
    points, _, x, y = Design(design, n, m, rho_y, rho_x, r2, theta).simulate(rng)
    frame = gpd.GeoDataFrame({"x": x, "y": y}, geometry=gpd.points_from_xy(*points.T))
    frame.attrs["title"] = f"Simulated pair {DESIGNS[design]}"
    frame.attrs["labels"] = {name: f"{name} (simulated)" for name in "xy"}
    return frame


@formerly(replications="simulations", resamples="test_simulations", level="significance")
def monte_carlo(
    design: DesignName = "linear",
    *,
    n: int = 800,
    m: int = 4,
    rho_y: float = 0.0,
    rho_x: float = 0.0,
    r2: float = 0.6,
    theta: Theta = "printed",
    simulations: int = 1000,
    test_simulations: int = 399,
    blocks: int = 8,
    significance: float = 0.05,
    directions: bool = False,
    areas: gpd.GeoDataFrame | None = None,
    seed: Seed = None,
    progress: Progress | None = None,
    tally: Callable[[VerdictRates], None] | None = None,
) -> VerdictRates:
    """Run one cell of the Monte Carlo study: test many simulated pairs whose truth is known.

    Parameters
    ----------
    design, n, m, rho_y, rho_x, r2, theta
        What to simulate; see `simulate_pair`. The test uses the same m.
    simulations : int
        Number of pairs. The standard error of a percentage is at most 50 / sqrt(replications).
    test_simulations, blocks, significance
        Settings of each test; see `spatial_causality`. The defaults are the paper's.
    directions : bool
        Also apply spatnb's own rule to each pair. The verdicts stay the same.
    areas : geopandas.GeoDataFrame, optional
        Points or polygons on which every pair is simulated, in place of n new random sites for
        each. The rule then prepares the map only once, which is several times quicker.
    seed : int, optional
        Gives the same verdicts on any number of cores or on a cluster.
    progress : callable, optional
        Called as ``progress(done, total)``; it cancels by raising `Cancelled`.
    tally : callable, optional
        Given the result so far, every few replications.

    Returns
    -------
    VerdictRates
        ``.percent["x->y"]`` is what the paper calls global size or global power, and ``.paper``
        the figure that it prints. ``.direction_percent`` has the directions.
    """
    check_flags(directions=directions)
    sites, geometry = (None, None) if areas is None else _located(areas)
    plan = Design(design, n if sites is None else len(sites), m, rho_y, rho_x, r2, theta)
    simulations = check_integer("simulations", simulations, 1, 1_000_000)
    test_simulations, blocks = (
        check_resamples(test_simulations, "test_simulations"),
        check_blocks(blocks, plan.n),
    )
    significance = check_between("significance", significance, 0, 1)
    printed = _printed(plan) if (blocks, significance) == (8, 0.05) and sites is None else None
    fixed = None if sites is None else _fix(sites, geometry if directions else None, plan.m, blocks)
    caveats = tuple(resolution_caveats(test_simulations, significance))
    batches: list[np.ndarray] = []

    def so_far() -> VerdictRates:
        codes = np.concatenate(batches)
        found = answer_series(codes[:, 0], "verdict")
        ours = answer_series(codes[:, 1], "direction") if directions else None
        return VerdictRates(found, plan.truth, DESIGNS[design], printed, ours, caveats=caveats)

    def collect(batch: np.ndarray) -> None:
        batches.append(batch)
        if tally is not None:
            tally(so_far())

    run_replicates(
        partial(answers, plan, fixed, blocks, test_simulations, significance, directions),
        simulations,
        seed=seed,
        batch_size=_REPLICATIONS_PER_BATCH,
        prefer="processes"
        if simulations * test_simulations * plan.n > _WORTH_PROCESSES
        else "threads",
        progress=progress,
        on_batch=collect,
    )
    return so_far()


def _located(areas: gpd.GeoDataFrame) -> tuple[Sites, gpd.array.GeometryArray]:
    """Return the sites and the geometry of the rows that have a location."""
    sites = ground_sites(areas)
    keep, _ = complete_rows({"geometry": sites.coordinates})
    sites = sites.take(keep)
    check_m(None, len(sites))
    check_sites(sites)
    return sites, geometry_of(areas).array[keep]


def _fix(sites: Sites, geometry: gpd.array.GeometryArray | None, m: int, blocks: int) -> FixedMap:
    """Prepare a map for the paper's test, and given its geometry, for the direction rule."""
    neighbours = sites.nearest(m).rows[:, 1:]
    graphs = None if geometry is None else graphs_of(sites, geometry)
    if graphs is not None:
        graphs.candidates(m)  # once for all workers
    return FixedMap(neighbours, Bootstrap(neighbours, cut_blocks(sites.planar(), blocks)), graphs)


def _printed(design: Design) -> float | None:
    r2 = None if design.name == "independent" else design.r2
    return printed_cells().get((design.name, design.n, design.m, design.rho_y, design.rho_x, r2))
