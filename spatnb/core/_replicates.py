"""Random replicates that give the same numbers on one core, many cores or a cluster."""

import numbers
from collections.abc import Callable
from typing import Literal

import numpy as np

from ._errors import InputError

Progress = Callable[[int, int], None]
"""Called with the steps done and their total. It stops the work by raising ``Cancelled``."""

Seed = int | np.random.SeedSequence | None
Task = Callable[[list[np.random.Generator]], np.ndarray]


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    """Return a sequence of its own for a seed, so that spawning leaves the caller's alone."""
    if isinstance(seed, np.random.SeedSequence):
        return np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    if seed is not None and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise InputError(f"seed={seed!r} cannot be used. Choose a whole number from 0, or None.")
    return np.random.SeedSequence(None if seed is None else int(seed))


def run_replicates(
    task: Task,
    count: int,
    *,
    seed: Seed,
    batch_size: int = 50,
    prefer: Literal["threads", "processes"] = "threads",
    progress: Progress | None = None,
) -> np.ndarray:
    """Run ``count`` replicates in batches and stack their results in order.

    Work goes to all local cores, unless ``joblib.parallel_config`` says otherwise.

    Parameters
    ----------
    task : callable
        Takes one generator per replicate of a batch and returns an array with one row for each.
        It must pickle: a module-level function, or a ``functools.partial`` of one.
    count : int
        Number of replicates, at least 1.
    seed : int, SeedSequence or None
        Replicate i draws from the seed's i-th child.
    batch_size : int
        Replicates per call. It must not depend on the number of workers.
    prefer : {"threads", "processes"}
        Processes take a second to start, so they suit only long work in pure Python.
    progress : callable, optional
        Told after each batch.
    """
    import joblib

    children = seed_sequence(seed).spawn(count)
    batches = [children[start : start + batch_size] for start in range(0, count, batch_size)]
    _, configured = joblib.parallel.get_active_backend()
    parallel = joblib.Parallel(n_jobs=configured or -1, prefer=prefer, return_as="generator")
    results, done = [], 0
    for result in parallel(joblib.delayed(_run_batch)(task, batch) for batch in batches):
        results.append(result)
        done += len(result)
        if progress is not None:
            progress(done, count)
    return np.concatenate(results)


def _run_batch(task: Task, seeds: list[np.random.SeedSequence]) -> np.ndarray:
    return task([np.random.default_rng(seed) for seed in seeds])
