"""The settings of a problem that a model's own validation is likeliest to reject."""

from collections.abc import Iterator
from typing import Any

from simopt_rs._problem.problem import Problem
from simopt_rs._problem.variables import Variable


def _ends(variable: Variable) -> list[Any]:
    """Both ends of a range, each of the options, or else any one value."""
    if extents := variable.extents():
        return [variable.decode(list(codes)) for codes in zip(*extents, strict=True)]
    if options := getattr(variable, "options", None):
        return [variable.decode([code] * variable.width) for code in range(len(options))]
    items = list(getattr(variable, "items", ()))
    return [items[: getattr(variable, "k", None)]]


def extremes(problem: Problem) -> Iterator[dict[str, Any]]:
    """One variable at a time is moved from the start. Those that a search would not simulate are left out."""
    ends = {name: _ends(variable) for name, variable in problem.variables.items()}
    usual = problem.start or {name: values[-1] for name, values in ends.items()}
    rules = problem._constraints_on("variables")
    settings = ({**usual, name: value} for name, values in ends.items() for value in values)
    yield from (x for x in settings if not any(rule.violation(x) for rule in rules))
