"""Moves in Moran space drawn from a field with known attractors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core import InputError, Seed, check_integer, seed_sequence

_SINKS = {
    0: [],
    1: [(4.5, 4.5)],
    2: [(2.8, 3.3), (6.2, 5.7)],
    3: [(2.6, 3.0), (3.6, 6.0), (6.6, 5.0)],
}
_CENTRE, _HALF_SIDES = np.array([4.5, 4.5]), np.array([3.5, 2.8])
_SOFTNESS = 0.8


@dataclass(frozen=True, eq=False)
class SimulatedMoves:
    """Two dates of a simulated Moran space, and the truth behind them.

    Attributes
    ----------
    start, end : pandas.DataFrame
        ``y, wy`` per area.
    groups : pandas.Series
        Each area's group.
    sinks : pandas.DataFrame
        ``y, wy`` of each true attractor.
    pull : float
        The strength of the field.
    """

    start: pd.DataFrame
    end: pd.DataFrame
    groups: pd.Series
    sinks: pd.DataFrame
    pull: float

    def expected_move(self, points: pd.DataFrame) -> np.ndarray:
        """Return the true mean move from each ``y, wy``, as an (n, 2) array."""
        return _move(points[["y", "wy"]].to_numpy(float), self.sinks.to_numpy(), self.pull)


def simulate_attractors(
    sinks: int = 2,
    *,
    areas: int = 2000,
    pull: float = 0.25,
    noise: float = 0.15,
    group_size: int = 10,
    group_noise: float = 0.0,
    seed: Seed = None,
) -> SimulatedMoves:
    """Simulate areas that move part of the way to the nearest of some known sinks.

    Parameters
    ----------
    sinks : {0, 1, 2, 3}
        With 0, areas drift apart along the diagonal for ever, so there is nothing to find.
    areas : int
        Number of areas. Groups start evenly over a rectangle, each in a small patch.
    pull : float
        The share of the way that an area moves in one period. With 0 there is only noise.
    noise : float
        Standard deviation of each area's own shock, on both axes.
    group_size : int
        Areas per group.
    group_noise : float
        Standard deviation of a shock that the members of a group share.
    seed : int, optional
        Makes the draw repeatable.

    Returns
    -------
    SimulatedMoves
    """
    places = np.reshape(_SINKS[check_integer("sinks", sinks, 0, 3)], (-1, 2))
    areas = check_integer("areas", areas, 10, 200_000)
    groups = np.arange(areas) // check_integer("group_size", group_size, 1, areas)
    for name, value in {"pull": pull, "noise": noise, "group_noise": group_noise}.items():
        if not (isinstance(value, int | float) and 0 <= value <= 1):
            raise InputError(f"{name}={value!r} cannot be used. Choose a number from 0 to 1.")
    random = np.random.default_rng(seed_sequence(seed))
    patches = _CENTRE + _HALF_SIDES * random.uniform(-1, 1, (groups[-1] + 1, 2))
    start = patches[groups] + random.normal(0, (0.35, 0.15), (areas, 2))
    shocks = random.normal(0, group_noise, patches.shape)[groups]
    end = start + _move(start, places, pull) + shocks + random.normal(0, noise, start.shape)
    first, second, truth = (pd.DataFrame(z, columns=["y", "wy"]) for z in (start, end, places))
    return SimulatedMoves(first, second, pd.Series(groups, name="group"), truth, pull)


def _move(points: np.ndarray, sinks: np.ndarray, pull: float) -> np.ndarray:
    if not len(sinks):
        along, across = (points - _CENTRE) @ [0.5, 0.5], (points - _CENTRE) @ [0.5, -0.5]
        return pull * (np.outer(np.tanh(along), [1, 1]) - np.outer(across, [1, -1]))
    closeness = -((points[:, None] - sinks) ** 2).sum(axis=2) / (2 * _SOFTNESS**2)
    weights = np.exp(closeness - closeness.max(axis=1, keepdims=True))
    return pull * (weights @ sinks / weights.sum(axis=1, keepdims=True) - points)
