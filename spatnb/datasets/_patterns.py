"""A grid with spatial patterns whose cause is known."""

import geopandas as gpd
import numpy as np
import shapely

from spatnb.core import Seed, check_integer, check_positive, seed_sequence

_LABELS = {
    "patch": "Noise and one raised patch",
    "noise": "Noise alone",
    "trend": "Noise and a west-east trend",
    "chessboard": "Noise and a chessboard",
    "rate": "A rate with the same risk everywhere (%)",
    "events": "Events behind the rate",
    "population": "Population behind the rate",
}
_RISK = 0.02


def simulate_patterns(
    side: int = 30, *, strength: float = 2.0, seed: Seed = None
) -> gpd.GeoDataFrame:
    """Simulate known patterns on a grid of unit squares.

    Parameters
    ----------
    side : int
        Squares along each side, from 6 to 440.
    strength : float
        The size of each pattern, in standard deviations of the noise.
    seed : int, optional
        Makes the values repeatable.

    Returns
    -------
    geopandas.GeoDataFrame
        ``noise`` is independent and standard normal. ``patch`` adds ``strength`` within a disc,
        where ``in_patch`` is true; ``trend`` adds a slope from ``-strength`` in the west to
        ``strength`` in the east; ``chessboard`` adds ``strength`` to every other square. ``events``
        have the same risk everywhere, in a ``population`` that is small in the south-west corner,
        and ``rate`` is their percentage.
    """
    side = check_integer("side", side, 6, 440)
    strength = check_positive("strength", strength)
    rng = np.random.default_rng(seed_sequence(seed))
    row, column = np.divmod(np.arange(side * side), side)
    east, north = (column + 0.5) / side, (row + 0.5) / side
    in_patch = np.hypot(east - 0.65, north - 0.65) <= 0.15
    noise = rng.standard_normal(side * side)
    population = np.where((east < 1 / 3) & (north < 1 / 3), 100, 10_000)
    events = rng.binomial(population, _RISK)
    grid = gpd.GeoDataFrame(
        {
            "name": [f"Row {i + 1}, column {j + 1}" for i, j in zip(row, column, strict=True)],
            "patch": noise + strength * in_patch,
            "noise": noise,
            "trend": noise + strength * (2 * east - 1),
            "chessboard": noise + strength * ((row + column) % 2),
            "rate": 100 * events / population,
            "population": population,
            "in_patch": in_patch,
            "events": events,
        },
        geometry=shapely.box(column, row, column + 1, row + 1),
    )
    grid.attrs = {
        "title": "Simulated patterns",
        "source": "Simulated by spatnb",
        "licence": "None",
        "labels": {name: f"{label}, simulated" for name, label in _LABELS.items()},
    }
    return grid
