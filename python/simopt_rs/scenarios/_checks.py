"""Checks of a scenario's data, so that a mistake is named before anything runs."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import simopt_rs as so

_Record = TypeVar("_Record")


class Each(list[Any]):
    """Marks a list whose items are to be checked. Any other list is a mistake where a number is due."""


def _require(values: Mapping[str, Any], kind: type, allowed: Callable[[Any], bool], wording: str) -> None:
    for name, value in values.items():
        several = isinstance(value, Each)
        for each in value if several else [value]:
            if isinstance(each, bool) or not isinstance(each, kind) or not allowed(each):
                raise so.InputError(f"{'Each of ' if several else ''}{name} must be {wording}, not {each!r}.")


def positive(**values: Any) -> None:
    _require(values, Real, lambda value: 0 < value < math.inf, "a number above 0")


def not_negative(**values: Any) -> None:
    _require(values, Real, lambda value: 0 <= value < math.inf, "a number, 0 or more")


def whole(least: int, most: int, /, **values: Any) -> None:
    _require(values, Integral, lambda value: least <= value <= most, f"a whole number from {least} to {most:,}")


def listed(name: str, values: Any, length: int | None = None) -> list[Any]:
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else []
    if not items or length not in (None, len(items)):
        raise so.InputError(f"{name} must be a list of {length or 'one or more'} values, not {values!r}.")
    return items


def records(name: str, rows: Any, kind: Callable[..., _Record]) -> list[_Record]:
    """Named tuples from rows that are tuples, or dicts by field name."""
    try:
        return [kind(**row) if isinstance(row, Mapping) else kind(*row) for row in listed(name, rows)]
    except TypeError:
        raise so.InputError(f"Each of {name} must have the fields {', '.join(vars(kind)['_fields'])}.") from None
