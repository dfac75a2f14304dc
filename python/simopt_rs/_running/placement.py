"""What a study needs of the place where its replications run: this process, local workers or an executor."""

import contextlib
import io
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from simopt_rs._batch import Batch, Outputs, Runner


class Piece(NamedTuple):
    """The outputs of consecutive rows of a batch, and how long their runner took."""

    outputs: Outputs
    seconds: float


@dataclass(frozen=True)
class WorkOptions:
    """`values` are the objects that settings may hold. They travel with the model, and so keep their identity."""

    values: list[Any]
    workers: int | None
    executor: Any
    stop_on_failure: bool
    timeout: float | None


class Placement(Protocol):
    runner: Runner
    """The runner in this process. Workers have copies."""

    def pieces(self, batch: Batch, deadline: float) -> Generator[Piece, None, None]:
        """The batch's rows in order. Once `time.perf_counter` passes the deadline, it raises `OutOfTime`."""

    def rerun(self, batch: Batch, deadline: float) -> Outputs:
        """Run one replication of a simulation without a trace."""

    def close(self) -> None: ...


class Unseen:
    """A simulation's runner, with nothing printed, logged, warned of or counted."""

    def __init__(self, runner: Any) -> None:
        self.engine: str = runner.engine
        self._runner = runner

    def run(self, batch: Batch) -> Outputs:
        import logging

        disabled, sink = logging.root.manager.disable, io.StringIO()
        with contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink), warnings.catch_warnings(record=True):
            logging.disable(logging.CRITICAL)
            try:
                outputs: Outputs = self._runner.run(batch, unseen=True)
            finally:
                logging.disable(disabled)
        return outputs

    def close(self) -> None:
        return None
