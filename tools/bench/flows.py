"""Two-step system GMM against ``pgmm`` of R's plm, and the memory that 400 regions need.

The panel is simulated: 50 regions (2,450 pairs) and 16 years. The model has a time lag, a spatial
lag and four exogenous regressors, with lags 2 to 5 collapsed. Both sides start from a table in
memory and include robust errors and the J and AR tests; plm is timed once, inside R. Its system
estimator has no constant and instruments exogenous variables twice, so agreement is checked on
difference GMM. Memory is the peak of a fresh process that simulates 400 regions (159,600 pairs),
builds the weights as a Graph, and runs Moran's I, the filter and the spatial lag model.

The default of ``migration_model``, which clusters by region, has no peer. Its baseline is the same
call with ``cluster="dyad"``, from the flows to the residual tests. With missing pairs, a twentieth
of the flows is unknown at random, so each period needs an eigendecomposition of its own.
"""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatnb import datasets, flows, panel_gmm
from spatnb.core._checks import quietly

from ._harness import Row, growth, peak_megabytes, speedup, timed

_X = ["x1", "x2", "x3", "x4"]
_CLUSTERS = ("region", "dyad")
_PLM = """
suppressMessages(library(plm))
data <- pdata.frame(read.csv(commandArgs(TRUE)[1]), index = c("pair", "period"))
fit <- function(transformation) pgmm(
  nm ~ lag(nm, 1) + wnm + x1 + x2 + x3 + x4 | lag(nm, 2:5) + lag(wnm, 2:5) | x1 + x2 + x3 + x4,
  data, effect = "individual", model = "twosteps", collapse = TRUE, transformation = transformation)
seconds <- system.time(summary(fit("ld"), robust = TRUE))[["elapsed"]]
cat(jsonlite::toJSON(list(seconds = seconds, difference = unname(coef(fit("d")))), digits = NA))
"""


def _panel(regions: int) -> pd.DataFrame:
    data = datasets.simulate_migration(regions, seed=0)
    table = flows.migration_panel(
        flows.flow_table(data.flows, time="year"),
        data.covariates,
        regressors=data.regressors,
        model="spatial_lag",
        links=flows.flow_links(data.distances, distance=150),
    )
    names = dict(zip([*data.regressors, "W.nm"], [*_X, "wnm"], strict=True))
    return table.rename(columns=names)[["pair", "period", "nm", "wnm", *_X]]


def _fit(table: pd.DataFrame, system: bool = True) -> Any:
    model: dict[str, Any] = {"regressors": ["L1.nm", "wnm", *_X], "iv": _X, "system": system}
    gmm = {"nm": (2, 5), "wnm": (2, 5)}
    return panel_gmm(table, "nm", entity="pair", time="period", gmm=gmm, **model)


def _plm(table: pd.DataFrame) -> dict[str, Any]:
    if shutil.which("Rscript") is None:
        raise RuntimeError("The peer needs Debian's r-cran-plm and r-cran-jsonlite.")
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "peer.R"), Path(folder, "panel.csv")
        script.write_text(_PLM)
        table.to_csv(data, index=False)
        done = subprocess.run(["Rscript", script, data], capture_output=True, check=True)
    return json.loads(done.stdout)


def _large(regions: int) -> None:
    data = datasets.simulate_migration(regions, seed=0)
    table = flows.flow_table(data.flows, time="year")
    graph = flows.flow_weights(data.distances, distance=150)
    links = flows.flow_links(data.distances, distance=150)
    flows.flow_moran(table.ratio(2000), links, seed=0)
    flows.getis_filter(table.ratio(2000), graph)
    flows.migration_model(
        table, data.covariates, regressors=data.regressors, model="spatial_lag", links=links
    )


def _model(regions: int, missing: float = 0.0) -> partial[Any]:
    data = datasets.simulate_migration(regions, region_noise=0.03, seed=0)
    table = flows.flow_table(data.flows, time="year")
    hidden = np.random.default_rng(0).random(table.counts.shape) < missing
    return partial(
        flows.migration_model,
        replace(table, counts=np.where(hidden, np.nan, table.counts)),
        data.covariates,
        regressors=data.regressors,
        model="spatial_lag",
        links=flows.flow_links(data.distances, distance=150),
    )


def _fit_model(regions: int, cluster: str) -> None:
    _model(regions)(cluster=cluster)


def _default_rows() -> Iterator[Row]:
    seconds = []
    for regions, missing in ((50, 0.0), (157, 0.0), (157, 0.05)):
        fit = _model(regions, missing)
        with quietly():
            ours, dyads = (timed(partial(fit, cluster=by), repeats=3)[0] for by in _CLUSTERS)
        what = f"Default model, {regions} regions{' with missing pairs' * bool(missing)}"
        detail = f"{ours:.3g} s against {dyads:.3g} s by dyad"
        yield Row(what, ours / dyads, "× the time", at_most=2, detail=detail)
        seconds.append(ours)
    what = "Default model at ten times the pairs"
    yield growth(what, small=seconds[0], large=seconds[1], at_most=15)
    ours, dyads = (peak_megabytes(_fit_model, 400, by) for by in _CLUSTERS)
    what, detail = "Default model, 400 regions", f"{ours:.0f} MB against {dyads:.0f} MB by dyad"
    yield Row(what, ours / dyads, "× the memory", at_most=1.3, detail=detail)


def run() -> Iterator[Row]:
    table = _panel(50)
    ours, _ = timed(partial(_fit, table))
    peer = _plm(table)
    what = "System GMM, 2,450 pairs and 16 years"
    yield speedup(what, ours=ours, peer=peer["seconds"][0], name="pgmm", at_least=25)
    gap = np.abs(_fit(table, system=False).params - peer["difference"]).max()
    yield Row("Difference GMM: largest gap to pgmm's coefficients", gap, at_most=1e-7)
    large, _ = timed(partial(_fit, _panel(157)), repeats=3)
    yield growth("System GMM at ten times the pairs", small=ours, large=large, at_most=15)
    what = "Peak memory, 400 regions: weights, Moran's I, filter and fit"
    yield Row(what, peak_megabytes(_large, 400), "MB", at_most=2000)
    yield from _default_rows()
