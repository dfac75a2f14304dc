"""A model, its decisions and what makes one setting better than another."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem.cases import checked_cases, checked_combination
from simopt_rs._problem.checks import flag
from simopt_rs._problem.constraints import Constraint, Quantity
from simopt_rs._problem.layout import CodedPoints, Layout
from simopt_rs._problem.variables import Variable
from simopt_rs._problem.wording import Labels, checked_wording

Objective = str | Callable[[dict[str, float]], float]


@dataclass(frozen=True, eq=False)
class Problem:
    """What to optimize.

    Args:
        model: A `@so.model` function, a callable `f(rng, **variables)` or `so.vectorized(f)`.
            None if you run the replications yourself, through `so.Search`.
        variables: The decisions, by the model's parameter names.
        minimize: An output's name, or a function of the dict of output means.
        maximize: The same, in the other direction. Give one of the two.
        constraints: Any of `so.mean(...) <= limit`, `so.formula(...) <= limit` (or `>=`), and functions of the dict
            of variables that return True where a setting is allowed.
        fixed: Parameters of the model that are not searched.
        start: The setting in use, unless `optimize` is given another. The answer is compared with it.
        common_random_numbers: Whether settings share replication numbers, and so their random streams.
        deterministic: The model has no randomness, so one evaluation of a setting is exact.
        name: A title for reports. By default the model's name.
        cases: Several futures that one setting must serve, each as the parameters in which it differs:
            `{"usual": {}, "peak": {"demand": 1.3}}`. Every limit must hold in every case.
        combine: How the objective is taken over the cases: their "mean", the "worst", or a dict of weights.
        labels: What tables, plots and reports call a variable or an output. A list names a vector's elements.
        units: Likewise their units.
    """

    model: Any
    variables: Mapping[str, Variable]
    _: KW_ONLY
    minimize: Objective | None = None
    maximize: Objective | None = None
    constraints: Sequence[Constraint | Callable[[dict[str, Any]], bool]] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    start: Mapping[str, Any] | None = None
    common_random_numbers: bool = True
    deterministic: bool = False
    name: str = ""
    cases: Mapping[str, Mapping[str, Any]] | None = None
    combine: str | Mapping[str, float] = "mean"
    labels: Labels | None = None
    units: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        runnable = callable(self.model) or any(hasattr(self.model, way) for way in ("_closed_form_runner", "_simpy"))
        if self.model is not None and not runnable and not hasattr(self.model, "function"):
            raise InputTypeError(f"The model must be a function, not {self.model!r}.")
        settle("variables", _checked_variables(self.variables))
        settle("fixed", _checked_fixed(self.fixed, self.variables))
        settle("constraints", _checked_constraints(self.constraints, self.variables))
        settle("cases", checked_cases(self.cases, self.variables))
        settle("combine", checked_combination(self.combine, self.cases))
        checked_wording(self.labels, self.units)
        settle("common_random_numbers", flag("common_random_numbers", self.common_random_numbers))
        settle("deterministic", flag("deterministic", self.deterministic))
        settle("name", str(self.name or getattr(self.model, "name", "") or getattr(self.model, "__name__", "problem")))
        if (self.minimize is None) == (self.maximize is None):
            raise InputError(
                'Give either minimize= or maximize=. A model that returns a number has the output "value".'
            )
        if not isinstance(self.objective, str) and not callable(self.objective):
            raise InputTypeError(f"The objective must be an output's name or a function, not {self.objective!r}.")
        layout = self._layout
        if self.start is not None:
            settle("start", layout.decode(layout.encode(self.start, "start")))
        if hasattr(self.model, "_check_parameters"):
            in_cases = [name for values in (self.cases or {}).values() for name in values]
            self.model._check_parameters(list(dict.fromkeys([*self.variables, *self.fixed, *in_cases])))

    @property
    def objective(self) -> Objective:
        """Whichever of `minimize` and `maximize` was given."""
        objective = self.minimize if self.maximize is None else self.maximize
        assert objective is not None
        return objective

    @property
    def maximizing(self) -> bool:
        return self.maximize is not None

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.variables)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed. A new `minimize` or `maximize` takes the place of either."""
        if changes.keys() & {"minimize", "maximize"}:
            changes = {"minimize": None, "maximize": None, **changes}
        return replace(self, **changes)

    def _points(self, settings: Iterable[Mapping[str, Any]]) -> CodedPoints:
        """Settings, checked against the variables, in the form that runners take."""
        rows = [self._layout.encode(setting) for setting in settings]
        return CodedPoints(self._layout, np.array(rows, dtype=np.float64).reshape(len(rows), self._layout.width))

    def _advice(self, x: dict[str, Any]) -> dict[str, Any]:
        """A setting without its idle variables."""
        if not self._layout.conditions:
            return x
        idle = self._layout.idle(self._layout.encode({name: x[name] for name in x if name in self.variables}))
        return {name: value for name, value in x.items() if name not in idle}

    def _wording(self) -> dict[str, Any]:
        """The fields `wording` and `units` of a result."""
        return dict(zip(("wording", "units"), checked_wording(self.labels, self.units), strict=True))

    def _options(self) -> list[Any]:
        """The options and items that its variables choose from."""
        return [
            option
            for each in self.variables.values()
            for option in getattr(each, "options", getattr(each, "items", ()))
        ]

    def _constraints_on(self, on: str) -> list[Constraint]:
        """The constraints on "means", or those on "variables"."""
        return [each for each in self.constraints if isinstance(each, Constraint) and each.on == on]


def _checked_variables(variables: Any) -> dict[str, Variable]:
    if not isinstance(variables, Mapping):
        raise InputTypeError(f'variables must be a dict such as {{"x": so.Real(0, 1)}}, not {variables!r}.')
    if not variables:
        raise InputError("A problem needs at least one variable.")
    for name, variable in variables.items():
        if not isinstance(name, str):
            raise InputTypeError(f"A variable's name must be a string, not {name!r}.")
        if not isinstance(variable, Variable):
            raise InputTypeError(
                f"The variable {name!r} must be a so.Real, Integer, Binary, Choice, Permutation or Subset, "
                f"not {variable!r}. Constants go in fixed=."
            )
    return dict(variables)


def _checked_fixed(fixed: Any, variables: Mapping[str, Variable]) -> dict[str, Any]:
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputTypeError(f"fixed must be a dict of values by parameter name, not {fixed!r}.")
    if both := [name for name in fixed if name in variables]:
        raise InputError(f"{both[0]!r} is both a variable and fixed.")
    return dict(fixed)


def _checked_constraints(constraints: Any, variables: Mapping[str, Variable]) -> tuple[Constraint, ...]:
    if constraints is None:
        return ()
    checked = []
    for constraint in constraints if isinstance(constraints, Iterable) else [constraints]:
        if isinstance(constraint, Quantity):
            raise InputTypeError('A constraint needs a limit, as in so.mean("wait") <= 0.5.')
        if not isinstance(constraint, Constraint):
            if not callable(constraint):
                raise InputTypeError(
                    'A constraint must be like so.mean("wait") <= 0.5, or a function of the dict of variables, '
                    f"not {constraint!r}."
                )
            constraint = Constraint("variables", constraint, "holds")
        subject = constraint.subject
        if constraint.on == "variables" and isinstance(subject, str) and subject not in variables:
            raise unknown_name("variable", subject, variables)
        checked.append(constraint)
    return tuple(checked)
