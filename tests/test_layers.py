"""Imports run one way, as docs/architecture.md says."""

import ast
import graphlib
from pathlib import Path

import simopt_rs

PACKAGE = Path(simopt_rs.__file__).parent
LAYERS = [
    "_core _errors _batch _alarm _extras _files _syntax",
    "modeling",
    "scripting",
    "_problem _statistics allocation",
    "_results",
    "_running",
    "_search",
    "_experiments scenarios",
    "_public _reproduce _cli __main__",
]


def imports():
    """What each module imports, also inside functions. The package's top only hands out the public names."""
    files = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
    files = {".".join(parts).removesuffix(".__init__"): path for parts, path in files.items() if parts != ("__init__",)}
    found = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("simopt_rs"):
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}".removeprefix("simopt_rs.")
                    found[name] |= {whole if whole in files else whole.rpartition(".")[0]} - {name, ""}
    return found


def test_no_modules_import_each_other():
    graph = imports()
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(graph) > {"_results.result"}


def test_no_package_imports_from_a_later_layer():
    layers = {package: at for at, layer in enumerate(LAYERS) for package in layer.split()}
    pairs = [(name, other) for name, others in imports().items() for other in others]
    assert pairs and [(a, b) for a, b in pairs if layers[a.split(".")[0]] < layers[b.split(".")[0]]] == []
