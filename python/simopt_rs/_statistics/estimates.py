"""Confidence intervals for a mean, and for a function of several means."""

import functools
import itertools
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._statistics.shapes import CHANCE, Shape, WeightedMean, are_chances, shape_of, skewness_of

Measure = str | Callable[[dict[str, float]], float]
"""An output's name, or a function of the dict of output means."""

_ROUNDING = 1e-14
"""An error of this share of the mean comes from floating point, and its shape means nothing."""
_MOST_FOR_A_SHARE = 10_000
"""So many replications give a share to within one point."""
_DIGITS_OF_A_CONSTANT = 5


@dataclass(frozen=True)
class Estimate:
    """A mean with its confidence interval, from `low` to `high`.

    The interval is Student's t, unless the values had a `shape` for which that fails. It then reaches further on one
    side, and `half_width` is the longer reach.
    """

    mean: float
    standard_error: float
    replications: int
    confidence: float = 0.95
    shape: Shape | None = None

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        """The value of a deterministic model, which one evaluation settles."""
        return cls(float(value), 0.0, 1)

    @property
    def half_width(self) -> float:
        return max(self.high - self.mean, self.mean - self.low) if self.shape else self._student_width()

    @property
    def low(self) -> float:
        return self._end(-1)

    @property
    def high(self) -> float:
        return self._end(1)

    @property
    def p_value(self) -> float:
        """The two-sided p-value for a true mean of zero. It agrees with the interval."""
        if not self.shape:
            return self._student_p()
        side = -1 if self.mean > 0 else 1
        p_value = min(2 * self._weighted(self.shape, side).beyond_zero(), 1.0) if self.mean else 1.0
        return p_value if self.shape.is_bounded(side) else max(p_value, self._student_p())

    def _student_width(self) -> float:
        if self.standard_error == 0:
            return 0.0
        if self.replications < 2:
            return math.inf
        return _t_quantile(self.replications - 1, self.confidence) * self.standard_error

    def _student_p(self) -> float:
        if self.standard_error == 0:
            return float(self.mean == 0)
        if self.replications < 2:
            return 1.0
        from scipy.special import stdtr

        return float(2 * stdtr(self.replications - 1, -abs(self.mean) / self.standard_error))

    def _weighted(self, shape: Shape, side: int) -> WeightedMean:
        return WeightedMean(shape, self.mean, self.standard_error, self.replications, side)

    def _end(self, side: int) -> float:
        students = self.mean + side * self._student_width()
        if not self.shape:
            return students
        end = self._weighted(self.shape, side).end((1 - self.confidence) / 2)
        # A guess of the furthest value may widen Student's interval, and never narrows it.
        return end if self.shape.is_bounded(side) or side * end > side * students else students

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0

    @property
    def _is_constant(self) -> bool:
        """Whether several replications all gave the same, as they do for a cost."""
        return self.replications > 1 and self.half_width <= 100 * _ROUNDING * abs(self.mean) < math.inf

    def rounded(self, value: float) -> str:
        """A figure on this estimate's scale, to the second significant digit of the half-width."""
        width = self.half_width
        if self._is_constant:
            is_long = 10**_DIGITS_OF_A_CONSTANT - 1 <= abs(value) < 1e15
            return f"{value:.0f}" if is_long else f"{value:z.{_DIGITS_OF_A_CONSTANT}g}"
        if width == 0 or not math.isfinite(width) or not math.isfinite(value):
            return f"{value:.10g}" if width == 0 else f"{value:.6g}"
        decimals = 1 - math.floor(math.log10(width))
        if decimals > 8 or abs(value) >= 1e15:
            return f"{value:.6g}"
        return f"{value:z.{max(decimals, 0)}f}"

    def __float__(self) -> float:
        return self.mean

    def __format__(self, spec: str) -> str:
        return format(self.mean, spec) if spec else str(self)

    def __str__(self) -> str:
        if self.half_width == 0 or self._is_constant or not math.isfinite(self.half_width):
            return self.rounded(self.mean)
        return f"{self.rounded(self.mean)} ± {self.rounded(self.half_width)}"


class VectorEstimate(tuple[Estimate, ...]):
    """An estimate for each element of a vector output. `mean`, `low` and `high` are arrays."""

    __slots__ = ()

    @property
    def mean(self) -> NDArray[np.float64]:
        return np.array([each.mean for each in self])

    @property
    def low(self) -> NDArray[np.float64]:
        return np.array([each.low for each in self])

    @property
    def high(self) -> NDArray[np.float64]:
        return np.array([each.high for each in self])

    def __str__(self) -> str:
        return f"[{', '.join(map(str, self))}]"


@functools.lru_cache(maxsize=256)
def _t_quantile(freedom: int, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + confidence) / 2))


def check_confidence(confidence: float) -> float:
    if not isinstance(confidence, numbers.Real) or not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")
    return float(confidence)


