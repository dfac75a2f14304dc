"""A file of finished replications, from which a study that is run again takes what it need not repeat.

A replication depends on its setting, the seed and its number alone. So no study has to save its own state: it starts
over, and is back where it was as soon as the saved rows run out.

The file is a line of magic, and then lines of a CRC-32 and JSON: first the study's identity, then one for each save.
Saves are appended, so that they stay quick however long the study gets. A last line that was cut off is ignored.
"""

import base64
import json
import os
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Batch, Element, Outputs
from simopt_rs._errors import InputError, SimoptError
from simopt_rs._files.text import PathLike, as_path, check_writable, write_atomically
from simopt_rs._running.outputs import aligned, joined
from simopt_rs._running.warning import warn

MAGIC = b"simopt_rs replications "
VERSION = 1
SAVE_SECONDS = 3.0
"""With the slice that is running, a kill then loses about five seconds."""

Numbers = NDArray[np.uint64]
Address = tuple[list[str], NDArray[np.int64], Numbers]
"""Says which replication each row of a batch is: some keys, each row's place among them, and each row's number."""


class UnusableError(InputError):
    """The file is not this study's checkpoint. The message goes on from its name."""


@dataclass
class _Shelf:
    """The saved replications of one key: their numbers in order, and their rows in all that was saved."""

    numbers: Numbers = field(default_factory=lambda: np.empty(0, np.uint64))
    rows: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))


class Inputs(Protocol):
    """What the model reads besides its own code. It grows as the model opens files."""

    def changes(self, saved: Mapping[str, str]) -> str: ...

    def digests(self) -> dict[str, str]: ...

    def recording(self) -> AbstractContextManager[None]: ...


