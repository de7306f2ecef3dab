"""One independently fitted piece of a surface: a mainland, an island or an islet."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core._checks import check_choice, check_integer, check_positive
from ..core._errors import InputError
from ._criteria import CRITERIA
from ._cubic import CubicSpline
from ._design import CHUNK_ROWS, Block, Design, Margin, tensor_penalties
from ._families import Family
from ._observations import Observations, read_family
from ._penalised import Mode, Problem
from ._places import distinct
from ._search import Posterior, Search, choose_lambdas, posterior

Array = NDArray[np.float64]
Index = NDArray[np.intp]

#: Fewer distinct sites than this cannot carry a surface.
FEWEST_SITES = 10
MOST_COEFFICIENTS = 3_000
_MOST_CELLS = 50_000_000
_CHUNK_CELLS = 2_000_000


class Basis(Protocol):
    """Functions of position, with their penalties."""

    size: int
    blocks: list[Block]

    def __call__(self, xy: Array) -> Array:
        """Evaluate every function, one row per projected point."""

    def scale(self, at_sites: Array) -> Array:
        """Return each function's size, which sets its share of the penalty in time."""


class Level:
    """One value for a whole islet."""

    size = 1

    def __init__(self) -> None:
        self.blocks = [Block("level", np.zeros((1, 1)), 1, "level")]

    def __call__(self, xy: Array) -> Array:
        """Return a column of ones."""
        return np.ones((len(xy), 1))

    def scale(self, at_sites: Array) -> Array:
        """Return one."""
        return np.ones(1)


@dataclass(frozen=True)
class Options:
    """Checked settings that every kind of smooth shares."""

    family: Family
    criterion: str
    lambdas: Mapping[str, float] | float
    max_iterations: int

    @classmethod
    def read(
        cls, family: str, power: float, criterion: str, lambdas: Any, max_iterations: int
    ) -> Options:
        """Check the user's arguments."""
        check_choice("criterion", criterion, CRITERIA)
        if lambdas is None or hasattr(lambdas, "items"):
            given = {} if lambdas is None else lambdas
            lambdas = {name: check_positive(f"lambdas[{name!r}]", v) for name, v in given.items()}
        else:
            lambdas = check_positive("lambdas", lambdas)
        iterations = check_integer("max_iterations", max_iterations, 1)
        return cls(read_family(family, power), criterion, lambdas, iterations)

    def fixed(self, names: list[str]) -> Mapping[str, float]:
        """Return the smoothing parameters that the user fixed."""
        if isinstance(self.lambdas, Mapping):
            return self.lambdas
        return dict.fromkeys(names, self.lambdas)


def check_size(functions: int, spline: CubicSpline | None, points: int) -> None:
    """Refuse a basis too large to fit, before any of it is built."""
    steps = 1 if spline is None else spline.size
    if functions * steps > MOST_COEFFICIENTS:
        raise InputError(
            f"The model has {functions * steps:,} coefficients ({functions:,} in space times "
            f"{steps} in time) and the limit is {MOST_COEFFICIENTS:,}. Use fewer knots."
        )
    if functions * points > _MOST_CELLS:
        raise InputError(
            f"{functions:,} basis functions at {points:,} sites or grid nodes make "
            f"{functions * points:,} values and the limit is {_MOST_CELLS:,}. Use fewer knots or a "
            "coarser grid, or average the data with grid_average."
        )


@dataclass(frozen=True)
class Margins:
    """The two bases of a part, rotated so that their penalties are diagonal."""

    basis: Basis
    space: Margin
    spline: CubicSpline | None
    time: Margin | None

    def in_space(self, xy: Array) -> Array:
        """Evaluate the spatial basis at projected points."""
        return self.basis(xy) @ self.space.transform

    def in_time(self, times: Array) -> Array:
        """Evaluate the temporal basis."""
        if self.spline is None or self.time is None:
            return np.ones((len(times), 1))
        return self.spline(times) @ self.time.transform


