"""The four migration models of Mitze (2009), with their diagnostics."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core._checks import check_choice, count, listed
from ..core._errors import InputError
from ..core._replicates import Progress
from ..core._results import Result, format_p
from ..panel import InstrumentSelection, Outcome, PanelGMM
from ..panel._gmm import coefficient_table, fit_model
from ..panel._instruments import Lags
from ..panel._model import build_model
from ..panel._selection import search
from ._filter import filter_checks
from ._links import FlowLinks
from ._network import Network
from ._panel import RegressorLinks, pair_panel
from ._residuals import Estimation, residual_moran, wald_gmm
from ._table import Flows

TITLES = {
    "aspatial": "aspatial",
    "filtered": "filtered",
    "spatial_lag": "spatial lag",
    "combined": "combined",
}
_NO_WEIGHTS = Outcome(reason="no links were given")
_LEVEL = 0.05
_VAGUE_RHO = 0.1  # a standard error


@dataclass(frozen=True, eq=False, repr=False)
class MigrationModel(Result):
    """A fitted migration model. ``L1.nm`` is the paper's alpha and ``W.nm`` its rho.

    Attributes
    ----------
    fit : spatnb.panel.PanelGMM
        The coefficients, the J, C and AR tests, and the instruments.
    moran : pandas.DataFrame
        Moran's I of the residuals by period, under binary weights. ``z_paper`` takes all pairs to
        be independent; by dyad, ``z`` and ``p`` allow for the clusters and for the error of the
        coefficients.
    joint_moran : Outcome
        The same test over all periods. With ``cluster="pair"`` it is the paper's: the mean of the
        z values times the root of their number.
    kappa, wald : float, Outcome
        The GMM estimate of kappa in u = kappa W u + e, and the Wald test that it is zero.
    selection : spatnb.panel.InstrumentSelection or None
        The steps of the search for instruments, if there was one.
    """

    model: str
    fit: PanelGMM
    regressors: tuple[str, ...]
    links: FlowLinks | None
    cluster: str
    moran: pd.DataFrame
    joint_moran: Outcome
    kappa: float
    wald: Outcome
    selection: InstrumentSelection | None
    _filter_checks: list[tuple[str, bool, str]] = field(repr=False)

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self.fit.params

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self.fit.bse

    def to_frame(self) -> pd.DataFrame:
        """Return each term's coefficient, error, z, p-value and 95% interval."""
        return self.fit.to_frame()

    def summary(self) -> str:
        """Give alpha and rho, and say whether the residuals are still autocorrelated."""
        text = f"In the {TITLES[self.model]} model α = {self.params['L1.nm']:z.2f}"
        if "W.nm" in self.params:
            text += f" and ρ = {self.params['W.nm']:z.2f}"
        if not self.joint_moran.computed:
            return f"{text}."
        state = "are" if self.joint_moran.p_value < _LEVEL else "are not clearly"
        return f"{text}. The residuals of neighbouring flows {state} related ({self.joint_moran})."

    def long_run(self, *, multiplier: bool = True) -> pd.DataFrame:
        """Return the lasting effect of a lasting change in each regressor, by the delta method.

        Parameters
        ----------
        multiplier : bool
            Divide by 1 - alpha - rho, for a change that a flow's neighbours share. False divides by
            1 - alpha, as Table A.9 does. A divisor that is not positive gives NaN: there is no long
            run.
        """
        feedback = ["L1.nm", "W.nm"] if multiplier and "W.nm" in self.params else ["L1.nm"]
        rest = 1 - self.params[feedback].sum()
        rest = rest if rest > 0 else np.nan
        effects, errors = self.params[list(self.regressors)] / rest, {}
        for name, effect in effects.items():
            slope = np.array([1, *[effect] * len(feedback)]) / rest
            cov = self.fit.cov.loc[[name, *feedback], [name, *feedback]].to_numpy()
            errors[name] = np.sqrt(slope @ cov @ slope)
        return coefficient_table(effects, pd.Series(errors, dtype=float))

    def diagnostics(self) -> pd.DataFrame:
        """Return each test with whether it passes at the 5% significance level, and its reading."""
        levels = self.fit.c_tests.get("levels", Outcome(reason="there are no level instruments"))
        tests = {
            "Hansen J": (
                self.fit.hansen,
                "The instruments agree with one another.",
                "The instruments disagree: some are invalid, or the model is wrong.",
            ),
            "C, levels": (
                levels,
                "The extra instruments of system GMM agree with the rest.",
                "The extra instruments of system GMM are rejected: try difference GMM.",
            ),
            "AR(1)": (
                self.fit.ar1,
                "Differencing should leave negative autocorrelation, and none is found.",
                "Differenced errors are related to the last period's, as they should be.",
            ),
            "AR(2)": (
                self.fit.ar2,
                "No sign that errors persist, so the second lag can be an instrument.",
                "Errors persist, so the instruments should start at the third lag.",
            ),
            "Joint Moran": (
                self.joint_moran,
                "Residuals of neighbouring flows are not clearly related.",
                "Neighbouring flows have related residuals: the network is not accounted for.",
            ),
            "Wald GMM": (
                self.wald,
                f"The residuals need no spatial lag of their own (κ = {self.kappa:z.2f}).",
                f"The residuals follow their neighbours' (κ = {self.kappa:z.2f}).",
            ),
        }
        rows = {}
        for name, (test, kept, rejected) in tests.items():
            rejects = test.p_value < _LEVEL
            passed, reading = rejects == (name == "AR(1)"), rejected if rejects else kept
            verdict = (
                (passed, reading) if test.computed else (None, f"Not computed: {test.reason}.")
            )
            rows[name] = (test.statistic, test.df, test.p_value, *verdict)
        columns = ["statistic", "df", "p", "passed", "reading"]
        frame = pd.DataFrame(list(rows.values()), list(rows), columns)
        return frame.astype({"df": "Int64", "passed": "boolean"})

    def getis_checks(self) -> pd.DataFrame:
        """Return Getis's (1995) four checks of a filter. Only the filtered model has them."""
        if self.model != "filtered":
            raise InputError("Getis's checks need a model fitted with model='filtered'.")
        p = self.to_frame()["p"][list(self.regressors)]
        weak = p.index[p >= _LEVEL]
        rows = [
            *self._filter_checks,
            (
                "The residuals are not autocorrelated",
                self.joint_moran.p_value >= _LEVEL,
                f"joint Moran test: {self.joint_moran}",
            ),
            (
                "The regressors are significant",
                len(p) > 0 and not len(weak),
                f"not significant: {listed(weak, 8)}"
                if len(weak)
                else f"{count(len(p), 'regressor')}, at worst {format_p(p.max())}",
            ),
        ]
        return pd.DataFrame(rows, columns=["check", "passed", "evidence"]).set_index("check")


