"""Replicates on local cores."""

import warnings
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import spatnb
from spatnb.core._replicates import _check_cluster, run_replicates


def draw(rngs):
    return np.array([rng.normal(size=3) for rng in rngs])


@pytest.mark.parametrize(("n_jobs", "batch_size"), [(1, 50), (2, 1), (3, 7)])
def test_replicate_i_draws_from_child_i(n_jobs, batch_size):
    expected = draw([np.random.default_rng(s) for s in np.random.SeedSequence(5).spawn(23)])
    with joblib.parallel_config(n_jobs=n_jobs):
        np.testing.assert_array_equal(
            run_replicates(draw, 23, seed=5, batch_size=batch_size), expected
        )


def test_a_seed_sequence_is_left_alone():
    seed = np.random.SeedSequence(1).spawn(2)[1]
    first, second = (run_replicates(draw, 4, seed=seed) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(first, draw([np.random.default_rng(s) for s in seed.spawn(4)]))


def test_batches_arrive_in_order_with_progress():
    batches, steps = [], []
    rows = run_replicates(
        draw, 10, seed=0, batch_size=4, on_batch=batches.append, progress=lambda *s: steps.append(s)
    )
    assert steps == [(4, 10), (8, 10), (10, 10)]
    np.testing.assert_array_equal(np.concatenate(batches), rows)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_cancelling_stops_the_work_quietly(n_jobs):
    started = []

    def task(rngs):
        started.append(len(rngs))
        return draw(rngs)

    def cancel(done, total):
        raise spatnb.Cancelled

    with warnings.catch_warnings(), joblib.parallel_config(n_jobs=n_jobs):
        warnings.simplefilter("error")
        with pytest.raises(spatnb.Cancelled):
            run_replicates(task, 10**6, seed=0, batch_size=1, progress=cancel)
    assert len(started) < 10**5


def test_an_error_in_a_task_reaches_the_caller():
    def fail(rngs):
        raise spatnb.InputError("no good")

    with pytest.raises(spatnb.InputError, match="no good"):
        run_replicates(fail, 200, seed=0)


def test_blas_has_one_thread_inside_and_its_own_after():
    def threads(rngs=()):
        counts = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
        return np.array([max(counts, default=1)])

    with threadpool_limits(2, user_api="blas"):
        before = threads()
        assert run_replicates(threads, 3, seed=0, batch_size=1).tolist() == [1, 1, 1]
        assert threads() == before


@pytest.mark.parametrize("found", ["0.0.1", ModuleNotFoundError("spatnb")])
def test_workers_with_another_release_are_refused(found):
    client = SimpleNamespace(run=lambda *args, **options: {"tcp://worker": found})
    with pytest.raises(spatnb.InputError, match=r"(0\.0\.1|not installed) on the Dask worker"):
        _check_cluster(client)
