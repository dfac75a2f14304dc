"""NAME=VALUE arguments."""

import ast
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from simopt_rs._errors import InputError, SimoptError
from simopt_rs._experiments.sweep import MAX_SCENARIOS
from simopt_rs._problem import Choice, Integer, Real, Variable

_NUMBER = r"\s*([-+]?(?:\d[\d_]*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?|[-+]?inf)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}")


def pairs(texts: Iterable[str]) -> dict[str, Any]:
    return {name: parse(value) for name, value in map(_split, texts)}


def saved_setting(path: str) -> dict[str, Any]:
    from simopt_rs._results.loading import load

    saved = load(path)
    if not hasattr(saved, "x"):
        raise InputError(f"{path} holds no single setting.")
    return dict(saved.x)


def setting_of(texts: Iterable[str]) -> dict[str, Any]:
    """A setting from NAME=VALUE arguments and the files of saved results."""
    x: dict[str, Any] = {}
    for text in texts:
        x |= saved_setting(text) if "=" not in text and Path(text).suffix else pairs([text])
    return x


def named_settings(flag: str, texts: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Settings by name, from arguments like `usual` and `peak: demand=1.3 and speed=2`."""
    found: dict[str, dict[str, Any]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition(":"))
        if not name or "=" in name:
            raise InputError(f"{flag} takes a name and then its values, as in 'peak: demand=1.3', not {text!r}.")
        found[name] = found.get(name, {}) | setting_of(values.split(" and ") if values else ())
    return found


def words(texts: Iterable[str]) -> dict[str, Any]:
    """Labels or units, from NAME=TEXT or for a vector's elements NAME=[TEXT,TEXT]."""
    found = {name: text.strip() for name, text in map(_split, texts)}
    return {
        name: [each.strip() for each in text[1:-1].split(",")] if re.fullmatch(r"\[.*,.*\]", text) else text
        for name, text in found.items()
    }


def variables(texts: Iterable[str]) -> dict[str, Variable]:
    found = {}
    for name, value in map(_split, texts):
        try:
            value, _, condition = value.partition(" when ")
            found[name] = _variable(value, pairs(condition.split(" and ")) if condition else None)
        except SimoptError as error:
            raise InputError(f"--vary {name}: {error}") from None
    return found


def grid(texts: Iterable[str]) -> dict[str, list[Any]]:
    """The values of a sweep: `1..6`, `0.5..2.0:0.25` or `a,b,c`."""
    found = {}
    for name, text in map(_split, texts):
        span, _, step = text.partition(":")
        try:
            if "..." not in span and (bounds := _RANGE.fullmatch(span)):
                found[name] = stepped(parse(bounds[1]), parse(bounds[2]), parse(step) if step else None)
            else:
                found[name] = _options(text) if "," in text or ".." in text else [parse(text)]
        except SimoptError as error:
            raise InputError(f"--vary {name}: {error}") from None
    return found


def stepped(low: Any, high: Any, step: Any) -> list[Any]:
    are_whole = all(isinstance(each, int) for each in (low, high, step or 1))
    if step is None and not are_whole:
        raise InputError("A range of reals needs a step, as in 0.5..2.0:0.25, or step = 0.25 in a study file.")
    variable = (Integer if are_whole else Real)(low, high, step=step or 1)
    steps = variable.block()["high"][0]
    if steps is None or steps >= MAX_SCENARIOS:
        raise InputError(f"From {low} to {high} there are more values than the limit of {MAX_SCENARIOS:,}.")
    return list(variable.column(np.arange(steps + 1)[:, None]).tolist())


def end_points(texts: Iterable[str]) -> dict[str, Any]:
    """The values of assumptions: `3..5`, or a list."""
    found = {}
    for name, text in map(_split, texts):
        bounds = _RANGE.fullmatch(text)
        found[name] = list(map(parse, bounds.groups())) if bounds else parse(text)
        if not isinstance(found[name], list):
            raise InputError(f"--range {name}: Write the ends as 3..5 or the values as 3,4,5, not {text!r}.")
    return found


def _split(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip() or not value.strip():
        raise InputError(f"Expected NAME=VALUE, not {text!r}.")
    return name.strip(), value


def _variable(text: str, when: dict[str, Any] | None) -> Variable:
    if "..." not in text and (bounds := _RANGE.fullmatch(text)):
        whole = not any("." in bound or "e" in bound.lower() for bound in bounds.groups())
        return (Integer if whole else Real)(float(bounds[1]), float(bounds[2]), when=when)
    return Choice(_options(text), when=when)


def _options(text: str) -> list[Any]:
    options = parse(text)
    if not isinstance(options, list) or any(
        isinstance(each, str) and re.search(r"\d\s*\.\.", each) for each in options
    ):
        raise InputError(f"Write integers as 1..6, reals as 0.5..2.0 and choices as a,b,c, not {text!r}.")
    return options


def parse(text: str) -> Any:
    """A value written as JSON or as Python. Words need no quotes, and lists no brackets."""
    text = text.strip()
    for reader in (json.loads, ast.literal_eval):
        try:
            value = reader(text)
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            continue
        return list(value) if isinstance(value, tuple) else value
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    if ("," in inner or inner != text) and "[" not in inner:
        return [parse(item) for item in inner.split(",")]
    return text
