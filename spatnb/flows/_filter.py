"""The Getis filter (eq. 24), the search for its distance (eq. 25), and checks of its work."""

from collections.abc import Iterable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from ..core import InputError, Progress, Result, check_choice, check_positive, count
from ._autocorrelation import local_z
from ._links import FlowLinks, flow_links, region_distances
from ._network import FlowWeights, Network, check_sign, place

_CRITICAL = 1.959964
_STEPS = 24


@dataclass(frozen=True, eq=False, repr=False)
class GetisFilter(Result):
    """A variable split into a filtered and a spatial part, which add up to it.

    Attributes
    ----------
    values, filtered, spatial : pandas.Series
    z_before, z_after, z_spatial : float
        The usual Z(I) of each under binary weights.
    """

    values: pd.Series
    filtered: pd.Series
    spatial: pd.Series
    z_before: float
    z_after: float
    z_spatial: float

    def to_frame(self) -> pd.DataFrame:
        """Return ``value, filtered, spatial``."""
        parts = {"value": self.values, "filtered": self.filtered, "spatial": self.spatial}
        return pd.DataFrame(parts)

    def summary(self) -> str:
        """Say how much autocorrelation is left."""
        text = f"The filter takes Z(I) from {self.z_before:z.1f} to {self.z_after:z.1f}"
        if self.z_after > _CRITICAL:
            return f"{text}: neighbours are still alike."
        if self.z_after < -_CRITICAL:
            return f"{text}: it overshoots, and neighbours are now unlike."
        return f"{text}."

    def checks(self) -> pd.DataFrame:
        """Return the first two of Getis's (1995) checks; `MigrationModel.getis_checks` has all."""
        rows = filter_checks(np.array([self.z_after]), np.array([self.z_spatial]))
        return pd.DataFrame(rows, columns=["check", "passed", "evidence"]).set_index("check")


@dataclass(frozen=True, eq=False, repr=False)
class DistanceSearch(Result):
    """The filter's work at each distance tried.

    Attributes
    ----------
    distance : float
        The best distance by ``criterion``.
    best : dict
        The best distance by each criterion.
    """

    distance: float
    criterion: str
    best: dict[str, float]
    curve: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return ``z_before, z_after``, eq. 25's ``sum_local_z`` and ``isolated``, by distance."""
        return self.curve.copy()

    def summary(self) -> str:
        """Give the best distance by both criteria."""
        edge = ", the longest tried" * bool(self.best["getis"] == self.curve.index[-1])
        return (
            f"The filter leaves least autocorrelation at a distance of {self.best['moran']:,.6g}. "
            f"The local G values are largest at {self.best['getis']:,.6g}{edge}."
        )


def getis_filter(values: pd.Series, weights: FlowWeights) -> GetisFilter:
    """Remove from each value what it has in common with its neighbours (Getis 1995).

    Each value is multiplied by the mean of all the others over the mean of its neighbours. A value
    without neighbours stays as it is.

    Parameters
    ----------
    values : pandas.Series
        Positive values, indexed by origin and destination or by region. For net migration, filter
        `Flows.ratio` and take the logarithm afterwards.
    weights : FlowLinks or libpysal.graph.Graph
        From `flow_links` or `flow_weights`, or a Graph over regions. Only which values are linked
        is used, and a link in either direction counts for both.

    Returns
    -------
    GetisFilter
    """
    placed = place(values, weights)
    check_sign(placed, "The Getis filter", zero=False)
    caveats = placed.caveats + placed.isolated("left unfiltered")
    filtered = filter_values(placed.values, placed.network)
    parts = {"value": placed.values, "filtered": filtered, "spatial": placed.values - filtered}
    frame = placed.frame(**parts)
    before, after, spatial = (placed.network.moran(part).z for part in parts.values())
    return GetisFilter(
        frame["value"], frame["filtered"], frame["spatial"], before, after, spatial, caveats=caveats
    )


