"""The replications of several settings, as estimates and as differences paired by replication number."""

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Outputs
from simopt_rs._experiments.design import columns_of
from simopt_rs._problem import Constraint
from simopt_rs._problem.labels import label_of
from simopt_rs._results.records import ConstraintCheck, Status, worst_status
from simopt_rs._statistics.estimates import (
    Estimate,
    Measure,
    estimate_difference,
    estimate_mean,
    linearize,
    share_within,
    student_estimate,
)
from simopt_rs._statistics.shapes import are_chances

_UNKNOWN = Estimate(np.nan, np.inf, 0)


class Sample:
    """One setting's replications. Those that failed are left out, and so are their partners in a difference."""

    def __init__(self, outputs: Outputs, confidence: float, exact: bool = False) -> None:
        self.names = [str(name) for name in outputs.names]
        self.failures = outputs.failures
        self._sound = np.ones(len(outputs.values), dtype=bool)
        self._sound[list(outputs.failures)] = False
        self._columns = {name: column[self._sound] for name, column in columns_of(outputs).items()}
        self._confidence = confidence
        self._exact = exact
        self._values: dict[str | int, NDArray[np.float64]] = {}
        self._constants: set[str | int] = set()

    @property
    def is_empty(self) -> bool:
        return not self._sound.any()

    def paired_with(self, other: "Sample") -> "Sample":
        """This sample without the replications that failed in the other, unless none would be left."""
        both = self._sound & other._sound
        if both.all() or not both.any():
            return self
        paired = copy.copy(self)
        paired._sound, paired._values = both, {}
        paired._columns = {name: column[both[self._sound]] for name, column in self._columns.items()}
        return paired

    def values(self, measure: Measure) -> NDArray[np.float64]:
        """The measure's value in each replication, NaN where that failed."""
        if (key := _key(measure)) not in self._values:
            values = np.full(len(self._sound), np.nan)
            if not self.is_empty:
                values[self._sound] = linearize(measure, self._columns)
            self._values[key] = values
        return self._values[key]

    def estimate(self, measure: Measure) -> Estimate:
        values = self.values(measure)[self._sound]
        if not len(values):
            return _UNKNOWN
        if self._exact:
            return Estimate.exact(values[0])
        return (student_estimate if _key(measure) in self._constants else estimate_mean)(values, self._confidence)

    def difference(self, other: "Sample", measure: Measure) -> Estimate:
        """This setting's value minus the other's."""
        if self.is_empty or other.is_empty or not (both := self._sound & other._sound).any():
            return _UNKNOWN
        ours, theirs = self.values(measure)[both], other.values(measure)[both]
        with np.errstate(invalid="ignore"):
            if self._exact:
                return Estimate.exact(ours[0] - theirs[0])
            if other is self or _key(measure) in self._constants:
                return student_estimate(ours - theirs, self._confidence)
        return estimate_difference(ours, theirs, self._confidence)

    def estimates(self, measures: Mapping[str, Measure]) -> dict[str, Estimate]:
        return {name: self.estimate(measure) for name, measure in measures.items()}

    def differences(self, other: "Sample", measures: Mapping[str, Measure]) -> dict[str, Estimate]:
        return {name: self.difference(other, measure) for name, measure in measures.items()}

    def checks(self, limits: Sequence[Constraint], cautions: Sequence[str] = ()) -> list[ConstraintCheck]:
        """With `cautions` the intervals may be wrong, so no limit is met."""
        checks = []
        for limit in limits:
            status = limit.status(value := self.estimate(limit.subject))
            status = "undecided" if cautions and status == "met" else status
            share = None if self._exact or self.is_empty else share_within(limit.subject, self._columns, limit.excess)
            checks.append(ConstraintCheck(str(limit), value, limit.excess(value.mean), status, share))
        return checks

    def status(self, limits: Sequence[Constraint], cautions: Sequence[str]) -> Status:
        """The status of all the limits together."""
        return "missed" if self.is_empty else worst_status(check.status for check in self.checks(limits, cautions))

    def keeps(self, limits: Sequence[Constraint]) -> bool:
        """Whether the sample's means keep the limits, whatever their intervals."""
        return not self.is_empty and all(limit.excess(self.estimate(limit.subject).mean) == 0 for limit in limits)


def _key(measure: Measure) -> str | int:
    return measure if isinstance(measure, str) else id(measure)


def mark_constants(samples: Sequence[Sample], measures: Iterable[Measure]) -> None:
    """Mark the measures that are constant at each setting, so that a cost of 0 or 1 is not taken for a chance."""
    samples = [sample for sample in samples if not sample.is_empty]
    for measure in measures:
        columns = (sample.values(measure)[sample._sound] for sample in samples)
        if all(column.min() == column.max() for column in columns):
            if not are_chances(np.array([sample.values(measure)[sample._sound][0] for sample in samples])):
                for sample in samples:
                    sample._constants.add(_key(measure))


def measures_of(samples: Sequence[Sample], leading: Mapping[str, Measure]) -> dict[str, Measure]:
    """The `leading` measures and then every output, by label, with the constants among them marked in the samples.

    If all replications failed, it raises the first error.
    """
    names = next((sample.names for sample in samples if not sample.is_empty), None)
    if names is None:
        error = next(error for sample in samples for error in sample.failures.values())
        error.add_note(f"All {sum(len(sample.failures) for sample in samples):,} replications failed.")
        raise error
    # A function may be named like an output.
    measures = {
        f"{label}(means)" if label in names and each != label else label: each for label, each in leading.items()
    }
    measures |= {name: name for name in names}
    mark_constants(samples, measures.values())
    return measures


def labelled(measure: Measure | None) -> dict[str, Measure]:
    return {} if measure is None else {label_of(measure): measure}


def describe_failure(error: BaseException | None) -> str:
    if error is None:
        return ""
    return " ".join(" ".join([f"{type(error).__name__}: {error}.", *getattr(error, "__notes__", ())]).split())


def first_failure(samples: Sequence[Sample | Outputs]) -> str:
    return describe_failure(next((error for sample in samples for error in sample.failures.values()), None))
