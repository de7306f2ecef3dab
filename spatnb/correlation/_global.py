"""The ordinary correlation of two columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core._results import Result, format_p
from ._inputs import fitted_line, read_pair, t_test


@dataclass(frozen=True, eq=False, repr=False)
class GlobalCorrelation(Result):
    """One coefficient for all rows.

    Attributes
    ----------
    r, t, p_value : float
        The coefficient and its two-sided t test on ``n - 2`` degrees of freedom.
    n : int
        Rows used.
    slope, intercept : float
        The least-squares line of y on x, in their own units whatever the method.
    x, y, method : str
        The settings.
    """

    r: float
    t: float
    p_value: float
    n: int
    slope: float
    intercept: float
    x: str
    y: str
    method: str

    def to_frame(self) -> pd.DataFrame:
        """Return one row: ``r, t, p_value, n, slope, intercept``."""
        names = ("r", "t", "p_value", "n", "slope", "intercept")
        return pd.DataFrame({name: [getattr(self, name)] for name in names}, index=[self.method])

    def summary(self) -> str:
        """Give the coefficient and its test."""
        kind = "rank correlation" if self.method == "spearman" else "correlation"
        return (
            f"Over {self.n:,} areas the {kind} of {self.x} and {self.y} is {self.r:.2f} "
            f"({format_p(self.p_value)} if the areas are independent)."
        )


def global_correlation(
    data: pd.DataFrame, x: str, y: str, *, method: str = "pearson"
) -> GlobalCorrelation:
    """Correlate two columns over all rows, and test the coefficient against zero.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per area; no geometry is needed. At least three rows must be complete.
    x, y : str
        Names of two numeric columns.
    method : {"pearson", "spearman"}
        Spearman's coefficient is Pearson's of the ranks.

    Returns
    -------
    GlobalCorrelation
        Its p-value takes the rows as independent, and is too small if both columns are
        spatially autocorrelated.

    Examples
    --------
    >>> table = pd.DataFrame({"u": [1, 2, 3], "v": [1, 3, 2]})
    >>> round(global_correlation(table, "u", "v").r, 3)
    0.5
    """
    pair = read_pair(data, x, y, method)
    n = len(pair.values)
    r = coefficient(pair.values)
    t, p = t_test(np.array(r), np.array(n))
    intercept, slope = fitted_line(pair.raw, np.ones(n))
    return GlobalCorrelation(
        r, float(t), float(p), n, slope, intercept, x, y, method, caveats=pair.caveats
    )


def coefficient(values: np.ndarray) -> float:
    """Return Pearson's r of the two columns of an array."""
    return float(np.corrcoef((values - values[0]).T)[0, 1])
