"""Finds what a target's text names: a scenario, a script, or something that a Python file defines."""

import importlib.util
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from simopt_rs import scenarios
from simopt_rs._cli.sniffing import defines_models
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem import Problem
from simopt_rs._running.vectorized import Vectorized
from simopt_rs.modeling import Simulation


def is_script(model: Any) -> bool:
    """Whether a model is a script. `isinstance` would make every command import `scripting`."""
    return isinstance(model, Simulation) and hasattr(model, "_recipe")


def find(text: str, folder: Path, has_call: bool = False) -> Any:
    """A script or a package is not run: its path stands for it."""
    if has_call and (folder / text).exists():
        return folder / text
    if text in scenarios.__all__ or (text := text.strip()).replace("-", "_") in scenarios.__all__:
        return getattr(scenarios, text.replace("-", "_"))
    if (
        text.endswith(".ipynb")
        or (text and (folder / text).is_dir())
        or text.endswith(".py")
        and not defines_models(folder / text)
    ):
        return folder / text
    file, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    if not file.endswith(".py"):
        error = unknown_name("scenario", text, scenarios.__all__)
        raise InputError(f"{error} A file is given as FILE.py, FILE.ipynb, FILE.py:NAME or FILE.toml.")
    module = _imported(folder / file)
    public = {key: value for key, value in vars(module).items() if not key.startswith("_")}
    problems = [key for key, value in public.items() if isinstance(value, Problem)]
    models = [key for key, value in public.items() if isinstance(value, Simulation | Vectorized)]
    functions = [
        key for key, value in public.items() if inspect.isfunction(value) and value.__module__ == module.__name__
    ]
    if not name:
        if len(problems or models) != 1:
            raise InputError(f"Say {file}:NAME. It defines: {', '.join(problems + models + functions) or 'nothing'}.")
        name = (problems or models)[0]
    if name not in vars(module):
        raise InputError(f"{file}: {unknown_name('name', name, problems + models + functions)}")
    found = vars(module)[name]
    if not isinstance(found, Problem | Simulation) and not callable(found):
        raise InputTypeError(f"{file}:{name} is of the type {type(found).__name__}, and neither a problem nor a model.")
    return found


def _imported(path: Path) -> ModuleType:
    path = path.absolute()
    path.stat()
    # Neither the module's name nor its folder may hide a module that is already there, such as `queue`.
    sys.path.append(str(path.parent))
    name = path.stem if path.stem.isidentifier() and path.stem not in sys.modules else "_model"
    known = importlib.util.find_spec(name) if name != "_model" else None
    spec = importlib.util.spec_from_file_location(name if known and known.origin == str(path) else "_model", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
