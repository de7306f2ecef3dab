"""Neighbours as links or as groups. Groups need no links, so they may be of any size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import InputError, check_area_count
from ._options import per_area


@dataclass(frozen=True, eq=False)
class Groups:
    """Each area's group number, or -1. Its neighbours are the other members."""

    codes: np.ndarray

    @classmethod
    def of(cls, data: pd.DataFrame, labels: Any) -> "Groups":
        """Read one label per row of the data."""
        return cls(pd.factorize(per_area(labels, data.index, "groups"))[0])

    def among(self, keep: np.ndarray) -> "Groups":
        """Keep some of the areas."""
        return Groups(self.codes[keep])

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum over each area's neighbours."""
        sums = np.bincount(self.codes + 1, values)[self.codes + 1]
        return np.where(self.codes < 0, 0, sums - values)

    def lag(self, values: np.ndarray) -> np.ndarray:
        """Average over each area's neighbours; NaN without any."""
        others = self.total(np.ones(len(values)))
        return self.total(values) / np.where(others > 0, others, np.nan)


@dataclass(frozen=True, eq=False)
class Links:
    """A sparse matrix of weights, in the order of the data."""

    matrix: Any
    caveats: tuple[str, ...] = ()

    def among(self, keep: np.ndarray) -> "Links":
        """Keep some of the areas."""
        return self if keep.all() else Links(self.matrix[keep][:, keep], self.caveats)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum over the areas linked to each area, in either direction."""
        return ((self.matrix + self.matrix.T) != 0) @ values

    def lag(self, values: np.ndarray) -> np.ndarray:
        """Take the weighted mean over each area's neighbours; NaN without any."""
        sums = self.matrix @ np.ones(len(values))
        return self.matrix @ values / np.where(sums > 0, sums, np.nan)


Neighbours = Groups | Links


def neighbours(data: pd.DataFrame, weights: Any) -> Neighbours:
    """Read the ``weights`` argument of `moran_space`."""
    check_area_count(len(data))
    if isinstance(weights, pd.Series):
        return Groups.of(data, weights)
    from ..space import build_weights, for_rows

    if not isinstance(weights, str):
        sparse = for_rows(weights, data)
    elif weights in ("queen", "rook"):
        sparse = build_weights(data, "queen" if weights == "queen" else "rook")
    else:
        raise InputError(
            f"weights={weights!r} is not known. Pass 'queen', 'rook', a graph from "
            "spatnb.spatial_weights, or a column of groups such as data['labour_area']."
        )
    return Links(sparse.matrix, sparse.caveats)
