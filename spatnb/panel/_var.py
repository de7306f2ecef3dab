"""A first-order panel VAR by GMM, and its orthogonalised impulse responses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
from scipy import special

from ..core import (
    InputError,
    Progress,
    Result,
    Seed,
    check_flags,
    check_integer,
    count,
    formerly,
    listed,
    run_replicates,
)
from ._algebra import Moments, NotIdentified, independent
from ._gmm import coefficient_table, instrument_caveats
from ._instruments import Instrument, Lags, Sample, gmm_instruments, mirrored, moments
from ._layout import Layout, lagged, lay_out, names_of, without_common_shocks
from ._model import check_collinear, check_varies, fixed_terms
from ._outcome import Outcome


@dataclass(frozen=True, eq=False)
class Squares:
    """Each cluster's cross-products of the differenced variables and lags, and its number of them.

    The clusters come in runs of the lengths ``strata``, and each run is resampled by itself.
    """

    products: np.ndarray
    sizes: np.ndarray
    strata: tuple[int, ...]
    df: int | None = None


# Takes the instruments, the variables with their lags, and any constant.
Summing = Callable[
    [Layout, Sample, list[Instrument], list[np.ndarray], list[np.ndarray]], tuple[Moments, Squares]
]


@formerly(level="confidence", replicates="simulations")
@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(Result):
    """Responses to a shock of one standard deviation, with pointwise bands."""

    responses: pd.DataFrame
    confidence: float
    simulations: int

    def to_frame(self) -> pd.DataFrame:
        """Return ``estimate, lower, upper`` by shock, response and horizon."""
        return self.responses.copy()

    def summary(self) -> str:
        """Say how the shocks and bands are defined."""
        order = listed(self.responses.index.unique("shock"), 12)
        return (
            f"Responses to orthogonal shocks of one standard deviation, in the order {order}: a "
            f"shock moves only itself and later variables at once. The {self.confidence:.0%} bands "
            f"come from {count(self.simulations, 'resampling')} of the clusters."
        )


@dataclass(frozen=True, eq=False, repr=False)
class PanelVAR(Result):
    """A fitted panel VAR: y(t) = A y(t-1) + entity effect + shock.

    Attributes
    ----------
    params, bse : pandas.DataFrame
        A and its robust errors. Rows are equations and columns are lagged variables.
    sigma : pandas.DataFrame
        The covariance of the shocks: half that of the differenced residuals.
    hansen : dict of Outcome
        The J test of each equation.
    """

    params: pd.DataFrame
    bse: pd.DataFrame
    sigma: pd.DataFrame
    hansen: dict[str, Outcome]
    n_obs: int
    n_clusters: int
    n_instruments: int
    _influence: np.ndarray = field(repr=False)
    _squares: Squares = field(repr=False)

    @property
    def largest_root(self) -> float:
        """The largest modulus among the eigenvalues of A. Shocks fade if it is below 1."""
        return float(np.abs(np.linalg.eigvals(self.params.to_numpy())).max())

    def to_frame(self) -> pd.DataFrame:
        """Return one row per equation and lagged variable."""
        index = pd.MultiIndex.from_product(self.params.axes, names=["equation", "lag of"])
        params, bse = (
            pd.Series(part.to_numpy().ravel(), index) for part in (self.params, self.bse)
        )
        return coefficient_table(params, bse, self._squares.df)

    def summary(self) -> str:
        """Name the variables and say whether the system is stable."""
        return (
            f"A first-order VAR of {listed(self.params.index, 12)} on "
            f"{count(self.n_obs, 'observation')} in {count(self.n_clusters, 'cluster')}. "
            f"Its largest root is {self.largest_root:.2f}."
        )

    @formerly(level="confidence", replicates="simulations")
    def impulse_responses(
        self,
        periods: int = 10,
        *,
        confidence: float = 0.95,
        simulations: int = 499,
        seed: Seed = None,
        progress: Progress | None = None,
    ) -> ImpulseResponses:
        """Trace a shock to each variable through the system.

        Shocks are made orthogonal by the Cholesky factor of ``sigma``, so the order of the
        variables matters. The bands are percentiles over resampled clusters, with A moved by each
        cluster's influence and ``sigma`` computed anew.

        Parameters
        ----------
        periods : int
            The last horizon.
        confidence : float
            Coverage of the pointwise bands.
        simulations : int
            Number of resamples.
        seed : int, optional
            Makes the bands repeatable.
        progress : callable, optional
            Told after each batch of resamples.
        """
        periods = check_integer("periods", periods, 1, 200)
        simulations = check_integer("simulations", simulations, 19, 100_000)
        if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
            raise InputError(
                f"confidence={confidence!r} cannot be used. Choose from 0 to 1, such as 0.95."
            )
        params = self.params.to_numpy()
        task = partial(_resample, params, self._influence, self._squares, periods)
        draws = run_replicates(task, simulations, seed=seed, progress=progress)
        tail = (1 - confidence) / 2
        if self._squares.df is not None:  # as far out as the t distribution reaches
            tail = special.ndtr(special.stdtrit(self._squares.df, tail))
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        estimate = _responses(params, self.sigma.to_numpy(), periods)
        names = self.params.index
        frame = pd.DataFrame(
            {"estimate": estimate.ravel(), "lower": lower.ravel(), "upper": upper.ravel()},
            pd.MultiIndex.from_product(
                [names, names, range(periods + 1)], names=["shock", "response", "horizon"]
            ),
        )
        return ImpulseResponses(frame, confidence, simulations, caveats=self.caveats)


def panel_var(
    data: pd.DataFrame,
    variables: Iterable[str],
    *,
    entity: str,
    time: str,
    lags: Lags = (2, 3),
    system: bool = True,
    collapse: bool = True,
    cluster: str | None = None,
    time_effects: bool = False,
) -> PanelVAR:
    """Fit a first-order vector autoregression with entity effects, by one-step GMM.

    Parameters
    ----------
    data : pandas.DataFrame
        One row per entity and period.
    variables : list of str
        The columns, from the one that reacts most slowly to the one that reacts at once to all.
    entity, time, system, collapse, cluster
        As for `panel_gmm`.
    lags : tuple
        The first and last lag of every variable that instruments each equation.
    time_effects : bool
        Remove the shocks common to all entities; in a balanced panel, each period's mean.

    Returns
    -------
    PanelVAR
    """
    check_flags(system=system, collapse=collapse, time_effects=time_effects)
    names, layout = names_of("variables", variables), lay_out(data, entity, time)
    return fit_var(layout, names, lags, cluster, system, collapse, time_effects)


def fit_var(
    layout: Layout,
    names: list[str],
    lags: Lags,
    cluster: str | None,
    system: bool = True,
    collapse: bool = True,
    time_effects: bool = False,
    summing: Summing | None = None,
) -> PanelVAR:
    """Fit the VAR. ``summing`` stands in for the sums over independent clusters."""
    if not names:
        raise InputError("variables is empty. Name at least one column.")
    grids = {name: layout.wide(name) for name in names}
    notes = list(layout.gaps(grids))
    if time_effects:
        grids = {name: without_common_shocks(grid) for name, grid in grids.items()}
    terms = {f"L1.{name}": lagged(grid, 1) for name, grid in grids.items()}
    both = [*grids.values(), *terms.values()]
    sample, clusters = Sample.where_known(both, system), layout.clusters(cluster)
    for name, grid in grids.items():
        check_varies(name, grid, sample)
    fixed = fixed_terms(layout, sample, "", False, not mirrored(both, sample, clusters))
    check_collinear(terms | fixed, sample)
    instruments = gmm_instruments(grids, dict.fromkeys(names, lags), sample, collapse)
    instruments += [Instrument(name, "fixed", name, grid) for name, grid in fixed.items()]
    if summing is None:
        sums = moments(instruments, [*both, *fixed.values()], sample, clusters)
        squares = _differenced_squares(both, sample, clusters)
    else:
        sums, squares = summing(layout, sample, instruments, both, list(fixed.values()))
    sums = sums.take(independent(sums.gram))

    size = len(names)
    params, influence, hansen = np.empty((size, size)), np.empty((len(sums.cross), size, size)), {}
    for at, name in enumerate(names):
        own = [at, *range(size, sums.cross.shape[2])]
        equation = Moments(sums.cross[:, :, own], sums.gram, sums.totals[:, own])
        try:
            step = equation.first
        except NotIdentified:
            raise InputError(
                f"{count(len(sums.gram), 'instrument')} cannot identify the VAR. "
                "Allow more lags or add periods."
            ) from None
        params[at] = step.params[:size]
        influence[:, at] = equation.scores(step.params) @ step.projection[:size].T
        hansen[name] = equation.hansen()
    sigma = _shock_covariance(params, squares.products.sum(axis=0), squares.sizes.sum())
    if squares.strata[-1] < 2 or not independent(sigma).all():
        raise InputError(
            "The shocks cannot be told apart: one variable follows exactly from the others, or "
            "there is a single cluster. Leave a variable out or add entities."
        )
    if lags[0] < 2:
        notes.append(
            "Lags below 2 contain the differenced shock, so they are not valid instruments and "
            "bias the estimates. Start the lags at 2."
        )
    # A J that passes stands in here, because the equations' own tests are reported together below.
    notes += instrument_caveats(len(sums.gram), len(sums.cross), Outcome(p_value=1.0))
    if rejected := [name for name, test in hansen.items() if test.p_value < 0.05 / size]:
        notes.append(
            f"Hansen's J rejects the instruments for {listed(rejected, 12)}, even allowing for "
            f"{count(size, 'equation')}. The responses may be biased. Try later lags."
        )
    if (root := np.abs(np.linalg.eigvals(params)).max()) >= 1:
        notes.append(
            f"The VAR is not stable (largest root {root:.2f}): shocks never fade. "
            "Use the growth of variables that trend."
        )
    return PanelVAR(
        params=pd.DataFrame(params, names, names),
        bse=pd.DataFrame(np.sqrt((influence**2).sum(axis=0)), names, names),
        sigma=pd.DataFrame(sigma, names, names),
        hansen=hansen,
        n_obs=int(sample.used.sum()),
        n_clusters=len(sums.cross),
        n_instruments=len(sums.gram),
        _influence=influence,
        _squares=squares,
        caveats=tuple(notes),
    )


def _differenced_squares(grids: list[np.ndarray], sample: Sample, clusters: np.ndarray) -> Squares:
    used = np.flatnonzero(sample.used.any(axis=1))
    owners = np.unique(clusters[used], return_inverse=True)[1]
    squares = np.zeros((owners.max() + 1, len(grids), len(grids)))
    for start in range(0, len(used), 10_000):
        rows = used[start : start + 10_000]
        change = np.diff(np.stack([grid[rows] for grid in grids], axis=1))
        change = np.where(sample.differenced[rows, None, 1:], change, 0.0)
        np.add.at(squares, owners[start : start + 10_000], change @ change.transpose(0, 2, 1))
    sizes = np.bincount(owners, sample.differenced[used].sum(axis=1))
    return Squares(squares, sizes, (len(sizes),))


def _shock_covariance(params: np.ndarray, squares: np.ndarray, size: float) -> np.ndarray:
    to_residuals = np.hstack([np.eye(len(params)), -params])
    return to_residuals @ squares @ to_residuals.T / (2 * max(size, 1))


def _responses(params: np.ndarray, sigma: np.ndarray, periods: int) -> np.ndarray:
    """Return the responses by shock, response and horizon."""
    # The ridge lets a resample that happens to be singular through.
    path = [np.linalg.cholesky(sigma + np.diag(1e-13 * np.diag(sigma) + 1e-300))]
    for _ in range(periods):
        path.append(params @ path[-1])
    return np.array(path).T


def _resample(
    params: np.ndarray,
    influence: np.ndarray,
    squares: Squares,
    periods: int,
    generators: list[np.random.Generator],
) -> np.ndarray:
    draws = []
    for generator in generators:
        times = np.concatenate(
            [np.bincount(generator.integers(n, size=n), minlength=n) for n in squares.strata]
        )
        moved = params + np.tensordot(times - 1.0, influence, axes=1)
        products = np.tensordot(times * 1.0, squares.products, axes=1)
        sigma = _shock_covariance(moved, products, times @ squares.sizes)
        draws.append(_responses(moved, sigma, periods))
    return np.array(draws)
