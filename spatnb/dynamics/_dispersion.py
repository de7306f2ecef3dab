"""How unequal and how clustered a variable is at each date (section 2)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from ..core import InputError, Result, check_choice, count, numeric_column, warn
from ._bands import Dependence
from ._neighbours import Groups, Neighbours, neighbours
from ._options import check_level


@dataclass(frozen=True, eq=False, repr=False)
class Dispersion(Result):
    """Spread and clustering over time.

    Attributes
    ----------
    table : pandas.DataFrame
        One row per date: ``n``; ``mean`` and ``moran``, each with ``_low`` and ``_high``; the
        coefficient of variation ``cv``; and the shares of variance ``between`` and ``within``
        groups, NaN without groups.
    """

    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return one row per date."""
        return self.table.copy()

    def summary(self) -> str:
        """Compare the first date with the last."""
        first, last = self.table.iloc[0], self.table.iloc[-1]
        return (
            f"From {first.name} to {last.name} the coefficient of variation goes from "
            f"{first['cv']:.3g} to {last['cv']:.3g}, and Moran's I from {first['moran']:.3f} to "
            f"{last['moran']:.3f}."
        )


def dispersion(
    data: pd.DataFrame,
    columns: Sequence[Hashable] | Mapping[Any, Hashable],
    weights: Any,
    *,
    groups: Any = None,
    bands: Literal["dependent", "independent"] = "dependent",
    confidence: float = 0.95,
) -> Dispersion:
    """Describe a variable at several dates, on the areas that have a value at all of them.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per area.
    columns : sequence or mapping
        One column per date, or ``{date: column}``.
    weights : see `moran_space`
        The neighbours, or ``{date: neighbours}`` where they change.
    groups : pandas.Series or mapping, optional
        The groups for the split of variance, or ``{date: groups}``. Where `weights` are groups,
        they are the default.
    bands : {"dependent", "independent"}
        ``"dependent"`` allows for areas that resemble each other: the error is cluster-robust for
        groups, and else comes from the map's broadest patterns. ``"independent"`` gives the
        narrower least-squares bands.
    confidence : float
        The level of the bands.

    Returns
    -------
    Dispersion
    """
    check_choice("bands", bands, ("dependent", "independent"))
    confidence = check_level("confidence", confidence)
    if not isinstance(columns, Mapping):
        names: Any = columns if pd.api.types.is_list_like(columns) else [columns]
        columns = {name: name for name in names}
    if not columns:
        raise InputError("No columns were given. Name one column for each date.")
    values = {date: numeric_column(data, name) for date, name in columns.items()}
    keep = ~np.isnan(np.sum(list(values.values()), axis=0))
    caveats = []
    if not keep.all():
        lost = count(int((~keep).sum()), "area")
        caveats.append(warn(f"Left out at every date, for a missing value at one: {lost}."))

    rows, built = {}, {}
    for date, value in values.items():
        chosen = _at(weights, date, "weights")
        if id(chosen) not in built:
            near = neighbours(data, chosen).among(keep)
            built[id(chosen)] = (
                near,
                Dependence.of(near) if bands == "dependent" and keep.any() else None,
            )
        (near, dependence), y = built[id(chosen)], value[keep]
        linked = ~np.isnan(near.lag(y))
        if linked.sum() < 3 or np.ptp(y[linked]) == 0:
            raise InputError(
                f"Column {columns[date]!r} needs at least 3 areas with neighbours, and values "
                "that differ. Choose another column or other neighbours."
            )
        if not linked.all():
            alone = count(int((~linked).sum()), "area")
            caveats.append(warn(f"Moran's I for {date} leaves out {alone} without neighbours."))
        split: Neighbours = near
        if groups is not None:
            split = Groups.of(data, _at(groups, date, "groups")).among(keep)
            if unplaced := int((split.codes < 0).sum()):
                lost = count(unplaced, "area")
                caveats.append(warn(f"The split for {date} leaves out {lost} without a group."))
        rows[date] = _describe(y, near, linked, dependence, confidence) | _split(y, split)
        if dependence is not None and dependence.few_groups:
            caveats.append(
                f"With only {count(dependence.few_groups, 'group')} the band of Moran's I tends "
                "to be too narrow. Use smaller groups."
            )
        if y.min() < 0:
            caveats.append(f"Values for {date} are negative in places: its cv is hard to read.")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("date")
    return Dispersion(table, caveats=tuple(dict.fromkeys(caveats)))


def _at(option: Any, date: Any, name: str) -> Any:
    if not isinstance(option, Mapping):
        return option
    if date not in option:
        raise InputError(f"{name} has no entry for {date!r}. Give one for each date.")
    return option[date]


def _describe(
    y: np.ndarray,
    near: Neighbours,
    linked: np.ndarray,
    dependence: Dependence | None,
    confidence: float,
) -> dict[str, float]:
    mean = y.mean()
    centred = np.where(linked, y - y[linked].mean(), 0)
    lag = np.where(linked, near.lag(centred), 0)
    squares = centred @ centred
    moran = centred @ lag / squares
    residuals = np.where(linked, lag - lag[linked].mean() - moran * centred, 0)
    if dependence is not None:
        moran_margin = dependence.margin(centred * residuals / squares, confidence)
        mean_margin = dependence.margin((y - mean) / len(y), confidence)
    else:
        quantile = special.ndtri((1 + confidence) / 2)
        mean_margin = quantile * y.std(ddof=1) / np.sqrt(len(y))
        moran_margin = quantile * np.sqrt(residuals @ residuals / (linked.sum() - 2) / squares)
    return {
        "n": len(y),
        "mean": mean,
        "mean_low": mean - mean_margin,
        "mean_high": mean + mean_margin,
        "cv": y.std(ddof=1) / abs(mean) if mean else np.nan,
        "moran": moran,
        "moran_low": moran - moran_margin,
        "moran_high": moran + moran_margin,
    }


def _split(y: np.ndarray, groups: Neighbours) -> dict[str, float]:
    between = np.nan
    if isinstance(groups, Groups) and (placed := groups.codes >= 0).any():
        codes, centred = groups.codes[placed], y[placed] - y[placed].mean()
        explained = np.bincount(codes, centred) ** 2 / np.maximum(np.bincount(codes), 1)
        between = explained.sum() / (centred @ centred)
    return {"between": between, "within": 1 - between}
