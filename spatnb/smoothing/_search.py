"""Choice of smoothing parameters, and the posterior that follows (sections 3.3, 3.4)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ._criteria import Criterion, Gcv, Reml, fisher_factor
from ._penalised import Mode, Problem

Array = NDArray[np.float64]

#: How far a log smoothing parameter may move from its start; the best can be infinite.
_REACH = 25.0
_LONGEST_STEP = 4.0


@dataclass(frozen=True)
class Search:
    """The outcome of a search for smoothing parameters."""

    lambdas: dict[str, float]
    iterations: int
    gradient: float
    converged: bool
    mode: Mode


@dataclass(frozen=True)
class Posterior:
    """Coefficients with covariance ``root @ root.T``, and summaries of the fit."""

    beta: Array
    root: Array
    eta: Array
    coefficient_edf: Array
    scale: float
    deviance: float
    converged: bool
    deficient: bool

    @property
    def edf(self) -> float:
        """Effective degrees of freedom."""
        return float(self.coefficient_edf.sum())


def choose_lambdas(
    problem: Problem,
    criterion: str,
    fixed: Mapping[str, float],
    *,
    scale: float | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 100,
    tick: Callable[[int], None] | None = None,
) -> Search:
    """Minimise the criterion over the smoothing parameters that are not fixed.

    Newton's method runs until no slope exceeds ``tolerance``, in log-likelihood per
    unit of log(lambda). ``tick`` is called before every iteration.
    """
    score: Criterion = Gcv(problem) if criterion == "gcv" else Reml(problem, scale)
    free = np.array([name not in fixed for name in problem.names], bool)
    rho = _balanced_start(problem)
    rho[~free] = np.log([fixed[name] for name in problem.names if name in fixed])
    lowest, highest = rho - _REACH, rho + _REACH
    precision = max(tolerance * 1e-4, 1e-11)

    def solve(at: Array, near: Mode | None) -> Mode:
        return problem.mode(np.exp(at) @ problem.penalties, near, precision)

    mode = solve(rho, None)
    iteration, steepest = 0, 0.0
    value = score.value(mode) if free.any() else 0.0
    while free.any():
        if tick is not None:
            tick(iteration)
        parts = np.exp(rho)[:, None] * problem.penalties
        gradient, hessian = score.derivatives(mode, parts)
        moving = free & np.where(gradient > 0, rho > lowest, rho < highest)
        steepest = float(np.abs(gradient[moving]).max(initial=0))
        if steepest < tolerance or iteration == max_iterations:
            break
        iteration += 1
        moving &= np.abs(gradient) > tolerance / 10
        step = np.zeros_like(rho)
        step[moving] = _newton_step(gradient[moving], hessian[np.ix_(moving, moving)])
        for _ in range(12):
            trial_rho = np.clip(rho + step, lowest, highest)
            trial = solve(trial_rho, mode)
            trial_value = score.value(trial)
            if trial_value <= value + tolerance * 1e-2:
                break
            step /= 2
        else:
            break
        rho, mode, value = trial_rho, trial, trial_value
    lambdas = dict(zip(problem.names, np.exp(rho).tolist(), strict=True))
    return Search(lambdas, iteration, steepest, steepest < tolerance, mode)


def posterior(problem: Problem, mode: Mode, scale: float | None = None) -> Posterior:
    """Return the normal posterior of the coefficients (the paper's eq. 10)."""
    factor = fisher_factor(problem, mode)
    root = linalg.lapack.dtrtri(factor.lower, lower=True)[0].T
    edf = 1 - mode.penalty * np.einsum("ij,ij->i", root, root)
    if scale is None:
        left = max(len(mode.eta) - edf.sum(), 1e-8)
        scale = problem.family.scale(problem.y, mode.eta, problem.weights, left)
    return Posterior(
        beta=mode.beta,
        root=root * np.sqrt(scale),
        eta=mode.eta,
        coefficient_edf=edf,
        scale=scale,
        deviance=mode.deviance,
        converged=mode.converged,
        deficient=factor.deficient,
    )


def _balanced_start(problem: Problem) -> Array:
    """Return log lambdas at which each penalty halves a typical coefficient."""
    information = np.diagonal(problem.start_gram)
    information = np.maximum(information, 1e-12 * information.max())
    return np.array([np.median(np.log(information[s > 0] / s[s > 0])) for s in problem.penalties])


def _newton_step(gradient: Array, hessian: Array) -> Array:
    """Return a step that goes downhill whatever the curvature, and not too far."""
    values, vectors = np.linalg.eigh(hessian)
    along = -vectors.T @ gradient
    step = vectors @ (along / np.maximum(np.abs(values), np.abs(along) / _LONGEST_STEP + 1e-14))
    # As a lambda heads for 0 or infinity the criterion flattens like exp(-|log lambda|),
    # where Newton's steps have length 1 for ever. Longer ones arrive sooner.
    flat = (np.abs(gradient) < 0.1) & (np.abs(np.abs(step) - 1) < 0.1)
    return np.where(flat, 3 * step, step)
