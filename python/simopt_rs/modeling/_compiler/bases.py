"""The classes that stand for Python's and SimPy's own as bases.

For a type that the interpreter has in Rust, an instance holds a value of that type, and the members of this class
forward to it. rust/vm/src/types/inheritance.rs is the other half. Bases that are written in Python are compiled.
"""

import abc
import collections
import contextlib
import functools
import inspect
import typing
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import simpy

from simopt_rs.modeling._compiler.prelude import refuse
from simopt_rs.modeling._compiler.records import Generated

RESOURCES = (
    *(simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource),
    *(simpy.Container, simpy.Store, simpy.PriorityStore, simpy.FilterStore),
)
_SIMPYS = (simpy.Environment, simpy.Event, *RESOURCES)
_MUTABLE, _IMMUTABLE = (list, dict, set, collections.deque), (int, float, str)
BUILT_IN = (*_MUTABLE, *_IMMUTABLE, *_SIMPYS)
EMPTY = (object, abc.ABC, typing.Generic, typing.Protocol)
"""These give an instance nothing."""
_IN_PYTHON = (collections.UserDict, collections.UserList, contextlib.AbstractContextManager)

_NEW = "def __new__(cls, /, *args, **keywords): return _so_build_on(_so_new(cls), _so_base({}))"
_INIT = "def __init__(self, /, *args, **keywords): {}"
_ARGUMENTS = "*args, **keywords"


@dataclass(frozen=True)
class Base:
    cls: type


@dataclass(frozen=True)
class Forward:
    name: str
    is_method: bool


def is_written_in_python(cls: object) -> bool:
    """Whether it is one of the standard library's bases that are compiled."""
    return isinstance(cls, type) and (cls in _IN_PYTHON or cls.__module__ == "collections.abc")


def _copy_of_deque(*_: object) -> None:
    refuse("a copy of an instance of a subclass of deque")


@functools.cache
def members_of(cls: type) -> dict[str, Any]:
    """Of the class that stands for one of `BUILT_IN`."""
    probe = cls(simpy.Environment()) if cls in _SIMPYS[1:] else cls()
    members: dict[str, Any] = {"__built_on__": cls}
    for name in dir(probe):
        if not name.startswith("__"):
            member = inspect.getattr_static(cls, name, None)
            is_method = isinstance(member, FunctionType | simpy.core.BoundClass) or inspect.isroutine(member)
            members[name] = Forward(name, is_method)
    texts = {"__init__": _INIT.format(f"_so_build_on(self, _so_base({_ARGUMENTS}))")}
    if cls is simpy.Event:
        texts["__init__"] = "def __init__(self, env): _so_build_on(self, _so_base(env))"
    elif cls is dict:
        texts["__init__"] = _INIT.format(f"_so_base.update(self, {_ARGUMENTS})")
    if cls is collections.deque:  # These call the class.
        members |= dict.fromkeys(("copy", "__add__", "__mul__", "__rmul__"), _copy_of_deque)
    if cls in _MUTABLE:
        texts["__new__"], members["__hash__"] = _NEW.format(""), None
    elif cls in _IMMUTABLE:
        texts = {"__new__": _NEW.format(_ARGUMENTS)}
    return members | {name: Generated(text, {"_so_base": cls}) for name, text in texts.items()}
