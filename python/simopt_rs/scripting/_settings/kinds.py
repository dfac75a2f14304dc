"""The places where a setting can be written, and the edits to a syntax tree that watch or replace it there."""

import ast
from dataclasses import dataclass, field
from typing import NamedTuple

from simopt_rs.scripting import _names


class Receiver(NamedTuple):
    """How the constructor of one class takes a field."""

    module: str
    cls: str
    keyword: str
    position: int | None
    is_dataclass: bool
    """If so, `__post_init__` can set it in the constructor's place, which the native engine can run too."""
    is_frozen: bool
    inherits_post_init: bool


@dataclass(frozen=True)
class Use:
    """How a study gives one setting its value. `key` is the setting's full name."""

    key: str
    overrides: bool = False
    """Whether it takes the value whatever a caller passes, and not only as a default."""
    conversion: str = "{}"
    """Code that makes a given value of the kind that the script has there."""
    receivers: tuple[Receiver, ...] = ()
    also: tuple[str, ...] = ()
    """The keys of arguments that take the value too."""
    today: str = ""
    """Code for the present value of an option, or of a value in a file."""

    def as_witness(self) -> "Use":
        """For code that only looks at the value."""
        return Use(self.key, True, receivers=self.receivers)


class Slot(NamedTuple):
    """Where an expression hangs in a tree."""

    owner: ast.AST | list[ast.expr] | list[ast.expr | None]
    place: str | int

    def get(self) -> ast.expr:
        found = self.owner[int(self.place)] if isinstance(self.owner, list) else getattr(self.owner, str(self.place))
        assert isinstance(found, ast.expr)
        return found

    def put(self, text: str) -> None:
        """In the text, `_so_old` stands for what was there."""
        old = self.get()
        new = _Filling(old).visit(_names.expression(text, old))
        if isinstance(self.owner, list):
            self.owner[int(self.place)] = new
        else:
            setattr(self.owner, str(self.place), new)


class _Filling(ast.NodeTransformer):
    def __init__(self, old: ast.expr) -> None:
        self._old = old

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._old if node.id == "_so_old" else node


def is_literal(node: ast.AST | None) -> bool:
    """Whether it looks like an input, as opposed to an object, a result or something derived."""
    if isinstance(node, ast.Constant):
        return node.value is not None
    if not isinstance(node, ast.BinOp | ast.UnaryOp | ast.List | ast.Tuple | ast.Dict | ast.Set):
        return False
    has_value = False
    for part in ast.walk(node):
        if isinstance(part, ast.Call | ast.Name | ast.Lambda | ast.Yield):
            return False
        has_value |= isinstance(part, ast.Constant) and part.value is not None
    return has_value


@dataclass(eq=False, kw_only=True)
class Setting:
    module: str
    name: str
    """Within its module."""
    line: int
    written: ast.expr | None
    """Its value or its default in the source."""
    slot: Slot | None = None
    kind: str = "literal"
    """What users call it."""

    @property
    def is_in_namespace(self) -> bool:
        """Whether it is a name in a module or in a class."""
        return self.kind in ("constant", "class attribute", "field")

    @property
    def is_incidental(self) -> bool:
        """Whether its author hardly thought of it as a parameter."""
        return self.kind in ("local", "local of a process", "literal")

    @property
    def is_of_instances(self) -> bool:
        """Whether its name is that of a class, though each instance has its own."""
        return self.kind in ("attribute", "field", "constructor parameter")

    def watch(self, key: str) -> None:
        """Have each value that it takes go through `_so_note`."""
        if self.slot:
            self.slot.put(f"_so_note({key!r}, _so_old)")

    def replace(self, given: str, use: Use) -> None:
        """`given` is the code for the new value."""
        if self.slot:
            self.slot.put(use.conversion.format(given))


@dataclass(eq=False, kw_only=True)
class Assigned(Setting):
    """A name or an attribute. It has no slot if it shares an expression, as in `a, b = f()`."""

    block: list[ast.stmt]
    statement: ast.stmt
    target: str

    def watch(self, key: str) -> None:
        super().watch(key)
        if not self.slot:
            self._add_after(self.statement, f"_so_note({key!r}, {self.target})")

    def replace(self, given: str, use: Use) -> None:
        super().replace(given, use)
        if not self.slot:
            self._add_after(self.statement, self._assignment(given, use))

    def _assignment(self, given: str, use: Use) -> str:
        return f"{self.target} = {use.conversion.format(given).replace('_so_old', self.target)}"

    def _add_after(self, statement: ast.stmt, text: str) -> None:
        at = self.block.index(statement) + 1
        self.block[at:at] = _names.statements(text, statement)


