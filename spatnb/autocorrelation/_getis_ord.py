"""The Getis-Ord statistics: the global G, and the local G and G*."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core import (
    Explorable,
    InputError,
    Progress,
    Result,
    Seed,
    check_choice,
    check_flags,
    count,
    format_p,
    formerly,
    recorded,
)
from ..space import WeightsOrRule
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
from ._moments import g_moments, local_scores, weight_sums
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

SPOTS = ("hot spot", "cold spot")


@dataclass(frozen=True, eq=False, repr=False)
class GetisOrd(Result, Explorable):
    """The Getis-Ord G for a whole map.

    Attributes
    ----------
    statistic, expected, variance, z : float
        G, its exact mean and variance over all arrangements of the values, and its standard score.
    p_value : float
        From the permutations, or from ``z`` if there are none.
    simulated : numpy.ndarray
        G for each permutation.
    n : int
        Areas used.
    column, alternative
        The settings.
    """

    _explorer = "spatnb.widgets:MoranExplorer"

    statistic: float
    expected: float
    variance: float
    z: float
    p_value: float
    simulated: np.ndarray
    n: int
    column: Hashable
    alternative: Alternative

    def to_frame(self) -> pd.DataFrame:
        """Return one row, labelled by the column."""
        names = ("statistic", "expected", "variance", "z", "p_value", "n")
        row = {name: [getattr(self, name)] for name in names}
        return pd.DataFrame({**row, "permutations": len(self.simulated)}, index=[self.column])

    def summary(self) -> str:
        """Read the statistic at the 5% level."""
        if not self.p_value <= 0.05 and self.alternative in ("greater", "less"):
            side = "more" if self.alternative == "greater" else "less"
            reading = f"High values do not clearly adjoin {side} often than chance would have it"
        elif not self.p_value <= 0.05:
            reading = "High values adjoin about as often as chance would have it"
        else:
            more = "more" if self.statistic > self.expected else "less"
            reading = f"High values adjoin {more} often than chance would have it"
        return (
            f"{reading} (G is {self.statistic / self.expected:.3g} times its expected value, "
            f"{format_p(self.p_value)})."
        )


@formerly(permutations="simulations")
@dataclass(frozen=True, eq=False, repr=False)
class LocalGetisOrd(Result, Explorable):
    """The local G or G* for every area.

    Attributes
    ----------
    table : pandas.DataFrame
        See ``to_frame``.
    method, simulations
        As in `LocalMoran`.
    column, star, alternative, significance, correction, population
        The settings.
    """

    _explorer = "spatnb.widgets:MoranExplorer"

    table: pd.DataFrame
    column: Hashable
    star: bool
    simulations: int
    alternative: LocalAlternative
    significance: float
    correction: Correction
    method: Method = field(default="permutation", kw_only=True)
    population: Hashable | None = field(default=None, kw_only=True)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per area.

        The columns are ``value``; ``neighbours``; ``g``, the neighbourhood's share of the total,
        with its ``expected`` value and standard score ``z``; ``p``, ``p_bonferroni`` and
        ``p_fdr``; and ``cluster``: "hot spot", "cold spot", "not significant" or "no neighbours".
        A ``population`` adds the columns that it adds to `LocalMoran`.
        """
        return self.table.copy()

    def summary(self) -> str:
        """Count the hot and cold spots."""
        hot, cold = self.table["cluster"].value_counts()[list(SPOTS)]
        tested, rule = self.table["p"].count(), filter_words(self.significance, self.correction)
        if not hot + cold:
            return f"None of {tested:,} areas stands out {rule}."
        return f"Of {tested:,} areas, {hot:,} lie in hot spots and {cold:,} in cold spots, {rule}."


