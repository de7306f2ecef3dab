"""The figures printed in Herrera, Ruiz and Mur (2014)."""

from __future__ import annotations

from functools import cache
from itertools import product

import pandas as pd

from ..core import check_choice

Cell = tuple[str, int, int, float, float, float | None]  # design, n, m, rho_y, rho_x, r2

_SAMPLES = ((320, 4), (560, 4), (560, 5), (800, 4), (800, 5), (800, 6))  # n and m

# One row for each rho_y and, within it, each rho_x; one column for each sample.
_SIZE = (
    (5.3, 4.7, 4.3, 4.9, 5.4, 4.0),
    (4.7, 5.4, 3.0, 4.4, 3.1, 2.8),
    (1.5, 2.7, 2.0, 3.6, 2.1, 0.5),
    (4.1, 3.8, 2.8, 5.4, 3.8, 3.1),
    (2.7, 4.6, 2.4, 4.0, 3.1, 2.1),
    (0.5, 2.6, 0.6, 2.8, 1.3, 0.1),
    (1.5, 2.5, 0.7, 3.0, 1.2, 0.5),
    (0.8, 1.4, 0.5, 2.2, 0.6, 0.2),
    (0.2, 0.7, 0.1, 1.1, 0.1, 0.1),
)
# One row for each r2 and, within it, each rho_y; one column for each sample.
_POWER = {
    "linear": (
        (94.4, 75.2, 98.2, 62.5, 93.0, 100.0),
        (98.5, 91.4, 99.0, 84.0, 98.8, 100.0),
        (92.0, 97.9, 99.9, 96.4, 99.9, 100.0),
        (91.6, 69.1, 97.1, 53.4, 89.7, 99.9),
        (97.8, 89.4, 98.9, 79.9, 98.4, 100.0),
        (95.8, 97.1, 99.7, 95.9, 99.6, 100.0),
    ),
    "exponential": (
        (93.0, 79.8, 95.1, 69.3, 86.6, 98.4),
        (97.3, 88.8, 97.2, 86.6, 94.5, 99.4),
        (91.6, 96.5, 99.5, 93.3, 98.3, 99.9),
        (99.5, 71.7, 92.0, 67.9, 79.8, 96.4),
        (99.7, 86.9, 96.5, 79.5, 93.1, 99.2),
        (80.2, 94.2, 99.4, 91.1, 98.0, 99.7),
    ),
}
_PERIODS = ["2003-05", "2004-06", "2005-07", "2006-08", "2003-08"]
_COUNTY_TABLES = {
    6: {
        "year": [2003, 2004, 2005, 2006, 2007, 2008],
        "unemployment_mean": [5.97, 5.63, 5.38, 4.89, 4.84, 5.76],
        "unemployment_sd": [1.93, 1.77, 1.78, 1.67, 1.69, 2.07],
        "migration_mean": [0.85, 1.63, 1.28, 2.26, 1.15, -0.14],
        "migration_sd": [13.83, 15.34, 15.39, 18.44, 14.77, 14.42],
    },
    7: {
        "period": _PERIODS,
        "moran_unemployment": [0.55, 0.56, 0.58, 0.61, 0.58],
        "moran_migration": [0.40, 0.39, 0.38, 0.36, 0.42],
        "p_psi2": [0.030, 0.047, 0.040, 0.027, 0.045],
    },
    8: {
        "period": _PERIODS,
        "p_unemployment_to_migration": [0.100, 0.882, 0.827, 0.812, 0.652],
        "p_migration_to_unemployment": [0.045, 0.048, 0.049, 0.047, 0.050],
    },
}


@cache
def printed_cells() -> dict[Cell, float]:
    """Return the percentage of verdicts x -> y in each cell of Tables 1 to 3."""
    cells: dict[Cell, float] = {}
    for (rho_y, rho_x), row in zip(product((0.0, 0.4, 0.8), (0.0, 0.3, 0.7)), _SIZE, strict=True):
        for (n, m), percent in zip(_SAMPLES, row, strict=True):
            cells["independent", n, m, rho_y, rho_x, None] = percent
    for design, rows in _POWER.items():
        for (r2, rho_y), row in zip(product((0.6, 0.8), (0.3, 0.5, 0.7)), rows, strict=True):
            for (n, m), percent in zip(_SAMPLES, row, strict=True):
                cells[design, n, m, rho_y, 0.0, r2] = percent
    return cells


def paper_table(number: int) -> pd.DataFrame:
    """Return one of the paper's tables on the US counties, as printed.

    Parameters
    ----------
    number : {6, 7, 8}
        Summary statistics, the preliminary tests, or the causality test. Tables 1 to 3 are
        the column ``paper`` of `stored_monte_carlo`.
    """
    check_choice("number", number, _COUNTY_TABLES)
    table = pd.DataFrame(_COUNTY_TABLES[number])
    return table.set_index(table.columns[0])