@dataclass(eq=False, kw_only=True)
class Attribute(Assigned):
    """`self.nurses = 4`. The `overriding` statements go on to set any attribute that the caller passes."""

    overriding: list[ast.stmt]

    def watch(self, key: str) -> None:
        last = self.overriding[-1] if self.overriding else self.statement
        if self.slot and not self.overriding:
            super().watch(key)
        else:
            self._add_after(last, f"_so_note({key!r}, {self.target})")

    def replace(self, given: str, use: Use) -> None:
        super().replace(given, use)
        for statement in self.overriding if use.overrides else ():
            self._add_after(statement, self._assignment(given, use))


@dataclass(eq=False, kw_only=True)
class Parameter(Setting):
    """Its slot is its default."""

    function: ast.FunctionDef
    parameter: str
    callee: str
    """The name under which it is called: the class's, for a constructor."""
    position: int | None

    def watch(self, key: str) -> None:
        _names.insert_first(self.function, _names.statements(f"_so_note({key!r}, {self.parameter})", self.function))

    def replace(self, given: str, use: Use) -> None:
        if use.overrides:
            value = use.conversion.format(given).replace("_so_old", self.parameter)
            _names.insert_first(self.function, _names.statements(f"{self.parameter} = {value}", self.function))
        else:
            super().replace(given, use)


@dataclass(eq=False, kw_only=True)
class Field(Setting):
    """Of a dataclass, or an attrs or pydantic class. Its slot is its default, as in `x: int = field(default=4)`."""

    callee: str
    parameter: str
    position: int | None
    classes: list[tuple[str, ast.ClassDef]] = field(default_factory=list)
    """The class and those that inherit the field from it, each with its module."""
    is_factory: bool = False
    is_pydantic: bool = False

    @property
    def _class_names(self) -> tuple[str, ...]:
        return tuple(cls.name for _, cls in self.classes)

    def watch(self, key: str) -> None:
        for module, cls in self.classes:
            self._decorate(cls, f"_so_observing({key!r}, {self.parameter!r}, {module!r}, {self._class_names!r})")

    def replace(self, given: str, use: Use) -> None:
        value = use.conversion.format(given)
        if self.slot and self.is_factory:
            self.slot.put(f"lambda: {value.replace('_so_old', '_so_old()')}")
        elif self.slot:
            self.slot.put(value)
        receivers = {(each.module, each.cls): each for each in use.receivers}
        for module, cls in self.classes:
            if not (receiver := receivers.get((module, cls.name))):
                continue
            if receiver.is_dataclass and use.overrides:
                self._set_first(cls, receiver, value)
            elif not receiver.is_dataclass or not self.slot:
                place = f"{self._class_names!r}, {receiver.keyword!r}, {receiver.position}, {use.overrides}"
                self._decorate(cls, f"_so_passing({place}, lambda old: {value.replace('_so_old', 'old')})")

    def _set_first(self, cls: ast.ClassDef, receiver: Receiver, value: str) -> None:
        """Before the class's own `__post_init__` validates it, or derives anything from it."""
        if not (method := _method(cls, "__post_init__")):
            # With slots, `dataclass` makes a second class, which a bare `super` does not know.
            base = f"super({cls.name}, self)" if "slots" in _names.mentioned(cls.decorator_list) else "super()"
            body = f"{base}.__post_init__(*more)" if receiver.inherits_post_init else "pass"
            cls.body += _names.statements(f"def __post_init__(self, *more): {body}", cls)
            return self._set_first(cls, receiver, value)
        own = [*method.args.posonlyargs, *method.args.args][0].arg
        value = value.replace("_so_old", f"{own}.{self.parameter}")
        frozen = f"object.__setattr__({own}, {self.parameter!r}, {value})"
        setting = frozen if receiver.is_frozen else f"{own}.{self.parameter} = {value}"
        test = f"{own}.__class__.__name__ in {self._class_names!r}"
        _names.insert_first(method, _names.statements(f"if {test}: {setting}", cls))

    def _decorate(self, cls: ast.ClassDef, text: str) -> None:
        # Validating a dict goes through the constructor only if the class has one of its own.
        if self.is_pydantic and not _method(cls, "__init__"):
            cls.body += _names.statements("def __init__(self, /, **data): super().__init__(**data)", cls)
        cls.decorator_list.insert(0, _names.expression(text, cls))


def _method(cls: ast.ClassDef, name: str) -> ast.FunctionDef | None:
    return next((each for each in cls.body if isinstance(each, ast.FunctionDef) and each.name == name), None)
