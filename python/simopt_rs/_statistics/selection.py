"""Ranking and selection among given alternatives. Lower is better here."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from simopt_rs import allocation

_OCBA_ROUNDS = 100


class Samples(Protocol):
    """The observations of each alternative so far. The n-th ones of all alternatives may be correlated."""

    counts: NDArray[np.int64]
    means: NDArray[np.float64]
    deviations: NDArray[np.float64]

    def add(self, counts: NDArray[np.int64]) -> None: ...

    def observations(self, alternative: int) -> NDArray[np.float64]: ...


def by_ocba(samples: Samples, first: int, budget: int) -> int:
    """Chen, Lin, Yücesan and Chick (2000): spend the budget, round by round, where it best separates the leader."""
    samples.add(np.full(len(samples.counts), first))
    increment = max(10, (budget - int(samples.counts.sum())) // _OCBA_ROUNDS)
    while left := budget - int(samples.counts.sum()):
        shares = allocation.ocba(samples.means, samples.deviations)
        samples.add(allocation.next_replications(shares, samples.counts, min(increment, left)))
    return int(np.argmin(samples.means))


def by_kn(samples: Samples, first: int, budget: int, indifference: float, confidence: float) -> tuple[int, bool]:
    """Kim and Nelson's (2001) fully sequential procedure. Returns the choice, and whether it ended in budget."""
    size = len(samples.counts)
    samples.add(np.full(size, first))
    if size == 1:
        return 0, True
    eta = max(((2 * (1 - confidence) / (size - 1)) ** (-2 / (first - 1)) - 1) / 2, 0)
    h_squared = 2 * eta * (first - 1)
    stage = np.array([samples.observations(alternative) for alternative in range(size)])
    variances = np.array([(stage - row).var(axis=1, ddof=1) for row in stage])
    alive, count = np.arange(size), first
    while True:
        allowance = np.maximum(0, h_squared * variances / (2 * indifference * count) - indifference / 2)
        means = samples.means[alive]
        kept = (means[:, None] <= means[None, :] + allowance).all(axis=1)
        alive, variances = alive[kept], variances[np.ix_(kept, kept)]
        leader = int(alive[np.argmin(means[kept])])
        if not allowance[np.ix_(kept, kept)].any():
            return leader, True
        # Screening less often than after every replication keeps the guarantee, and makes batches worth running.
        step = min(max(1, count // 20), (budget - int(samples.counts.sum())) // len(alive))
        if step == 0:
            return leader, False
        samples.add(np.isin(np.arange(size), alive) * step)
        count += step


def chance_of_best(best: int, means: Sequence[float], errors: Sequence[float]) -> float:
    """The product of the chances that `best` beats each rival, taking the means as independent and normal."""
    from scipy.special import ndtr

    leads = np.delete(np.asarray(means) - means[best], best)
    spreads = np.delete(np.hypot(errors, errors[best]), best)
    known = spreads == 0
    return float(np.prod(ndtr(leads[~known] / spreads[~known])) * (leads[known] >= 0).all())
