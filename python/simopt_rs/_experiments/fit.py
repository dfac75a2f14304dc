"""The distribution that observed values seem to come from."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem.checks import flag, one_of
from simopt_rs._results.fit import REJECTION, Candidate, Fit
from simopt_rs._running.warning import warn

_LEAST_VALUES = 5
_LARGEST = 1e100
_LEAST_SHIFT = 0.01
"""Of the deviation. The least value is never quite 0, which is no reason for a shift."""
_FEW_VALUES, _FEW_VALUES_LEVEL = 100, 0.05
"""On so few values a stricter test would let most misfits pass."""


def fit(
    values: Iterable[float],
    *,
    families: Iterable[str] | str | None = None,
    discrete: bool | None = None,
    censored: Iterable[bool] | None = None,
    rounding: str | None = None,
) -> Fit:
    """Fit each distribution that a stream can draw by maximum likelihood, and rank them by BIC.

    It warns if the best does not fit, or if the values are correlated.

    Args:
        values: The observations, in the order in which they were made.
        families: The names of the stream methods to try. By default all that could have given the values.
        discrete: Whether the values are counts. By default, whole numbers may be counts or rounded measurements.
        censored: True for each value that is only a lower bound, such as the patience of a caller who was answered.
        rounding: How measurements came onto their grid: to the "nearest" point (the default), "down", "up", or as
            the difference of two time "stamps".
    """
    from simopt_rs._statistics import fitting, goodness, observations

    sample = _checked(values)
    if rounding is not None:
        one_of("rounding", rounding, tuple(observations.ROUNDINGS))
        if discrete:
            raise InputError("Counts are not rounded. Give discrete=True or rounding=, not both.")
        discrete = False
    data = observations.Observations(sample, _mask(censored, len(sample)), rounding)
    level = _FEW_VALUES_LEVEL if data.seen < _FEW_VALUES else REJECTION
    names = list(fitting.FAMILIES if families is None else [families] if isinstance(families, str) else families)
    for name in names:
        if not isinstance(name, str) or name not in fitting.FAMILIES:
            raise unknown_name("family", name, fitting.FAMILIES)
    if discrete is not None and flag("discrete", discrete) and not data.are_whole:
        raise InputError("discrete=True needs whole numbers.")
    candidates = []
    for name in dict.fromkeys(names):
        family = fitting.FAMILIES[name]
        is_wanted = discrete in (None, family.is_discrete) and (data.are_whole or not family.is_discrete)
        if is_wanted and (found := fitting.estimate(family, data)):
            parameters, likelihood = found
            is_slight = abs(parameters.get("shift", math.inf)) < _LEAST_SHIFT * math.sqrt(data.variance)
            if is_slight and name.removeprefix("shifted_") in names:
                continue
            # A continuous family must also assume that whole numbers were rounded, so BIC charges it a parameter.
            assumed = len(parameters) + (data.are_whole and not family.is_discrete)
            distance, p_value = goodness.goodness(family, parameters, data)
            candidates.append(
                Candidate(name, parameters, assumed * math.log(data.seen) - 2 * likelihood, distance, p_value, level)
            )
    if not candidates:
        raise InputError(f"These values, from {data.least:g} to {data.greatest:g}, suit none of: {', '.join(names)}.")
    best, *others = sorted(candidates, key=lambda each: each.bic)
    family = fitting.FAMILIES[best.name]
    correlation, p_value = goodness.serial_correlation(family.frozen(best.parameters), family.is_discrete, data)
    result = Fit(
        **vars(best),
        runners_up=others,
        correlation=correlation,
        correlation_p_value=p_value,
        step=data.step,
        observations=tuple(sample.tolist()),
        censored=tuple(np.flatnonzero(data.censored).tolist()),
        rounding=data.rounding,
    )
    for caution in result._cautions():
        warn(caution)
    return result


def _mask(censored: Any, size: int) -> NDArray[np.bool_]:
    if censored is None:
        return np.zeros(size, dtype=bool)
    try:
        given = np.asarray(censored if hasattr(censored, "__array__") else list(censored))
        is_mask = given.shape == (size,) and given.dtype.kind in "biufO" and bool(((given == 0) | (given == 1)).all())
    except (TypeError, ValueError):
        is_mask = False
    if not is_mask:
        raise InputError(f"censored must hold True or False for each of the {size:,} values.")
    if (seen := size - np.count_nonzero(given)) < _LEAST_VALUES:
        raise InputError(f"so.fit needs at least {_LEAST_VALUES} values that are not censored, and has {seen}.")
    return given.astype(bool)


def _checked(values: Any) -> NDArray[np.float64]:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | dict):
        raise InputTypeError(
            f"so.fit takes a list of numbers, not {type(values).__name__}. so.read_column reads one from a file."
        )
    try:
        given = np.asarray(values if hasattr(values, "__array__") else list(values))
        if given.dtype.kind not in "biufO" or given.ndim != 1:
            raise TypeError
        sample = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputTypeError("so.fit takes one flat list of plain numbers. Turn durations into minutes, say.") from None
    if odd := np.flatnonzero(~(np.abs(sample) < _LARGEST)).tolist():
        raise InputError(
            f"{len(odd):,} of the values are missing or not finite. The first is {sample[odd[0]]}, at place {odd[0]}."
        )
    if len(sample) < _LEAST_VALUES:
        raise InputError(
            f"so.fit needs at least {_LEAST_VALUES} values, not {len(sample)}. so.Empirical takes any number."
        )
    if not sample.std() > 1e-12 * np.abs(sample).max():
        raise InputError(f"All values are {sample[0]:g}. Use that constant in the model.")
    return sample
