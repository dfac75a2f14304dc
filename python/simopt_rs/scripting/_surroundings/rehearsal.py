"""For `simopt-rs run`: holds back all that a script does to the world until the native engine has reached its end.

If the engine gives up, nothing has happened, and Python can start afresh. What cannot be held back makes it give up.
"""

import builtins
import contextlib
import io
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn

from simopt_rs.modeling._declined import Declined
from simopt_rs.modeling._patching import Patch, patched
from simopt_rs.modeling._seeding.policy import Seeding
from simopt_rs.scripting._surroundings import overlay, redirects

_IRREVERSIBLE = (
    *"socket. subprocess. sqlite3. webbrowser. builtins.input builtins.breakpoint os.system os.exec os.spawn".split(),
    *"os.posix_spawn os.fork os.kill os.startfile os.link os.symlink os.chown os.chdir ctypes.call".split(),
)
_ON_FILES = ("open", "os.mkdir", "os.remove", "os.rename", "os.rmdir", "os.chmod", "os.utime", "os.truncate")
"""Python's audit events, by how their names begin, and those whose first argument is a path."""


def _wait(seconds: float) -> NoReturn:
    raise Declined("time.sleep, which paces what the script shows")


def _ask(*_: object) -> NoReturn:
    raise Declined("a script that asks for input")


class _Files(overlay.Overlay):
    def change(self, function: Any, *_: Any, **__: Any) -> NoReturn:
        raise Declined(f"os.{function.__name__}, which cannot be held back")

    def link(self, *_: Any, **__: Any) -> NoReturn:
        raise Declined("a link, which cannot be held back")

    def gettempdir(self) -> str:
        return tempfile.gettempdir()

    def device(self, path: str) -> str:
        if path != os.devnull:
            raise Declined(f"a write to the device {path}")
        return path

    def check_writable(self, full: str) -> None:
        nearest = full
        while not os.path.lexists(nearest):
            nearest = os.path.dirname(nearest)
        if not os.access(nearest, os.W_OK) or os.path.islink(full):
            raise Declined(f"a write to {full}, which is a link or is protected")

    def os_open(self, path: Any, flags: int, mode: int = 0o777) -> int:
        if self.writers(os.path.abspath(os.fsdecode(path))):
            raise Declined(f"opening {path} while it is still open for writing")
        return super().os_open(path, flags, mode)

    def commit(self) -> None:
        self.close_files()
        for path in self.layer.removed():
            if os.path.lexists(path):
                shutil.rmtree(path) if os.path.isdir(path) else os.remove(path)
        for folder, places in self.layer.contents():
            os.makedirs(self.layer.meant(folder), exist_ok=True)
            for place in places:
                shutil.copyfile(place, self.layer.meant(place))


class _Held(io.TextIOBase):
    """A standard stream whose text waits in `held`, with that of the other, until that is None."""

    def __init__(self, stream: Any, held: list[tuple[Any, str]]) -> None:
        self._stream = stream
        self.held: list[tuple[Any, str]] | None = held

    def write(self, text: str) -> int:
        if self.held is None:
            return int(self._stream.write(text))
        if not text.isascii():
            try:
                text.encode(self._stream.encoding, self._stream.errors)
            except UnicodeError:
                raise Declined("printing text that the terminal cannot encode") from None
        self.held.append((self._stream, text))
        return len(text)

    @property
    def encoding(self) -> Any:  # type: ignore[override]
        return self._stream.encoding

    @property
    def errors(self) -> Any:  # type: ignore[override]
        return self._stream.errors

    def isatty(self) -> bool:
        return bool(self._stream.isatty())

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("buffer", "reconfigure"):
            raise Declined(f"the {name} of a standard stream")
        raise AttributeError(name)


class _NoInput(io.TextIOBase):
    read = readline = fileno = isatty = _ask


PATCHES: list[Patch] = [*redirects.PATCHES, (time, "sleep", _wait), (builtins, "input", _ask)]


class Rehearsal:
    def __init__(self, arguments: Sequence[str], folder: str) -> None:
        self.seeding = Seeding(int.from_bytes(os.urandom(8)), "AsWritten")
        self.objection = ""
        """What was stopped. It stays known even if a library swallows the exception."""
        self._arguments, self._folder = arguments, folder
        self._files = _Files()
        self._held: list[tuple[Any, str]] = []
        self._streams = {name: _Held(getattr(sys, name), self._held) for name in ("stdout", "stderr")}
        self._is_watching = False
        sys.addaudithook(self._audit)

    @property
    def has_printed(self) -> bool:
        return bool(self._held)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._is_watching:
            return
        if event in _ON_FILES:
            path = arguments[0]
            if isinstance(path, int) or (event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)):
                return
            # The overlay's own work shows up here too, and so does Python's caching of modules.
            if overlay.active() is None or "__pycache__" in os.fsdecode(path):
                return
        elif not event.startswith(_IRREVERSIBLE):
            return
        self.objection = f"{event}, which cannot be held back"
        raise Declined(self.objection)

    @contextlib.contextmanager
    def holding_text(self) -> Iterator[None]:
        streams: list[Patch] = [(sys, name, stream) for name, stream in self._streams.items()]
        # The first entry is the folder of the command, where Python would have the script's.
        own: list[Patch] = [(sys, "argv", list(self._arguments)), (sys, "path", [self._folder, *sys.path[1:]])]
        with patched([*streams, *own, (sys, "stdin", _NoInput())]):
            yield

    def attempt(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    @contextlib.contextmanager
    def batch(self, unseen: bool = False) -> Iterator[None]:
        with patched([*PATCHES, (self, "_is_watching", True)]), overlay.activated(self._files):
            yield

    def replication(
        self, parameters: Mapping[str, Any], number: int, is_native: bool = False
    ) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()

    def commit(self) -> None:
        self._files.commit()
        for stream, text in self._held:
            if stream is sys.stderr:
                sys.stdout.flush()
            stream.write(text)
        for held in self._streams.values():
            held.held = None

    def close(self) -> None:
        self._files.close()
