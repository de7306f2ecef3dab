"""Moran's I and the Getis-Ord statistics over flows."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..autocorrelation import (
    ALTERNATIVES,
    Alternative,
    check_permutations,
    g_moments,
    local_scores,
    normal_p,
    simulated_p,
)
from ..core import (
    InputError,
    Progress,
    Result,
    Seed,
    check_choice,
    check_flags,
    count,
    format_p,
    formerly,
    run_replicates,
)
from ._links import FlowLinks
from ._network import FlowWeights, Network, Placed, check_sign, place

_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class FlowMoran(Result):
    """Moran's I over flows, with the usual test and one that permutes the regions.

    Attributes
    ----------
    statistic, expected, variance, z : float
        I, with its mean, variance and standard score if single flows were shuffled. ``z`` is the
        Z(I) of Mitze (2009).
    z_normal : float
        The standard score for independent normal values.
    p_usual : float
        From ``z``. Flows that share a region are alike on any map, so it is far too small.
    p_value : float
        From moving whole regions, with all their flows, around the map. NaN without permutations.
    simulated : numpy.ndarray
        I for each such arrangement.
    """

    statistic: float
    expected: float
    variance: float
    z: float
    z_normal: float
    p_usual: float
    p_value: float
    simulated: np.ndarray
    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return each flow's ``value``, its ``neighbours``, and their mean as ``lag``."""
        return self.table.copy()

    def summary(self) -> str:
        """Give I and read the test that permutes the regions."""
        text = f"Moran's I = {self.statistic:z.2f} (usual Z(I) = {self.z:z.1f})"
        if not len(self.simulated):
            return f"{text}."
        typical = self.simulated.mean()
        shuffled = f"with the regions shuffled (mean I = {typical:z.2f}, {format_p(self.p_value)})"
        if not self.p_value <= _LEVEL:
            text += f". Neighbouring flows are about as alike as {shuffled}"
            if self.p_usual <= _LEVEL and self.z > 0:
                text += ": sharing a region is enough to explain Z(I)"
            return f"{text}."
        more = "more" if self.statistic > typical else "less"
        return f"{text}. Neighbouring flows are {more} alike than {shuffled}."


@dataclass(frozen=True, eq=False, repr=False)
class FlowGetisOrd(Result):
    """The global G over flows with its mean, variance and standard score, and the local G."""

    statistic: float
    expected: float
    variance: float
    z: float
    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return ``value, neighbours``, and ``g`` with its ``expected`` value and ``z``."""
        return self.table.copy()

    def summary(self) -> str:
        """Compare G with its expected value."""
        return (
            f"Over {count(int(self.table['value'].count()), 'flow')}, G is "
            f"{self.statistic / self.expected:.3g} times its expected value (Z(G) = {self.z:z.1f})."
        )


@formerly(permutations="simulations")
def flow_moran(
    values: pd.Series,
    weights: FlowWeights,
    *,
    standardise: bool | None = None,
    simulations: int = 999,
    alternative: Alternative = "two-sided",
    seed: Seed = None,
    progress: Progress | None = None,
) -> FlowMoran:
    """Test whether neighbouring flows are alike.

    Neighbouring flows share an origin or a destination, so a region that attracts people from
    everywhere makes them alike whatever the map. Permuting the regions keeps that likeness and
    removes only the geography.

    Parameters
    ----------
    values : pandas.Series
        Indexed by origin and destination, such as `Flows.ratio`. Flows without neighbours count in
        n and in the mean.
    weights : FlowLinks or libpysal.graph.Graph
        From `flow_links` or `flow_weights`. Only which flows are linked is used.
    standardise : bool, optional
        Make each flow's weights sum to one. By default they are binary, as in Table 2 of Mitze
        (2009), unless ``weights`` is a Graph that is already standardised.
    simulations : int
        Random arrangements of the regions; 0 gives only the usual test.
    alternative : {"two-sided", "greater", "less", "directed"}
        As for `spatnb.moran`.
    seed : int, optional
        Fixes the permutations.
    progress : callable, optional
        Told after each batch of permutations.

    Returns
    -------
    FlowMoran
    """
    simulations = check_permutations(simulations)
    if standardise is None:
        standardise = _standardised(weights)
    check_flags(standardise=standardise)
    check_choice("alternative", alternative, ALTERNATIVES)
    placed = place(values, weights)
    if placed.size is None:
        raise InputError("The values need an origin and a destination. For regions use moran.")
    caveats = placed.caveats + placed.isolated("counted only in n and the mean")
    network, flat = placed.network, placed.values
    exact, degree = network.moran(flat, standardise), network.degree(flat)
    p_usual, p_value, simulated = float(normal_p(exact.z, alternative)), np.nan, np.empty(0)
    if simulations:
        square = (flat - np.nanmean(flat)).reshape(placed.size, placed.size)
        square /= np.nanstd(square)
        present = np.flatnonzero(~(np.isnan(square) & np.isnan(square.T)).all(axis=0))
        if placed.links is None or standardise:
            task = partial(_moved_values, square, network, standardise, present)
        else:
            products = _products(square, placed.links)
            task = partial(_moved_links, *products, placed.links.linked, present)
        simulated = run_replicates(task, simulations, seed=seed, batch_size=250, progress=progress)
        # Gaps can leave an arrangement without a single pair of neighbours.
        simulated = simulated[~np.isnan(simulated)]
        p_value = simulated_p(exact.statistic, simulated, alternative)
    if p_usual <= _LEVEL and not len(simulated):
        caveats += _shared_regions(placed, "Z(I)", "Give permutations to test the geography.")
    return FlowMoran(
        statistic=exact.statistic,
        expected=exact.expected,
        variance=exact.variance,
        z=exact.z,
        z_normal=network.moran(flat, standardise, normal=True).z,
        p_usual=p_usual,
        p_value=p_value,
        simulated=simulated,
        table=placed.frame(
            value=flat, neighbours=degree, lag=np.where(degree > 0, network.mean(flat), np.nan)
        ),
        caveats=caveats,
    )


def flow_getis_ord(values: pd.Series, weights: FlowWeights) -> FlowGetisOrd:
    """Measure whether large flows lie together, by the G of Getis and Ord (1992).

    Parameters
    ----------
    values, weights
        As for `flow_moran`. No value may be negative, and the weights are binary.

    Returns
    -------
    FlowGetisOrd
    """
    placed = place(values, weights)
    check_sign(placed, "G", zero=True)
    if (placed.values > 0).sum() < 2:
        raise InputError("G needs at least two values above zero. Choose another period.")
    caveats = placed.caveats + placed.isolated("without a local G")
    network, flat = placed.network, placed.values / np.nanmax(placed.values)
    known, lag, degree = ~np.isnan(flat), network.sums(flat), network.degree(flat)
    exact = g_moments(flat[known], lag[known], network.weight_sums(flat))
    table = placed.frame(
        value=placed.values,
        neighbours=degree,
        g=np.where(degree > 0, lag / (np.nansum(flat) - flat), np.nan),
        expected=np.where(degree > 0, degree / (known.sum() - 1), np.nan),
        z=local_z(flat, network),
    )
    caveats += _shared_regions(placed, "Z(G)", "Test the geography with flow_moran.")
    return FlowGetisOrd(*exact, z=exact.z, table=table, caveats=caveats)


def _shared_regions(placed: Placed, score: str, remedy: str) -> tuple[str, ...]:
    """Say so if an analysis of variance finds that flows of one origin or destination are alike."""
    if placed.size is None:
        return ()
    square = (placed.values - np.nanmean(placed.values)).reshape(placed.size, placed.size)
    square /= np.nanmax(np.abs(square))
    for axis in (0, 1):
        counts = (~np.isnan(square)).sum(axis=axis)
        share = (np.nansum(square, axis) ** 2 / np.maximum(counts, 1)).sum() / np.nansum(square**2)
        groups = np.count_nonzero(counts)
        if special.betainc((counts.sum() - groups) / 2, (groups - 1) / 2, max(1 - share, 0)) < 0.01:
            return (
                f"Flows that share a region are alike, so {score} is large on any map. {remedy}",
            )
    return ()


def local_z(values: np.ndarray, network: Network) -> np.ndarray:
    """Return the standard score of each node's local G."""
    known, z = ~np.isnan(values), np.full(len(values), np.nan)
    degree = network.degree(values)[known]
    z[known] = local_scores(values[known], network.sums(values)[known], degree, degree)
    return z


