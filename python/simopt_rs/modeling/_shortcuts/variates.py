"""One draw from a SciPy distribution, without the 40 µs that `rvs` spends on checking and broadcasting."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random._pcg64 import PCG64
from scipy import stats

_NUMBERS = (int, float, np.float64, np.int64)
_GENERATORS: tuple[Any, ...] = (np.random.mtrand.RandomState, np.random.Generator)
"""These and `PCG64` are NumPy's own, which a study does not replace in their modules."""
_TRIAL_DRAWS = 4

_Standard = Callable[..., Any]
"""Draws with a generator and the shapes, at location 0 and scale 1."""

_COMMON: dict[str, tuple[_Standard, Callable[..., bool], tuple[float, ...]]] = {
    "norm": (lambda rng: rng.standard_normal(), lambda: True, ()),
    "expon": (lambda rng: rng.standard_exponential(), lambda: True, ()),
    "uniform": (lambda rng: rng.random(), lambda: True, ()),
    "lognorm": (lambda rng, s: np.exp(s * rng.standard_normal()), lambda s: 0 < s < 50, (0.7,)),
    "gamma": (lambda rng, a: rng.standard_gamma(a), lambda a: a > 0, (2.3,)),
    "erlang": (lambda rng, a: rng.standard_gamma(a), lambda a: a > 0 and a == int(a), (3,)),
    "beta": (lambda rng, a, b: rng.beta(a, b), lambda a, b: a > 0 and b > 0, (2.0, 0.6)),
    "triang": (lambda rng, c: rng.triangular(0, c, 1), lambda c: 0 <= c <= 1, (0.3,)),
    "weibull_min": (lambda rng, c: stats.weibull_min._ppf(rng.random(()), np.array(c)), lambda c: c > 0.1, (1.7,)),
    "poisson": (lambda rng, mu: rng.poisson(mu), lambda mu: 0 <= mu < 1e8, (31.5,)),
    "bernoulli": (lambda rng, p: rng.binomial(1, p), lambda p: 0 <= p <= 1, (0.4,)),
    "binom": (
        lambda rng, n, p: rng.binomial(n, p),
        lambda n, p: type(n) is int and 0 <= n < 1e8 and 0 <= p <= 1,
        (90, 0.4),
    ),
}
"""For each: how to draw, which shapes are certainly valid, and some to try it with."""


class _Shortcut:
    def __init__(self, family: Any) -> None:
        self._standard, self._is_valid, self._example = _COMMON[family.name]
        self._is_discrete = isinstance(family, stats.rv_discrete)
        self._names = [
            *(family.shapes or "").replace(",", " ").split(),
            "loc",
            *([] if self._is_discrete else ["scale"]),
        ]

    def draw(self, rng: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        names, count = self._names, len(self._example)
        given = dict(zip(names, args, strict=False), **keywords)
        if len(given) != len(args) + len(keywords):
            return NotImplemented
        size = given.pop("size", None)
        if size is not None and not (type(size) is int and size == 1):
            return NotImplemented
        values = [given.pop(name, None) for name in names[:count]]
        location, scale = given.pop("loc", 0), 1 if self._is_discrete else given.pop("scale", 1)
        for value in (*values, location, scale):
            if type(value) not in _NUMBERS or not math.isfinite(value) or abs(value) > 1e15:
                return NotImplemented
        if given or scale <= 0 or not self._is_valid(*values) or (self._is_discrete and type(location) is not int):
            return NotImplemented
        drawn = self._standard(rng, *values) * scale + location
        drawn = int(drawn) if self._is_discrete else np.float64(drawn)
        return drawn if size is None else np.array([drawn], np.int64 if self._is_discrete else np.float64)

    def agrees_with(self, family: Any) -> bool:
        keywords: dict[str, Any] = {"loc": 2} if self._is_discrete else {"loc": 0.3, "scale": 1.7}
        for kind in _GENERATORS:
            ours, theirs = (kind(PCG64(1)) for _ in range(2))
            for size in (None, 1) * _TRIAL_DRAWS:
                found = self.draw(ours, self._example, keywords | {"size": size})
                wanted = family.rvs(*self._example, **keywords, size=size, random_state=theirs)
                if repr(found) != repr(wanted) or found != wanted:
                    return False
        return True


@functools.cache
def _shortcut_for(cls: type) -> _Shortcut | None:
    family = next((getattr(stats, name) for name in _COMMON if type(getattr(stats, name)) is cls), None)
    try:
        return shortcut if family and (shortcut := _Shortcut(family)).agrees_with(family) else None
    except Exception:
        return None


def draw(distribution: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """`distribution.rvs(*args, **keywords)`, for a family or a frozen distribution."""
    keywords, family = dict(keywords), getattr(distribution, "dist", distribution)
    rng, shortcut = keywords.pop("random_state", None), _shortcut_for(type(family))  # type: ignore[arg-type]
    if shortcut is None or (family is not distribution and (args or keywords.keys() - {"size"})):
        return NotImplemented
    if family is not distribution:
        args, keywords = distribution.args, distribution.kwds | {"size": keywords.get("size")}
    rng = family.random_state if rng is None else rng
    is_generator = isinstance(rng, _GENERATORS)
    return shortcut.draw(rng, args, keywords) if is_generator else NotImplemented
