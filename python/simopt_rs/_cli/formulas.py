"""Objectives and constraints written as text. They are arithmetic on names, and can run nothing else."""

import ast
import copy
import difflib
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from simopt_rs import _syntax
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem import Constraint, formula, mean
from simopt_rs.scripting._measures import MEASURES

_LONGEST = 2000
_MARK = "_so_marked_"
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "max": max,
    "mean": float,
    "min": min,
    "sqrt": math.sqrt,
    "sum": sum,
}

_Compiled = Callable[[Mapping[str, Any]], Any]


class Formula:
    """A function of a dict of output means, or of variables."""

    def __init__(self, tree: ast.expr, label: str) -> None:
        self.__name__ = self.text = label
        self.names: set[str] = set()
        self.takes_means = False
        self._compiled = self._compile(tree)

    def __call__(self, values: Mapping[str, Any]) -> float:
        if self.text in values:  # An output with a name like "wait-time".
            return float(values[self.text])
        known = {name: values[name] for name in sorted(self.names)}
        try:
            return float(self._compiled(known))
        except (ArithmeticError, ValueError):
            return math.nan
        except (TypeError, IndexError) as error:
            raise InputTypeError(f"Cannot work out {self.text}: {error}.") from None

    def _compile(self, node: ast.expr) -> _Compiled:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = float(number)
                return lambda values: constant
            case ast.Name(id=name):
                self.names.add(name)
                return operator.itemgetter(name)
            case ast.Subscript(value=ast.Name() as vector, slice=ast.Constant(value=int() as index)):
                whole = self._compile(vector)
                return lambda values: whole(values)[index]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._applied(_OPERATORS[type(op)], [operand])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise unknown_name("function", name, _FUNCTIONS)
                self.takes_means |= name == "mean"
                return self._applied(_FUNCTIONS[name], arguments)
        raise InputError(
            f"{ast.unparse(node)!r} is not allowed in a formula. Use numbers with a decimal point, names, "
            f"+ - * / ** and {', '.join(_FUNCTIONS)}."
        )

    def _applied(self, function: Callable[..., float], arguments: list[ast.expr]) -> _Compiled:
        parts = [self._compile(argument) for argument in arguments]
        if function is operator.mul:  # Python would repeat a vector.
            return lambda values: float(parts[0](values)) * float(parts[1](values))
        return lambda values: function(*(part(values) for part in parts))


def _parsed(text: str, names: Collection[str] = ()) -> ast.expr:
    """Each of the `names` is one name, however it is spelt: `--doors`, or `01_wait (min)`."""
    if len(text) > _LONGEST:
        raise InputError(f"A formula may have {_LONGEST:,} characters at most.")
    odd = sorted((name for name in names if not name.isidentifier() and not _is_number(name)), key=len, reverse=True)
    marked = text.replace("≤", "<=").replace("≥", ">=")
    if odd:
        pattern = rf"""(?<![\w.'"])(?:{"|".join(map(re.escape, odd))})(?![\w'"])"""
        marked = re.sub(pattern, lambda found: f"{_MARK}{odd.index(found[0])}", marked)
    try:
        joined: ast.expr = _DottedNames(odd).visit(_syntax.parse(" ".join(marked.split()), mode="eval").body)
        return joined
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        close = difflib.get_close_matches(re.split("[<>=]", text)[0].strip(), names, n=1)
        raise InputError(
            f"Cannot read the formula {text!r}.{f' Did you mean {close[0]!r}?' if close else ''}"
        ) from None


def _is_number(name: str) -> bool:
    return name.replace(".", "", 1).isdigit()


class _DottedNames(ast.NodeTransformer):
    """Makes `g.staff` one name, and puts back those that were marked."""

    def __init__(self, marked: list[str]) -> None:
        self._marked = marked

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self._marked[int(node.id.removeprefix(_MARK))]) if node.id.startswith(_MARK) else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        node.value = self.visit(node.value)
        return ast.Name(f"{node.value.id}.{node.attr}") if isinstance(node.value, ast.Name) else node


def plain_names(text: str) -> set[str]:
    """The names in a formula. A side of it that is no expression is taken for one name."""
    names = set()
    for side in re.split("<=|>=|==|≤|≥", text):
        try:
            names |= _names(_parsed(side))
        except InputError:
            names.add(side.strip())
    return names


def is_one_number(text: str) -> bool:
    """Whether the form of an expression shows that it has no named entries."""
    return bool(re.fullmatch(r"(np\.|statistics\.)?(mean|sum|len|max|min|float|int)\(.*\)|[\d.]+", text))


