"""What a script offers a study, found by running one replication on each engine."""

import ast
import contextlib
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simopt_rs._errors import InputError, UnsupportedError
from simopt_rs.modeling._limits import describe_places
from simopt_rs.scripting import _native
from simopt_rs.scripting._describing.calls import BLANK, CallGraph
from simopt_rs.scripting._describing.results import Inspection, summary
from simopt_rs.scripting._planning import Planner
from simopt_rs.scripting._recipe import Recipe, neighbours
from simopt_rs.scripting._script import Script
from simopt_rs.scripting._settings.kinds import Field, Parameter, is_literal
from simopt_rs.scripting._sources import MAIN, read
from simopt_rs.scripting._surroundings.study import StudySurroundings

# In seconds. A description takes under half a minute, whatever the script does.
_PATIENCE = 6.0
"""After this a simulation is cut short."""
_TO_FINISH = 4.0
"""What the script then has for working out its results."""
_FOR_TRYING = 12.0
"""After this no further call or file is tried."""
_MOST_CALLS = 6
_NOT_MODELS = frozenset("test tests docs build dist venv env site-packages node_modules archive __pycache__".split())
_MOST_FILES = 1000


@dataclass(frozen=True)
class Description:
    file: str
    call: str | None
    """The one that was given, or else the best that was found if the script needs one."""
    settings: dict[str, str]
    """The text of each one's value. The model's own come first."""
    own: int
    """How many those are."""
    outputs: dict[str, Any]
    """What the call returned."""
    candidates: dict[str, str]
    """Expressions that outputs could be made of, and what they held at the end."""
    seconds: float
    failure: str | None
    """How it fails under Python."""
    unfinished: str | None
    """Where it was when we stopped waiting."""
    may_be_endless: bool
    obstacle: str | None = None
    """Why it does not run natively."""
    has_own_loop: bool = False
    other_calls: list[str] = field(default_factory=list)
    other_files: list[str] = field(default_factory=list)


def describe(script: Script, values: Mapping[str, Any], finds_call: bool, end: float | None = None) -> Description:
    """`values` are given to its settings."""
    recipe, end = script._recipe, end or time.perf_counter() + _FOR_TRYING
    if recipe.call or not finds_call:
        return _described(script, _inspected(script, values), values)
    known = {source.file for source in recipe.sources.values()}
    beside = {each.name: each.parse() for each in neighbours(Path(recipe.file), "") if each.file not in known}
    graph = CallGraph(beside | recipe.parsed())
    calls, has_loop, plain = graph.likely_calls(MAIN), graph.loops(MAIN), None
    if not has_loop:
        plain = _inspected(script, values, most_environments=1 if calls else sys.maxsize)
        has_loop = len(plain.environments) > 1
        is_idle = not plain.environments and not plain.cut and calls
        if not (has_loop or is_idle or plain.failure):
            return replace(_described(script, plain, values), other_calls=calls[:_MOST_CALLS])
    best = _best_call(recipe, calls, values, end)
    if best and (not best[1].failure or best[1].cut or (plain and not plain.environments and not plain.failure)):
        others = [call for call in calls if not (best[0]._recipe.call or "").startswith(call)]
        return replace(_described(*best, values), has_own_loop=has_loop, other_calls=others[:_MOST_CALLS])
    if plain is None or len(plain.environments) > plain.most_environments:
        plain = _inspected(script, values)
    has_loop = len(plain.environments) > 1 or has_loop and not plain.environments
    return replace(_described(script, plain, values), has_own_loop=has_loop, other_calls=calls[:_MOST_CALLS])


def _inspected(script: Script, values: Mapping[str, Any], most_environments: int = sys.maxsize) -> Inspection:
    trial = Inspection(script._plan(values))
    trial.events, trial.most_environments = sys.maxsize, most_environments
    trial.patience, trial.seconds = _PATIENCE, _PATIENCE + _TO_FINISH
    trial.attempt(values)
    return trial


def _best_call(
    recipe: Recipe, calls: list[str], values: Mapping[str, Any], end: float
) -> tuple[Script, Inspection] | None:
    """The first that simulates once and returns numbers, or else the first that simulates once, or that fails."""
    best, failed, pending = None, None, [call for call in calls if BLANK not in call][:_MOST_CALLS]
    while pending and time.perf_counter() < end:
        try:
            script = Script(recipe.file, None, recipe.reseed, pending.pop(0), recipe.args)
            trial = _inspected(script, values, most_environments=1)
        except InputError:
            continue
        if len(trial.environments) == 1 and (trial.cut or not trial.failure):
            if trial.part:
                trial.take_part()
                script = Script(recipe.file, None, recipe.reseed, f"{script._recipe.call}{trial.part}", recipe.args)
            if trial.returned or trial.cut:
                return script, trial
            best = best or (script, trial)
        elif trial.failure:
            failed = failed or (script, trial)
    return best or failed


