"""Runs every replication away from the caller: on the user's executor, or in local worker processes."""

import functools
import sys
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from simopt_rs._batch import Runner
from simopt_rs._errors import InputTypeError, SimoptError
from simopt_rs._running.arguments import resolve_workers
from simopt_rs._running.dispatching import Dispatcher, result_of
from simopt_rs._running.pickling import SameProcess, pack
from simopt_rs._running.placement import WorkOptions
from simopt_rs._running.pool import Pool, run_watched
from simopt_rs._running.shipping import Sender, run_parcel

# Seconds of work that make up for a message. Pipes are quicker than most executors.
_SHORTEST_LOCAL_CHUNK = 0.02
_SHORTEST_CHUNK = 0.05


def adopt(executor: Any, workers: int | None) -> tuple[Executor, int]:
    """The user's executor or Dask client as an executor, and how many workers to plan for."""
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        size = sum(executor.nthreads().values())
        executor = executor.get_executor(pure=False)
    elif callable(getattr(executor, "submit", None)) and not isinstance(executor, type):
        size = getattr(executor, "_max_workers", 0)
    else:
        raise InputTypeError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}.")
    return executor, size if size and workers is None else resolve_workers(workers)


def _packed(runner: Runner, opener: Callable[[], Runner], options: WorkOptions) -> Sender:
    try:
        return Sender(*pack(runner, options.values), opener)
    except Exception as error:
        need = " A timeout needs a worker process." if options.timeout else ""
        raise InputTypeError(
            f"The model cannot be sent to a worker: {error}.{need} Open files, locks and connections inside the model."
        ) from error


class OnExecutor:
    """Runs what `opener` gives on the user's executor, which stays its owner's to shut down."""

    def __init__(self, opener: Callable[[], Runner], options: WorkOptions) -> None:
        executor, workers = adopt(options.executor, options.workers)
        self.runner = opener()
        self._pool = None
        threads = isinstance(executor, ThreadPoolExecutor)
        stays = threads and not options.timeout
        sender = Sender(b"", SameProcess(()), opener) if stays else _packed(self.runner, opener, options)
        task: Callable[[bytes], Any]
        if not options.timeout:
            task = functools.partial(run_parcel, sender.parcel)
        elif threads:
            self._pool = Pool(sender.parcel, options.timeout)
            task = self._pool.run
        else:
            task = functools.partial(run_watched, sender.parcel, options.timeout)
        dispatcher = Dispatcher(executor, task, sender, self.runner, workers, options, shortest_chunk=_SHORTEST_CHUNK)
        self.pieces, self.rerun = dispatcher.pieces, dispatcher.rerun

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self.runner.close()


class InProcesses:
    """Runs copies of a runner in local processes, whose prints and warnings appear in this one."""

    def __init__(self, runner: Runner, options: WorkOptions, row_seconds: float | None = None) -> None:
        if getattr(sys, "frozen", False) or not sys.executable:
            raise SimoptError("This program cannot start a Python interpreter for a worker.")
        self.runner = runner
        self._workers = resolve_workers(options.workers)
        sender = _packed(runner, lambda: runner, options)
        self._pool = Pool(sender.parcel, options.timeout)
        self._threads = ThreadPoolExecutor(self._workers)
        dispatcher = Dispatcher(
            self._threads,
            self._pool.run,
            sender,
            runner,
            self._workers,
            options,
            shortest_chunk=_SHORTEST_LOCAL_CHUNK,
            row_seconds=row_seconds,
        )
        self.pieces, self.rerun = dispatcher.pieces, dispatcher.rerun

    def start(self, deadline: float) -> None:
        """Start the workers together, and wait to see that the first can load the model."""
        first, *_ = [self._threads.submit(self._pool.grow) for _ in range(self._workers)]
        result_of(first, deadline)

    def stop(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.close()
        self._threads.shutdown()

    def close(self) -> None:
        self.stop()
        self.runner.close()
