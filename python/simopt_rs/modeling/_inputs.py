"""Input models beyond the standard distributions. They are compiled with the model, like any class of the user's."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any

from simopt_rs._core import Stream
from simopt_rs._errors import InputError


class Empirical:
    """The distribution of observed values: `Empirical(data).sample(stream)`.

    A sample is one of the values, in proportion to `weights` if given. With `interpolate=True` it lies between two
    neighbours of the sorted values instead, so that it can be any number from the least to the greatest.
    """

    def __init__(
        self, values: Iterable[Any], weights: Iterable[float] | None = None, interpolate: bool = False
    ) -> None:
        self._values = list(values)
        self._interpolate = interpolate
        self._cumulative: list[float] = []
        if len(self._values) < (2 if interpolate else 1):
            raise InputError("An empirical distribution needs a value, and two to interpolate.")
        for value in self._values:
            if value != value or (interpolate and not math.isfinite(value)):
                raise InputError(f"An empirical distribution cannot hold {value}.")
        if interpolate:
            self._values.sort()
        if weights is None:
            return
        if interpolate:
            raise InputError("An empirical distribution takes weights or interpolates, not both.")
        total = 0.0
        for weight in weights:
            if not 0 <= weight < math.inf:
                raise InputError(f"A weight must be finite and 0 or more, not {weight}.")
            total += float(weight)
            self._cumulative.append(total)
        if len(self._cumulative) != len(self._values) or not 0 < total < math.inf:
            raise InputError("An empirical distribution needs one weight for each value, and not all of them 0.")

    def sample(self, stream: Stream) -> Any:
        share, values = stream.random(), self._values
        if self._interpolate:
            position = share * (len(values) - 1)
            below = int(position)
            return values[below] + (position - below) * (values[below + 1] - values[below])
        if self._cumulative:
            return values[bisect_right(self._cumulative, share * self._cumulative[-1])]
        return values[int(share * len(values))]


class ArrivalRates:
    """Poisson arrivals whose rate changes in steps: `yield env.timeout(rates.gap(stream, env.now))`.

    `steps` holds (start time, rate) pairs, the first at time 0. The last rate goes on for ever, or until the
    pattern repeats after `period`.
    """

    def __init__(self, steps: Iterable[tuple[float, float]], period: float | None = None) -> None:
        self._starts: list[float] = []
        self._rates: list[float] = []
        self._expected: list[float] = []  # Arrivals expected before each start.
        self._period = period
        for start, rate in steps:
            if not 0 <= rate < math.inf:
                raise InputError(f"An arrival rate must be finite and 0 or more, not {rate}.")
            if not (self._starts[-1] < start < math.inf if self._starts else start == 0):
                raise InputError(f"The start times must rise from 0, and {start} does not.")
            self._expected.append(self._expected_by(float(start)) if self._starts else 0.0)
            self._starts.append(float(start))
            self._rates.append(float(rate))
        if not self._starts:
            raise InputError("Arrival rates need at least one (start time, rate) pair.")
        if period is not None and not self._starts[-1] < period < math.inf:
            raise InputError(f"The period must be finite and past the last start time, not {period}.")
        self._per_period = 0.0 if period is None else self._expected_by(float(period))

    def gap(self, stream: Stream, now: float) -> float:
        """The time from `now` to the next arrival; infinity if none will come."""
        if not 0 <= now < math.inf:
            raise InputError(
                f"There is no next arrival after time {now}. When the arrivals come to an end, "
                "stop the run with until=, or leave the loop when the gap is math.inf."
            )
        # Invert the expected count, which is exact across changes of rate.
        phase = now if self._period is None else now % self._period
        target, skipped = self._expected_by(phase) + stream.exponential(), 0.0
        if self._period is not None:
            if self._per_period == 0:
                return math.inf
            skipped, target = target // self._per_period * self._period, target % self._per_period
        step = bisect_right(self._expected, target) - 1
        if self._rates[step] == 0:
            return math.inf
        return max(0.0, skipped + self._starts[step] + (target - self._expected[step]) / self._rates[step] - phase)

    def _expected_by(self, time: float) -> float:
        step = bisect_right(self._starts, time) - 1
        return self._expected[step] + self._rates[step] * (time - self._starts[step])
