"""The name that a model's source gives to a resource: `tills` for `self.tills = simpy.Resource(env)`."""

import ast
import functools
import itertools
import linecache
import sys
from types import FrameType

from simopt_rs import _syntax


def name_of_new(resource: object) -> str:
    """Call it while the resource's constructor runs. Failing all else, it is the name of the class."""
    frame: FrameType | None = sys._getframe()
    while frame and not _constructs(frame, resource):
        frame = frame.f_back
    while frame and _constructs(frame, resource):
        frame = frame.f_back
    if frame is None:
        return type(resource).__name__
    _, line, _, column = next(itertools.islice(frame.f_code.co_positions(), frame.f_lasti // 2, None))
    names = _names_of_calls("".join(linecache.getlines(frame.f_code.co_filename)))
    return names.get((line, column)) or type(resource).__name__


def assignments(node: ast.AST) -> list[tuple[ast.expr, ast.expr]]:
    """The targets of an assignment with their values, also in `a, b = x, y`."""
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            return list(zip(targets, values, strict=True))
        case ast.Assign([target, *_], value) | ast.AnnAssign(target, _, ast.expr() as value):
            return [(target, value)]
    return []


def _constructs(frame: FrameType, resource: object) -> bool:
    code = frame.f_code
    return code.co_name == "__init__" and code.co_argcount > 0 and frame.f_locals.get(code.co_varnames[0]) is resource


def last_name(node: ast.AST) -> str:
    """`beds` for `beds`, `self.beds` and `self.beds[ward]`."""
    match node:
        case ast.Subscript(_, ast.Constant(str() as name)) | ast.Name(name) | ast.Attribute(_, name):
            return name
        case ast.Subscript(owner):
            return last_name(owner)
        case ast.Constant(str() as name):
            return name
    return ""


@functools.lru_cache(maxsize=16)
def _names_of_calls(text: str) -> dict[tuple[int | None, int | None], str]:
    """By the line and the column where a call ends, the nearest name that its value is kept under."""
    found: dict[tuple[int | None, int | None], str] = {}

    def visit(node: ast.AST, name: str) -> None:
        parts: list[tuple[ast.AST, str]] = [(value, last_name(target)) for target, value in assignments(node)]
        match node:
            case ast.Call(ast.Attribute(owner, "append"), [value]):
                parts = [(value, last_name(owner))]
            case ast.Dict(keys, values):
                own = [last_name(key) if isinstance(key, ast.Constant) else "" for key in keys]
                parts = [(value, key or name) for key, value in zip(own, values, strict=True)]
            case ast.keyword(str() as keyword, value):
                parts = [(value, keyword)]
            case ast.Call():
                found[node.end_lineno, node.end_col_offset] = name
        for part in parts or [(child, name) for child in ast.iter_child_nodes(node)]:
            visit(*part)

    try:
        visit(_syntax.parse(text), "")
    except (SyntaxError, ValueError, RecursionError):
        return {}
    return found
