"""How a model's queues and levels develop from its start, and how long that start must be left out."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_rs._results import plots
from simopt_rs._results.export import Columns
from simopt_rs._results.layout import Block, Drawing, Table, listed, shortened, show_setting, show_value
from simopt_rs._results.study import Study, failure_notes
from simopt_rs._statistics.welch import moving_average

_PRINTED_ROWS, _REPORTED_ROWS = 20, 200
_MOST_NAMED = 3


@dataclass(frozen=True)
class Course:
    """One level's `means` in each interval, and the warm-up that it needs. None means that it has not levelled off.

    `cycle` has the mean, and the tenth and ninetieth percentile between replications, for each part of a period.
    """

    means: list[float]
    length: float | None
    cycle: list[list[float]]


@dataclass(frozen=True, kw_only=True, repr=False)
class Warmup(Study):
    """The `levels` by name, over the intervals between the `edges`."""

    _format = "warmup"

    model: str
    x: dict[str, Any]
    edges: list[float]
    levels: dict[str, Course]
    period: float | None
    window: int
    replications: int
    failures: int
    first_failure: str
    seed: int

    @property
    def length(self) -> float | None:
        """The time by which every level has settled. None if one has not, so that the run is too short to tell."""
        lengths = [each.length for each in self.levels.values()]
        return None if None in lengths else max(each or 0.0 for each in lengths)

    def _title(self) -> str:
        return f"{self.model}: warm-up"

    def _slowest_first(self) -> list[str]:
        return sorted(
            self.levels, key=lambda name: -np.inf if (length := self.levels[name].length) is None else -length
        )

    def _answer(self) -> str:
        if self.length is None:
            names = [name for name, each in self.levels.items() if each.length is None]
            more = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
            named = listed(names[:_MOST_NAMED] + more)
            return f"The run is too short, or the system is overloaded: no steady level in {named}."
        if self.length <= self.edges[0]:
            return "No warm-up shows: every level is steady from the start."
        cycles = round((self.length - self.edges[0]) / self.period) if self.period else 0
        whole = f", which is {cycles} whole cycle{'s' * (cycles > 1)}" * bool(cycles)
        return (
            f"Leave out the time before {self.length:.6g}{whole}. The slowest to settle is {self._slowest_first()[0]}."
        )

    def _steady(self, name: str) -> float:
        means = self.levels[name].means
        return float(np.mean(means[len(means) // 2 :]))

    def _blocks(self, full: bool) -> list[Block]:
        rows = [
            (name, "not settled" if length is None else show_value(length), f"{self._steady(name):.3g}")
            for name in self._slowest_first()
            for length in [self.levels[name].length]
        ]
        table = Table(("level", "warm-up", "mean in the later half"), rows, numeric=(1, 2))
        run = f"{self.replications:,} replications to time {self.edges[-1]:.6g}, seed {self.seed}"
        return [
            *([] if full else [self._answer()]),
            *shortened(table, _REPORTED_ROWS if full else _PRINTED_ROWS, ".levels"),
            Table((), [("setting", show_setting(self.x, 300)), ("run with", run)]),
            *failure_notes(self.failures, self.replications + self.failures, self.first_failure),
        ]

    def _middles(self) -> Any:
        return (np.array(self.edges[1:]) + self.edges[:-1]) / 2

    def _cycle_times(self) -> Any:
        parts = len(next(iter(self.levels.values())).cycle[0])
        return (np.arange(parts) + 0.5) * (self.period or 0) / parts

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        levels = self.levels.items()
        tables: dict[str, Callable[[], Columns]] = {
            "levels": lambda: {
                "level": list(self.levels),
                "warm_up": [each.length for _, each in levels],
                "steady": list(map(self._steady, self.levels)),
            },
            "course": lambda: {"(time)": self._middles()} | {name: each.means for name, each in levels},
        }
        if self.period:
            tables["cycle"] = lambda: {"(time)": self._cycle_times()} | {name: each.cycle[0] for name, each in levels}
        return tables

    def _plots(self) -> Mapping[str, Drawing]:
        drawings: dict[str, Drawing] = {}
        for name in self._slowest_first():
            course = self.levels[name]
            drawings[name] = functools.partial(
                plots.welch,
                name=name,
                times=self._middles(),
                means=course.means,
                smooth=moving_average(np.array(course.means), min(self.window, len(course.means) // 4)),
                replications=self.replications,
                end=course.length,
            )
            if self.period:
                rows = np.array(course.cycle)
                drawings[f"{name} cycle"] = functools.partial(
                    plots.cycle, name=name, times=self._cycle_times(), rows=rows
                )
        return drawings
