"""Arrival rates from a log of times, and the faults of such logs that would spoil them."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._files.times import SERIAL_DAYS

Floats = NDArray[np.float64]

_MOST_STEPS = 1_000_000
_SURELY_SOME = 14
"""So many expected arrivals all fail to come less than once in a million times."""
_MOST_NAMED = 8
_DAYS = {24: 24, 168: 24, 1440: 1440, 10_080: 1440, 86_400: 86_400, 604_800: 86_400}
"""The length of a day, by a period that is a day or a week in hours, minutes or seconds."""
_LEAST_ORDERED = 0.9
"""The share of a log's times that follow on from the one before, if it is in order but for each new day."""


def rates_of(
    times: Any, step: float, period: float | None, skip_gaps: bool, warn: Callable[[str], None]
) -> list[tuple[float, float]]:
    """The start of each step, and its arrivals divided by the time for which it was watched."""
    moments = _checked(times, step, period)
    length = (moments.max() // step + 1) * step if period is None else period
    if length / step > _MOST_STEPS:
        raise InputError(f"That makes over {_MOST_STEPS:,} steps. Give a period, or count from the log's start.")
    if doubt := _doubt(moments, step, period):
        warn(doubt)
    starts = step * np.arange(math.ceil(length / step * (1 - 1e-12)))
    repeats, phases = np.divmod(np.sort(moments), length)
    places = np.searchsorted(starts, phases, side="right") - 1
    counts = np.bincount(places, minlength=len(starts))
    # Steps are numbered on through the repeats. A silence runs from one such number to just before another.
    busy = np.unique((repeats - repeats[0]) * len(starts) + places)
    watched = _visits(busy[:1], busy[-1:] + 1, len(starts))
    begins, ends = _silences(busy, counts / np.maximum(watched, 1)) if period else (busy[:0], busy[:0])
    if skip_gaps:
        watched -= _visits(begins, ends, len(starts))
    elif len(begins):
        spans = [
            (repeats[0] + at // len(starts)) * length + starts[(at % len(starts)).astype(int)] for at in (begins, ends)
        ]
        warn(_gap_warning(spans[0], spans[1], length, int(np.ptp(repeats)) + 1 - len(np.unique(repeats))))
    rates = counts / (np.maximum(watched, 1) * np.diff([*starts, length]))
    return list(zip(starts.tolist(), rates.tolist(), strict=True))


def _visits(begins: Floats, ends: Floats, steps: int) -> Floats:
    """How often each step of the period comes in these stretches."""

    def before(marks: Floats) -> Floats:
        within = np.bincount((marks % steps).astype(np.int64), minlength=steps)
        return np.asarray((marks // steps).sum() + len(marks) - np.cumsum(within))

    return before(ends) - before(begins)


def _silences(busy: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """The stretches of empty steps in which the same steps of the other repeats make arrivals all but certain."""
    totals = np.r_[0, np.cumsum(expected)]

    def due(marks: Floats) -> Floats:
        return np.asarray(marks // len(expected) * totals[-1] + totals[(marks % len(expected)).astype(np.int64)])

    begins, ends = busy[:-1] + 1, busy[1:]
    is_silent = due(ends) - due(begins) > _SURELY_SOME + math.log1p(np.count_nonzero(ends > begins))
    return begins[is_silent], ends[is_silent]


def _gap_warning(begins: Floats, ends: Floats, period: float, idle: int) -> str:
    def named(begin: float, end: float) -> str:
        span = f"from {begin:,.10g} to {end:,.10g}"
        if (day := _DAYS.get(int(period))) is None or period % 1:
            return span
        # The night before and the night after are silent too, and are not the days that are missing.
        first, last = math.ceil(begin / day) + 1, math.floor(end / day)
        if first > last:
            first, last = int(begin // day) + 1, math.ceil(end / day)
        return f"{span} (day {first:,})" if first == last else f"{span} (days {first:,} to {last:,})"

    spans = list(map(named, begins[:_MOST_NAMED].tolist(), ends[:_MOST_NAMED].tolist()))
    more = f", and in {len(begins) - _MOST_NAMED:,} more stretches" if len(begins) > _MOST_NAMED else ""
    whole = f" {idle:,} of the periods have no arrival at all." if idle else ""
    return (
        f"The log has no arrival {', '.join(spans)}{more}, though it has many at those times of other periods.{whole} "
        "That lowers the rates. If the log has gaps, or the place was closed, give skip_gaps=True. If it closes on the "
        "same days of every week, make the period a week."
    )


def _doubt(moments: Floats, step: float, period: float | None) -> str:
    """What the times look like, if they are not what they should be. A few times look like anything."""
    if len(moments) < _SURELY_SOME:
        return ""
    span, moves = float(np.ptp(moments)), np.diff(moments)
    if SERIAL_DAYS[0] < moments.min() and moments.max() < SERIAL_DAYS[1] and step > 1 and span < (period or 10 * step):
        return (
            f"The times run from {moments.min():,.6g} to {moments.max():,.6g}, like a spreadsheet's count of days. "
            "If they are, the rates are far too high: read them with so.read_column(..., serial=True)."
        )
    if span < step / 2 and period:
        return f"All the times lie within {span:.4g}, and a step is {step:g}. Are they in the same unit?"
    if period and span > 0 and step < period and len(np.unique(moments % _DAYS.get(int(period), period))) == 1:
        return (
            "All the arrivals are at one time of day, like dates without a clock. If the clock has its own column, "
            'read both: so.read_column(path, ("date", "clock")).'
        )
    for onwards in (moves, -moves):
        restarts = int(np.count_nonzero(onwards < -span / 2))
        if restarts and np.mean(onwards >= 0) >= _LEAST_ORDERED and span <= (period or math.inf):
            return (
                f"The times start over {restarts:,} times, like a clock without its date, so the rates are those of "
                f"{restarts + 1:,} days added up. If the date has a column of its own, read both: "
                'so.read_column(path, ("date", "clock")).'
            )
    return ""


def _checked(times: Any, step: float, period: float | None) -> Floats:
    for name, value in (("step", step), ("period", step if period is None else period)):
        if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
            raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    given = np.asarray(list(times) if isinstance(times, Iterable) and not hasattr(times, "__array__") else times)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or not len(given):
        raise InputTypeError("The arrival times must be a list of numbers. so.read_column makes those of dates.")
    if odd := given[~((given >= 0) & (given < np.inf))].tolist():
        raise InputError(f"An arrival time must be finite and 0 or more, not {odd[0]}.")
    return given.astype(np.float64)
