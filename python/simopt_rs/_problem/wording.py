"""What a reader is shown in the place of a variable's or an output's name: its label and its unit."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from simopt_rs._errors import InputError, InputTypeError

Labels = Mapping[str, str | Sequence[str]]
"""By name. A vector takes one text, or a list with a text for each element."""

_ELEMENT = re.compile(r"(.*)\[(\d+)\]", re.DOTALL)


def checked_wording(labels: Any, units: Any) -> tuple[dict[str, str], dict[str, str]]:
    """The checked labels and units. A vector's list of labels becomes an entry for each element."""
    for role, given, example in (("labels", labels, "Mean wait"), ("units", units, "min")):
        if not isinstance(given, Mapping | None) or not all(isinstance(name, str) for name in given or ()):
            raise InputTypeError(f'{role} must be a dict such as {{"wait": "{example}"}}, not {given!r}.')
    flat: dict[str, str] = {}
    for name, label in (labels or {}).items():
        if isinstance(label, list | tuple) and all(isinstance(each, str) for each in label):
            flat |= {f"{name}[{at}]": f"{name}, {each}" for at, each in enumerate(label)}
        elif isinstance(label, str) and label.strip():
            flat[name] = label
        else:
            raise InputTypeError(f"The label of {name} must be text, or for a vector a list of texts, not {label!r}.")
    for name, unit in (units or {}).items():
        if not isinstance(unit, str):
            raise InputTypeError(f"The unit of {name} must be text, not {unit!r}.")
    wording, owners = Wording(flat, units or {}), dict[str, str]()
    for name in flat:
        if (other := owners.setdefault(wording.of(name), name)) != name:
            raise InputError(f"{other} and {name} have the same label, {flat[name]!r}.")
    return flat, dict(units or {})


def in_case(output: str, case: str) -> str:
    """The name of an output, or of a vector's element, under one of a problem's cases."""
    parts = _ELEMENT.fullmatch(output)
    return f"{parts[1]} in {case}[{parts[2]}]" if parts else f"{output} in {case}"


class Wording:
    def __init__(self, labels: Mapping[str, str], units: Mapping[str, str]) -> None:
        self._labels, self._units = labels, units
        self._with_elements = {parts[1] for name in labels if (parts := _ELEMENT.fullmatch(name))}

    def names_elements(self, vector: str) -> bool:
        return vector in self._with_elements

    def _knows(self, name: str) -> bool:
        return name in self._labels or name in self._units or name in self._with_elements

    def of(self, name: str) -> str:
        parts = _ELEMENT.fullmatch(name)
        vector, element = (parts[1], f"[{parts[2]}]") if parts else (name, "")
        if name in self._labels or name in self._units:
            unit = self._units.get(name, self._units.get(vector))
            return self._labels.get(name, name) + (f" ({unit})" if unit else "")
        if parts and (vector in self._labels or vector in self._units):
            return self.of(vector) + element
        for found in re.finditer(" in ", vector):
            if self._knows(output := vector[: found.start()]):
                return in_case(self.of(output + element), vector[found.end() :])
        return name
