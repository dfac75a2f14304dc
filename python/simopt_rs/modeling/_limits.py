"""The limits of one replication, and the words that both engines use when a run goes wrong."""

import linecache
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from simopt_rs._errors import DeadlockWarning, InputError, LimitError

_LISTED = 6


@dataclass(frozen=True)
class Limits:
    memory_mb: int = 1024
    events_per_instant: int = 5_000_000

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if type(value) is not int or not 1 <= value <= 10**12:
                raise InputError(f"{name} must be an integer from 1 to 10**12, not {value!r}.")
        if self.memory_mb > 32_768:
            raise InputError(f"memory_mb can be at most 32768, not {self.memory_mb}.")


class Place(NamedTuple):
    """A line of a function or a process."""

    name: str
    file: str
    line: int

    def __str__(self) -> str:
        text = linecache.getline(self.file, self.line).strip()
        return f'File "{self.file}", line {self.line}, in {self.name}' + (f"\n    {text}" if text else "")


class Wait(NamedTuple):
    """A process that waits, what for, and the processes that hold it."""

    place: Place
    awaited: str
    holders: tuple[str, ...]


def describe_places(places: Iterable[Place]) -> str:
    """The innermost lines of a call stack, as a traceback shows them."""
    distinct = list(dict.fromkeys(reversed(list(places))))
    return "\n".join(f"  {place}" for place in reversed(distinct[:_LISTED]))


def _describe_waits(waits: Counter[Wait]) -> str:
    lines = []
    for wait, count in sorted(waits.items(), key=lambda entry: (-entry[1], entry[0]))[:_LISTED]:
        who = f"{count:,} processes {wait.place.name!r} wait" if count > 1 else f"Process {wait.place.name!r} waits"
        held = f" held by {', '.join(map(repr, wait.holders))}" if wait.holders else ""
        lines.append(f"{who} for {wait.awaited}{held}:\n  {wait.place}")
    return "\n".join(lines)


def deadlock(now: float, waits: Counter[Wait]) -> DeadlockWarning:
    return DeadlockWarning(f"No event is left at time {now:g}, but processes are blocked.\n{_describe_waits(waits)}")


def stalled(limits: Limits, now: float, place: Place | None) -> LimitError:
    where = f" The last process to run was {place.name!r}:\n  {place}\n" if place else " "
    return LimitError(
        f"The clock stands at time {now:g} after {limits.events_per_instant:,} events.{where}"
        "Look for a loop of zero delays, or raise the limit with @so.model(events_per_instant=...)."
    )


def out_of_memory(limits: Limits, now: float, waits: Counter[Wait], largest: str) -> LimitError:
    lines = [
        f"The replication needs more than {limits.memory_mb:,} MB at time {now:g}.",
        f"The largest collection is {largest}." if largest else "",
        _describe_waits(waits),
        "Look for a queue or a list that grows without end, or raise the limit with @so.model(memory_mb=...).",
    ]
    return LimitError("\n".join(line for line in lines if line))
