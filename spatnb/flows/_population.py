"""The inhabitants that migration rates refer to."""

import numpy as np
import pandas as pd

from ..core import InputError, listed, numeric_column, time_order
from ._labels import refuse_unknown


def population_of(
    population: pd.Series, regions: pd.Index, periods: pd.Index, carry: bool
) -> np.ndarray:
    """Return the population by region and by period of the flows."""
    if not (
        isinstance(population, pd.Series)
        and population.index.is_unique
        and population.index.nlevels <= 2
    ):
        raise InputError(
            "population must be a Series with one value per region, or per region and period."
        )
    advice = ", with the region first in the index of the population"
    refuse_unknown(regions, population.index.unique(0), "the flows, with no population", advice)
    if population.index.nlevels == 1:
        population = pd.concat(dict.fromkeys(periods, population)).swaplevel()
    given = population.index.unique(1)
    times = periods
    if carry and not given.isin(periods).all() and _comparable(given, periods):
        times = periods.union(given.dropna())
        times = times[time_order(times)]
    wanted = population.reindex(pd.MultiIndex.from_product([regions, times]))
    values = numeric_column(wanted.to_frame("population"), "population").reshape(len(regions), -1)
    if carry:
        values = pd.DataFrame(values).ffill(axis=1).to_numpy()
    values = values[:, times.get_indexer(periods)]
    if np.isnan(values).all():
        raise InputError(
            f"The population ({listed(map(repr, given.tolist()), 3)}) is known for no period of "
            f"the flows ({listed(map(repr, periods.tolist()), 3)}). Write the periods in the same "
            "way in both, or give one value per region."
        )
    if (bad := (values <= 0).any(axis=1)).any():
        raise InputError(
            f"The population is not positive for {listed(regions[bad])}. "
            "Correct it or set it to missing."
        )
    return values


def _comparable(first: pd.Index, second: pd.Index) -> bool:
    try:
        sorted([*first.dropna(), *second])
    except (TypeError, ValueError):
        return False
    return True
