"""Whether pandas would copy before a write, because another of its objects shares the data.

That object may be one that CPython has freed. rust/vm/src/machine/lifetimes.rs then sees that it is freed here too.
"""

from collections.abc import Sequence
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from simopt_rs.modeling._libraries import Trait, having, package_of

_MAJOR_VERSION = int(pd.__version__.partition(".")[0])
_OWNERS, _METHODS = (pd.DataFrame, pd.Series), (MethodType, BuiltinMethodType)
_WRITERS = {"update", "isetitem", "insert", "pop", "shuffle", "put", "at", "setitem", "delitem", "setattr"}
_WRITERS |= {f"i{name}" for name in "add sub mul truediv floordiv mod pow and or xor".split()}
_KNOWN_PACKAGES = having(Trait.NAMED_WRITES)


def copies_on_write() -> bool:
    """Before pandas 3, only on request."""
    return _MAJOR_VERSION >= 3 or (_MAJOR_VERSION == 2 and pd.options.mode.copy_on_write is True)


def may_write(callee: Any, method: str | None, keywords: Sequence[str], count: int) -> bool:
    """Whether a call with `count` arguments may change one of them, or the method's owner."""
    if "inplace" in keywords or "out" in keywords:
        return True
    if isinstance(callee, np.ufunc) and method is None:
        return count - len(keywords) > callee.nin
    module = getattr(type(callee) if method else callee, "__module__", None) or type(callee).__module__
    name = method or getattr(callee, "__name__", "")
    return name.strip("_") in _WRITERS or package_of(module) not in _KNOWN_PACKAGES


def owner_of(target: Any) -> Any:
    """The frame or the series behind a bound method or an indexer."""
    if type(target) in _METHODS:
        target = target.__self__
    return target if isinstance(target, _OWNERS) else target.obj


def is_shared(owner: Any, column: str | None) -> bool:
    """Of one column if that is known, or else of any."""
    if not copies_on_write():
        return False
    blocks = owner._mgr.blocks
    if not any(block.refs.has_reference() for block in blocks):
        return False
    if column is not None and owner.ndim == 2 and type(owner.columns) is pd.Index and column in owner.columns:
        if type(position := owner.columns.get_loc(column)) is int:
            return bool(blocks[owner._mgr.blknos[position]].refs.has_reference())
    return True
