"""A worker process of our own, from both sides.

The standard pools do not fit: forking is unsafe beside threads, spawning runs the user's script again unless it has a
main guard, and neither can stop a busy worker. This one is a fresh interpreter that talks over pipes.
"""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from simopt_rs._alarm import GLANCE
from simopt_rs._errors import SimoptError
from simopt_rs._files import scratch
from simopt_rs._running.processes import kill_family
from simopt_rs._running.shipping import Parcel, receive, run_parcel

_BOOT = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from simopt_rs._running.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IMPORTING = None
"""What a worker sends, besides its answers, as it begins to import a module."""
_TIME_TO_EXIT = 1.0
"""Seconds for which a worker that has closed its pipe may go on, so that its own exit status is known."""


@dataclass(frozen=True)
class Lost:
    """Stands for the answer of a worker that ended with this status, or, with None, took too long."""

    status: int | None


class Worker:
    def __init__(self) -> None:
        self._name = os.urandom(8).hex()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ) | {scratch.OWNER: self._name},
            start_new_session=True,
        )
        self._killing = threading.Lock()
        self._killed = False
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # Not every platform can wait on a pipe with a timeout.
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(pipe))
        self._messages.put(EOFError)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def load(self, parcel: Parcel) -> None:
        complaint = self.call(parcel, None)
        if isinstance(complaint, Lost):
            complaint = f"it ended with the status {complaint.status}"
        if complaint:
            raise SimoptError(f"A worker process could not load the model: {complaint}")

    def call(self, request: Parcel | bytes, timeout: float | None) -> Any:
        """The answer, or `Lost` once the worker has been killed."""
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # The wait below finds that it has ended.
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        allowed = math.inf if timeout is None else timeout
        due = time.monotonic() + allowed
        while True:
            try:
                message = self._messages.get(timeout=max(min(due - time.monotonic(), GLANCE), 0))
            except queue.Empty:
                # A child that the model forked keeps the pipe open after the worker's death.
                if (late := time.monotonic() >= due) or not self.alive:
                    return self._give_up(late)
                continue
            if message is EOFError:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._process.wait(_TIME_TO_EXIT)
                return self._give_up(late=False)
            if message is not _IMPORTING:
                return message
            due = time.monotonic() + allowed

    def _give_up(self, late: bool) -> Lost:
        self.kill()
        return Lost(None if late else self._process.returncode)

    def kill(self) -> None:
        """End the worker, and any program that its model started."""
        with self._killing:
            if not self._killed:
                self._killed = True
                kill_family(self._process.pid)
                self._process.kill()
                self._process.wait()
                scratch.remove_folders(self._name)
                with contextlib.suppress(OSError):
                    assert self._process.stdin
                    self._process.stdin.close()


class _ImportWatch:
    """A finder that finds nothing. Loading libraries must not count as a replication's time: under a short timeout,
    every new worker would be killed for it."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self._send = send
        self._seen: set[str] = set()
        self._process = os.getpid()

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name not in self._seen and os.getpid() == self._process:
            self._seen.add(name)
            with contextlib.suppress(BrokenPipeError):  # The study has died, and clearing up after it may import.
                self._send(_IMPORTING)


def serve() -> None:
    """A worker's life: load a parcel, then run chunks of it until the pipe closes."""
    # The pipes move to descriptors of their own, where nothing that the model reads or prints can reach them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()

    def send(message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    with contextlib.suppress(EOFError, BrokenPipeError):
        parcel = pickle.load(requests)
        try:
            receive(parcel)
        except Exception as error:
            send(f"{type(error).__name__}: {error}")
            return
        send("")
        sys.meta_path.insert(0, _ImportWatch(send))
        while True:
            send(run_parcel(parcel, pickle.load(requests), capture=True))
    _end()


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(5 * GLANCE)
    _end()


def _end() -> None:
    try:
        scratch.remove_folders(os.environ[scratch.OWNER])
    finally:
        kill_family(os.getpid())
