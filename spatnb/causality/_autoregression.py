"""One-way spatial autoregressions of a pair, and the two models that they are tested against.

In "x -> y", x follows its own lag, and y follows its own lag, x and the lag of x. The curved form
adds x**2, its lag, and the square of the lag of x. Every likelihood needs only the cross-products
of ten columns, which are found once for each candidate weights.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._determinant import HIGHEST, determinant_terms, rho_at
from ._graphs import Weights
from ._symbols import Floats, Rows

# The columns come in pairs, the cause's before the effect's.
CAUSE, EFFECT, SQUARE, LAG, EFFECT_LAG, LAG_OF_SQUARE, SQUARE_OF_LAG = 0, 1, 2, 4, 5, 6, 8
_SWAPPED = np.arange(10) ^ 1
_REGRESSORS = ([CAUSE, LAG], [CAUSE, LAG, SQUARE, LAG_OF_SQUARE, SQUARE_OF_LAG])
_POSITIONS = np.linspace(-1, 1, 241)
_GRID = rho_at(_POSITIONS)
_GRID_TERMS = determinant_terms(_GRID).real
RIDGE = 1e-10  # for each site; the square of a two-valued variable repeats the variable


@dataclass(frozen=True, eq=False)
class OneWay:
    """The better of the two one-way models.

    `columns` are centred and have a row for each site, and `products` are their cross-products.
    `lead` is the gain in log-likelihood over the best model of the other direction.
    """

    reverse: bool
    curved: bool
    weights: Weights
    columns: Floats
    products: Floats
    lead: float
    rho: Floats  # of the cause and of the effect
    likelihood: Floats  # likewise

    def slopes(self) -> Floats:
        """Return the coefficients of the effect's regressors."""
        given = _REGRESSORS[self.curved]
        target = self.products[given, EFFECT] - self.rho[1] * self.products[given, EFFECT_LAG]
        return np.linalg.solve(self.products[np.ix_(given, given)], target)

    def residuals(self) -> Floats:
        """Return the residuals of the cause and of the effect, as two columns."""
        left = self.columns[:, :2] - self.rho * self.columns[:, [LAG, EFFECT_LAG]]
        left[:, 1] -= self.columns[:, _REGRESSORS[self.curved]] @ self.slopes()
        return left

    def whitened(self) -> Floats:
        """Return what is left of each variable after its own lag alone."""
        pairs = [self.products[np.ix_(own, own)] for own in ([CAUSE, LAG], [EFFECT, EFFECT_LAG])]
        rho, _ = _autoregress(np.array(pairs), self.weights.determinant, len(self.columns))
        return self.columns[:, :2] - rho * self.columns[:, [LAG, EFFECT_LAG]]


def _maximise(
    squares: Callable[[Floats], Floats], determinant: Floats, n: int
) -> tuple[Floats, Floats]:
    """Return the best rho and log-likelihood of a batch of models.

    `squares` gives their residual sums of squares for values of rho along a last axis.
    """
    on_grid = determinant @ _GRID_TERMS.T - n / 2 * np.log(squares(_GRID))
    best = on_grid.argmax(axis=-1).clip(1, len(_GRID) - 2)[..., None]
    below, at, above = (np.take_along_axis(on_grid, best + step, -1) for step in (-1, 0, 1))
    shift = (above - below) / np.maximum(2 * (2 * at - below - above), 1e-12)
    rho = rho_at(_POSITIONS[best] + shift.clip(-1, 1) * (_POSITIONS[1] - _POSITIONS[0]))
    jacobian = (determinant_terms(rho[..., 0]).real * determinant).sum(axis=-1)
    return rho[..., 0], jacobian - n / 2 * np.log(squares(rho)[..., 0])


def _autoregress(products: Floats, determinant: Floats, n: int) -> tuple[Floats, Floats]:
    """Fit rho, given the 2 by 2 cross-products of a variable and its lag."""
    own, mixed, lag = (products[..., i, j, None] for i, j in ((0, 0), (0, 1), (1, 1)))
    return _maximise(lambda rho: own + rho * (rho * lag - 2 * mixed), determinant, n)


def _partial_out(products: Floats, kept: list[int], given: list[int]) -> Floats:
    """Return the cross-products of some columns after their regression on others."""
    of_kept, of_given = products[..., kept, :], products[..., given, :]
    slopes = np.linalg.solve(of_given[..., given], of_given[..., kept])
    return of_kept[..., kept] - of_kept[..., given] @ slopes


