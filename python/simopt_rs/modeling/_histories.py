"""Keeps the past of every SimPy resource, store and container, as `rust/engine/src/history.rs` does natively."""

import contextlib
import functools
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import simpy
from simpy.resources.base import BaseResource, Get, Put
from simpy.resources.resource import Release

from simopt_rs import _core
from simopt_rs._errors import InputError
from simopt_rs.modeling._patching import exclusively, patched

_ASKED_AT = "_so_asked_at"


class Histories:
    def __init__(self, on_new: Callable[[Any], None] | None) -> None:
        self._on_new = on_new
        self._by_environment: dict[int, dict[int, tuple[weakref.ref[Any], _core.History]]] = {}
        """By ids, since a model's subclass need not be hashable. A resource keeps its environment's id taken."""

    def of(self, resource: Any) -> _core.History | None:
        found = self._by_environment.get(id(getattr(resource, "_env", None)), {}).get(id(resource))
        return found[1] if found and found[0]() is resource else None

    def add(self, resource: Any) -> None:
        self._by_environment.setdefault(id(resource._env), {})[id(resource)] = weakref.ref(resource), _core.History()
        if self._on_new:
            self._on_new(resource)

    def before_step(self, env: Any) -> None:
        time, _, _, event = env._queue[0]
        if isinstance(event, Put | Get) and (asked_at := vars(event).pop(_ASKED_AT, None)) is not None:
            if not isinstance(event, Release) and (history := self.of(event.resource)):
                history.serve(asked_at, env._now, isinstance(event, Put))
        if time > env._now:
            own = self._by_environment.get(id(env), {})
            for key, (reference, history) in list(own.items()):
                if (resource := reference()) is None:
                    del own[key]
                else:
                    queues = len(resource.put_queue), len(resource.get_queue)
                    history.hold(env._now, time, _level_of(resource), resource._capacity, *queues)


def _level_of(resource: Any) -> float:
    if isinstance(resource, simpy.Resource):
        return len(resource.users)
    return resource._level if isinstance(resource, simpy.Container) else len(getattr(resource, "items", ()))


_active: list[Histories] = []


@contextlib.contextmanager
def keeping_histories(on_new: Callable[[Any], None] | None = None) -> Iterator[Histories]:
    """Of the resources that are made inside the block. `on_new` is told of each, while its constructor runs."""
    with exclusively():
        if _active:
            yield _active[0]
            return
        histories, step, construct = Histories(on_new), simpy.Environment.step, BaseResource.__init__

        def recording_step(env: Any) -> None:
            if env._queue:
                histories.before_step(env)
            step(env)

        @functools.wraps(construct)
        def recording_construct(own: Any, *args: Any, **keywords: Any) -> None:
            construct(own, *args, **keywords)
            histories.add(own)

        patches = [(simpy.Environment, "step", recording_step), (BaseResource, "__init__", recording_construct)]
        _active.append(histories)
        try:
            with patched([*patches, *((kind, "__init__", _stamping(kind.__init__)) for kind in (Put, Get))]):
                yield histories
        finally:
            _active.clear()


def _stamping(construct: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    def stamp(event: Any, resource: Any) -> None:
        setattr(event, _ASKED_AT, resource._env._now)
        construct(event, resource)

    return stamp


def measure(resource: Any, quantity: str, after: float, side: str) -> Any:
    """The "waits" as a list, or a time average. The interpreter has this in Rust."""
    history = _active[0].of(resource) if _active else None
    if history is None:
        raise InputError("Only a SimPy resource, store or container that the replication made can be measured.")
    return history.waits(after, side) if quantity == "waits" else history.average(quantity, after, side)