def estimate_mean(values: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The mean of independent observations of an output. One observation gives an unbounded interval.

    Values that are all 0 or all 1 count an event that has not happened yet. Any other constant has no spread.
    """
    sample = np.asarray(values, dtype=np.float64)
    if len(sample) > 1 and are_chances(sample):
        return replace(student_estimate(sample, confidence), shape=CHANCE)
    return _shaped(sample, confidence, is_difference=False)


def estimate_difference(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The mean of `first` minus `second`, which are paired."""
    ours, theirs = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        sample = ours - theirs
    if len(sample) > 1 and are_chances(ours) and are_chances(theirs):
        shape = Shape("change of chance", skewness_of(sample), -1.0, 1.0)
        return replace(student_estimate(sample, confidence), shape=shape)
    return _shaped(sample, confidence, is_difference=True)


def _shaped(sample: NDArray[np.float64], confidence: float, is_difference: bool) -> Estimate:
    estimate = student_estimate(sample, confidence)
    if not _ROUNDING * abs(estimate.mean) < estimate.standard_error < math.inf:
        return estimate
    shape = shape_of(sample, is_difference)
    return replace(estimate, shape=shape) if shape else estimate


def student_estimate(sample: NDArray[np.float64], confidence: float = 0.95) -> Estimate:
    """The mean with Student's t interval, whatever the values look like."""
    count = len(sample)
    if count < 2:
        return Estimate(float(sample[0]) if count else math.nan, math.inf, count, confidence)
    if sample.min() == sample.max():  # Summing would turn a constant 0.1 into 0.1 ± 1e-17.
        return Estimate(float(sample[0]), 0.0, count, confidence)
    with np.errstate(invalid="ignore", over="ignore"):
        return Estimate(float(sample.mean()), float(sample.std(ddof=1)) / math.sqrt(count), count, confidence)


class Means(dict[str, Any]):
    """What a function of the means is given. A vector's name gives the array of its elements' means."""

    def __missing__(self, name: str) -> Any:
        parts = list(itertools.takewhile(self.__contains__, (f"{name}[{at}]" for at in itertools.count())))
        if not parts:
            raise unknown_name("output", name, self)
        return np.array([self[part] for part in parts])


def linearize(measure: Measure, outputs: Mapping[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    """One pseudo-observation per replication, whose mean is the measure and whose spread is the delta method's.

    Intervals and paired tests can then treat a function of means as they treat one output.
    """
    if isinstance(measure, str):
        if measure not in outputs:
            raise unknown_name("output", measure, outputs)
        return outputs[measure]
    if not callable(measure):
        raise InputTypeError(f"Expected an output's name or a function of the output means, not {measure!r}.")
    estimates = {name: estimate_mean(column) for name, column in outputs.items()}
    means = {name: estimate.mean for name, estimate in estimates.items()}
    centre = _as_number(measure(Means(means)))
    pseudo = np.full(len(next(iter(outputs.values()), ())), centre)
    for name, estimate in estimates.items():
        if 0 < estimate.standard_error < math.inf and math.isfinite(centre):
            pseudo += _slope(measure, means, name, estimate.standard_error, centre) * (outputs[name] - estimate.mean)
    return pseudo


def share_within(
    measure: Measure, outputs: Mapping[str, NDArray[np.float64]], excess: Callable[[float], float]
) -> Estimate | None:
    """The share of replications whose own value has no excess over a limit. None where that would say nothing: for
    a constant, and for a chance, which is 0 or 1 in each."""

    def value(function: Callable[[dict[str, float]], float], row: tuple[float, ...]) -> float:
        try:
            return float(function(Means(zip(outputs, row, strict=True))))
        except (ArithmeticError, ValueError):
            return math.nan

    if isinstance(measure, str):
        values = outputs[measure][:_MOST_FOR_A_SHARE]
    else:
        columns = (column[:_MOST_FOR_A_SHARE].tolist() for column in outputs.values())
        values = np.array([value(measure, row) for row in zip(*columns, strict=True)])
    values = values[np.isfinite(values)]
    if len(values) < 2 or not np.ptp(values) or are_chances(values):
        return None
    return estimate_mean([excess(each) == 0 for each in values.tolist()])


def _as_number(value: Any) -> float:
    if not isinstance(value, numbers.Real | np.bool_) and not (isinstance(value, np.ndarray) and value.ndim == 0):
        raise InputTypeError(f"A function of the output means must return a number, not {value!r}.")
    return float(value)


def _slope(
    function: Callable[[dict[str, float]], float], means: dict[str, float], name: str, error: float, centre: float
) -> float:
    """The root mean square of the slopes over two standard errors each way.

    The derivative would do for a nearly linear function, but at a minimum it vanishes and leaves no interval at all.
    """
    step = max(2 * error, abs(means[name]) * 1e-12)
    sides = []
    for shift in (step, -step):
        try:
            with np.errstate(all="ignore"):
                value = float(function(Means({**means, name: means[name] + shift})))
        except (ArithmeticError, ValueError, TypeError):  # Outside the function's domain: use the other side.
            continue
        if math.isfinite(value):
            sides.append((value - centre) / shift)
    return math.copysign(math.hypot(*sides) / math.sqrt(len(sides)), sum(sides)) if sides else math.nan
