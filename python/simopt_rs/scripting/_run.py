"""`simopt-rs run`: a script as Python would run it, but in Rust if that is possible."""

import ast
import builtins
import contextlib
import dataclasses
import functools
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from simopt_rs._errors import InputError, UnsupportedError, unknown_name
from simopt_rs._files.text import PathLike
from simopt_rs.modeling import _failures
from simopt_rs.modeling._compiler.image import Refusal
from simopt_rs.modeling._compiler.linker import Linker
from simopt_rs.modeling._compiler.prelude import refuse
from simopt_rs.modeling._compiler.rules import Choices, Rules
from simopt_rs.modeling._declined import Declined
from simopt_rs.modeling._limits import Limits, Place
from simopt_rs.modeling._native import NativeRunner, Target
from simopt_rs.scripting import _names, _native
from simopt_rs.scripting._sources import MAIN, Source, read_sources
from simopt_rs.scripting._surroundings import rehearsal

_ENGINES = ("auto", "native", "simpy")
_WITHOUT_WINDOWS = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")
"""Matplotlib's backends that show nothing."""
_AS_NOTEBOOK = "from simopt_rs.scripting._notebook import main; main()"


def run(path: PathLike, arguments: Sequence[str], engine: str) -> int:
    if engine not in _ENGINES:
        raise unknown_name("engine", engine, _ENGINES)
    command = [os.fspath(path), *arguments]
    if not os.path.exists(path):
        raise InputError(f"There is no file {os.fspath(path)}.")
    if engine != "simpy":
        try:
            if (status := _run_natively(command)) is not None:
                return status
        except UnsupportedError:
            if engine == "native":
                raise
    return _hand_over(command)


def _hand_over(command: list[str]) -> int:
    """A new process has nothing of what the native attempt did to the libraries."""
    command = [sys.executable, *(["-c", _AS_NOTEBOOK] if command[0].lower().endswith(".ipynb") else []), *command]
    sys.stdout.flush()
    if os.name == "posix" and sys.stdout is sys.__stdout__:
        os.execv(sys.executable, command)
    with subprocess.Popen(command) as process:
        while True:
            with contextlib.suppress(KeyboardInterrupt):  # The script gets it too.
                return process.wait()


def _run_natively(command: list[str]) -> int | None:
    """None if the script fails, since Python tells best how."""
    file = Path(command[0]).absolute()
    try:
        sources = read_sources(file)
    except InputError:
        return None
    sources[MAIN].remember()
    stage, start = rehearsal.Rehearsal(command, str(file.resolve().parent)), Place("<module>", str(file), 1)
    with contextlib.closing(stage):
        try:
            with stage.holding_text():
                target = Target(functools.partial(_link, sources, stage), start, stage, can_start_again=False)
                runner = NativeRunner(target, {}, 1, True)
                runner.calls_python = True
                failure = runner.run(_native.AS_IT_STANDS).failures.get(0)
        except Declined as declined:
            raise _failures.unsupported(str(declined), [start]) from None
        except KeyboardInterrupt:
            stage.commit()
            raise
        if stage.objection:
            raise _failures.unsupported(stage.objection, [start])
        if failure is not None and type(failure) is not SystemExit:
            return None
        stage.commit()
    code = failure.code if isinstance(failure, SystemExit) else None
    if code is not None and not isinstance(code, int):
        print(code, file=sys.stderr)
    return 0 if code is None else code & 0xFF if isinstance(code, int) else 1


def _make_main(body: Any, unfinished: list[int]) -> Callable[[Any], int]:
    def main(env: Any) -> int:
        try:
            body()
        finally:
            if unfinished[0]:
                refuse("a process that ends inside a `finally` block or a bare `except`, which Python runs as it exits")
        return 0

    return main


def _link(sources: dict[str, Source], stage: rehearsal.Rehearsal, choices: Choices) -> Linker:
    if hiding := sorted(sources.keys() & (sys.stdlib_module_names | {"simpy", "numpy"})):
        raise Refusal(f"a script whose own {hiding[0]}.py hides another module")
    trees, unfinished = {name: source.parse() for name, source in sources.items()}, [0]
    if "__exit__" in _names.mentioned(trees.values()):
        counted: tuple[type, ...] = (ast.Try, ast.With)
    else:
        counted = (ast.Try,)
    for tree in trees.values():
        _CountUnfinished(counted).visit(tree)
    replaced = _native.replacements(rehearsal.PATCHES)
    limits = Limits(events_per_instant=10**12)
    linker = Linker(
        Rules(limits, "AsWritten", choices, is_script=True, is_exact=True, replace=lambda it: replaced.get(id(it), it))
    )
    names = vars(builtins) | ({"display": print} if sources[MAIN].file.endswith(".ipynb") else {})
    modules = _native.own_modules(linker, sources, trees, {"_so_unfinished": unfinished, "__builtins__": names})
    main: Any = _make_main(modules[MAIN].body, unfinished)
    linker.start_at(main)
    linker.finish()
    if linker.has_simpys_sources and choices.has_engine_resources:
        return _link(sources, stage, dataclasses.replace(choices, has_engine_resources=False))
    if stage.has_printed:
        raise Refusal("a script whose imports print")
    if "matplotlib.pyplot" in sys.modules and sys.modules["matplotlib"].get_backend().lower() not in _WITHOUT_WINDOWS:
        raise Refusal("a script that opens windows for its plots", "With MPLBACKEND=agg it only saves them.")
    return linker


class _CountUnfinished(ast.NodeTransformer):
    """Counts the blocks in which a process waits, and whose end would run the script's code if it were dropped."""

    def __init__(self, kinds: tuple[type, ...]) -> None:
        self._kinds = kinds

    def visit_Try(self, node: ast.Try | ast.With) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        types = [ast.unparse(each.type) if each.type else "BaseException" for each in getattr(node, "handlers", ())]
        catches = any("BaseException" in each or "GeneratorExit" in each for each in types)
        waits = any(isinstance(each, ast.Yield | ast.YieldFrom) for each in _names.nodes_in_scope([node]))
        if not (waits and isinstance(node, self._kinds) and (catches or getattr(node, "finalbody", True))):
            return node
        counted = _names.statements("_so_unfinished[0] += 1\ntry: pass\nfinally: _so_unfinished[0] -= 1", node)
        setattr(counted[1], "body", [node])  # noqa: B010
        return counted

    visit_With = visit_Try