@dataclass(frozen=True)
class Part:
    """A fitted piece. ``members`` are positions among the observations."""

    number: int
    members: Index
    margins: Margins
    problem: Problem
    search: Search
    mode: Mode
    fit: Posterior
    smoothness: float = 1.0

    @property
    def is_islet(self) -> bool:
        """Whether the piece has one level and borrows its scale."""
        return isinstance(self.margins.basis, Level)

    @property
    def converged(self) -> bool:
        """Whether both the smoothing parameters and the coefficients settled."""
        return self.search.converged and self.fit.converged

    @cached_property
    def covariance(self) -> Array:
        """The posterior covariance of the coefficients."""
        return self.fit.root @ self.fit.root.T

    def rescaled(self, smoothness: float, islet_scale: float | None) -> Part:
        """Refit with the chosen smoothing parameters multiplied by one number."""
        mode = self.search.mode
        if smoothness != 1:
            mode = self.problem.mode(smoothness * mode.penalty, mode, 1e-7)
        fit = posterior(self.problem, mode, islet_scale)
        return replace(self, mode=mode, fit=fit, smoothness=smoothness)

    def predict(self, xy: Array, times: Array) -> tuple[Array, Array]:
        """Return the linear predictor and its standard error at projected points."""
        eta, variance = np.empty((2, len(xy)))
        sites, site = distinct(xy)
        order = np.argsort(site, kind="stable")
        edges = np.arange(0, len(sites), _CHUNK_CELLS // self.margins.basis.size)
        runs = np.split(order, np.searchsorted(site[order], edges[1:]))
        for first, rows in zip(edges, runs, strict=True):
            moments, moment = np.unique(times[rows], return_inverse=True)
            space = self.margins.in_space(sites[first : site[rows[-1]] + 1])
            design = Design(space, self.margins.in_time(moments), site[rows] - first, moment)
            eta[rows], variance[rows] = design.dot(self.fit.beta), design.quadratic(self.covariance)
        return eta, np.sqrt(np.maximum(variance, 0))


def fit_part(
    number: int,
    observations: Observations,
    members: Index,
    basis: Basis,
    spline: CubicSpline | None,
    options: Options,
    *,
    scale: float | None = None,
    tick: Callable[[int], None] | None = None,
) -> Part:
    """Fit a basis, times the spline in time, to some of the observations."""
    sites, site = np.unique(observations.site[members], return_inverse=True)
    moments, moment = np.unique(observations.time[members], return_inverse=True)
    at_sites = basis(observations.flat_xy[sites])
    space = Margin.of(basis.blocks, basis.scale(at_sites))
    time = None if spline is None else Margin.of([Block("time", spline.penalty, 2, "time")])
    margins = Margins(basis, space, spline, time)
    for chunk in np.split(at_sites, np.arange(CHUNK_ROWS, len(sites), CHUNK_ROWS)):
        chunk[:] = chunk @ space.transform  # in place: this is the largest array of a fit
    design = Design(at_sites, margins.in_time(moments), site, moment)
    y, weights = observations.y[members], observations.weights[members]
    problem = Problem(design, y, weights, options.family, tensor_penalties(space, time))
    free = int((~problem.penalties.any(axis=0)).sum())
    if scale is None and len(members) <= free + 1:
        raise InputError(
            f"{len(members)} rows are too few for a model with {free} unpenalised coefficients. "
            "Add data, or use a boundary with fewer holes."
        )
    search = choose_lambdas(
        problem,
        options.criterion,
        options.fixed(problem.names),
        scale=scale,
        max_iterations=options.max_iterations,
        tick=tick,
    )
    fit = posterior(problem, search.mode, scale)
    return Part(number, members, margins, problem, search, search.mode, fit)


def pooled_scale(parts: list[Part]) -> float:
    """Average the scales of the parts that estimate one, by their residual freedom."""
    own = [part for part in parts if not part.is_islet]
    freedom = [max(len(part.members) - part.fit.edf, 1e-8) for part in own]
    return max(float(np.average([part.fit.scale for part in own], weights=freedom)), 1e-200)
