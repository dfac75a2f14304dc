"""A study's parameters in a form that a result can keep: JSON values that differ whenever the parameters do."""

import enum
import inspect
import json
import re
import zlib
from collections import deque
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from simopt_rs._problem.labels import lambda_source
from simopt_rs._results.export import plain

_MOST_ITEMS = 1000
"""A longer list is kept as a description with a checksum."""
_MOST_OBJECTS = 2000
"""An object may lead to any number of others, and back to itself."""
_DEEPEST = 12
_LONGEST_SHOWN = 120
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def assumptions(fixed: Mapping[str, Any], defaults: Mapping[str, Any], varied: Collection[str]) -> dict[str, Any]:
    """The fields `fixed` and `defaults` of a study in which the `varied` parameters have values of their own."""

    def recorded(parameters: Mapping[str, Any], others: Collection[str]) -> dict[str, Any]:
        return {name: _Recorder().record(value, 0) for name, value in parameters.items() if name not in others}

    usual = recorded(defaults, {*varied, *fixed})
    # A script's empty list is where it collects results.
    return {
        "fixed": recorded(fixed, varied),
        "defaults": {name: each for name, each in usual.items() if each not in ([], {})},
    }


def show_recorded(value: Any) -> str:
    """A recorded value as text. A long one is cut to its start and a checksum of the whole."""
    whole = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = value if isinstance(value, str) else json.dumps(json.loads(whole, parse_float=_brief), ensure_ascii=False)
    if len(text) <= _LONGEST_SHOWN:
        return text
    count = f"{len(value):,} values, " if isinstance(value, list | dict) else ""
    return _abridged(text, count, whole.encode(errors="replace"))


def _brief(digits: str) -> float:
    """A number that somebody typed stays as it is, and a computed one is cut to six digits."""
    value = float(digits)
    return value if float(f"{value:.12g}") == value else float(f"{value:.6g}")


def _abridged(start: str, count: str, content: bytes) -> str:
    return f"{start[:60].rpartition(' ')[0] or start[:60]} ... ({count}checksum {zlib.crc32(content):08x})"


class _Recorder:
    def __init__(self) -> None:
        self._objects = 0

    def record(self, value: Any, depth: int) -> Any:
        if value is None or isinstance(value, str | int | float | np.generic | enum.Enum):
            return plain(value)
        self._objects += 1
        if self._objects > _MOST_OBJECTS or depth > _DEEPEST:
            return "..."
        if inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value):
            return lambda_source(value) or getattr(value, "__name__", "function")
        if isinstance(value, Mapping):
            return {str(self.record(key, depth + 1)): self.record(item, depth + 1) for key, item in value.items()}
        if isinstance(value, set | frozenset):
            return sorted((self.record(item, depth + 1) for item in value), key=repr)
        if isinstance(value, list | tuple | deque):
            return self._listed(list(value), depth)
        try:
            return self._object(value, depth)
        except Exception:  # Describing a parameter must not cost the user a result.
            return type(value).__name__

    def _listed(self, items: list[Any], depth: int) -> Any:
        if len(items) <= _MOST_ITEMS:
            return [self.record(item, depth + 1) for item in items]
        start = json.dumps([self.record(item, depth + 1) for item in items[:20]], ensure_ascii=False)
        return _abridged(start, f"{len(items):,} values, ", _ADDRESS.sub("", repr(items)).encode(errors="replace"))

    def _object(self, value: Any, depth: int) -> Any:
        if hasattr(value, "_in_brief"):
            return value._in_brief()
        if hasattr(value, "__array__"):
            return self.record(np.asarray(value).tolist(), depth + 1)
        text = repr(value)
        if _ADDRESS.search(text):
            fields = self.record(getattr(value, "__dict__", {}), depth + 1)
            parts = [f"{key.lstrip('_')}={item}" for key, item in fields.items()]
            text = f"{type(value).__name__}({', '.join(parts)})"
        return show_recorded(text)
