"""What must stay the same for a checkpoint to belong to a search."""

import ast
import dataclasses
import enum
import functools
import hashlib
import inspect
import textwrap
import types
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from simopt_rs import _syntax
from simopt_rs._problem import Problem
from simopt_rs.modeling import Simulation

_DEEPEST = 8
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, enum.Enum, PurePath)


def describe(problem: Problem, setup: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each part, under the name by which a user knows it."""
    variables = problem.variables.items()
    parts = {
        "model": problem.model,
        "variables": [(name, getattr(each, "options", None), getattr(each, "items", None)) for name, each in variables]
        + setup["variables"],
        "fixed parameters": dict(sorted(problem.fixed.items())),
        "objective": (problem.objective, problem.maximizing),
        "constraints": problem.constraints,
        "randomness settings": (problem.deterministic, problem.common_random_numbers),
        **{name: setup[name] for name in ("start", "solver", "budget", "confirmation", "seed")},
    }
    return {name: digest(part) for name, part in parts.items()}


def digest(value: Any) -> str:
    return hashlib.sha256(_text(value, 0).encode()).hexdigest()[:16]


def _text(value: Any, depth: int) -> str:
    """A value as text that is the same in any process, unlike a repr with an address in it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, _PLAIN):
        return repr(value)
    kind = type(value).__name__
    if depth > _DEEPEST:
        return kind
    text = functools.partial(_text, depth=depth + 1)
    if isinstance(value, Simulation) and hasattr(value, "_fingerprint"):  # A script.
        return str(value._fingerprint())
    if isinstance(value, np.ndarray):
        return (
            text(value.tolist())
            if value.dtype == object
            else f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        )
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{text(key)}:{text(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(text, value))}]"
    if isinstance(value, set | frozenset):
        return f"{{{','.join(sorted(map(text, value)))}}}"
    if isinstance(value, functools.partial):
        return text((value.func, value.args, value.keywords))
    if isinstance(value, types.FunctionType):
        return _function_text(value, depth)
    if isinstance(value, types.MethodType):
        return text((value.__func__, value.__self__))
    if callable(getattr(value, "function", None)):
        return text(value.function)
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType):
        return value.__name__
    if dataclasses.is_dataclass(value):
        return kind + text([getattr(value, field.name) for field in dataclasses.fields(value)])
    public = {name: item for name, item in getattr(value, "__dict__", {}).items() if not name.startswith("_")}
    return kind + text({name: item for name, item in public.items() if _is_constant(item)})


def _is_constant(value: Any) -> bool:
    """A list or a dict that a function has captured may be a log or a cache, which changes as it runs."""
    frozen = dataclasses.is_dataclass(value) and getattr(value, "__dataclass_params__").frozen  # noqa: B009
    return frozen or isinstance(value, (*_PLAIN, tuple, frozenset, np.generic, np.ndarray, types.FunctionType))


def _function_text(function: types.FunctionType, depth: int) -> str:
    """Its code without comments or layout, its defaults, and the constants and neighbouring helpers that it reads."""
    code = function.__code__
    captured = dict(zip(code.co_freevars, map(_contents, function.__closure__ or ()), strict=True))
    reads, written = _names(code)
    captured |= {name: function.__globals__[name] for name in sorted(reads) if name in function.__globals__}
    constants = {
        name: value
        for name, value in captured.items()
        if name not in written
        and _is_constant(value)
        and (not isinstance(value, types.FunctionType) or value.__module__ == function.__module__ and depth < 4)
    }
    return _text((code_text(function), function.__defaults__, function.__kwdefaults__, constants), depth + 1)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _names(code: types.CodeType) -> tuple[set[str], set[str]]:
    """The outside names that code and the code inside it read, and those that they assign to, such as counters."""
    import dis

    steps = list(dis.get_instructions(code))
    reads = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    written = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for inner in (each for each in code.co_consts if isinstance(each, types.CodeType)):
        inner_reads, inner_written = _names(inner)
        reads, written = reads | inner_reads, written | inner_written
    return reads, written


def code_text(function: types.FunctionType) -> str:
    """A function's code as text, from its source if possible: bytecode differs between versions of Python."""
    if function.__name__ != "<lambda>":
        try:
            definition = _syntax.parse(textwrap.dedent(inspect.getsource(function.__code__))).body[0]
            if isinstance(definition, ast.FunctionDef):
                return "\n".join(map(ast.unparse, definition.body))
        except (OSError, SyntaxError, IndexError):
            pass
    return _bytecode_text(function.__code__)


def _bytecode_text(code: types.CodeType) -> str:
    constants = [_bytecode_text(each) if isinstance(each, types.CodeType) else each for each in code.co_consts]
    return _text((code.co_code, code.co_names, code.co_varnames, constants), 0)
