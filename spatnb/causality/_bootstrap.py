"""The statistics of a pair of series, their bootstrap, and the decision rule (section 4)."""

from __future__ import annotations

from typing import Literal

import numpy as np

from ._blocks import BlockLayout
from ._symbols import Entropy, Floats, Rows, Symboliser, joint_counts, tie_margin

Verdict = Literal["x->y", "y->x", "both", "neither"]
PValue = Literal["inclusive", "paper"]
VERDICTS: tuple[Verdict, ...] = ("x->y", "y->x", "both", "neither")
P_VALUES: tuple[PValue, ...] = ("inclusive", "paper")

# A generator costs as much to make as a small resample to test, so each serves several.
RESAMPLES_PER_STREAM = 16
# Equal tables can be summed in different orders; statistics this close are equal.
_EQUAL = 1e-12
# Resamples are taken in batches of about this many values, which stay in the processor's cache.
_BATCH_VALUES = 50_000
_SMALLEST_BATCH = 8
_MOST_VALUES = 400_000  # on the largest maps a batch is smaller still, to save memory


class Bootstrap:
    """A map prepared for testing any pair of series: its neighbours and its blocks."""

    def __init__(self, neighbours: Rows, blocks: list[Rows]) -> None:
        n, k = neighbours.shape
        self.m = k + 1
        self.layout = BlockLayout(blocks)
        self._symbolise = Symboliser(self.layout.position[neighbours[self.layout.order]])
        self._entropy = Entropy(n)
        smallest = max(1, min(_SMALLEST_BATCH, _MOST_VALUES // n))
        self._batch = max(smallest, _BATCH_VALUES // max(n, self.m**3))

    def draw(self, rng: np.random.Generator, resamples: int) -> np.ndarray:
        """Draw source blocks, apart for x and y; the shape is (resamples, 2, blocks)."""
        shape = (resamples, 2, self.layout.count)
        return rng.integers(self.layout.count, size=shape, dtype=np.int32)

    def unchanged(self) -> Rows:
        """Return the draw that leaves every block in place, and so gives the observed data."""
        return np.tile(np.arange(self.layout.count), (1, 2, 1))

    def statistics(self, x: Floats, y: Floats, draws: Rows, *, dependence: bool = False) -> Floats:
        """Return delta(x to y) and delta(y to x) for each draw.

        With `dependence`, a third column holds the mutual information of the symbols of x and y.
        """
        x, y = x[self.layout.order], y[self.layout.order]
        margin_x, margin_y = tie_margin(x), tie_margin(y)
        entropy, m = self._entropy, self.m
        result = np.empty((len(draws), 2 + dependence))
        for start in range(0, len(draws), self._batch):
            batch = draws[start : start + self._batch]
            of_x, of_wx = self._symbolise(self.layout.lay(x, batch[:, 0]), margin_x)
            of_y, of_wy = self._symbolise(self.layout.lay(y, batch[:, 1]), margin_y)
            rows = result[start : start + self._batch]
            rows[:, 0] = entropy.delta(joint_counts((of_y, of_wy, of_wx), m))
            rows[:, 1] = entropy.delta(joint_counts((of_x, of_wx, of_wy), m))
            if dependence:
                rows[:, 2] = entropy.mutual_information(joint_counts((of_x, of_y), m))
        return result

    def verdict(
        self, x: Floats, y: Floats, rng: np.random.Generator, resamples: int, level: float
    ) -> int:
        """Test both directions and return the verdict's position in `VERDICTS`.

        Resampling stops once neither direction can reject, whatever the rest would give.
        """
        observed = self.statistics(x, y, self.unchanged())[0]
        draws = self.draw(rng, resamples)
        exceeding = np.zeros(2, dtype=np.intp)
        for start in range(0, resamples, self._batch):
            resampled = self.statistics(x, y, draws[start : start + self._batch])
            exceeding += count_exceeding(observed, resampled, "inclusive")
            rejected = rejects(p_values(exceeding, resamples, "inclusive"), level, "inclusive")
            if not rejected.any():
                break
        return VERDICTS.index(verdict_of(*rejected))


def count_exceeding(observed: Floats, resampled: Floats, p_value: PValue) -> Rows:
    """Count the resamples that reach each observed statistic, or for the paper, pass it."""
    margin = _EQUAL if p_value == "paper" else -_EQUAL
    return (resampled > observed + margin).sum(axis=0)


def p_values(exceeding: Rows, resamples: int, p_value: PValue) -> Floats:
    """Turn counts into p-values. The paper's equation 25 leaves out the data, so can give 0."""
    own = int(p_value != "paper")
    return (exceeding + own) / (resamples + own)


def rejects(p: Floats, level: float, p_value: PValue) -> np.ndarray:
    """Say which p-values reject; the paper's inequality (equation 26) is strict."""
    return p < level if p_value == "paper" else p <= level


def verdict_of(rejected_xy: bool, rejected_yx: bool) -> Verdict:
    """Name the outcome of the two tests."""
    if rejected_xy:
        return "both" if rejected_yx else "x->y"
    return "y->x" if rejected_yx else "neither"
