"""The calls behind the Moran page, the code that repeats them, and their reading in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatnb import autocorrelation, space
from spatnb.core import InputError, Progress, count, format_p, numeric_column
from spatnb.space import build_weights

from .. import kit

_REACH = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 40)
_MOST_REACH_LINKS = 2_000_000
_MOST_LINKS = 6_000_000  # less 15 for each area, this keeps a page under 1 GB


@dataclass(frozen=True, eq=False)
class Question:
    """A variable and the weights to study it with."""

    rule: kit.WeightsRule
    source: Any
    logarithm: bool
    label: str
    population: Any = None

    @property
    def options(self) -> dict[str, Any]:
        return {} if self.population is None else {"population": self.population}

    @property
    def column(self) -> Any:
        return f"log({self.source})" if self.logarithm else self.source

    @property
    def data(self) -> pd.DataFrame:
        data = self.rule.data
        if not self.logarithm:
            return data
        if self.population is not None:
            raise InputError(
                "A rate is made from the number of events, not from its logarithm. Switch the "
                "logarithm off, or choose no population."
            )
        values = numeric_column(data, self.source)
        if low := int((values <= 0).sum()):
            raise InputError(
                f"{self.source!r} is zero or negative in {count(low, 'area')}, so it has no "
                "logarithm. Switch the logarithm off, or choose another variable."
            )
        return data.assign(**{self.column: np.log(values)})

    @property
    def code(self) -> str:
        """Python that prepares ``data`` and ``weights``."""
        if not self.logarithm:
            return self.rule.code
        change = f"data[{self.column!r}] = np.log(data[{self.source!r}].astype(float))"
        return f"import numpy as np\n\n{change}\n{self.rule.code}"

    def ask(self, function: str, **options: Any) -> Any:
        """Call one of the four statistics."""
        if function == "getis_ord" and self.population is not None:
            raise InputError("G is a share of a total, which rates lack. Choose Moran's I.")
        statistic = getattr(autocorrelation, function)
        return statistic(self.data, self.column, self.rule.sparse, **self.options, **options)

    def call(self, target: str, function: str, **options: Any) -> str:
        """Write the same call as code."""
        start = f"{target} = spatnb.{function}"
        return kit.call_code(start, "data", repr(self.column), "weights", **self.options, **options)


@dataclass(frozen=True, eq=False)
class Analysis:
    """A local result, with Moran's I and each area's lag for the scatter plot."""

    question: Question
    local: Any
    overall: autocorrelation.Moran
    lag: np.ndarray

    @classmethod
    def of(
        cls, question: Question, function: str, options: dict[str, Any], progress: Progress
    ) -> "Analysis":
        most = _MOST_LINKS - 15 * len(question.rule.data)
        if (links := question.rule.sparse.matrix.nnz) > most:
            raise InputError(
                f"These weights have {links:,} links and this page's limit is {most:,}. "
                "Choose a rule that gives fewer neighbours."
            )
        overall = question.ask("moran", simulations=0)
        local = question.ask(function, **options, progress=progress)
        used = local.table["value"].where(local.table["neighbours"] > 0).to_frame()
        lag = space.spatial_lag(used, "value", question.rule.sparse)
        return cls(question, local, overall, lag.to_numpy())

    @property
    def values(self) -> np.ndarray:
        return self.local.table["value"].to_numpy()

    def neighbours(self, row: int) -> np.ndarray:
        """Return the rows that enter one area's lag."""
        others = self.question.rule.sparse.neighbours(row)
        return others[np.isfinite(self.lag[others])]

    def area_reading(self, row: int, name: str) -> str:
        """Say what one area's neighbours make of it."""
        area = self.local.table.iloc[row]
        if np.isnan(area["value"]):
            return f"{name} has no value, so it is left out."
        if not area["neighbours"]:
            return f"{name} has no neighbours with a value, so it is left out."
        own = f"the value {kit.number(area['value'])}"
        if "rate" in area:
            own = f"the rate {kit.number(area['rate'])}, or {kit.number(area['value'])} as a score"
        return (
            f"{name} has {own}, and the mean of its "
            f"{count(int(area['neighbours']), 'neighbour')} is {kit.number(self.lag[row])}: "
            f"{area['cluster']} ({format_p(area['p'])} before any correction)."
        )

    def region_reading(self, rows: np.ndarray) -> str:
        """Give Moran's I of some areas, as if they were the whole map."""
        question, areas = self.question, count(len(rows), "selected area")
        try:
            part = self.local.table.iloc[rows]
            own = autocorrelation.moran(part, "value", question.rule.sparse, simulations=0)
        except InputError:
            return f"The {areas} are too few, too scattered or too alike for an I of their own."
        return (
            f"Among the {areas} alone, I = {own.statistic:.3f}, against "
            f"{self.overall.statistic:.3f} overall. A selection made by eye is no test."
        )

    def neighbour_table(self, row: int, names: Any) -> pd.DataFrame:
        """List the neighbours that enter one area's lag."""
        others = self.neighbours(row)
        weights = self.question.rule.sparse.matrix[[row]].toarray()[0, others]
        table = pd.DataFrame(
            {
                "Neighbour": [names[other] for other in others],
                "Value": self.values[others],
                "Weight": weights / weights.sum(),
            }
        )
        return table.assign(**{"Weight × value": table["Weight"] * table["Value"]})


def moran_by_neighbours(question: Question, progress: Progress) -> pd.DataFrame:
    """Return Moran's I and its moments under ever more nearest neighbours."""
    data, column, options = question.data, question.column, question.options
    ks = [k for k in _REACH if k <= len(data) // 2 and k * len(data) <= _MOST_REACH_LINKS]
    rows = []
    for done, k in enumerate(ks):
        progress(done, len(ks))
        weights = build_weights(data, "knn", k=k)
        rows.append(
            autocorrelation.moran(data, column, weights, simulations=0, **options).to_frame()
        )
    return pd.concat(rows).set_axis(pd.Index(ks, name="k"))
