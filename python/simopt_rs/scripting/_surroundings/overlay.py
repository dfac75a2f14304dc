"""Files that a script writes go to a temporary folder, where it finds them again. The user's stay as they are.

It works by replacing `open` and the functions of `os` for one thread. It is no sandbox: what a library writes from C,
or another program writes, is not seen.
"""

import builtins
import contextlib
import errno
import functools
import io
import os
import shutil
import sys
import tempfile
import threading
import types
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from simopt_rs.modeling._origins import is_packages_file
from simopt_rs.modeling._patching import Patch, patched

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_PATHS = (str, bytes, os.PathLike)
_current = threading.local()


def active() -> "Overlay | None":
    return getattr(_current, "overlay", None)


def activated(overlay: "Overlay | None") -> contextlib.AbstractContextManager[None]:
    vars(_current).setdefault("overlay", None)
    return patched([(_current, "overlay", overlay)])


def _error(code: int, path: Any) -> OSError:
    return OSError(code, os.strerror(code), path)


class Overlay:
    """A relative path that leads nowhere is also looked for in the `homes`. Its methods run with no overlay active.

    `edit` is shown the path of each of the user's files that is opened for reading, and may give other content for it.
    """

    def __init__(self, homes: Iterable[str] = (), edit: Callable[[str], bytes | None] = lambda path: None) -> None:
        self.root = ""
        """The temporary folder, made at the first write."""
        self.own: dict[str, str] = {}
        """Where each path that the script has written really is. For a folder, that is `root`."""
        self.removed: set[str] = set()
        self._homes, self._edit = homes, edit
        self._made = 0
        self._files: dict[str, list[weakref.ref[Any]]] = {}
        """Those that may be open, by their paths."""
        self._forbidden: dict[str, type[BaseException]] = {}

    def forbid(self, path: Any, error: type[BaseException]) -> None:
        self._forbidden[_absolute(path)] = error

    def _open_files(self, full: str) -> list[Any]:
        files = [file for held in self._files.get(full, ()) if (file := held()) and not file.closed]
        self._files[full] = list(map(weakref.ref, files))
        return files

    def writers(self, full: str) -> list[Any]:
        return [file for file in self._open_files(full) if file.writable()]

    def close_files(self) -> None:
        for file in [file for full in list(self._files) for file in self._open_files(full)]:
            with contextlib.suppress(OSError, ValueError):
                file.close()
        self._files.clear()

    def clear(self) -> None:
        """Forget all that was written."""
        if not (self._files or self.own or self.removed or self._forbidden):
            return
        self.close_files()
        for path in set(self.own.values()) - {self.root}:
            with contextlib.suppress(OSError):
                os.remove(path)
        self.own, self.removed, self._forbidden = {}, set(), {}

    def close(self) -> None:
        self.close_files()
        if self.root:
            shutil.rmtree(self.root, ignore_errors=True)

    def _new_path(self) -> str:
        self.root = self.root or tempfile.mkdtemp(prefix="simopt-rs-")
        self._made += 1
        return os.path.join(self.root, str(self._made))

    def _is_hidden(self, full: str) -> bool:
        return any(full == gone or full.startswith(gone + os.sep) for gone in self.removed)

    def for_reading(self, path: Any) -> str:
        full = _absolute(path)
        if full in self._forbidden:
            raise self._forbidden[full]
        if full in self.own:
            # The native engine frees a file later than CPython, so what a script has not closed may be unwritten.
            for file in self.writers(full):
                file.flush()
            return self.own[full]
        if self._is_hidden(full) or not os.fspath(path):
            raise _error(errno.ENOENT, path)
        if not self._homes or os.path.lexists(full):
            return full
        return next(filter(os.path.lexists, (_joined(home, os.fsdecode(path)) for home in self._homes)), full)

    def _for_opening(self, path: Any) -> str:
        real = self.for_reading(path)
        if _absolute(path) in self.own or not os.path.isfile(real) or (content := self._edit(real)) is None:
            return real
        with _open(new := self._new_path(), "wb") as file:
            file.write(content)
        self.own[_absolute(path)] = new
        return new

    def _found(self, path: Any) -> str:
        """Empty if there is no such file."""
        with contextlib.suppress(FileNotFoundError):
            if (real := self.for_reading(path)) in self.own.values() or os.path.lexists(real):
                return real
        return ""

    def _check_new(self, path: Any) -> None:
        if not os.path.isdir(self._found(os.path.dirname(os.path.normpath(os.fsdecode(path))) or os.curdir)):
            raise _error(errno.ENOENT, path)
        self.check_writable(_absolute(path))

    def for_writing(self, path: Any, keeps_content: bool = False) -> str:
        if (full := _absolute(path)) in self.own:
            return self.for_reading(path)
        old = self._found(path)
        if old and not os.path.isfile(old):  # A device, or a folder, which the caller will refuse.
            return old if os.path.isdir(old) else self.device(old)
        self._check_new(path)
        new = self.own[full] = self._new_path() + os.path.splitext(full)[1]  # NumPy compresses by the ending.
        if keeps_content and old:
            shutil.copyfile(old, new)
        return new

    def device(self, path: str) -> str:
        """What to write to in the place of a terminal or a pipe."""
        return os.devnull

    def check_writable(self, full: str) -> None:
        """Comes before the first write to a path."""

    def os_open(self, path: Any, flags: int, mode: int = 0o777) -> int:
        if not flags & _WRITING:
            return os.open(self._for_opening(path), flags, mode)
        if not flags & os.O_CREAT and not self._found(path):
            raise _error(errno.ENOENT, path)
        if flags & os.O_EXCL and self._found(path):
            raise _error(errno.EEXIST, path)
        return os.open(self.for_writing(path, keeps_content=not flags & os.O_TRUNC), flags, mode)

    def open(self, file: Any, *args: Any, **keywords: Any) -> Any:
        if keywords.get("opener"):  # It may call `os.open`.
            with activated(self):
                return _open(file, *args, **keywords)
        full = _absolute(file)
        # Some scripts open their log again at every event.
        if full in self.own and full not in self._forbidden and not self._open_files(full):
            opened = _open(self.own[full], *args, **keywords)
            buffer = getattr(opened, "buffer", opened)
            getattr(buffer, "raw", buffer).name = os.fspath(file)
        else:
            opened = _open(file, *args, **keywords | {"opener": lambda path, flags: self.os_open(path, flags, 0o666)})
        # A package may go on reading a file after the replication, as Matplotlib does its fonts.
        if opened.writable() or not is_packages_file(sys._getframe(2).f_code.co_filename):  # Past `_Redirected`.
            self._files.setdefault(full, []).append(weakref.ref(opened))
        return opened

    def open_for_numpy(self, path: Any, mode: str = "r", *args: Any, **keywords: Any) -> Any:
        """NumPy keeps an `open` of its own."""
        real = self._for_opening(path) if mode.startswith("r") else self.for_writing(path, keeps_content=True)
        return _numpy_source.open(real, mode, *args, **keywords)

    def stat(self, path: Any, **keywords: Any) -> os.stat_result:
        return os.stat(self.for_reading(path), **keywords)

    def lstat(self, path: Any) -> os.stat_result:
        return os.lstat(self.for_reading(path))

    def mkdir(self, path: Any, mode: int = 0o777) -> None:
        if self._found(path):
            raise _error(errno.EEXIST, path)
        self._check_new(path)
        self.own[_absolute(path)] = os.path.dirname(self._new_path())

    def listdir(self, path: Any = os.curdir) -> list[str]:
        full, real = _absolute(path), self.for_reading(path)
        names = (
            []
            if real == self.root
            else [name for name in os.listdir(real) if not self._is_hidden(os.path.join(full, name))]
        )
        return list(
            dict.fromkeys([*names, *(os.path.basename(each) for each in self.own if os.path.dirname(each) == full)])
        )

    def scandir(self, path: Any = os.curdir) -> Any:
        paths = [os.path.join(path, name) for name in self.listdir(path)]
        return _Entries(_Entry(each, self.for_reading(each)) for each in paths)

    def remove(self, path: Any) -> None:
        if os.path.isdir(self._found(path)):
            raise _error(errno.EISDIR, path)
        self.rmtree(path)

    def rmdir(self, path: Any) -> None:
        if self.listdir(path):
            raise _error(errno.ENOTEMPTY, path)
        self.rmtree(path)

    def rmtree(self, path: Any, ignore_errors: bool = False, *_: Any, **__: Any) -> None:
        full = _absolute(path)
        if not self._found(path) and not ignore_errors:
            raise _error(errno.ENOENT, path)
        self.check_writable(full)
        self.removed.add(full)
        for gone in [each for each in self.own if each == full or each.startswith(full + os.sep)]:
            if (real := self.own.pop(gone)) != self.root:
                os.remove(real)

    def rename(self, src: Any, dst: Any) -> None:
        if _absolute(src) == _absolute(dst):
            return
        if os.path.isdir(real := self.for_reading(src)):
            self.mkdir(dst)
            for name in self.listdir(src):
                self.rename(os.path.join(src, name), os.path.join(dst, name))
        else:
            os.stat(real)
            shutil.copyfile(real, self.for_writing(dst))
        self.rmtree(src)