def _names(tree: ast.AST) -> set[str]:
    """The names of values in an expression, which those of a formula's functions are not."""
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return {node.id for node in names if node.id not in _FUNCTIONS | MEASURES or node not in called}


class ScriptOutputs:
    """A script's outputs by name. Each part of a formula that is in the script's own names becomes one more.

    `returned` are the outputs that need no expression. `settings` are those given values which Python could not look up
    by their names. `has_name` tells whether it could look one up.
    """

    def __init__(
        self,
        expressions: Mapping[str, str],
        returned: Collection[str] = (),
        settings: Collection[str] = (),
        has_name: Callable[[str], bool] = lambda name: True,
    ) -> None:
        self._given = {*expressions, *returned}
        self._returned, self._settings, self._has_name = returned, settings, has_name
        self.expressions = dict(expressions)

    @property
    def names(self) -> list[str]:
        """The names that a formula may use even if they are no Python identifiers."""
        return [*(name for name in self._returned if name not in self.expressions), *self._settings]

    def _in_python(self, node: ast.expr) -> str:
        node = copy.deepcopy(node)
        inner = {
            each.id
            for each in ast.walk(node)
            if isinstance(getattr(each, "ctx", None), ast.Store) and isinstance(each, ast.Name)
        }
        inner |= {each.arg for each in ast.walk(node) if isinstance(each, ast.arg)}
        for call in (each for each in ast.walk(node) if isinstance(each, ast.Call)):
            if getattr(call.func, "id", "") in MEASURES:  # Its resource may go by a name that Python would not find.
                inner |= {each.id for each in [call.func, *call.args[:1]] if isinstance(each, ast.Name)}
        for name in (each for each in ast.walk(node) if isinstance(each, ast.Name)):
            if name.id in self._settings:
                name.id = f"_so_setting({name.id!r})"
            elif self.names and name.id.partition(".")[0] not in inner and not self._has_name(name.id):
                raise unknown_name("output or setting", name.id, self.names)
        return ast.unparse(node)

    def over_outputs(self, node: ast.expr) -> ast.expr:
        """The same formula, naming outputs alone."""
        if (names := _names(node)) and not names & self._given:
            text = ast.unparse(node)
            self.expressions.setdefault(text, self._in_python(node))
            return ast.Name(text)
        match node:
            case ast.BinOp(left=left, op=op, right=right):
                return ast.BinOp(self.over_outputs(left), op, self.over_outputs(right))
            case ast.UnaryOp(op=op, operand=operand):
                return ast.UnaryOp(op, self.over_outputs(operand))
            case ast.Call(func=function, args=arguments, keywords=keywords):
                return ast.Call(function, list(map(self.over_outputs, arguments)), keywords)
        return node


def objective(text: str, script: ScriptOutputs | None = None) -> str | Formula:
    """An output's name as it stands, or a formula of the output means."""
    if script and text not in script.expressions:
        tree = script.over_outputs(_parsed(text, script.names))
        return tree.id if isinstance(tree, ast.Name) else Formula(tree, text)
    if script or not set(text) & set("+-*/(^"):
        return text
    try:
        tree = _parsed(text)
    except InputError:
        if set(text) & set("+*^"):
            raise
        return text  # A name like "cost (k€)".
    return Formula(tree, text)


def constraints(text: str, variables: Collection[str], script: ScriptOutputs | None = None) -> list[Constraint]:
    """The constraints of a comparison, or of a chain of them. One that names only variables is on the variables."""
    tree = _parsed(text, script.names if script else ())
    if not isinstance(tree, ast.Compare) or not all(isinstance(op, ast.LtE | ast.GtE | ast.Eq) for op in tree.ops):
        raise InputError(
            f"A constraint compares with <= or >=, or variables with ==, as in 'wait <= 0.5', not {text!r}."
        )
    sides = [tree.left, *tree.comparators]
    found = []
    for left, op, right in zip(sides, tree.ops, sides[1:], strict=False):
        at_most = isinstance(op, ast.LtE)
        if not _names(left):
            left, right, at_most = right, left, not at_most
        if _names(right):
            left, right = ast.BinOp(left, ast.Sub(), right), ast.Constant(0)
        if not _names(left):
            raise InputError(f"The constraint {text!r} names no output and no variable.")
        label = f"({ast.unparse(left)})"
        on_variables = _names(left) <= set(variables) and not Formula(left, label).takes_means
        if script and not on_variables:
            left = script.over_outputs(left)
        limited = (formula if on_variables else mean)(left.id if isinstance(left, ast.Name) else Formula(left, label))
        bound = Formula(right, "")({})
        found.append(limited == bound if isinstance(op, ast.Eq) else limited <= bound if at_most else limited >= bound)
    return found
