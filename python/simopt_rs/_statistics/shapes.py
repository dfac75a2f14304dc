"""Intervals for a mean whose observations are 0 or 1, mostly tied or heavily skewed, where Student's t fails.

One rule serves them all. For each end of the interval, add one observation at the furthest value that the output is
thought to take on that side, weigh the observations at random (Dirichlet), and take a quantile of the weighted mean
(Gaffke 2005; Learned-Miller and Thomas 2019). For 0 and 1 that is Clopper and Pearson's (1934) interval, and for rare
amounts it is close to Fay and Feuer's (1997). Ours are the guess of the furthest value, and the use of three moments
in place of random weights.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

COCHRAN = 25
"""Cochran's (1977) rule: a mean is near enough to normal on more replications than this times the squared skewness."""
TRUSTED = 1000
"""What has not happened in so many replications is taken not to happen."""
_REACH = 2.0
"""An open tail is taken to reach this many times as far from the mean as it was seen to. The samples whose mean is
too low are those that missed the tail, so what was seen is not enough."""
_LUCK = 3.0
"""Standard errors of a normal sample's skewness."""
_LEAST_FOR_SKEWNESS = 5
_SYMMETRIC = 1e-4
"""Below this skewness a gamma distribution is a normal one, to the digits that matter."""


@dataclass(frozen=True)
class Shape:
    """What an interval needs beyond the mean and its error. The values are taken to lie from `floor` to `ceiling`.

    A "chance" is 0 or 1, and a "change of chance" -1, 0 or 1. An "amount" has its floor at 0 and a guessed ceiling.
    If it is "open", both are guesses.
    """

    kind: Literal["chance", "change of chance", "amount", "open"]
    skewness: float
    floor: float
    ceiling: float

    def is_bounded(self, side: int) -> bool:
        """Whether the furthest value is known: below for a `side` of -1, above for 1."""
        return self.kind != "open" and (self.kind != "amount" or side < 0)


CHANCE = Shape("chance", 0.0, 0.0, 1.0)


def are_chances(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1)).all())


def skewness_of(values: Floats) -> float:
    deviations = values - values.mean()
    if not (largest := max(deviations.max(), -deviations.min())):
        return 0.0
    deviations /= largest  # The cubes must not overflow.
    squares = deviations * deviations
    return float((squares * deviations).mean() / squares.mean() ** 1.5)


def _untied(values: Floats) -> int:
    """How many values differ from the middle one, which is the commonest if most are tied."""
    middle = len(values) // 2
    return int(np.count_nonzero(values != np.partition(values, middle)[middle]))


def are_mostly_tied(values: Floats) -> bool:
    return 2 * _untied(values) <= len(values)


def replications_for_normality(values: Floats) -> float:
    """The replications after which the mean of such values is nearly normal. Infinite if they have not varied."""
    if not (untied := _untied(values)):
        return math.inf
    # Rare values on both sides have no skewness, and are held to the count that rare values on one side would need.
    rarity = len(values) / untied if 2 * untied <= len(values) else 0.0
    return COCHRAN * max(skewness_of(values) ** 2, rarity)


def shape_of(values: Floats, is_difference: bool) -> Shape | None:
    """The shape of finite values that vary, or None where Student's t will do."""
    if (count := len(values)) < 3 or count > replications_for_normality(values):
        return None
    mean, least, greatest = float(values.mean()), float(values.min()), float(values.max())
    skewness = skewness_of(values)
    # Times and amounts are often skewed away from zero. Any other skewness must be more than a normal sample's luck.
    is_usual = least >= 0 if skewness > 0 else greatest <= 0
    luck = _LUCK * math.sqrt(6 * (count - 2) / ((count + 1) * (count + 3)))
    if not (are_mostly_tied(values) or abs(skewness) > luck or is_usual and count >= _LEAST_FOR_SKEWNESS):
        return None
    if is_difference and 2 * np.count_nonzero(values) <= len(values):  # The next may go the other way.
        least, greatest = min(least, -greatest), max(greatest, -least)
    floor = mean - _REACH * (mean - least) if skewness < 0 else least
    ceiling = mean + _REACH * (greatest - mean) if skewness > 0 else greatest
    if is_difference or least < 0:
        return Shape("open", skewness, floor, ceiling)
    return Shape("amount" if least == 0 else "open", skewness, max(floor, 0.0), ceiling)


class WeightedMean:
    """The distribution of the randomly weighted mean, with one more observation at the furthest value on a `side`."""

    def __init__(self, shape: Shape, mean: float, error: float, count: int, side: int) -> None:
        self._shape, self._side = shape, side
        self._events = round(mean * count) + (side > 0)
        differing = error**2 * count * (count - 1) + count * mean**2
        self._outwards, self._inwards = ((differing + sign * side * count * mean) / 2 for sign in (1, -1))
        self._size = size = count + 1
        unit = shape.ceiling - shape.floor
        added = ((shape.ceiling if side > 0 else shape.floor) - mean) / unit
        variance, shift = (error / unit) ** 2 * (count - 1), added / size
        second = (count * variance + added**2) / size - shift**2
        third = (count * shape.skewness * variance**1.5 + added**3) / size - 3 * shift * second - shift**3
        deviation = math.sqrt(max(second, 0.0) / (size + 1))
        self._centre, self._deviation = mean + shift * unit, deviation * unit
        self._skewness = 2 * third / ((size + 1) * (size + 2)) / deviation**3 if deviation else 0.0

    def end(self, tail: float) -> float:
        """The value beyond which it lies with the chance `tail`."""
        from scipy import special

        side, skewness = self._side, self._side * self._skewness
        if self._shape.kind == "chance":
            if self._events in (0, self._size):
                return float(side > 0)
            return float(special.betaincinv(self._events, self._size - self._events, tail if side < 0 else 1 - tail))
        if abs(skewness) < _SYMMETRIC:
            reach = -special.ndtri(tail)
        else:  # Pearson's type III: a gamma distribution with the same three moments.
            order = 4 / skewness**2
            reach = (special.gammaincinv(order, 1 - tail if skewness > 0 else tail) - order) * skewness / 2
        end = min(max(self._centre + side * float(reach) * self._deviation, self._shape.floor), self._shape.ceiling)
        return 0.0 if side * end < 0 and self._mcnemar() >= tail else end

    def _mcnemar(self) -> float:
        """For a change of chance, `beyond_zero` is known exactly: it is McNemar's test. Three moments may be less."""
        from scipy.special import bdtr

        if self._shape.kind != "change of chance":
            return 0.0
        return float(bdtr(round(self._outwards), round(self._outwards + self._inwards), 0.5))

    def beyond_zero(self) -> float:
        """The chance that it lies at zero or further out on its side."""
        return max(self._by_moments(), self._mcnemar())

    def _by_moments(self) -> float:
        from scipy import special

        side, skewness = self._side, self._side * self._skewness
        if not self._deviation:
            return float(side * self._centre >= 0)
        if side * (self._shape.ceiling if side > 0 else self._shape.floor) < 0 or self._shape.kind == "chance":
            return 0.0
        reach = -side * self._centre / self._deviation
        if abs(skewness) < _SYMMETRIC:
            return float(special.ndtr(-reach))
        order = 4 / skewness**2
        return float(
            (special.gammaincc if skewness > 0 else special.gammainc)(order, max(order + 2 * reach / skewness, 0))
        )
