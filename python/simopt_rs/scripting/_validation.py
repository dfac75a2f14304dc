"""Lets a script judge a study's values before any replication, by running it as far as its first event."""

import ast
import time
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simopt_rs._errors import rejected
from simopt_rs.scripting import _names
from simopt_rs.scripting._planning import Planner
from simopt_rs.scripting._program import Plan
from simopt_rs.scripting._settings.kinds import Slot
from simopt_rs.scripting._settings.naming import Settings
from simopt_rs.scripting._trial import Trial, is_plain, is_same

_MOST_SECONDS = 5.0
"""For all the settings together. One that is not reached fails in its first replication."""


class _SetUp(Trial):
    """It also notes each line that gives an instance another value than the study gave the setting of its class."""

    def __init__(self, plan: Plan, names: Collection[str]) -> None:
        super().__init__(plan, watches=False)
        self.most_environments, self.seconds = 0, _MOST_SECONDS
        self.overwritten: dict[str, str] = {}
        self._names = names

    def _rewrite(self, settings: Settings, trees: dict[str, ast.Module]) -> None:
        statements = (node for tree in trees.values() for node in _names.all_statements(tree.body))
        assignments = {node.targets[0]: node for node in statements if isinstance(node, ast.Assign)}
        for name in self._names:
            setting = settings.by_key.get(self._plan.uses[name].key)
            if not setting or not (setting.is_of_instances or setting.kind == "class attribute"):
                continue
            owner, attribute = setting.name.replace(".__init__", "").split(".")[-2:]
            for module, target, *_ in settings.finder.writes.get(attribute, ()):
                statement = assignments.get(target)
                if not statement or statement is getattr(setting, "statement", None) or not _names.dotted(target):
                    continue
                read = {_names.dotted(node) for node in ast.walk(statement.value)}
                if read.isdisjoint({attribute, _names.dotted(target)}):  # Or else it may be derived from the value.
                    facts = (name, owner, settings.finder.line(module, target))
                    Slot(statement, "value").put(
                        f"_so_written({facts!r}, _so_old, {_names.dotted(target.value)}, _so_settings)"
                    )

    def _shared(self) -> dict[str, Any]:
        return super()._shared() | {"_so_written": self._written}

    def _written(self, facts: tuple[str, str, str], value: Any, instance: Any, given: Mapping[str, Any]) -> Any:
        name, owner, line = facts
        if any(cls.__name__ == owner for cls in type(instance).__mro__) and is_plain(value):
            if not is_same(value, given[name]):
                self.overwritten[name] = (
                    f"{name} is set again, to {value!r}, on {line}. That instance ignores the study's value."
                )
        return value


def check(plan: Plan, planner: Planner, settings: Iterable[Mapping[str, Any]], names: Collection[str]) -> list[str]:
    """It raises what the script rejects, and gives the warnings."""
    trial, end = _SetUp(plan, names), time.perf_counter() + _MOST_SECONDS
    for x in settings:
        if (failure := trial.attempt(x).failure) and not _fails_alike(failure, planner.trial.failure):
            raise rejected(x, failure) from failure
        if time.perf_counter() > end:
            break
    return list(trial.overwritten.values())


def _fails_alike(failure: Exception, as_it_stands: Exception | None) -> bool:
    """Then the values are not at fault."""
    return repr(failure) == repr(as_it_stands) or "returns no number" in str(failure)