def _absolute(path: Any) -> str:
    return _joined(os.getcwd(), os.fsdecode(path))


@functools.lru_cache(maxsize=256)
def _joined(folder: str, path: str) -> str:
    return os.path.normpath(os.path.join(folder, path))


class _Entry:
    """What `os.scandir` gives for each name."""

    def __init__(self, path: str, real: str) -> None:
        self.name, self.path, self._real = os.path.basename(path), path, real

    def __fspath__(self) -> str:
        return self.path

    def is_dir(self, **_: bool) -> bool:
        return os.path.isdir(self._real)

    def is_file(self, **_: bool) -> bool:
        return os.path.isfile(self._real)

    def is_symlink(self) -> bool:
        return os.path.islink(self._real)

    is_junction = is_symlink

    def stat(self, **keywords: bool) -> os.stat_result:
        return os.stat(self._real, follow_symlinks=keywords.get("follow_symlinks", True))


class _Entries:
    def __init__(self, entries: Iterable[_Entry]) -> None:
        self._entries = iter(list(entries))

    def __next__(self) -> _Entry:
        return next(self._entries)

    def __iter__(self) -> Iterator[_Entry]:
        return self

    __enter__ = __iter__

    def close(self, *_: object) -> None:
        return None

    __exit__ = close


def _drop_folders(keywords: dict[str, Any]) -> bool:
    """False if a path is relative to an open folder, which an overlay cannot follow."""
    folders = [name for name in keywords if name.endswith("dir_fd")]
    if any(keywords[name] is not None for name in folders):
        return False
    for name in folders:
        del keywords[name]
    return True


