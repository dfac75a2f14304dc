"""Turns a problem with cases into an ordinary one, whose replication runs each case on the same random numbers.

Its outputs are those of each case, as "wait in peak", and under their own names the weighted means over the cases.
"""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Batch, Element, Outputs, Points, distinct
from simopt_rs._errors import InputError
from simopt_rs._problem import Constraint, Problem
from simopt_rs._problem.labels import label_of, lambda_source
from simopt_rs._problem.wording import in_case
from simopt_rs._running.outputs import aligned, joined
from simopt_rs._running.points import PointList, rows_of
from simopt_rs._running.slicing import Slicer
from simopt_rs._statistics.estimates import Means, Measure


class Cases:
    """A problem's cases, or only the `chosen` ones, with each one's weight, objective and limits."""

    def __init__(self, problem: Problem, chosen: Sequence[str] | None = None) -> None:
        assert problem.cases
        self._problem = problem
        self.values = {case: problem.cases[case] for case in chosen or problem.cases}
        self.parameters = list(dict.fromkeys(name for values in problem.cases.values() for name in values))
        self.is_worst = problem.combine == "worst"
        given = problem.combine if isinstance(problem.combine, Mapping) else {}
        weights = np.array([given.get(case, 1.0) for case in self.values])
        weights = weights if weights.any() else np.ones(len(weights))
        self.weights = dict(zip(self.values, (weights / weights.sum()).tolist(), strict=True))
        self.objectives = {case: measure_in(problem.objective, case) for case in self.values}
        self.limits = {
            case: [replace(each, subject=measure_in(each.subject, case)) for each in problem._constraints_on("means")]
            for case in self.values
        }

    def only(self, chosen: Sequence[str]) -> "Cases":
        return Cases(self._problem, chosen)

    def problem(self) -> Problem:
        """The ordinary problem that stands for these cases. It has no model: a `CaseSlicer` gives its outputs."""
        problem = self._problem
        by_limit = zip(*self.limits.values(), strict=True)
        constraints: list[Constraint] = [*problem._constraints_on("variables"), *(x for each in by_limit for x in each)]
        goal = {"maximize" if problem.maximizing else "minimize": self._objective()}
        return problem.replace(model=None, cases=None, combine="mean", constraints=constraints, **goal)

    def _objective(self) -> Measure:
        given = self._problem.objective
        if isinstance(given, str) and not self.is_worst:
            return given
        worst = np.min if self._problem.maximizing else np.max

        def objective(means: dict[str, float]) -> float:
            values = {case: means[x] if isinstance(x, str) else x(means) for case, x in self.objectives.items()}
            if self.is_worst:
                return float(worst(list(values.values())))
            return sum(weight * values[case] for case, weight in self.weights.items() if weight)

        objective.__name__ = in_case(label_of(given), "the worst case") if self.is_worst else label_of(given)
        return objective

    def settings(self, usual: Mapping[str, Any]) -> dict[str, Any]:
        """The value that each of the cases' parameters has in a case that does not set it."""
        for case, values in self.values.items():
            if missing := [name for name in self.parameters if name not in values and name not in usual]:
                raise InputError(f"The case {case!r} has no value for {', '.join(missing)}, and the model no default.")
        return {name: usual[name] for name in self.parameters if name in usual}


def measure_in(measure: Measure, case: str) -> Measure:
    if isinstance(measure, str):
        return in_case(measure, case)

    def own(means: dict[str, float]) -> float:
        return measure(Means({name: means[column] for name, column in _columns_of(case, tuple(means)).items()}))

    own.__name__ = in_case(lambda_source(measure) or label_of(measure), case)
    return own


@functools.lru_cache(maxsize=256)
def _columns_of(case: str, names: tuple[str, ...]) -> dict[str, str]:
    known = set(names)
    return {name: column for name in names if (column := in_case(name, case)) in known}


class _InCase:
    """Settings with a case's values."""

    def __init__(self, points: Points, usual: Mapping[str, Any], values: Mapping[str, Any]) -> None:
        self._points, self._usual, self._values = points, usual, values

    def __len__(self) -> int:
        return len(self._points)

    def point(self, index: int) -> dict[str, Any]:
        x = self._points.point(index)
        return x | dict(sorted({**self._usual, **x, **self._values}.items()))

    def columns(self) -> Mapping[str, NDArray[Any]]:
        own = self._points.columns()
        added = {name: value for name, value in self._usual.items() if name not in own} | dict(self._values)
        return {**own, **{name: one.repeat(len(self), axis=0) for name, one in PointList([added]).columns().items()}}


class CaseSlicer:
    """Gives what a `Slicer` does, with the outputs of all the cases in each row."""

    def __init__(self, slicer: Slicer, cases: Cases, usual: Mapping[str, Any]) -> None:
        self._slicer, self._cases, self._usual = slicer, cases, usual

    def only(self, chosen: Sequence[str]) -> "CaseSlicer":
        return CaseSlicer(self._slicer, self._cases.only(chosen), self._usual)

    @property
    def engine(self) -> str:
        return self._slicer.engine

    def pieces(self, rows: Callable[[int, int], Batch], count: int) -> Iterator[Outputs]:
        done = 0
        while done < count:
            batch = rows(done, min(done + self._slicer.size, count))
            yield self._side_by_side({case: self._run(batch, values) for case, values in self._cases.values.items()})
            done += len(batch)

    def _run(self, batch: Batch, values: Mapping[str, Any]) -> Outputs:
        own = Batch(_InCase(batch.points, self._usual, values), batch.point_indices, batch.replications)
        return joined(list(self._slicer.pieces(functools.partial(rows_of, own), len(own))))

    def _side_by_side(self, found: dict[str, Outputs]) -> Outputs:
        """Join the cases' outputs into one row for each replication, which fails if it fails in any case."""
        names = next((each.names for each in found.values() if each.names), ())
        blocks = {case: aligned(each, names).values for case, each in found.items()}
        weighed = [(weight, blocks[case]) for case, weight in self._cases.weights.items() if weight]
        first = weighed[0][1]
        with np.errstate(invalid="ignore"):  # In this form, what is the same in all cases stays so to the last digit.
            mean = first + sum(weight * np.where(each == first, 0, each - first) for weight, each in weighed)
        values = np.hstack([mean, *blocks.values()])
        failures = {row: error for each in found.values() for row, error in each.failures.items()}
        values[list(failures)] = np.nan
        own = [(Element if isinstance(name, Element) else str)(in_case(name, case)) for case in found for name in names]
        return Outputs(distinct([*names, *own]), values, dict(sorted(failures.items())))
