"""Spread runs over threads or an executor, with one random stream per run."""

import os
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from ..model import checks

MAX_SECONDS = 3600
MAX_BYTES = 2 * 10**9
MAX_BATCHES = 400


def run_keys(seed: int, runs: range) -> Any:
    """Eight random words for each run. Philox is a counter, so they depend on seed and run only."""
    return np.random.Philox(seed).advance(2 * runs.start).random_raw(8 * len(runs)).reshape(-1, 8)


def _work(task: Callable[..., Any], seed: int, runs: range, cancelled: Any) -> Any:
    cancelled = np.zeros(1, bool) if cancelled is None else cancelled
    return task(run_keys(seed, runs), cancelled)


def map_runs(
    task: Callable[..., Any],
    *,
    runs: int,
    seed: int,
    seconds_per_run: float,
    values_per_run: int,
    workers: int | None,
    executor: Executor | None,
) -> Any:
    """Join task(keys, cancelled) over batches of runs. `seconds_per_run` is a rough guess."""
    runs, seed = checks.whole("runs", runs), checks.seed(seed)
    workers = (
        (os.cpu_count() or 1) if workers is None else checks.whole("workers", workers, 1, 1024)
    )
    if executor is not None and not hasattr(executor, "map"):
        checks.refuse("executor", executor, "a concurrent.futures executor")
    if executor is None and runs * seconds_per_run > MAX_SECONDS:
        raise ValueError(
            f"runs={runs:,} would take about {runs * seconds_per_run / 3600:,.1f} core-hours, and "
            "the limit is 1. Lower runs, n_listings or the window, or pass an executor."
        )
    if 8 * runs * values_per_run > MAX_BYTES:
        raise ValueError(
            f"runs={runs:,} would give {8e-9 * runs * values_per_run:,.1f} GB of results, and the "
            "limit is 2 GB. Ask for fewer runs or fewer times."
        )
    size = max(-(-runs // MAX_BATCHES), min(int(0.01 / seconds_per_run), runs // (2 * workers)))
    # Threads see this flag, so Ctrl-C stops them in the middle of a run.
    cancelled = np.zeros(1, bool)
    pool = executor or ThreadPoolExecutor(workers)
    futures: list[Future[Any]] = []
    try:
        for first in range(0, runs, size):
            batch = range(first, min(first + size, runs))
            futures.append(pool.submit(_work, task, seed, batch, None if executor else cancelled))
        results = []
        with tqdm(total=runs, unit="run", delay=3, leave=False) as progress:
            for future in futures:
                results.append(future.result())
                progress.update(len(results[-1]))
        return np.concatenate(results)
    finally:
        cancelled[0] = True
        for future in futures:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
