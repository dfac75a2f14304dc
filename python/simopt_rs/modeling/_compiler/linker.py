"""Turns a model, and every object that it reaches, into a program."""

import ast
import json
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from simopt_rs import _core
from simopt_rs.modeling._compiler import classes, library, records, source
from simopt_rs.modeling._compiler.definitions import compile_function
from simopt_rs.modeling._compiler.image import UNBOUND, Image, Refusal, float_datum
from simopt_rs.modeling._compiler.scopes import Scopes
from simopt_rs.modeling._limits import Limits

_MOST_FUNCTIONS = 5000
_LARGEST_COLLECTION = 5_000_000
_CALLED_BY_THE_INTERPRETER = {name for name in _core.known_symbols() if name.startswith("_")}
_WRAPPERS = {staticmethod: "StaticMethod", classmethod: "ClassMethod"}


class Linker(Image):
    """`kept` holds source files by name. `unwrap` gives the function of a model that is used as a helper."""

    def __init__(self, model: FunctionType, kept: dict[str, str], unwrap: Callable[[object], object]) -> None:
        super().__init__()
        self.objects: dict[int, object] = {}
        """By slot. Keeping them also keeps their ids from being used again."""
        self._kept, self._unwrap = kept, unwrap
        self._slots: dict[object, int] = {}
        self._pending: deque[int] = deque()
        self._used = {"value", *_CALLED_BY_THE_INTERPRETER}
        self._uses_any_name = False
        self._unused: defaultdict[str, list[tuple[list[Any], object]]] = defaultdict(list)
        self._has_numpy_numbers = False
        self._entry = self.add_constant(None)
        self.constants[self._entry] = self._function(model, is_model=True)

    def program(self, fixed: Mapping[str, Any], limits: Limits) -> str:
        parameters = [(name, self._own(value)) for name, value in fixed.items()]
        self._define_pending()
        known = {cls.__name__: self.slot(cls) for cls in library.known_classes()}  # The model may have added to them.
        self._define_pending()
        parts = {
            name: getattr(self, name)
            for name in ("ops", "lines", "handlers", "operands", "sites", "codes", "constants")
        }
        settings = {
            "symbols": list(self.symbols),
            "known": known,
            "entry": self._entry,
            "fixed": parameters,
            "random": self._slots.get(id(classes.RANDOM)),
            "has_numpy_numbers": self._has_numpy_numbers,
            "keeps_quantiles": self._uses_any_name or "quantile" in self._used,
            "python_minor": sys.version_info.minor,
            "recursion_limit": min(sys.getrecursionlimit(), 100_000),
            "memory_limit": limits.memory_mb << 20,
            "instant_limit": limits.events_per_instant,
        }
        return json.dumps(parts | settings, separators=(",", ":"), check_circular=False)

    def _define_pending(self) -> None:
        while self._pending:
            self._define(self._pending.popleft())

    def _own(self, value: Any) -> Any:
        """A short list of parameters is built for each replication, which may then change it."""
        if type(value) is list and len(value) <= 64 and not any(type(item) in (list, dict) for item in value):
            return {"List": self._data(value)}
        return self._datum(value)

    def slot(self, value: object) -> int:
        if value is getattr or value is hasattr:
            self._use_every_name()
        value = library.translate(self._unwrap(value))
        kind = type(value)
        key = (
            (kind, repr(value))
            if kind is float
            else (kind, value)
            if kind in (int, str, library.Builtin)
            else id(value)
        )
        if key not in self._slots:
            slot = self._slots[key] = self.add_constant(None)
            self.objects[slot] = value
            self._pending.append(slot)
        return self._slots[key]

    def attribute(self, name: str) -> int:
        symbol = self.symbol(name)
        self._used.add(name)
        for members, value in self._unused.pop(name, ()):
            members.append((symbol, self._datum(value)))
        return symbol

    def _use_every_name(self) -> None:
        self._uses_any_name = True
        for name in [name for name in self._unused if not name.startswith("__")]:
            self.attribute(name)

    def _members(self, attributes: Mapping[str, object]) -> list[Any]:
        """A list that gains each attribute once the program turns out to use its name."""
        members: list[Any] = []
        for name, value in attributes.items():
            self._unused[name].append((members, value))
            if name in self._used or (self._uses_any_name and not name.startswith("__")):
                self.attribute(name)
        return members

    def _datum(self, value: object) -> Any:
        return self._scalar(value) or {"Constant": self.slot(value)}

    def _data(self, values: Iterable[object]) -> list[Any]:
        return [self._datum(value) for value in values]

    def _scalar(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.float64 or kind is np.int64 or kind is np.bool_:
            self._has_numpy_numbers = True
            return self._scalar(value.item())
        if kind is float:
            return float_datum(value)
        if kind is bool or (kind is int and -(2**63) <= value < 2**63):
            return {kind.__name__.capitalize(): value}
        return (
            "None"
            if value is None
            else "Unbound"
            if value is UNBOUND
            else "NotImplemented"
            if value is NotImplemented
            else None
        )

    def _define(self, slot: int) -> None:
        try:
            self.constants[slot] = self._constant(self.objects[slot])
        except Refusal as refusal:
            self.constants[slot] = {"Opaque": str(refusal).encode(errors="replace").decode()}
        except RecursionError:
            self.constants[slot] = {"Opaque": "code that is nested this deeply"}

    def _constant(self, value: Any) -> Any:
        kind = type(value)
        if scalar := self._scalar(value):
            return {"Datum": scalar}
        if kind is int:
            raise Refusal("an integer past 64 bits", "Use a float, or keep the number smaller.")
        if kind is str and value.encode(errors="replace").decode() == value:
            return {"Datum": {"Str": value}}
        if kind is library.Builtin:
            return {"Builtin": value.name}
        if kind in (list, tuple, dict, set, frozenset, deque, np.ndarray):
            return self._collection(value)
        if kind is range and all(abs(bound) < 2**63 for bound in (value.start, value.stop, value.step)):
            return {"Range": [value.start, value.stop, value.step]}
        if kind is object:
            return "Object"
        if kind is FunctionType or kind is classes.Generated:
            return self._function(value)
        if kind is MethodType and type(value.__func__) is FunctionType and library.is_compiled(value.__func__):
            return {"Bound": self._data([value.__self__, value.__func__])}
        if kind is property:
            return {"Property": self._data([value.fget, value.fset])}
        if kind in _WRAPPERS:
            return {_WRAPPERS[kind]: self._datum(value.__func__)}
        if isinstance(value, type):
            base, class_kind, members = classes.describe(value)
            described = {"name": value.__name__, "base": base and self.slot(base), "kind": class_kind}
            return {"Class": described | {"members": self._members(members)}}
        return self._instance(value)

    def _collection(self, value: Any) -> Any:
        kind = type(value)
        if (value.size if kind is np.ndarray else len(value)) > _LARGEST_COLLECTION:
            raise Refusal(f"a captured {kind.__name__} of more than {_LARGEST_COLLECTION:,} items")
        if kind is np.ndarray:
            if value.ndim == 0 or value.dtype not in (np.float64, np.int64, np.bool_):
                raise Refusal(f"a NumPy array of {value.dtype} with shape {value.shape}", "Convert it with .tolist().")
            self._has_numpy_numbers = True
            return {"Array": self._data(value.tolist() if value.ndim == 1 else value)}
        if kind is dict:
            return {"Dict": [self._data(entry) for entry in value.items()]}
        if kind is list:
            return {"List": self._data(value)}
        if kind is tuple:
            return {"Tuple": [self._data(value), None]}
        if kind is deque:
            return {"Deque": [self._data(value), value.maxlen and min(value.maxlen, 2**31)]}
        return {"Set": [self._data(value), kind is frozenset]}

    def _instance(self, value: Any) -> Any:
        if value is classes.RANDOM:
            return {"Instance": {"class": self.slot(classes.RandomModule), "fields": []}}
        kind = type(value)
        if not (kind is SimpleNamespace or library.is_compiled(kind)) or library.translate(kind) is not kind:
            raise library.refusal_for(value)
        if classes.describe(kind).kind == "NamedTuple":
            return {"Tuple": [self._data(tuple.__iter__(value)), self.slot(kind)]}
        return {"Instance": {"class": self.slot(kind), "fields": self._members(classes.fields_of(value))}}

    def _function(self, function: FunctionType | classes.Generated, is_model: bool = False) -> Any:
        if len(self.codes) > _MOST_FUNCTIONS:
            raise Refusal(f"a model that reaches more than {_MOST_FUNCTIONS:,} functions")
        if isinstance(function, classes.Generated):
            node: ast.FunctionDef = records.parse(function.text)
            scopes = Scopes(source.Definition(node, ""), {"__class__": function.owner}, {})
            return {
                "Function": [
                    compile_function(self, scopes, "<generated>", node.name, False),
                    self._data(function.defaults),
                ]
            }
        if not library.is_compiled(function):
            raise library.refusal_for(function)
        code, definition = function.__code__, source.find(function, self._kept)
        cells = dict(zip(code.co_freevars, map(_contents, function.__closure__ or ()), strict=True))
        given = definition.node.args
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        if len(defaults) != len(given.defaults) + sum(default is not None for default in given.kw_defaults):
            raise Refusal(f"{function.__qualname__}, whose defaults were changed after it was defined")
        scopes = Scopes(definition, cells, function.__globals__)
        return {
            "Function": [
                compile_function(self, scopes, code.co_filename, function.__name__, is_model),
                self._data(defaults),
            ]
        }


def _contents(cell: Any) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return UNBOUND