class Checkpoint:
    """`identity` has a digest for each part that the replications depend on, under the name that a user knows.

    Saved failures count only under the same `tolerance`, which stands for the timeout and for what a failure does.
    """

    def __init__(
        self,
        path: PathLike,
        identity: Mapping[str, str],
        inputs: Inputs,
        tolerance: str,
        address: Callable[[Batch], Address],
    ) -> None:
        self.cautions: tuple[str, ...] = ()
        self.engine, self.inputs = "", inputs
        self._saved_inputs: dict[str, str] = {}
        self._path, self._identity, self._tolerance, self._address = path, dict(identity), tolerance, address
        self._file = as_path(path).absolute()  # A model may change the working folder.
        self._saved = Outputs((), np.empty((0, 0)))
        self._failed = np.empty(0, np.int64)
        self._shelves: dict[str, _Shelf] = {}
        self._pending: list[tuple[Address, Outputs]] = []
        self._is_torn = self._has_warned = False
        self._last_save = time.monotonic()
        check_writable(path)
        if self._file.exists() and not self._file.is_file():
            raise UnusableError("is not a plain file")
        if self._file.exists() and self._file.stat().st_size:
            self._load()
        else:
            write_atomically(path, b"%s%d\n%s" % (MAGIC, VERSION, _line({"identity": self._identity})))
            self._length = self._file.stat().st_size

    def replay(self, batch: Batch) -> Outputs | None:
        """The batch's rows up to the first that was not saved. None if that is the first."""
        if not self._shelves:
            return None
        keys, places, numbers = self._address(batch)
        rows = np.full(len(batch), -1)
        for place, members in _groups(places):
            if shelf := self._shelves.get(keys[place]):
                found = np.minimum(np.searchsorted(shelf.numbers, numbers[members]), len(shelf.numbers) - 1)
                rows[members] = np.where(shelf.numbers[found] == numbers[members], shelf.rows[found], -1)
        rows = rows[: int(np.argmax(np.r_[rows, -1] < 0))]
        failed = np.flatnonzero(np.isin(rows, self._failed)).tolist()
        failures = {at: self._saved.failures[int(rows[at])] for at in failed}
        return Outputs(self._saved.names, self._saved.values[rows], failures) if len(rows) else None

    def keep(self, batch: Batch, outputs: Outputs, engine: str, cautions: tuple[str, ...]) -> None:
        self._pending.append((self._address(batch), outputs))
        self.engine = engine
        if time.monotonic() - self._last_save >= SAVE_SECONDS:
            self.save(cautions)

    def save(self, cautions: tuple[str, ...]) -> None:
        """A save that fails costs a warning and not the study. The next one tries again."""
        self._last_save = time.monotonic()
        inputs = self.inputs.digests()
        if not self._pending and cautions == self.cautions and inputs == self._saved_inputs:
            return
        record = self._record() | {"cautions": cautions, "engine": self.engine, "tolerance": self._tolerance}
        line = _line(record | ({} if inputs == self._saved_inputs else {"inputs": inputs}))
        try:
            with self._file.open("r+b") as file:
                if self._is_torn:
                    file.truncate(self._length)
                self._length, self._is_torn = file.seek(0, os.SEEK_END), True
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                warn(f"The checkpoint {self._path} could not be saved: {error.strerror}. The study goes on without.")
            return
        self._pending, self.cautions, self._saved_inputs, self._is_torn = [], cautions, inputs, False

    def _record(self) -> dict[str, Any]:
        keys: dict[str, int] = {}
        places = [
            np.array([keys.setdefault(key, len(keys)) for key in own], "<u4")[at] for (own, at, _), _ in self._pending
        ]
        outputs = joined([each for _, each in self._pending] or [Outputs((), np.empty((0, 0)))])
        return {
            "keys": list(keys),
            "places": _packed(places, "<u4"),
            "numbers": _packed([numbers for (_, _, numbers), _ in self._pending], "<u8"),
            "names": [[name, isinstance(name, Element)] for name in outputs.names],
            "values": _packed([outputs.values], "<f8"),
            "failures": [
                [row, type(error).__name__, str(error), list(map(str, getattr(error, "__notes__", ())))]
                for row, error in outputs.failures.items()
            ],
        }

    def _load(self) -> None:
        pieces: list[Outputs] = []
        found: dict[str, list[tuple[Numbers, NDArray[np.int64]]]] = defaultdict(list)
        offset = 0
        try:
            records = self._records()
            identity = next(records)["identity"]
            for record in records:
                places, numbers = _unpacked(record["places"], "<u4"), _unpacked(record["numbers"], "<u8")
                names = tuple(Element(name) if is_element else str(name) for name, is_element in record["names"])
                values = _unpacked(record["values"], "<f8").reshape(len(numbers), len(names))
                failures = {int(row): _failure(*details) for row, *details in record["failures"]}
                stands = np.ones(len(numbers), dtype=bool)
                stands[list(failures)] = record["tolerance"] == self._tolerance
                for place, members in _groups(places):
                    if len(members := members[stands[members]]):
                        found[record["keys"][place]].append((numbers[members], offset + members))
                pieces.append(Outputs(names, values, failures))
                offset += len(numbers)
                self.cautions, self.engine = tuple(map(str, record["cautions"])), str(record["engine"])
                self._saved_inputs = record.get("inputs", self._saved_inputs)
            self._check(identity)
            self._saved = joined(pieces) if pieces else self._saved
        except UnusableError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError, zlib.error) as error:
            raise UnusableError("is damaged: a line of it cannot be read") from error
        self._failed = np.array(list(self._saved.failures), dtype=np.int64)
        for key, parts in found.items():
            numbers, first = np.unique(np.concatenate([numbers for numbers, _ in parts]), return_index=True)
            self._shelves[key] = _Shelf(numbers, np.concatenate([rows for _, rows in parts])[first])

    def _records(self) -> Iterator[dict[str, Any]]:
        with self._file.open("rb") as file:
            if not (first := file.readline(64)).startswith(MAGIC):
                is_search = first.startswith(b"simopt_rs checkpoint ")
                raise UnusableError(
                    "is the checkpoint of a search" if is_search else "is not a checkpoint of simopt_rs"
                )
            if (version := first[len(MAGIC) :].strip().decode(errors="replace")) != str(VERSION):
                raise UnusableError(f"has the format {version!r}, and this version of simopt_rs reads up to {VERSION}")
            self._length = len(first)
            for line in file:
                if not line.endswith(b"\n"):
                    self._is_torn = True
                    return
                if line[:9] != b"%08x " % zlib.crc32(line[9:-1]):
                    raise UnusableError("is damaged: its contents do not match their checksum")
                self._length += len(line)
                yield json.loads(line[9:])

    def _check(self, saved: dict[str, str]) -> None:
        """A part that only one side knows is passed over, so that files of earlier releases still open."""
        changed = [part for part, digest in self._identity.items() if saved.get(part, digest) != digest]
        changes = self.inputs.changes(self._saved_inputs)
        if changes and (not changed or changed[0] == "model"):
            raise UnusableError(f"belongs to another study, which differs in its model. {changes}")
        if changed:
            raise UnusableError(f"belongs to another study, which differs in its {' and '.join(changed)}")

    def in_order(self, outputs: Outputs) -> Outputs:
        """New outputs, with their columns in the order of the saved ones."""
        return aligned(outputs, self._saved.names) if self._saved.names else outputs


def _groups(places: NDArray[Any]) -> Iterator[tuple[int, NDArray[np.int64]]]:
    """Each distinct place, and the rows that have it."""
    order = np.argsort(places, kind="stable")
    distinct, starts = np.unique(places[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def _line(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _packed(arrays: list[NDArray[Any]], kind: str) -> str:
    return base64.b64encode(zlib.compress(b"".join(each.astype(kind).tobytes() for each in arrays), 1)).decode()


def _unpacked(text: str, kind: str) -> NDArray[Any]:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), kind)


def _failure(kind: str, message: str, notes: list[str]) -> BaseException:
    """Reads like the error that was saved. Loading runs no code, so it is not of that error's own class."""
    error: BaseException = type(kind, (SimoptError,), {})(message)
    error.__notes__ = notes
    return error
