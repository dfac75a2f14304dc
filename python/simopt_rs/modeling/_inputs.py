"""Input models beyond the standard distributions. They are compiled with the model, like any class of the user's."""

import math
import numbers
import warnings
import zlib
from bisect import bisect_right
from collections.abc import Iterable
from typing import Any

from simopt_rs._core import Stream
from simopt_rs._errors import InputError, InputTypeError
from simopt_rs.modeling._arrival_log import rates_of


def draw(stream: Stream, name: str, parameters: dict[str, Any]) -> Any:
    """The stream's method of that name, spelled out so that it runs natively. A NumPy generator will do too."""
    if name == "exponential":
        return stream.exponential(parameters["scale"])
    if name == "gamma":
        return stream.gamma(parameters["shape"], parameters["scale"])
    if name == "lognormal":
        return stream.lognormal(parameters["mean"], parameters["sigma"])
    if name == "weibull":
        return parameters["scale"] * stream.weibull(parameters["a"])
    if name == "normal":
        return stream.normal(parameters["loc"], parameters["scale"])
    if name == "triangular":
        return stream.triangular(parameters["left"], parameters["mode"], parameters["right"])
    if name == "uniform":
        return stream.uniform(parameters["low"], parameters["high"])
    if name == "beta":
        return stream.beta(parameters["a"], parameters["b"])
    if name == "poisson":
        return stream.poisson(parameters["lam"])
    if name == "geometric":
        return stream.geometric(parameters["p"])
    if name == "binomial":
        return stream.binomial(parameters["n"], parameters["p"])
    if name == "integers":
        return stream.integers(parameters["low"], parameters["high"])
    if name == "negative_binomial":
        return stream.negative_binomial(parameters["n"], parameters["p"])
    if name.startswith("shifted_"):
        return parameters["shift"] + draw(stream, name[len("shifted_") :], parameters)
    raise InputError(f"A stream has no distribution named {name!r}.")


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

    def __repr__(self) -> str:
        """Results show a fixed parameter by this, so it differs whenever the data do."""
        plain = [
            each if isinstance(each, numbers.Number | str | tuple) else type(each).__name__ for each in self._values
        ]
        checksum = zlib.crc32(ascii((plain, self._cumulative, self._interpolate)).encode())
        return f"Empirical({len(self._values):,} values, checksum {checksum:08x})"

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

    `steps` holds (start time, rate) pairs, or is a dict of rates by start time. The first is at time 0. The last rate
    goes on for ever, or until the pattern repeats after `period`.
    """

    def __init__(self, steps: Iterable[tuple[float, float]] | dict[float, float], period: float | None = None) -> None:
        self._starts: list[float] = []
        self._rates: list[float] = []
        self._expected: list[float] = []  # Arrivals expected before each start.
        self._period = period
        for start, rate in _pairs(steps):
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

    @classmethod
    def fit(
        cls, times: Iterable[float], *, step: float, period: float | None = None, skip_gaps: bool = False
    ) -> "ArrivalRates":
        """The rate of the observed arrival `times` in each `step`, averaged over the repeats of a `period`.

        Observation is taken to run from the step of the first arrival to that of the last. A stretch that is empty,
        though it is busy in other repeats, brings a warning. With `skip_gaps` it counts as not observed.
        """
        return cls(rates_of(times, step, period, skip_gaps, lambda text: warnings.warn(text, stacklevel=4)), period)

    @property
    def steps(self) -> list[tuple[float, float]]:
        return list(zip(self._starts, self._rates, strict=True))

    @property
    def period(self) -> float | None:
        return self._period

    def __repr__(self) -> str:
        return f"ArrivalRates({self.steps}, period={self._period})"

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


def _pairs(steps: Any) -> list[tuple[float, float]]:
    try:
        pairs = sorted(steps.items()) if isinstance(steps, dict) else steps
        return [(start + 0, rate + 0) for start, rate in pairs]
    except (TypeError, ValueError):
        raise InputTypeError(
            "Arrival rates are (start time, rate) pairs of numbers, such as [(0, 1.0), (60, 2.0)], or a dict of them."
        ) from None
