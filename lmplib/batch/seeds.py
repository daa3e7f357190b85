"""A random search, run once for each of many seeds."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from lmplib.parallel import in_parallel, progress_bar, require_workers

Outcome = TypeVar("Outcome")


def run_seeds(
    run: Callable[[int], Outcome],
    seeds: Iterable[int],
    *,
    workers: int | None = None,
    progress: bool = True,
) -> list[Outcome]:
    """``[run(seed) for seed in seeds]``, in parallel.

    Args:
        run: Must take all its randomness from the seed.
        seeds: One for each run.
        workers: Processes to use; -1 for one a core. None follows ``joblib.parallel_config``,
            which is one process by default, and the cluster under ``backend="dask"``.
        progress: Whether to show a bar on stderr.

    >>> from lmplib import run_seeds
    >>> run_seeds(lambda seed: seed**2, range(4), progress=False)
    [0, 1, 4, 9]
    """
    require_workers(workers)
    tasks, outcomes = [(seed,) for seed in seeds], []
    with progress_bar(len(tasks), "seed", progress) as bar:
        for outcome in in_parallel(run, tasks, workers):
            outcomes.append(outcome)
            bar.update()
    return outcomes
