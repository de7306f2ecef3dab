"""Simulation studies behind docs/flows.md and docs/panel.md.

python -m tools.studies.flows [moran] [models] [var]
"""

import sys

import numpy as np
import pandas as pd

from spatnb import datasets
from spatnb.flows import flow_links, flow_moran, flow_table, migration_model
from spatnb.panel import panel_var

VAR_MATRIX = np.array([[0.5, 0.2], [-0.3, 0.4]])
VAR_IMPACT = np.array([[1.0, 0.0], [0.5, 0.8]])
HORIZON = 5


def simulate_var(units: int, seed: int, years: int = 10) -> pd.DataFrame:
    """Draw a stationary VAR of ``a`` and ``b`` with unit effects."""
    rng = np.random.default_rng(seed)
    effects, state, path = 0.5 * rng.normal(size=(units, 2)), np.zeros((units, 2)), []
    for _ in range(30 + years):
        state = state @ VAR_MATRIX.T + effects + rng.normal(size=(units, 2)) @ VAR_IMPACT.T
        path.append(state)
    index = pd.MultiIndex.from_product([range(years), range(units)], names=["year", "id"])
    return pd.DataFrame(np.concatenate(path[30:]), index, ["a", "b"]).reset_index()


def var_coverage(panels: int, replicates: int) -> pd.Series:
    """Return how often each 95% band holds the true response, on panels of 300 units."""
    powers = [np.linalg.matrix_power(VAR_MATRIX, step) for step in range(HORIZON + 1)]
    truth, hits = np.array([power @ VAR_IMPACT for power in powers]).T.ravel(), []
    for seed in range(panels):
        fit = panel_var(simulate_var(300, seed), ["a", "b"], entity="id", time="year")
        bands = fit.impulse_responses(HORIZON, replicates=replicates, seed=seed).to_frame()
        hits.append((bands["lower"] <= truth) & (truth <= bands["upper"]))
    return pd.concat(hits, axis=1).mean(axis=1).drop(("b", "a", 0))  # zero by construction


def var_study() -> pd.DataFrame:
    """Return the VAR's mean coefficients and the coverage of its bands over 200 panels."""
    fits = [
        panel_var(simulate_var(300, seed), ["a", "b"], entity="id", time="year").params
        for seed in range(200)
    ]
    coverage = var_coverage(200, 499)
    figures = {"largest bias of a coefficient": np.abs(np.mean(fits, axis=0) - VAR_MATRIX).max()}
    figures |= {f"{name} coverage": coverage.agg(name) for name in ("min", "mean", "max")}
    return pd.DataFrame({"value": figures})


def moran_study(draws: int = 500, permutations: int = 199) -> pd.DataFrame:
    """Return how often both Moran tests reject at 5%, on the German states within 275 km."""
    km = datasets.german_migration(source="bundled").distances
    links, rng = flow_links(km, distance=275), np.random.default_rng(0)
    pairs, apart = links.degree().index, ~np.eye(len(km), dtype=bool)
    smooth = np.linalg.cholesky(np.exp(-km.to_numpy() / 600))
    cases = {"pair noise": 0 * smooth, "region effects": np.eye(len(km)), "smooth effects": smooth}
    rows = []
    for name, mixing in cases.items():
        for seed in range(draws):
            pull, noise = mixing @ rng.normal(size=len(km)), rng.normal(size=km.shape)
            net = pull[:, None] - pull + 0.1 * (noise - noise.T)
            test = flow_moran(
                pd.Series(net[apart], pairs), links, permutations=permutations, seed=seed
            )
            rows.append((name, test.z, test.p_usual <= 0.05, test.p_value <= 0.05))
    frame = pd.DataFrame(rows, columns=["case", "mean z", "usual rejects", "regions rejects"])
    return frame.groupby("case", sort=False).mean()


def model_study(draws: int = 80) -> pd.DataFrame:
    """Return the spatial lag model's accuracy and its tests' rejection rates, in 25 regions."""
    cases: dict[str, tuple[float, dict]] = {
        "default": (0, {}),
        "cluster by pair": (0, {"cluster": "pair"}),
        "neighbour instruments": (0, {"neighbour_instruments": True}),
        "the same, with region shocks": (0.03, {"neighbour_instruments": True}),
    }
    rows = []
    for seed in range(draws):
        drawn = {
            at: datasets.simulate_migration(25, region_noise=at, seed=seed) for at in (0, 0.03)
        }
        for name, (shock, options) in cases.items():
            data = drawn[shock]
            model = migration_model(
                flow_table(data.flows, time="year"),
                data.covariates,
                regressors=data.regressors,
                model="spatial_lag",
                links=flow_links(data.distances, distance=150),
                **options,
            )
            terms = {"alpha": "L1.nm", "rho": "W.nm", "beta": "log(income)"}
            row = {"case": name} | {key: model.params[term] for key, term in terms.items()}
            row["rho rmse"] = (row["rho"] - data.truth["W.nm"]) ** 2
            covered = ((model.params - pd.Series(data.truth)) / model.bse).abs() <= 1.96
            row |= {f"{key} covered": covered[term] for key, term in terms.items()}
            rejects = model.diagnostics()["p"][["Hansen J", "Joint Moran", "Wald GMM"]] < 0.05
            rows.append(row | rejects.add_suffix(" rejects").to_dict())
    table = pd.DataFrame(rows).groupby("case", sort=False).mean()
    table["rho rmse"] **= 0.5
    return table.T


if __name__ == "__main__":
    studies = {"moran": moran_study, "models": model_study, "var": var_study}
    for chosen in sys.argv[1:] or studies:
        print(studies[chosen]().round(3).to_string(), end="\n\n", flush=True)
