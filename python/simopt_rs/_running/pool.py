"""Local worker processes.

The standard pools do not fit: forking is unsafe beside threads, spawning runs the user's script again unless it has a
main guard, and neither can stop a busy worker on Ctrl-C. These workers are fresh interpreters that talk over pipes.
"""

import contextlib
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from simopt_rs._errors import SimoptError

_BOOT = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from simopt_rs._running.pool import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,
        )

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            return tuple(pickle.load(self._process.stdout))
        except (EOFError, OSError, pickle.UnpicklingError):
            raise SimoptError(
                f"A worker process ended with the status {self._process.wait()} while it ran the model. "
                "Use workers=1 to run the model in this process and see why."
            ) from None

    def kill(self) -> None:
        """End the worker, and any simulator that its model started."""
        if self._process.poll() is None and hasattr(os, "killpg"):
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()


class ProcessPool(Executor):
    """Worker processes whose prints and warnings appear in this one. Shutting down ends them at once."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._workers: list[_Worker] = []
        self._warned: dict[Any, Any] = {}
        try:
            for _ in range(size):
                self._workers.append(_Worker())
                self._idle.put(self._workers[-1])
        except BaseException:
            self.shutdown()
            raise

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return self._threads.submit(self._call, function, arguments)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        worker = self._idle.get()
        try:
            value, error, printed, warned = worker.call(function, arguments)
        finally:
            self._idle.put(worker)
        if printed:
            sys.stdout.write(printed)
        for message, category, file, line in warned:
            warnings.warn_explicit(message, category, file, line, registry=self._warned)
        if error:
            raise error
        return value

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()


def serve() -> None:
    """A worker's life: answer calls until the pipe closes."""
    import cloudpickle

    # The pipes move to descriptors of their own, where nothing that the model reads or prints can reach them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(requests)
            value = error = None
            with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("default")
                try:
                    value = function(*arguments)
                except BaseException as raised:
                    error = raised
            warned = [(str(each.message), each.category, each.filename, each.lineno) for each in caught]
            cloudpickle.dump((value, error, printed.getvalue(), warned), replies)
            replies.flush()


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
