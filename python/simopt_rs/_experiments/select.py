"""The best of a given list of alternatives."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Outputs
from simopt_rs._errors import InputError
from simopt_rs._experiments.design import Design, Session, Setting, listed_alternatives
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, first_failure, mark_constants
from simopt_rs._problem import Constraint
from simopt_rs._problem.checks import number, one_of, whole_number
from simopt_rs._problem.labels import label_of
from simopt_rs._results import Finalist
from simopt_rs._results.selection import Selection
from simopt_rs._results.study import BIAS_OF_FAILURES
from simopt_rs._running import Progress
from simopt_rs._running.arguments import MAX_REPLICATIONS
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined, rows_between, unrun
from simopt_rs._running.warning import warn
from simopt_rs._statistics import feasibility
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
    constraints: Sequence[Constraint] = (),
    fixed: Setting | None = None,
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
        constraints: Limits on means, besides a problem's. The best is the best of those that keep them.
        fixed: Parameters that are the same in all alternatives.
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
    labels, settings = listed_alternatives(alternatives, MAX_ALTERNATIVES[method])
    design = Design(model, settings, options["seed"], fixed)
    design.check_rules(labels)
    design.add_limits(constraints)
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

    limits = design.limits()
    samples = _Samples(labels, measure, -1 if maximizing else 1, limits)

    def result(best: int, ending: Ending | None, chance: float, fresh: Outputs | None) -> Selection:
        every = [Sample(outputs, confidence) for outputs in samples.all_outputs()]
        confirmation = Sample(fresh, confidence) if fresh else every[best]
        tried = [*every, *([confirmation] if fresh else [])]
        confirmation = every[best] if confirmation.is_empty else confirmation
        mark_constants([*every, confirmation], [measure, *confirmation.names])
        failures = sum(len(each.failures) for each in tried)
        is_guaranteed = ending == Ending.GUARANTEED and not design.cautions and not every[best].failures
        # A limit is judged on all that is known: the fresh replications alone are too few.
        pooled = Sample(joined([samples.all_outputs()[best], *([fresh] if fresh else [])]), confidence)
        return Selection(
            x=design.settings[best],
            index=best,
            value=confirmation.estimate(measure),
            confirmed=confirmation is not every[best],
            probability=confidence if is_guaranteed else chance,
            guaranteed=is_guaranteed,
            indifference=indifference,
            replications=samples.spent + (len(fresh.values) if fresh else 0),
            method=method,
            model=design.name,
            objective=label_of(measure),
            maximize=maximizing,
            seed=design.seed,
            engine=design.engine,
            labels=labels,
            alternatives=[
                Finalist(x, each.estimate(measure), (pooled if each is every[best] else each).keeps(limits))
                for x, each in zip(design.settings, every, strict=True)
            ],
            constraints=pooled.checks(limits, design.cautions),
            outputs=confirmation.estimates({name: name for name in confirmation.names}),
            failures=failures,
            first_failure=first_failure(tried),
            **design.assumptions(),
        )

    def so_far() -> Selection | None:
        if not samples.counts.all() or not (own := samples.working()).places:
            return None
        best, chance = feasibility.leader(own) if limits else (at := int(own.means.argmin()), chance_of_best(at, own))
        return result(own.places[best], None, chance, None)

    with (
        partial_on_interrupt(so_far),
        design.running(options) as session,
        Progress(total, options["progress"], design.name) as shown,
    ):
        samples.draw_from(session, shown)
        samples.add(np.full(len(labels), first))
        if not (rivals := samples.working()).places:
            raise next(iter(samples.all_outputs()[0].failures.values()))
        allowed = total - held_back - samples.spent + first * len(rivals.places)
        if design.is_exact and indifference is not None:
            best, _, chance = _select(rivals, first, first * len(rivals.places), None, confidence)
            ending: Ending | None = Ending.GUARANTEED
        else:
            best, ending, chance = _select(rivals, first, allowed, indifference, confidence)
        if indifference is not None:
            held_back = min(held_back, max(first, samples.spent // 10))
        fresh = joined(list(session.slices(best, samples.unused_number(), held_back))) if held_back else None
    if ending == Ending.CAPPED:
        warn(f"KN did not finish within {total:,} replications, so its guarantee does not hold.")
    elif ending == Ending.NOT_NORMAL and rivals.deviations.any():
        warn(
            f"The differences in {label_of(measure)} are too skewed or too often tied for KN, so its guarantee does "
            f"not hold. A first_replications above {int(rivals.counts.min()):,} may mend that."
        )
    if any(0 < len(each.failures) < len(each.values) for each in samples.all_outputs()):
        warn(BIAS_OF_FAILURES)
        ending = None
    return result(best, ending, chance, fresh)


def _select(
    samples: "_Samples", first: int, budget: int, indifference: float | None, confidence: float
) -> tuple[int, Ending | None, float]:
    """The place of the best among all alternatives, what became of a guarantee, and the chance of being right."""
    ending = None
    if samples.limits and indifference is None:
        best, chance = feasibility.by_ocba_with_limits(samples, budget)
        return samples.places[best], None, chance
    if indifference is None:
        best = by_ocba(samples, budget)
    elif not samples.limits:
        best, ending = with_guarantee(samples, budget, indifference, confidence)
    else:  # The risk is shared between two stages, each on replications of its own.
        risk = (1 - confidence) / 2
        feasible, is_settled = feasibility.feasible_ones(samples, budget // 2, risk)
        if not feasible or (left := budget - int(samples.counts.sum())) < first * len(feasible):
            best, chance = feasibility.leader(samples)
            return samples.places[best], None if is_settled and not feasible else Ending.CAPPED, chance
        samples = samples.anew(feasible)
        samples.add(np.full(len(feasible), first))
        best, ending = with_guarantee(samples, left, indifference, 1 - risk)
        ending = ending if is_settled else Ending.CAPPED
    return samples.places[best], ending, chance_of_best(best, samples)


class _Samples:
    """The replications of the alternatives at some `places`, and the objective's statistics with the sign that makes
    lower better. The procedures pair replications by number, so a failed one is given its alternative's mean."""

    def __init__(self, labels: list[str], measure: Measure, sign: int, limits: list[Constraint]) -> None:
        self._labels, self._measure, self.sign, self.limits = labels, measure, sign, limits
        self._all = [unrun(0)] * len(labels)
        """By place. Every subset shares it."""
        self._start(list(range(len(labels))), 0)

    def _start(self, places: list[int], first_number: int) -> None:
        self.places, self._first_number = places, first_number
        self._skipped = [len(self._all[place].values) for place in places]
        self.counts = np.zeros(len(places), dtype=np.int64)
        self.means, self.deviations = np.zeros(len(places)), np.zeros(len(places))
        self.jumps = np.full(len(places), np.nan)

    def draw_from(self, session: Session, shown: Progress) -> None:
        self._session, self._shown = session, shown

    def all_outputs(self) -> list[Outputs]:
        return self._all

    @property
    def spent(self) -> int:
        return sum(len(each.values) for each in self._all)

    def unused_number(self) -> int:
        longest = max(len(each.values) for each in self._all)
        return longest * (2 if self.limits else 1)  # A second stage begins past the longest of the first.

    def working(self) -> "_Samples":
        """A copy without the alternatives whose replications have all failed."""
        kept = [
            at for at, place in enumerate(self.places) if len(self._all[place].failures) < len(self._all[place].values)
        ]
        other = copy.copy(self)
        other.places, other._skipped = [self.places[at] for at in kept], [self._skipped[at] for at in kept]
        other.counts = np.array([len(self._all[place].values) for place in other.places], dtype=np.int64)
        other.means, other.deviations, other.jumps = np.zeros((3, len(kept)))
        for at in range(len(kept)):
            other._update(at)
        return other

    def anew(self, chosen: list[int]) -> "_Samples":
        other = copy.copy(self)
        other._start([self.places[at] for at in chosen], int(self.counts.max()))
        return other

    def add(self, counts: NDArray[np.int64]) -> None:
        before, (firsts, wanted) = self.spent, np.zeros((2, len(self._all)), dtype=np.int64)
        firsts[self.places], wanted[self.places] = self._first_number + self.counts, counts
        outputs = self._session.run(firsts, wanted, lambda done: self._shown.update(before + done))
        ends = np.cumsum(counts)
        for at in np.flatnonzero(counts).tolist():
            place, added = self.places[at], rows_between(outputs, int(ends[at] - counts[at]), int(ends[at]))
            self._all[place] = joined([self._all[place], added]) if len(self._all[place].values) else added
            self._update(at)
        self.counts = self.counts + counts
        self._shown.update(before + int(ends[-1]), self.sign * float(self.means.min()))

    def _update(self, at: int) -> None:
        outputs = self._own(at)
        if len(outputs.failures) == len(outputs.values):
            self.means[at] = math.inf
            return
        estimate = student_estimate(values := self.observations(at))
        if not math.isfinite(estimate.mean + estimate.standard_error):
            raise InputError(
                f"{label_of(self._measure)} is not a finite number for alternative {self._labels[self.places[at]]}."
            )
        self.means[at] = estimate.mean
        self.deviations[at] = estimate.standard_error * math.sqrt(estimate.replications)
        self.jumps[at] = np.ptp(values) if are_mostly_tied(values) else np.nan

    def _own(self, at: int) -> Outputs:
        outputs = self._all[self.places[at]]
        return rows_between(outputs, self._skipped[at], len(outputs.values)) if self._skipped[at] else outputs

    def _values(self, at: int, measure: Measure) -> NDArray[np.float64]:
        rows = (outputs := self._own(at)).values
        if outputs.failures:
            rows = rows.copy()
            rows[list(outputs.failures)] = np.delete(rows, list(outputs.failures), axis=0).mean(axis=0)
        return linearize(measure, dict(zip(outputs.names, rows.T, strict=True)))

    def observations(self, alternative: int) -> NDArray[np.float64]:
        return self.sign * self._values(alternative, self._measure)

    def excesses(self, alternative: int) -> list[tuple[NDArray[np.float64], float, float]]:
        found = [(self._values(alternative, x.subject), x.bound, 1.0 if x.sense == "<=" else -1.0) for x in self.limits]
        for limit, (values, _, _) in zip(self.limits, found, strict=True):
            if not np.isfinite(values).all():
                raise InputError(
                    f"{limit} has no finite value for alternative {self._labels[self.places[alternative]]}."
                )
        return found
