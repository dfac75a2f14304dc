"""What a SimPy simulation's processes are waiting for, and what fills its memory."""

import gc
import mmap
import sys
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import simpy
from simpy.resources.base import BaseResource, Get, Put
from simpy.resources.resource import Request

from simopt_rs.modeling._limits import Place, Wait

_BYTES_PER_BLOCK = 64


def memory_in_use() -> int:
    """Resident bytes where the system tells them cheaply, otherwise an estimate from Python's allocator."""
    try:
        with open("/proc/self/statm", "rb") as status:
            return int(status.read().split()[1]) * mmap.PAGESIZE
    except OSError:
        return sys.getallocatedblocks() * _BYTES_PER_BLOCK


def place_of(process: simpy.Process) -> Place:
    generator: Any = process._generator
    while hasattr(getattr(generator, "gi_yieldfrom", None), "gi_frame"):
        generator = generator.gi_yieldfrom
    frame = getattr(generator, "gi_frame", None)
    name = getattr(process._generator, "__name__", "process")
    return Place(name, frame.f_code.co_filename, frame.f_lineno) if frame else Place(name, "", 0)


def is_blocked(process: simpy.Process) -> bool:
    """Whether it waits to take a resource or to put something down. A consumer with nothing to get is only idle."""
    return isinstance(_awaited(process), Put)


def _awaited(process: simpy.Process) -> simpy.Event:
    """The event that holds a process up. In a condition, that is its first pending put or request, if it has one."""
    target = process.target
    if isinstance(target, simpy.events.Condition):
        return next((part for part in target._events if isinstance(part, Put) and not part.triggered), target)
    return target


def _kind(resource: object) -> str:
    return (
        "Resource" if isinstance(resource, simpy.Resource) else "Store" if hasattr(resource, "items") else "Container"
    )


def describe_event(event: simpy.Event) -> str:
    if isinstance(event, Request):
        return "a Resource"
    if isinstance(event, Put | Get):
        return f"{'room in' if isinstance(event, Put) else 'a get from'} a {_kind(event.resource)}"
    if isinstance(event, simpy.Process):
        return f"process {place_of(event).name!r}"
    return "a timeout" if isinstance(event, simpy.Timeout) else "an event"


def count_waits(processes: Iterable[simpy.Process]) -> Counter[Wait]:
    holders: dict[simpy.Resource, tuple[str, ...]] = {}
    waits: Counter[Wait] = Counter()
    for process in processes:
        event, held_by = _awaited(process), tuple[str, ...]()
        if isinstance(event, Request):
            if event.resource not in holders:
                names = {place_of(user.proc).name for user in event.resource.users if user.proc}
                holders[event.resource] = tuple(sorted(names))
            held_by = holders[event.resource]
        waits[Wait(place_of(process), describe_event(event), held_by)] += 1
    return waits


def largest_collection(env: simpy.Environment, own: object) -> str:
    """The longest queue or store of this simulation or, if far longer, any collection but the engine's `own`."""
    queues, others = [(0, "")], [(0, "")]
    for item in gc.get_objects():
        kind = type(item)
        if issubclass(kind, BaseResource) and item._env is env:
            waiting, stored = len(item.put_queue) + len(item.get_queue), len(getattr(item, "items", ()))
            queues.append((waiting, f"the queue of a {_kind(item)}, with {waiting:,} waiting"))
            queues.append((stored, f"a Store with {stored:,} items"))
        elif kind in (list, dict, set, deque) and len(item) > others[-1][0] and item is not own:
            others.append((len(item), f"a {kind.__name__} with {len(item):,} items"))
    return max(max(queues), (others[-1][0] // 2, others[-1][1]), key=lambda entry: entry[0])[1]
