"""Sends a runner to another process, and brings its outputs and exceptions back."""

import contextlib
import os
import pickle
import site
import sys
import sysconfig
import threading
import time
import traceback
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType

from simopt_rs._batch import Batch, Outputs, Runner
from simopt_rs._errors import SimoptError

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_lock = threading.RLock()
_unpacked = threading.local()
_openers: weakref.WeakValueDictionary[tuple[int, str], Callable[[], Runner]] = weakref.WeakValueDictionary()


@dataclass(frozen=True)
class Parcel:
    """A pickled runner. The token lets a worker unpickle it once."""

    content: bytes = field(repr=False)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)


def pickled(runner: Runner) -> bytes:
    """Pickle the user's own modules by value: a worker may lack the files, and would miss changes to their globals."""
    import cloudpickle

    with _lock:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _own_modules() if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            with contextlib.suppress(Exception):
                return cloudpickle.dumps(runner)  # type: ignore[no-any-return]
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        # A module holds something like a lock, so the worker has to import it.
        return cloudpickle.dumps(runner)  # type: ignore[no-any-return]


def _own_modules() -> list[ModuleType]:
    """The loaded modules that are not part of Python, of an installed package or of a package with compiled parts."""
    paths = sysconfig.get_paths()
    installed = (_PACKAGE, paths["stdlib"], paths["platstdlib"], *site.getsitepackages(), site.getusersitepackages())
    own, compiled = [], set()
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if not isinstance(file, str) or file.startswith(installed) or "-packages" + os.sep in file:
            continue
        if not file.endswith(".py"):
            compiled.add(name.partition(".")[0])
        elif name == module.__name__ != "__main__":
            own.append(module)
    return [module for module in own if module.__name__.partition(".")[0] not in compiled]


def open_here_with(parcel: Parcel, opener: Callable[[], Runner]) -> None:
    """While `opener` lives, threads of this process call it. Unpickling would rebind the user's classes' methods."""
    _openers[os.getpid(), parcel.token] = opener


def unpack(parcel: Parcel) -> Runner:
    if getattr(_unpacked, "token", None) != parcel.token:
        with _lock:
            opener = _openers.get((os.getpid(), parcel.token))
            _unpacked.runner = opener() if opener else pickle.loads(parcel.content)
        _unpacked.token = parcel.token
    runner: Runner = _unpacked.runner
    return runner


def run_parcel(parcel: Parcel, chunk: bytes) -> bytes:
    """The task that a worker runs. Both ways it carries bytes, so an executor's own pickler does not matter."""
    import cloudpickle

    runner = unpack(parcel)
    began = time.perf_counter()
    outputs = runner.run(pickle.loads(chunk))
    failures = {row: _Portable(error) for row, error in outputs.failures.items()}
    reply: bytes = cloudpickle.dumps((outputs.names, outputs.values, failures, time.perf_counter() - began))
    return reply


def pack_chunk(chunk: Batch) -> bytes:
    import cloudpickle

    packed: bytes = cloudpickle.dumps(chunk)
    return packed


def unpack_reply(reply: bytes) -> tuple[Outputs, float]:
    """A chunk's outputs, and the seconds that they took."""
    names, values, failures, seconds = pickle.loads(reply)
    return Outputs(names, values, {row: failure.rebuild() for row, failure in failures.items()}), seconds


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """An exception's traceback without the library's own frames."""
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]


class _Portable:
    """An exception that keeps its type and its lines on the way, even if its constructor takes other arguments."""

    def __init__(self, error: BaseException) -> None:
        import cloudpickle

        self._text = f"{type(error).__name__}: {error}"
        self._notes = list(getattr(error, "__notes__", ()))
        frames = users_frames(error)
        if frames and not any(frames[-1].filename in note for note in self._notes):
            self._notes.append("In a worker:\n" + "".join(traceback.format_list(frames)).rstrip())
        self._forms = []
        for form in (error, (type(error), error.args, vars(error)), (type(error), (str(error),), {})):
            try:
                self._forms.append(cloudpickle.dumps(form))
            except Exception:
                continue

    def rebuild(self) -> BaseException:
        error: BaseException = SimoptError(self._text)
        for form in self._forms:
            try:
                found = pickle.loads(form)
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
