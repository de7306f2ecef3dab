"""Weights, Moran's I and local Moran's I on the Italian municipalities, beside libpysal and esda.

Both sides get the same queen graph, the log density of 2021 and 999 permutations, on the areas
that have a value and a neighbour. esda runs as installed: with numba if that is present. The
exact test is timed beside 9,999 permutations; a variable as skewed as density needs finer grids.
Growth and memory are for weights, the global test and the local test together, on square grids.
"""

import importlib.util
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import spatnb
from spatnb.core._checks import quietly

from ._harness import Row, growth, peak_megabytes, speedup, timed

_COLUMN = "log_density_2021"
_PERMUTATIONS = 999
_SMALL, _LARGE = 89, 281  # sides of grids with about 7,900 and 79,000 squares


def run() -> Iterator[Row]:
    import esda
    from libpysal.graph import Graph

    italy = spatnb.datasets.italy_population(source="bundled").dropna(subset=_COLUMN)
    ours, weights = timed(lambda: spatnb.spatial_weights(italy), repeats=3)
    peer, theirs = timed(lambda: Graph.build_contiguity(italy.geometry, rook=False), repeats=3)
    yield speedup("Queen weights, Italy", ours=ours, peer=peer, name="libpysal", at_least=1)
    links, their_links = (set(w.adjacency[w.adjacency > 0].index) for w in (weights, theirs))
    yield Row("Links of libpysal that we lack", len(their_links - links), at_most=0)
    yield Row(
        "Links that libpysal lacks",
        len(links - their_links),
        detail="polygons that touch or overlap without a common vertex",
    )

    italy = italy.drop(weights.isolates)
    weights, values = spatnb.spatial_weights(italy), italy[_COLUMN].to_numpy()
    name = "esda with numba" if importlib.util.find_spec("numba") else "esda without numba"
    options = {"permutations": _PERMUTATIONS, "seed": 1}
    with quietly(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours, whole = timed(lambda: spatnb.moran(italy, _COLUMN, weights, **options))
        peer, other = timed(
            lambda: esda.Moran(values, weights, permutations=_PERMUTATIONS), repeats=3
        )
        yield speedup("Moran's I with its test", ours=ours, peer=peer, name="esda", at_least=1)
        yield Row("Difference in I", abs(whole.statistic - other.I), at_most=1e-9)

        ours, local = timed(
            lambda: spatnb.local_moran(italy, _COLUMN, weights, alternative="directed", **options)
        )
        peer, other = timed(
            lambda: esda.Moran_Local(values, weights, keep_simulations=False, **options), repeats=3
        )
    yield speedup("Local Moran's I with its tests", ours=ours, peer=peer, name=name, at_least=5)
    scaled = local.table["local_i"] * (len(italy) - 1) / len(italy)
    yield Row("Largest difference in local I", np.abs(scaled - other.Is).max(), at_most=1e-9)
    yield Row(
        "Mean difference in local p",
        np.abs(local.table["p"] - other.p_sim).mean(),
        at_most=0.03,
        detail="the two draw different permutations",
    )

    for column in (_COLUMN, "growth_2001_2021", "density_2021"):
        with quietly():
            exact, drawn = (
                timed(
                    partial(spatnb.local_moran, italy, column, weights, simulations=draws),
                    repeats=15,
                )[0]
                for draws in ("auto", 9999)
            )
        what, skewed = f"Exact local Moran's I, `{column}`", column == "density_2021"
        target = None if skewed else 1
        yield speedup(what, ours=exact, peer=drawn, name="9,999 permutations", at_least=target)

    small, large = (timed(lambda s=side: _everything(s), repeats=3)[0] for side in (_SMALL, _LARGE))  # type: ignore[misc]
    yield growth("Ten times the areas", small=small, large=large, at_most=15)
    yield Row("Peak memory, 79,000 areas", peak_megabytes(_everything, _LARGE), "MB", at_most=1000)


def _everything(side: int) -> None:
    grid = spatnb.datasets.simulate_patterns(side, seed=1)
    weights = spatnb.spatial_weights(grid)
    spatnb.moran(grid, "patch", weights, seed=1)
    spatnb.local_moran(grid, "patch", weights, seed=1)
