"""spatnb's own rule for the direction: the better one-way model, if it passes every check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..core import single_threaded_blas
from ._autoregression import (
    RIDGE,
    OneWay,
    best_one_way,
    gain_from_return_path,
    gain_over_same_site,
)
from ._graphs import Classes, Graphs
from ._symbols import Floats

Direction = Literal["x->y", "y->x", "unknown", "no link"]
CheckName = Literal["size", "link", "neighbours", "two patterns", "lead", "one way"]
DIRECTIONS: tuple[Direction, ...] = ("x->y", "y->x", "unknown", "no link")

FEWEST_AREAS = 50
_LEVEL = 0.05
_STRICT_LEVEL = 0.01  # of the two checks that stand between a trap and an arrow
_MOST_TIED = 0.2  # steps in a variable pass for a curved link, in either direction
_CLEAR_LEAD = 3
_REASONS: dict[CheckName | None, str] = {
    "link": "the two are no more alike than unrelated maps with such patterns",
    "size": f"fewer than {FEWEST_AREAS} locations are too few to tell",
    "neighbours": "a link within each area, with none between neighbours, fits about as well",
    "two patterns": "the two maps could be noisy copies of one hidden pattern",
    "lead": "neither one-way model fits clearly better than the other",
    "one way": "the best one-way model leaves out an effect in the other direction",
    None: "{cause} nearby helps to explain {effect}, clearly better than the reverse",
}


class Check(NamedTuple):
    """A statistic, the limit that it must pass, and its p-value if it has one."""

    value: float
    limit: float
    p: float
    passed: bool


@dataclass(frozen=True, eq=False)
class Finding:
    """The checks, in the order in which a failure is reported, and the model behind them."""

    checks: dict[CheckName, Check]
    leading: Literal["x->y", "y->x"] | None = None
    model: str | None = None
    patches: bool = False
    tied: bool = False

    @property
    def failed(self) -> CheckName | None:
        """The first check that failed."""
        return next((name for name, check in self.checks.items() if not check.passed), None)

    @property
    def direction(self) -> Direction:
        """The leading model's arrow, if every check passed."""
        if self.failed is None and self.leading is not None:
            return self.leading
        return "no link" if self.failed == "link" else "unknown"

    @property
    def code(self) -> int:
        """The direction's position in `DIRECTIONS`."""
        return DIRECTIONS.index(self.direction)

    def reason(self, x: object, y: object) -> str:
        """Say why the rule decided as it did, given the names of the variables."""
        cause, effect = (x, y) if self.leading == "x->y" else (y, x)
        return _REASONS[self.failed].format(cause=cause, effect=effect)


def normal_scores(values: Floats) -> Floats:
    """Return standardised normal scores; tied values share that of their mean rank."""
    from scipy.special import ndtri

    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((counts.cumsum() - counts / 2) / len(values))[position]
    return (scores - scores.mean()) / (scores.std() or 1.0)


@single_threaded_blas()
def find_direction(graphs: Graphs, m: int, x: Floats, y: Floats) -> Finding:
    """Apply the rule to a value of each variable for each row of the map."""
    n = len(graphs.judged)
    size = Check(n, FEWEST_AREAS, np.nan, n >= FEWEST_AREAS)
    if not size.passed:
        return Finding({"size": size})
    scores = np.column_stack([graphs.average(normal_scores(values)) for values in (x, y)])
    commonest = max(np.unique(values, return_counts=True)[1].max() for values in (x, y))
    tied = bool(commonest > _MOST_TIED * len(x))
    fit = best_one_way(scores, graphs.judged, graphs.candidates(m), curves=not tied)
    classes = graphs.classes(fit.weights)
    checks: dict[CheckName, Check] = {
        "size": size,
        "link": _link(fit, graphs, classes),
        "neighbours": _chi_squared(gain_over_same_site(fit), 3 if fit.curved else 1, _STRICT_LEVEL),
        "two patterns": _two_patterns(fit, classes),
        "lead": _lead(fit, classes),
    }
    if not fit.curved:
        back = _chi_squared(gain_from_return_path(fit), 1, _LEVEL)
        checks["one way"] = back._replace(passed=not back.passed)
    model = f"{'curved' if fit.curved else 'straight'}, with neighbours by {fit.weights.name}"
    return Finding(checks, "y->x" if fit.reverse else "x->y", model, graphs.in_patches, tied)


