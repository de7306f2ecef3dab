"""Migration flows drawn from a dynamic spatial lag model with known coefficients."""

from dataclasses import dataclass, field
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..core import MAX_FLOW_REGIONS, InputError, Seed, check_integer, check_positive, seed_sequence

_BURN_IN = 40
# Each covariate in logs: its level, the East's gap, and the spread of regions and of yearly shocks.
_COVARIATES = {
    "income": (10.0, -0.25, 0.06, 0.03),
    "unemployment": (2.1, 0.5, 0.15, 0.10),
    "productivity": (11.0, -0.25, 0.06, 0.03),
    "participation": (-0.8, -0.03, 0.03, 0.02),
}
_BETA = {
    "log(income)": 0.3,
    "log(unemployment)": -0.1,
    "growth(productivity)": 0.5,
    "log(participation)": 0.0,
}


@dataclass(frozen=True, eq=False, repr=False)
class MigrationData:
    """Flows between regions, with their map and covariates.

    Attributes
    ----------
    areas : geopandas.GeoDataFrame
        One row per region, indexed by its code.
    flows : pandas.DataFrame
        ``year, origin, destination, flow``.
    covariates : pandas.DataFrame
        Indexed by region and year, with ``population`` among its columns.
    regressors : tuple of str
        The terms of the usual model, for ``spatnb.flows.migration_model``.
    truth : dict or None
        The coefficients behind simulated data; None for real data.
    printed : dict of pandas.DataFrame
        Tables printed in the paper.
    """

    areas: gpd.GeoDataFrame
    flows: pd.DataFrame
    covariates: pd.DataFrame
    distances: pd.DataFrame  # in kilometres: the former spelling of `metres`
    regressors: tuple[str, ...]
    title: str
    source: str
    licence: str
    truth: dict[str, float] | None = None
    printed: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        """Whether the flows and covariates are simulated."""
        return self.truth is not None

    @cached_property
    def metres(self) -> pd.DataFrame:
        """The distances between the regions."""
        return 1000 * self.distances

    def __repr__(self) -> str:
        return (
            f"{self.title}: {len(self.flows):,} flows, {len(self.areas):,} regions. {self.source}"
        )


