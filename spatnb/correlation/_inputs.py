"""Two checked columns and where they were observed."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core import InputError, check_choice, complete_rows, count, numeric_column, warn
from ..space import Sites, ground_sites

METHODS = ("pearson", "spearman")
MIN_WINDOW = 4


@dataclass(frozen=True, eq=False)
class Pair:
    """The complete rows of two columns.

    ``raw`` holds them as given and ``values`` as they are correlated: ranked for Spearman, and
    scaled by a power of two, which is exact, so that squares neither overflow nor vanish.
    """

    raw: np.ndarray
    values: np.ndarray
    keep: np.ndarray
    caveats: tuple[str, ...]
    words: str  # both variables in a sentence, by their labels if the data have some


def read_pair(
    data: pd.DataFrame, x: str, y: str, method: str, *, sites: Sites | None = None, least: int = 3
) -> Pair:
    """Check two columns and leave out the incomplete rows."""
    check_choice("method", method, METHODS)
    columns = numeric_column(data, x), numeric_column(data, y)
    needed = {x: columns[0], y: columns[1]}
    if sites is not None:
        needed["geometry"] = sites.coordinates
    keep, caveats = complete_rows(needed)
    raw = np.column_stack(columns)[keep]
    if len(raw) < least:
        raise InputError(
            f"{x!r} and {y!r} have {count(len(raw), 'complete row')}, and this correlation needs "
            f"at least {least}. Use more areas."
        )
    for name, values in zip((x, y), raw.T, strict=True):
        if values.min() == values.max():
            raise InputError(
                f"Column {name!r} does not vary: it is {values[0]:g} in all {len(raw):,} rows "
                "used, so it has no correlation. Choose another column or more areas."
            )
    if x == y:
        caveats += (
            warn(f"Both variables are {x}, so every correlation is 1. Choose another x or y."),
        )
    values = ranks(raw) if method == "spearman" else raw
    values = np.ldexp(values, -np.frexp(np.abs(values).max(axis=0))[1])
    labels = data.attrs.get("labels")
    labels = labels if isinstance(labels, dict) else {}
    words = " and ".join(f"“{labels[name]}”" if name in labels else str(name) for name in (x, y))
    return Pair(raw, values, keep, caveats, words)


def read_located_pair(data: gpd.GeoDataFrame, x: str, y: str, method: str) -> tuple[Pair, Sites]:
    """Return the checked columns and the sites of their rows."""
    sites = ground_sites(data)
    pair = read_pair(data, x, y, method, sites=sites, least=MIN_WINDOW)
    sites = sites.take(pair.keep)
    if (sites.coordinates == sites.coordinates[0]).all():
        raise InputError(
            f"All {len(sites):,} rows share one location, so none is nearer than another. "
            "Check the geometry, or use global_correlation."
        )
    return pair, sites


def ranks(values: np.ndarray) -> np.ndarray:
    """Rank each column from 1, with the average rank for ties."""
    return pd.DataFrame(values).rank().to_numpy()


def fitted_line(raw: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return the intercept and slope of the weighted least-squares line; NaN if x is constant."""
    raw, weights = raw[weights > 0], weights[weights > 0]
    if len(raw) == 0 or raw[:, 0].min() == raw[:, 0].max():
        return np.nan, np.nan
    means = np.average(raw, axis=0, weights=weights)
    dx, dy = (raw - means).T
    scaled = weights * (dx / np.abs(dx).max())
    slope = float(scaled @ dy / (scaled @ dx))
    return float(means[1] - slope * means[0]), slope


def t_test(r: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return t and the two-sided p of coefficients; NaN without a degree of freedom to spare."""
    from scipy.special import stdtr

    df = np.where(n > 2 + 1e-9, n - 2, np.nan)
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(df / ((1 - r) * (1 + r)))
    return t, 2 * stdtr(df, -np.abs(t))
