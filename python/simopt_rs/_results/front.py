"""The outcome of a search for the trade-off between objectives."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem import Constraint
from simopt_rs._problem.checks import number
from simopt_rs._results import plots, study_plots
from simopt_rs._results.export import Columns, output_columns, setting_columns
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Figure,
    Heading,
    Lead,
    Table,
    listed,
    show_level,
    show_mean,
    show_setting,
)
from simopt_rs._results.records import ConstraintCheck
from simopt_rs._results.study import Study, failure_notes, limit_in_words
from simopt_rs._statistics.estimates import Estimate, Means

_PRINTED_ROWS = 25


@dataclass(frozen=True)
class Point:
    """A setting and its `outputs`, the objectives first. `ties` are the places of the points of the front that it
    cannot be told apart from."""

    x: dict[str, Any]
    outputs: dict[str, Estimate]
    constraints: list[ConstraintCheck]
    feasible: bool
    ties: list[int] = field(default_factory=list)
    label: str = ""


@dataclass(frozen=True, kw_only=True)
class Chosen(Point):
    """A point with its `index` on the front, and what `so.confirm` needs to know of how it was chosen."""

    index: int
    limits: list[Constraint]
    objective: str
    maximize: bool
    fixed: list[str]


@dataclass(frozen=True, kw_only=True, repr=False)
class Front(Study):
    """The `points` that no other clearly beats in every objective, from the best in the first objective on.

    Those that the confirmation found clearly dominated or outside a limit are `dropped`. If no setting keeps the
    limits, the only point is the nearest.
    """

    _format = "front"
    _version = 2

    problem: str
    objectives: list[str]
    maximize: list[bool]
    limits: list[str]
    points: list[Point]
    dropped: list[Point]
    start: Point | None
    confirmed: bool
    replications: int
    spent: dict[str, int]
    tried: int
    failures: int
    first_failure: str
    budget: int
    seed: int
    engine: str

    def __getitem__(self, place: int) -> Point:
        return self.points[place]

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def feasible(self) -> bool:
        return all(point.feasible for point in self)

    def choose(self, *limits: Constraint, weights: Mapping[str, float] | None = None) -> Chosen:
        """One point: the knee, unless there are limits or weights. Give it to `so.confirm` to measure it anew.

        Args:
            limits: Such as `so.mean("wait") <= 2`. Of the points that keep them, it takes the best in the first
                objective that has no limit. Points whose intervals keep them come before those whose means do.
            weights: What a unit of each objective is worth, as in `{"cost": 1, "wait": 40}`. It takes the best sum.
        """
        places = self._keeping(limits)
        losses = np.array([self._losses(self.points[at]) for at in places])
        limited = {str(getattr(limit.subject, "__name__", limit.subject)).strip("()") for limit in limits}
        first = next((at for at, name in enumerate(self.objectives) if name not in limited), 0)
        if weights is not None:
            merits = losses @ self._weights(weights)
        elif limits:
            merits = losses[:, first]
        else:  # With each objective scaled from 0 to 1, the knee lies furthest below the line between the ends.
            scaled = (losses - losses.min(axis=0)) / np.maximum(np.ptp(losses, axis=0), 1e-300)
            merits = scaled.sum(axis=1) + 1e-9 * scaled.max(axis=1)
        index = places[int(np.argmin(merits))]
        return Chosen(
            **vars(self.points[index]),
            index=index,
            limits=list(limits),
            objective=self.objectives[first],
            maximize=self.maximize[first],
            fixed=list(self.fixed),
        )

    def _weights(self, weights: Any) -> list[float]:
        if not isinstance(weights, Mapping):
            raise InputTypeError(f"weights must be a dict by objective, not {weights!r}.")
        for name in weights.keys() - set(self.objectives):
            raise unknown_name("objective", name, self.objectives)
        if not any(found := [number(f"The weight of {name}", weights.get(name, 0), 0) for name in self.objectives]):
            raise InputError("At least one objective needs a weight above 0.")
        return found

    def _keeping(self, limits: tuple[Constraint, ...]) -> list[int]:
        def status(point: Point, limit: Constraint) -> str:
            if not isinstance(limit, Constraint) or limit.on != "means":
                raise InputTypeError(f'A limit here must be like so.mean("wait") <= 0.5, not {limit!r}.')
            if limit.violation(Means({name: each.mean for name, each in point.outputs.items()})):
                return "missed"
            return limit.status(point.outputs[limit.subject]) if isinstance(limit.subject, str) else "undecided"

        statuses = [{status(point, limit) for limit in limits} for point in self]
        for allowed in ({"met"}, {"met", "undecided"}):
            if places := [at for at, found in enumerate(statuses) if found <= allowed]:
                return places
        raise InputError(f"No point of the front keeps {listed(list(map(str, limits)))}.")

    def _title(self) -> str:
        return f"{self.problem}: {' against '.join(self.objectives)}"

    def _losses(self, point: Point) -> list[float]:
        return [
            point.outputs[name].mean * (-1 if up else 1)
            for name, up in zip(self.objectives, self.maximize, strict=True)
        ]

    def _described(self, point: Point) -> str:
        return listed([f"{name} {show_mean(point.outputs[name])}" for name in self.objectives])

    def _answer(self) -> str:
        first = self.points[0]
        named = first.label or show_setting(first.x, 200)
        if not self.feasible:
            return f"No setting was found that keeps every limit: the nearest is {named}."
        if len(self) == 1:
            return f"No trade-off was found: {named} is best in all, with {self._described(first)}."
        last = min(self, key=lambda point: self._losses(point)[1])
        answer = (
            f"The choice is among {len(self):,} settings, from {self._described(first)} to {self._described(last)}."
        )
        if self.start is None:
            return answer
        if not self.start.feasible:
            return f"{answer} Today's setting does not keep the limits."
        today = self._losses(self.start)
        better = [
            at
            for at, point in enumerate(self)
            if point.x != self.start.x and all(a <= b for a, b in zip(self._losses(point), today, strict=True))
        ]
        beaten = (
            f"{'Points' if len(better) > 1 else 'Point'} {_runs(better)} {'are' if len(better) > 1 else 'is'}"
            if better
            else "No point is"
        )
        usual = f"today's setting, which has {self._described(self.start)}"
        return f"{answer} {beaten} at least as good in every objective as {usual}."

    def _table(self, places: list[int]) -> Table:
        def row(label: str, point: Point) -> tuple[str, ...]:
            doubtful = any(check.status == "undecided" for check in point.constraints)
            remark = " (not feasible)" if not point.feasible else " (close to a limit)" if doubtful else ""
            return (
                label,
                (point.label or show_setting(point.x, 100)) + remark,
                *(str(point.outputs[name]) for name in self.objectives),
                _runs(point.ties),
            )

        rows = [row(str(at), self.points[at]) for at in places] + ([row("today", self.start)] if self.start else [])
        header = (
            "point",
            "setting",
            *self.objectives,
            "not told apart from" if any(point.ties for point in self) else "",
        )
        return Table(header, rows, numeric=range(2, 2 + len(self.objectives)))

    def _method(self) -> list[Block]:
        estimate = self.points[0].outputs[self.objectives[0]]
        notes: list[Block] = []
        fresh = "fresh " * ("search" in self.spent)
        if not self.confirmed:
            notes.append("Not confirmed on fresh replications: the values are the search's own, which flatters them.")
        elif estimate.replications > 1:
            notes.append(
                f"Each value is a mean of {estimate.replications:,} {fresh}replications, with its "
                f"{show_level(estimate.confidence)} interval. Two points are told apart if each is clearly better than "
                "the other in some objective."
            )
        return [*notes, *failure_notes(self.failures, self.replications, self.first_failure)]

    def _facts(self) -> Table:
        phases = ", ".join(f"{phase} {count:,}" for phase, count in self.spent.items() if count)
        return Table(
            (),
            [
                (
                    "settings",
                    f"{self.tried:,} tried, {len(self):,} on the front, {len(self.dropped):,} dropped at the end",
                ),
                ("replications", f"{self.replications:,} of {self.budget:,} ({phases})"),
                ("run with", f"engine {self.engine}, seed {self.seed}"),
            ],
        )

    def _blocks(self, full: bool) -> list[Block]:
        count = min(len(self), _PRINTED_ROWS)
        places = [round(at * (len(self) - 1) / max(count - 1, 1)) for at in range(count)]
        more = [f"These are {count} of the {len(self):,} in .points."] if count < len(self) else []
        return [
            self._table(places),
            *more,
            *self._method(),
            *(f"Limit: {text}." for text in self.limits),
            self._facts(),
        ]

    def _findings(self) -> list[Block]:
        limits: list[Block] = [Heading("Limits"), *map(limit_in_words, self.limits)]
        return [
            Lead(self._answer()),
            Figure("front", self._plots()["front"]),
            self._table(list(range(len(self)))),
            *self._method(),
            *(limits if self.limits else []),
        ]

    def _report(self) -> list[Block]:
        return [*super()._report(), Heading("How the search went"), self._facts()]

    def _columns(self, points: list[Point]) -> Columns:
        columns: dict[str, list[Any]] = output_columns([point.outputs for point in points])
        marks: dict[str, list[Any]] = {
            "feasible": [point.feasible for point in points],
            "ties": [" ".join(map(str, point.ties)) for point in points],
        }
        columns |= {f"point.{name}" if name in columns else name: cells for name, cells in marks.items()}
        labels = {"alternative": [point.label for point in points]} if any(point.label for point in points) else {}
        return labels | setting_columns([point.x for point in points], [*labels, *columns]) | columns

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {"points": lambda: self._columns(self.points), "dropped": lambda: self._columns(self.dropped)}

    def _plots(self) -> Mapping[str, Drawing]:
        members = {"front": self.points, "dropped": self.dropped, "today": [self.start] if self.start else []}
        groups = {
            group: [[point.outputs[name] for name in self.objectives] for point in points]
            for group, points in members.items()
        }
        labels = [point.label or str(at) for at, point in enumerate(self)]
        return {
            "front": lambda ax: study_plots.front(ax, self.objectives, self.maximize, groups, labels),
            "replications": lambda ax: plots.spending(ax, list(self.spent), list(self.spent.values())),
        }


def _runs(places: list[int]) -> str:
    """Whole numbers as text, with runs joined: "2, 5 to 9"."""
    runs = [[at for _, at in run] for _, run in itertools.groupby(enumerate(places), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)
