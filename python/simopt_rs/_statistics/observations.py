"""Logged values as a fit needs them: with the grid that they were rounded to, and those that are only lower bounds."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ROUNDINGS = {
    "nearest": (np.array([0.5]), np.array([1.0])),
    "down": (np.array([1.0]), np.array([1.0])),
    "up": (np.array([0.0]), np.array([1.0])),
    "stamps": (np.array([0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5]), np.array([5, 8, 5]) / 18),
}
"""How many steps above a logged value the true one can lie, with the weight of each case. Between two time stamps
that depends on where in its step the first one fell, which Gauss's three-point rule averages over."""

_MOST_DISTINCT = 5000
"""Beyond so many values, evenly spaced order statistics stand for the rest."""
_FINEST_ROUNDING = 1e-3
"""Rounding to less than this share of the data's deviation is ignored, unless it has made zeros."""
_LEAST_STEP = 1e-9
"""A zero among exact values stands for an interval of at least this share of their range."""
_NOISE = 1e-5
"""Values closer than this share of the deviation may be one, told apart only by the last digits of large times."""
_OFF_GRID = 0.02
"""Of a step."""
_CLOCK_STEPS = (1, 1 / 60, 1 / 1440, 1 / 3600, 1 / 86_400)
"""A second or a minute, in the units that times are given in."""
_OFF_CLOCK = 0.1
"""Of a step. A spreadsheet's days with six decimals are this near to their second."""
_LEAST_TICKS = 15
"""So many different ticks are not all hit by luck."""


class Observations:
    """`values` are the distinct ones that were seen in full, with their `counts`, and `bounds` the censored ones.

    If they were rounded, each stands for an interval of the width `step`.
    """

    def __init__(self, sample: Floats, censored: NDArray[np.bool_], rounding: str | None) -> None:
        self.size, self.seen = len(sample), len(sample) - int(censored.sum())
        self.are_whole = bool((sample == np.rint(sample)).all() and np.abs(sample).max() < 2**53)
        self.rounding = rounding or "nearest"
        self.step, sample = _grid(sample, self.are_whole, is_rounded=rounding is not None)
        if blurred := _clock_grid(sample, self.step):
            self.step, sample = blurred, blurred * np.rint(sample / blurred)
        self.offsets, self.weights = ROUNDINGS[self.rounding]
        self.sample, self.censored = sample, censored
        self.sorted = np.sort(sample[~censored])
        self.mean, self.variance = float(sample.mean()), float(sample.var())
        self.least, self.greatest = float(sample.min()), float(sample.max())
        self.values, self.counts = _thinned(self.sorted)
        self.bounds, self.bound_counts = _thinned(np.sort(sample[censored]))
        self.middle = self.step * (float(self.offsets @ self.weights) - 0.5)
        """From a logged value to the middle of what it stands for."""
        self._spread = np.sort(sample)[:: math.ceil(self.size / _MOST_DISTINCT)] + self.middle

    def above(self, shift: float) -> Floats:
        """For a first guess: how far the values lie above a shift, with none at zero."""
        return np.maximum(self._spread - shift, self.step / 4)

    def up_to(self, cumulative: Any, values: Floats, is_discrete: bool) -> Floats:
        """A law's `cumulative` function, or its complement, for the value that is logged."""
        if is_discrete or not self.step:
            return np.asarray(cumulative(values))
        return np.asarray(self.weights @ cumulative(values + self.step * self.offsets[:, None]))

    def true_bounds(self, bounds: Floats, is_discrete: bool) -> Floats:
        """What the true value is known to exceed. One bound for all is a limit that was set, and was not rounded."""
        return bounds - 1 if is_discrete else bounds + self.middle * (len(self.bounds) > 1)


def _thinned(ordered: Floats) -> tuple[Floats, Floats]:
    values, counts = np.unique(ordered, return_counts=True)
    if len(values) <= _MOST_DISTINCT:
        return values, counts.astype(np.float64)
    places = ((np.arange(_MOST_DISTINCT) + 0.5) * len(ordered) / _MOST_DISTINCT).astype(np.int64)
    share = (len(ordered) - 2) / _MOST_DISTINCT
    return np.r_[ordered[0], ordered[places], ordered[-1]], np.r_[1, np.full(_MOST_DISTINCT, share), 1]


def _grid(sample: Floats, are_whole: bool, is_rounded: bool) -> tuple[float, Floats]:
    """The step of the coarsest grid on which all values lie, or 0. And the values, each one spelt in one way."""
    values, deviation = np.unique(sample), float(sample.std())
    least, span, gaps = float(values[0]), float(values[-1] - values[0]), np.diff(values)
    clear = gaps[gaps > _NOISE * deviation * (not are_whole)]
    gap, has_zero = float((clear if len(clear) else gaps).min()), 0 in values
    if gap > _LEAST_STEP * span and (gap >= _FINEST_ROUNDING * deviation or has_zero or is_rounded):
        for parts in range(1, 11):
            # A difference of two large values has lost digits, which the whole range gives back.
            step = span / round(span / (gap / parts))
            places = np.rint((sample - least) / step)
            if np.abs((sample - least) / step - places).max() < _OFF_GRID:
                if len(np.unique(places)) < len(sample) or are_whole or has_zero or is_rounded:
                    return step, sample if are_whole else least + step * places
                return 0.0, sample
    return max(float(gaps.min()), _LEAST_STEP * span) if least == 0 else float(are_whole), sample


def _clock_grid(sample: Floats, step: float) -> float:
    """Stamps that were converted and then saved with few decimals lie only near their grid. 0 if these do not."""
    for tick in _CLOCK_STEPS:
        places = np.rint(sample / tick)
        is_near = tick > 2 * step and np.abs(sample / tick - places).max() < _OFF_CLOCK
        if is_near and _LEAST_TICKS <= len(np.unique(places)) < len(sample) and np.abs(places).max() < 1 / _LEAST_STEP:
            return tick
    return 0.0


def kaplan_meier(sample: Floats, censored: NDArray[np.bool_]) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Kaplan and Meier's (1958) estimate: each value seen, the chance of no more than that, and how many got so far."""
    values, counts = np.unique(sample[~censored], return_counts=True)
    at_risk = len(sample) - np.searchsorted(np.sort(sample), values)
    return values, 1 - np.cumprod(1 - counts / at_risk), at_risk
