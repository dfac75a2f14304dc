"""The averages behind Welch's plot."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


def interval_means(times: Values, values: Values, edges: Values) -> Values:
    """The time-weighted mean, between each two edges, of a quantity that takes `values` from `times` on."""
    areas = np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(times))])
    means: Values = np.diff(np.interp(edges, times, areas)) / np.diff(edges)
    return means


def moving_average(means: Values, window: int) -> Values:
    """Centred, and narrower at the start so that the start is not hidden. The last `window` points have none."""
    return np.array([means[max(at - window, 0) : at + min(at, window) + 1].mean() for at in range(len(means) - window)])
