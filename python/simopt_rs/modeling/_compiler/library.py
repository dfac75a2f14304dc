"""Which objects of Python, SimPy and NumPy the native engine has, and what to advise for the others."""

import abc
import bisect
import builtins
import collections
import collections.abc
import copy
import dataclasses
import functools
import heapq
import importlib
import itertools
import math
import numbers
import operator
import random
import sys
import types
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import simpy
from simpy.resources.resource import Preempted

from simopt_rs._errors import InputError
from simopt_rs.modeling._compiler import prelude
from simopt_rs.modeling._compiler.image import Refusal
from simopt_rs.modeling._compiler.source import is_standard
from simopt_rs.modeling._environment import Environment
from simopt_rs.modeling._resource import Resource


class Builtin(NamedTuple):
    """A function or a type that the interpreter has in Rust."""

    name: str


def _named(module: ModuleType, names: str) -> list[tuple[object, object]]:
    def in_rust(name: str) -> str:
        return "".join(part[0].upper() + part[1:] for part in name.split("_"))

    return [(getattr(module, name), Builtin(in_rust(name))) for name in names.split()]


def _written(module: ModuleType, names: str, pattern: str = "{}") -> list[tuple[object, object]]:
    return [(getattr(module, name), getattr(prelude, pattern.format(name))) for name in names.split()]


_TRANSLATIONS: list[tuple[object, object]] = [
    *_named(builtins, "bool int float str list tuple dict set frozenset range object type isinstance issubclass"),
    *_named(
        builtins, "callable getattr setattr hasattr hash repr format print super property staticmethod classmethod"
    ),
    *_named(builtins, "chr ord len iter next enumerate zip reversed any all sum min max sorted abs round pow divmod"),
    *_named(math, "floor ceil trunc isnan isinf isfinite gcd factorial comb fsum sqrt exp expm1 log log2 log10 log1p"),
    *_named(math, "sin cos tan asin acos atan sinh cosh tanh fabs degrees radians atan2 fmod copysign"),
    *_named(math, "hypot"),
    *_named(collections, "deque defaultdict Counter"),
    *_named(collections.abc, "Sequence"),
    *_named(numbers, "Real Integral"),
    *_named(operator, "index"),
    *_named(heapq, "heappush heappop heapify"),
    *_named(bisect, "bisect_left bisect_right"),
    *_named(random, "random getrandbits seed"),
    *_named(simpy, "Environment Event Timeout Process AllOf AnyOf Container Store PriorityStore FilterStore"),
    *_named(simpy, "Resource PriorityResource PreemptiveResource"),
    (type(None), Builtin("NoneType")),
    (numbers.Number, Builtin("Real")),
    (math.pow, Builtin("MathPow")),
    (copy.copy, Builtin("ShallowCopy")),
    (np.array, Builtin("NumpyArray")),
    (np.sum, Builtin("NumpySum")),
    (np.mean, Builtin("NumpyMean")),
    (Environment, Builtin("Environment")),
    (Resource, Builtin("MonitoredResource")),
    *_written(builtins, "map filter", "{}_"),
    *_written(itertools, "count repeat cycle chain accumulate islice pairwise product"),
    *_written(operator, "itemgetter attrgetter"),
    *_written(dataclasses, "replace asdict"),
    *_written(math, "isclose prod dist"),
    *_written(functools, "reduce"),
    *_written(np, "var std min max argmin argmax median quantile percentile sqrt ceil floor", "numpy_{}"),
    (functools.partial, prelude.Partial),
    (abc.abstractmethod, prelude.identity),
]
_BY_IDENTITY = {id(pair[0]): pair for pair in _TRANSLATIONS}
"""Keeping each original also keeps its id from being used again."""

_ONCE_LOADED: dict[str, Callable[[Any], list[tuple[object, object]]]] = {
    "statistics": lambda module: [*_named(module, "mean variance pvariance stdev pstdev"), *_written(module, "fmean")],
    "numpy.random": lambda module: [(module.seed, Builtin("NumpySeed"))],
}
"""These take as long to import as a model to compile. A model that uses one has imported it."""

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
    "abs round trunc floor ceil divmod rdivmod reversed copy".split()
)
"""Special methods that the interpreter would not call, so that a class with one would behave differently."""

_LARGE_LIBRARIES = frozenset(
    "numpy scipy pandas polars matplotlib seaborn plotly sklearn networkx torch jax numba sympy simpy tqdm rich".split()
)
_ADVICE = {
    "numpy.random": "Draw from env.stream(name), which has the methods of numpy.random.Generator.",
    "scipy.stats": "Draw from env.stream(name), or from so.Empirical.",
    "random": "Draw from env.stream(name), or call the functions of the random module.",
    "numpy": "Use the math module and lists, or compute the result outside the model.",
    "pandas": "Convert the data to lists or dicts outside the model.",
    "logging": "Remove the call, or use print.",
    "simpy": "Create SimPy's objects inside the model function, with the methods of `env`.",
    "itertools": "Create the iterator inside the model function, or write the loop out.",
}


def known_classes() -> list[type]:
    """The classes that the interpreter makes instances of."""
    return [
        *(AttributeError, IndexError, KeyError, NameError, OverflowError, RecursionError, RuntimeError, StopIteration),
        *(TypeError, UnboundLocalError, ValueError, ZeroDivisionError),
        *(dataclasses.FrozenInstanceError, simpy.Interrupt, Preempted, InputError),
        *([importlib.import_module("statistics").StatisticsError] if "statistics" in sys.modules else []),
    ]


def translate(value: object) -> object:
    """The built-in or the function of the prelude that stands for a value, or else the value."""
    if type(value) is functools.partial:
        return prelude.Partial(value.func, *value.args, **value.keywords)
    for name, entries in list(_ONCE_LOADED.items()):
        if name in sys.modules:
            _BY_IDENTITY.update({id(pair[0]): pair for pair in entries(importlib.import_module(name))})
            _ONCE_LOADED.pop(name, None)
    return _BY_IDENTITY.get(id(value), (value, value))[1]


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
