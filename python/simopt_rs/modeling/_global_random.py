"""Lends Python's and NumPy's global generators to one replication, and gives them back as they were."""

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
def lent(seed: int, replication: int) -> Iterator[None]:
    generator: Any = random.random.__self__  # type: ignore[attr-defined]
    with _lock:
        kept = type(generator), generator.getstate(), np.random.get_state(legacy=False), np.random.seed
        try:
            generator.setstate((3, _core.twister_state(seed, replication, False), None))
            generator.__class__ = _LentRandom
            if kept[2]["bit_generator"] == "MT19937":
                *words, position = _core.twister_state(seed, replication, True)
                np.random.set_state(("MT19937", words, position))  # type: ignore[arg-type]
            else:
                np.random.get_bit_generator().state = type(np.random.get_bit_generator())([seed, replication]).state
            np.random.seed = warn_of_ignored_seed
            yield
        finally:
            generator.__class__, np.random.seed = kept[0], kept[3]
            generator.setstate(kept[1])
            state: Any = kept[2]
            if state["bit_generator"] == "MT19937":
                # NumPy reads a list five times faster than its own array.
                state["state"]["key"] = state["state"]["key"].tolist()
            np.random.set_state(state)
