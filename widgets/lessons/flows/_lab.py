"""Simulations in which the truth is known."""

from typing import Any

import numpy as np
import pandas as pd

from spatnb import datasets, flows, plot
from spatnb.core import Progress

_TERMS = {"α": "L1.nm", "ρ": "W.nm", "β for income": "log(income)"}


def geography_lab(data: Any, links: Any, draws: int, progress: Progress) -> list[Any]:
    """Test net flows that follow from the states' attraction, scattered or smooth over the map."""
    km, rng = data.distances.to_numpy(), np.random.default_rng(0)
    pairs, apart = links.degree().index, ~np.eye(len(km), dtype=bool)
    worlds = {
        "No geography: attraction at random": np.eye(len(km)),
        "Geography: near states are alike": np.linalg.cholesky(np.exp(-km / 600)),
    }
    figure, (axes,) = plot.panels(height=3, width=7)
    rows: dict[str, dict[str, str]] = {}
    layers = []
    for (name, mixing), colour in zip(worlds.items(), (plot.BLUE, plot.ORANGE), strict=True):
        tests = []
        for seed in range(draws):
            pull = mixing @ rng.normal(size=len(km))
            nm = pd.Series((pull[:, None] - pull)[apart], pairs)
            tests.append(flows.flow_moran(nm, links, simulations=99, seed=seed))
            progress(len(rows) * draws + seed + 1, 2 * draws)
        z = [test.z for test in tests]
        layers.append(plot.histogram(z, np.arange(0, 36), colour=colour, opacity=0.6, label=name))
        rows[name] = {
            "Usual test rejects": f"{np.mean([test.p_usual <= 0.05 for test in tests]):.0%}",
            "Shuffling states rejects": f"{np.mean([test.p_value <= 0.05 for test in tests]):.0%}",
        }
    plot.draw_chart(
        axes,
        *layers,
        plot.Rule(x=1.96, dashed=True, label="The usual test's threshold"),
        title=f"{draws} simulated countries of each kind",
        x_label="The usual Z(I)",
        y_label="Countries",
        y_limits=(0, draws / 3.5),
    )
    return [figure, pd.DataFrame(rows).T]


def estimator_lab() -> pd.DataFrame:
    """Estimate alpha in a short simulated panel by least squares, fixed effects and GMM."""
    data = datasets.simulate_migration(36, years=6, alpha=0.5, rho=0, seed=0)
    table, names = flows.flow_table(data.flows, time="year"), list(data.regressors)
    panel = flows.migration_panel(table, data.covariates, regressors=names)
    panel = panel.assign(last=panel.groupby("pair")["nm"].shift()).dropna()
    levels = panel[["nm", "last", *names]]
    within = levels - levels.groupby(panel["pair"]).transform("mean")
    alphas = {"The truth": 0.5}
    for name, frame in (("Least squares", levels), ("Fixed effects", within)):
        alphas[name] = np.linalg.lstsq(frame.iloc[:, 1:], frame["nm"], rcond=None)[0][0]
    model = flows.migration_model(table, data.covariates, regressors=names)
    alphas["System GMM"] = model.params["L1.nm"]
    return pd.DataFrame(alphas, ["α in a simulated panel"]).map("{:.2f}".format)


def model_lab(draws: int, progress: Progress) -> list[Any]:
    """Fit the same simulated panels with regional shocks, from the paper's way to the default."""
    cases: dict[str, dict[str, Any]] = {
        "The paper's way": {"cluster": "pair"},
        "Each dyad counted once": {"cluster": "dyad"},
        "Neighbours' variables added": {"cluster": "dyad", "neighbour_instruments": True},
        "Clustered by region (default)": {},
    }
    rows = []
    for seed in range(draws):
        data = datasets.simulate_migration(25, region_noise=0.03, seed=seed)
        table, truth = flows.flow_table(data.flows, time="year"), pd.Series(data.truth)
        links = flows.flow_links(data.metres, distance=150_000)
        for name, options in cases.items():
            model = flows.migration_model(
                table,
                data.covariates,
                regressors=data.regressors,
                model="spatial_lag",
                links=links,
                **options,
            )
            found, terms = model.to_frame().loc[truth.index], list(_TERMS.values())
            held = truth.between(found["lower"], found["upper"])[terms]
            row = {label: model.params[term] for label, term in _TERMS.items()}
            row["95% intervals hold the truth"] = held.mean()
            rows.append(row | {"J rejects": model.fit.hansen.p_value < 0.05, "case": name})
        progress(seed + 1, draws)
    frame = pd.DataFrame(rows)
    y = -pd.factorize(frame["case"])[0] + np.random.default_rng(0).uniform(-0.2, 0.2, len(frame))
    figure, axes = plot.panels(3, height=2.9)
    for panel, (label, term) in zip(axes, _TERMS.items(), strict=True):
        ticks = {-at: name if panel is axes[0] else "" for at, name in enumerate(cases)}
        dots = plot.Points(frame[label], y, 5, opacity=0.6)
        line = plot.Rule(x=truth[term], colour=plot.RED)
        plot.draw_chart(panel, dots, line, title=f"{label} (simulated)", y_ticks=ticks)
    shares = frame.drop(columns=list(_TERMS)).groupby("case", sort=False).mean()
    return [figure, shares.map("{:.0%}".format).rename_axis(None)]
