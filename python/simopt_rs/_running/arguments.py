"""Checks of the arguments that every kind of study takes."""

import os

from simopt_rs._problem.checks import whole_number

MAX_WORKERS = 1024
MAX_REPLICATIONS = 100_000_000


def resolve_seed(seed: int | None) -> int:
    """The seed to use and to report. None draws one that is short enough to type again."""
    return int.from_bytes(os.urandom(4)) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)


def resolve_workers(workers: int | None) -> int:
    """None and -1 mean every core that this process may use."""
    if workers is not None and workers != -1:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
