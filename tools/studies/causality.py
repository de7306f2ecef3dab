"""Measure the test of Herrera, Ruiz and Mur (2014) against its Tables 1 to 3, and spatnb's rule.

    python -m tools.studies.causality               # judge the stored run
    python -m tools.studies.causality --run         # make and store a new one first
    python -m tools.studies.causality --designs     # spatnb's rule on the paper's designs
    python -m tools.studies.causality --directions  # both rules in the traps, and on real maps
    python -m tools.studies.causality --check       # how many arrows the check of a map discredits

A run goes on from the cells that the same command has stored; delete the file to start afresh.
Exits with 1 when a criterion fails.
"""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from spatnb import datasets
from spatnb.causality import monte_carlo, simulate_pair, spatial_causality, stored_monte_carlo
from spatnb.causality._tables import COLUMNS, STORED, run_cell, table_cells
from spatnb.space._fields import gaussian_field
from spatnb.space._neighbours import build_weights, link_matrix, row_standardised
from spatnb.space._sites import ground_sites

RESAMPLES = 399
ANSWERS = ["x->y", "y->x", "unknown", "no link"]
TRAPS = ["same_site", "common_cause"]
WORLDS: dict[Any, dict[str, Any]] = {
    "independent": {"rho_y": 0.8, "rho_x": 0.7},
    "linear": {"rho_y": 0.5},
    "same_site": {"rho_x": 0.8},
    "common_cause": {"rho_x": 0.8},
}


def run(size: int, power: int, seed: int) -> None:
    """Run the three tables, storing each cell as it ends under the command that repeats them."""
    command = f"python -m tools.studies.causality --run --size {size} --power {power} --seed {seed}"
    cells = table_cells([1], size, RESAMPLES, seed) + table_cells([2, 3], power, RESAMPLES, seed)
    if not STORED.exists() or stored_monte_carlo().attrs["command"] != command:
        STORED.write_text(f"# {command}\n{','.join(COLUMNS)}\n", encoding="utf-8")
    for number in range(len(stored_monte_carlo()), len(cells)):
        row = pd.DataFrame([run_cell(cells[number])], columns=COLUMNS).round(2)
        row.to_csv(STORED, mode="a", header=False, index=False, lineterminator="\n")
        print(f"\r{number + 1} of {len(cells)} cells", end="", file=sys.stderr, flush=True)


def judge(cells: pd.DataFrame) -> bool:
    """Print the gaps to the paper, and whether each criterion holds."""
    cells = cells.assign(
        gap=(cells["x->y"] - cells["paper"]).abs(), theta=cells["theta"].fillna("")
    )
    gaps = cells.groupby(["table", "theta"])["gap"].agg(["size", "mean", "max"])
    print(f"\nAbsolute gap to the paper, in percentage points\n{gaps.round(1)}\n")
    size = cells[cells["table"] == 1]
    false_alarms = size["x->y"] + size["both"]
    ceiling = 5 + 3 * np.sqrt(5 * 95 / size["replications"])
    print(f"Under independence x -> y is rejected in {false_alarms.min()} to {false_alarms.max()}%")
    mean = gaps["mean"]
    criteria = {
        "no size is three standard errors above 5%": (false_alarms <= ceiling).all(),
        "Table 1 is within 1 point of the paper on average": mean[1, ""] <= 1,
        "Table 2 is within 5 points on average with theta summed": mean[2, "summed"] <= 5,
        "Table 3 is closer with theta summed than printed": mean[3, "summed"] < mean[3, "printed"],
    }
    return report(criteria)


def random_maps(n: int, count: int, seed: int) -> list[gpd.GeoDataFrame]:
    """Return some maps of random sites."""
    streams = np.random.SeedSequence([seed, n]).spawn(count)
    return [simulate_pair("independent", n=n, seed=stream) for stream in streams]


