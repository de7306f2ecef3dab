"""Plain columns of a model matrix, beside the tensor product."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]


@dataclass(frozen=True)
class Columns:
    """A matrix V with ``size`` columns, held as terms that have one entry in each row.

    A term is the column and the value of that entry, row by row. A factor's values are ones,
    and a covariate's column is the same in every row.
    """

    rows: int
    size: int = 0
    terms: tuple[tuple[Index, Array], ...] = ()

    def with_term(self, column: Index, size: int, values: Array | None = None) -> Columns:
        """Append ``size`` columns, of which each row fills one: by default, with a one."""
        term = self.size + column, np.ones(self.rows) if values is None else values
        return Columns(self.rows, self.size + size, (*self.terms, term))

    def dot(self, beta: Array) -> Array:
        """Return V b."""
        return self.along(beta[None], 0)

    def along(self, table: Array, group: Index | int) -> Array:
        """Return each row of V times the row of a table that belongs to its group."""
        total = np.zeros(self.rows)
        for column, value in self.terms:
            total += value * table.take(group * self.size + column)
        return total

    def transpose_dot(self, values: Array) -> Array:
        """Return V'v."""
        return self.by_group(values, 0, 1)[0]

    def by_group(self, values: Array, group: Index | int, groups: int) -> Array:
        """Return V'v within each group of rows, one row per group."""
        total = np.zeros(groups * self.size)
        for column, value in self.terms:
            total += np.bincount(group * self.size + column, values * value, len(total))
        return total.reshape(groups, self.size)

    def gram(self, weights: Array) -> Array:
        """Return V'WV."""
        total = np.zeros((self.size, self.size))
        for column, value in self.terms:
            total += self.by_group(weights * value, column, self.size)
        return total

    def quadratic(self, matrix: Array) -> Array:
        """Return the diagonal of V M V'."""
        total = np.zeros(self.rows)
        for (left, first), (right, second) in product(self.terms, repeat=2):
            total += first * second * matrix[left, right]
        return total
