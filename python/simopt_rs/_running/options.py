"""The options that every study takes, defined once."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypedDict, TypeVar

from simopt_rs._errors import InputTypeError, unknown_name
from simopt_rs._files.text import PathLike

_P = ParamSpec("_P")
_R = TypeVar("_R")


class RunOptions(TypedDict, total=False):
    """How a study's replications are run.

    Args:
        seed: Fixes every draw, on any number of workers. None draws a seed, which the result records.
        engine: "auto", "native" or "simpy".
        workers: Threads or processes. By default one for each core.
        executor: A `concurrent.futures.Executor` or a Dask `Client` to run on.
        timeout: Seconds after which a replication has failed. With one, the model runs in worker processes only.
        checkpoint: A file in which the work is saved every few seconds, and from which it goes on.
        on_error: "raise" stops at a failing replication. "reject" leaves it out and counts it.
        progress: Whether to show it. By default in a terminal or a notebook only.
    """

    seed: int | None
    engine: str
    workers: int | None
    executor: Any
    timeout: float | None
    checkpoint: PathLike | None
    on_error: str
    progress: bool | None


DEFAULTS = RunOptions(
    seed=0, engine="auto", workers=None, executor=None, timeout=None, checkpoint=None, on_error="raise", progress=None
)


def for_runner(options: RunOptions) -> dict[str, Any]:
    """Those that `open_runner` takes as they are."""
    return {name: value for name, value in options.items() if name not in ("seed", "checkpoint", "progress")}


def study(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """For a function that ends in `**options: Unpack[RunOptions]`. It is given every option, and `help` lists them."""
    signature = inspect.signature(function)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for (name, kind), default in zip(RunOptions.__annotations__.items(), DEFAULTS.values(), strict=True)
    ]
    signature = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *added])

    @functools.wraps(function)
    def with_options(*args: Any, **keywords: Any) -> _R:
        for name in keywords.keys() - signature.parameters.keys():
            raise InputTypeError(*unknown_name(f"argument of {function.__name__}:", name, signature.parameters).args)
        return function(*args, **{**DEFAULTS, **keywords})

    described = inspect.cleandoc(RunOptions.__doc__ or "").partition("Args:\n")[2]
    with_options.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nRun options:\n{described}"
    with_options.__signature__ = signature  # type: ignore[attr-defined]
    return with_options
