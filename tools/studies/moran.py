"""How often the tests of autocorrelation raise a false alarm: ``python -m tools.studies.moran``.

Independent values are dealt to the 159 counties of Georgia, with queen weights. A valid test
rejects 5% of the time or less.
"""

import numpy as np
import pandas as pd

import spatnb
from spatnb.core._checks import quietly
from spatnb.core._neighbours import build_weights

MAPS = 1000
MORE_MAPS = 5000
LEVEL = 0.05


def main() -> None:
    counties = spatnb.datasets.georgia()
    weights, rng = build_weights(counties), np.random.default_rng(0)
    people = counties["TotPop90"].to_numpy().astype(int)
    draws = {
        "Normal": lambda: rng.standard_normal(len(counties)),
        "Lognormal": lambda: rng.lognormal(size=len(counties)),
        "Rates": lambda: rng.binomial(people, 0.001) / people,
    }
    rates = {}
    for name, draw in draws.items():
        rows = []
        for seed in range(MAPS):
            case = pd.DataFrame({"v": draw()}, index=counties.index), "v", weights
            local = spatnb.local_moran(*case, seed=seed).table
            normal = spatnb.local_moran(*case, permutations=0).table
            rows.append(
                {
                    "Global I, permutations": spatnb.moran(
                        *case, permutations=199, seed=seed
                    ).p_value
                    <= LEVEL,
                    "Global I, normal approximation": spatnb.moran(*case, permutations=0).p_value
                    <= LEVEL,
                    "Areas, no correction": (local["p"] <= LEVEL).mean(),
                    "Areas, no correction, directed": (local["p"] / 2 <= LEVEL).mean(),
                    "Maps with any area, no correction": (local["p"] <= LEVEL).any(),
                    "Maps with any area, FDR": (local["p_fdr"] <= LEVEL).any(),
                    "Maps with any area, FDR, normal approximation": (
                        normal["p_fdr"] <= LEVEL
                    ).any(),
                }
            )
        rates[name] = 100 * pd.DataFrame(rows).mean()
    print(pd.DataFrame(rates).round(1).to_string())


def global_level() -> None:
    """Measure the global test's level on skewed values more closely."""
    counties = spatnb.datasets.georgia()
    weights, rng = build_weights(counties), np.random.default_rng(1)
    rejected = 0
    for seed in range(MORE_MAPS):
        data = pd.DataFrame({"v": rng.lognormal(size=len(counties))}, index=counties.index)
        rejected += spatnb.moran(data, "v", weights, permutations=199, seed=seed).p_value <= LEVEL
    print(f"Global I, permutations, {MORE_MAPS:,} more lognormal maps: {rejected / MORE_MAPS:.1%}")


if __name__ == "__main__":
    with quietly():
        main()
        global_level()