def filter_distance(
    values: pd.Series,
    regions: gpd.GeoDataFrame | pd.DataFrame,
    *,
    distances: Iterable[float] | None = None,
    kind: str = "combined",
    criterion: str = "moran",
    progress: Progress | None = None,
) -> DistanceSearch:
    """Search for the distance at which to filter.

    Parameters
    ----------
    values : pandas.Series
        As for `getis_filter`.
    regions, kind
        As for `flow_weights`: a map, or a square table of distances.
    distances : list of float, optional
        Those to try. By default 24, from the shortest that gives every region a neighbour to one
        that links three quarters of all pairs. A distance that leaves more values without
        neighbours than another is shown but never chosen.
    criterion : {"moran", "getis"}
        The smallest absolute Z(I) after filtering, or the largest sum of absolute local G scores
        (eq. 25). The second tends to grow with the distance, and so to choose the longest.
    progress : callable, optional
        Told after each distance.

    Returns
    -------
    DistanceSearch
    """
    check_choice("criterion", criterion, ("moran", "getis"))
    table = region_distances(regions)
    grid = distance_grid(table) if distances is None else _checked_grid(distances)
    placed = place(values, flow_links(table, distance=grid[-1], kind=kind))
    check_sign(placed, "The Getis filter", zero=False)
    placed.isolated("left unfiltered")
    assert placed.links is not None
    labels, flat, rows = placed.links.regions, placed.values, []
    apart = table.loc[labels, labels].to_numpy() + np.diag(np.full(len(labels), np.inf))
    for distance in grid:
        links = FlowLinks(labels, apart <= distance, kind, distance)
        network = Network.of_regions(links) if placed.size is None else Network.of_pairs(links)
        scores = [network.moran(part).z for part in (flat, filter_values(flat, network))]
        alone = int((network.degree(flat) == 0).sum())
        rows.append((*scores, np.nansum(np.abs(local_z(flat, network))), alone))
        if progress is not None:
            progress(len(rows), len(grid))
    columns = ["z_before", "z_after", "sum_local_z", "isolated"]
    curve = pd.DataFrame(rows, pd.Index(grid, name="distance"), columns)
    usable = curve[curve["isolated"] == curve["isolated"].min()].dropna()
    if usable.empty:
        raise InputError("At these distances every value neighbours every other. Try shorter ones.")
    best = {
        "moran": float(usable["z_after"].abs().idxmin()),
        "getis": float(usable["sum_local_z"].idxmax()),
    }
    caveats = placed.caveats
    if best[criterion] in (grid[0], grid[-1]):
        edge = "longest" if best[criterion] == grid[-1] else "shortest"
        caveats += (
            f"The {edge} distance tried is best, so it may be no true optimum. "
            "Look at the curve, and try further distances if it is still improving.",
        )
    return DistanceSearch(best[criterion], criterion, best, curve, caveats=caveats)


def distance_grid(table: pd.DataFrame) -> np.ndarray:
    """Return distances from the shortest that gives every region a neighbour."""
    apart = table.to_numpy()[~np.eye(len(table), dtype=bool)].reshape(len(table), -1)
    if not apart.any():
        raise InputError("All regions lie at the same place. Check the map or the distances.")
    low = max(apart.min(axis=1).max(), apart[apart > 0].min())
    return np.unique(np.linspace(low, max(low, np.quantile(apart, 0.75)), _STEPS))


def _checked_grid(distances: Iterable[float]) -> np.ndarray:
    given = list(distances) if isinstance(distances, Iterable) else []
    if not given:
        raise InputError(f"distances={distances!r} cannot be used. Give a list of distances.")
    return np.unique([check_positive("distance", distance) for distance in given])


def filter_values(values: np.ndarray, network: Network) -> np.ndarray:
    """Apply eq. 24 to positive values with gaps."""
    near, others = network.mean(values), max(int((~np.isnan(values)).sum()) - 1, 1)
    linked = near > 0
    factor = (np.nansum(values) - values) / others / np.where(linked, near, 1)
    return np.where(linked, values * factor, values)


def filter_checks(filtered: np.ndarray, spatial: np.ndarray) -> list[tuple[str, bool, str]]:
    """Judge a filter by the Z(I) of its two parts. A check must hold in three periods of four."""
    checks = (
        ("The filtered part is not autocorrelated", filtered, np.abs(filtered) < _CRITICAL),
        ("The spatial part is autocorrelated", spatial, spatial > _CRITICAL),
    )
    rows = []
    for name, scores, holds in checks:
        periods = int((~np.isnan(scores)).sum())
        evidence = f"Z(I) = {np.nanmean(scores):z.2f}" if periods else "Z(I) is not defined"
        if periods > 1:
            evidence = f"holds in {holds.sum()} of {count(periods, 'period')}; mean {evidence}"
        rows.append((name, bool(holds.sum() >= 0.75 * periods > 0), evidence))
    return rows
