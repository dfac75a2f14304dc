"""A copy of a result in which names have become labels, so that no table, plot or sentence need know of them."""

import copy
import dataclasses
import re
from typing import Any, TypeVar

from simopt_rs._problem.wording import Wording
from simopt_rs._results.records import TrialTable
from simopt_rs._statistics.estimates import Estimate

_T = TypeVar("_T")

_HOLDING_NAMES = ("objective", "objectives", "axes", "input", "undetermined", "at_bounds")
_HOLDING_LIMITS = ("limits", "text")
"""Fields whose text, or list of texts, is reworded. The keys of dicts always are."""
_LIMIT = re.compile(r"(mean\()?(.*?)(?(1)\)) (<=|>=|==) (\S+)", re.DOTALL)


def relabelled(value: _T, wording: Wording) -> _T:
    result: _T = _relabelled(value, wording)
    return result


def _relabelled(value: Any, wording: Wording) -> Any:
    if isinstance(value, dict):
        return dict(entry for name, item in value.items() for entry in _entries(name, item, wording))
    if isinstance(value, TrialTable):
        return TrialTable(lambda: {wording.of(name): column for name, column in value.columns.items()})
    if type(value) is list:
        return [_relabelled(item, wording) for item in value]
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(_relabelled(item, wording) for item in value)
    if not dataclasses.is_dataclass(value) or isinstance(value, Estimate | type) or not _is_ours(value):
        return value
    other = copy.copy(value)
    for field in dataclasses.fields(value):
        object.__setattr__(other, field.name, _field(getattr(value, field.name), field.name, wording))
    return other


def _is_ours(value: object) -> bool:
    """Whether a dataclass is part of a result, and not a user's value in a setting."""
    return type(value).__module__.startswith(__package__)


def _entries(name: Any, item: Any, wording: Wording) -> list[tuple[Any, Any]]:
    if not isinstance(name, str):
        return [(name, item)]
    if wording.names_elements(name) and (type(item) is list or getattr(item, "ndim", 0) == 2):
        elements = item if type(item) is list else item.T
        return [(wording.of(f"{name}[{at}]"), each) for at, each in enumerate(elements)]
    return [(wording.of(name), _relabelled(item, wording))]


def _field(value: Any, name: str, wording: Wording) -> Any:
    if name == "label":  # That of a grid's scenario lists its values.
        return re.sub(r"(^|, )([^,=]+)=", lambda found: f"{found[1]}{wording.of(found[2])}=", value)
    if name not in _HOLDING_NAMES + _HOLDING_LIMITS or value is None:
        return _relabelled(value, wording)
    if isinstance(value, list):
        return [_field(each, name, wording) for each in value]
    if name in _HOLDING_NAMES:
        return wording.of(value)
    if not (parts := _LIMIT.fullmatch(value)):
        return value
    subject = wording.of(parts[2])
    return f"{f'mean({subject})' if parts[1] else subject} {parts[3]} {parts[4]}"
