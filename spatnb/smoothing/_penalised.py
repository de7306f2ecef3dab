"""Penalised likelihood at given smoothing parameters (the paper's eq. 8)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._design import Design
from ._factor import Factor
from ._families import Family
from ._wide import WideDesign

Array = NDArray[np.float64]

_MAX_STEPS = 100


@dataclass(frozen=True)
class Mode:
    """The coefficients that minimise the penalised deviance, and the curvature there.

    ``gram`` is X'WX in the form that the design gives and takes.
    """

    beta: Array
    eta: Array
    deviance: float
    penalty: Array
    gram: Any
    factor: Factor
    converged: bool


class Problem:
    """A response, its distribution, a model matrix and named diagonal penalties."""

    def __init__(
        self,
        design: Design | WideDesign,
        y: Array,
        weights: Array,
        family: Family,
        penalties: dict[str, Array],
    ) -> None:
        self.design, self.y, self.weights, self.family = design, y, weights, family
        self.names = list(penalties)
        self.penalties = np.array(list(penalties.values())).reshape(-1, design.size)
        self.start = family.start(y, weights)
        self.start_gram: Any = design.gram(weights * family.fisher(self.start))

    def deviance(self, eta: Array) -> float:
        """Return the deviance of a linear predictor; infinite if it overflows."""
        with np.errstate(all="ignore"):
            total = float(self.weights @ self.family.unit_deviance(self.y, eta))
        return total if np.isfinite(total) else np.inf

    def fisher_gram(self, eta: Array) -> Any:
        """Return X'WX with the expected weights."""
        if self.family.power in (0, 2):
            return self.start_gram
        return self.design.gram(self.weights * self.family.fisher(eta))

    def mode(self, penalty: Array, near: Mode | None, tolerance: float) -> Mode:
        """Minimise the penalised deviance by Newton's method, from a nearby solution.

        Forming X'WX costs as much as many steps, so an old one serves for as long as
        the steps keep shrinking quickly.
        """
        design, family = self.design, self.family
        gram: Any = self.start_gram if near is None else near.gram
        factor = design.factor(gram, penalty, rough=family.logged)
        if near is None or not family.logged:
            working = self.weights * family.fisher(self.start) * self.start
            beta = factor.solve(design.transpose_dot(working))
        else:
            beta = near.beta + factor.solve((near.penalty - penalty) * near.beta)
        eta = design.dot(beta)
        if not family.logged:
            # One refinement recovers the digits that a large mean costs.
            score = design.transpose_dot(self.weights * (self.y - eta))
            beta += factor.solve(score - penalty * beta)
            eta = design.dot(beta)
            return Mode(beta, eta, self.deviance(eta), penalty, gram, factor, True)

        deviance = self.deviance(eta)
        if near and not deviance + penalty @ beta**2 <= near.deviance + penalty @ near.beta**2:
            beta, eta, deviance = near.beta, near.eta, near.deviance  # the guess overshot
        last, converged = np.inf, False
        for _ in range(_MAX_STEPS):
            score = design.transpose_dot(self.weights * family.score(self.y, eta))
            step = factor.solve(score - penalty * beta)
            change = design.dot(step)
            size = float(np.abs(change).max())
            ceiling = (deviance + penalty @ beta**2) * (1 + 1e-10) + 1e-14 * len(eta)
            length = min(1.0, 5 / size) if size else 1.0
            for _ in range(30):
                trial = self.deviance(eta + length * change)
                if trial + penalty @ (beta + length * step) ** 2 <= ceiling:
                    break
                length /= 2
            beta, eta, deviance = beta + length * step, eta + length * change, trial
            converged = size < tolerance
            if converged or length < 1 or size > 0.4 * last:
                gram = design.gram(self.weights * family.observed(self.y, eta)[0])
                factor = design.factor(gram, penalty)
                size = np.inf
            if converged:
                break
            last = size
        return Mode(beta, eta, deviance, penalty, gram, factor, converged)