def _described(script: Script, trial: Inspection, values: Mapping[str, Any]) -> Description:
    recipe = script._recipe
    ranked = sorted(_settings(Planner(recipe, trial)), key=lambda each: each[0])
    settings = {name: text for _, name, text in ranked}
    inputs = {(_last_word(name), summary(_value(text))) for name, text in settings.items()}
    candidates = {name: held for name, held in trial.candidates.items() if (_last_word(name), held) not in inputs}
    failure = _text_of(trial.failure) if trial.failure and not trial.cut else None
    unfinished = None
    if cut := trial.cut:
        when = "" if cut.now is None else f", at the simulated time {cut.now:.6g}"
        unfinished = f"It had not ended after {_PATIENCE:g} s{when}:\n{describe_places(cut.places[-1:])}"
    found = Description(
        recipe.file,
        recipe.call,
        settings,
        sum(rank[1] == 0 or rank == ranked[0][0] for rank, _, _ in ranked),
        trial.returned,
        candidates,
        trial.elapsed,
        failure,
        unfinished,
        bool(cut and (cut.is_endless or not cut.now)),
    )
    return found if cut else replace(found, obstacle=_obstacle(script, values, failure is not None))


def _last_word(name: str) -> str:
    return "".join(re.findall(r"\w+", name)[-1:])


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError):
        return None


def _settings(planner: Planner) -> Iterator[tuple[tuple[bool, int], str, str]]:
    """Each with its rank, its name and the text of its value. A library that lies beside the model ranks below it."""
    for name, value in planner.outside_values().items():
        yield (False, 2 * bool(re.search(r"[.:]\d+\.", name))), name, repr(value)  # A list of records is data.
    settings, trial = planner.settings, planner.trial
    passed = [key for key, each in settings.by_key.items() if isinstance(each, Parameter | Field) and key in trial.seen]
    defaults = planner.constants_behind(passed)
    for key, setting in settings.by_key.items():
        seen, is_written = trial.seen.get(key), is_literal(setting.written)
        if planner.is_state(setting) or settings.places(key)[0] is not setting:
            continue
        if setting.is_in_namespace and is_written and not (seen and seen.was_passed) and setting.written:
            text = ast.unparse(setting.written)
        elif not seen or ((setting.kind == "constant" or setting.is_incidental) and not is_written):
            continue
        else:
            try:
                text = repr(planner.today(key))
            except KeyError:
                continue
        if text in ("[]", "{}", "()", "None") or (seen and seen.others and not is_written):
            continue
        is_own = is_written or (setting.written is not None and bool(planner.constants_behind([key])))
        is_own = is_own and bool(seen and seen.is_early and not seen.others or setting.is_in_namespace and not seen)
        if setting.is_incidental:
            is_element = (
                setting.name.rpartition(".")[2].isdigit() and setting.name.rpartition(".")[0] in settings.by_key
            )
            tier = 3 if is_element and is_literal(settings.by_key[setting.name.rpartition(".")[0]].written) else 1
            tier = tier if setting.module == planner.recipe.entry and text[0] not in "'\"[{" else 3
        else:
            is_own = is_own and (seen is not None or not isinstance(setting, Field))
            tier = 0 if is_own and setting.name not in defaults and not text.startswith(("'", "['", "{'")) else 2
        yield (planner.recipe.sources[setting.module].is_nearby, tier), settings.name(key), text


def _obstacle(script: Script, values: Mapping[str, Any], fails: bool) -> str | None:
    plan = script._plan(values, replace(script._recipe, outputs={"_so_nothing": "0"}))
    surroundings = StudySurroundings(plan.recipe, values, 0, with_options=True)
    try:
        with contextlib.closing(_native.compile_for_study(plan, surroundings, values, list(values), 1, True)) as runner:
            failures = runner.run(_native.AS_IT_STANDS).failures
    except UnsupportedError as error:
        return str(error)
    except InputError:
        return None
    return _text_of(failures[0]) if failures and not fails else None


def _text_of(error: BaseException) -> str:
    return "\n".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])


def describe_folder(folder: Path, args: str, reseed: bool) -> Description:
    """Of the files that seem to simulate, the likeliest that works."""
    trees = {}
    for path in _python_files(folder):
        with contextlib.suppress(InputError):
            trees[str(path)] = read("model", path).parse()
    graph, end = CallGraph(trees), time.perf_counter() + _FOR_TRYING
    ranks = {
        file: (_is_page(trees[file]), rank, file.count(os.sep))
        for file in trees
        if (rank := graph.rank(file)) is not None
    }
    if not (files := sorted(ranks, key=ranks.__getitem__)):
        raise InputError(f"No Python file in {folder} seems to run a SimPy environment. Name the file that does.")
    tried = []
    for file in files:
        tried.append(found := describe(Script(file, None, reseed, None, args), {}, True, end))
        if (not found.failure and (found.outputs or found.candidates)) or time.perf_counter() > end:
            break
    found = min(tried, key=lambda each: (each.failure is not None, not (each.outputs or each.candidates)))
    return replace(found, other_files=[file for file in files if os.path.abspath(file) != found.file][:_MOST_CALLS])


def _is_page(tree: ast.Module) -> bool:
    """A web page may simulate too, and the model is seldom there."""
    imported = (alias.name for node in tree.body if isinstance(node, ast.Import) for alias in node.names)
    return not {"streamlit", "dash", "gradio"}.isdisjoint(imported)


def _python_files(folder: Path) -> list[Path]:
    found: list[Path] = []
    for place, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if name not in _NOT_MODELS and not name.startswith("."))
        found += [Path(place, name) for name in sorted(files) if name.endswith(".py") and not name.startswith("test")]
        if len(found) > _MOST_FILES:
            raise InputError(f"{folder} holds more than {_MOST_FILES:,} Python files. Name a folder inside it.")
    return found
