"""The name that a model's source gives to a resource: `tills` for `self.tills = simpy.Resource(env)`."""

import ast
import functools
import linecache
import sys
from types import FrameType

from simopt_rs import _syntax

KINDS = ("Resource", "Store", "Container")
"""How the names of SimPy's classes end, and those of most subclasses."""


def name_of_new(resource: object) -> str:
    """Call it while the resource's constructor runs. Failing all else, it is the name of the class."""
    frame: FrameType | None = sys._getframe()
    while frame and not _constructs(frame, resource):
        frame = frame.f_back
    while frame and _constructs(frame, resource):
        frame = frame.f_back
    text = "".join(linecache.getlines(frame.f_code.co_filename)) if frame else ""
    return (_names_by_line(text).get(frame.f_lineno) if frame else None) or type(resource).__name__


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
def _names_by_line(text: str) -> dict[int, str]:
    """For each line on which a call begins, the nearest name that its value is kept under."""
    found: dict[int, str] = {}

    def visit(node: ast.AST, name: str) -> None:
        match node:
            case ast.Assign([target, *_], value) | ast.AnnAssign(target, _, ast.expr() as value):
                return visit(value, last_name(target))
            case ast.Call(ast.Attribute(owner, "append"), [value]):
                return visit(value, last_name(owner))
            case ast.Dict(keys, values):
                for key, value in zip(keys, values, strict=True):
                    visit(value, last_name(key) if isinstance(key, ast.Constant) and last_name(key) else name)
                return None
            case ast.keyword(str() as keyword, value):
                return visit(value, keyword)
            case ast.Call() if name:
                callee = last_name(node.func)
                if node.lineno not in found or callee.endswith(KINDS):
                    found[node.lineno] = name
        for child in ast.iter_child_nodes(node):
            visit(child, "" if isinstance(child, ast.stmt) else name)

    try:
        visit(_syntax.parse(text), "")
    except (SyntaxError, ValueError, RecursionError):
        return {}
    return found
