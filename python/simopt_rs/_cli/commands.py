"""The commands that simulate, search and compare, and what all commands that run a study share."""

import contextlib
import dataclasses
import json
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import simopt_rs as so
from simopt_rs._cli import destinations
from simopt_rs._cli.finding import is_script
from simopt_rs._cli.request import Request
from simopt_rs._cli.targets import Target, resolve
from simopt_rs._cli.values import pairs, saved_setting, setting_of
from simopt_rs._errors import InputError, unknown_name
from simopt_rs._extras import require
from simopt_rs._problem import Variable
from simopt_rs._reproduce import reproduce as run_experiments
from simopt_rs._results.study import Study
from simopt_rs._results.summary import Summary
from simopt_rs._search import SOLVERS

FELL_SHORT = 3

_MOSTLY_NATIVE = 0.8
RUNNING = ("seed", "engine", "workers", "timeout", "progress", "checkpoint", "on_error")


def chosen(options: Namespace, target: Target, *names: str) -> dict[str, Any]:
    """The named options that were given: on the command line, or else in the study file."""
    given = {name: value for name, value in vars(options).items() if value is not None and name != "output"}
    # A study file's checkpoint is that of its search, which no other study can use.
    filed = {name: value for name, value in target.options.items() if name != "checkpoint" or "solver" in options}
    return {name: value for name, value in (filed | given).items() if name in names}


def _prints_kept_from_json(options: Namespace) -> contextlib.AbstractContextManager[object]:
    return contextlib.redirect_stdout(sys.stderr) if options.json else contextlib.nullcontext()


def target_of(options: Namespace, flags: Request | None = None, needs_outputs: bool = True) -> Target:
    with _prints_kept_from_json(options):
        target = resolve(options.target, flags or Request.of(options))
    destinations.check(options, chosen(options, target, "checkpoint").get("checkpoint"))
    options.wording = target.labels, target.units
    if target.unmeasured and needs_outputs:
        raise InputError(
            'Say what to measure, as in --output "wait=mean(waits)". '
            f"For the script's names, see: simopt-rs describe {target.unmeasured}"
        )
    return target


def deliver(options: Namespace, study: Callable[[], Summary]) -> Any:
    """Show and save the study's result, also the partial one after Ctrl-C."""
    files = destinations.results_of(options)

    def write(result: Summary) -> None:
        if isinstance(result, Study):
            result = result.labelled(*getattr(options, "wording", ()))
        try:
            print(result.to_json() if options.json else f"{result}\n", end="", flush=True)
            if isinstance(result, Study) and sys.stderr.isatty() and (share := result.native_share):
                hint = " simopt-rs profile shows the lines that hold the rest." * (share < _MOSTLY_NATIVE)
                print(f"{share:.0%} of the replications' time was native.{hint}", file=sys.stderr)
        finally:
            destinations.check(options)
            writers = {"save": result.to_json, "csv": result.to_csv, "report": result.report, "excel": result.to_excel}
            for name, path in files.items():
                writers[name](path)

    try:
        with _prints_kept_from_json(options):
            result = study()
    except KeyboardInterrupt as interrupt:
        if (partial := getattr(interrupt, "result", None)) is not None:
            write(partial)
        raise
    write(result)
    return result


def simulate(options: Namespace) -> int:
    target = target_of(options)
    x = target.start | (saved_setting(options.at) if options.at else {}) | target.x
    names = ("replications", "precision", "relative_precision", "output", "first_replication")
    check_complete(target, x, "--set")
    runs = deliver(options, lambda: so.simulate(target.subject, x, **chosen(options, target, *RUNNING, *names)))
    return FELL_SHORT if runs.target_met is False else 0


def check_complete(target: Target, x: dict[str, Any], flag: str) -> None:
    problem = target.subject
    if isinstance(problem, so.Problem) and not problem.start and x.keys() <= problem.variables.keys():
        if missing := [name for name, each in problem.variables.items() if name not in x and not each.when]:
            raise InputError(f"Give every variable a value. Add {' '.join(f'{flag} {name}=VALUE' for name in missing)}")


