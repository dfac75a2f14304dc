"""Maximum likelihood for the distributions that a stream can draw."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from simopt_rs._statistics.observations import Floats, Observations

_MOST_TRIALS = 10_000
_LEAST_FOR_SHIFT = 10
"""Values. With fewer, a third parameter fits anything."""
_FIRST_STEP = 0.1
_ENDS = ("low", "high", "left", "mode", "right")


@dataclass(frozen=True)
class Family:
    """`names` are the stream method's parameters, and `arguments` turns their values into those of SciPy's `law`.

    `guess` gives the estimates for exact data, or None if the family cannot hold the data. It `is_rough` if those are
    not yet the likeliest. One that starts at 0 has them `from_values` too. `to_normal` makes its values normal.
    """

    names: tuple[str, ...]
    law: Any
    arguments: Callable[..., tuple[float, ...]]
    guess: Callable[[Observations], Any]
    is_rough: bool = False
    from_values: Callable[[Floats], tuple[float, ...]] | None = None
    to_normal: Callable[[Floats], Floats] | None = None

    @property
    def is_discrete(self) -> bool:
        return isinstance(self.law, stats.rv_discrete)

    def frozen(self, parameters: dict[str, float]) -> Any:
        return self.law(*self.arguments(*(parameters[name] for name in self.names)))

    def size_of(self, name: str, parameters: dict[str, float], data: Observations) -> float:
        """A change of a parameter that would make a large difference."""
        if name in (*_ENDS, "loc", "shift"):
            return math.sqrt(data.variance)
        return parameters["sigma" if name == "mean" else name]


def _from_zero(
    names: tuple[str, ...], law: Any, arguments: Any, from_values: Callable[[Floats], Any], **traits: Any
) -> Family:
    def guess(data: Observations) -> Any:
        return from_values(data.above(0)) if data.least >= 0 else None

    return Family(names, law, arguments, guess, from_values=from_values, **traits)


def _shifted(base: Family) -> Family:
    """The same family after a fixed time, which is its last parameter."""

    def arguments(*values: float) -> tuple[float, ...]:
        *shape, _, scale = base.arguments(*values[:-1])
        return *shape, values[-1], scale

    def guess(data: Observations) -> tuple[float, ...] | None:
        if data.seen < _LEAST_FOR_SHIFT or data.least == 0 or len(data.values) < 3:
            return None
        assert base.from_values
        shift = _latest_start(data) - math.sqrt(data.variance) / data.seen
        shift = max(shift, 0) if data.least > 0 else shift
        return *base.from_values(data.above(shift)), shift

    return Family((*base.names, "shift"), base.law, arguments, guess, True, base.from_values)


def _latest_start(data: Observations) -> float:
    """A density may be infinite where it starts, so the start keeps clear of the least value (Cheng and Iles 1987)."""
    if data.step:
        return float(data.values[0]) + data.middle + data.step / 2
    return float(data.values[0] - (data.values[1] - data.values[0]) / 2)


def _gamma(values: Floats) -> tuple[float, float]:
    """Minka's (2002) closed form, within 1.5 % of the likeliest shape."""
    gap = math.log(values.mean()) - np.log(values).mean()
    shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    return shape, values.mean() / shape


def _weibull(values: Floats) -> tuple[float, float]:
    shape = math.pi / math.sqrt(6) / np.log(values).std()
    return shape, math.exp(np.log(values).mean() + np.euler_gamma / shape)


def _uniform(data: Observations) -> tuple[float, float]:
    """The uniform's ends: the least and greatest values, each moved outwards by the mean gap between values."""
    gap = (data.greatest - data.least) / (data.size - 1)
    return max(data.least - gap, 0) if data.least >= 0 else data.least - gap, data.greatest + gap + data.step / 2


def _triangular(data: Observations) -> tuple[float, float, float]:
    room = (data.greatest - data.least) / math.sqrt(data.size)
    left, right = max(data.least - room, 0) if data.least >= 0 else data.least - room, data.greatest + room + data.step
    return left, float(np.clip(3 * data.mean - left - right, left + room / 4, right - room / 4)), right


def _beta(data: Observations) -> tuple[float, float] | None:
    if data.least < 0 or data.greatest > 1 or data.are_whole:
        return None
    weight = max(data.mean * (1 - data.mean) / data.variance - 1, 0.1)
    return data.mean * weight, (1 - data.mean) * weight


def _binomial(data: Observations) -> tuple[int, float] | None:
    if data.least < 0 or data.greatest > _MOST_TRIALS or len(data.bounds):
        return None
    trials = np.unique(np.rint(data.greatest + np.r_[:50, np.geomspace(50, 20 * _MOST_TRIALS, 200)]))
    likelihoods = stats.binom.logpmf(data.values, trials[:, None], data.mean / trials[:, None]) @ data.counts
    best = int(trials[np.argmax(likelihoods)])
    return best, data.mean / best


def _negative_binomial(data: Observations) -> tuple[float, float] | None:
    """Counts that vary no more than Poisson's have no likeliest one, unless their largest were cut off."""
    variance = max(data.variance, 2 * data.mean) if len(data.bounds) else data.variance
    if data.least < 0 or variance <= data.mean:
        return None
    return data.mean**2 / (variance - data.mean), data.mean / variance


