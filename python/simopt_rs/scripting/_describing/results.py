"""Looks through what a replication leaves behind for things that outputs could be made of."""

import ast
import dataclasses
import numbers
import sys
import traceback
from collections import Counter, deque
from collections.abc import Iterator
from types import FrameType, ModuleType
from typing import Any

import numpy as np
import simpy

from simopt_rs.modeling._compiler.policy import is_compiled_module
from simopt_rs.modeling._returned import by_name
from simopt_rs.scripting import _names, _outputs
from simopt_rs.scripting._program import Plan, names_of
from simopt_rs.scripting._recipe import Recipe
from simopt_rs.scripting._settings.naming import Settings
from simopt_rs.scripting._sources import MAIN
from simopt_rs.scripting._trial import Trial

_LOOK = "_so_look"
_DEEPEST = 3
"""How many attributes or keys a candidate may lie below a name."""
_SIMPYS = ("put_queue", "get_queue", "queue", "users", "callbacks")
"""What the subclasses of its classes inherit."""
_MOST_KEYS = 60
"""A dict with more is data for each entity, and no set of results."""
_MOST_NUMBERED = 8
"""The same for a list, or a dict with numbers as its keys."""
_MOST_CANDIDATES = 2000


class Inspection(Trial):
    """A trial that also finds `candidates`: expressions, each with what it held at the end."""

    def __init__(self, plan: Plan) -> None:
        recipe = dataclasses.replace(plan.recipe, outputs={_LOOK: f"{_LOOK}(locals(), globals())"})
        super().__init__(Plan(recipe, plan.uses))
        self.recipe: Recipe = plan.recipe
        self.candidates: dict[str, str] = {}
        self.part = ""
        """If the call returns several things, the subscript of that which holds the most numbers by name."""

    @property
    def returned(self) -> dict[str, Any]:
        return {name: value for name, value in (self.outputs or {}).items() if name != _LOOK}

    def take_part(self) -> None:
        """From now on it is as if the call had ended with that subscript."""
        self.outputs, start = self._in_part, f"result{self.part}"
        self.candidates = {
            name.replace(start, "result"): held
            for name, held in self.candidates.items()
            if name.startswith(start) or not name.startswith("result[")
        }

    def _rewrite(self, settings: Settings, trees: dict[str, ast.Module]) -> None:
        super()._rewrite(settings, trees)
        labels: dict[ast.FunctionDef, str] = {}
        for label, definitions in _outputs.functions_by_label(trees, self.recipe.entry, names_of(self.recipe)).items():
            labels |= dict.fromkeys(definitions, label)  # The shorter one comes later.
        for node, label in labels.items():
            _names.insert_first(node, _names.statements(f"_so_entered({label!r})", node))

    def _shared(self) -> dict[str, Any]:
        self._calls: Counter[str] = Counter()
        self._frames: dict[str, FrameType] = {}
        self._at_start: dict[str, str] = {}
        return super()._shared() | {"_so_entered": self._entered, _LOOK: self._look}

    def _entered(self, label: str) -> None:
        self._calls[label] += 1
        if label not in self._frames:
            self._frames[label] = sys._getframe(1)

    def _pause(self) -> None:
        """What a simulation does not change is no result. And one that is cut short may not reach its end."""
        if len(self.environments) > 1 and not self.cut:
            return
        frames = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == _outputs.FUNCTION)
        entry = sys.modules.get(self.recipe.entry)
        self._look(next((dict(frame.f_locals) for frame in frames), {}), vars(entry) if entry else {})
        if not self.cut:
            self._at_start, self.candidates = self.candidates, {}

    def _look(self, own: dict[str, Any], names: dict[str, Any]) -> int:
        result = own.get(_outputs.RESULT)
        parts = {part: len(_named(item)) for part, item in self._parts(result) if part.startswith("[")}
        if parts and max(parts.values()) > len(by_name(result)):
            self.part = max(parts, key=parts.__getitem__)
            self._in_part = by_name(dict(self._parts(result))[self.part])
        roots = [("", {"result": result} | own), ("", names)]
        roots += [(f"{label}.", frame.f_locals) for label, frame in self._frames.items() if self._calls[label] == 1]
        others = self.recipe.sources.keys() - {MAIN, self.recipe.entry}
        roots += [(f"{name}.", vars(sys.modules[name])) for name in sorted(others) if name in sys.modules]
        self._seen_objects: dict[int, object] = {}
        self.candidates = {}
        for prefix, values in roots:
            named = [(prefix + name, value) for name, value in list(values.items()) if not name.startswith("_")]
            self.candidates.update(self._within(named))
        return 0

    def _within(self, level: list[tuple[str, Any]]) -> Iterator[tuple[str, str]]:
        """Level by level, so that each thing gets its shortest name."""
        for _ in range(_DEEPEST + 1):
            below = []
            for label, value in level[: max(_MOST_CANDIDATES - len(self.candidates), 0)]:
                if not isinstance(value, numbers.Real):
                    if id(value) in self._seen_objects:
                        continue
                    self._seen_objects[id(value)] = value
                held = summary(value)
                if held and (held != self._at_start.get(label) or not _is_input(value)):
                    yield label, held
                if not held or held.endswith("items"):
                    below += [(label + part, item) for part, item in self._parts(value)]
            level = below

    def _parts(self, value: Any) -> list[tuple[str, Any]]:
        if type(value).__name__ == "DataFrame" or isinstance(value, dict):
            keys = list(value)
            if len(keys) > (_MOST_KEYS if all(isinstance(key, str) for key in keys) else _MOST_NUMBERED):
                return []
            return [(f"[{key!r}]", value[key]) for key in keys if type(key) in (str, int)]
        if isinstance(value, list | tuple):
            is_few = len(value) <= _MOST_NUMBERED and not all(isinstance(item, numbers.Real | str) for item in value)
            return [(f"[{at}]", item) for at, item in enumerate(value)] if is_few else []
        module = str((value if isinstance(value, type) else type(value)).__module__)
        is_models = module in self.recipe.sources or (is_compiled_module(module) and "simopt_rs" not in module)
        own = getattr(value, "__dict__", None) if is_models and not isinstance(value, ModuleType) else None
        inherited = _SIMPYS if isinstance(value, simpy.Event | simpy.resources.base.BaseResource) else ()
        public = [name for name in own or () if str(name).isidentifier() and not name.startswith("_")]
        return [(f".{name}", own[name]) for name in public if own and name not in inherited]


def _is_input(value: Any) -> bool:
    """Whether it would be one if it had not changed. A count may have stayed at 0, and an array be filled in."""
    return bool(value) if isinstance(value, numbers.Real | tuple) else False


def _named(value: Any) -> list[str]:
    return [name for name in by_name(value) if name != "value"]


def summary(value: Any) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"the number {float(value):.6g}"
    if isinstance(value, np.ndarray) or type(value).__name__ == "Series":
        kind = "array" if isinstance(value, np.ndarray) else "column"
        return f"{kind} of {value.size:,} numbers" if value.dtype.kind in "iuf" and value.ndim == 1 else ""
    if isinstance(value, list | tuple | deque) or (isinstance(value, dict) and len(value) > _MOST_KEYS):
        items = list(value.values() if isinstance(value, dict) else value)
        kind = "numbers" if items and all(isinstance(item, numbers.Real) for item in items) else "items"
        return f"{type(value).__name__} of {len(items):,} {kind}"
    return ""
