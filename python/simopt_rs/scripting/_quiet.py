"""Takes printing, logging and plotting out of a script, but not what their arguments do along the way."""

import ast
from collections.abc import Iterator

from simopt_rs.scripting import _names
from simopt_rs.scripting._surroundings import stand_in

_FORMATTING = frozenset({"str", "repr", "format", "round", "int", "float", "len", "abs"})
_SUMMARIZING = frozenset(
    "format ljust rjust center upper lower strftime round mean std var median percentile "
    "describe head to_string".split()
)
"""Methods and library functions that change nothing, and use up no iterator."""
_LOGGING = frozenset({"debug", "info", "warning", "error", "critical", "exception", "log"})


def silence(trees: list[ast.Module], with_stand_ins: bool) -> None:
    nodes = [node for tree in trees for node in ast.walk(tree)]
    silencer = _Silencer(nodes, with_stand_ins)
    for tree in trees:
        silencer.visit(tree)
    _drop_idle_finalizers(nodes)


def _drop_idle_finalizers(nodes: list[ast.AST]) -> None:
    """A `__del__` that only printed now does nothing, and would keep its class from the native engine."""
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    finalizers = [node for node in nodes if isinstance(node, ast.FunctionDef) and node.name == "__del__"]
    is_idle = all(isinstance(each, ast.Pass) for node in finalizers for each in (*node.body, *node.decorator_list))
    if is_idle and not any(getattr(node, "attr", "") == "__del__" for node in nodes):
        for node in classes:
            node.body[:] = [ast.copy_location(ast.Pass(), each) if each in finalizers else each for each in node.body]


class _Silencer(ast.NodeTransformer):
    """`nodes` are those of all the script's modules."""

    def __init__(self, nodes: list[ast.AST], with_stand_ins: bool) -> None:
        functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
        self._defined = {node.name for node in functions}
        self._computed = {node.name for node in functions if node.decorator_list}
        mentioned = _names.mentioned([node for node in nodes if isinstance(node, ast.Module)])
        self._has_active_attributes = not mentioned.isdisjoint({"__getattr__", "__getattribute__", "__get__"})
        self._has_active_items = not mentioned.isdisjoint({"defaultdict", "__getitem__", "__missing__"})
        writes = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        is_redirected = "redirect_stdout" in mentioned or not writes.isdisjoint({"stdout", "stderr"})
        self._drops_prints = not is_redirected and "print" not in self._defined
        self._with_stand_ins = with_stand_ins
        self._loggers = {
            node.targets[0]
            for node in nodes
            if isinstance(node, ast.Assign) and _names.dotted(getattr(node.value, "func", node)) == "logging.getLogger"
        }
        self._bound: dict[str, list[ast.AST]] = {}
        """What binds each name, anywhere in the module that is being visited."""

    def visit_Module(self, tree: ast.Module) -> ast.AST:
        self._bound = {}
        for node in ast.walk(tree):
            for name in _names.names_bound_by(node):
                self._bound.setdefault(name, []).append(node)
        return self.generic_visit(tree)

    def generic_visit(self, node: ast.AST) -> ast.AST:
        return node if isinstance(node, ast.expr) else super().generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | list[ast.stmt]:
        if not (isinstance(node.value, ast.Call) and self._only_shows(node.value)):
            return node
        kept: list[ast.stmt] = [ast.copy_location(ast.Expr(each), node) for each in self._in_arguments(node.value)]
        return kept or ast.copy_location(ast.Pass(), node)

    def _only_shows(self, call: ast.Call) -> bool:
        name = _names.dotted(call.func)
        root, last = name.partition(".")[0], name.rpartition(".")[2]
        if name == "print":
            files = [ast.unparse(each.value) for each in call.keywords if each.arg in ("file", None)]
            is_shown = all(file in ("sys.stdout", "sys.stderr") for file in files)
            return self._drops_prints and is_shown and "print" not in self._bound
        if not self._with_stand_ins or last in stand_in.METHODS or root not in self._bound:
            return False
        packages = {_package_bound_to(root, node) for node in self._bound[root]}
        is_logger = last in _LOGGING and self._loggers.issuperset(self._bound[root])
        return is_logger or packages <= stand_in.PACKAGES or (packages == {"networkx"} and last.startswith("draw"))

    def _in_arguments(self, call: ast.Call) -> Iterator[ast.expr]:
        for argument in [*call.args, *(keyword.value for keyword in call.keywords)]:
            yield from self._effects(argument)

    def _effects(self, node: ast.expr) -> Iterator[ast.expr]:
        """The parts of an expression that could change something, in their order."""
        match node:
            case ast.Starred():
                yield ast.copy_location(ast.List([node], ast.Load()), node)
            case ast.Call(ast.Name(name)) if name in _FORMATTING and name not in self._bound:
                yield from self._in_arguments(node)
            case ast.Call(ast.Attribute(owner, name)) if name in _SUMMARIZING and name not in self._defined:
                yield from self._effects(owner)
                yield from self._in_arguments(node)
            case ast.Attribute(attr=name) if self._has_active_attributes or name in self._computed:
                yield node
            case ast.Subscript() if self._has_active_items:
                yield node
            case ast.IfExp() | ast.BoolOp() | ast.Compare():  # Some parts of these may be skipped.
                yield from [node] if list(self._in_parts(node)) else ()
            case ast.Lambda():
                return
            case ast.Call() | ast.NamedExpr() | ast.Yield() | ast.YieldFrom() | ast.Await():
                yield node
            case ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp():
                yield node
            case _:
                yield from self._in_parts(node)

    def _in_parts(self, node: ast.expr) -> Iterator[ast.expr]:
        for part in ast.iter_child_nodes(node):
            yield from self._effects(part) if isinstance(part, ast.expr) else ()


def _package_bound_to(name: str, node: ast.AST) -> str:
    if isinstance(node, ast.Import):
        alias = next(each for each in node.names if (each.asname or each.name.partition(".")[0]) == name)
        return alias.name.partition(".")[0]
    return (node.module or "").partition(".")[0] if isinstance(node, ast.ImportFrom) and not node.level else ""
