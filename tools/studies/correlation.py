"""Size and power of the correlation tests on the Greek sites: python -m tools.studies.correlation.

Fields are drawn exactly, from a Cholesky factor, so the study shares no simulation code with the
tests that it measures. Bisquare kernel, 50 areas, nominal level 5%. Downloads the Greek data if
they are not in the cache.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import geopandas as gpd
import numpy as np
from scipy.spatial.distance import cdist

from spatnb import DataWarning, datasets, local_correlation, nonstationarity_test

LEVEL = 0.05
MAX_SIZE = 0.10
MIN_POWER = 0.90
PARTS = ("power", "size", "limits")

Covariance = Callable[[np.ndarray], np.ndarray]


def exponential(km: float) -> Covariance:
    return lambda d: np.exp(-d / km) if km else np.eye(len(d))


def matern(km: float) -> Covariance:
    return lambda d: (1 + d / km) * np.exp(-d / km)


class Case(NamedTuple):
    name: str
    covariance: Covariance
    sets: int
    r: float = 0.5
    transform: Callable[[np.ndarray], np.ndarray] = np.asarray
    binding: bool = True  # False where the fields break the tests' assumptions


CASES = (
    Case("independent", exponential(0), 200),
    Case("range 50 km", exponential(50), 200),
    Case("range 50 km, r = 0.28", exponential(50), 200, r=0.28),
    Case("range 150 km", exponential(150), 200),
    Case("range 50 km, log-normal", exponential(50), 100, transform=np.exp, binding=False),
    Case("Matérn 3/2, 30 km", matern(30), 100, binding=False),
    Case("range 50 km, cut to 0 and 1", exponential(50), 100, transform=np.sign, binding=False),
)


def rejects(data: gpd.GeoDataFrame, null: str, seed: int) -> bool:
    test = nonstationarity_test(data, "x", "y", null=null, permutations=99, seed=seed)
    return test.p_value <= LEVEL


def size(case: Case, sites: gpd.GeoDataFrame, km: np.ndarray, seed: int) -> np.ndarray:
    """Return the rejection rates of both tests, then the local and Bonferroni rates by rule."""
    root = np.linalg.cholesky(case.covariance(km) + 1e-10 * np.eye(len(km)))
    rng, rows = np.random.default_rng(seed), []
    for number in range(case.sets):
        x, other = (root @ rng.standard_normal((len(km), 2))).T
        y = case.r * x + np.sqrt(1 - case.r**2) * other
        data = sites.assign(x=case.transform(x), y=case.transform(y), other=case.transform(other))
        row: list[float] = [rejects(data, null, number) for null in ("random", "autocorrelated")]
        local = [
            local_correlation(data, "x", "other", df=df, permutations=200, seed=number)
            for df in ("count", "kish", "simulated")
        ]
        row += [found.significant(LEVEL, correction="none").mean() for found in local]
        row += [found.significant(LEVEL, correction="bonferroni").any() for found in local]
        rows.append(row)
    return np.mean(rows, axis=0)


def power(field_km: float, sites: gpd.GeoDataFrame, km: np.ndarray, sets: int) -> float:
    """Return how often a correlation of 0.7 in the east and -0.3 in the west is detected."""
    root = np.linalg.cholesky(exponential(field_km)(km) + 1e-10 * np.eye(len(km)))
    east = sites.geometry.x.to_numpy()
    r = np.where(east > np.median(east), 0.7, -0.3)
    rng, found = np.random.default_rng([100, int(field_km)]), 0
    for number in range(sets):
        x, other = (root @ rng.standard_normal((len(km), 2))).T
        data = sites.assign(x=x, y=r * x + np.sqrt(1 - r**2) * other)
        found += rejects(data, "autocorrelated", number)
    return found / sets


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="default: all")
    warnings.simplefilter("ignore", DataWarning)  # on the constant windows of two-valued maps
    chosen = parser.parse_args().part
    parts = [chosen] if chosen else PARTS
    points = datasets.greece()["site"].get_coordinates().to_numpy()
    sites = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*points.T))
    km = cdist(points, points) / 1000
    failed = False
    if "power" in parts:
        for field_km in (0, 50, 150):
            rate = power(field_km, sites, km, sets=100)
            print(f"power, east and west, range {field_km} km, 100 sets | {rate:.0%}", flush=True)
            failed |= rate < MIN_POWER
    cases = [case for case in CASES if ("size" if case.binding else "limits") in parts]
    if cases:
        print("fields | data sets | constant r rejected: random, autocorrelated")
        print("  | local rate: count, Kish, simulated | false Bonferroni hit: the same three")
    for case in cases:
        rates = size(case, sites, km, CASES.index(case))
        print(f"{case.name} | {case.sets} |", " | ".join(f"{v:.1%}" for v in rates), flush=True)
        failed |= case.binding and bool(rates[[1, 4, 7]].max() > MAX_SIZE)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
