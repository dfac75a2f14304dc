"""`when=`: a variable that matters only under some options of a choice."""

import graphlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from simopt_rs._errors import InputError, unknown_name
from simopt_rs._problem.variables import Binary, Choice, Variable


class Condition(NamedTuple):
    """The variable `name` is idle unless the code at `axis` is one of `codes`."""

    name: str
    axis: int
    codes: list[float]


def conditions(variables: Mapping[str, Variable], spans: Mapping[str, slice]) -> list[Condition]:
    """A variable also has the conditions of the choices on which it depends."""
    graph = {name: variable.when for name, variable in variables.items() if variable.when}
    for parent in (parent for when in graph.values() for parent in when if parent not in variables):
        raise unknown_name("variable in when=", parent, variables)
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"when= goes round in a circle: {' -> '.join(error.args[1])}.") from None
    found: list[Condition] = []
    for name in order:
        for parent, options in graph.get(name, {}).items():
            found += [each._replace(name=name) for each in found if each.name == parent]
            found.append(Condition(name, spans[parent].start, _codes(name, parent, variables[parent], options)))
    return found


def _codes(name: str, parent: str, choice: Variable, options: Any) -> list[float]:
    if not isinstance(choice, Choice | Binary) or choice.size is not None:
        raise InputError(f"The when= of {name!r} must name a single so.Choice or so.Binary. {parent!r} is {choice!r}.")
    role = f"In the when= of {name!r}, {parent}"
    try:
        return choice.encode(role, options)
    except InputError:
        if not isinstance(options, list | tuple | set | frozenset) or not options:
            raise
    return sorted(code for option in options for code in choice.encode(role, option))
