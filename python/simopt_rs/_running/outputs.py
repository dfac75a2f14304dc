"""Turns what models return into matrices of outputs."""

import functools
import numbers
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Outputs, different_outputs, distinct, elements
from simopt_rs._errors import InputError, InputTypeError

_PLAIN = (float, int, bool, np.float64)
_elements = functools.lru_cache(maxsize=64)(elements)


def named(returned: Any) -> Mapping[str, Any]:
    """A model's return value by output name."""
    if not isinstance(returned, Mapping):
        return {"value": returned}
    if not returned:
        raise InputError("The model returned an empty dict. Return a number, or a dict of numbers by name.")
    return returned


def check_names(names: Iterable[Any]) -> tuple[str, ...]:
    for name in (checked := tuple(names)):
        if not isinstance(name, str):
            raise InputTypeError(f"The names of a model's outputs must be strings, not {name!r}.")
    return distinct(checked)


def as_row(returned: Any, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[float]]:
    """The outputs' names and values, in the order of `names` once that is known. A vector gives several."""
    outputs = returned if type(returned) is dict and returned else named(returned)
    for value in outputs.values():
        if type(value) not in _PLAIN:
            outputs = _flattened(outputs, outputs is returned)
            break
    if tuple(outputs) == names:
        return names, list(outputs.values())
    if names and set(outputs) != set(names):
        raise different_outputs(names, outputs)
    names = names or check_names(outputs)
    return names, [outputs[name] for name in names]


def _flattened(outputs: Mapping[str, Any], has_names: bool) -> dict[str, float]:
    pairs: list[tuple[str, float]] = []
    for name, value in outputs.items():
        subject = f"The model's output {name!r} is" if has_names else "The model returned"
        if hasattr(type(value), "tolist") and getattr(value, "ndim", None) != 0:
            value = value.tolist()
        if isinstance(value, list | tuple | deque):
            values = [_as_float(item, f"An element of the output {name!r} is") for item in value]
            pairs += zip(_elements(*check_names([name]), len(values)), values, strict=True)
        else:
            pairs.append((name, _as_float(value, subject)))
    if len(flat := dict(pairs)) < len(pairs):
        check_names(name for name, _ in pairs)
    return flat


def _as_float(value: Any, subject: str) -> float:
    if type(value) in _PLAIN:
        return float(value)
    if isinstance(value, numbers.Number | np.bool_) or (isinstance(value, np.ndarray) and value.ndim == 0):
        if np.asarray(value).dtype.kind in "biufO":
            return float(value)  # type: ignore[arg-type]
    found = "None" if value is None else f"a {type(value).__name__}"
    raise InputTypeError(f"{subject} {found}. Return a number, a flat list of numbers, or a dict of those by name.")


def from_columns(columns: Mapping[str, NDArray[Any]]) -> Outputs:
    """Outputs from arrays that have a row for each replication. One with two dimensions is a vector."""
    names = [
        each
        for name in check_names(columns)
        for each in (elements(name, columns[name].shape[1]) if columns[name].ndim == 2 else [name])
    ]
    return Outputs(check_names(names), np.column_stack(list(columns.values())).astype(np.float64, copy=False))


def aligned(outputs: Outputs, names: tuple[str, ...]) -> Outputs:
    """The same outputs with their columns in the order of `names`."""
    if outputs.names == names:
        return outputs
    if not outputs.names:
        return replace(outputs, names=names, values=np.full((len(outputs.values), len(names)), np.nan))
    if set(outputs.names) != set(names):
        raise different_outputs(names, outputs.names)
    return replace(outputs, names=names, values=outputs.values[:, [outputs.names.index(name) for name in names]])


def joined(pieces: Sequence[Outputs]) -> Outputs:
    """The outputs of consecutive pieces of a batch, as one."""
    if len(pieces) == 1:
        return pieces[0]
    names = next((piece.names for piece in pieces if piece.names), ())
    failures: dict[int, BaseException] = {}
    offset = 0
    for piece in pieces:
        failures.update((offset + row, error) for row, error in piece.failures.items())
        offset += len(piece.values)
    cautions = tuple(dict.fromkeys(caution for piece in pieces for caution in piece.cautions))
    values = np.concatenate([aligned(piece, names).values for piece in pieces])
    share = sum(piece.native_share * len(piece.values) for piece in pieces) / max(offset, 1)
    return Outputs(names, values, failures, cautions, share)


def rows_between(outputs: Outputs, start: int, stop: int) -> Outputs:
    failures = (
        {row - start: outputs.failures[row] for row in range(start, stop) if row in outputs.failures}
        if outputs.failures
        else {}
    )
    return replace(outputs, values=outputs.values[start:stop], failures=failures)


def unrun(rows: int) -> Outputs:
    """Stands for the rows that were left out after a failure."""
    return Outputs((), np.empty((rows, 0)))
