"""GMM from sums per cluster, with results that do not depend on the units of any variable."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._outcome import Outcome, chi_squared

_TOLERANCE = 1e-12  # of an eigenvalue or a pivot, in a matrix scaled to a unit diagonal


class NotIdentified(Exception):
    """The moments do not pin down every coefficient."""


def inverse_root(gram: np.ndarray) -> np.ndarray:
    """Return R, such that RR' is a generalised inverse of a positive semi-definite matrix.

    R has as many columns as the matrix has rank.
    """
    scale = np.sqrt(np.maximum(np.diag(gram), 0))
    scale = np.where(scale > 0, scale, np.inf)
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > _TOLERANCE * max(values.max(initial=0), 1)
    return vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]


def independent(gram: np.ndarray) -> np.ndarray:
    """Mark the columns that are not combinations of earlier ones."""
    kept = np.zeros(len(gram), dtype=bool)
    factor = np.zeros_like(gram)
    for at in range(len(gram)):
        rest = gram[at:, at] - factor[at:, :at] @ factor[at, :at]
        if rest[0] > 10 * _TOLERANCE * gram[at, at]:
            kept[at] = True
            factor[at:, at] = rest / np.sqrt(rest[0])
    return kept


@dataclass(frozen=True, eq=False)
class Step:
    """One GMM step: coefficients = ``projection`` times Z'y."""

    params: np.ndarray
    projection: np.ndarray
    bread: np.ndarray
    objective: float


def solve(totals: np.ndarray, root: np.ndarray) -> Step:
    """Minimise the GMM objective, given Z'[y X] and R, where RR' is the weight matrix.

    The normal equations would lose every digit when a variable lies far from zero.
    """
    whitened = root.T @ totals
    zy, zx = whitened[:, 0], whitened[:, 1:]
    scale = np.linalg.norm(zx, axis=0)
    if len(zx) < len(scale) or not scale.all():
        raise NotIdentified
    left, values, right = np.linalg.svd(zx / scale, full_matrices=False)
    if values[-1] ** 2 <= _TOLERANCE * values[0] ** 2:
        raise NotIdentified
    half = right.T / values / scale[:, None]
    params = half @ (left.T @ zy)
    gap = zy - zx @ params
    return Step(params, half @ (root @ left).T, half @ half.T, float(gap @ gap))


@dataclass(frozen=True, eq=False)
class Moments:
    """All that GMM needs of the data.

    ``cross`` holds Z'[y X] for each cluster, and ``gram`` is Z'HZ, the inverse of the first weight.
    ``totals`` is Z'[y X] over all data: the sum of ``cross``, unless that carries a small-sample
    factor. ``df`` gives the coefficients a t distribution instead of a normal one.
    """

    cross: np.ndarray
    gram: np.ndarray
    totals: np.ndarray
    df: int | None = None

    def take(self, kept: np.ndarray) -> "Moments":
        """Return the moments of the marked instruments."""
        if kept.all():
            return self
        gram = self.gram[np.ix_(kept, kept)]
        return Moments(self.cross[:, kept], gram, self.totals[kept], self.df)

    def scores(self, params: np.ndarray) -> np.ndarray:
        """Return Z'u for each cluster."""
        return self.cross @ np.append(1.0, -params)

    @cached_property
    def first(self) -> Step:
        """The one-step fit."""
        return solve(self.totals, inverse_root(self.gram))

    @cached_property
    def spread(self) -> np.ndarray:
        """The uncentred covariance of the moments at the one-step fit."""
        scores = self.scores(self.first.params)
        return scores.T @ scores

    @cached_property
    def root(self) -> np.ndarray:
        """The root of the two-step weight."""
        return inverse_root(self.spread)

    @cached_property
    def second(self) -> Step:
        """The two-step fit."""
        return solve(self.totals, self.root)

    @property
    def singular(self) -> bool:
        """Whether the clusters are too few to estimate the covariance of the moments."""
        return self.root.shape[1] < len(self.gram) or len(self.cross) <= len(self.gram)

    def robust(self) -> np.ndarray:
        """Return the cluster-robust covariance of the one-step coefficients."""
        influence = self.scores(self.first.params) @ self.first.projection.T
        return influence.T @ influence

    def windmeijer(self) -> np.ndarray:
        """Return the covariance of the two-step coefficients, corrected as by Windmeijer (2005)."""
        step, scores = self.second, self.scores(self.first.params)
        pull = self.root @ (self.root.T @ (self.totals @ np.append(1.0, -step.params)))
        slope = np.tensordot(scores @ pull, self.cross, axes=1) + scores.T @ (pull @ self.cross)
        shift = step.projection @ slope[:, 1:]
        mixed = shift @ step.bread
        return step.bread + mixed + mixed.T + shift @ self.robust() @ shift.T

    def hansen(self) -> Outcome:
        """Test the overidentifying restrictions."""
        df = len(self.gram) - len(self.first.params)
        if df == 0:
            return Outcome(df=0, reason="there are only as many instruments as coefficients")
        if self.singular:
            return Outcome(df=df, reason="the covariance of the moments is singular")
        return chi_squared(self.second.objective, df)

    def difference_test(self, suspect: np.ndarray) -> Outcome:
        """Return the C test of the marked instruments, on the covariance of the full set."""
        df, full, kept = int(suspect.sum()), self.hansen(), ~suspect
        if not full.computed:
            return Outcome(df=df, reason=full.reason)
        try:
            without = solve(self.totals[kept], inverse_root(self.spread[np.ix_(kept, kept)]))
        except NotIdentified:
            return Outcome(df=df, reason="the other instruments do not identify the model")
        return chi_squared(full.statistic - without.objective, df)
