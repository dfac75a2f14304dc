"""Runs a study's rows in slices that are short enough to show progress, to save, and to keep on Ctrl-C."""

import time
from collections.abc import Callable, Iterator

from simopt_rs._batch import Batch, Outputs
from simopt_rs._running.checkpoint import Checkpoint
from simopt_rs._running.outputs import rows_between
from simopt_rs._running.runner import ModelRunner
from simopt_rs._running.vectorized import CALL_ROWS

_SLICE_SECONDS = 0.3
_ROWS_PER_WORKER = 8
"""Fewer would leave workers idle while the slowest ends. With a checkpoint, losing less is worth that."""
_MOST_ROWS = 64 * CALL_ROWS
_GROWTH = 16


class Slicer:
    """A vectorized model's draws depend on where its calls are cut, so its slices are always whole calls."""

    def __init__(self, runner: ModelRunner, workers: int, is_vectorized: bool, checkpoint: Checkpoint | None) -> None:
        self._runner, self._checkpoint, self._is_vectorized = runner, checkpoint, is_vectorized
        self._least = workers * (CALL_ROWS if is_vectorized else 1 if checkpoint else _ROWS_PER_WORKER)
        self._size = self._least
        self._has_run = False

    @property
    def size(self) -> int:
        """The rows of a slice, at the pace so far."""
        return self._size

    @property
    def engine(self) -> str:
        """What made the replications, also if they all came from the checkpoint."""
        return (self._checkpoint.engine if self._checkpoint and not self._has_run else "") or self._runner.engine

    def pieces(self, rows: Callable[[int, int], Batch], count: int) -> Iterator[Outputs]:
        """The outputs of `count` rows, in order. `rows(start, stop)` makes the batch of some of them."""
        done, reach = 0, self._size
        while done < count:
            saved = self._replay(self._checkpoint, rows(done, min(done + reach, count))) if self._checkpoint else None
            outputs = saved or self._run(rows(done, min(done + self._size, count)), count)
            reach = min(_GROWTH * reach, _MOST_ROWS) if saved and len(saved.values) == reach else self._size
            done += len(outputs.values)
            yield outputs

    def _replay(self, checkpoint: Checkpoint, batch: Batch) -> Outputs | None:
        saved = checkpoint.replay(batch)
        if saved and self._is_vectorized and len(saved.values) < len(batch):
            whole = len(saved.values) // CALL_ROWS * CALL_ROWS
            return rows_between(saved, 0, whole) if whole else None
        return saved

    def _run(self, batch: Batch, count: int) -> Outputs:
        began = time.perf_counter()
        outputs, self._has_run = self._runner.run(batch), True
        seconds = max(time.perf_counter() - began, 1e-6)
        if not self._is_vectorized and (len(batch) == self._size or seconds > _SLICE_SECONDS):
            timely = int(len(batch) * _SLICE_SECONDS / seconds)
            # A long study needs no more than a hundred slices, if they stay within a few seconds.
            wanted = max(timely, min(count // 100, (5 if self._checkpoint else 10) * timely))
            self._size = max(self._least, min(wanted, _GROWTH * len(batch), _MOST_ROWS))
        if self._checkpoint:
            outputs = self._checkpoint.in_order(outputs)
            self._checkpoint.keep(batch, outputs, self._runner.engine, self._runner.cautions)
        return outputs