def designs(seed: int, maps: int = 8, pairs: int = 50) -> bool:
    """Print the directions in every cell of Tables 1 to 3.

    The rule reads ranks, so a cell of Table 3 has the directions of its twin in Table 2. The pairs
    of the first map test that. Table 1 takes two maps a cell.
    """
    cells = pd.DataFrame(table_cells([1, 2], pairs, 1, seed)).drop(columns="seed")
    rows, differing = [], 0
    for (n, m), group in cells.groupby(["n", "m"]):
        for number, areas in enumerate(random_maps(n, maps, seed + m)):
            for position, cell in group.iterrows():
                if cell["design"] == "independent" and number >= 2:
                    continue
                stream = np.random.SeedSequence([seed, position, number])
                options = cell.dropna().to_dict() | {"areas": areas, "seed": stream}
                found = monte_carlo(**options, directions=True)
                rows.append({**cell, **found.direction_percent})
                if cell["design"] == "linear" and number == 0:
                    twin = monte_carlo(**options | {"design": "exponential"}, directions=True)
                    differing += int((twin.directions != found.directions).sum())
        print(f"n = {n}, m = {m} done", file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    size = table.query("design == 'independent'").groupby(["rho_y", "rho_x"])[ANSWERS].mean()
    power = table.groupby(["theta", "r2", "rho_y", "n", "m"])[ANSWERS].mean()
    print(f"Table 1, over the six samples\n{size.round(1)}\n")
    print(f"Tables 2 and 3, x -> y in {maps * pairs} pairs\n{power['x->y'].unstack(['n', 'm'])}\n")
    print(power.groupby("theta").agg(["min", "mean", "max"]).round(1).to_string())
    criteria = {
        "at most 3% arrows on independent maps": (size["x->y"] + size["y->x"] <= 3).all(),
        "at least 85% right in every cell with an effect": (power["x->y"] >= 85).all(),
        "at most 2% the wrong way in every such cell": (power["y->x"] <= 2).all(),
        "the exponential design gets the directions of the linear one": differing == 0,
    }
    return report(criteria)


def show(label: str, verdicts: pd.Series, directions: pd.Series) -> pd.Series:
    """Print the percentages of both rules, and return those of the directions."""
    paper, ours = (
        100 * found.value_counts(normalize=True).reindex(names, fill_value=0)
        for found, names in ((verdicts, ["x->y", "y->x", "both"]), (directions, ANSWERS))
    )
    columns = (" / ".join(f"{share:.1f}" for share in shares) for shares in (paper, ours))
    print(f"| {label} | {' | '.join(columns)} |", flush=True)
    return ours


def other_truths(areas: gpd.GeoDataFrame, rng: np.random.Generator) -> dict[str, Callable]:
    """Return makers of pairs on a map of polygons, unlike those of `simulate_pair`."""
    n, sites = len(areas), ground_sites(areas)
    queen = row_standardised(build_weights(areas, "queen").matrix)
    near = sites.nearest(13)
    inverse = 1 / near.distances[:, 1:].ravel()
    wide = link_matrix(np.repeat(np.arange(n), 12), near.rows[:, 1:].ravel(), n, inverse)
    wide = row_standardised(wide)
    smooth = gaussian_field(sites.coordinates, range=40_000)

    def solver(weights: Any, rho: float) -> Callable:
        return splu((sparse.eye_array(n) - rho * weights).tocsc()).solve

    def noise() -> np.ndarray:
        return rng.standard_normal(n)

    def patchy() -> np.ndarray:
        values = strong(noise())
        return values / values.std()

    def field() -> np.ndarray:
        return smooth.colour(noise())

    def spill(x: np.ndarray, lag: np.ndarray) -> np.ndarray:
        return mild(0.5 * x + lag + noise())

    def feedback() -> tuple[np.ndarray, np.ndarray]:
        total, gap = strong(noise()), rough(noise())  # each variable takes 0.5 of the other's lag
        return total + gap, total - gap

    strong, mild, rough = (solver(queen, rho) for rho in (0.8, 0.5, -0.2))
    far = solver(wide, 0.5)
    return {
        "independent smooth fields": lambda: (field(), field()),
        "same site, smooth x": lambda: (x := field(), x + noise()),
        "same site, patchy noise in y": lambda: (x := patchy(), x + mild(noise())),
        "common smooth cause": lambda: ((z := field()) + 0.3 * noise(), z + noise()),
        "feedback": feedback,
        "effect across borders": lambda: (x := patchy(), spill(x, queen @ x)),
        "effect of the squared lag": lambda: (x := patchy(), spill(x, (queen @ x) ** 2)),
        "effect of a two-valued x": lambda: (x := 2.0 * (noise() > -0.5), spill(x, queen @ x)),
        "effect by inverse distance": lambda: (x := patchy(), far(0.5 * x + wide @ x + noise())),
        "effect, x measured with noise": lambda: (
            (x := patchy()) + 0.7 * noise(),
            spill(x, queen @ x),
        ),
        "same site, x seen as two values": lambda: (1.0 * ((x := patchy()) > -0.5), x + noise()),
        "common cause, patchy noise in y": lambda: (
            (z := patchy()) + 0.3 * noise(),
            z + mild(noise()),
        ),
        "common cause that spills over": lambda: (
            (z := patchy()) + 0.3 * noise(),
            spill(z, queen @ z),
        ),
    }


def directions(seed: int, pairs: int = 400) -> bool:
    """Print both rules' answers on the same pairs: in four worlds on five maps, then in others."""
    italy = datasets.italy_population()
    maps = {
        "800 random sites": random_maps(800, 8, seed),
        "German states": [datasets.german_migration().areas],
        "Georgia": [datasets.georgia()],
        "US counties": [datasets.us_counties(source="bundled")],
        "Italy": [italy],
    }
    print("| Map, truth | paper: x->y / y->x / both | rule: x->y / y->x / unknown / no link |")
    rows = {}
    for place, frames in maps.items():
        for design, options in WORLDS.items():
            settings = {"replications": pairs // len(frames), "resamples": 99, "directions": True}
            runs = [
                monte_carlo(design, **options, **settings, areas=areas, seed=seed + number)
                for number, areas in enumerate(frames)
            ]
            both = (
                pd.concat([getattr(run, of) for run in runs]) for of in ("verdicts", "directions")
            )
            rows[place, design] = show(f"{place}, {design}", *both)
    south = italy.iloc[np.argsort(ground_sites(italy).planar()[:, 1])[:800]]
    for truth, make in other_truths(south, np.random.default_rng(seed)).items():
        results = []
        for number in range(pairs):
            x, y = make()
            data = south[["geometry"]].assign(x=x, y=y)
            result = spatial_causality(data, "x", "y", m=4, blocks=8, simulations=99, seed=number)
            results.append((result.verdict, result.direction))
        show(f"Southern Italy, {truth}", *map(pd.Series, zip(*results, strict=True)))
    table = pd.DataFrame(rows).T
    arrows = (table["x->y"] + table["y->x"]).unstack()
    right = table["x->y"].unstack()["linear"].drop(["German states", "Georgia"])
    criteria = {
        "at most 3% arrows on independent maps": (arrows["independent"] <= 3).all(),
        "at most 5% arrows in the traps": (arrows[TRAPS] <= 5).all(axis=None),
        "at least 85% right on maps of the paper's size or more": (right >= 85).all(),
    }
    return report(criteria)


def check(seed: int, checked: int = 30) -> bool:
    """Print how many of the paper's arrows the check of the map discredits in each world."""
    rows = {}
    for design, options in WORLDS.items():
        shares = []
        for stream in np.random.SeedSequence(seed + 1).spawn(checked):
            for_data, for_test, for_check = stream.spawn(3)
            data = simulate_pair(design, **options, seed=for_data)
            result = spatial_causality(data, "x", "y", m=4, blocks=8, simulations=99, seed=for_test)
            if result.verdict in ("x->y", "y->x"):
                rates = result.check_map(simulations=100, seed=for_check)
                shares.append(rates.percent[result.verdict])
        rows[design] = {"arrows": len(shares), "discredited": sum(share > 10 for share in shares)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"The paper's arrows on {checked} pairs\n{table}\n")
    caught = table["discredited"] / table["arrows"]
    criteria = {
        "the check discredits most false arrows": (caught[TRAPS] > 0.5).all(),
        "the check lets most true arrows stand": caught["linear"] < 0.5,
    }
    return report(criteria)


def report(criteria: dict[str, Any]) -> bool:
    """Print whether each criterion holds."""
    for criterion, holds in criteria.items():
        print("ok    " if holds else "FAILED", criterion)
    return all(criteria.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", action="store_true", help="replace the stored run")
    studies = {"designs": designs, "directions": directions, "check": check}
    for name in studies:
        parser.add_argument(f"--{name}", action="store_true", help="run this study instead")
    parser.add_argument("--size", type=int, default=1000, help="replications in Table 1")
    parser.add_argument("--power", type=int, default=1000, help="replications in Tables 2 and 3")
    parser.add_argument("--seed", type=int, default=2014)
    options = parser.parse_args()
    if chosen := [study for name, study in studies.items() if getattr(options, name)]:
        sys.exit(0 if min([study(options.seed) for study in chosen]) else 1)
    if options.run:
        run(options.size, options.power, options.seed)
    sys.exit(0 if judge(stored_monte_carlo()) else 1)
