"""Lends Python's and NumPy's generators to replications, and gives them back as they were."""

import contextlib
import hashlib
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from simopt_rs import _core
from simopt_rs.modeling._patching import exclusively, patched
from simopt_rs.modeling._seeding import bystanders, numpy, python
from simopt_rs.modeling._seeding.policy import SEED_LIMIT, Seeding

_legacy: Any = np.random


class Loan:
    """The global generators, and those that a model's modules hold, during one batch."""

    def __init__(self, seeding: Seeding, captured: Sequence[Any]) -> None:
        self._seeding = seeding
        self._captured = [(generator, _state_of(generator)) for generator in captured]
        # Two generators in one state still agree in every replication.
        self._names = [hashlib.sha256(_plain(state).encode()).hexdigest() for _, state in self._captured]

    def start(self, replication: int, with_python: bool = True, with_numpy: bool = True) -> None:
        seeding = self._seeding
        seeding.start(replication)
        if with_python:
            python.GLOBAL.setstate((3, _core.twister_state(seeding.seed, replication), None))
        if with_numpy:
            self._seed_numpy()
        self.reseed()

    def reseed(self) -> None:
        """Gives the captured generators their states for the present replication."""
        seeding, Seeding.active = self._seeding, None
        for (generator, state), name in zip(self._captured, self._names, strict=True):
            _reseed(generator, state, seeding.stream(name).integers(SEED_LIMIT))
        Seeding.active = seeding

    def _seed_numpy(self) -> None:
        stream = self._seeding.stream("numpy.random")
        words = [stream.integers(SEED_LIMIT) for _ in range(3)]
        if self._seeding.policy == "Watched":
            state = {"state": words[0] << 64 | words[1], "inc": words[2] << 1 | 1}
            _legacy.set_state({"bit_generator": "PCG64", "state": state, "has_uint32": 0, "uinteger": 0})
        else:
            numpy.GLOBAL.seed([part for word in words for part in divmod(word, 2**32)])

    def give_back(self) -> None:
        for generator, state in self._captured:
            _set_state(generator, state)


@contextlib.contextmanager
def lent(seeding: Seeding, captured: Sequence[Any] = ()) -> Iterator[Loan]:
    """Saving the generators takes longer than a short replication, so do it once around many."""
    with exclusively(), bystanders.kept_apart():
        state, bits, numpy_state = (
            python.GLOBAL.getstate(),
            _legacy.get_bit_generator(),
            _legacy.get_state(legacy=False),
        )
        loan = Loan(seeding, captured)
        try:
            with patched([(Seeding, "active", None)]):
                # A script's seeds must give NumPy's own numbers, which only its own kind of generator does.
                _legacy.set_bit_generator(np.random.PCG64(0) if seeding.policy == "Watched" else np.random.MT19937(0))
                with patched([(Seeding, "active", seeding), *python.PATCHES, *numpy.PATCHES]):
                    yield loan
        finally:
            loan.give_back()
            python.GLOBAL.setstate(state)
            _legacy.set_bit_generator(bits)
            _legacy.set_state(numpy_state)


def _state_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state(legacy=False) if isinstance(generator, np.random.RandomState) else generator.state


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    else:
        generator.state = state


def _plain(state: Any) -> str:
    if isinstance(state, dict):
        return ",".join(map(_plain, state.values()))
    return repr(state.tolist() if isinstance(state, np.ndarray) else state)


def _reseed(generator: Any, state: Any, seed: int) -> None:
    if isinstance(generator, random.Random):
        generator.seed(seed)
    else:
        fresh = getattr(np.random, state["bit_generator"])(seed).state
        _set_state(generator, fresh)


def enter_branch(branch: int, is_fresh: bool) -> None:
    """In a forked child: what has no seed gets one that is the child's own. Python itself does so for `random`.

    A child that `is_fresh` stands for a new interpreter, in which NumPy's generator has no seed either.
    """
    seeding = Seeding.active
    assert seeding
    seeding.branch, seeding.streams = f" {branch}", {}
    python.GLOBAL.seed()
    if is_fresh:
        numpy.GLOBAL.seed(divmod(seeding.entropy("numpy.random"), 2**32))
