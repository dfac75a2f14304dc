"""Runs a model in this process, and moves a Python one to local processes once its measured cost says that it pays."""

import time
from collections.abc import Generator
from typing import TYPE_CHECKING

from simopt_rs._alarm import NEVER, Alarm
from simopt_rs._batch import Batch, Outputs, Runner
from simopt_rs._running.arguments import resolve_workers
from simopt_rs._running.interpreted import CallableRunner, SimpyRunner
from simopt_rs._running.placement import Piece, Unseen, WorkOptions
from simopt_rs._running.points import rows_of
from simopt_rs._running.vectorized import VectorizedRunner
from simopt_rs._running.warning import warn

if TYPE_CHECKING:
    from simopt_rs._running.executors import InProcesses

# In seconds. Starting an interpreter takes a few tenths, and sending a batch about a thousandth.
WORK_WORTH_STARTING = 1.0
BATCH_WORTH_SENDING = 0.004
ROW_WORTH_SENDING = 50e-6
_SLICE = 0.05
_SHARE_AT_RISK = 0.25
"""A deadline loses the slice in which it passes, so slices are then at most this share of the rows so far."""


def runs_python(runner: Runner) -> bool:
    """Whether each replication holds the interpreter, so that only processes can share the work."""
    return isinstance(runner, SimpyRunner | CallableRunner) or getattr(runner, "calls_python", False)


class Spreading:
    def __init__(self, runner: Runner, options: WorkOptions) -> None:
        self.runner = runner
        self._options = options
        self._workers = resolve_workers(options.workers)
        self._may_spread = self._workers > 1
        self._processes: InProcesses | None = None
        self._alarm: Alarm | None = None
        self._seconds = 0.0
        self._rows = 0

    def pieces(self, batch: Batch, deadline: float) -> Generator[Piece, None, None]:
        while True:
            spreads = self._may_spread and runs_python(self.runner)
            if spreads and self._pays(len(batch), deadline) and (processes := self._started(deadline)):
                yield from processes.pieces(batch, deadline)
                return
            rows = self._slice(len(batch), spreads, deadline)
            began = time.perf_counter()
            outputs = self._run_here(self.runner, batch if rows == len(batch) else rows_of(batch, 0, rows), deadline)
            seconds = time.perf_counter() - began
            self._seconds += seconds
            self._rows += rows
            yield Piece(outputs, seconds)
            if rows == len(batch):
                return
            batch = rows_of(batch, rows, len(batch))

    def rerun(self, batch: Batch, deadline: float) -> Outputs:
        return self._run_here(Unseen(self.runner), batch, deadline)

    def _run_here(self, runner: Runner, batch: Batch, deadline: float) -> Outputs:
        if deadline == NEVER or not Alarm.possible():
            return runner.run(batch)
        self._alarm = self._alarm or Alarm()
        return self._alarm.run(lambda: runner.run(batch), deadline)

    def _slice(self, rows: int, spreads: bool, deadline: float) -> int:
        """How many of the rows to run here. While the model may move, few enough that the choice is soon made again."""
        if spreads:
            timely = min(4 * self._rows, int(_SLICE * self._rows / self._seconds)) if self._seconds else 1
            rows = min(rows, max(timely, 1))
        if deadline != NEVER and not isinstance(self.runner, VectorizedRunner):  # Its draws depend on the cuts.
            threads = 1 if runs_python(self.runner) else self._workers
            rows = min(rows, max(int(_SHARE_AT_RISK * self._rows), threads))
        return rows

    def _pays(self, rows: int, deadline: float) -> bool:
        if deadline != NEVER and not Alarm.possible():  # Here nothing could interrupt it.
            return True
        if rows < 2 or self._seconds < _SLICE:
            return False
        row = self._seconds / self._rows
        if row < ROW_WORTH_SENDING or row * rows < BATCH_WORTH_SENDING:
            return False
        return self._processes is not None or self._seconds + row * rows > WORK_WORTH_STARTING

    def _started(self, deadline: float) -> "InProcesses | None":
        from simopt_rs._running.executors import InProcesses

        if self._processes is None:
            try:
                row_seconds = self._seconds / self._rows if self._seconds else None
                self._processes = InProcesses(self.runner, self._options, row_seconds)
                self._processes.start(deadline)
            except Exception as error:
                if self._processes:
                    self._processes.stop()
                self._processes, self._may_spread = None, False
                if self._options.workers is not None:
                    warn(f"The model runs in one process. {error}")
        return self._processes

    def close(self) -> None:
        if self._alarm:
            self._alarm.close()
        if self._processes:
            self._processes.stop()
        self._alarm = self._processes = None
        self.runner.close()
