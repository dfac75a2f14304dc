"""Cuts a batch into chunks for workers, and finds the replications to blame for a chunk that is lost."""

import math
import signal
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, wait
from typing import Any

import numpy as np

from simopt_rs._alarm import GLANCE, OutOfTime
from simopt_rs._batch import Batch, Outputs, Runner
from simopt_rs._errors import ReplicationTimeoutError, WorkerDiedError
from simopt_rs._files import opening
from simopt_rs._running.placement import Piece, WorkOptions
from simopt_rs._running.points import detached, rows_of
from simopt_rs._running.shipping import Sender
from simopt_rs._running.vectorized import CALL_ROWS, VectorizedRunner, halves
from simopt_rs._running.worker import Lost

_CHUNKS_PER_WORKER = 4
_LONGEST_CHUNK = 1.0
"""Seconds. It bounds what a dead worker loses, and how long an executor stays busy after Ctrl-C."""
_SHARE_OF_TIMEOUT = 0.25
"""A whole chunk gets one replication's timeout, so it is planned to take well under that."""
_MOST_PARTS = 256
"""A lost chunk runs again in parts. Each round of that costs a timeout, and each part a message."""


class Dispatcher:
    """`task` runs a pickled chunk, and gives its reply or `Lost`."""

    def __init__(
        self,
        executor: Executor,
        task: Callable[[bytes], Any],
        sender: Sender,
        runner: Runner,
        workers: int,
        options: WorkOptions,
        *,
        shortest_chunk: float,
        row_seconds: float | None = None,
    ) -> None:
        self._executor = executor
        self._task = task
        self._sender = sender
        self._vectorized = isinstance(runner, VectorizedRunner)
        self._workers = workers
        self._timeout = options.timeout
        # Chunks that wait in line might each hang too, and delay the error by a timeout.
        self._in_flight = workers * (1 if options.timeout and options.stop_on_failure else _CHUNKS_PER_WORKER)
        self._shortest_chunk = shortest_chunk
        self._longest_chunk = min(_LONGEST_CHUNK, _SHARE_OF_TIMEOUT * (options.timeout or math.inf))
        self._row_seconds = row_seconds

    def _rows_per_chunk(self, rows: int) -> int:
        if self._vectorized:
            return CALL_ROWS
        even_share = math.ceil(rows / self._workers)
        balanced = math.ceil(even_share / _CHUNKS_PER_WORKER)
        if self._row_seconds is None:
            return 1 if self._timeout else min(balanced, 4)
        worth_sending = min(even_share, math.ceil(self._shortest_chunk / self._row_seconds))
        return max(1, min(max(balanced, worth_sending), int(self._longest_chunk / self._row_seconds)))

    def pieces(self, batch: Batch, deadline: float, unseen: bool = False) -> Generator[Piece, None, None]:
        def start(chunk: Batch) -> tuple[Batch, Future[Any]]:
            return chunk, self._executor.submit(
                self._task, self._sender.shared.dumps((detached(chunk), unseen, opening.is_heard()))
            )

        pending: deque[tuple[Batch, Future[Any]]] = deque()
        sent = 0
        try:
            while pending or sent < len(batch):
                while sent < len(batch) and len(pending) < self._in_flight:
                    pending.append(start(rows_of(batch, sent, sent + self._rows_per_chunk(len(batch)))))
                    sent += len(pending[-1][0])
                reply = result_of(pending[0][1], deadline)
                chunk, _ = pending.popleft()
                if not isinstance(reply, Lost):
                    piece = self._sender.read(reply)
                    self._row_seconds = max(piece.seconds / len(chunk), 1e-9)
                    yield piece
                elif parts := self._parts(chunk):
                    pending.extendleft(reversed([start(part) for part in parts]))
                else:
                    failures = dict.fromkeys(range(len(chunk)), self._failure(reply))
                    yield Piece(Outputs((), np.empty((len(chunk), 0)), failures), 0.0)
        finally:
            for _, future in pending:
                future.cancel()

    def rerun(self, batch: Batch, deadline: float) -> Outputs:
        (piece,) = self.pieces(batch, deadline, unseen=True)
        return piece.outputs

    def _parts(self, chunk: Batch) -> list[Batch]:
        if self._vectorized:
            return halves(chunk)
        size = math.ceil(len(chunk) / _MOST_PARTS)
        return [rows_of(chunk, at, at + size) for at in range(0, len(chunk), size)] if len(chunk) > 1 else []

    def _failure(self, lost: Lost) -> BaseException:
        if lost.status is None:
            what = "A call of the vectorized model" if self._vectorized else "The replication"
            return ReplicationTimeoutError(f"{what} took longer than the timeout of {self._timeout:g} s.")
        cause = f" ({signal.strsignal(-lost.status)})" if -lost.status in signal.valid_signals() else ""
        return WorkerDiedError(f"A worker process ended with the status {lost.status}{cause} while it ran the model.")


def result_of(future: Future[Any], deadline: float) -> Any:
    """Wait in slices, since Ctrl-C does not end an untimed wait on every platform."""
    while not future.done():
        if time.perf_counter() > deadline:
            raise OutOfTime
        if isinstance(future, Future):
            wait([future], timeout=GLANCE)
        else:
            time.sleep(0.002)
    return future.result()
