"""What an output can ask of any SimPy resource, store or container. Both engines run this code.

Given a list of them, an average is a vector, and given a dict, an output for each key. `after` ends the warm-up.
`side` is "put" or "get" for one of the two queues of a store or a container.
"""

import math
from collections.abc import Callable
from typing import Any

from simopt_rs.modeling._histories import measure


def _of_each(resources: Any, read: Callable[[Any], float]) -> Any:
    if isinstance(resources, dict):
        return {key: _of_each(each, read) for key, each in resources.items()}
    return [read(each) for each in resources] if isinstance(resources, (list, tuple)) else read(resources)


def utilization(resource: Any, after: float = 0) -> Any:
    """The share of its capacity that was in use, or that was filled."""
    return _of_each(resource, lambda each: measure(each, "utilization", after, "both"))


def mean_level(resource: Any, after: float = 0) -> Any:
    """The time average of its users, its items or its amount."""
    return _of_each(resource, lambda each: measure(each, "level", after, "both"))


def mean_queue(resource: Any, after: float = 0, side: str = "both") -> Any:
    """The time average of the requests, puts and gets that waited."""
    return _of_each(resource, lambda each: measure(each, "queue", after, side))


def waiting_times(resource: Any, after: float = 0, side: str = "both") -> list[float]:
    """Of all that asked after the warm-up and were served. Those of several resources are pooled."""
    if isinstance(resource, (dict, list, tuple)):
        parts = resource.values() if isinstance(resource, dict) else resource
        return [wait for each in parts for wait in waiting_times(each, after, side)]
    waits: list[float] = measure(resource, "waits", after, side)
    return waits


def mean_wait(resource: Any, after: float = 0, side: str = "both") -> Any:
    """NaN if nobody was served."""

    def read(each: Any) -> float:
        waits = waiting_times(each, after, side)
        return math.fsum(waits) / len(waits) if waits else math.nan

    return _of_each(resource, read)


def served_within(resource: Any, time: float, after: float = 0, side: str = "both") -> Any:
    """The share of those served who waited no longer than `time`."""

    def read(each: Any) -> float:
        waits = waiting_times(each, after, side)
        return len([wait for wait in waits if wait <= time]) / len(waits) if waits else math.nan

    return _of_each(resource, read)


MEASURES = {
    each.__name__: each for each in (utilization, mean_level, mean_queue, waiting_times, mean_wait, served_within)
}
