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
        """Return the count, percentage and Monte Carlo standard error of each verdict."""
        counts = self.verdicts.value_counts().reindex(list(VERDICTS), fill_value=0)
        share = counts / len(self.verdicts)
        error = np.sqrt(share * (1 - share) / len(self.verdicts))
        table = pd.DataFrame({"count": counts, "percent": 100 * share, "se": 100 * error})
        return table.rename_axis("verdict")

    def summary(self) -> str:
        """Say how often each verdict came up."""
        table = self.to_frame()
        share, error = table["percent"], table["se"]
        printed = "" if self.paper is None else f"; the paper prints {self.paper:.1f}%"
        return (
            f"In {len(self.verdicts):,} simulated pairs {self.description}, the verdict was x → y "
            f"in {share['x->y']:.1f}% (standard error {error['x->y']:.1f}{printed}), y → x in "
            f"{share['y->x']:.1f}%, both in {share['both']:.1f}% and neither in "
            f"{share['neither']:.1f}%."
        )


def verdict_series(codes: np.ndarray) -> pd.Series:
    """Name the verdicts given by their positions in `VERDICTS`."""
    named = pd.Series(pd.Categorical.from_codes(codes, pd.Index(VERDICTS)), name="verdict")
    return named.rename_axis("replication")
