"""Ranking and selection among given alternatives. Lower is better here.

Each procedure goes on from a first stage, in which all alternatives have had the same replications.
"""

import math
from enum import Enum, auto
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from simopt_rs import allocation
from simopt_rs._statistics.estimates import Estimate, estimate_mean
from simopt_rs._statistics.shapes import CHANCE, TRUSTED, are_chances, replications_for_normality

_OCBA_ROUNDS = 100
_STAKES = np.array([0.9, 0.45, 0.15, 0.05, 0.01])
"""Shares of the most that can be staked. The first suits two alternatives that rarely differ, the last an even
chance with a fine indifference. Each more of them costs a little in every selection."""
_UNSEEN_EVENTS = 3.69
"""The upper end of the 95 % interval for a count that came out as 0."""
_NORMAL_QUANTILE = 1.96
_ROUNDING = 1e-12
_HINDSIGHT = 2
"""To void a guarantee, this many times the first stage must have followed, and must call for one this many times as
long. On less, normal outputs would raise false alarms."""

Estimates = dict[int, Estimate]
"""Of the objective, by alternative. One is made again only when its alternative has had more replications."""


class Ending(Enum):
    GUARANTEED = auto()
    CAPPED = auto()
    NOT_NORMAL = auto()


class Samples(Protocol):
    """The observations of each alternative so far. The n-th ones of all alternatives may be correlated."""

    counts: NDArray[np.int64]
    means: NDArray[np.float64]
    deviations: NDArray[np.float64]
    sign: int
    """The objective is this times the observations."""
    jumps: NDArray[np.float64]
    """The range of each one's observations if most of them are tied, and NaN otherwise."""

    def add(self, counts: NDArray[np.int64]) -> None: ...

    def observations(self, alternative: int) -> NDArray[np.float64]: ...


