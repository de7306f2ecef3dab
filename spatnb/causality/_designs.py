"""Pairs of variables whose relation is known: the designs of section 5, and two traps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..core import MAX_AREAS, check_choice, check_integer
from ._blocks import cut_blocks
from ._bootstrap import Bootstrap, Verdict
from ._settings import FEWEST_SITES, check_between, check_m
from ._symbols import Floats, Rows, neighbour_matrix

if TYPE_CHECKING:
    from ._graphs import Graphs

DesignName = Literal["independent", "linear", "exponential", "same_site", "common_cause"]
Theta = Literal["printed", "summed"]
DESIGNS: dict[str, str] = {
    "independent": "in which x and y are independent",
    "linear": "in which the neighbours' x acts on y linearly",
    "exponential": "in which the neighbours' x acts on the logarithm of y",
    "same_site": "in which x acts on y at the same site only",
    "common_cause": "in which a third variable drives both x and y",
}
THETAS: tuple[Theta, ...] = ("printed", "summed")

_BETA = 0.5
_PROXY_NOISE = 0.3  # x follows the common cause closely, and y loosely


@dataclass(frozen=True)
class Design:
    """One way of making x and y; `simulate_pair` describes the fields."""

    name: DesignName
    n: int
    m: int
    rho_y: float
    rho_x: float
    r2: float
    theta: Theta

    def __post_init__(self) -> None:
        check_choice("design", self.name, DESIGNS)
        check_choice("theta", self.theta, THETAS)
        object.__setattr__(self, "n", check_integer("n", self.n, FEWEST_SITES, MAX_AREAS))
        object.__setattr__(self, "m", check_m(self.m, self.n))
        check_between("rho_y", self.rho_y, -1, 1)
        check_between("rho_x", self.rho_x, -1, 1)
        # The effect at the same site alone explains this share, so theta would be imaginary below.
        lowest = _BETA**2 / (1 + _BETA**2) if self.truth == "x->y" else 0
        check_between("r2", self.r2, lowest, 1)

    @property
    def truth(self) -> Verdict:
        """The right verdict: only two designs have an effect between neighbours."""
        return "x->y" if self.name in ("linear", "exponential") else "neither"

    @property
    def lag_coefficient(self) -> float:
        """The coefficient of Wx in equation 30."""
        k = self.m - 1
        printed = math.sqrt(k * (self.r2 / (1 - self.r2) - _BETA**2))
        return printed * k if self.theta == "summed" else printed

    def simulate(self, rng: np.random.Generator) -> tuple[Floats, Rows, Floats, Floats]:
        """Return random points in the unit square, their neighbours, x and y."""
        from scipy.spatial import KDTree

        points = rng.random((self.n, 2))
        neighbours = KDTree(points).query(points, k=self.m)[1][:, 1:]
        return points, neighbours, *self.values(neighbours, rng)

    def values(self, neighbours: Rows, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return x and y on a map with the given neighbours."""
        weights = neighbour_matrix(neighbours) / (self.m - 1)
        x = _autoregress(weights, self.rho_x, rng.standard_normal(self.n))
        if self.rho_x:
            x /= x.std()
        y = rng.standard_normal(self.n)
        if self.name in ("linear", "exponential"):
            y += _BETA * x + self.lag_coefficient * (weights @ x)
        y = _autoregress(weights, self.rho_y, y)
        if self.name == "exponential":
            # A common factor changes no symbol; this one keeps the values finite.
            y = np.exp(y - max(0.0, y.max() - 600))
        elif self.name == "same_site":
            y += math.sqrt(self.r2 / (1 - self.r2)) * x
        elif self.name == "common_cause":
            x, y = x + _PROXY_NOISE * rng.standard_normal(self.n), x + y
        return x, y


class FixedMap(NamedTuple):
    """A map that serves every replication; `graphs` only if directions are wanted."""

    neighbours: Rows
    bootstrap: Bootstrap
    graphs: Graphs | None


def answers(
    design: Design,
    fixed: FixedMap | None,
    blocks: int,
    resamples: int,
    level: float,
    directions: bool,
    rngs: list[np.random.Generator],
) -> np.ndarray:
    """Simulate one pair per generator; return the code of its verdict, and maybe of its direction.

    For the verdicts, worker processes need only this module.
    """
    # Freeing one large block makes glibc keep the batches' arrays on its heap. A new process
    # would map and clear each of them afresh.
    np.empty(2**21)
    codes = []
    for rng in rngs:
        if fixed is None:
            points, neighbours, x, y = design.simulate(rng)
            bootstrap, graphs = Bootstrap(neighbours, cut_blocks(points, blocks)), None
        else:
            neighbours, bootstrap, graphs = fixed
            x, y = design.values(neighbours, rng)
        codes.append([bootstrap.verdict(x, y, rng, resamples, level)])
        if directions:
            from ..space import Sites
            from ._direction import find_direction
            from ._graphs import Graphs

            codes[-1].append(find_direction(graphs or Graphs(Sites(points)), design.m, x, y).code)
    return np.array(codes, dtype=np.int8)


def _autoregress(weights: sparse.csr_array, rho: float, shocks: Floats) -> Floats:
    """Solve (I - rho W) v = shocks."""
    if rho == 0:
        return shocks
    from scipy.sparse.linalg import spsolve

    return spsolve((sparse.eye_array(len(shocks)) - rho * weights).tocsc(), shocks)
