"""Tells a file that defines models from a script, by its text: importing a script would run it."""

import ast
import sys
import warnings
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path

from simopt_rs import _syntax
from simopt_rs.modeling._origins import is_packages_file

_STANDARD_LIBRARY = Path(ast.__file__).parent
_MAKERS = {"model", "vectorized", "script", "Problem", "scenarios", "from_simopt", "*"}
"""The library's names from which a model or a problem can come."""


def defines_models(path: Path) -> bool:
    """Whether the file uses one of those names, or a module does that it imports.

    Imports are followed through the file's own folder, and one step into installed packages.
    """
    path = path.absolute()
    files = [path]
    for file in files:
        source = file.read_bytes()
        installed = file.is_relative_to(_STANDARD_LIBRARY) or is_packages_file(str(file))
        own = file == path or file.is_relative_to(path.parent) and not installed
        if not own and b"simopt_rs" not in source:
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                nodes = list(ast.walk(_syntax.parse(source)))
        except (SyntaxError, ValueError, RecursionError):
            continue
        if _uses_a_maker(nodes):
            return True
        files += [each for each in dict.fromkeys(_imported_files(nodes, file, path.parent)) if each not in files]
    return False


def _uses_a_maker(nodes: list[ast.AST]) -> bool:
    aliases, used = set(), set()
    for node in nodes:
        if isinstance(node, ast.Import):
            for each in (each for each in node.names if each.name.partition(".")[0] == "simopt_rs"):
                aliases.add(each.asname or "simopt_rs")
                used.update(each.name.split("."))
        elif isinstance(node, ast.ImportFrom) and (parts := (node.module or "").split("."))[0] == "simopt_rs":
            used.update(parts, (each.name for each in node.names))
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in aliases:
            used.add(node.attr)
    return bool(used & _MAKERS)


def _imported_files(nodes: list[ast.AST], file: Path, folder: Path) -> Iterator[Path]:
    everywhere = [str(folder), *sys.path]
    for node in nodes:
        if isinstance(node, ast.Import):
            for each in node.names:
                yield from _files_of(each.name, everywhere)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(file.parents):
            places = [str(file.parents[node.level - 1])] if node.level else everywhere
            for each in node.names:
                yield from _files_of(f"{node.module}.{each.name}" if node.module else each.name, places)


def _files_of(module: str, places: list[str]) -> Iterator[Path]:
    """The sources of a dotted name's packages and module. Asking importlib for the whole name would import them."""
    parts = module.split(".")
    if parts[0] == "simopt_rs":
        return
    for part in parts:
        spec = PathFinder.find_spec(part, places)
        if spec is None:
            return
        if spec.origin and spec.origin.endswith(".py"):
            yield Path(spec.origin)
        places = [str(Path(place, part)) for place in places if spec.submodule_search_locations is not None]
