"""The field that a change of neighbours makes by itself (appendix B)."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from ._field import VectorField, vector_field
from ._space import moran_space


def partition_field(
    data: pd.DataFrame,
    column: Hashable,
    before: Any,
    after: Any,
    *,
    bandwidth: float | None = None,
    alpha: float = 0.0,
    grid: int = 50,
) -> VectorField:
    """Estimate the field when the values stay and only the neighbours change.

    Every arrow is vertical. Where they are as long as those of the real field, that field shows
    the redrawing of the map as much as any change on the ground.

    Parameters
    ----------
    data, column
        As in `moran_space`.
    before, after : see `moran_space`
        The two sets of neighbours.
    bandwidth, alpha, grid
        As in `vector_field`.

    Returns
    -------
    VectorField
    """
    start, end = (moran_space(data, column, weights) for weights in (before, after))
    return vector_field(start, end, bandwidth=bandwidth, alpha=alpha, grid=grid)
