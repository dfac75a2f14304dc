"""Which settings a study may try, for the checks that come before and after it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_rs._problem.problem import Problem
from simopt_rs._problem.variables import Variable

_GOLDEN = 0.381966


def _ends(variable: Variable) -> list[Any]:
    """Both ends of a range and a point between, each of the options, or else any one value."""
    if extents := variable.extents():
        low, high = np.transpose(extents)
        # Off the centre, and another share for each element, since a model may be symmetric.
        inner = low + (high - low) * ((_GOLDEN * np.arange(1, len(low) + 1)) % 1)
        inner = inner if variable.block()["kind"] == "Real" else np.rint(inner)
        return [variable.decode(codes.tolist()) for codes in (low, inner, high)]
    if options := getattr(variable, "options", None):
        return [variable.decode([code] * variable.width) for code in range(len(options))]
    items = list(getattr(variable, "items", ()))
    return [items[: getattr(variable, "k", None)]]


@dataclass(frozen=True)
class Scope:
    """The given `settings`, or without any, all that a search of the problem may reach."""

    problem: Problem | None = None
    settings: Sequence[Mapping[str, Any]] = ()

    def extremes(self) -> Iterator[Mapping[str, Any]]:
        """For a search, one variable at a time is moved from the start to each of its ends."""
        if self.settings or not self.problem:
            yield from self.settings
            return
        ends = {name: _ends(variable) for name, variable in self.problem.variables.items()}
        usual = {name: values[-1] for name, values in ends.items()} | dict(self.problem.start or {})
        yield from filter(self.admits, ({**usual, name: value} for name, values in ends.items() for value in values))

    def admits(self, x: Mapping[str, Any]) -> bool:
        """Whether it keeps the rules on the variables, which a model may rely on."""
        return not self.problem or not any(rule.violation(x) for rule in self.problem._constraints_on("variables"))

    @property
    def conditional(self) -> list[str]:
        """The variables that are meant to be idle under some choices."""
        variables = self.problem.variables if self.problem else {}
        return [name for name, variable in variables.items() if variable.when]
