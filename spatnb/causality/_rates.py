"""How often each verdict came up in a simulation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core._results import Result
from ._bootstrap import VERDICTS, Verdict


@dataclass(frozen=True, eq=False, repr=False)
class VerdictRates(Result):
    """The verdicts of the test on simulated pairs whose truth is known.

    Attributes
    ----------
    verdicts : pandas.Series
        The verdict of each replication.
    truth : str
        The right verdict: "x->y" or "neither".
    description : str
        What was simulated, in words.
    paper : float or None
        The percentage of verdicts "x->y" that the paper prints for this design, if any.
    """

    verdicts: pd.Series
    truth: Verdict
    description: str
    paper: float | None = None

    @property
    def percent(self) -> pd.Series:
        """The percentage of replications with each verdict."""
        return self.to_frame()["percent"]

    def to_frame(self) -> pd.DataFrame:
        """Return the count, percentage and Monte Carlo standard error of each verdict.

        ``lower`` and ``upper`` are Wilson's 95% interval, which unlike the standard error does
        not vanish at a count of 0.
        """
        counts = self.verdicts.value_counts().reindex(list(VERDICTS), fill_value=0)
        n, z = len(self.verdicts), 1.959964
        share = counts / n
        error = np.sqrt(share * (1 - share) / n)
        centre = (counts + z**2 / 2) / (n + z**2)
        half = z * np.hypot(n * error, z / 2) / (n + z**2)
        shares = {"percent": share, "se": error, "lower": centre - half, "upper": centre + half}
        table = 100 * pd.DataFrame(shares).clip(0, 1)
        table.insert(0, "count", counts)
        return table.rename_axis("verdict")

    def summary(self) -> str:
        """Say how often each verdict came up."""
        table = self.to_frame()
        share, (lower, upper) = table["percent"], table.loc["x->y", ["lower", "upper"]]
        printed = "" if self.paper is None else f"; the paper prints {self.paper:.1f}%"
        return (
            f"In {len(self.verdicts):,} simulated pairs {self.description}, the verdict was x → y "
            f"in {share['x->y']:.1f}% (95% interval {lower:.1f} to {upper:.1f}{printed}), "
            f"y → x in {share['y->x']:.1f}%, both in {share['both']:.1f}% and neither in "
            f"{share['neither']:.1f}%."
        )


def verdict_series(codes: np.ndarray) -> pd.Series:
    """Name the verdicts given by their positions in `VERDICTS`."""
    named = pd.Series(pd.Categorical.from_codes(codes, pd.Index(VERDICTS)), name="verdict")
    return named.rename_axis("replication")