def by_ocba(samples: Samples, budget: int) -> int:
    """Chen, Lin, Yücesan and Chick (2000): spend the budget, round by round, where it best separates the leader."""
    increment = max(10, (budget - int(samples.counts.sum())) // _OCBA_ROUNDS)
    known: Estimates = {}
    while left := budget - int(samples.counts.sum()):
        shares = allocation.ocba(samples.means, _deviations(samples, known))
        samples.add(allocation.next_replications(shares, samples.counts, min(increment, left)))
    return int(np.argmin(samples.means))


def _deviations(samples: Samples, known: Estimates) -> NDArray[np.float64]:
    """Deviations for OCBA. Mostly tied values take theirs from the interval, or an unseen rare event would give 0."""
    deviations = samples.deviations.copy()
    if tied := np.flatnonzero(~np.isnan(samples.jumps)).tolist():
        errors = _reaches(samples, tied, known).max(axis=0) / _NORMAL_QUANTILE
        deviations[tied] = errors * np.sqrt(samples.counts[tied])
    return deviations


def _reaches(samples: Samples, places: list[int], known: Estimates) -> NDArray[np.float64]:
    """How far the 95 % intervals reach to the better side and to the worse.

    An alternative that seldom leaves one value may yet jump as far as any other of that kind has.
    """
    for at in places:
        if at not in known or known[at].replications != samples.counts[at]:
            known[at] = estimate_mean(samples.sign * samples.observations(at))
    chosen = [known[at] for at in places]
    reaches = np.array([[each.mean - each.low for each in chosen], [each.high - each.mean for each in chosen]])
    is_rare = ~np.isnan(samples.jumps[places])
    if is_rare.any() and not all(each.shape == CHANCE for each in chosen):
        unseen = np.nanmax(samples.jumps) * _UNSEEN_EVENTS / samples.counts[places]
        reaches = np.maximum(reaches, is_rare * unseen)
    return reaches[:: samples.sign]


def with_guarantee(samples: Samples, budget: int, indifference: float, confidence: float) -> tuple[int, Ending]:
    """By bets if the objective is 0 or 1, and else by KN, after a first stage that is long enough for normality."""
    size = len(samples.counts)
    if size == 1:
        return 0, Ending.GUARANTEED
    while True:
        count = int(samples.counts.max())
        stage = np.array([samples.observations(at) for at in range(size)])
        are_constants = not np.ptp(stage, axis=1).any() and stage.all() and not are_chances(samples.sign * stage)
        # Nothing but zeros does not tell a chance from an amount.
        if indifference < 1 and are_chances(samples.sign * stage) and (np.ptp(stage) or count >= TRUSTED):
            if outcome := _by_bets(samples, budget, indifference, confidence):
                return outcome
            wanted = int(samples.counts.max())  # Another value has turned up.
        elif count > _replications_for_kn(stage):
            best, ending = _by_kn(samples, stage, budget, indifference, confidence)
            # A first stage may have looked normal only because it missed the tail.
            longer = np.flatnonzero(samples.counts > (1 + _HINDSIGHT) * count).tolist()
            needed = max((_for_normality(samples.observations(at)) for at in longer), default=0)
            return best, Ending.NOT_NORMAL if ending == Ending.GUARANTEED and needed > _HINDSIGHT * count else ending
        elif count >= TRUSTED or are_constants or size * min(2 * count, TRUSTED) > budget:
            best, ending = _by_kn(samples, stage, budget, indifference, confidence)
            return best, ending if ending == Ending.CAPPED else Ending.NOT_NORMAL
        else:
            wanted = min(2 * count, TRUSTED)
        if size * wanted > budget:
            return int(np.argmin(samples.means)), Ending.CAPPED
        if (samples.counts < wanted).any():
            samples.add(wanted - samples.counts)


def _for_normality(values: NDArray[np.float64]) -> float:
    return replications_for_normality(values) if np.ptp(values) else 0.0


def _replications_for_kn(stage: NDArray[np.float64]) -> float:
    """KN reads the differences between alternatives, and those from the leader stand for all.

    Two long tails cancel in the skewness of a difference, so each alternative counts by itself too.
    """
    leader = int(np.argmin(stage.mean(axis=1)))
    needs = [_for_normality(row) for row in stage]
    for at, row in enumerate(stage):
        differences = row - stage[leader]
        if np.ptp(differences) > _ROUNDING * np.abs(row).max():
            needs.append(replications_for_normality(differences))
        elif at != leader:
            needs.append(TRUSTED - 1)
    return max(needs)


def _screening_step(samples: Samples, count: int, alive: NDArray[np.int64], budget: int) -> int:
    """Screening less often than after every replication keeps a guarantee, and makes batches worth running."""
    step = min(max(1, count // 20), (budget - int(samples.counts.sum())) // len(alive))
    if step:
        samples.add(np.isin(np.arange(len(samples.counts)), alive) * step)
    return step


def _by_bets(samples: Samples, budget: int, indifference: float, confidence: float) -> tuple[int, Ending] | None:
    """Paulson's (1964) elimination, with the betting test of Waudby-Smith and Ramdas (2024) for his normal one.

    The leader bets against each rival that the rival is not better by the indifference. If the rival is, the bet is
    unfair, and by Ville's inequality the wealth reaches w with a chance of 1 / w at most: for any chances, any
    correlation between alternatives and any number of looks. None if an observation is not 0 or 1 after all.
    """
    size = len(samples.counts)
    stakes = _STAKES / (1 - indifference)
    gains = np.log1p(stakes[:, None] * (indifference + np.array([-1.0, 0.0, 1.0])))
    enough = math.log(len(stakes) * (size - 1) / (1 - confidence))
    alive = np.arange(size)
    while True:
        rows = np.array([samples.observations(at) for at in alive.tolist()])
        if not are_chances(samples.sign * rows):
            return None
        leader = int(np.argmin(samples.means[alive]))
        leads = rows - rows[leader]
        outcomes = np.array([np.count_nonzero(leads == lead, axis=1) for lead in (-1, 0, 1)])
        kept = np.logaddexp.reduce(gains @ outcomes, axis=0) < enough
        kept[leader] = True
        best, alive = int(alive[leader]), alive[kept]
        if len(alive) == 1:
            return best, Ending.GUARANTEED
        if not _screening_step(samples, rows.shape[1], alive, budget):
            return best, Ending.CAPPED


def _by_kn(
    samples: Samples, stage: NDArray[np.float64], budget: int, indifference: float, confidence: float
) -> tuple[int, Ending]:
    """Kim and Nelson's (2001) fully sequential procedure, from the first `stage` on."""
    size, first = stage.shape
    eta = max(((2 * (1 - confidence) / (size - 1)) ** (-2 / (first - 1)) - 1) / 2, 0)
    h_squared = 2 * eta * (first - 1)
    variances = np.array([(stage - row).var(axis=1, ddof=1) for row in stage])
    alive, count = np.arange(size), first
    while True:
        allowance = np.maximum(0, h_squared * variances / (2 * indifference * count) - indifference / 2)
        means = samples.means[alive]
        kept = (means[:, None] <= means[None, :] + allowance).all(axis=1)
        alive, variances = alive[kept], variances[np.ix_(kept, kept)]
        leader = int(alive[np.argmin(means[kept])])
        if not allowance[np.ix_(kept, kept)].any():
            return leader, Ending.GUARANTEED
        if not (step := _screening_step(samples, count, alive, budget)):
            return leader, Ending.CAPPED
        count += step


def chance_of_best(best: int, samples: Samples) -> float:
    """The product of the chances that `best` beats each rival, taking the means as independent and normal.

    Each error is what the interval implies on the side that faces the other.
    """
    from scipy.special import ndtr

    better, worse = _reaches(samples, list(range(len(samples.counts))), {}) / _NORMAL_QUANTILE
    leads = np.delete(samples.means - samples.means[best], best)
    spreads = np.delete(np.hypot(better, worse[best]), best)
    known = spreads == 0
    return float(np.prod(ndtr(leads[~known] / spreads[~known])) * (leads[known] >= 0).all())
