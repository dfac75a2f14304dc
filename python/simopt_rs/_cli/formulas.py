"""Objectives and constraints written as text. They are arithmetic on names, and can run nothing else."""

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem import Constraint, formula, mean

_LONGEST = 2000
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


def _parsed(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise InputError(f"A formula may have {_LONGEST:,} characters at most.")
    try:
        return ast.parse(" ".join(text.replace("≤", "<=").replace("≥", ">=").split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"Cannot read the formula {text!r}.") from None


def objective(text: str) -> str | Formula:
    """An output's name as it stands, or a formula of the output means."""
    if not set(text) & set("+-*/(^"):
        return text
    try:
        tree = _parsed(text)
    except InputError:
        if set(text) & set("+*^"):
            raise
        return text  # A name like "cost (k€)".
    return Formula(tree, text)


def constraints(text: str, variables: Collection[str]) -> list[Constraint]:
    """The constraints of a comparison, or of a chain of them. One that names only variables is on the variables."""
    tree = _parsed(text)
    if not isinstance(tree, ast.Compare) or not all(isinstance(op, ast.LtE | ast.GtE) for op in tree.ops):
        raise InputError(f"A constraint compares with <= or >=, as in 'wait <= 0.5', not {text!r}.")
    sides = [tree.left, *tree.comparators]
    found = []
    for left, op, right in zip(sides, tree.ops, sides[1:], strict=False):
        at_most = isinstance(op, ast.LtE)
        if not Formula(left, "").names:
            left, right, at_most = right, left, not at_most
        if Formula(right, "").names:
            left, right = ast.BinOp(left, ast.Sub(), right), ast.Constant(0)
        subject = Formula(left, f"({ast.unparse(left)})")
        if not subject.names:
            raise InputError(f"The constraint {text!r} names no output and no variable.")
        quantity = formula if subject.names <= set(variables) and not subject.takes_means else mean
        limited = quantity(left.id if isinstance(left, ast.Name) else subject)
        bound = Formula(right, "")({})
        found.append(limited <= bound if at_most else limited >= bound)
    return found
