"""The test of spatial causality."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core import (
    Progress,
    Seed,
    check_choice,
    complete_rows,
    formerly,
    numeric_column,
    recorded,
    run_replicates,
    seed_sequence,
)
from ..space import geometry_of, ground_sites
from ._blocks import cut_blocks
from ._bootstrap import (
    P_VALUES,
    RESAMPLES_PER_STREAM,
    Bootstrap,
    PValue,
    count_exceeding,
    p_values,
    rejects,
    verdict_of,
)
from ._inputs import check_sites, check_variables, setting_caveats, verdict_caveats
from ._pair import Pair, neighbour_correlation
from ._result import SpatialCausality
from ._settings import check_between, check_blocks, check_m, check_resamples, resolution_caveats
from ._symbols import Floats

_VALUES_PER_JOB = 200_000


@formerly(resamples="simulations", level="significance")
@recorded
def spatial_causality(
    data: gpd.GeoDataFrame,
    x: Hashable,
    y: Hashable,
    *,
    m: int | None = None,
    blocks: int | None = None,
    simulations: int = 399,
    seed: Seed = None,
    significance: float = 0.05,
    p_value: PValue = "inclusive",
    progress: Progress | None = None,
) -> SpatialCausality:
    """Ask which of two variables acts on the other between neighbours (Herrera et al. 2014).

    The result's ``verdict`` is the paper's test. A site's symbol is the number of its m - 1
    nearest neighbours on its own side of the median. The statistic for x -> y is the entropy of
    y's symbol given that of its spatial lag Wy, less the same given Wx as well. A spatial block
    bootstrap gives the p-values. Any dependence can make this test name a direction, even the
    wrong one.

    The result's ``direction`` is the answer to report. It comes from spatnb's own, unpublished
    rule, which compares two one-way spatial autoregressions and gives an arrow only if the better
    one passes every check. Of the options, only ``m`` bears on it, by adding the m - 1 nearest to
    the neighbours that it tries. No test excludes every common cause.

    Parameters
    ----------
    data : geopandas.GeoDataFrame
        Points or polygons. Rows with a missing value are left out, with a warning.
    x, y : str
        Names of two numeric columns.
    m : int, optional
        Sites in a surrounding, the centre included; from 2 to 40. By default the largest with
        5 m**3 <= n, which leaves five observations for each cell of the joint table.
    blocks : int, optional
        Number of blocks to resample. By default they hold about 74 sites, and are at least 8.
    simulations : int
        Number of bootstrap resamples; each serves both directions.
    seed : int, optional
        Gives the same numbers on any number of cores or on a cluster.
    significance : float
        Significance level of each of the two tests behind the verdict.
    p_value : {"inclusive", "paper"}
        "inclusive" counts the data among the resamples, (1 + count) / (1 + resamples), and rejects
        at or below the level. "paper" is count / resamples, which can be 0, and rejects below it.
    progress : callable, optional
        Called as ``progress(done, total)`` in resamples; it cancels by raising `Cancelled`.

    Returns
    -------
    SpatialCausality
        With ``direction`` and ``failed_check``; and the paper's ``verdict``, ``delta_xy``,
        ``delta_yx``, ``p_xy`` and ``p_yx``.
    """
    simulations, significance = (
        check_resamples(simulations),
        check_between("significance", significance, 0, 1),
    )
    check_choice("p_value", p_value, P_VALUES)
    streams = seed_sequence(seed)
    pair, caveats = _prepare(data, x, y, m, blocks)
    bootstrap = pair.bootstrap
    observed = bootstrap.statistics(pair.x, pair.y, bootstrap.unchanged(), dependence=True)[0]

    def advance(done: int, total: int) -> None:
        if progress is not None:
            progress(min(done * RESAMPLES_PER_STREAM, simulations), simulations)

    null = run_replicates(
        partial(_resample, bootstrap, pair.x, pair.y),
        -(-simulations // RESAMPLES_PER_STREAM),
        seed=streams,
        batch_size=max(1, _VALUES_PER_JOB // (len(pair.x) * RESAMPLES_PER_STREAM)),
        progress=advance,
    ).reshape(-1, 3)[:simulations]
    p = p_values(count_exceeding(observed, null, p_value), simulations, p_value)
    rejected = rejects(p, significance, p_value)
    verdict = verdict_of(*rejected[:2])
    moran = [neighbour_correlation(series, pair.neighbours) for series in (pair.x, pair.y)]
    return SpatialCausality(
        x=x,
        y=y,
        verdict=verdict,
        delta_xy=float(observed[0]),
        delta_yx=float(observed[1]),
        p_xy=float(p[0]),
        p_yx=float(p[1]),
        moran_x=moran[0],
        moran_y=moran[1],
        mutual_information=float(observed[2]),
        p_dependence=float(p[2]),
        null=pd.DataFrame(null, columns=["delta_xy", "delta_yx", "mutual_information"]),
        significance=significance,
        _pair=pair,
        _streams=streams,
        caveats=(
            *verdict_caveats(pair, verdict, moran, dependent=rejected[2]),
            *caveats,
            *resolution_caveats(simulations, significance),
        ),
    )


def _prepare(
    data: gpd.GeoDataFrame, x: Hashable, y: Hashable, m: int | None, blocks: int | None
) -> tuple[Pair, list[str]]:
    sites = ground_sites(data)
    of_x, of_y = numeric_column(data, x), numeric_column(data, y)
    keep, missing = complete_rows({x: of_x, y: of_y, "geometry": sites.coordinates})
    sites, of_x, of_y = sites.take(keep), of_x[keep], of_y[keep]
    n = len(sites)
    m, blocks = check_m(m, n), check_blocks(blocks, n)
    caveats = [*missing, *check_variables((x, y), of_x, of_y), *check_sites(sites)]
    nearest = sites.nearest(m)
    caveats += setting_caveats(n, m, blocks, int(nearest.tied.sum()))
    cut = cut_blocks(sites.planar(), blocks)
    geometry = geometry_of(data).array[keep]
    return Pair(data.index, keep, sites, geometry, of_x, of_y, nearest.rows[:, 1:], cut), caveats


def _resample(
    bootstrap: Bootstrap, x: Floats, y: Floats, rngs: list[np.random.Generator]
) -> np.ndarray:
    draws = np.concatenate([bootstrap.draw(rng, RESAMPLES_PER_STREAM) for rng in rngs])
    return bootstrap.statistics(x, y, draws, dependence=True).reshape(len(rngs), -1, 3)
