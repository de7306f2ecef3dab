"""The whole of Tables 1 to 3: running them, and a stored run."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ..core import Progress, check_choice, check_integer, formerly, seed_sequence
from ._designs import THETAS
from ._monte_carlo import monte_carlo
from ._paper import printed_cells

STORED = Path(__file__).with_name("monte_carlo.csv")
COLUMNS = [
    *("table", "design", "n", "m", "rho_y", "rho_x", "r2", "theta"),
    *("replications", "resamples", "seed", "x->y", "y->x", "both", "neither", "se", "paper"),
]
_TABLE_OF = {"independent": 1, "linear": 2, "exponential": 3}


def table_cells(
    tables: list[int], simulations: int, test_simulations: int, seed: int
) -> list[dict[str, Any]]:
    """Return the arguments of `monte_carlo` for each cell of the tables."""
    every_cell: list[dict[str, Any]] = [
        {"design": design, "n": n, "m": m, "rho_y": rho_y, "rho_x": rho_x}
        | ({} if r2 is None else {"r2": r2, "theta": theta})
        for design, n, m, rho_y, rho_x, r2 in printed_cells()
        for theta in (THETAS[:1] if r2 is None else THETAS)
    ]
    return [
        cell | {"replications": simulations, "resamples": test_simulations, "seed": seed + number}
        for number, cell in enumerate(every_cell)
        if _TABLE_OF[cell["design"]] in tables
    ]


def run_cell(cell: dict[str, Any], progress: Progress | None = None) -> dict[str, Any]:
    """Run a cell and return its row of the table."""
    rates = monte_carlo(**cell, progress=progress)
    measured = {**rates.percent, "se": rates.to_frame().loc["x->y", "se"]}
    return {"table": _TABLE_OF[cell["design"]], **cell, **measured, "paper": rates.paper}


@formerly(replications="simulations", resamples="test_simulations")
def monte_carlo_tables(
    tables: Iterable[int] = (1, 2, 3),
    *,
    simulations: int = 1000,
    test_simulations: int = 399,
    seed: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run every cell of some of the paper's Tables 1 to 3, under both readings of theta.

    Parameters
    ----------
    tables : iterable of int
        1 is the size of the test, 2 its power in the linear design and 3 in the exponential one.
    simulations, test_simulations : int
        For each cell. The defaults are the paper's; `stored_monte_carlo` has a finished run.
    seed : int, optional
        The cells take consecutive seeds from this one, whichever tables are asked for.
    progress : callable, optional
        Called as ``progress(done, total)``, in replications over all cells.

    Returns
    -------
    pandas.DataFrame
        One row per cell: its ``table``, the arguments that repeat it in `monte_carlo`, the
        percentage of each verdict, the standard error ``se`` of "x->y", and the ``paper``'s figure.
    """
    wanted = list(tables) if isinstance(tables, Iterable) else [tables]
    for table in wanted:
        check_choice("table", table, (1, 2, 3))
    first = int(seed_sequence(seed).generate_state(1)[0]) if seed is None else seed
    cells = table_cells(wanted, simulations, test_simulations, check_integer("seed", first, 0))
    rows: list[dict[str, Any]] = []

    def advance(done: int, total: int) -> None:
        if progress is not None:
            progress(len(rows) * total + done, len(cells) * total)

    for cell in cells:
        rows.append(run_cell(cell, advance))
    return pd.DataFrame(rows, columns=COLUMNS)


def stored_monte_carlo() -> pd.DataFrame:
    """Return a finished run of Tables 1 to 3, in the form of `monte_carlo_tables`.

    ``attrs["command"]`` is the command that made it. Each row has its seed and its number of
    replications, so `monte_carlo` repeats any cell.
    """
    table = pd.read_csv(STORED, comment="#")
    table.attrs["command"] = STORED.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
    return table
