"""The checkpoint file: a line of magic, a SHA-256 of the rest, a line of JSON, and the solver's state as CBOR."""

import hashlib
import json
from typing import Any

from simopt_rs import _core
from simopt_rs._errors import InputError
from simopt_rs._files.text import PathLike, as_path, write_atomically
from simopt_rs._search.errors import CheckpointError

MAGIC = b"simopt_rs checkpoint "
VERSION = 1


def write(path: PathLike, identity: dict[str, str], notes: dict[str, Any], state: bytes) -> None:
    target = as_path(path)
    if target.is_file():
        _check_is_ours(path, identity)
    body = json.dumps({"identity": identity, "notes": notes}).encode() + b"\n" + state
    write_atomically(path, b"%s%d\n%s\n%s" % (MAGIC, VERSION, hashlib.sha256(body).hexdigest().encode(), body))


def read(path: PathLike, identity: dict[str, str]) -> tuple[dict[str, Any], _core.SearchSession]:
    with as_path(path).open("rb") as file:
        _check_version(path, file.readline(64))
        digest, body = file.readline(66).strip(), file.read()
    if hashlib.sha256(body).hexdigest().encode() != digest:
        raise _refusal(path, "is damaged: its contents do not match their checksum")
    header, _, state = body.partition(b"\n")
    notes = _checked_notes(path, header, identity)
    try:
        return notes, _core.SearchSession.load(state)
    except InputError as error:
        raise _refusal(path, "is damaged: the solver's state cannot be read") from error


def _check_is_ours(path: PathLike, identity: dict[str, str]) -> None:
    with as_path(path).open("rb") as file:
        if first := file.readline(64):
            _check_version(path, first)
            file.readline(66)
            _checked_notes(path, file.readline(), identity)


def _check_version(path: PathLike, line: bytes) -> None:
    if not line.startswith(MAGIC):
        raise _refusal(path, "is not a checkpoint of simopt_rs")
    if (version := line[len(MAGIC) :].strip().decode(errors="replace")) != str(VERSION):
        raise _refusal(path, f"has the format {version!r}, and this version of simopt_rs reads format {VERSION}")


def _checked_notes(path: PathLike, line: bytes, identity: dict[str, str]) -> dict[str, Any]:
    try:
        header = json.loads(line)
        different = [part for part in identity if header["identity"][part] != identity[part]]
        notes = dict(header["notes"])
    except (ValueError, KeyError, TypeError) as error:
        raise _refusal(path, "is damaged: its header cannot be read") from error
    if different:
        raise _refusal(path, f"belongs to another search, which differs in its {' and '.join(different)}")
    return notes


def _refusal(path: PathLike, reason: str) -> CheckpointError:
    return CheckpointError(f"{path} {reason}. It was left as it is: choose another path, or delete it to start anew.")
