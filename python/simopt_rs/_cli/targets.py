"""From a script, a scenario's name, FILE.py:NAME or a study file to what a command works on."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from simopt_rs import scenarios
from simopt_rs._cli import formulas
from simopt_rs._cli.finding import find, is_script
from simopt_rs._cli.request import Request
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem import Choice, Problem, Variable
from simopt_rs._problem.wording import checked_wording
from simopt_rs._running.kinds import kind_of
from simopt_rs.scripting import script

if TYPE_CHECKING:
    from simopt_rs.scripting._script import Script

Factory = Callable[..., Problem]


@dataclass
class Target:
    """A problem or a bare model. `x` holds the values given for its variables, or for a bare model's parameters.

    `unmeasured` is the path of a script that has been given no output yet. `is_from_file` is whether the command
    made the script itself, and `varies_plans` whether it made up the variables from what a sweep or the like changes.
    """

    subject: Any
    x: dict[str, Any] = field(default_factory=dict)
    start: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    factory: Factory | None = None
    factory_values: dict[str, Any] = field(default_factory=dict)
    unmeasured: Path | None = None
    is_from_file: bool = False
    varies_plans: bool = False
    objectives: list[tuple[str, Any]] = field(default_factory=list)
    plans: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)
    units: dict[str, Any] = field(default_factory=dict)

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self.subject.variables if isinstance(self.subject, Problem) else {}

    @property
    def model(self) -> Any:
        return self.subject.model if isinstance(self.subject, Problem) else self.subject

    @property
    def problem(self) -> Problem:
        if not isinstance(self.subject, Problem):
            raise InputError(
                "A search needs a problem: add --vary NAME=LOW..HIGH, and --minimize or --maximize. "
                "A study file or a so.Problem can give them too."
            )
        return self.subject


def resolve(text: str, flags: Request) -> Target:
    if not text.lower().endswith(".toml"):
        return _built(_found(text, Path(), flags), flags, None)
    from simopt_rs._cli import study_file

    path = Path(text)
    study = study_file.read_study(path)
    found = _found(
        study.model, path.parent, Request(reseed=study.reseed, call=study.call, args=study.args).overridden_by(flags)
    )
    try:
        request = study_file.request_of(study, path.parent, lambda name: _is_prefix(found, name))
        return _built(found, request.overridden_by(flags), path.parent)
    except (InputError, InputTypeError) as error:
        raise InputError(f"{path}: {error}") from None


class _Unmeasured(NamedTuple):
    """A script that has yet to be given its outputs."""

    path: Path
    script: "Script"


def _found(text: str, folder: Path, request: Request) -> Any:
    found = find(text, folder, request.call is not None)
    if not isinstance(found, Path):
        return found
    return _Unmeasured(
        found, script(found, call=request.call, args=request.args or (), reseed=request.reseed is not False)
    )


def _is_prefix(found: Any, name: str) -> bool:
    """Whether a name can only be the first part of a script's dotted ones."""
    model = found.script if isinstance(found, _Unmeasured) else found.model if isinstance(found, Problem) else found
    if not is_script(model):
        return False
    try:
        model._check_parameters([name])
    except InputError:
        return True
    return False


def _built(found: Any, request: Request, folder: Path | None) -> Target:
    """`found` is a script, a model, a problem or a function that makes one."""
    values = {name: value for name, value in request.values.items() if name not in request.variables}
    if isinstance(found, _Unmeasured):
        outputs, measure = _outputs_of(found.script, request, values)
        objectives = [(sense, formulas.objective(text, outputs)) for sense, text in request.goal]
        changes = _changes(request, None, outputs)
        target = _with_values(found.script._with_outputs(outputs.expressions), values, folder)
        target.unmeasured = None if outputs.expressions or request.call else found.path
        target.is_from_file = True
    else:
        if request.outputs or any(each is not None for each in (request.reseed, request.call, request.args)):
            raise InputError("Only a script takes outputs, call, args and reseed. A model returns its own outputs.")
        target = _with_values(found, values, folder)
        measure = request.output_flags[-1] if request.output_flags else None
        objectives = [(sense, formulas.objective(text)) for sense, text in request.goal]
        changes = _changes(request, target.subject if isinstance(target.subject, Problem) else None, None)
    _pose(target, request, changes | dict(objectives[:1]))
    target.objectives, target.plans = objectives, request.plans
    target.x |= {name: request.values[name] for name in request.variables if name in request.values}
    target.start, target.labels, target.units = request.start, request.labels, request.units
    checked_wording(request.labels, request.units)
    target.options = request.options | ({} if measure is None else {"output": measure})
    return target


def _outputs_of(model: "Script", request: Request, values: dict[str, Any]) -> tuple[formulas.ScriptOutputs, str | None]:
    """What a formula's names can mean, and the output that a bare `--output` singles out.

    Which names a call or a dict of results has, only a short run shows.
    """
    named, bare = request.script_outputs()
    in_cases = [name for case in request.traits.get("cases", {}).values() for name in case]
    given = [*request.variables, *values, *request.planned_values(), *in_cases, *request.plans.get("calibrate", ())]
    model._check_parameters(dict.fromkeys(given))
    settings = [name for name in given if not model._planner.is_written_out(name)]
    texts = [*bare, *(text for _, text in request.goal), *(request.constraints or ())]
    returned = model._names_of_outputs(values) if request.call and texts else []
    if returned is None:
        returned = [name for text in texts for name in formulas.plain_names(text) if not model._has_name(name)]
    expressions = named | {text: text for text in bare if text not in named and text not in returned}
    if texts and not all(map(formulas.is_one_number, expressions.values())):
        found = model._with_outputs(expressions)._names_of_outputs(values) or expressions
        bare, returned = [text for text in bare if text in found], [*returned, *found]
    return formulas.ScriptOutputs(expressions, returned, settings, model._has_name), bare[-1] if bare else None


