"""Two dates of Moran space, matched by area and checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core import InputError, check_area_count, count, listed, numeric_column, warn, warn_left_out
from ._kernel import Cloud, compact_order
from ._options import check_unique, per_area
from ._origin import check_places, on_common_areas

AXES = ["y", "wy"]
MIN_AREAS = 10


@dataclass(frozen=True, eq=False)
class Transitions:
    """The areas with a position at both dates.

    ``index`` labels every area of either date. ``rows`` holds the place in it of each row of
    ``cloud`` and ``ends``.
    """

    index: pd.Index
    rows: np.ndarray
    cloud: Cloud
    ends: np.ndarray
    caveats: tuple[str, ...]

    def spread(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """Put one value per used area back among all areas."""
        full = np.full((len(self.index), *values.shape[1:]), fill)
        full[self.rows] = values
        return full

    def frame(self, points: np.ndarray) -> pd.DataFrame:
        """Label one position per used area."""
        return pd.DataFrame(self.spread(points), index=self.index, columns=AXES)

    def group_codes(self, groups: Any, *, at_least: int) -> np.ndarray:
        """Number the group of each used area from 0, in order of first appearance."""
        labels = per_area(groups, self.index, "groups").iloc[self.rows]
        missing = labels.index[labels.isna()]
        if len(missing):
            raise InputError(
                f"The group is missing for {count(len(missing), 'area')} ({listed(missing)}). "
                "Give every area a group, or leave those areas out."
            )
        codes, names = pd.factorize(labels)
        if len(names) < at_least:
            raise InputError(
                f"The areas form {count(len(names), 'group')} and at least {at_least} are needed. "
                "Use smaller groups, or work by area."
            )
        return codes


def positions(points: Any, name: str) -> tuple[pd.Index, np.ndarray]:
    """Read a frame with ``y`` and ``wy``, one pair, or an array of pairs."""
    if isinstance(points, pd.Series) and set(AXES) <= set(points.index):
        points = points.to_frame().T
    if not isinstance(points, pd.DataFrame):
        try:
            points = pd.DataFrame(np.atleast_2d(np.asarray(points, dtype=float)), columns=AXES)
        except (TypeError, ValueError):
            points = pd.DataFrame()
    if not set(AXES) <= set(points.columns):
        raise InputError(
            f"{name} must hold positions in Moran space. Pass a frame with the columns 'y' and "
            "'wy', as moran_space returns, or pairs of numbers."
        )
    return points.index, np.column_stack([numeric_column(points, axis) for axis in AXES])


def match(start: Any, end: Any) -> Transitions:
    """Pair the two dates by label, and count the areas that cannot be used."""
    index, end_index = positions(start, "start")[0], positions(end, "end")[0]
    check_unique(index, "start")
    check_unique(end_index, "end")
    if index.nlevels != end_index.nlevels:
        raise InputError(
            f"The index has {count(index.nlevels, 'level')} in start and {end_index.nlevels} in "
            "end. Index both dates by the same ids."
        )
    caveats, aligned = check_places(start, end), on_common_areas(start, end)
    first, second = (positions(space, "")[1] for space in aligned or (start, end))
    if not index.equals(end_index):
        everyone = index.append(end_index[~end_index.isin(index)])
        first = pd.DataFrame(first, index=index).reindex(everyone).to_numpy()
        second = pd.DataFrame(second, index=end_index).reindex(everyone).to_numpy()
        index = everyone
    check_area_count(len(index))

    has_first, has_second = ~np.isnan(first[:, 0]), ~np.isnan(second[:, 0])
    has_lags = ~np.isnan(first[:, 1] + second[:, 1])
    keep = has_first & has_second & has_lags
    reasons = {
        "at the first date only": has_first & ~has_second,
        "at the second date only": ~has_first & has_second,
        "with no value at either date": ~has_first & ~has_second,
        "without neighbours at one date or both": has_first & has_second & ~has_lags,
    }
    causes = "; ".join(f"{rows.sum():,} {why}" for why, rows in reasons.items() if rows.any())
    if keep.sum() < MIN_AREAS:
        raise InputError(
            f"A field needs at least {MIN_AREAS} areas with a position at both dates, and there "
            f"are {keep.sum()}{f' (others: {causes})' if causes else ''}. Add areas, and check "
            "that both dates are indexed by the same ids."
        )
    left_out = len(keep) - int(keep.sum())
    verb = "is" if left_out == 1 else "are"
    message = f"{count(left_out, 'area')} {verb} left out: {causes}."
    caveats += (warn_left_out(message, left_out, len(keep)),) if left_out else ()
    if aligned is None and 20 * (has_first != has_second).sum() > len(keep):
        caveats += (
            warn(
                "The areas present at one date only may count in their neighbours' lags, which "
                "then move though no value does. Pass both frames just as moran_space returns "
                "them, and the lags are taken over the areas present at both dates."
            ),
        )

    rows = np.flatnonzero(keep)
    rows = rows[compact_order(first[rows])]
    first, second = first[rows], second[rows]
    cloud = Cloud(first, second - first, np.ones(len(rows)))
    if cloud.singular:
        raise InputError(
            "The covariance of y and wy at the first date is singular: the areas lie on one "
            "straight line in Moran space, as when the column is constant, all areas form one "
            "group, or each has its neighbours' value. Choose another column or other neighbours."
        )
    return Transitions(index, rows, cloud, second, caveats)