def migration_model(
    flows: Flows,
    covariates: pd.DataFrame | None = None,
    *,
    regressors: Iterable[str] = (),
    model: str = "aspatial",
    links: FlowLinks | None = None,
    lags: Lags = (2, 5),
    regressor_instruments: Lags | None = None,
    neighbour_instruments: bool = False,
    system: bool = True,
    steps: int = 2,
    collapse: bool = True,
    cluster: str = "dyad",
    select: str | None = None,
    exclude: Iterable[str] = (),
    regressor_links: RegressorLinks = None,
    regressor_lag: int = 1,
    offset: float = 0.0,
    progress: Progress | None = None,
) -> MigrationModel:
    """Explain net migration between pairs of regions by GMM (Mitze 2009).

    The response nm of the pair (i, j) is the logarithm of the flow from j to i over the flow from i
    to j. Each regressor is its value in i less its value in j.

    Parameters
    ----------
    flows : Flows
        At least three periods.
    covariates : pandas.DataFrame, optional
        Indexed by region and period.
    regressors : list of str
        Columns of ``covariates``. ``"log(x)"`` is the logarithm of x and ``"growth(x)"`` the change
        in it. A filter works on x itself, before the logarithm.
    model : {"aspatial", "filtered", "spatial_lag", "combined"}
        Eq. 31; eq. 26, with every variable filtered; eq. 12-17, with the neighbours' mean of nm as
        an endogenous regressor; and eq. 32, which has that lag and filtered regressors.
    links : FlowLinks, optional
        From `flow_links`. The aspatial model uses them only to test its residuals.
    lags : tuple
        The first and last lag of nm and of its spatial lag that serve as instruments.
    regressor_instruments : tuple, optional
        The lags that instrument each regressor, such as (1, 2) for predetermined ones. By default
        the regressors are exogenous and instrument themselves.
    neighbour_instruments : bool
        Also instrument the spatial lag by the neighbours' mean of each regressor, which must then
        be exogenous. The paper has only past values, which pin rho down far less well.
    system, steps, collapse, exclude
        As for `spatnb.panel_gmm`.
    cluster : {"dyad", "pair"}
        (i, j) and (j, i) are one observation with its sign changed, so they share a cluster.
        "pair" counts them as two, as the paper appears to: errors shrink by √2 and J doubles.
    select : {None, "all", "spatial_lag"}
        Search downward for instruments that pass J and C, among all or those of the spatial lag.
    regressor_links : dict, optional
        Other links for the filter of some regressors; None as a value leaves one unfiltered.
    regressor_lag : int
        Periods by which the regressors precede the flows.
    offset : float
        Added to every flow. Pairs with a zero flow are otherwise left out.
    progress : callable, optional
        Told after each stage.

    Returns
    -------
    MigrationModel
    """
    check_choice("cluster", cluster, ("dyad", "pair"))
    check_choice("select", select, (None, "all", "spatial_lag"))
    check_choice("steps", steps, (1, 2))
    if isinstance(flows, Flows) and len(flows.periods) < 3:
        raise InputError(
            "A dynamic model needs flows for at least three periods, and these have "
            f"{len(flows.periods)}. Add periods."
        )
    report = progress or (lambda done, total: None)
    options = (regressors, model, links, regressor_links, regressor_lag, offset)
    panel = pair_panel(flows, covariates, *options)
    report(1, 4)
    names, spatial = list(panel.regressors), [] if panel.lag is None else ["W.nm"]
    gmm = dict.fromkeys(["nm", *spatial], lags)
    if regressor_instruments is not None:
        gmm |= dict.fromkeys(names, regressor_instruments)
    nearby = {f"W.{name}": name for name in names if spatial and neighbour_instruments}
    equation = build_model(
        panel.frame().assign(**{label: panel.nearby(name) for label, name in nearby.items()}),
        "nm",
        entity="pair",
        time="period",
        regressors=["L1.nm", *spatial, *names],
        gmm=gmm,
        iv=[name for name in [*names, *nearby] if name not in gmm],
        system=system,
        collapse=collapse,
        cluster=cluster,
        exclude=exclude,
        implicit=True,
    )
    report(2, 4)
    selection = None
    if select is not None:
        selection = search(equation, list(gmm) if select == "all" else spatial, _LEVEL, steps, None)
    fit = fit_model(equation, steps) if selection is None else selection.fit
    layout, terms = equation.layout, equation.terms
    del equation
    report(3, 4)

    moran, joint = pd.DataFrame(columns=["moran", "z_paper", "z", "p"], dtype=float), _NO_WEIGHTS
    kappa, wald, checks = np.nan, _NO_WEIGHTS, []
    doubts: list[str] = []
    if panel.links is not None:
        residuals = np.full(panel.nm.shape, np.nan)
        residuals[~np.isnan(panel.nm)] = fit.residuals
        used = ~np.isnan(residuals).all(axis=(1, 2))
        residuals, by_dyad = residuals[used], cluster == "dyad"
        squares, known = np.zeros((len(terms), *residuals.shape)), ~np.isnan(residuals)
        for square, (name, grid) in zip(squares, terms.items(), strict=True):
            square[known] = layout.long(grid, name)[fit.residuals.notna()]
        error = Estimation(squares, fit.cov.to_numpy())
        del layout, terms
        moran, joint, doubts = residual_moran(
            residuals, flows.periods[used], panel.links, by_dyad, error
        )
        kappa, wald = wald_gmm(residuals, panel.links, by_dyad, error)
        if panel.spatial_part is not None:
            network, parts = Network.of_pairs(panel.links), (np.exp(panel.nm), panel.spatial_part)
            scores = [np.array([network.moran(row.ravel()).z for row in part]) for part in parts]
            checks = filter_checks(*scores)
    report(4, 4)
    notes = [*_caveats(fit, cluster), *fit.caveats, *doubts, *panel.notes]
    if spatial and names and not nearby and fit.bse["W.nm"] > _VAGUE_RHO:
        notes.append(
            "Past values say little about ρ, and weak instruments tend to overstate it. If the "
            "regressors are exogenous, add the neighbours' values of them as instruments."
        )
    return MigrationModel(
        model=model,
        fit=fit,
        regressors=tuple(names),
        links=panel.links,
        cluster=cluster,
        moran=moran.rename_axis("period"),
        joint_moran=joint,
        kappa=kappa,
        wald=wald,
        selection=selection,
        _filter_checks=checks,
        caveats=tuple(notes),
    )


def _caveats(fit: PanelGMM, cluster: str) -> list[str]:
    notes = []
    terms, name = (["L1.nm", "W.nm"], "α + ρ") if "W.nm" in fit.params else (["L1.nm"], "α")
    total, variance = fit.params[terms].sum(), fit.cov.loc[terms, terms].to_numpy().sum()
    if total >= 1:
        notes.append(
            f"{name} = {total:.2f} is not below 1: the model is unstable and has no long run."
        )
    elif (1 - total) ** 2 < 4 * variance:
        notes.append(
            f"{name} = {total:.3f} is within two standard errors of 1, so the long-run effects "
            "could be of any size."
        )
    if cluster == "pair":
        notes.append(
            "Each pair is counted in both directions, so the standard errors are too small by "
            "about √2 and J is about doubled. Cluster by dyad."
        )
    return notes
