"""The best of a given list of alternatives."""

import math
import warnings
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Outputs
from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._experiments.design import Design, Session, Setting
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, mark_constants
from simopt_rs._problem.checks import number, one_of, whole_number
from simopt_rs._problem.labels import label_of
from simopt_rs._results import Finalist
from simopt_rs._results.selection import Selection
from simopt_rs._running import Progress
from simopt_rs._running.arguments import MAX_REPLICATIONS
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined
from simopt_rs._statistics.estimates import Measure, check_confidence, linearize, student_estimate
from simopt_rs._statistics.selection import Ending, by_ocba, chance_of_best, with_guarantee
from simopt_rs._statistics.shapes import are_mostly_tied

MAX_ALTERNATIVES = {"ocba": 100_000, "kn": 3_000}
KN_CAP = 10_000_000


@study
def select_best(
    model: Any,
    alternatives: Iterable[Setting] | Mapping[str, Setting],
    *,
    minimize: Measure | None = None,
    maximize: Measure | None = None,
    budget: int | None = None,
    indifference: float | None = None,
    method: str | None = None,
    confidence: float = 0.95,
    first_replications: int | None = None,
    **options: Unpack[RunOptions],
) -> Selection:
    """Select the best of the given settings, then estimate it on fresh replications.

    Args:
        model: A model or a `Problem`.
        alternatives: A list of settings, or a dict of them by label.
        minimize: An output's name or a function of the means. By default a problem's objective.
        maximize: The same, in the other direction.
        budget: All the replications that may be spent. For KN it is a cap.
        indifference: The least difference that matters.
        method: "ocba" does its best with the budget. "kn" runs until it has selected the best with the probability
            `confidence`, provided that the best leads by `indifference`. By default "kn" if `indifference` is given.
            For an objective that is 0 or 1 it uses an exact test, and for a skewed one a longer first stage.
        first_replications: What every alternative gets first. By default 10 for OCBA and 20 for KN.
    """
    method = one_of("method", method or ("ocba" if indifference is None else "kn"), tuple(MAX_ALTERNATIVES))
    if method == "ocba" and (budget is None or indifference is not None):
        raise InputError("Give budget= for OCBA, or indifference= for KN's guarantee.")
    if method == "kn":
        indifference = number("indifference, the least difference that matters,", indifference, 1e-300)
    labels, settings = _listed(alternatives, MAX_ALTERNATIVES[method])
    design = Design(model, settings, options["seed"])
    _check_constraints(design, labels)
    measure, maximizing = design.objective(minimize, maximize)
    confidence = check_confidence(confidence)
    total = whole_number("budget", KN_CAP if budget is None else budget, 1, MAX_REPLICATIONS)
    if first_replications is None:
        first_replications = max(2, min(10 if method == "ocba" else 20, total // len(settings)))
    first = whole_number("first_replications", first_replications, 2, MAX_REPLICATIONS)
    if total < first * len(settings):
        raise InputError(f"A budget of {total:,} cannot give {len(settings):,} alternatives {first} replications each.")
    held_back = min(total // 10, total - first * len(settings))
    held_back *= held_back >= 2

    samples = _Samples(labels, measure, -1 if maximizing else 1)

    def result(best: int, ending: Ending | None, fresh: Outputs | None) -> Selection:
        every = [Sample(Outputs(samples.names, rows), confidence) for rows in samples.rows]
        confirmation = Sample(fresh, confidence) if fresh else every[best]
        mark_constants([*every, confirmation], [measure])
        is_guaranteed = ending == Ending.GUARANTEED and not design.cautions
        return Selection(
            x=design.settings[best],
            index=best,
            value=confirmation.estimate(measure),
            confirmed=fresh is not None,
            probability=confidence if is_guaranteed else chance_of_best(best, samples),
            guaranteed=is_guaranteed,
            indifference=indifference,
            replications=int(samples.counts.sum()) + (len(fresh.values) if fresh else 0),
            method=method,
            model=design.name,
            objective=label_of(measure),
            maximize=maximizing,
            seed=design.seed,
            engine=design.engine,
            labels=labels,
            alternatives=[Finalist(x, each.estimate(measure)) for x, each in zip(design.settings, every, strict=True)],
            **design.assumptions(),
        )

    with (
        partial_on_interrupt(lambda: result(int(samples.means.argmin()), None, None) if samples.counts.all() else None),
        design.running(options) as session,
        Progress(total, options["progress"], design.name) as shown,
    ):
        samples.draw_from(session, shown)
        if indifference is None:
            best, ending = by_ocba(samples, first, total - held_back), None
        elif design.is_exact:
            best, ending = by_ocba(samples, first, first * len(labels)), Ending.GUARANTEED
        else:
            best, ending = with_guarantee(samples, first, total - held_back, indifference, confidence)
        if indifference is not None:
            held_back = min(held_back, max(first, int(samples.counts.sum()) // 10))
        fresh = joined(list(session.slices(best, int(samples.counts.max()), held_back))) if held_back else None
    if ending == Ending.CAPPED:
        warnings.warn(f"KN did not finish within {total:,} replications, so its guarantee does not hold.", stacklevel=2)
    elif ending == Ending.NOT_NORMAL and samples.deviations.any():
        warnings.warn(
            f"The differences in {label_of(measure)} are too skewed or too often tied for KN, so its guarantee does "
            f"not hold. A first_replications above {int(samples.counts.min()):,} may mend that.",
            stacklevel=2,
        )
    return result(best, ending, fresh)


def _listed(alternatives: Any, most: int) -> tuple[list[str], list[Setting]]:
    if not isinstance(alternatives, Iterable) or isinstance(alternatives, str):
        raise InputTypeError(f"alternatives must be a list of settings, not {alternatives!r}.")
    labelled = alternatives.items() if isinstance(alternatives, Mapping) else enumerate(alternatives)
    pairs = list(islice(labelled, most + 1))
    if not 1 <= len(pairs) <= most:
        raise InputError(f"Give from 1 to {most:,} alternatives. For more, use so.optimize.")
    return [str(label) for label, _ in pairs], [x for _, x in pairs]


def _check_constraints(design: Design, labels: list[str]) -> None:
    for constraint in design.limits():
        raise InputError(
            f"select_best cannot weigh the constraint {constraint}. Use so.optimize with a so.Choice of the "
            "alternatives, or drop it with problem.replace(constraints=[])."
        )
    for at, label in enumerate(labels):
        if (rule := design.broken_rule(at)) is not None:
            raise InputError(f"Alternative {label} does not meet the constraint {rule}.")


class _Samples:
    """Every replication's outputs, and the objective's statistics with the sign that makes lower better."""

    def __init__(self, labels: list[str], measure: Measure, sign: int) -> None:
        self._labels = labels
        self._measure = measure
        self.names: tuple[str, ...] = ()
        self.rows = [np.empty((0, 0))] * len(labels)
        self.sign = sign
        self.counts = np.zeros(len(labels), dtype=np.int64)
        self.means = np.zeros(len(labels))
        self.deviations = np.zeros(len(labels))
        self.jumps = np.full(len(labels), np.nan)

    def draw_from(self, session: Session, shown: Progress) -> None:
        self._session, self._shown = session, shown

    def add(self, counts: NDArray[np.int64]) -> None:
        before = int(self.counts.sum())
        outputs = self._session.run(self.counts, counts, lambda done: self._shown.update(before + done))
        self.names = outputs.names
        ends = np.cumsum(counts)
        for at in np.flatnonzero(counts).tolist():
            rows = outputs.values[ends[at] - counts[at] : ends[at]]
            self.rows[at] = np.concatenate([self.rows[at], rows]) if self.counts[at] else rows
            estimate = student_estimate(values := self.observations(at))
            if not math.isfinite(estimate.mean + estimate.standard_error):
                raise InputError(
                    f"{label_of(self._measure)} is not a finite number for alternative {self._labels[at]}."
                )
            self.means[at] = estimate.mean
            self.deviations[at] = estimate.standard_error * math.sqrt(estimate.replications)
            self.jumps[at] = np.ptp(values) if are_mostly_tied(values) else np.nan
        self.counts = self.counts + counts
        self._shown.update(int(self.counts.sum()), self.sign * float(self.means.min()))

    def observations(self, alternative: int) -> NDArray[np.float64]:
        return self.sign * linearize(self._measure, dict(zip(self.names, self.rows[alternative].T, strict=True)))