def best_one_way(
    scores: Floats, judged: Rows, candidates: list[Weights], *, curves: bool
) -> OneWay:
    """Fit both directions to two columns of scores; with `curves`, in both forms."""
    n = len(judged)
    powers = np.column_stack([scores, scores**2])
    series = np.empty((len(candidates), 10, n))
    series[:, :4] = powers[judged].T
    for part, weights in zip(series, candidates, strict=True):
        part[4:8] = (weights.matrix @ powers).T
    series[:, 8:] = series[:, 4:6] ** 2
    series -= series.mean(axis=2, keepdims=True)
    forward = series @ series.mT + RIDGE * n * np.eye(10)
    products = np.stack([forward, forward[:, _SWAPPED][:, :, _SWAPPED]])
    alone = products[..., [CAUSE, LAG], :][..., [CAUSE, LAG]]
    given = [_partial_out(products, [EFFECT, EFFECT_LAG], columns) for columns in _REGRESSORS]
    determinants = np.array([weights.determinant for weights in candidates])
    rho, likelihood = _autoregress(np.stack([alone, *given]), determinants, n)
    # By form, direction and candidate. The three curved terms pay Schwarz's penalty.
    penalties = np.array([0, 1.5 * np.log(n) if curves else np.inf])
    total = likelihood[0] + likelihood[1:] - penalties[:, None, None]
    curved, reverse, number = map(int, np.unravel_index(total.argmax(), total.shape))
    columns = series[number, _SWAPPED] if reverse else series[number]
    equations = [0, 1 + curved], reverse, number
    return OneWay(
        reverse=bool(reverse),
        curved=bool(curved),
        weights=candidates[number],
        columns=columns.T,
        products=products[reverse, number],
        lead=float(total.max() - total[:, 1 - reverse].max()),
        rho=rho[equations],
        likelihood=likelihood[equations],
    )


def gain_over_same_site(fit: OneWay) -> float:
    """Return twice the gain over a link within areas alone, with autoregressive errors."""
    own = [EFFECT, CAUSE, SQUARE][: 2 + fit.curved]
    lags = [EFFECT_LAG, LAG, LAG_OF_SQUARE][: len(own)]
    near, mixed, far = (
        fit.products[np.ix_(*ends)] for ends in ((own, own), (own, lags), (lags, lags))
    )

    def squares(rho: Floats) -> Floats:
        filtered = near + rho[:, None, None] * (rho[:, None, None] * far - mixed - mixed.T)
        return 1 / np.linalg.inv(filtered)[:, 0, 0]

    _, likelihood = _maximise(squares, fit.weights.determinant, len(fit.columns))
    return max(0.0, 2 * float(fit.likelihood[1] - likelihood))


def gain_from_return_path(fit: OneWay) -> float:
    """Return twice the gain from letting the effect's lag act on the cause; for a straight fit.

    The wider model is (x, y) = (Wx, Wy) R' + errors, with any R and any covariance of the errors.
    Its Jacobian is the product of |I - rW| at the two eigenvalues r of R.
    """
    from scipy.optimize import minimize

    n, products = len(fit.columns), fit.products
    own, mixed, lags = products[:2, :2], products[4:6, :2], products[4:6, 4:6]
    direct, spill = fit.slopes()
    start = np.array([[fit.rho[0], 0], [spill + direct * fit.rho[0], fit.rho[1]]])

    def squares(matrix: Floats) -> Floats:
        cross = matrix @ mixed
        return own - cross - cross.mT + matrix @ lags @ matrix.mT

    # In these units the curvature is near 1 in every direction.
    left = np.linalg.cholesky(squares(start) / n)
    right = np.linalg.inv(np.linalg.cholesky(lags))
    step = 1e-4
    probes = step * np.r_[np.zeros((1, 4)), np.eye(4), -np.eye(4)]

    def loss(point: Floats) -> tuple[float, Floats]:
        matrix = start + left @ (point + probes).reshape(-1, 2, 2) @ right
        roots = np.linalg.eigvals(matrix) + 0j
        excess = np.maximum(np.abs(roots) / HIGHEST, 1)  # beyond it the process would explode
        jacobian = (determinant_terms(roots / excess) @ fit.weights.determinant).real
        values = n / 2 * np.linalg.slogdet(squares(matrix))[1]
        values += (n * (excess - 1) - jacobian).sum(axis=1)
        return values[0], (values[1:5] - values[5:]) / (2 * step)

    best = minimize(loss, np.zeros(4), jac=True, method="BFGS", options={"gtol": 0.02})
    return max(0.0, 2 * float(loss(np.zeros(4))[0] - best.fun))
