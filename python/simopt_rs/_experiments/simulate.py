"""Replications of one setting: a given number, or as many as a wanted precision takes."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Element, Outputs
from simopt_rs._errors import InputError
from simopt_rs._experiments.design import Design, Setting
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import describe_failure
from simopt_rs._problem.checks import number, whole_number
from simopt_rs._problem.labels import label_of
from simopt_rs._results import Runs
from simopt_rs._running import Progress
from simopt_rs._running.arguments import MAX_REPLICATIONS
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined
from simopt_rs._statistics.estimates import Estimate, Measure, check_confidence, estimate_mean, linearize
from simopt_rs._statistics.shapes import TRUSTED, are_chances, are_mostly_tied, replications_for_normality, skewness_of

DEFAULT_REPLICATIONS = 100
DEFAULT_CAP = 100_000
_FIRST_STAGE = 30
_SECOND_LOOK = 2
"""A skewed output first meets its target when it has been missing its tail, so that its mean is off. It goes on to
this many times the replications, which dilutes that."""
_SKEWED, _AMPLE = 0.8, 10
"""That goes for a skewness above the first, until there are the second times the replications of Cochran's rule.
The samples that stop too soon are those that understate their skewness, so both are generous."""


@study
def simulate(
    model: Any,
    x: Setting | None = None,
    replications: int | None = None,
    *,
    precision: float | None = None,
    relative_precision: float | None = None,
    output: Measure | None = None,
    confidence: float = 0.95,
    first_replication: int = 0,
    **options: Unpack[RunOptions],
) -> Runs:
    """Run independent replications of a model, or of a problem's model, at one setting.

    Ctrl-C raises KeyboardInterrupt as usual, with the finished replications as its `result` (None if there are none).

    Args:
        model: A model or a `Problem`.
        x: Values by parameter name. A problem's `start` and `fixed`, and the model's defaults, fill in the rest.
        replications: How many, 100 by default. With a precision it is the cap, 100,000 by default.
        precision: Replicate until the interval's half-width is at most this.
        relative_precision: The same as a share of the mean, such as 0.05.
        output: What the precision applies to: a name or a function of the means. By default a problem's objective,
            or else every output.
        confidence: The level of the intervals.
        first_replication: The number to begin with, to extend earlier runs or to repeat one that failed.
    """
    design = Design(model, [x], options["seed"])
    measure = output if output is not None or design.problem is None else design.problem.objective
    target = _Target.of(precision, relative_precision)
    if replications is None:
        replications = DEFAULT_CAP if target else DEFAULT_REPLICATIONS
    cap = whole_number("replications", replications, 1, MAX_REPLICATIONS)
    first = whole_number("first_replication", first_replication, 0, 2**64 - 1 - cap)
    confidence = check_confidence(confidence)
    pieces: list[Outputs] = []
    done, wanted = 0, min(_FIRST_STAGE, cap) if target else cap

    def result() -> Runs:
        runs = as_runs(design, 0, joined(pieces), design.engine, first, confidence, measure)
        return replace(runs, target=str(target), target_met=False) if target else runs

    needed, least = math.inf, 0
    with (
        partial_on_interrupt(
            lambda: result() if any(len(each.failures) < len(each.values) for each in pieces) else None
        ),
        design.running(options) as session,
        Progress(cap, options["progress"], design.name) as shown,
    ):
        while done < wanted:
            for piece in session.slices(0, first + done, wanted - done):
                pieces.append(piece)
                done += len(piece.values)
                shown.update(done)
            if target:
                runs = result()
                need, is_skewed = target.replications_needed(runs, measure)
                if is_skewed and not least and need <= runs.replications:
                    least = _SECOND_LOOK * runs.replications
                needed = max(need, min(least, cap - runs.failures)) - runs.replications
                if needed > 0 and not design.cautions:
                    # Go most of the way: the estimate of the need is noisy too.
                    wanted = int(min(cap, 4 * done, done + max(0.7 * needed, done / 100, 5)))
    if not target:
        return result()
    if design.cautions:
        warnings.warn(
            f"The target, {target}, does not count as met: the replications may not be independent, and more of them "
            f"would not mend that. The study stopped after {done:,}.",
            stacklevel=2,
        )
    elif needed > 0:
        warnings.warn(f"The target, {target}, was not met within the cap of {cap:,} replications.", stacklevel=2)
    return replace(result(), target_met=needed <= 0 and not design.cautions)


def as_runs(
    design: Design, setting: int, outputs: Outputs, engine: str, first: int, confidence: float, measure: Measure | None
) -> Runs:
    failed = sorted(outputs.failures)
    if failed:
        error = outputs.failures[failed[0]]
        if len(failed) == len(outputs.values):
            error.add_note(f"All {len(failed):,} replications failed.")
            raise error
    runs = Runs(
        model=design.name,
        x=design.settings[setting],
        seed=design.seed,
        engine=engine,
        first_replication=first,
        confidence=confidence,
        failures=len(failed),
        first_failure=describe_failure(outputs.failures[failed[0]] if failed else None),
        outputs=_by_output(outputs.names, np.delete(outputs.values, failed, axis=0) if failed else outputs.values),
        **design.assumptions(),
    )
    if measure is None and len(runs) == 1:
        measure = next(iter(runs))
    value = None if measure is None else runs.estimate(measure)
    return replace(runs, objective=label_of(measure), value=value) if isinstance(value, Estimate) else runs


def _by_output(names: tuple[str, ...], values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """A column for each scalar, and a matrix for each vector."""
    places: dict[str, Any] = {}
    for at, name in enumerate(names):
        if isinstance(name, Element):
            places.setdefault(name.vector, []).append(at)
        else:
            places[name] = at
    return {name: np.ascontiguousarray(values[:, at]) for name, at in places.items()}


@dataclass(frozen=True)
class _Target:
    size: float
    relative: bool

    @staticmethod
    def of(precision: float | None, relative_precision: float | None) -> "_Target | None":
        if precision is not None and relative_precision is not None:
            raise InputError("Give precision or relative_precision, not both.")
        if precision is not None:
            return _Target(number("precision", precision, 1e-300), False)
        if relative_precision is not None:
            return _Target(number("relative_precision", relative_precision, 1e-300, 1), True)
        return None

    def replications_needed(self, runs: Runs, measure: Measure | None) -> tuple[float, bool]:
        """The replications that the precision needs, and whether an output is too skewed to stop at the first look."""
        if measure is None or isinstance(measure, str) and measure in runs:
            columns = runs._columns()
            names = [part for name in (runs if measure is None else [measure]) for part in runs._parts(str(name))]
            samples = {name: columns[name] for name in names}
        else:
            samples = {label_of(measure): linearize(measure, runs._columns())}
        needs, is_skewed = [0.0], False
        for name, values in samples.items():
            estimate = estimate_mean(values, runs.confidence)
            if not math.isfinite(estimate.mean):
                raise InputError(f"The mean of {name} is {estimate.mean}, so it cannot reach a precision.")
            # The error is relative to the true mean, which may be smaller than its estimate by the half-width.
            allowed = self.size / (1 + self.size) * abs(estimate.mean) if self.relative else self.size
            if estimate.half_width:
                ratio = estimate.half_width / allowed if allowed else math.inf
                needs.append(runs.replications * ratio * ratio)
            # An interval that is narrow by luck would end the study. That of a chance which has varied is exact.
            if not (estimate.standard_error and are_chances(values)):
                for_normality = replications_for_normality(values)
                needs.append(min(for_normality, TRUSTED))
                has_tail = abs(skewness_of(values)) > _SKEWED and not are_mostly_tied(values)
                is_skewed |= has_tail and runs.replications < _AMPLE * for_normality
        return max(needs), is_skewed

    def __str__(self) -> str:
        return (
            f"a half-width of {100 * self.size:g} % of the mean" if self.relative else f"a half-width of {self.size:g}"
        )
