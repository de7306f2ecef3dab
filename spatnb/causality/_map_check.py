"""How often each rule names a direction on the user's map when neighbours have no effect.

On normal scores, one variable (the driver) is a Gaussian field, and the other is a multiple of it
at the same site plus an independent field. Each field mixes a patterned part, smooth with a fitted
range, and white noise so as to give the data's Moran's I. The data's own values are then dealt out
by rank, which keeps their skew and their ties.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ..core import Progress, Seed, check_integer, run_replicates, seed_sequence
from ..space import fit_field, gaussian_field
from ._bootstrap import Bootstrap
from ._direction import find_direction, normal_scores
from ._graphs import Graphs
from ._pair import Pair, neighbour_correlation
from ._rates import VerdictRates, answer_series
from ._symbols import Floats, Rows

_PILOT_VALUES = 40_000
_WIDENINGS = 4
_POOR_MATCH = 0.1
_OFTEN = 10  # per cent
_NO_CLAIM = ("neither", "unknown", "no link")
_LIKENESS = ["moran_x", "moran_y", "correlation"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MapCheck(VerdictRates):
    """The verdicts and directions on pairs like the data, but with no effect between neighbours.

    Attributes
    ----------
    observed : str
        The paper's verdict on the data.
    observed_direction : str
        The direction of the data, by spatnb's own rule.
    likeness : pandas.DataFrame
        Moran's I of each variable and their correlation, on normal scores: in the data, and on
        average in the simulated pairs.
    """

    observed: str
    observed_direction: str = "unknown"
    likeness: pd.DataFrame

    @property
    def discredits(self) -> bool:
        """Whether the data's direction or verdict claims an effect that these pairs often give."""
        answers = (self.observed, self.percent), (self.observed_direction, self.direction_percent)
        return any(seen not in _NO_CLAIM and share[seen] > _OFTEN for seen, share in answers)

    def summary(self) -> str:
        """Say how often each answer came up, and what follows for the answers on the data."""
        return f"{super().summary()} {self.reading()}"

    def reading(self) -> str:
        """Say what the check means for the direction and for the paper's verdict on the data."""
        if self.observed in _NO_CLAIM and self.observed_direction in _NO_CLAIM:
            return "Neither rule claims an effect in the data, so neither is a false alarm."
        ours = self._read("direction", self.observed_direction)
        theirs = self._read("verdict", self.observed)
        return f"The data's direction, {ours}. The paper's verdict, {theirs}."

    def _read(self, rule: Literal["verdict", "direction"], observed: str) -> str:
        if observed in _NO_CLAIM:
            return f"{observed}, claims no effect, so it is not a false alarm"
        share, upper = self.to_frame(rule).loc[observed, ["percent", "upper"]]
        if share > _OFTEN:
            reading = "arises easily without such an effect, so do not rely on it"
        elif upper <= _OFTEN:
            reading = "is rare in these pairs, though a common cause could still explain it"
        else:
            reading = "is uncommon in these pairs, but they are too few to call it rare"
        return f"{observed.replace('->', ' → ')}, {reading}"


@dataclass(frozen=True, eq=False)
class _Mixture:
    """A standardised field, of which `share` of the variance is patterned and the rest white."""

    pattern: Callable[[Floats], Floats]  # turns white noise into the patterned part
    share: float
    n: int

    def draw(self, rng: np.random.Generator) -> Floats:
        first, white = rng.standard_normal((2, self.n))
        patterned = _standardise(self.pattern(first))
        return np.sqrt(self.share) * patterned + np.sqrt(1 - self.share) * white


@dataclass(frozen=True, eq=False)
class _Twin:
    """A maker of pairs like the data. `values` and `scores` are sorted, x in the first row."""

    driver: _Mixture
    rest: _Mixture
    x_drives: bool
    correlation: float
    values: Floats
    scores: Floats

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        driver = self.driver.draw(rng)
        other = self.correlation * driver + np.sqrt(1 - self.correlation**2) * self.rest.draw(rng)
        pair = np.stack([driver, other] if self.x_drives else [other, driver])
        ranks = pair.argsort(axis=1).argsort(axis=1)
        return np.take_along_axis(self.values, ranks, 1), np.take_along_axis(self.scores, ranks, 1)


def _standardise(values: Floats) -> Floats:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def _likeness(scores: Floats, neighbours: Rows) -> list[float]:
    morans = [neighbour_correlation(series, neighbours) for series in scores]
    return [*morans, float((scores[0] * scores[1]).mean())]


def _roughen(neighbours: Rows, noise: Floats) -> Floats:
    return noise - noise[neighbours].mean(axis=1)


