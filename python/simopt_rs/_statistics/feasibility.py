"""Ranking and selection under limits on other outputs. Lower is better here, and a limit is kept at 0 or less."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from simopt_rs import allocation
from simopt_rs._statistics.estimates import estimate_mean
from simopt_rs._statistics.selection import Samples

Values = NDArray[np.float64]

TOLERANCE = 0.01
"""A guarantee does not cover a mean that is within this share of its limit, which no number of replications settles."""
_ROUNDS = 50
_NORMAL_QUANTILE = 1.96
_LEAST_SCORE = 0.5
"""Scores below this count alike, so that an alternative that sits on a limit cannot take the whole budget."""


class LimitedSamples(Samples, Protocol):
    def excesses(self, alternative: int) -> list[tuple[Values, float, float]]:
        """For each limit the observations of its subject, its bound, and 1 for "at most" or -1 for "at least"."""


def _room(samples: LimitedSamples, at: int) -> tuple[float, float]:
    """By how many standard errors the tightest limit is kept, and the relative excess over all limits."""
    scores, excess = [], 0.0
    for values, bound, sign in samples.excesses(at):
        estimate = estimate_mean(values)
        room = sign * (bound - estimate.mean)
        reach = estimate.high - estimate.mean if bound > estimate.mean else estimate.mean - estimate.low
        scores.append(room * _NORMAL_QUANTILE / reach if reach > 0 else np.inf if room >= 0 else -np.inf)
        excess += max(-room, 0) / (abs(bound) or 1)
    return min(scores), excess


def _scores(samples: LimitedSamples, rooms: Values) -> tuple[int, Values, Values]:
    """The best alternative; for each, in standard errors, how sure it is to have been judged right; and whether that
    is by its objective. A rival may lose by a limit or by its objective, whichever is clearer."""
    room, excess = rooms.T
    if not (excess == 0).any():
        return int(np.argmin(excess)), -room, np.zeros(len(room))
    best = int(np.argmin(np.where(excess == 0, samples.means, np.inf)))
    errors = samples.deviations / np.sqrt(samples.counts)
    leads, spreads = samples.means - samples.means[best], np.hypot(errors, errors[best])
    with np.errstate(divide="ignore", invalid="ignore"):
        worse = np.where(spreads > 0, leads / spreads, np.where(leads >= 0, np.inf, -np.inf))
    scores, by_objective = np.maximum(-room, worse), worse > -room
    scores[best], by_objective[best] = room[best], False
    return best, scores, by_objective.astype(np.float64)


def leader(samples: LimitedSamples) -> tuple[int, float]:
    """The best, and roughly the chance that it keeps the limits and that no better one does.

    If none keeps them, it is the nearest.
    """
    from scipy.special import ndtr

    rooms = np.array([_room(samples, at) for at in range(len(samples.counts))])
    best, scores, _ = _scores(samples, rooms)
    return best, float(np.prod(ndtr(scores))) if rooms[best, 1] == 0 else 0.0


def by_ocba_with_limits(samples: LimitedSamples, budget: int) -> tuple[int, float]:
    """After OCBA-CO (Lee and others 2012): the replications go where a judgement is least sure."""
    added, rooms = samples.counts, np.zeros((len(samples.counts), 2))
    increment = max(10, (budget - int(samples.counts.sum())) // _ROUNDS)
    while True:
        for at in np.flatnonzero(added).tolist():
            rooms[at] = _room(samples, at)
        best, scores, by_objective = _scores(samples, rooms)
        needs = samples.counts / np.maximum(scores, _LEAST_SCORE) ** 2
        needs[best] = max(needs[best], np.linalg.norm(needs * by_objective))
        if (left := budget - int(samples.counts.sum())) <= 0 or not needs.any():
            return leader(samples)
        added = allocation.next_replications(needs / needs.sum(), samples.counts, min(increment, left))
        samples.add(added)


def feasible_ones(samples: LimitedSamples, budget: int, risk: float) -> tuple[list[int], bool]:
    """The alternatives that keep the limits, and whether all were settled within the budget.

    The undecided ones double their replications, and the n-th look may use 1 / (n (n + 1)) of the `risk` of a mistake.
    """
    size = len(samples.counts)
    open_ones, look = list(range(size)), 0
    while True:
        look += 1
        confidence = 1 - risk / (look * (look + 1) * size * len(samples.excesses(0)))
        open_ones = [at for at in open_ones if not _is_settled(samples, at, confidence)]
        added = np.isin(np.arange(size), open_ones) * samples.counts
        if not open_ones or samples.counts.sum() + added.sum() > budget:
            return [at for at in range(size) if _room(samples, at)[1] == 0], not open_ones
        samples.add(added)


def _is_settled(samples: LimitedSamples, at: int, confidence: float) -> bool:
    are_kept = []
    for values, bound, sign in samples.excesses(at):
        estimate = estimate_mean(values, confidence)
        ends = [sign * (end - bound) for end in (estimate.low, estimate.high)]
        if min(ends) > 0:
            return True
        are_kept.append(max(ends) <= 0 or estimate.half_width <= TOLERANCE * (abs(bound) or values.std()))
    return all(are_kept)
