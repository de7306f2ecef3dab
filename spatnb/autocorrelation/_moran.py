"""Global and local Moran's I."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core import (
    Explorable,
    Progress,
    Result,
    Seed,
    check_choice,
    check_flags,
    format_p,
    formerly,
    recorded,
)
from ..space import WeightsOrRule, row_standardised
from ._local import (
    DIRECTED_CAVEAT,
    P_COLUMNS,
    Correction,
    LocalAlternative,
    Method,
    Permutations,
    check_local_options,
    classes,
    filter_words,
    local_caveats,
    local_table,
    local_test,
)
from ._moments import local_scores, moran_moments, standard_scores, weight_sums
from ._permutation import (
    ALTERNATIVES,
    Alternative,
    check_permutations,
    normal_p,
    permuted_products,
    simulated_p,
    too_few_permutations,
)
from ._sample import Isolates, linked_sample

QUADRANTS = ("high-high", "low-low", "high-low", "low-high")
_DOMINANT_SHARE = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Moran(Result, Explorable):
    """Moran's I for a whole map.

    Attributes
    ----------
    statistic, expected : float
        I, and its mean -1 / (n - 1) over all arrangements of the values.
    p_value : float
        From the permutations, or from ``z`` if there are none.
    variance, z : float
        The exact variance over all arrangements, and the standard score that it gives.
    variance_normal, z_normal : float
        The same for independent normal values.
    simulated : numpy.ndarray
        I for each permutation.
    n : int
        Areas used.
    column, alternative, population
        The settings.
    """

    _explorer = "spatnb.widgets:MoranExplorer"

    statistic: float
    expected: float
    p_value: float
    variance: float
    z: float
    variance_normal: float
    z_normal: float
    simulated: np.ndarray
    n: int
    column: Hashable
    alternative: Alternative
    population: Hashable | None = field(default=None, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Return one row, labelled by the column."""
        names = ("statistic", "expected", "variance", "z", "p_value", "n")
        row = {name: [getattr(self, name)] for name in names}
        return pd.DataFrame({**row, "permutations": len(self.simulated)}, index=[self.column])

    def summary(self) -> str:
        """Read the statistic at the 5% level."""
        if not self.p_value <= 0.05 and self.alternative in ("greater", "less"):
            side = "more" if self.alternative == "greater" else "less"
            reading = f"Neighbours are not clearly {side} alike than chance would make them"
        elif not self.p_value <= 0.05:
            reading = "The map shows no clear departure from a random arrangement"
        elif self.statistic > self.expected:
            reading = "Neighbours are more alike than chance would make them"
        else:
            reading = "Neighbours are less alike than chance would make them"
        name = "Moran's I" if self.population is None else "empirical Bayes Moran's I"
        return f"{reading} ({name} = {self.statistic:.3f}, {format_p(self.p_value)})."


