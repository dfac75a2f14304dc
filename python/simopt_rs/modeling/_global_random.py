"""Lends Python's and NumPy's global generators to replications, and gives them back as they were."""

import _random
import contextlib
import os
import random
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from simopt_rs import _core

_lock = threading.RLock()
_python: Any = random.random.__self__  # type: ignore[attr-defined]


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def warn_of_ignored_seed(*_: Any, **__: Any) -> None:
    warnings.warn(
        "Seeding inside a model would make all replications equal, so the call is ignored. "
        "Remove it, and pass seed= to simulate or optimize.",
        stacklevel=1,
    )


class _SeedIgnored(_random.Random):
    seed = warn_of_ignored_seed


class _LentRandom(random.Random, _SeedIgnored):
    """`Random.seed` ends in `super().seed`, which stops here even after `from random import seed`."""


@contextlib.contextmanager
def lent() -> Iterator[None]:
    """Saving the generators takes longer than a short replication, so do it once around many."""
    legacy: Any = np.random
    with _lock:
        kind, state, seed = type(_python), _python.getstate(), legacy.seed
        bits, numpy_state = legacy.get_bit_generator(), legacy.get_state(legacy=False)
        try:
            _python.__class__, legacy.seed = _LentRandom, warn_of_ignored_seed
            legacy.set_bit_generator(np.random.PCG64(0))
            yield
        finally:
            _python.__class__, legacy.seed = kind, seed
            _python.setstate(state)
            legacy.set_bit_generator(bits)
            legacy.set_state(numpy_state)


def start_replication(seed: int, replication: int) -> None:
    """Call this inside `lent`."""
    _python.setstate((3, _core.twister_state(seed, replication), None))
    stream = _core.Stream(seed, replication, "\0numpy.random")
    state = {"state": stream.integers(2**62) << 64 | stream.integers(2**62), "inc": stream.integers(2**62) << 1 | 1}
    np.random.set_state({"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0})
