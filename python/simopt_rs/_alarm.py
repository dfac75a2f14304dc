"""Gets control back from a model that is still running in this process when a study's time is up."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from simopt_rs._batch import Outputs

_T = TypeVar("_T")

NEVER = math.inf
GLANCE = 0.1
"""Seconds between two looks at the clock while a model runs."""

# Programs hardly use SIGURG, and one that arrives after its handler is gone does nothing. Windows lacks it.
_SIGNAL = getattr(signal, "SIGURG", signal.SIGTERM)
_TIME_TO_UNWIND = 0.5
"""Seconds before a model that has swallowed the interruption gets another."""


class OutOfTime(BaseException):
    """A deadline passed during a batch. It is no `Exception`, so that a model's own handlers let it through."""

    done: Outputs
    """The rows before the first that had not finished."""


class Alarm:
    """Interrupts the main thread as Ctrl-C would: also in a sleep, a wait or the native engine."""

    @staticmethod
    def possible() -> bool:
        return threading.current_thread() is threading.main_thread()

    def __init__(self) -> None:
        self._deadline = NEVER
        self._closed = threading.Event()
        self._previous = signal.signal(_SIGNAL, self._ring)
        self._watcher = threading.Thread(target=self._watch, args=(threading.get_ident(),), daemon=True)
        self._watcher.start()

    def run(self, work: Callable[[], _T], deadline: float) -> _T:
        """`deadline` is a time of `time.perf_counter`."""
        self._deadline = deadline
        try:
            return work()
        finally:
            self._deadline = NEVER

    def _watch(self, thread: int) -> None:
        while not self._closed.wait(GLANCE):
            if time.perf_counter() > self._deadline:
                if hasattr(signal, "pthread_kill"):
                    signal.pthread_kill(thread, _SIGNAL)
                else:
                    _thread.interrupt_main(_SIGNAL)

    def _ring(self, number: int, frame: FrameType | None) -> None:
        if (now := time.perf_counter()) > self._deadline:
            self._deadline = now + _TIME_TO_UNWIND
            raise OutOfTime
        if callable(self._previous):
            self._previous(number, frame)

    def close(self) -> None:
        self._deadline = NEVER
        self._closed.set()
        self._watcher.join()
        signal.signal(_SIGNAL, signal.SIG_DFL if self._previous is None else self._previous)
