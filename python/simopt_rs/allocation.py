"""Rules that share replications among designs. Each returns shares that are not negative and sum to one.

A tie with noise takes nearly all the replications. Where no design has noise, the shares are equal.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simopt_rs import _core
from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._problem.checks import number, whole_number

__all__ = ["best_worst_ocba", "next_replications", "ocba", "pso_ocba", "pso_ocba_resampled"]


def ocba(means: ArrayLike, deviations: ArrayLike, *, maximize: bool = False) -> NDArray[np.float64]:
    """Classic OCBA (Chen et al. 2000), from each design's mean and the standard deviation of one replication."""
    return _core.ocba(_vector("means", means, maximize), _vector("deviations", deviations))


def pso_ocba(
    means: ArrayLike,
    deviations: ArrayLike,
    personal_bests: ArrayLike,
    global_best: float | None = None,
    *,
    maximize: bool = False,
) -> NDArray[np.float64]:
    """PSOs_OCBA as Zhang et al. (2011) state it. The bests are values; `global_best` defaults to the best of them."""
    bests = _vector("personal_bests", personal_bests, maximize)
    if global_best is None:
        best = float(bests.min(initial=np.inf))
    else:
        best = number("global_best", global_best) * (-1 if maximize else 1)
    return _core.pso_ocba(_vector("means", means, maximize), _vector("deviations", deviations), bests, best)


def pso_ocba_resampled(means: ArrayLike, deviations: ArrayLike, *, maximize: bool = False) -> NDArray[np.float64]:
    """PSOs_OCBA with the stored bests in the contest. The arrays hold the particles, then their personal bests."""
    return _core.pso_ocba_resampled(_vector("means", means, maximize), _vector("deviations", deviations))


def best_worst_ocba(
    means: ArrayLike, deviations: ArrayLike, guides: ArrayLike, *, maximize: bool = False
) -> NDArray[np.float64]:
    """PSObw_OCBA (Zhang et al. 2011), a heuristic.

    `guides[j]` is the index of the best-half particle that particle j follows: j itself in the best half.
    """
    indices = [whole_number("Each guide", guide, 0, 2**62) for guide in _vector("guides", guides).tolist()]
    return _core.best_worst_ocba(_vector("means", means, maximize), _vector("deviations", deviations), indices)


def next_replications(shares: ArrayLike, done: ArrayLike, increment: int) -> NDArray[np.int64]:
    """Hand out exactly `increment` more replications, bringing the totals as near to `shares` as `done` allows."""
    increment = whole_number("increment", increment, 0, 10**12)
    return _core.next_replications(_vector("shares", shares), _vector("done", done), increment)


def _vector(name: str, values: ArrayLike, negated: bool = False) -> NDArray[np.float64]:
    try:
        vector = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputTypeError(f"{name} must be a list of numbers.") from None
    if vector.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, one for each design, not of shape {vector.shape}.")
    return -vector if negated else vector