def simulate_migration(
    regions: int | gpd.GeoDataFrame = 25,
    distances: pd.DataFrame | None = None,
    *,
    metres: pd.DataFrame | None = None,
    threshold: float = 150_000,
    years: int = 16,
    alpha: float = 0.4,
    rho: float = 0.35,
    noise: float = 0.06,
    region_noise: float = 0.0,
    region_effect: float = 0.0,
    echo: float = 0.0,
    population: np.ndarray | None = None,
    seed: Seed = None,
    distance: float | None = None,
) -> MigrationData:
    """Simulate net migration nm = alpha L.nm + rho W nm + beta'x + pair effect + noise.

    nm is the logarithm of inflow over outflow, x holds last year's differences between the two
    regions, and W is the row-standardised combined flow weights. A gravity rule sets the size of
    the flows, which are rounded to whole people.

    Parameters
    ----------
    regions : int or geopandas.GeoDataFrame
        A number of squares 100 km wide, or a map. Regions whose ``group`` is "East" are poorer.
    metres : pandas.DataFrame, optional
        The distances between the regions of a map.
    threshold : float
        Regions within this many metres are linked.
    years : int
        The flows start in 2000 and the covariates two years earlier.
    alpha, rho : float
        The coefficients of the time lag and the spatial lag.
    noise : float
        Standard deviation of each dyad's yearly shock.
    region_noise : float
        Standard deviation of a yearly shock to each region, shared by all its pairs wherever they
        lead. The models of the paper assume that there is none.
    region_effect : float
        Standard deviation of a lasting pull of each region that the covariates do not explain.
    echo : float
        The share of a dyad's shock that comes again a year later. It makes the second lag an
        invalid instrument.
    population : array, optional
        Inhabitants of each region.
    seed : int, optional
        Makes the draw repeatable.

    Returns
    -------
    MigrationData
        ``truth`` names the coefficients as ``migration_model`` does.
    """
    # `distances` and `distance` are the former spellings, in kilometres.
    if distance is None:
        distance = check_positive("threshold", threshold) / 1000
    distances = distances if metres is None else metres / 1000
    years, distance = check_integer("years", years, 1, 200), check_positive("distance", distance)
    if not abs(alpha) + abs(rho) < 1:
        raise InputError(
            f"alpha={alpha!r} and rho={rho!r} give an explosive process. Keep their sum below 1."
        )
    if not isinstance(regions, gpd.GeoDataFrame):
        regions, distances = _squares(check_integer("regions", regions, 3, MAX_FLOW_REGIONS))
    elif distances is None:
        raise InputError("A map needs its distances. Pass a square table as metres.")
    rng, size = np.random.default_rng(seed_sequence(seed)), len(regions)
    km = distances.loc[regions.index, regions.index].to_numpy(dtype=float)
    apart = ~np.eye(size, dtype=bool)
    links = ((km <= distance) & apart).astype(float)
    neighbours = np.maximum(links @ apart + apart @ links, 1)
    east = np.asarray(regions.get("group", pd.Series("", regions.index)) == "East")
    logs = {
        name: _covariate(rng, links, east, _BURN_IN + years + 2, *sizes)
        for name, sizes in _COVARIATES.items()
    }
    pull = (
        _BETA["log(income)"] * logs["income"][1:]
        + _BETA["log(unemployment)"] * logs["unemployment"][1:]
        + _BETA["growth(productivity)"] * np.diff(logs["productivity"], axis=0)
    )[:-1]
    pull += region_noise * rng.standard_normal(pull.shape)
    if region_effect:
        pull += region_effect * rng.standard_normal(size)

    def dyad_noise(spread: float) -> np.ndarray:
        upper = np.triu(spread * rng.standard_normal((size, size)), 1)
        return upper - upper.T

    effect, net, path = dyad_noise(noise / 2), np.zeros((size, size)), []
    sweeps = int(np.log(1e-8) / np.log(max(abs(rho), 1e-8))) + 1
    shock = np.zeros((size, size))
    for attraction in pull:
        last, shock = shock, dyad_noise(noise)
        push = alpha * net + attraction[:, None] - attraction + effect + shock + echo * last
        for _ in range(sweeps):
            spill = links @ net
            net = push + rho * apart * (spill - spill.T) / neighbours
        path.append(net)
        del path[:-years]
    people = rng.lognormal(15, 0.4, size) if population is None else np.asarray(population, float)
    gravity = 0.3 * np.outer(people, people) ** 0.5 / np.maximum(km, 50)
    counts = np.maximum(np.round(gravity * np.exp(-np.array(path) / 2)), 1).astype(np.int64)
    origin, destination = np.nonzero(apart)
    flows = pd.DataFrame(
        {
            "year": np.repeat(np.arange(2000, 2000 + years), len(origin)),
            "origin": regions.index[np.tile(origin, years)],
            "destination": regions.index[np.tile(destination, years)],
            "flow": counts[:, apart].ravel(),
        }
    )
    covariates = pd.DataFrame(
        {name: np.exp(values[_BURN_IN:]).T.ravel() for name, values in logs.items()},
        pd.MultiIndex.from_product(
            [regions.index, range(1998, 2000 + years)], names=[regions.index.name, "year"]
        ),
    ).assign(population=np.repeat(people, years + 2))
    return MigrationData(
        areas=regions,
        flows=flows,
        covariates=covariates,
        distances=distances,
        regressors=tuple(_BETA),
        title="Simulated migration",
        source="Flows and covariates are simulated from a dynamic spatial lag model.",
        licence="No restrictions.",
        truth={"L1.nm": alpha, "W.nm": rho, **_BETA},
    )


def _covariate(
    rng: np.random.Generator,
    links: np.ndarray,
    east: np.ndarray,
    length: int,
    level: float,
    gap: float,
    spread: float,
    shock: float,
) -> np.ndarray:
    """Draw a persistent series for each region, with shocks that neighbours share."""
    blend = np.eye(len(links)) + 0.5 * links
    blend /= np.linalg.norm(blend, axis=0)
    values = shock * rng.standard_normal((length, len(links))) @ blend
    for at in range(1, length):
        values[at] += 0.7 * values[at - 1]
    return values + level + gap * east + spread * rng.standard_normal(len(links)) @ blend


def _squares(size: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    width = int(np.ceil(np.sqrt(size)))
    row, column = np.divmod(np.arange(size), width)
    x, y = 3.6e6 + 1e5 * column, 2.6e6 + 1e5 * row
    index = pd.Index([f"R{at + 1:0{len(str(size))}}" for at in range(size)], name="region")
    areas = gpd.GeoDataFrame(
        {"name": index, "group": np.where(column >= 0.6 * width, "East", "West")},
        index=index,
        geometry=shapely.box(x, y, x + 1e5, y + 1e5),
        crs=3035,
    )
    km = 100 * np.hypot(row[:, None] - row, column[:, None] - column)
    return areas, pd.DataFrame(km, index.rename(None), index.rename(None))