def _patterns(pair: Pair, values: Floats, moran: float) -> Iterator[Callable[[Floats], Floats]]:
    """Offer ever smoother fields, from the fitted range on; for a negative I, a rough one."""
    if moran <= 0:
        yield partial(_roughen, pair.neighbours)
        return
    reach = fit_field(pair.sites.coordinates, values).range
    for widening in range(_WIDENINGS):
        yield gaussian_field(pair.sites.coordinates, range=reach * 3**widening).colour


def _fit_mixture(pair: Pair, values: Floats, moran: float, rng: np.random.Generator) -> _Mixture:
    """Take the first pattern that is strong enough, and dilute it to the given Moran's I."""
    n = len(values)
    pilot = rng.standard_normal((n, max(4, _PILOT_VALUES // n)))
    for pattern in _patterns(pair, values, moran):
        reached = np.mean([neighbour_correlation(v, pair.neighbours) for v in pattern(pilot).T])
        if reached >= moran:
            break
    return _Mixture(pattern, float(np.clip(moran / reached, 0, 1)), n)


def _fit_twin(pair: Pair, scores: Floats, rng: np.random.Generator) -> _Twin:
    *morans, r = _likeness(scores, pair.neighbours)
    r = float(np.clip(r, -0.999, 0.999))
    across = np.mean(
        [neighbour_correlation(a, pair.neighbours, b) for a, b in (scores, scores[::-1])]
    )

    def moran_of_rest(driver: int) -> float:
        return (morans[1 - driver] - r**2 * morans[driver]) / (1 - r**2)

    def misfit(driver: int) -> float:
        """Penalise an implausible remainder first, then a wrong correlation with the lag."""
        beyond = abs(moran_of_rest(driver) - np.clip(moran_of_rest(driver), 0, 0.95))
        return 10 * (1 - r**2) * beyond + abs(across - r * morans[driver])

    driver = min((0, 1), key=misfit)
    residuals = scores[1 - driver] - r * scores[driver]
    return _Twin(
        driver=_fit_mixture(pair, scores[driver], morans[driver], rng),
        rest=_fit_mixture(pair, residuals, moran_of_rest(driver), rng),
        x_drives=driver == 0,
        correlation=r,
        values=np.sort([pair.x, pair.y], axis=1),
        scores=np.sort(scores, axis=1),
    )


def _replicate(
    twin: _Twin,
    bootstrap: Bootstrap,
    graphs: Graphs,
    neighbours: Rows,
    resamples: int,
    level: float,
    rngs: list[np.random.Generator],
) -> np.ndarray:
    rows = []
    for rng in rngs:
        (x, y), scores = twin.draw(rng)
        verdict = bootstrap.verdict(x, y, rng, resamples, level)
        direction = find_direction(graphs, bootstrap.m, x, y).code
        rows.append([verdict, direction, *_likeness(scores, neighbours)])
    return np.array(rows)


def check_map(
    pair: Pair,
    answers: tuple[str, str],
    test: tuple[int, float],
    simulations: int,
    seed: Seed,
    progress: Progress | None,
    tally: Callable[[MapCheck], None] | None,
) -> MapCheck:
    """Run `SpatialCausality.check_map`.

    ``answers`` are the data's verdict and direction, and ``test`` the resamples and significance.
    """
    simulations = check_integer("simulations", simulations, 1, 1_000_000)
    for_pilot, for_pairs = seed_sequence(seed).spawn(2)
    if progress is not None:
        progress(0, simulations)
    scores = np.stack([normal_scores(pair.x), normal_scores(pair.y)])
    twin = _fit_twin(pair, scores, np.random.default_rng(for_pilot))
    in_data = _likeness(scores, pair.neighbours)
    batches: list[np.ndarray] = []

    def so_far() -> MapCheck:
        rows = np.concatenate(batches)
        likeness = pd.DataFrame({"data": in_data, "simulated": rows[:, 2:].mean(axis=0)}, _LIKENESS)
        gap = (likeness["data"] - likeness["simulated"]).abs().max()
        poor = (
            f"The simulated pairs miss the data's autocorrelation or correlation by {gap:.2f}, so "
            "these rates are only a rough guide.",
        )
        return MapCheck(
            answer_series(rows[:, 0], "verdict"),
            "neither",
            "like these data but with no effect between neighbours",
            directions=answer_series(rows[:, 1], "direction"),
            observed=answers[0],
            observed_direction=answers[1],
            likeness=likeness,
            caveats=poor if gap > _POOR_MATCH else (),
        )

    def collect(batch: np.ndarray) -> None:
        batches.append(batch)
        if tally is not None:
            tally(so_far())

    run_replicates(
        partial(
            _replicate,
            twin,
            pair.bootstrap,
            pair.graphs,
            pair.neighbours,
            *test,
        ),
        simulations,
        seed=for_pairs,
        batch_size=int(np.clip(12_000 // len(pair.x), 1, 10)),
        progress=progress,
        on_batch=collect,
    )
    return so_far()