@formerly(permutations="simulations")
@recorded
def getis_ord(
    data: pd.DataFrame,
    column: Hashable,
    weights: WeightsOrRule,
    *,
    simulations: int = 999,
    alternative: Alternative = "two-sided",
    isolates: Isolates = "drop",
    seed: Seed = None,
    progress: Progress | None = None,
) -> GetisOrd:
    """Test whether high values lie together, with the G of Getis and Ord (1992).

    G is the share of all products x_i x_j that comes from neighbouring pairs.

    Parameters
    ----------
    data, simulations, alternative, isolates, seed, progress
        As in ``moran``.
    column : str
        A column with a natural zero and no negative value.
    weights : libpysal.graph.Graph or {"queen", "rook"}
        Used as given; G is meant for weights of 0 and 1.

    Returns
    -------
    GetisOrd
    """
    simulations = check_permutations(simulations)
    check_choice("alternative", alternative, ALTERNATIVES)
    sample = linked_sample(data, column, weights, isolates=isolates)
    negative, positive = int((sample.values < 0).sum()), int((sample.values > 0).sum())
    if negative or positive < 2:
        found = (
            f"is negative in {count(negative, 'row')}" if negative else "is above zero only once"
        )
        raise InputError(
            f"Column {column!r} {found}, but G is a share of a total. "
            "Choose counts or amounts, or use moran or local_getis_ord."
        )
    values, matrix = sample.values / sample.values.max(), sample.matrix
    exact = g_moments(values, matrix @ values, weight_sums(matrix))
    simulated = permuted_products(
        values, matrix, simulations, seed=seed, order=sample.order(), progress=progress
    )
    simulated /= values.sum() ** 2 - values @ values
    caveats = sample.caveats + too_few_permutations(simulations, alternative)
    return GetisOrd(
        statistic=exact.statistic,
        expected=exact.expected,
        variance=exact.variance,
        z=exact.z,
        p_value=(
            simulated_p(exact.statistic, simulated, alternative)
            if simulations
            else float(normal_p(exact.z, alternative))
        ),
        simulated=simulated,
        n=len(values),
        column=column,
        alternative=alternative,
        caveats=caveats + ((DIRECTED_CAVEAT,) if alternative == "directed" else ()),
    )


@formerly(permutations="simulations")
@recorded
def local_getis_ord(
    data: pd.DataFrame,
    column: Hashable,
    weights: WeightsOrRule,
    *,
    star: bool = True,
    population: Hashable | None = None,
    simulations: Permutations = "auto",
    significance: float = 0.05,
    correction: Correction = "fdr",
    alternative: LocalAlternative = "two-sided",
    isolates: Isolates = "drop",
    seed: Seed = None,
    progress: Progress | None = None,
) -> LocalGetisOrd:
    """Find hot and cold spots with the local G or G* (Ord and Getis 1995).

    The test holds an area's own value still, so its p-values are those of
    ``local_moran``, with or without ``star``. An area whose own value outweighs significantly
    opposite neighbours is therefore neither a hot nor a cold spot.

    Parameters
    ----------
    data, column, population
        As in ``moran``. With negative values or a population, ``g`` is missing and the rest stands.
    simulations, significance, correction, alternative, isolates, seed, progress
        As in ``local_moran``.
    weights : libpysal.graph.Graph or {"queen", "rook"}
        Used as given.
    star : bool
        Count each area in its own neighbourhood, with the weight of its heaviest neighbour.

    Returns
    -------
    LocalGetisOrd
    """
    simulations = check_local_options(simulations, alternative, significance, correction)
    check_flags(star=star)
    sample = linked_sample(data, column, weights, isolates=isolates, population=population)
    values, matrix = sample.values / np.abs(sample.values).max(), sample.matrix
    counts = np.diff(matrix.indptr)
    own = matrix.max(axis=1).toarray().ravel() if star else np.zeros(len(values))
    lag, sums = matrix @ values + own * values, matrix.sum(axis=1) + own
    z = local_scores(values, lag, sums, matrix.power(2).sum(axis=1) + own**2, star=star)
    test = local_test(sample, z, simulations, alternative, seed=seed, progress=progress)

    caveats = sample.caveats
    total = values.sum() - (0.0 if star else values)
    defined = (counts > 0) & (total > 0) & (values.min() >= 0)
    if values.min() < 0 and population is None:
        caveats += (
            f"{column!r} has negative values, so G is no share of a total; read z instead.",
        )
    columns = {
        "neighbours": counts,
        "g": lag / np.where(defined, total, np.nan),
        "expected": np.where(defined, sums / (len(values) - (not star)), np.nan),
        "z": z,
    }
    table = local_table(sample, data.index, columns | test.p)
    significant = test.p[P_COLUMNS[correction]] <= significance
    if star and test.method != "normal":
        around = local_scores(
            values, matrix @ values, matrix.sum(axis=1), matrix.power(2).sum(axis=1)
        )
        opposed = significant & (around * z < 0)
        significant &= ~opposed
        if opposed.any():
            caveats += (
                f"In {count(int(opposed.sum()), 'area')} the neighbours are significant, but the "
                "area's own value pulls G* the other way. That is no spot but an outlier, which "
                "local Moran's I shows.",
            )
    table["cluster"] = classes(sample, SPOTS, np.where(z > 0, 0, 1), significant)
    return LocalGetisOrd(
        table=table,
        column=column,
        star=star,
        simulations=test.simulations,
        alternative=alternative,
        significance=significance,
        correction=correction,
        method=test.method,
        population=population,
        caveats=caveats + local_caveats(test, alternative, significance, correction),
    )
