"""The commands that only tell: `list` and `describe`."""

import inspect
import json
import re
import textwrap
from argparse import Namespace
from pathlib import Path
from typing import Any

from simopt_rs import scenarios
from simopt_rs._cli import describing
from simopt_rs._cli.finding import is_script
from simopt_rs._cli.request import Request
from simopt_rs._cli.targets import Target, resolve
from simopt_rs._errors import InputError
from simopt_rs._problem import Problem
from simopt_rs._problem.labels import label_of
from simopt_rs._reproduce import EXPERIMENTS
from simopt_rs._results.export import plain
from simopt_rs._results.layout import Block, Table, as_text, show_value
from simopt_rs._running.kinds import kind_of
from simopt_rs._search import SOLVERS

_LONGEST_VALUE = 32


def _summary(thing: Any) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _solver_summary(solver: Any) -> str:
    return _summary(solver) if solver == type(solver)() else f"so.{solver!r}"


def list_all(options: Namespace) -> int:
    lists = {
        "scenarios": {name: _summary(getattr(scenarios, name)) for name in scenarios.__all__},
        "solvers": {name: _solver_summary(solver) for name, solver in SOLVERS.items()},
        "experiments": {name: _summary(run) for name, run in EXPERIMENTS.items()},
    }
    tables = [Table((), list(entries.items()), kind.capitalize()) for kind, entries in lists.items()]
    print(json.dumps(lists, indent=1) if options.json else as_text("", tables).strip())
    return 0


def _documentation(target: Target) -> tuple[str, dict[str, str]]:
    """A docstring's prose, and what its Args section says of each parameter."""
    model = target.model
    if is_script(model) and not target.factory:
        return "", {}
    text = inspect.cleandoc((target.factory or getattr(model, "function", model)).__doc__ or "")
    prose, _, arguments = text.partition("Args:")
    entries = re.findall(r"^    (\w+): (.*(?:\n     .*)*)", arguments, re.MULTILINE)
    return prose.strip(), {name: " ".join(meaning.split()) for name, meaning in entries}


def _description(target: Target) -> dict[str, Any]:
    problem = target.subject if isinstance(target.subject, Problem) else None
    if target.factory:
        parameters = inspect.signature(target.factory).parameters
        values = {name: each.default for name, each in parameters.items()} | target.factory_values
    elif is_script(target.model):  # Its own values are listed as its settings.
        values = dict(problem.fixed) if problem else target.x
    elif problem:
        values = {**kind_of(problem.model).defaults(), **problem.fixed}
        values = {name: value for name, value in values.items() if name not in problem.variables}
    else:
        values = kind_of(target.subject).defaults() | target.x
    prose, meanings = _documentation(target)
    found: dict[str, Any] = {
        "name": problem.name if problem else kind_of(target.subject).name,
        "description": prose,
        "parameters": {
            name: {"value": plain(value), "meaning": meanings.get(name, "")} for name, value in values.items()
        },
    }
    if problem:
        found |= {
            "objective": label_of(problem.objective),
            "maximize": problem.maximizing,
            "variables": {name: repr(variable) for name, variable in problem.variables.items()},
            "start": plain({**(problem.start or {}), **target.start, **target.x}),
            "constraints": [str(constraint) for constraint in problem.constraints],
        }
    return found


def _of_script(options: Namespace, target: Target | None) -> tuple[dict[str, Any], int]:
    """The facts, and how many of the settings are the model's own. Without a target, it looks through a folder."""
    from simopt_rs.scripting._describing import description

    flags = [*(["--args", options.args] if options.args else []), *(["--no-reseed"] * (options.reseed is False))]
    flags += [word for text in options.set for word in ("--set", text)]
    if target is None:
        found = description.describe_folder(Path(options.target), options.args or "", options.reseed is not False)
        return describing.facts(found, flags, options.filter), found.own
    values = dict(target.subject.fixed) if isinstance(target.subject, Problem) else target.x
    is_bare = not options.target.lower().endswith(".toml") and target.is_from_file and not target.model._recipe.outputs
    found = description.describe(target.model, values, finds_call=is_bare)
    return describing.facts(found, flags if is_bare else None, options.filter), found.own


def describe(options: Namespace) -> int:
    is_folder = Path(options.target).is_dir() and options.target not in scenarios.__all__ and not options.call
    if is_folder and (options.set or options.vary):
        raise InputError(f"{options.target} is a folder. To give its settings values, name a file or a --call.")
    target, own = None if is_folder else resolve(options.target, Request.of(options)), 0
    found: dict[str, Any] = (
        _description(target)
        if target
        else {"name": Path(options.target).resolve().name, "description": "", "parameters": {}}
    )
    if target is None or is_script(target.model):
        facts, own = _of_script(options, target)
        found |= facts
    if options.json:
        print(json.dumps(found, indent=1))
        return 0
    title = found["name"]
    blocks: list[Block] = [" ".join(paragraph.split()) for paragraph in found["description"].split("\n\n") if paragraph]
    if "variables" in found:
        title += f": {'maximize' if found['maximize'] else 'minimize'} {found['objective']}"
        rows = [
            (name, textwrap.shorten(values, 70), show_value(found["start"].get(name, "")))
            for name, values in found["variables"].items()
        ]
        blocks.append(Table(("variable", "values", "start"), rows))
        if found["constraints"]:
            blocks.append(Table(("constraint",), [(text,) for text in found["constraints"]]))
    lines = []
    for name, each in found["parameters"].items():
        value = textwrap.wrap(
            json.dumps(each["value"], ensure_ascii=False), _LONGEST_VALUE, max_lines=8, placeholder=" ..."
        )
        meaning = textwrap.wrap(each["meaning"], 58)
        for at in range(max(len(value), len(meaning))):
            lines.append((name if at == 0 else "", "".join(value[at : at + 1]), "".join(meaning[at : at + 1])))
    if lines:
        blocks.append(Table(("parameter", "value", "meaning"), lines))
    print(
        as_text(
            title, blocks + (describing.blocks(found, own, options.filter is not None) if "settings" in found else [])
        )
    )
    return 0
