"""The averages behind Welch's plot, and the MSER-5 rule for the length of a warm-up."""

import numpy as np
from numpy.typing import NDArray

from simopt_rs._statistics.estimates import student_estimate

Values = NDArray[np.float64]

_FEWEST_FOR_BATCHES = 100
_CUT_CONFIDENCE = 0.9
"""Low, since a warm-up that is too long does less harm than one that is too short."""
_TREND_CONFIDENCE = 0.99
"""High, since a model has many levels and one false alarm withholds the advice."""


def interval_means(times: Values, values: Values, edges: Values) -> Values:
    """The time-weighted mean, between each two edges, of a quantity that takes `values` from `times` on."""
    areas = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(times))])
    means: Values = np.diff(np.interp(edges, times, areas)) / np.diff(edges)
    return means


def moving_average(means: Values, window: int) -> Values:
    """A centred moving average, narrower at the start so as not to hide it. The last `window` points have none."""
    return np.array([means[max(at - window, 0) : at + min(at, window) + 1].mean() for at in range(len(means) - window)])


def folded(times: Values, values: Values, begin: float, period: float, cycles: int, parts: int) -> Values:
    """The mean in each part of a period, with a row for each cycle."""
    edges = begin + period * np.arange(cycles * parts + 1) / parts
    return interval_means(times, values, edges).reshape(cycles, parts)


def percentiles(rows: Values) -> Values:
    """Each column's mean, tenth and ninetieth percentile."""
    return np.vstack([rows.mean(axis=0), np.quantile(rows, [0.1, 0.9], axis=0)])


def mser_5(means: Values) -> int | None:
    """How many of the means to drop: those whose loss leaves the least standard error (White, Cobb and Spratt 2000).

    It works on batches of five, or on the means themselves if they are few. None means that the error still falls
    halfway, so the run is too short to tell.
    """
    size = 5 if len(means) >= _FEWEST_FOR_BATCHES else 1
    batches = means[: len(means) // size * size].reshape(-1, size).mean(axis=1)
    # Only the first half is searched, since the last few batches always look steady.
    errors = [batches[start:].var() / (len(batches) - start) for start in range(len(batches) // 2 + 1)]
    best = int(np.argmax(np.array(errors) <= min(errors) + 1e-24 * np.abs(batches).max() ** 2))
    return size * best if best < len(batches) // 2 else None


def warm_up(rows: Values) -> int | None:
    """The intervals to drop, from a row of interval means for each replication. None if they never level off.

    Noise alone can make MSER cut, or keep its error falling to the middle. So a cut stands only if what it drops
    differs from the rest, and the verdict None only if the level still moves in the later half.
    """
    dropped, half = mser_5(rows.mean(axis=0)), rows.shape[1] // 2
    if dropped == 0 or len(rows) < 2:
        return dropped
    if dropped is not None:
        return _if_it_matters(rows, dropped)
    third, fourth = (part.mean(axis=1) for part in np.array_split(rows[:, half:], 2, axis=1))
    if student_estimate(fourth - third, _TREND_CONFIDENCE).significant:
        return None
    return _if_it_matters(rows, half)


def _if_it_matters(rows: Values, dropped: int) -> int:
    change = rows[:, :dropped].mean(axis=1) - rows[:, dropped:].mean(axis=1)
    return dropped if student_estimate(change, _CUT_CONFIDENCE).significant else 0