FAMILIES = {
    "exponential": _from_zero(("scale",), stats.expon, lambda scale: (0, scale), lambda values: (values.mean(),)),
    "gamma": _from_zero(("shape", "scale"), stats.gamma, lambda shape, scale: (shape, 0, scale), _gamma, is_rough=True),
    "weibull": _from_zero(("a", "scale"), stats.weibull_min, lambda a, scale: (a, 0, scale), _weibull, is_rough=True),
    "lognormal": _from_zero(
        ("mean", "sigma"),
        stats.lognorm,
        lambda mean, sigma: (sigma, 0, np.exp(mean)),
        lambda values: (np.log(values).mean(), np.log(values).std()),
        to_normal=np.log,
    ),
    "normal": Family(
        ("loc", "scale"),
        stats.norm,
        lambda loc, scale: (loc, scale),
        lambda data: (data.mean + data.middle, math.sqrt(data.variance)),
        to_normal=np.asarray,
    ),
    "uniform": Family(("low", "high"), stats.uniform, lambda low, high: (low, high - low), _uniform),
    "triangular": Family(
        ("left", "mode", "right"),
        stats.triang,
        lambda left, mode, right: ((mode - left) / (right - left), left, right - left),
        _triangular,
        is_rough=True,
    ),
    "beta": Family(("a", "b"), stats.beta, lambda a, b: (a, b), _beta, is_rough=True),
    "poisson": Family(
        ("lam",), stats.poisson, lambda lam: (lam,), lambda data: (data.mean,) if data.least >= 0 else None
    ),
    "geometric": Family(("p",), stats.geom, lambda p: (p,), lambda data: (1 / data.mean,) if data.least >= 1 else None),
    "binomial": Family(("n", "p"), stats.binom, lambda n, p: (n, p), _binomial),
    "negative_binomial": Family(("n", "p"), stats.nbinom, lambda n, p: (n, p), _negative_binomial, is_rough=True),
    "integers": Family(
        ("low", "high"),
        stats.randint,
        lambda low, high: (low, high),
        lambda data: None if len(data.bounds) else (int(data.least), int(data.greatest) + 1),
    ),
}
FAMILIES |= {f"shifted_{name}": _shifted(family) for name, family in FAMILIES.items() if family.from_values}


def _log_likelihood(family: Family, estimates: Any, data: Observations) -> float:
    """The log-likelihood. For rounded data it is that of the intervals, and so compares with a discrete family's."""
    law, arguments, values = family.law, family.arguments(*estimates), data.values
    if family.is_discrete:
        terms = law.logpmf(values, *arguments)
    elif data.step:
        edges = np.r_[values - data.step, values]
        below, above = (
            data.up_to(lambda at, tail=tail: tail(at, *arguments), edges, False).reshape(2, -1)
            for tail in (law.cdf, law.sf)
        )
        terms = np.log(np.where(below[0] < 0.5, below[1] - below[0], above[0] - above[1]))
    else:
        terms = law.logpdf(values, *arguments)
    total = float(data.counts @ terms)
    if len(data.bounds):
        total += float(data.bound_counts @ law.logsf(data.true_bounds(data.bounds, family.is_discrete), *arguments))
    return total if math.isfinite(total) else -math.inf


def estimate(family: Family, data: Observations) -> tuple[dict[str, float], float] | None:
    """The parameters and their log-likelihood, or None if the family cannot have given the data."""
    with np.errstate(all="ignore"):
        try:
            guess = family.guess(data)
            if guess is None or _log_likelihood(family, guess, data) == -math.inf:
                return None
            is_thinned = family.from_values and data.size > len(data.above(0))
            if family.is_rough or is_thinned or len(data.bounds) or data.step and not family.is_discrete:
                guess = _refined(family, guess, data)
        except (ValueError, ArithmeticError):  # Values so close together that their logarithms are equal.
            return None
        guess = [each if isinstance(each, int) else float(each) for each in guess]
        return dict(zip(family.names, guess, strict=True)), _log_likelihood(family, guess, data)


def _refined(family: Family, guess: Any, data: Observations) -> list[float]:
    """Nelder and Mead's search, in steps that keep each parameter in its range and make them all about as telling."""

    def moved(steps: Floats) -> list[float]:
        start = dict(zip(family.names, guess, strict=True))
        if "shift" in start:  # The others follow the shift, or the search would have to crawl along a ridge.
            assert family.from_values
            latest = _latest_start(data)
            shift = latest - (latest - start["shift"]) * math.exp(min(10 * steps[-1], 50))
            shift = max(shift, 0) if data.least > 0 else shift
            start = dict(zip(family.names, (*family.from_values(data.above(shift)), shift), strict=True))
        values = []
        for (name, value), step in zip(start.items(), steps, strict=True):
            if name in (*_ENDS, "loc", "mean"):
                value += step * family.size_of(name, start, data)
                # Times and amounts that were never negative must not become so.
                value = max(value, 0) if name in _ENDS and data.least >= 0 else value
            elif name == "p":
                value = special.expit(special.logit(value) + step)
            elif name != "shift":
                value *= np.exp(step)
            values.append(float(value))
        return values

    def loss(steps: Floats) -> float:
        try:
            return min(-_log_likelihood(family, moved(steps), data), 1e300)
        except (ValueError, ArithmeticError):
            return 1e300

    steps = np.zeros(len(guess))
    for _ in range(2 if len(data.bounds) else 1):  # Censoring makes the guess a poor one.
        simplex = steps + _FIRST_STEP * np.vstack([0 * steps, np.eye(len(steps))])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 2e-3}
        steps = optimize.minimize(loss, steps, method="Nelder-Mead", options=options).x
    return moved(steps)
