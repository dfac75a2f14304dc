"""How one replication of a script is made: which files, which call, which arguments and which outputs."""

import ast
import contextlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from simopt_rs import _syntax
from simopt_rs._errors import InputError, InputTypeError
from simopt_rs.modeling._origins import is_users_file
from simopt_rs.scripting import _names
from simopt_rs.scripting._search_path import INSTALLED, search_path
from simopt_rs.scripting._sources import MAIN, Source, read, with_imports

_PROJECT_MARKS = ("pyproject.toml", "setup.py", "setup.cfg", ".git")
_MOST_LEVELS = 4
"""How far above a script its project's top may lie."""


@dataclass(frozen=True)
class Recipe:
    sources: dict[str, Source]
    entry: str
    """The module in whose names the call and the outputs are evaluated. It is `__main__` unless there is a call."""
    homes: tuple[str, ...]
    """Where a data file is looked for if the working folder lacks it. The first is the one on `sys.path`."""
    call: str | None
    args: tuple[str, ...]
    outputs: dict[str, str]
    reseed: bool

    @property
    def file(self) -> str:
        return self.sources[self.entry].file

    @property
    def title(self) -> str:
        """What messages call it."""
        source = self.sources[self.entry]
        return os.path.basename(source.folder if source.is_package else source.file)

    def parsed(self) -> dict[str, ast.Module]:
        return {name: source.parse() for name, source in self.sources.items()}


def read_recipe(path: Path, outputs: object, call: object, args: object, reseed: bool) -> Recipe:
    if not isinstance(reseed, bool):
        raise InputTypeError(f"reseed must be True or False, not {reseed!r}.")
    if call is not None and not isinstance(call, str):
        raise InputTypeError(f'call must be an expression as text, as in "single_run(Scenario(), 1)", not {call!r}.')
    given = (
        None if call is None else _expression("The call", call),
        _arguments(args),
        checked_outputs(outputs),
        reseed,
    )
    file = _file_of(Path(os.path.abspath(path)), call is not None)
    script = read(MAIN, file)
    tree = script.parse()
    levels = [node.level for node in _names.all_statements(tree.body) if isinstance(node, ast.ImportFrom)]
    folders = search_path(tree, str(file))
    packages = _packages_around(file, max(levels, default=0))
    root = os.path.dirname(packages[0].folder) if packages else folders[0]
    around = _project_folders(Path(root))
    nearby = [each for folder in around for each in (folder, os.path.join(folder, "src"))]
    home = os.path.dirname(os.path.realpath(file))
    if call is None and not any(levels):
        return Recipe(with_imports([script], folders, nearby), MAIN, (home, *around), *given)
    # The folder of installed packages holds the libraries too, which are not the model's own.
    folders = [root, *folders] if is_users_file(os.path.join(root, "")) else [INSTALLED]
    if packages:
        folders = sorted(folders, key=lambda folder: folder == home)  # In a package, its neighbours hide nothing.
    package = packages[-1].name if packages else ""
    homes = tuple(dict.fromkeys([root, home, *around]))
    if call is None:
        return Recipe(with_imports([replace(script, within=package), *packages], folders, nearby), MAIN, homes, *given)
    stem = file.stem if file.stem.isidentifier() and file.stem != MAIN else "_model"
    entry = packages.pop() if stem == "__init__" and packages else replace(script, name=f"{package}.{stem}".lstrip("."))
    importer = Source(MAIN, "<call>", f"import {entry.name}\n")
    sources = with_imports([importer, *packages, entry], folders, nearby)
    # The class of parameters often lies beside the model, in a module that only its callers import.
    lacking = _names.mentioned([_syntax.parse(given[0] or "")]) - _names.module_bindings(tree).keys()
    if classes := "|".join(name for name in lacking if name[0].isupper()):
        having = [each for each in neighbours(file, package) if re.search(rf"^class ({classes})\b", each.text, re.M)]
        sources = with_imports([*having, *sources.values()], folders, nearby)
    return Recipe(sources, entry.name, homes, *given)


def neighbours(file: Path, package: str) -> Iterator[Source]:
    """The other modules in a file's folder, if that is a package."""
    for path in sorted(file.parent.glob("*.py")) if (file.parent / "__init__.py").is_file() else ():
        if path != file and path.stem.isidentifier() and not path.stem.startswith("__"):
            with contextlib.suppress(InputError):
                yield read(f"{package}.{path.stem}", path)


def _file_of(path: Path, is_imported: bool) -> Path:
    """A folder stands for the file that Python would take from it."""
    if not path.is_dir():
        return path
    for name in ("__init__.py", "__main__.py") if is_imported else ("__main__.py", "__init__.py"):
        if (path / name).is_file():
            return path / name
    raise InputError(f"{path} is a folder, and no package. To find its models, run: simopt-rs describe {path}")


def _packages_around(file: Path, at_least: int) -> list[Source]:
    """The outermost first. Relative imports show that a folder is one even if it has no `__init__.py`."""
    folders: list[Path] = []
    for folder in file.parents:
        is_package = (folder / "__init__.py").is_file() and not _is_top(folder)
        if not folder.name.isidentifier() or not (is_package or len(folders) < at_least):
            break
        folders.insert(0, folder)
    packages = []
    for count, folder in enumerate(folders, 1):
        name, first = ".".join(each.name for each in folders[:count]), folder / "__init__.py"
        packages.append(read(name, first, True) if first.is_file() else Source(name, str(first), "", True))
    return packages


def _project_folders(folder: Path) -> list[str]:
    """From a folder up to its project's top, which a file marks or is the working folder. Else, up to its parent."""
    if not is_users_file(os.path.join(folder, "")):
        return []
    chain = [folder, *folder.parents][: _MOST_LEVELS + 1]
    tops = (at for at, each in enumerate(chain) if _is_top(each))
    top = next(tops, max(chain.index(Path.cwd()) if Path.cwd() in chain else 0, 1))
    return [str(each) for each in chain[: top + 1]]


def _is_top(folder: Path) -> bool:
    return any((folder / mark).exists() for mark in _PROJECT_MARKS)


def _expression(subject: str, text: str) -> str:
    try:
        tree = _syntax.parse(text.strip(), mode="eval")
        compile(tree, subject, "eval")
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{subject} is not an expression: {getattr(error, 'msg', error)}, in {text!r}.") from None
    if _syntax.has_huge_power(tree):
        raise InputError(f"{subject} holds a power that is too large to work out, in {text!r}.")
    return ast.unparse(tree)


def checked_outputs(outputs: object) -> dict[str, str]:
    given = {"value": outputs} if isinstance(outputs, str) else {} if outputs is None else outputs
    if not isinstance(given, Mapping) or not all(isinstance(part, str) for pair in given.items() for part in pair):
        raise InputTypeError(f'outputs must be expressions by name, as in {{"wait": "mean(waits)"}}, not {outputs!r}.')
    return {name: _expression(f"The output {name!r}", text) for name, text in given.items()}


def _arguments(args: object) -> tuple[str, ...]:
    import shlex

    if isinstance(args, str):
        try:
            return tuple(shlex.split(args, posix=os.name == "posix"))
        except ValueError as error:
            raise InputError(f"Cannot split the arguments {args!r}: {error}.") from None
    if not isinstance(args, Sequence) or not all(isinstance(each, str | int | float | os.PathLike) for each in args):
        raise InputTypeError(f'args must be a command line or its words, as in ["--days", "30"], not {args!r}.')
    return tuple(os.fspath(each) if isinstance(each, os.PathLike) else str(each) for each in args)
