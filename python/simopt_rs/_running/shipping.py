"""Sends a runner to another process, and brings its outputs and exceptions back."""

import contextlib
import io
import os
import sys
import threading
import time
import traceback
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from simopt_rs._batch import Outputs, Runner
from simopt_rs._errors import SimoptError, UnsupportedError
from simopt_rs._files import opening
from simopt_rs._running.frames import users_frames
from simopt_rs._running.pickling import Shared, unpack
from simopt_rs._running.placement import Piece, Unseen

_lock = threading.RLock()
_unpacked = threading.local()
_senders: weakref.WeakValueDictionary[tuple[int, str], "Sender"] = weakref.WeakValueDictionary()


@dataclass(frozen=True)
class Parcel:
    """A pickled runner. The token lets a worker unpickle it once."""

    content: bytes = field(repr=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass
class _Reply:
    """`raised` is what ended the chunk as a whole. The failures of single rows travel apart from their outputs."""

    outputs: Outputs | None = None
    failures: dict[int, "_Portable"] = field(default_factory=dict)
    raised: "_Portable | None" = None
    seconds: float = 0.0
    printed: str = ""
    opened: set[tuple[str, bool]] = field(default_factory=set)
    warned: list[tuple[str, type[Warning], str, int]] = field(default_factory=list)


class Sender:
    """This end of a parcel. Threads of this process call `opener`: unpickling would rebind the user's methods."""

    def __init__(self, content: bytes, shared: Shared, opener: Callable[[], Runner]) -> None:
        self.parcel = Parcel(content)
        self.shared = shared
        self.opener = opener
        self._warned: dict[Any, Any] = {}
        _senders[os.getpid(), self.parcel.token] = self

    def read(self, message: bytes) -> Piece:
        """A chunk's outputs. What it printed, warned of and raised happens here."""
        reply: _Reply = self.shared.loads(message)
        for path, writes in reply.opened:
            opening.tell(path, writes)
        raised = reply.raised.rebuild(self.shared) if reply.raised else None
        if not isinstance(raised, UnsupportedError):  # SimPy will run the chunk again.
            if reply.printed:
                sys.stdout.write(reply.printed)
            for warning in reply.warned:
                warnings.warn_explicit(*warning, registry=self._warned)
        if raised is not None:
            raise raised
        assert reply.outputs
        failures = {row: each.rebuild(self.shared) for row, each in reply.failures.items()}
        return Piece(replace(reply.outputs, failures=failures), reply.seconds)


def receive(parcel: Parcel) -> tuple[Runner, Shared]:
    if getattr(_unpacked, "token", None) != parcel.token:
        with _lock:
            sender = _senders.get((os.getpid(), parcel.token))
            _unpacked.contents = (sender.opener(), sender.shared) if sender else unpack(parcel.content)
        _unpacked.token = parcel.token
    contents: tuple[Runner, Shared] = _unpacked.contents
    return contents


def run_parcel(parcel: Parcel, chunk: bytes, capture: bool = False) -> bytes:
    """The task that a worker runs. Both ways it carries bytes, so an executor's own pickler does not matter.

    `capture` sends prints and warnings back too, which takes a process that runs nothing else.
    """
    runner, shared = receive(parcel)
    batch, unseen, reports_files = shared.loads(chunk)
    reply = _Reply()
    files = opening.listening(lambda *file: reply.opened.add(file)) if reports_files else contextlib.nullcontext()
    with _captured(reply) if capture else contextlib.nullcontext(), files, shared.as_at_home():
        began = time.perf_counter()
        try:
            outputs = (Unseen(runner) if unseen else runner).run(batch)
        except BaseException as error:
            reply.raised = _Portable(error, shared)
        else:
            reply.seconds = time.perf_counter() - began
            reply.outputs = replace(outputs, failures={})
            reply.failures = {row: _Portable(error, shared) for row, error in outputs.failures.items()}
    return shared.dumps(reply)


@contextlib.contextmanager
def _captured(reply: _Reply) -> Iterator[None]:
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        yield
    reply.printed = printed.getvalue()
    reply.warned = [(str(each.message), each.category, each.filename, each.lineno) for each in caught]


class _Portable:
    """An exception that keeps its type and its lines on the way, even if its constructor takes other arguments."""

    def __init__(self, error: BaseException, shared: Shared) -> None:
        self._text = f"{type(error).__name__}: {error}"
        self._notes = list(getattr(error, "__notes__", ()))
        frames = users_frames(error)
        if frames and not any(frames[-1].filename in note for note in self._notes):
            self._notes.append("In a worker:\n" + "".join(traceback.format_list(frames)).rstrip())
        self._forms = []
        for form in (error, (type(error), error.args, vars(error)), (type(error), (str(error),), {})):
            try:
                self._forms.append(shared.dumps(form))
            except Exception:
                continue

    def rebuild(self, shared: Shared) -> BaseException:
        error: BaseException = SimoptError(self._text)
        for form in self._forms:
            try:
                found = shared.loads(form)
                if isinstance(found, tuple):
                    kind, arguments, attributes = found
                    found = kind.__new__(kind)
                    found.args = arguments
                    vars(found).update(attributes)
                error = found
                if f"{type(error).__name__}: {error}" == self._text:
                    break
            except Exception:
                continue
        error.__notes__ = self._notes
        return error
