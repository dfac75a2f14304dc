"""Makes a model's function of `run(config, seed)`. The fields of the configuration are its parameters."""

import dataclasses
import inspect
import re
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import simpy

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs.modeling._compiler import source
from simopt_rs.modeling._returned import by_name

REQUIRED = inspect.Parameter.empty
_SEED = re.compile(r"(\w+_)?seed|random_state")
_CONFIGURATION = re.compile(r"_?(config|cfg|params?|parameters|scenario|settings)")

Layout = tuple[Any, dict[str, str], dict[str, Any], dict[str, Any], dict[str, Any]]
"""A class; and by field its keyword, the value to pass unless one is given, its inner layout, and its default."""


def is_record(value: Any) -> bool:
    """Whether it is a dataclass, an attrs or pydantic class or a named tuple, or an instance of one."""
    cls = value if isinstance(value, type) else type(value)
    return any(hasattr(cls, mark) for mark in ("__dataclass_fields__", "__attrs_attrs__", "model_fields", "_fields"))


def configuration_of(function: FunctionType) -> Any:
    """The class or the instance that its first parameter stands for. None if that is the environment."""
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters or parameters[0].name == "env":
        return None
    first, *others = parameters
    if is_record(first.default):
        return first.default
    names = function.__globals__
    hint = first.annotation
    hinted = [names.get(each) for each in re.findall(r"\w+", hint)] if isinstance(hint, str) else [hint]
    if found := next(filter(is_record, [*hinted, *getattr(hint, "__args__", ())]), None):
        return found
    if not (_CONFIGURATION.fullmatch(first.name) and any(_SEED.fullmatch(each.name) for each in others)):
        return None
    classes = [each for each in dict.fromkeys(filter(inspect.isclass, [*hinted, *names.values()])) if is_record(each)]
    likely = [each for each in classes if _CONFIGURATION.search(each.__name__.lower())] or classes
    if inspect.isclass(hint) and hint not in (REQUIRED, dict) and not issubclass(hint, simpy.Environment):
        return hint
    if len(likely) != 1:
        raise InputTypeError(f"Say what {first.name} is, as in so.model({function.__name__}, config=Config).")
    return likely[0]


def _fields(cls: Any) -> Iterator[tuple[str, str, Any]]:
    """The name, the keyword and the default of each that the constructor takes."""
    if hasattr(cls, "model_fields"):
        for name, each in cls.model_fields.items():
            keyword = each.validation_alias if isinstance(each.validation_alias, str) else name
            yield name, keyword, REQUIRED if each.is_required() else each.get_default(call_default_factory=True)
        return
    factories = {each.name: each.default_factory for each in getattr(cls, "__dataclass_fields__", {}).values()}
    for each in getattr(cls, "__attrs_attrs__", ()):
        if hasattr(each.default, "factory"):
            factories[each.alias] = (lambda: None) if each.default.takes_self else each.default.factory
    for name, each in inspect.signature(cls).parameters.items():
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            factory = factories.get(name, dataclasses.MISSING)
            yield name, name, each.default if factory is dataclasses.MISSING else factory()


def layout_of(config: Any) -> Layout:
    cls: Any
    if isinstance(config, Mapping):
        cls, defaults = dict, dict(config)
        keywords, passed = {name: name for name in config}, dict(config)
    else:
        cls = config if isinstance(config, type) else type(config)
        fields = list(_fields(cls))
        keywords = {name: keyword for name, keyword, _ in fields}
        has_values = config is not cls
        passed = {name: getattr(config, name) for name in keywords if has_values and hasattr(config, name)}
        defaults = {name: default for name, _, default in fields} | passed
    inner = {name: layout_of(each) for name, each in defaults.items() if is_record(each) and not inspect.isclass(each)}
    return cls, keywords, passed, inner, {name: each for name, each in defaults.items() if each is not REQUIRED}


def parameters_of(layout: Layout, prefix: str = "") -> dict[str, Any]:
    """Their defaults. The fields of an inner configuration are named like `staff.nurses`."""
    _, keywords, _, inner, defaults = layout
    found: dict[str, Any] = {}
    for name in keywords:
        found |= (
            parameters_of(inner[name], f"{prefix}{name}.")
            if name in inner
            else {prefix + name: defaults.get(name, REQUIRED)}
        )
    return found


def build(layout: Layout, given: dict[str, Any], prefix: str) -> Any:
    """Both engines run this, so it keeps to the compiled subset."""
    cls, keywords, passed, inner, _ = layout
    arguments = {}
    for name, keyword in keywords.items():
        if prefix + name in given:
            arguments[keyword] = given[prefix + name]
        elif name in inner:
            arguments[keyword] = build(inner[name], given, prefix + name + ".")
        elif name in passed:
            arguments[keyword] = passed[name]
    return cls(**arguments)


def outputs(name: str, found: dict[str, Any]) -> dict[str, Any]:
    """Both engines run this too."""
    if not found:
        raise InputError(f"{name} returns no number. Return one, or a dict, a Series or a dataclass of them.")
    return found


def adapted(function: FunctionType, layout: Layout) -> tuple[FunctionType, dict[str, Any], str | None]:
    """The model's function, its parameters' defaults, and the field that takes the seed, if one does."""
    parameters = parameters_of(layout)
    others = [
        each for each in list(inspect.signature(function).parameters.values())[1:] if each.kind != each.VAR_KEYWORD
    ]
    seed = next((each.name for each in others if _SEED.fullmatch(each.name)), None)
    field = next((name for name in parameters if _SEED.fullmatch(name.rpartition(".")[2])), None)
    if not seed and others and others[0].default is REQUIRED:  # Such as the number of the run.
        seed = others[0].name
    arguments = ["_so_build(_so_layout, given, '')"]
    for each in (each for each in others if each.kind != each.VAR_POSITIONAL):
        if each.name != seed and each.name in parameters:
            raise InputTypeError(
                f"{each.name} is both a parameter of {function.__name__} and a field of its configuration."
            )
        parameters |= {} if each.name == seed else {each.name: each.default}
        value = f"given[{each.name!r}] if {each.name!r} in given else _so_defaults[{each.name!r}]"
        value = "env.seed" if each.name == seed else value
        arguments.append(value if each.kind == each.POSITIONAL_ONLY else f"{each.name}={value}")
    name = function.__name__ if function.__name__.isidentifier() else "model"
    lines = [
        f"def {name}(env, /, **given):",
        *([f"    given[{field!r}] = env.seed"] if field else []),
        f"    return _so_outputs({name!r}, _so_by_name(_so_run({', '.join(arguments)})))\n",
    ]
    names = {
        "__name__": function.__module__,
        "_so_build": build,
        "_so_outputs": outputs,
        "_so_by_name": by_name,
        "_so_run": function,
    }
    names |= {
        "_so_layout": layout,
        "_so_defaults": {each.name: each.default for each in others if each.default is not REQUIRED},
    }
    made: FunctionType = source.execute("\n".join(lines), names).pop(name)
    made.__doc__ = function.__doc__
    return made, {name: each for name, each in parameters.items() if name != field}, field