def _changes(request: Request, base: Problem | None, outputs: formulas.ScriptOutputs | None) -> dict[str, Any]:
    """The arguments of `so.Problem` that are asked for, besides its variables and its objective."""
    changes = dict(request.traits)
    if request.constraints is not None:
        variables = [
            *(base.variables if base else ()),
            *(request.variables or (() if base else request.planned_values())),
        ]
        added = [each for text in request.constraints for each in formulas.constraints(text, variables, outputs)]
        changes["constraints"] = [*(base.constraints if base else ()), *added]
    return changes


def _pose(target: Target, request: Request, changes: dict[str, Any]) -> None:
    """Change the target's problem, or make one of its model."""
    variables = request.variables
    if isinstance(base := target.subject, Problem):
        if variables:  # The old start may lie outside the new ranges, or lack a variable.
            variables = {**base.variables, **variables}
            fixed = {name: value for name, value in base.fixed.items() if name not in variables}
            start = _valid_start(variables, {**base.fixed, **(base.start or {}), **request.start})
            changes = changes | {"variables": variables, "fixed": fixed, "start": start}
        target.subject = base.replace(**changes) if changes else base
    elif not variables and request.goal and (planned := request.planned_values()):
        # An objective or a limit needs a problem, whose variables are then what the sweep or the sensitivity changes.
        usual = kind_of(base).defaults(planned) | target.x
        options = {name: [*([usual[name]] if name in usual else []), *values] for name, values in planned.items()}
        choices = {name: Choice(_distinct(values)) for name, values in options.items()}
        fixed = {name: value for name, value in target.x.items() if name not in choices}
        start = {name: values[0] for name, values in options.items()}
        target.subject, target.x = Problem(base, choices, fixed=fixed, start=start, **changes), {}
        target.varies_plans = True
    elif variables or changes.keys() - {"name"}:
        if not variables:
            raise InputError("A problem needs at least one variable. Add --vary NAME=LOW..HIGH, or [variables].")
        if not request.goal:
            raise InputError("A problem needs an objective. Give minimize or maximize, as a flag or in a study file.")
        if is_script(base):  # As it is written, it holds the setting in use.
            changes = changes | {
                "start": _valid_start(variables, kind_of(base).defaults(variables) | request.values | request.start)
            }
        target.subject, target.x = Problem(base, variables, fixed=target.x, **changes), {}
    for name in request.start.keys() - target.variables.keys():
        raise unknown_name("variable in start:", name, target.variables)


def _distinct(values: list[Any]) -> list[Any]:
    """The values without repeats. Of 2 and 2.0, the first stays."""
    firsts: dict[Any, Any] = {}
    for value in values:
        firsts.setdefault(repr(value) if isinstance(value, list | dict) else value, value)
    return list(firsts.values())


def _valid_start(variables: dict[str, Any], values: dict[str, Any]) -> dict[str, Any] | None:
    start = {name: value for name, value in values.items() if name in variables}
    try:
        return Problem(None, variables, minimize="value", start=start)._points([start]).point(0)
    except (InputError, InputTypeError):
        return None


def _is_factory(found: Any, values: dict[str, Any]) -> bool:
    """A plain model needs a generator first. A function that needs nothing more than it is given makes a problem."""
    if not inspect.isfunction(found):
        return False
    if found.__module__.startswith(scenarios.__name__):
        return True
    first = next(iter(inspect.signature(found).parameters.values()), None)
    return first is None or first.default is not first.empty or first.kind >= first.KEYWORD_ONLY or first.name in values


def _with_values(found: Any, values: dict[str, Any], folder: Path | None = None) -> Target:
    """Each value goes to the first that knows its name: the function that makes the problem, a variable, the model."""
    target = Target(found)
    accepted: list[str] = []
    if _is_factory(found, values):
        parameters = inspect.signature(found).parameters
        accepted = [
            name for name, each in parameters.items() if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        ]
        arguments = {name: _located(value, folder) for name, value in values.items() if name in accepted}
        for name in accepted:
            if name not in values and parameters[name].default is inspect.Parameter.empty:
                raise InputError(f"{found.__name__} needs a value for {name}. Add --set {name}=VALUE.")
        target = Target(found(**arguments), factory=found, factory_values=arguments)
        if not isinstance(target.subject, Problem):
            raise InputTypeError(f"{found.__name__} must return a so.Problem, or take a random generator first.")
    rest = {name: value for name, value in values.items() if name not in accepted}
    problem = target.subject
    if not isinstance(problem, Problem):
        _check_kinds(rest, kind_of(problem).defaults(rest) if rest else {})
        target.x = rest
        return target
    target.x = {name: rest.pop(name) for name in problem.variables if name in rest}
    usual = kind_of(problem.model).defaults() | ({} if target.factory else dict(problem.fixed))
    if target.factory:
        for name in rest.keys() - usual.keys():
            raise unknown_name("parameter", name, dict.fromkeys([*problem.variables, *accepted, *usual]))
    _check_kinds(rest, usual)
    target.subject = problem.replace(fixed={**problem.fixed, **rest}) if rest else problem
    return target


def _located(value: Any, folder: Path | None) -> Any:
    """An instance file that a study file names lies beside it."""
    return str(folder / value) if folder and isinstance(value, str) and (folder / value).is_file() else value


def _check_kinds(values: dict[str, Any], usual: dict[str, Any]) -> None:
    for name, value in values.items():
        if isinstance(usual.get(name), int | float) and isinstance(value, str | list):
            raise InputError(f"{name} must be a number like {usual[name]!r}, not {value!r}.")
