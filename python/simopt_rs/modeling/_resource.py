"""A resource that keeps statistics and can work in shifts."""

import math
from bisect import insort
from numbers import Integral
from operator import attrgetter
from typing import Any

import simpy
from simpy.resources.resource import Preempted, PriorityRequest, Release

from simopt_rs import _core
from simopt_rs._errors import InputError
from simopt_rs.modeling._environment import Environment

_rank = attrgetter("key")


class _RankedQueue(list[Any]):
    def append(self, request: Any) -> None:
        insort(self, request, key=_rank)


class _Request(PriorityRequest):
    resource: "Resource"

    def cancel(self) -> None:
        if not self.triggered:
            super().cancel()
            self.resource._observe()


def _checked(capacity: float) -> float:
    is_unlimited = isinstance(capacity, float) and capacity == math.inf
    if not (is_unlimited or isinstance(capacity, Integral)) or capacity < 0:
        raise InputError(f"A capacity must be an integer, 0 or more, not {capacity!r}")
    return capacity


class Resource(simpy.PriorityResource):
    """SimPy's resource with `utilization`, `mean_queue` and `set_capacity`.

    Requests are served by priority, lowest first, and then in order of arrival. With `preemptive=True` a request
    interrupts a less important user, as in `simpy.PreemptiveResource`.
    """

    PutQueue = _RankedQueue  # type: ignore[assignment]

    def __init__(self, env: simpy.Environment, capacity: float = 1, preemptive: bool = False) -> None:
        super().__init__(env)
        self._capacity = _checked(capacity)
        self._preemptive = bool(preemptive)
        self._usage = _core.Usage(env.now, capacity)
        if isinstance(env, Environment):
            env._monitors.add(self)

    def request(self, priority: int = 0, preempt: bool = True) -> PriorityRequest:
        return _Request(self, priority, preempt)

    @property
    def utilization(self) -> float:
        """Busy time over available time. A server that finishes its work after its shift counts in both."""
        return self._usage.utilization(self._env.now)

    @property
    def mean_queue(self) -> float:
        """The time-weighted number of waiting requests."""
        return self._usage.mean_queue(self._env.now)

    def set_capacity(self, capacity: float) -> None:
        """Change the number of servers, which may be `math.inf`. Work in hand goes on when it falls."""
        self._capacity = _checked(capacity)
        while self.queue and self.count < capacity:
            super()._trigger_put(None)
        self._observe()

    def _do_put(self, event: Any) -> None:
        if self._preemptive and event.preempt and self.count >= self.capacity > 0:
            weakest: Any = max(self.users, key=_rank)
            if weakest.key > event.key:
                self.users.remove(weakest)
                self._observe()  # The interrupt fails if the user's process has ended.
                weakest.proc.interrupt(Preempted(event.proc, weakest.usage_since, self))
                # It takes that server over, even one that works past its shift.
                self.users.append(event)
                event.usage_since = self._env.now
                event.succeed()
                return
        super()._do_put(event)

    def _do_get(self, event: Release) -> None:
        super()._do_get(event)
        self._observe()

    def _trigger_put(self, get_event: Any) -> None:
        super()._trigger_put(get_event)
        self._observe()

    def _observe(self) -> None:
        self._usage.observe(self._env.now, len(self.users), len(self.queue), self._capacity)

    def _reset(self) -> None:
        self._usage.reset(self._env.now)