class _Redirected:
    """Takes the place of a built-in function. Being no function itself, it is no method when a class keeps it."""

    def __init__(self, original: Callable[..., Any], method: str) -> None:
        self._original, self._method = original, method

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        overlay, path = active(), args[0] if args else keywords.get("file", keywords.get("path", os.curdir))
        if overlay is None or not isinstance(path, _PATHS) or (keywords and not _drop_folders(keywords)):
            return self._original(*args, **keywords)
        _current.overlay = None
        try:
            return getattr(overlay, self._method)(*args, **keywords)
        except OSError as error:
            error.filename = error.filename and os.fspath(path)
            raise
        finally:
            _current.overlay = overlay


_open: Any = builtins.open
_numpy_source: Any = getattr(np.lib, "_datasource", types.SimpleNamespace(open=None))
_METHODS = {"open": "os_open", "unlink": "remove", "replace": "rename"}
_NAMES = "open stat lstat mkdir listdir scandir remove unlink rmdir rename replace".split()
OPEN = _Redirected(_open, "open")
PATCHES: list[Patch] = [
    (builtins, "open", OPEN),
    (io, "open", OPEN),
    (shutil, "rmtree", _Redirected(shutil.rmtree, "rmtree")),
    (_numpy_source, "open", _Redirected(_numpy_source.open, "open_for_numpy")),
    *((os, name, _Redirected(getattr(os, name), _METHODS.get(name, name))) for name in _NAMES),
]
