"""Tells whether a model draws the same random numbers in two replications, by watching the lines that draw."""

import contextlib
import functools
import linecache
import random
import re
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

import numpy as np

from simopt_rs import _core
from simopt_rs.modeling._compiler.policy import is_compiled_module
from simopt_rs.modeling._limits import Place
from simopt_rs.modeling._state.uses import names_in

_NAMES = frozenset(
    "random rand randn randint randrange integers random_sample uniform choice choices shuffle permutation sample rvs "
    "expovariate exponential standard_exponential gauss normal normalvariate standard_normal lognormal lognormvariate "
    "triangular gamma gammavariate beta betavariate weibull weibullvariate poisson binomial geometric".split()
)
_DRAW = re.compile(rf"([A-Za-z_][\w.]*\.|\)\.)?\b({'|'.join(_NAMES)})\s*\(")
_MOST_DRAWS = 1000
"""After so many the model runs on unwatched."""

Draws = dict[Place, str | None]
"""For each line that drew, the state of its generator before the first draw, if that could be found."""


def may_draw_by_itself(function: Any) -> bool:
    """Whether a plain model ignores the generator that it is given, and it or a helper beside it names a draw."""
    if not isinstance(function, FunctionType) or not (code := function.__code__).co_argcount:
        return False
    import dis

    given = code.co_varnames[0]
    read = (each.argval for each in dis.get_instructions(code) if each.opname.startswith("LOAD_FAST"))
    if given in code.co_cellvars or any(given == each or (type(each) is tuple and given in each) for each in read):
        return False
    helpers = [each for name in names_in(code) if isinstance(each := function.__globals__.get(name), FunctionType)]
    return any(not _NAMES.isdisjoint(names_in(each.__code__)) for each in (function, *helpers))


@contextlib.contextmanager
def watching() -> Iterator[Draws]:
    draws: Draws = {}
    count = 0

    def on_line(frame: FrameType, event: str, _: object) -> Callable[..., Any]:
        nonlocal count
        code = frame.f_code
        if event == "line" and (callees := _callees(linecache.getline(code.co_filename, frame.f_lineno))):
            if (place := Place(code.co_name, code.co_filename, frame.f_lineno)) not in draws:
                with contextlib.suppress(LookupError):
                    draws[place] = _state_behind(callees, frame)
            if (count := count + 1) > _MOST_DRAWS:
                sys.settrace(None)
        return on_line

    def on_call(frame: FrameType, *_: object) -> Callable[..., Any] | None:
        return on_line if _may_draw(frame.f_code, str(frame.f_globals.get("__name__"))) else None

    earlier = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield draws
    finally:
        sys.settrace(earlier)


@functools.lru_cache(maxsize=4096)
def _may_draw(code: CodeType, module: str) -> bool:
    is_models = is_compiled_module(module) and not module.startswith("simopt_rs")
    return is_models and not _NAMES.isdisjoint(code.co_names)


@functools.lru_cache(maxsize=4096)
def _callees(line: str) -> tuple[str, ...]:
    return tuple("".join(found) for found in _DRAW.findall(line.partition("#")[0]))


def _state_behind(callees: tuple[str, ...], frame: FrameType) -> str | None:
    """It raises LookupError if the calls only have the names of draws, as `math.gamma` has."""
    for callee in callees:
        root, *parts = callee.split(".")
        if not root.isidentifier():  # Something that the line itself makes, as in `default_rng(1).normal()`.
            return None
        chain = [frame.f_locals.get(root, frame.f_globals.get(root))]
        for part in parts:
            chain.append(getattr(chain[-1], part, None))
        owner = getattr(chain[-1], "__wrapped__", chain[-1])
        owner = getattr(owner, "__self__", None) or chain[-2 if parts else -1]
        if isinstance(owner, ModuleType) and owner.__name__.startswith("numpy.random"):
            owner = np.random.mtrand._rand
        if callee.endswith("rvs"):  # Its generator may be an argument.
            return None
        if (state := _state_of(owner)) is not None:
            return state
    raise LookupError


def _state_of(owner: Any) -> str | None:
    if isinstance(owner, _core.Stream | random.SystemRandom):
        return repr(random.SystemRandom().random())  # No two replications share one of those.
    if isinstance(owner, random.Random):
        return repr(owner.getstate())
    if isinstance(owner, np.random.RandomState | np.random.Generator):
        state = owner.bit_generator.state if isinstance(owner, np.random.Generator) else owner.get_state(legacy=False)
        with np.printoptions(threshold=sys.maxsize):
            return repr(state)
    return None
