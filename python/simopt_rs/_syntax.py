"""Parses Python source on any thread."""

import ast
import gc
import math
import os
import threading
from typing import Any

_LARGEST_EXPONENT = 100_000
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def parse(text: str | bytes, file: str = "<unknown>", mode: str = "exec", flags: int = 0) -> Any:
    """Use this in the place of `ast.parse`.

    CPython 3.11 counts the depth of the tree that it is building in one variable for all threads, and raises
    SystemError if a second parse starts meanwhile. Only a collection of garbage can run other code in between.
    """
    with _lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return compile(text, file, mode, ast.PyCF_ONLY_AST | flags, dont_inherit=True)
        finally:
            if was_collecting:
                gc.enable()


def has_huge_power(tree: ast.AST) -> bool:
    """Whether a power such as `9**9**9` would keep Python busy for hours, with no way to interrupt it."""
    powers = (node for node in ast.walk(tree) if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow))
    return any(
        _size(node.right) > _LARGEST_EXPONENT and not isinstance(getattr(node.left, "value", 0), float)
        for node in powers
    )


def _size(node: ast.expr) -> float:
    """A bound on an expression of whole numbers. 0 for any other."""
    if isinstance(node, ast.Constant) and isinstance(node.value, int):
        return float(min(node.value, 2 * _LARGEST_EXPONENT))
    if not isinstance(node, ast.BinOp) or not isinstance(node.op, ast.Add | ast.Mult | ast.Pow):
        return 0
    left, right = _size(node.left), _size(node.right)
    if isinstance(node.op, ast.Pow):
        return min(math.pow(left, min(right, _LARGEST_EXPONENT.bit_length())), 2 * _LARGEST_EXPONENT) if right else 0
    return min(left * right if isinstance(node.op, ast.Mult) else left + right, 2 * _LARGEST_EXPONENT)