def _standardised(weights: FlowWeights) -> bool:
    """Whether weights are a Graph whose rows sum to one, and not merely binary."""
    matrix: Any = getattr(weights, "sparse", None)
    if not sparse.issparse(matrix):
        return False
    sums = np.asarray(matrix.sum(axis=1))
    return bool(np.allclose(sums[sums != 0], 1) and ((matrix.data > 0) & (matrix.data < 1)).any())


def _shuffled(generator: np.random.Generator, size: int, present: np.ndarray) -> np.ndarray:
    """Permute the regions that have flows. The others are no place for them, and stay."""
    order = np.arange(size)
    order[present] = generator.permutation(present)
    return order


def _products(square: np.ndarray, links: FlowLinks) -> tuple[np.ndarray, np.ndarray]:
    """Return what a link between each two regions adds to z'Wz and to S0."""
    return links._crossed(np.nan_to_num(square)), links._crossed(1.0 - np.isnan(square))


def _moved_links(
    products: np.ndarray,
    pairs: np.ndarray,
    linked: np.ndarray,
    present: np.ndarray,
    generators: list[np.random.Generator],
) -> np.ndarray:
    """Return I for shuffled regions under binary weights, at one look-up for each link."""
    (first, second), sums = np.nonzero(np.triu(linked)), []
    for generator in generators:
        order = _shuffled(generator, len(linked), present)
        cells = order[first] * len(linked) + order[second]
        sums.append((products.take(cells).sum(), pairs.take(cells).sum()))
    numerator, s0 = np.transpose(sums)
    return numerator / np.where(s0 > 0, s0, np.nan)


def _moved_values(
    square: np.ndarray,
    network: Network,
    standardise: bool,
    present: np.ndarray,
    generators: list[np.random.Generator],
) -> np.ndarray:
    draws = []
    for generator in generators:
        order = _shuffled(generator, len(square), present)
        moved = square[np.ix_(order, order)].ravel()
        degree = network.degree(moved)
        share = 1 / np.maximum(degree, 1) if standardise else 1
        s0 = np.nansum(share * degree)
        draws.append(np.nansum(share * moved * network.sums(moved)) / s0 if s0 else np.nan)
    return np.array(draws)
