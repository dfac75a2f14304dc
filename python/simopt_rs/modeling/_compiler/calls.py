"""Calls."""

import ast
import random
import sys
import typing
from types import FunctionType, MethodType

from simopt_rs.modeling._compiler import library, policy, prelude
from simopt_rs.modeling._compiler.emitter import Label
from simopt_rs.modeling._compiler.expressions import Expressions
from simopt_rs.modeling._compiler.image import UNBOUND, Operand, Refusal, is_among

_MOST_ARGUMENTS = 250


class Calls(Expressions):
    def _Call(self, node: ast.Call, into: Operand | None) -> Operand:
        known = self.static_value(node.func)
        if known is typing.TypeVar:
            return self.type_hint(into)
        if any(isinstance(each, ast.Starred) for each in node.args):
            node = ast.Call(node.func, [item for each in node.args for item in self._opened(each)], node.keywords)
        is_spread = any(isinstance(each, ast.Starred) for each in node.args) or not all(
            each.arg for each in node.keywords
        )
        if is_spread or len(node.args) > _MOST_ARGUMENTS:
            return self._spread(node, into)
        if not node.keywords and (special := self._special(node, known, into)) is not None:
            return special
        names = [str(keyword.arg) for keyword in node.keywords]
        arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
        if isinstance(node.func, ast.Attribute) and self.unit.scopes.outer_place(node.func, self.scope) is UNBOUND:
            receiver, *operands = self.values([node.func.value, *arguments])
            method = self.attribute(node.func)
            if names:
                return self.result(into, "MethodNamed", receiver, method, self.image.site(operands, names))
            if len(operands) < 2:
                return self.result(into, f"Method{len(operands)}", receiver, method, *operands)
            return self.result(into, "Method", receiver, method, self.image.run(operands), len(operands))
        if not names and isinstance(self.image.translate(known), library.Builtin):
            return self.call(into, known, *self.values(arguments))
        if isinstance(known, MethodType) and self._is_plain(known):
            callee, operands = self.constant(known.__func__), [self.constant(known.__self__), *self.values(arguments)]
        else:
            callee, *operands = self.values([node.func, *arguments])
        if names:
            return self.result(into, "CallNamed", callee, self.image.site(operands, names))
        return self.result(into, "Call", callee, self.image.run(operands), len(operands))

    def _opened(self, argument: ast.expr) -> list[ast.expr]:
        """The items of `*BOUNDS`, if that is a constant tuple of numbers. Otherwise the argument itself."""
        items = self.static_value(argument.value) if isinstance(argument, ast.Starred) else None
        if type(items) is tuple and all(type(item) in (int, float) for item in items):
            return [ast.copy_location(ast.Constant(item), argument) for item in items]
        return [argument]

    def _is_plain(self, method: MethodType) -> bool:
        function = method.__func__
        return (
            self.image.translate(method) is method
            and isinstance(function, FunctionType)
            and policy.is_compiled(function)
            and not self.image.is_foreign(method)
        )

    def _spread(self, node: ast.Call, into: Operand | None) -> Operand:
        callee = self.copy(self.value(node.func))
        parts = [self.collect("List", node.args, None)]
        for keyword in node.keywords:
            value = self.value(keyword.value)
            parts.append(
                self.build(None, "Dict", [self.constant(keyword.arg), value]) if keyword.arg else self.copy(value)
            )
        if len(parts) > _MOST_ARGUMENTS:
            raise Refusal(f"a call with more than {_MOST_ARGUMENTS} keyword arguments")
        return self.result(into, "CallSpread", callee, self.image.run(parts), len(parts))

    def _special(self, node: ast.Call, known: object, into: Operand | None) -> Operand | None:
        """The calls whose meaning depends on where they stand, or that can do without some of their work."""
        match node.args:
            case [] if known is super and self.parameters:
                return self.call(into, super, self.load("__class__"), self.load(self.parameters[0].name))
            case [ast.Constant(str(what))] if known is prelude.refuse:
                raise Refusal(what)
            case [_, ast.Constant(str(name)), *_] if is_among(known, (getattr, setattr, hasattr, delattr)):
                self.image.attribute(name)
                # Named like this, the function does not make the linker take every attribute.
                builtin = library.Builtin(known.__name__.capitalize())  # type: ignore[attr-defined]
                return self.call(into, builtin, *self.values(node.args))
            case [target, ast.Constant(str(name)), value] if self._is_object_setattr(node.func):
                instance, operand = self.values([target, value])
                self.emit("InitAttr", instance, self.image.attribute(name), operand)
                return self.constant(None)
            case [name, bases, ast.Dict([])] if known is type:
                self.image.has_computed_bases = True
                operands = [*self.values([name, bases]), self.build(None, "Dict", []), self.constant(None)]
                operands.append(self.constant(self.unit.scopes.first_globals()["__name__"]))
                return self.result(into, "Class", self.image.site(operands, ["__doc__", "__module__"]))
            case [ast.GeneratorExp() as items] if items in self.unit.scopes.folded:
                return self._sum(items, into) if known is sum else self._search(items, known is any)
            case [ast.GeneratorExp() as items] if is_among(known, (min, max, list, tuple, sorted)):
                # The generator starts at once, so it can take the iterable as it is.
                return self.call(into, known, self.generator(items, self.searched(items.generators[0].iter), None))
            case [low, high] if known is random.randint and self._is_maxsize(high):
                return self.call(into, prelude.randint_to_maxsize, self.value(low))
            case [ast.Constant("inf" | "-inf" as text)] if known is float:
                return self.constant(float(text))
        return None

    def _sum(self, items: ast.GeneratorExp, into: Operand | None) -> Operand:
        total, lost = self.temporary(), self.temporary()
        self.move(total, self.constant(0))
        self.move(lost, self.constant(0.0 if sys.version_info >= (3, 12) else UNBOUND))
        self.inline(items, lambda: self.emit("AddToSum", total, self.value(items.elt)))
        return self.result(into, "EndSum", total)

    def _search(self, items: ast.GeneratorExp, wanted: bool) -> Operand:
        found, result = Label(), self.result(None, "Move", self.constant(wanted))
        self.inline(items, lambda: self.jump_if(items.elt, wanted, found))
        self.move(result, self.constant(not wanted))
        self.place(found)
        return result

    def _is_maxsize(self, node: ast.expr) -> bool:
        return type(known := self.static_value(node)) is int and known == 2**63 - 1

    def _is_object_setattr(self, node: ast.expr) -> bool:
        return (
            isinstance(node, ast.Attribute) and node.attr == "__setattr__" and self.static_value(node.value) is object
        )
