"""Which objects of Python, SimPy and NumPy the native engine has, and what to advise for the others."""

import collections
import collections.abc
import dataclasses
import functools
import importlib
import inspect
import random
import sys
import threading
import types
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import simpy
from simpy.resources.resource import Preempted

from simopt_rs import _core
from simopt_rs._errors import InputError
from simopt_rs.modeling._compiler import prelude
from simopt_rs.modeling._compiler.image import Refusal
from simopt_rs.modeling._origins import is_standard
from simopt_rs.modeling._seeding import bystanders


class Builtin(NamedTuple):
    """A function or a type that the interpreter has in Rust."""

    name: str


_waiting: dict[str, list[tuple[str, object, bool]]] = {}
"""The registered translations whose modules have yet to be imported. A model that uses one has imported it."""
_translations: dict[int, tuple[object, object, bool]] = {}
"""By the id of the original, which is kept so that the id stays its own."""


def _register(entries: Iterable[tuple[object, str, bool]]) -> None:
    for translation, path, needs_plain_numpy in entries:
        module, _, name = path.rpartition(".")
        _waiting.setdefault(module, []).append((name, translation, needs_plain_numpy))


_register((Builtin(name), path, needs_plain_numpy) for name, path, needs_plain_numpy in _core.builtins() if path)
_register(prelude.REGISTERED)

INTRINSICS = {
    "_so_hash": hash,
    "_so_same_class": Builtin("SameClass"),
    "_so_object": object,
    "_so_make_tuple": Builtin("MakeTuple"),
}
"""Names for generated code, which a user's module cannot shadow."""

UNSUPPORTED_METHODS = frozenset(
    f"__{name}__"
    for name in "new del getattr getattribute setattr delattr get set delete set_name init_subclass index int float "
    "abs round trunc floor ceil divmod rdivmod reversed copy subclasshook".split()
)
"""Special methods that the interpreter would not call, so that a class with one would behave differently."""

_LARGE_LIBRARIES = frozenset(
    "numpy scipy pandas polars matplotlib seaborn plotly sklearn networkx torch jax numba sympy simpy tqdm rich "
    "pydantic pydantic_core".split()
)
_NEVER_FOREIGN = frozenset(
    "simpy random gc inspect threading thread multiprocessing concurrent asyncio signal atexit traceback importlib "
    "runpy pdb unittest tkinter simopt_rs builtins.eval builtins.exec builtins.globals builtins.locals builtins.vars "
    "builtins.dir builtins.id builtins.breakpoint builtins.__import__ builtins.delattr sys._getframe sys.exc_info "
    "sys.exception sys.setrecursionlimit sys.settrace sys.getsizeof contextlib.redirect_stdout "
    "weakref weakrefset sys.getrefcount".split()
)
"""These would look at the interpreter's frames or objects, or share state with it, and find CPython's instead."""
_WITHOUT_EFFECT = frozenset(
    "numpy scipy pandas networkx math cmath statistics itertools collections heapq bisect operator copy datetime time "
    "calendar decimal fractions re string textwrap json logging warnings builtins".split()
)
"""A model may call these. If the engine gives up, a replication runs twice, which other libraries could show."""
_SELF_CONTAINED = frozenset("numpy scipy pandas logging datetime decimal fractions re".split())
"""A model may capture their objects, which hold none of its own."""
_ADVICE = {
    "random": "Draw from env.stream(name), or call the functions of the random module.",
    "simpy": "Create SimPy's objects inside the model function, with the methods of `env`.",
    "itertools": "Create the iterator inside the model function, or write the loop out.",
}


RESOURCES = (
    simpy.Resource,
    simpy.PriorityResource,
    simpy.PreemptiveResource,
    simpy.Container,
    simpy.Store,
    simpy.PriorityStore,
    simpy.FilterStore,
)
"""The SimPy classes that a model may derive from."""
_METHODS = (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType)
_OURS_IN_CPYTHON = tuple(
    f"simopt_rs.{name}"
    for name in ("modeling._seeding", "modeling._foreign", "modeling._compiler.outside", "scripting._surroundings")
)


def known_classes() -> list[type]:
    """The classes that the interpreter makes instances of."""
    return [
        *(AttributeError, IndexError, KeyError, NameError, OverflowError, RecursionError, RuntimeError, StopIteration),
        *(TypeError, UnboundLocalError, ValueError, ZeroDivisionError),
        *(dataclasses.FrozenInstanceError, simpy.Interrupt, Preempted, InputError),
        *(simpy.core.EmptySchedule, simpy.core.StopSimulation),
        *([importlib.import_module("statistics").StatisticsError] if "statistics" in sys.modules else []),
    ]


