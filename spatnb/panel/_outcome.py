"""The outcome of a hypothesis test, which may be that it cannot be computed."""

import math
from dataclasses import dataclass

from scipy import special

from ..core import format_p


@dataclass(frozen=True, repr=False)
class Outcome:
    """A test statistic and its p-value.

    Attributes
    ----------
    statistic, p_value : float
        NaN when the test cannot be computed.
    df : int or None
        Degrees of freedom of a chi-squared statistic; None for a standard normal one.
    reason : str or None
        Why the test cannot be computed.
    """

    statistic: float = math.nan
    df: int | None = None
    p_value: float = math.nan
    reason: str | None = None

    @property
    def computed(self) -> bool:
        """Whether there is a statistic."""
        return self.reason is None

    def __repr__(self) -> str:
        if not self.computed:
            return f"not computed: {self.reason}"
        if self.df is None:
            return f"z = {self.statistic:z.2f}, {format_p(self.p_value)}"
        return f"{self.statistic:.2f} on {self.df} df, {format_p(self.p_value)}"


def chi_squared(statistic: float, df: int) -> Outcome:
    """Return the upper-tail test of a chi-squared statistic."""
    statistic = max(float(statistic), 0.0)
    return Outcome(statistic, int(df), float(special.chdtrc(df, statistic)))


def normal(z: float) -> Outcome:
    """Return the two-sided test of a standard normal statistic."""
    return Outcome(float(z), None, float(2 * special.ndtr(-abs(z))))
