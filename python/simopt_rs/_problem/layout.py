"""Between settings by name and the rows of codes that solvers work on."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem.checks import MAX_DIMENSIONS
from simopt_rs._problem.conditions import conditions
from simopt_rs._problem.variables import Variable

_PACKED = np.dtype(np.uint64)


class Layout:
    """Where each variable's codes lie in a row."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.parts: list[tuple[str, Variable, slice]] = []
        self.width = 0
        for name, variable in variables.items():
            self.parts.append((name, variable, slice(self.width, self.width + variable.width)))
            self.width += variable.width
        if self.width > MAX_DIMENSIONS:
            raise InputError(f"The variables have {self.width:,} dimensions in all; the limit is {MAX_DIMENSIONS:,}.")
        self._spans = {name: span for name, _, span in self.parts}
        self.conditions = conditions(variables, self._spans)

    @cached_property
    def resting(self) -> list[float]:
        return [code for _, variable, _ in self.parts for code in variable.resting()]

    def idle(self, codes: list[float]) -> set[str]:
        return {name for name, axis, options in self.conditions if codes[axis] not in options}

    def settled(self, codes: list[float]) -> list[float]:
        """The codes with every idle variable at its resting value."""
        codes = list(codes)
        for name in self.idle(codes):
            codes[self._spans[name]] = self.resting[self._spans[name]]
        return codes

    def settled_rows(self, codes: NDArray[Any]) -> NDArray[Any]:
        settled = codes.copy() if self.conditions else codes
        for name, axis, options in self.conditions:
            settled[~np.isin(codes[:, axis], options), self._spans[name]] = self.resting[self._spans[name]]
        return settled

    def described_conditions(self) -> list[dict[str, Any]]:
        """The variables' conditions, as the Rust solvers read them."""
        return [
            {"axis": axis, "codes": codes, "from": self._spans[name].start, "resting": self.resting[self._spans[name]]}
            for name, axis, codes in self.conditions
        ]

    def decode(self, codes: list[float]) -> dict[str, Any]:
        """The setting that a model receives."""
        codes = self.settled(codes) if self.conditions else codes
        setting = {}
        for name, variable, span in self.parts:
            setting[name] = variable.decode(codes[span])
        return setting

    def advice(self, codes: list[float]) -> dict[str, Any]:
        """The setting that a result shows, which has no idle variable."""
        idle = self.idle(codes)
        return {name: value for name, value in self.decode(codes).items() if name not in idle}

    def advice_rows(self, codes: NDArray[np.float64]) -> list[dict[str, Any]]:
        """`advice` for each row of a matrix, worked out a variable at a time."""
        settings: list[dict[str, Any]] = [{} for _ in range(len(codes))]
        for name, variable, span in self.parts:
            for setting, value in zip(settings, variable.column(codes[:, span]).tolist(), strict=True):
                setting[name] = value
        for name, axis, options in self.conditions:
            for row in np.flatnonzero(~np.isin(codes[:, axis], options)):
                settings[row].pop(name, None)
        return settings

    def encode(self, setting: Mapping[str, Any], role: str = "The setting") -> list[float]:
        """The codes of a user's setting, which must give a value to every variable that is not idle."""
        if not isinstance(setting, Mapping):
            raise InputTypeError(f"{role} must be a dict of values by variable name, not {setting!r}.")
        names = [name for name, _, _ in self.parts]
        for name in setting.keys() - set(names):
            raise unknown_name("variable", name, names)
        codes = [
            code
            for name, variable, _ in self.parts
            for code in (variable.encode(name, setting[name]) if name in setting else variable.resting())
        ]
        idle = self.idle(codes)
        if missing := [name for name in names if name not in setting and name not in idle]:
            raise InputError(f"{role} has no value for {', '.join(missing)}.")
        return self.settled(codes)


class CodedPoints:
    """Settings as one matrix of codes, decoded on demand. A matrix of uint64 holds 64 binary codes in each."""

    def __init__(self, layout: Layout, matrix: NDArray[Any]) -> None:
        self._layout = layout
        self._matrix = matrix
        self._packed = matrix.dtype == _PACKED

    @property
    def codes(self) -> NDArray[Any]:
        if self._packed:
            octets = self._matrix.astype("<u8", copy=False).view(np.uint8)
            self._matrix = np.unpackbits(octets, axis=1, count=self._layout.width, bitorder="little")
            self._packed = False
        return self._matrix

    def __len__(self) -> int:
        return len(self._matrix)

    def point(self, index: int) -> dict[str, Any]:
        return self._layout.decode(self.codes[index].tolist())

    def columns(self) -> Mapping[str, NDArray[Any]]:
        codes = self._layout.settled_rows(self.codes)
        return {name: variable.column(codes[:, span]) for name, variable, span in self._layout.parts}