def searched(target: Target, start: dict[str, Any], several: bool = False) -> so.Problem:
    """The problem with its start, and with each variable that was given a value held there."""
    problem = target.problem
    if len(target.objectives) > 1 and not several:
        raise InputError("Give either minimize or maximize, with one objective. For several, use simopt-rs pareto.")
    variables = dict(problem.variables)
    for name, value in target.x.items():
        variables[name] = _held(variables[name], name, value)
    if start or problem.start:
        return problem.replace(variables=variables, start={**(problem.start or {}), **start, **target.x})
    return problem.replace(variables=variables)


def _held(variable: Variable, name: str, value: Any) -> Variable:
    value = variable.decode(variable.encode(name, value))
    if isinstance(variable, so.Real):
        return so.Real(value, value)
    return so.Integer(value, value) if isinstance(variable, so.Integer | so.Binary) else so.Choice([value])


def _solver(from_file: Any, name: str | None, changes: dict[str, Any]) -> Any:
    settings = dict(from_file) if isinstance(from_file, dict) else {"name": from_file or "auto"}
    if name and name != settings.get("name"):
        settings = {"name": name}
    name = str(settings.pop("name", "auto"))
    if name not in SOLVERS:
        raise unknown_name("solver", name, SOLVERS)
    if not (settings := settings | changes):
        return name
    known = [each.name for each in dataclasses.fields(SOLVERS[name])]
    for setting in settings:
        if setting not in known:
            raise unknown_name(f"setting of {name}:", setting, known)
    return dataclasses.replace(SOLVERS[name], **settings)


def optimize(options: Namespace) -> int:
    target = target_of(options)
    if options.output and not is_script(target.model):
        raise InputError("Only a script takes --output here. Name a model's output in --minimize or --maximize.")
    problem = searched(target, target.start)
    solver = _solver(target.options.get("solver"), options.solver, pairs(options.option))
    given = chosen(options, target, *RUNNING, "budget", "time_limit")
    more = chosen(options, target, "warm_start", "enough")
    given |= {"warm_start": so.load(more["warm_start"]) if "warm_start" in more else None, "target": more.get("enough")}
    result = deliver(options, lambda: so.optimize(problem, solver, **given))
    return 0 if result.feasible else FELL_SHORT


def compare(options: Namespace) -> int:
    target = target_of(options)
    if options.solvers:
        if options.a or options.b or "output" in target.options and not is_script(target.model):
            raise InputError("Compare either settings, with --a and --b, or solvers.")
        names = [name.strip() for name in options.solvers.split(",")]
        solvers = {name: _solver(target.options.get("solver"), name, {}) for name in names}
        given = chosen(options, target, *RUNNING, "budget", "seeds", "replications")
        problem = searched(target, target.start)
        deliver(options, lambda: so.compare_solvers(problem, solvers, **given))
        return 0
    if not (options.a or options.b):
        raise InputError("Say what to compare: --a NAME=VALUE and --b NAME=VALUE, or --solvers NAME,NAME.")
    if options.budget or options.seeds:
        raise InputError("--budget and --seeds go with --solvers. Two settings take --replications.")
    settings = []
    for flag, texts in (("--a", options.a), ("--b", options.b)):
        x = target.start | target.x | setting_of(texts)
        check_complete(target, x, flag)
        settings.append(x)
    a, b = settings
    given = chosen(options, target, *RUNNING, "replications", "output")
    deliver(options, lambda: so.compare(target.subject, a, b, **given))
    return 0


def profile(options: Namespace) -> int:
    """The command `profile`, for which a script needs no output."""
    with _prints_kept_from_json(options):
        target = resolve(options.target, Request.of(options))
        model = target.model._with_outputs({"value": "0"}) if target.unmeasured else target.subject
        x = target.start | target.x
        check_complete(target, x, "--set")
        found = so.profile(model, x, **chosen(options, target, "seed", "engine", "seconds"))
    lines = [line._asdict() for line in found.lines]
    print(json.dumps(vars(found) | {"lines": lines}, indent=1) if options.json else found)
    return 0


def reproduce(options: Namespace) -> int:
    if options.plots:
        require("matplotlib")
        Path(options.plots).mkdir(parents=True, exist_ok=True)
    result = deliver(
        options, lambda: run_experiments(options.name, options.seeds, options.seed, options.workers, options.progress)
    )
    if options.plots:
        result.save_plots(Path(options.plots))
    return 0
