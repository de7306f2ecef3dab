"""Empirical Bayes rates, for events counted in populations of unequal size."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..core import InputError, count, listed, numeric_column, warn


def people_at_risk(data: pd.DataFrame, column: Hashable, population: Hashable) -> np.ndarray:
    """Return the population, with NaN where there is nobody. Refuse what makes no rate."""
    events, people = numeric_column(data, column), numeric_column(data, population)
    faults = {
        f"Column {column!r} is negative": events < 0,
        f"Column {population!r} is negative": people < 0,
        f"Column {column!r} has events where {population!r} is zero": (events > 0) & (people == 0),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(
                f"{fault} in {count(int(rows.sum()), 'row')} ({listed(data.index[rows], 3)}). "
                "A rate needs a count of events and the population in which they occurred. "
                "Choose such columns, or set those values to missing."
            )
    return np.where(people > 0, people, np.nan)


@dataclass(frozen=True, eq=False)
class Rates:
    """Poisson counts whose risks vary about the ``overall`` rate with the variance ``between``."""

    events: np.ndarray
    people: np.ndarray
    overall: float
    between: float
    caveats: tuple[str, ...]

    @classmethod
    def fit(cls, events: np.ndarray, people: np.ndarray, name: Hashable) -> "Rates":
        """Estimate the risks' mean and variance by moments (Marshall 1991)."""
        rate, overall = events / people, events.sum() / people.sum()
        if np.ptp(rate) <= 1e-12 * overall:
            raise InputError(
                f"The rate of {name!r} is {overall:g} in every area used, so it has no pattern. "
                "Choose other events, or another population."
            )
        scatter = np.average((rate - overall) ** 2, weights=people)
        between = max(0.0, scatter - overall / people.mean())
        return cls(events, people, overall, between, _no_counts(events, people, name))

    def columns(self, events: np.ndarray, people: np.ndarray) -> dict[str, np.ndarray]:
        """Return rates as standard scores (Assunção and Reis 1999), as they are, and shrunk."""
        rate, variance = events / people, self.between + self.overall / people
        return {
            "value": (rate - self.overall) / np.sqrt(variance),
            "rate": rate,
            "smoothed_rate": self.overall + (rate - self.overall) * self.between / variance,
        }

    def nearer_tail(self, matrix: sparse.csr_array) -> np.ndarray:
        """Return the chance of each lag of the scores, or a more extreme one, from these people.

        One event in a village makes a huge score, which shuffling takes for as rare among villages
        as among towns. Here each count is negative binomial about its own expected value, and the
        tail is Lugannani and Rice's, with Daniels's correction for steps of one event.
        """
        tails, linked = np.full(matrix.shape[0], np.nan), np.diff(matrix.indptr) > 0
        matrix = matrix[linked]
        starts, row = matrix.indptr[:-1], matrix.tocoo().row
        expected = self.overall * self.people
        shape = self.overall**2 / max(self.between, 1e-9 * self.overall**2 / expected.max())
        mean = expected[matrix.indices]
        jump = matrix.data / np.sqrt(mean + mean**2 / shape)  # what one event adds to the lag

        def total(terms: np.ndarray) -> np.ndarray:
            return np.add.reduceat(terms, starts)

        def tilted(tilt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            growth = np.exp(tilt[row] * jump)
            excess = mean * (growth - 1) / shape
            return mean * growth / (1 - excess), excess

        observed = total(jump * self.events[matrix.indices])
        side = np.where(observed > total(jump * mean), 1.0, -1.0)
        pole = np.minimum.reduceat(np.log1p(shape / mean) / jump, starts)
        low = np.log(1e-4 / np.sqrt(total(matrix.data**2)))
        high = np.log(np.where(side > 0, pole, 40 / np.minimum.reduceat(jump, starts)))
        for _ in range(20):  # bisection for the size of the tilt that makes the lag the mean
            middle = (low + high) / 2
            short = side * (total(jump * tilted(side * np.exp(middle))[0]) - observed) < 0
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        tilt = np.exp(np.minimum(low, high - 1e-9))
        means, excess = tilted(side * tilt)
        depth = (side * tilt * observed + shape * total(np.log1p(-excess))).clip(0.02)
        variances = jump**2 * (means + means**2 / shape)
        step = total(jump * variances) / total(variances)
        w, u = np.sqrt(2 * depth), -np.expm1(-tilt * step) / step * np.sqrt(total(variances))
        near = special.ndtr(-w - np.log(u / w) / w)
        # The bound exp(-depth) is reached where the neighbours have no events at all.
        tails[linked] = np.where(depth > 0.02, np.minimum(near, np.exp(-depth)), 0.5)
        return tails


def _no_counts(events: np.ndarray, people: np.ndarray, name: Hashable) -> tuple[str, ...]:
    """Warn of a rate in place of a count: it does not grow with the population."""
    larger = people > np.median(people)
    even, theirs = larger.mean(), people[larger].sum() / people.sum()
    found = events[larger].sum() / events.sum()
    whole = (events == np.round(events)).all()
    by_chance = 3 * np.sqrt(theirs * (1 - theirs) / events.sum()) if whole else 0
    if theirs - found < max(0.1, 0.75 * (theirs - even), by_chance):
        return ()
    return (
        warn(
            f"The more populous areas hold {theirs:.0%} of the people but {found:.0%} of "
            f"{name!r}. If that column is a rate already, multiply it by the population to get "
            "the number of events."
        ),
    )
