"""Replicates on a Dask cluster of two worker processes on loopback, beside one core."""

import subprocess
import sys
from itertools import permutations

import joblib
import numpy as np
import pandas as pd
import pytest

import spatnb
from spatnb.causality import monte_carlo, simulate_pair
from spatnb.space._neighbours import build_weights

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")

PAIR = simulate_pair("linear", n=320, rho_y=0.5, rho_x=0.5, seed=0)
CELL = {"n": 320, "rho_y": 0.7, "replications": 150, "resamples": 39, "seed": 7}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client and its two workers, which are started as on any other machine."""
    folder = tmp_path_factory.mktemp("dask")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=0, **local) as scheduler,
        distributed.Client(scheduler) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command += ["--no-nanny", "--nthreads", "1", "--local-directory", str(folder)]
        with (folder / "workers.log").open("w") as log:
            workers = [subprocess.Popen(command, cwd=folder, stderr=log) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=180)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def jobs_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def causality():
    result = spatnb.spatial_causality(PAIR, "x", "y", resamples=999, seed=1)
    check = spatnb.spatial_causality(PAIR, "x", "y", resamples=39, seed=1).check_map(
        replications=20, seed=2
    )
    few = {"replications": 20, "resamples": 1, "seed": 1}  # on so few areas the directions vary
    rates = monte_carlo(areas=PAIR[:100], directions=True, **few)
    answers = check.verdicts.cat.codes, rates.directions.cat.codes
    return result.null, result.preliminary(seed=3), *answers, check.likeness


def autocorrelation():
    weights = build_weights(PAIR, "knn", k=4)
    local = spatnb.local_moran(PAIR, "y", weights, permutations=99, seed=1)
    return spatnb.moran(PAIR, "y", weights, permutations=499, seed=1).simulated, local.table["p"]


def correlation():
    tests = [
        spatnb.nonstationarity_test(PAIR.head(80), "x", "y", null=null, permutations=39, seed=1)
        for null in ("random", "autocorrelated")
    ]
    local = spatnb.local_correlation(PAIR.head(80), "x", "y", df="simulated", seed=1)
    return *(test.simulated for test in tests), local.to_frame()["p"]


def dynamics():
    start = pd.DataFrame({"y": PAIR["x"], "wy": PAIR["y"]})
    end = 0.9 * start + np.random.default_rng(0).normal(0, 0.1, start.shape)
    field = spatnb.vector_field(start, end, grid=15)
    return (field.bootstrap(10, seed=1).to_frame()[["se_dy", "se_dwy"]],)


def flows():
    links = spatnb.flows.flow_links(PAIR.head(10), distance=0.45)
    pairs = pd.MultiIndex.from_tuples(permutations(range(10), 2), names=["origin", "destination"])
    values = pd.Series(PAIR["y"].to_numpy()[:90], pairs)
    return (spatnb.flows.flow_moran(values, links, permutations=499, seed=1).simulated,)


def panel():
    data = PAIR[["x", "y"]].assign(id=PAIR.index // 8, year=PAIR.index % 8)
    fit = spatnb.panel.panel_var(data, ["x", "y"], entity="id", time="year")
    return (fit.impulse_responses(3, replicates=99, seed=1).to_frame(),)


@pytest.mark.parametrize(
    "method", [causality, autocorrelation, correlation, dynamics, flows, panel]
)
def test_the_cluster_gives_the_numbers_of_one_core(cluster, method):
    client, _ = cluster
    with joblib.parallel_config(n_jobs=1):
        alone = method()
    before = sum(jobs_done(client).values())
    with joblib.parallel_config(backend="dask"):
        shared = method()
    assert sum(jobs_done(client).values()) >= before + len(alone)
    for ours, theirs in zip(alone, shared, strict=True):
        assert np.nanstd(ours) > 0
        np.testing.assert_array_equal(np.asarray(ours, float), np.asarray(theirs, float))


def test_cancelling_leaves_the_cluster_free(cluster):
    client, _ = cluster

    def cancel(done, total):
        raise spatnb.Cancelled

    before = sum(jobs_done(client).values())
    with joblib.parallel_config(backend="dask"):
        with pytest.raises(spatnb.Cancelled):
            monte_carlo(**CELL | {"replications": 100_000}, progress=cancel)
        assert len(monte_carlo(**CELL | {"replications": 20}).verdicts) == 20
    assert sum(jobs_done(client).values()) < before + 100


def test_a_worker_killed_midway_changes_nothing(cluster):
    """It comes last, because it leaves one worker."""
    client, workers = cluster
    with joblib.parallel_config(n_jobs=1):
        alone = monte_carlo(**CELL)
    before, at_the_kill = jobs_done(client), {}

    def kill_one(done, total):
        if done >= total // 3 and not at_the_kill:
            at_the_kill.update(jobs_done(client))
            workers[0].kill()
            workers[0].wait()

    with joblib.parallel_config(backend="dask"):
        shared = monte_carlo(**CELL, progress=kill_one)
    assert [at_the_kill[worker] > before[worker] for worker in before] == [True, True]
    ((survivor, in_all),) = jobs_done(client).items()
    assert in_all > at_the_kill[survivor]
    assert alone.verdicts.nunique() > 1
    pd.testing.assert_series_equal(shared.verdicts, alone.verdicts)