def _chi_squared(value: float, df: int, level: float, tries: int = 1) -> Check:
    """Pass if the value, the largest of so many tries, is significant."""
    from scipy.special import chdtrc, chdtri

    limit = float(chdtri(df, level / tries))
    return Check(value, limit, min(1.0, tries * float(chdtrc(df, value))), value > limit)


def _link(fit: OneWay, graphs: Graphs, classes: Classes) -> Check:
    """Correlate each whitened variable with the other, its lag, and the squares of both.

    Whitening leaves some autocorrelation. The variances allow for it by the larger of two
    estimates: from each series' own autocovariances, and from those of their product.
    """
    own = fit.whitened()
    n = len(own)
    everywhere = np.zeros((len(graphs.used), 2))
    everywhere[graphs.judged] = own
    lags = fit.weights.matrix @ everywhere
    series = np.column_stack([own, lags, own**2, lags**2])
    series -= series.mean(axis=0)
    second = np.arange(1, 8)
    first = 1 - second % 2
    products = series[:, first] * series[:, second]
    auto = classes.merged @ np.einsum("knc,nc->kc", classes.sums(series), series)
    squares = (series**2).sum(axis=0)
    apart = np.maximum((products**2).sum(axis=0), squares[first] * squares[second] / n)
    together = (auto[:, first] * auto[:, second]).T @ (1 / (classes.merged @ classes.sizes))
    centred = products - products.mean(axis=0)
    local = np.einsum("knc,nc->c", classes.sums(centred), centred)
    variances = apart + np.maximum(together, local).clip(0) + RIDGE * n
    return _chi_squared(
        float((products.sum(axis=0) ** 2 / variances).max()), 1, _LEVEL, tries=len(second)
    )


def _lead(fit: OneWay, classes: Classes) -> Check:
    """Ask for a lead greater than the misfit, since a wrong model can lead by that much."""
    from scipy.special import chdtri

    left = fit.residuals()
    series = np.column_stack([left, left**2])
    forms = series.T @ classes.sums(series)
    auto = classes.merged @ forms.diagonal(axis1=1, axis2=2)
    tiny = np.finfo(float).tiny
    misfit = (forms[:, 1, 0] ** 2 / (forms[:, 3, 2] + tiny)).sum()
    misfit += (auto[:, :2] ** 2 / (2 * auto[:, 2:] + tiny)).sum()
    df = max(1, len(forms) + 2 * len(auto) - 3)
    limit = _CLEAR_LEAD + max(0.0, float(misfit - chdtri(df, _LEVEL))) / 2
    return Check(fit.lead, limit, np.nan, fit.lead > limit)


def _two_patterns(fit: OneWay, classes: Classes) -> Check:
    """Reject that some mixture of x and y is pure noise, as if both read one hidden pattern."""
    n, count = len(fit.columns), len(classes.sizes)
    pair = (
        np.sqrt(n) * fit.columns[:, :2] @ np.linalg.inv(np.linalg.cholesky(fit.products[:2, :2])).T
    )
    lags = classes.sums(pair).transpose(1, 0, 2).reshape(n, -1)
    lags = lags - lags.mean(axis=0)
    across = (lags.T @ pair).reshape(count, 2, 2)
    among = (lags.T @ lags + RIDGE * n * np.eye(2 * count)).reshape(count, 2, count, 2)
    pairs = classes.merged @ classes.sizes

    def statistic(angles: Floats) -> Floats:
        mixture = np.column_stack([np.cos(angles), np.sin(angles)])
        other = mixture[:, ::-1] * [-1, 1]
        target = np.einsum("kij,ai,aj->ak", across, other, mixture)
        gram = np.tensordot(other[:, :, None] * other[:, None], among, ([1, 2], [1, 3]))
        explained = (target * np.linalg.solve(gram, target[..., None])[..., 0]).sum(axis=1)
        auto = np.einsum("kij,ai,aj->ak", across, mixture, mixture) @ classes.merged.T
        return explained + (auto**2 / (2 * pairs)).sum(axis=1)

    coarse = np.arange(40) * np.pi / 40
    fine = coarse[statistic(coarse).argmin()] + np.linspace(-1, 1, 41) * coarse[1]
    return _chi_squared(float(statistic(fine).min()), count + len(pairs) - 1, _STRICT_LEVEL)
