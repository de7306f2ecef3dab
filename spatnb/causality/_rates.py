"""How often each verdict and each direction came up in a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..core import InputError, Result, check_choice
from ._bootstrap import VERDICTS, Verdict
from ._direction import DIRECTIONS


@dataclass(frozen=True, eq=False, repr=False)
class VerdictRates(Result):
    """The verdicts of the test on simulated pairs whose truth is known.

    Attributes
    ----------
    verdicts : pandas.Series
        The paper's verdict on each replication.
    truth : str
        The right verdict: "x->y" or "neither".
    description : str
        What was simulated, in words.
    paper : float or None
        The percentage of verdicts "x->y" that the paper prints for this design, if any.
    directions : pandas.Series or None
        The direction of each replication by spatnb's own rule, if it was asked for.
    """

    verdicts: pd.Series
    truth: Verdict
    description: str
    paper: float | None = None
    directions: pd.Series | None = None

    @property
    def percent(self) -> pd.Series:
        """The percentage of replications with each verdict."""
        return self.to_frame()["percent"]

    @property
    def direction_percent(self) -> pd.Series:
        """The percentage of replications with each direction."""
        return self.to_frame("direction")["percent"]

    def to_frame(self, rule: Literal["verdict", "direction"] = "verdict") -> pd.DataFrame:
        """Return the count, percentage and Monte Carlo standard error of each answer of a rule.

        ``lower`` and ``upper`` are Wilson's 95% interval, which unlike the standard error does
        not vanish at a count of 0.

        Parameters
        ----------
        rule : {"verdict", "direction"}
            The paper's test, or spatnb's own rule.
        """
        check_choice("rule", rule, ("verdict", "direction"))
        found, names = (
            (self.verdicts, VERDICTS) if rule == "verdict" else (self.directions, DIRECTIONS)
        )
        if found is None:
            raise InputError(
                "This run has the paper's verdicts only. Repeat it with directions=True."
            )
        counts = found.value_counts().reindex(list(names), fill_value=0)
        n, z = len(self.verdicts), 1.959964
        share = counts / n
        error = np.sqrt(share * (1 - share) / n)
        centre = (counts + z**2 / 2) / (n + z**2)
        half = z * np.hypot(n * error, z / 2) / (n + z**2)
        shares = {"percent": share, "se": error, "lower": centre - half, "upper": centre + half}
        table = 100 * pd.DataFrame(shares).clip(0, 1)
        table.insert(0, "count", counts)
        return table.rename_axis(rule)

    def summary(self) -> str:
        """Say how often each direction, if counted, and each verdict came up."""
        table = self.to_frame()
        share, (lower, upper) = table["percent"], table.loc["x->y", ["lower", "upper"]]
        printed = "" if self.paper is None else f"; the paper prints {self.paper:.1f}%"
        start = f"In {len(self.verdicts):,} simulated pairs {self.description}, the"
        if self.directions is not None:
            ours = self.direction_percent
            start += (
                f" direction by spatnb's rule was x → y in {ours['x->y']:.1f}%, y → x in "
                f"{ours['y->x']:.1f}%, unknown in {ours['unknown']:.1f}% and no link in "
                f"{ours['no link']:.1f}%. The"
            )
        return (
            f"{start} paper's verdict was x → y "
            f"in {share['x->y']:.1f}% (95% interval {lower:.1f} to {upper:.1f}{printed}), "
            f"y → x in {share['y->x']:.1f}%, both in {share['both']:.1f}% and neither in "
            f"{share['neither']:.1f}%."
        )


def answer_series(codes: np.ndarray, rule: Literal["verdict", "direction"]) -> pd.Series:
    """Name the answers given by their positions in `VERDICTS` or `DIRECTIONS`."""
    names = pd.Index(VERDICTS if rule == "verdict" else DIRECTIONS)
    named = pd.Series(pd.Categorical.from_codes(codes.astype(np.int8), names), name=rule)
    return named.rename_axis("replication")
