"""The result of the test, and the views that explain it."""

from __future__ import annotations

import html
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..autocorrelation import permuted_products, simulated_p
from ..core import (
    Explorable,
    InputError,
    Progress,
    Remark,
    Result,
    Seed,
    check_choice,
    check_integer,
    format_p,
    formerly,
    seed_sequence,
)
from ._bootstrap import RESAMPLES_PER_STREAM, Verdict
from ._direction import CheckName, Direction, Finding, find_direction
from ._graphs import PATCHES
from ._map_check import MapCheck, check_map
from ._pair import SERIES, Pair, neighbour_correlation, unit_scores
from ._settings import MOST_RESAMPLES
from ._symbols import Entropy, neighbour_matrix

# For each direction: the effect, its own lag, and the lag of the cause.
_ROLES = {"x->y": ("y", "lag_y", "lag_x"), "y->x": ("x", "lag_x", "lag_y")}

_OWN_RULE = (
    "The direction is by spatnb's own, unpublished rule, and no test excludes every common cause."
)


@formerly(resamples="simulations", level="significance")
@dataclass(frozen=True, eq=False, repr=False)
class SpatialCausality(Result, Explorable):
    """The direction by spatnb's own rule, and the paper's test in both directions.

    Attributes
    ----------
    x, y : str
        Names of the two columns.
    verdict : {"x->y", "y->x", "both", "neither"}
        The paper's test: which of its two null hypotheses are rejected. A link within areas or a
        common cause often gives it a wrong arrow, so report ``direction``.
    delta_xy, delta_yx : float
        The information, in nats, that the lag of the first variable adds about the second.
    p_xy, p_yx : float
        Their bootstrap p-values.
    moran_x, moran_y : float
        Moran's I over the m - 1 nearest neighbours.
    mutual_information, p_dependence : float
        The symbol dependence test: the mutual information of the symbols of x and y, and its
        p-value from the same resamples. It stands in for the paper's psi-2 and is not that test.
    null : pandas.DataFrame
        The three statistics in each resample.
    significance : float
        The significance level behind the verdict.
    """

    _explorer = "spatnb.widgets:CausalityExplorer"

    x: Hashable
    y: Hashable
    verdict: Verdict
    delta_xy: float
    delta_yx: float
    p_xy: float
    p_yx: float
    moran_x: float
    moran_y: float
    mutual_information: float
    p_dependence: float
    null: pd.DataFrame
    significance: float
    _pair: Pair
    _streams: np.random.SeedSequence

    @cached_property
    def _finding(self) -> Finding:
        return find_direction(self._pair.graphs, self.m, self._pair.x, self._pair.y)

    @property
    def direction(self) -> Direction:
        """The answer of spatnb's own rule: "x->y", "y->x", "unknown" or "no link".

        It is computed on first use, and needs no seed. An arrow holds only if no third variable
        drives both.
        """
        return self._finding.direction

    @property
    def failed_check(self) -> CheckName | None:
        """The first check that withheld an arrow, or None if there is an arrow.

        In order, they are "size", "link", "neighbours", "two patterns", "lead" and "one way".
        """
        return self._finding.failed

    @property
    def reason(self) -> str:
        """Why the direction is what it is, in words."""
        return self._finding.reason(self.x, self.y)

    @property
    def n(self) -> int:
        """The number of sites used."""
        return len(self._pair.x)

    @property
    def m(self) -> int:
        """The number of sites in a surrounding."""
        return self._pair.m

    @property
    def blocks(self) -> int:
        """The number of blocks."""
        return len(self._pair.blocks)

    @property
    def simulations(self) -> int:
        """The number of resamples."""
        return len(self.null)

    @property
    def medians(self) -> pd.Series:
        """The medians of x, y and their lags, which part high from low."""
        return pd.DataFrame(self._pair.values).median()

    def summary(self, names: tuple[str, str] | None = None) -> str:
        """Give the direction, then the paper's verdict; `names` are what to call x and y."""
        x, y = names or (self.x, self.y)
        return " ".join([self._direction_words(x, y), self._verdict_words(x, y), _OWN_RULE])

    def _direction_words(self, x: Hashable, y: Hashable) -> str:
        found = self._finding
        answer = {
            "x->y": f"the direction is {x} → {y}, if nothing else drives both",
            "y->x": f"the direction is {y} → {x}, if nothing else drives both",
            "unknown": f"{x} and {y} are linked, but the direction is unknown",
            "no link": f"no link is found between {x} and {y}",
        }[found.direction]
        if found.failed == "size":
            answer = f"the direction between {x} and {y} is unknown"
        words = f"In {self.n:,} areas, {answer}: {found.reason(x, y)}."
        if found.patches:
            words += (
                f" This was judged on {found.checks['size'].value:,} of them, in {PATCHES} patches."
            )
        if found.tied and found.failed is None:
            words += (
                " Many values tie; if they round off something finer, that alone can give an arrow."
            )
        return words

    def _verdict_words(self, x: Hashable, y: Hashable) -> str:
        xy, yx = format_p(self.p_xy), format_p(self.p_yx)
        if self.verdict in ("x->y", "y->x"):
            cause, effect, p, back = (x, y, xy, yx) if self.verdict == "x->y" else (y, x, yx, xy)
            return f"The paper's test points from {cause} to {effect} ({p}; the reverse, {back})."
        found = "both directions" if self.verdict == "both" else "neither direction"
        return f"The paper's test finds {found} ({x} → {y}, {xy}; the reverse, {yx})."

    def checks(self) -> pd.DataFrame:
        """Return the checks behind ``direction``: value, limit, p-value, and whether it passed.

        A value must reach its limit, but that of "one way" must stay below it. ``attrs`` holds
        the ``leading`` direction, which is not an answer unless all pass, and its ``model``.
        """
        found = self._finding
        table = pd.DataFrame(list(found.checks.values()), pd.Index(found.checks, name="check"))
        table.attrs = {"leading": found.leading, "model": found.model}
        return table

    def to_frame(self) -> pd.DataFrame:
        """Return each site's values, lags, four symbols and block, indexed like the input."""
        pair = self._pair
        symbols = {f"symbol_{name}": pair.symbols[name] for name in SERIES}
        blocks = {"block": pair.block_of, "rank_in_block": pair.rank_in_block}
        return pair.frame(pair.values | symbols | blocks)

    def high(self) -> pd.DataFrame:
        """Return 1 where x, y or a lag is at or above its median, and 0 where it is below."""
        return self._pair.frame(self._pair.high)

    def tests(self) -> pd.DataFrame:
        """Return, for each direction, the two entropies, their difference and its p-value."""
        entropy = Entropy(self.n)
        tables = np.concatenate([self._pair.table(*roles) for roles in _ROLES.values()])
        columns = {
            "entropy": entropy(tables.sum(axis=(2, 3))),
            "given_own_lag": entropy.given_own_lag(tables),
            "given_both_lags": entropy.given_both_lags(tables),
            "delta": [self.delta_xy, self.delta_yx],
            "null_mean": self.null[["delta_xy", "delta_yx"]].mean().to_numpy(),
            "p": [self.p_xy, self.p_yx],
        }
        return pd.DataFrame(columns, index=pd.Index(list(_ROLES), name="direction"))

    def joint_table(self, direction: str = "x->y") -> pd.DataFrame:
        """Count the sites by the three symbols of a direction, "x->y" or "y->x".

        The rows are the symbols of the two lags, the effect's own first, and the columns those
        of the effect.
        """
        check_choice("direction", direction, _ROLES)
        effect, *lags = _ROLES[direction]
        counts = self._pair.table(*lags, effect).reshape(-1, self.m)
        rows = pd.MultiIndex.from_product([range(self.m)] * 2, names=[f"symbol_{s}" for s in lags])
        return pd.DataFrame(counts, index=rows).rename_axis(columns=f"symbol_{effect}")

    @formerly(permutations="simulations")
    def preliminary(self, *, simulations: int = 499, seed: Seed = None) -> pd.DataFrame:
        """Return the paper's preliminary steps: a statistic and a p-value for each.

        They are Moran's I of each variable, with a permutation test, and the symbol dependence
        test between them.

        Parameters
        ----------
        simulations : int
            Random arrangements behind the two-sided p-value of each Moran's I.
        seed : int, optional
            Fixes the permutations.
        """
        simulations = check_integer("simulations", simulations, 1, MOST_RESAMPLES)
        pair, rows = self._pair, {}
        weights = neighbour_matrix(pair.neighbours)
        weights.data /= self.m - 1
        for name, stream in zip("xy", seed_sequence(seed).spawn(2), strict=True):
            observed = getattr(self, f"moran_{name}")
            null = permuted_products(
                unit_scores(pair.values[name]), weights, simulations, seed=stream
            )
            rows[f"moran_{name}"] = observed, simulated_p(observed, null, "two-sided")
        rows["symbol_dependence"] = self.mutual_information, self.p_dependence
        return pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "p"])

    def surrounding(self, row: int) -> pd.DataFrame:
        """Return the m-surrounding of the site at a position of the input, that site first.

        For each of x, y, lag_x and lag_y there is the value and whether it is high. The site's
        symbol is the number of other rows that agree with the first. ``row`` gives positions.
        """
        pair = self._pair
        row = check_integer("row", row, 0, len(pair.keep) - 1)
        if not pair.keep[row]:
            raise InputError(f"Row {row} was left out for a missing value. Choose another.")
        site = int(pair.keep[:row].sum())
        sites = np.r_[site, pair.neighbours[site]]
        rows = np.flatnonzero(pair.keep)[sites]
        values = {name: pair.values[name][sites] for name in SERIES}
        high = {f"high_{name}": pair.high[name][sites] for name in SERIES}
        return pd.DataFrame({"row": rows, **values, **high}, index=pair.index[rows])

    def resample(self, number: int = 0) -> pd.DataFrame:
        """Return the resample behind a row of ``null``: x, y, and the blocks they came from.

        ``attrs`` holds its ``moran_x`` and ``moran_y``, to compare with those of the data.
        """
        number = check_integer("number", number, 0, self.simulations - 1)
        stream, within = divmod(number, RESAMPLES_PER_STREAM)
        key = (*self._streams.spawn_key, stream)
        rng = np.random.default_rng(np.random.SeedSequence(self._streams.entropy, spawn_key=key))
        pair, layout = self._pair, self._pair.bootstrap.layout
        draws = pair.bootstrap.draw(rng, RESAMPLES_PER_STREAM)[within]
        columns: dict[str, np.ndarray] = {"block": pair.block_of}
        for name, draw in zip("xy", draws, strict=True):
            laid = layout.lay(pair.values[name][layout.order], draw[None])
            columns |= {name: laid[0, layout.position], f"source_{name}": draw[pair.block_of]}
        frame = pair.frame(columns)
        for name in "xy":
            frame.attrs[f"moran_{name}"] = neighbour_correlation(columns[name], pair.neighbours)
        return frame

    @formerly(replications="simulations")
    def check_map(
        self,
        *,
        simulations: int = 200,
        seed: Seed = None,
        progress: Progress | None = None,
        tally: Callable[[MapCheck], None] | None = None,
    ) -> MapCheck:
        """Measure how often each rule names a direction on this map when it should not.

        Pairs are simulated on the same sites, with the data's values, autocorrelation and
        same-site correlation but no effect between neighbours, and tested with the same settings.
        The result counts both the paper's verdicts and spatnb's directions.

        Parameters
        ----------
        simulations : int
            Number of pairs. Each takes at most about as long as the test itself.
        seed : int, optional
            Gives the same numbers on any number of cores or on a cluster.
        progress : callable, optional
            Called as ``progress(done, total)``; it cancels by raising `Cancelled`.
        tally : callable, optional
            Given the result so far, every few replications.
        """
        answers = self.verdict, self.direction  # the latter prepares the map, once for all workers
        test = self.simulations, self.significance
        return check_map(self._pair, answers, test, simulations, seed, progress, tally)

    def __repr__(self) -> str:
        caveats = [
            f"{'Note' if isinstance(text, Remark) else 'Caveat'}: {text}" for text in self.caveats
        ]
        table = self.tests().to_string(float_format="{:.4g}".format)
        return "\n".join([f"SpatialCausality: {self.summary()}", *caveats, table])

    def _repr_html_(self) -> str:
        caveats = "".join(f"<li>{html.escape(caveat)}</li>" for caveat in self.caveats)
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{html.escape(self.summary())}</b></p>"
            f"<ul>{caveats}</ul>{self.tests().to_html(float_format='{:.4g}'.format)}</div>"
        )
