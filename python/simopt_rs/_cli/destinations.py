"""Keeps a command from writing over one of its inputs, or over another of its outputs."""

import contextlib
import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from simopt_rs._errors import InputError
from simopt_rs._extras import require
from simopt_rs._files import opening
from simopt_rs._files.text import PathLike, check_format, check_writable

RESULTS = {"save": "JSON", "csv": "CSV", "report": "HTML", "excel": "an Excel workbook"}
_read: list[str] = []
"""The destinations that turned out to be inputs. A model may have swallowed the error that said so."""


def results_of(options: Namespace) -> dict[str, str]:
    return {name: path for name in RESULTS if (path := getattr(options, name, None))}


def _are_one(one: PathLike, other: PathLike) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other) and os.path.isfile(one)
    return os.path.realpath(one) == os.path.realpath(other)


def check(options: Namespace, checkpoint: PathLike | None = None) -> None:
    paths = list(results_of(options).values())
    for at, path in enumerate(paths):
        check_writable(path)
        others = [*paths[:at], *([checkpoint] if checkpoint else [])]
        if Path(path).suffix in (".py", ".ipynb", ".toml") or any(_are_one(path, other) for other in others):
            raise InputError(f"{path} would be overwritten. Give each output a file of its own.")
    for path in _read:
        raise InputError(f"{path} would be overwritten, and it is read as an input. Give the output another name.")
    for name, path in results_of(options).items():
        check_format(path, RESULTS[name])
    if "excel" in results_of(options):
        require("openpyxl")


@contextlib.contextmanager
def guarding(options: Namespace) -> Iterator[None]:
    """Whatever reads a destination is stopped: the command itself, or the model."""
    existing = [path for path in results_of(options).values() if os.path.isfile(path)]

    def opened(path: str, writes: bool) -> None:
        if not writes and (same := [each for each in existing if _are_one(each, path)]):
            _read.extend(same)
            check(options)

    _read.clear()
    with opening.listening(opened) if existing else contextlib.nullcontext():
        yield
