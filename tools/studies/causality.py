"""Compare the Monte Carlo study of Herrera, Ruiz and Mur (2014) with the paper's Tables 1 to 3.

    python -m tools.studies.causality               # judge the stored run
    python -m tools.studies.causality --run         # make and store a new one first
    python -m tools.studies.causality --directions  # wrong directions, and the check of a map

A run goes on from the cells that the same command has stored; delete the file to start afresh.
Exits with 1 when a criterion fails.
"""

import argparse
import sys
from typing import Any

import numpy as np
import pandas as pd

from spatnb.causality import monte_carlo, simulate_pair, spatial_causality, stored_monte_carlo
from spatnb.causality._tables import COLUMNS, STORED, run_cell, table_cells

RESAMPLES = 399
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


def directions(seed: int, pairs: int = 400, checked: int = 30) -> bool:
    """Print the verdicts in each world, and how many arrows the check of the map discredits."""
    rows = {}
    for design, options in WORLDS.items():
        rates = monte_carlo(design, **options, replications=pairs, resamples=99, seed=seed)
        shares = []
        for stream in np.random.SeedSequence(seed + 1).spawn(checked):
            for_data, for_test, for_check = stream.spawn(3)
            data = simulate_pair(design, **options, seed=for_data)
            result = spatial_causality(data, "x", "y", m=4, blocks=8, resamples=99, seed=for_test)
            if result.verdict in ("x->y", "y->x"):
                check = result.check_map(replications=100, seed=for_check)
                shares.append(check.percent[result.verdict])
        discredited = sum(share > 10 for share in shares)
        rows[design] = {**rates.percent, "arrows": len(shares), "discredited": discredited}
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"Per cent of {pairs} pairs; then the arrows on {checked} more pairs\n{table}\n")
    traps, caught = ["same_site", "common_cause"], table["discredited"] / table["arrows"]
    wrong = table.loc[traps, "y->x"]
    criteria = {
        "the traps get the wrong arrow in 30 to 55%": wrong.between(30, 55).all(),
        "the check discredits most false arrows": (caught[traps] > 0.5).all(),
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
    parser.add_argument("--directions", action="store_true", help="study wrong directions instead")
    parser.add_argument("--size", type=int, default=1000, help="replications in Table 1")
    parser.add_argument("--power", type=int, default=1000, help="replications in Tables 2 and 3")
    parser.add_argument("--seed", type=int, default=2014)
    options = parser.parse_args()
    if options.directions:
        sys.exit(0 if directions(options.seed) else 1)
    if options.run:
        run(options.size, options.power, options.seed)
    sys.exit(0 if judge(stored_monte_carlo()) else 1)