@formerly(permutations="simulations")
@dataclass(frozen=True, eq=False, repr=False)
class LocalMoran(Result, Explorable):
    """Local Moran's I for every area.

    Attributes
    ----------
    table : pandas.DataFrame
        See ``to_frame``.
    statistic : float
        The global I. With row-standardised weights and no isolates it is the mean of ``local_i``.
    method : {"exact", "permutation", "normal"}
        How the p-values were found.
    simulations : int
        The most that were drawn for an area; 0 for the other two methods.
    column, alternative, significance, correction, population
        The settings.
    """

    _explorer = "spatnb.widgets:MoranExplorer"

    table: pd.DataFrame
    statistic: float
    column: Hashable
    simulations: int
    alternative: LocalAlternative
    significance: float
    correction: Correction
    method: Method = field(default="permutation", kw_only=True)
    population: Hashable | None = field(default=None, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per area.

        The columns are ``value``; ``lag``, the neighbours' weighted mean; ``neighbours``, their
        number; ``local_i`` and its standard score ``z``; ``p``, ``p_bonferroni`` and ``p_fdr``;
        the ``quadrant`` of the Moran scatter, own value first; and ``cluster``, which is the
        quadrant, "not significant" or "no neighbours". With a ``population``, ``value`` is the
        rate's standard score, followed by ``rate`` and its empirical Bayes ``smoothed_rate``.
        """
        return self.table.copy()

    def summary(self) -> str:
        """Count the areas of each significant kind."""
        sizes = self.table["cluster"].value_counts()[list(QUADRANTS)]
        high, low, *outliers = sizes
        tested, rule = self.table["p"].count(), filter_words(self.significance, self.correction)
        if not sizes.any():
            return f"None of {tested:,} areas stands out {rule}."
        return (
            f"Of {tested:,} areas, {high:,} are high among high neighbours, {low:,} low among low "
            f"and {sum(outliers):,} unlike their neighbours, {rule}."
        )


@formerly(permutations="simulations")
@recorded
def moran(
    data: pd.DataFrame,
    column: Hashable,
    weights: WeightsOrRule,
    *,
    population: Hashable | None = None,
    simulations: int = 999,
    alternative: Alternative = "two-sided",
    standardise: bool = True,
    isolates: Isolates = "drop",
    seed: Seed = None,
    progress: Progress | None = None,
) -> Moran:
    """Test whether neighbours have similar values, with Moran's I.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per area, matched to the weights by its index.
    column : str
        A numeric column. Rows where it is missing are left out before the weights are standardised.
    weights : libpysal.graph.Graph or {"queen", "rook"}
        From ``spatial_weights``, ``read_weights`` or libpysal, or the name of a contiguity rule.
    population : str, optional
        The column of people at risk, if ``column`` counts events. The test is then of their rates,
        each scaled by its own standard error, since small populations give unsteady rates (the
        empirical Bayes index of Assunção and Reis 1999).
    simulations : int
        Random arrangements R; 0 uses the normal approximation. A tail's p-value is
        (1 + arrangements at least as extreme) / (1 + R).
    alternative : {"two-sided", "greater", "less", "directed"}
        Two-sided doubles the smaller tail. Directed reports it undoubled, as GeoDa and esda do,
        and so rejects a true null twice as often as its level.
    standardise : bool
        Scale each area's weights to a sum of one.
    isolates : {"drop", "keep"}
        Whether areas without neighbours count in n, the mean and the variance.
    seed : int, optional
        Fixes the permutations, whatever the order of the rows.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Moran
    """
    simulations = check_permutations(simulations)
    check_flags(standardise=standardise)
    check_choice("alternative", alternative, ALTERNATIVES)
    sample = linked_sample(data, column, weights, isolates=isolates, population=population)
    matrix = row_standardised(sample.matrix) if standardise else sample.matrix
    scores = standard_scores(sample.values)
    sums = weight_sums(matrix)
    exact = moran_moments(scores, matrix @ scores, sums)
    normal = moran_moments(scores, matrix @ scores, sums, normal=True)
    simulated = permuted_products(
        scores, matrix, simulations, seed=seed, order=sample.order(), progress=progress
    )
    simulated /= sums.s0
    caveats = sample.caveats + _dominance(scores) + too_few_permutations(simulations, alternative)
    if np.isnan(exact.z):
        caveats += ("Under these weights every arrangement gives the same I, so it says nothing.",)
    if alternative == "directed":
        caveats += (DIRECTED_CAVEAT,)
    return Moran(
        statistic=exact.statistic,
        expected=exact.expected,
        p_value=(
            simulated_p(exact.statistic, simulated, alternative)
            if simulations
            else float(normal_p(exact.z, alternative))
        ),
        variance=exact.variance,
        z=exact.z,
        variance_normal=normal.variance,
        z_normal=normal.z,
        simulated=simulated,
        n=len(scores),
        column=column,
        alternative=alternative,
        population=population,
        caveats=caveats,
    )


@formerly(permutations="simulations")
@recorded
def local_moran(
    data: pd.DataFrame,
    column: Hashable,
    weights: WeightsOrRule,
    *,
    population: Hashable | None = None,
    simulations: Permutations = "auto",
    significance: float = 0.05,
    correction: Correction = "fdr",
    alternative: LocalAlternative = "two-sided",
    standardise: bool = True,
    isolates: Isolates = "drop",
    seed: Seed = None,
    progress: Progress | None = None,
) -> LocalMoran:
    """Find clusters and spatial outliers with local Moran's I (Anselin 1995).

    I_i is z_i times the lag of z, for standard scores z with divisor n. GeoDa and esda divide by
    n - 1, so their values are (n - 1) / n of these.

    Parameters
    ----------
    data, column, weights, population, standardise, isolates, progress
        As in ``moran``.
    simulations : "auto" or int
        Each area keeps its value, and its neighbours are compared with all sets of as many other
        areas. By default that chance is computed, down to 1e-10; if an area's neighbours have
        unequal weights, up to 999,999 sets are drawn. A number draws that many sets, as GeoDa
        does, and 0 uses the normal approximation.
    seed : int, optional
        Fixes the draws. With "auto" the result repeats without a seed.
    significance : float
        The level that decides ``cluster``.
    correction : {"fdr", "bonferroni", "none"}
        How ``cluster`` allows for testing every area.
    alternative : {"two-sided", "directed"}
        As in ``moran``. GeoDa's map is ``alternative="directed", correction="none"``.

    Returns
    -------
    LocalMoran
    """
    simulations = check_local_options(simulations, alternative, significance, correction)
    check_flags(standardise=standardise)
    sample = linked_sample(data, column, weights, isolates=isolates, population=population)
    averaging = row_standardised(sample.matrix)
    matrix = averaging if standardise else sample.matrix
    scores = standard_scores(sample.values)
    lag, counts = matrix @ scores, np.diff(matrix.indptr)
    z = local_scores(scores, lag, matrix.sum(axis=1), matrix.power(2).sum(axis=1))
    test = local_test(sample, z, simulations, alternative, seed=seed, progress=progress)

    columns = {
        "lag": np.where(counts > 0, averaging @ sample.values, np.nan),
        "neighbours": counts,
        "local_i": np.where(counts > 0, scores * lag, np.nan),
        "z": np.where(scores > 0, z, -z),
    }
    table = local_table(sample, data.index, columns | test.p)
    quadrant = np.where(scores > 0, np.where(lag > 0, 0, 2), np.where(lag > 0, 3, 1))
    table["quadrant"] = classes(sample, QUADRANTS, quadrant, counts > 0).set_categories(QUADRANTS)
    table["cluster"] = classes(
        sample, QUADRANTS, quadrant, test.p[P_COLUMNS[correction]] <= significance
    )
    return LocalMoran(
        table=table,
        statistic=float(scores @ lag / matrix.sum()),
        column=column,
        simulations=test.simulations,
        alternative=alternative,
        significance=significance,
        correction=correction,
        method=test.method,
        population=population,
        caveats=sample.caveats
        + _dominance(scores)
        + local_caveats(test, alternative, significance, correction),
    )


def _dominance(scores: np.ndarray) -> tuple[str, ...]:
    """Warn when the most extreme hundredth of the areas holds most of the variance."""
    few = max(1, len(scores) // 100)
    share = np.partition(scores**2, -few)[-few:].sum() / len(scores)
    if len(scores) < 20 or share < _DOMINANT_SHARE:
        return ()
    return (
        f"The most extreme {few:,} of {len(scores):,} values hold {share:.0%} of the variance, so "
        "the result is mostly about them. A logarithm may suit this variable better.",
    )
