"""Two-step system GMM against ``pgmm`` of R's plm, and the memory that 400 regions need.

The panel is simulated: 50 regions (2,450 pairs) and 16 years. The model has a time lag, a spatial
lag and four exogenous regressors, with lags 2 to 5 collapsed. Both sides start from a table in
memory and include robust errors and the J and AR tests; plm is timed once, inside R. Its system
estimator has no constant and instruments exogenous variables twice, so agreement is checked on
difference GMM. Memory is the peak of a fresh process that simulates 400 regions (159,600 pairs),
builds the weights as a Graph, and runs Moran's I, the filter and the spatial lag model.
"""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatnb import datasets, flows, panel_gmm

from ._harness import Row, growth, peak_megabytes, speedup, timed

_X = ["x1", "x2", "x3", "x4"]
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
