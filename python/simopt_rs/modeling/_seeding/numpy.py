"""`numpy.random` under a `Seeding`. Outside a replication, each replacement does what its original does."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import bit_generator

from simopt_rs.modeling._patching import Patch
from simopt_rs.modeling._seeding.policy import Seeding, caller, warn_of_ignored_seed

GLOBAL: Any = np.random.mtrand._rand
_original: dict[str, Any] = dict(vars(np.random))
_randbits = vars(bit_generator)["randbits"]


def _replaced(seed: Any, is_legacy: bool = False) -> Any:
    """A legacy generator takes its seed in words of 32 bits. What is no seed at all is left for NumPy to refuse."""
    is_number = isinstance(seed, int | np.integer)
    if not (is_number or isinstance(seed, list | tuple | range | np.ndarray)) or not (found := caller()):
        return seed
    seeding, place = found
    if seeding.policy == "Watched":
        seeding.note(place, int(seed) if is_number else repr(list(seed)))
    if seeding.policy != "Mixed":
        return seed
    if is_number and not is_legacy:
        return seeding.mixed(int(seed))
    words, salt = [seed] if is_number else list(np.atleast_1d(seed)), list(divmod(seeding.salt, 2**32))
    return words if words[-2:] == salt else words + salt


def _replaced_key(key: Any) -> Any:
    seed = _replaced(key)
    return key if seed is key else _original["SeedSequence"](seed).generate_state(2, np.uint64)


def _entropy(bits: int) -> int:
    found = caller()
    return found[0].entropy("numpy.random.SeedSequence") if found else int(_randbits(bits))


def seed(seed: Any = None) -> None:
    if Seeding.active and Seeding.active.policy == "Watched":
        warn_of_ignored_seed()
    else:
        _original["seed"](_replaced(seed, is_legacy=True))


def default_rng(seed: Any = None) -> Any:
    return _original["default_rng"](_replaced(seed))


class _InPlaceOf(type):
    """A class with this metaclass takes the instances of the NumPy class that it replaces for its own."""

    def __instancecheck__(cls, instance: object) -> bool:
        is_replacement = cls.__module__ == __name__
        return isinstance(instance, cls.__bases__[0]) if is_replacement else super().__instancecheck__(instance)


def _seeded(method: Callable[..., Any], keyword: str, is_legacy: bool) -> Callable[..., Any]:
    @functools.wraps(method)
    def seeded(self: Any, *args: Any, **others: Any) -> Any:
        given = args[0] if args else others.pop(keyword, None)
        if others.get("key") is not None:  # Philox takes one in the place of a seed.
            others["key"] = _replaced_key(others["key"])
        return method(self, _replaced(given, is_legacy), *args[1:], **others)

    return seeded


def _replacement(name: str, keyword: str = "seed", methods: tuple[str, ...] = ("__init__",)) -> type:
    base = _original[name]
    members = {method: _seeded(getattr(base, method), keyword, name == "RandomState") for method in methods}
    return _InPlaceOf(name, (base,), members | {"__module__": __name__})


RandomState = _replacement("RandomState", methods=("__init__", "seed"))
SeedSequence = _replacement("SeedSequence", "entropy")
MT19937, PCG64, PCG64DXSM, Philox, SFC64 = map(_replacement, ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64"))

_REPLACED: list[Any] = [seed, default_rng, RandomState, SeedSequence, MT19937, PCG64, PCG64DXSM, Philox, SFC64]
REPLACEMENTS = {id(_original[each.__name__]): each for each in _REPLACED}
"""By the id of the original, for code that took it by name before the patches were in place."""
PATCHES: list[Patch] = [
    (bit_generator, "randbits", _entropy),
    *((np.random, each.__name__, each) for each in _REPLACED),
]
INNER_PATCHES: list[Patch] = [(np.random.mtrand, "seed", seed)]
"""A script may seed through the module in which NumPy defines that."""