def translate(value: object, has_plain_numpy: bool = False) -> object:
    """The built-in or the function of the prelude that stands for a value, or else the value."""
    value = bystanders.ORIGINALS.get(id(value), value)
    if type(value) is functools.partial:
        return prelude.partial(value.func, *value.args, **value.keywords)
    for module in [module for module in _waiting if module in sys.modules]:
        if is_standard(module) or module not in sys.stdlib_module_names:  # A user's file may have taken the name.
            for name, translation, needs_plain_numpy in _waiting.get(module, ()):
                if original := getattr(importlib.import_module(module), name, None):
                    _translations[id(original)] = original, translation, needs_plain_numpy
            _waiting.pop(module, None)
    _, translation, needs_plain_numpy = _translations.get(id(value), (value, value, False))
    return value if needs_plain_numpy and not has_plain_numpy else translation


def is_compiled(definition: FunctionType | type) -> bool:
    """Whether a function or a class is taken from its source: the user's are, and a few small ones of libraries."""
    module, name = definition.__module__ or "", definition.__qualname__
    if isinstance(definition, type) and _is_written_in_c(definition):
        return False
    if is_standard(module):
        is_distribution = module == "random" and name.startswith("Random.")
        return (
            is_distribution
            or (module, name) == ("statistics", "median")
            or (module == "functools" and "_from_" in name)
        )
    if module.partition(".")[0] in _LARGE_LIBRARIES:
        return module == "simpy.util" or name.partition(".")[0] in ("PriorityItem", "Preempted")
    return True


def is_compiled_module(module: str) -> bool:
    return not is_standard(module) and module.partition(".")[0] not in _LARGE_LIBRARIES


def is_foreign(value: Any, in_script: bool) -> bool:
    """Whether an object that is not plain data stays in CPython."""
    owner = getattr(value, "__self__", None) if isinstance(value, _METHODS) else None
    if owner is not None and not isinstance(owner, ModuleType):
        return is_foreign(owner, in_script) and (
            in_script or not isinstance(owner, list | dict | set | collections.deque)
        )
    is_definition = isinstance(value, (type, ModuleType, FunctionType, *_METHODS)) or inspect.isroutine(value)
    origin = value if is_definition else type(value)
    module = (
        value.__name__
        if isinstance(value, ModuleType)
        else getattr(origin, "__module__", None) or type(value).__module__
    )
    package = module.partition(".")[0].lstrip("_")
    if in_script and (value is threading.Lock or value is threading.RLock):
        return True
    if module.startswith(_OURS_IN_CPYTHON) or (isinstance(value, random.Random) and value is not random._inst):
        return True
    if package in _NEVER_FOREIGN or f"{package}.{getattr(origin, '__name__', '')}" in _NEVER_FOREIGN:
        return False
    if isinstance(origin, type) and issubclass(origin, BaseException) or module == "__main__":
        return False
    if in_script:
        return is_compiled_module(module) or not isinstance(origin, FunctionType) or not is_compiled(origin)
    if is_compiled_module(module) or value is input or isinstance(value, np.vectorize):
        return False
    if is_definition:
        return package in _WITHOUT_EFFECT and not (isinstance(origin, FunctionType) and is_compiled(origin))
    return package in _SELF_CONTAINED or isinstance(value, bytes | complex | types.EllipsisType)


def is_of_pandas(value: Any) -> bool:
    """Such objects may tell how long others live: pandas copies on write only while a view is alive."""
    names = (
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", ""),
        type(value).__module__,
    )
    return any(isinstance(name, str) and name.partition(".")[0] == "pandas" for name in names)


def _is_written_in_c(cls: type) -> bool:
    """A class statement gives a class none of these."""
    wrappers = (types.WrapperDescriptorType, types.MethodDescriptorType, types.BuiltinFunctionType)
    return any(
        isinstance(member, wrappers) and getattr(member, "__objclass__", getattr(member, "__self__", 0)) is cls
        for member in vars(cls).values()
    )


def refusal_for(value: Any) -> Refusal:
    if isinstance(value, ModuleType):
        return Refusal(
            f"the module {value.__name__} as a value, or a write to it", "Keep state inside the model function."
        )
    if isinstance(value, simpy.Environment):
        return Refusal("an environment that is left over from outside the model", _ADVICE["simpy"])
    owner = getattr(value, "__self__", None)
    is_named = callable(value) and isinstance(getattr(value, "__name__", None), str)
    origin = (
        value if is_named and (owner is None or isinstance(owner, ModuleType)) else type(owner if is_named else value)
    )
    module = getattr(origin, "__module__", None) or type(value).__module__
    public = ".".join(part for part in module.lstrip("_").split(".")[:2] if not part.startswith("_"))
    advice = _ADVICE.get(public) or _ADVICE.get(public.partition(".")[0], "")
    prefix = "" if module in ("builtins", "__main__") else f"{public}."
    if is_named:
        return Refusal(prefix + value.__name__, advice)
    return Refusal(f"an object of type {prefix}{type(value).__name__} that was made outside the model", advice)
