"""A NumPy generator for each replication of a plain callable.

Import this on first use: `numpy.random` is slow to load, and the native engine does without it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

_BLOCK = 4096


class _Words(ISpawnableSeedSequence):
    """A seed that is already mixed. Hashing a `SeedSequence` per replication would cost more than most cheap models."""

    def __init__(self, words: NDArray[np.uint64]) -> None:
        self._words = words
        self._sequence: np.random.SeedSequence | None = None

    def _full(self) -> np.random.SeedSequence:
        if self._sequence is None:
            self._sequence = np.random.SeedSequence(self._words.tolist())
        return self._sequence

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        return self._words if n_words == 4 and dtype is np.uint64 else self._full().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return self._full().spawn(n_children)


def generators(key: NDArray[np.uint64], replications: NDArray[np.uint64]) -> Iterator[np.random.Generator]:
    """One generator per replication number, which depends on that number and the key alone."""
    for start in range(0, len(replications), _BLOCK):
        # Each of PCG64's four seed words is output number `replication` of its own SplitMix64 sequence.
        words = key + replications[start : start + _BLOCK, None] * np.uint64(0x9E3779B97F4A7C15)
        words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        for row in words ^ (words >> np.uint64(31)):
            yield np.random.Generator(np.random.PCG64(_Words(row)))  # type: ignore[arg-type]


def key_of(seed: int) -> NDArray[np.uint64]:
    return np.random.SeedSequence(seed).generate_state(4, np.uint64).astype(np.uint64)


def seeded_by(entropy: list[int]) -> np.random.Generator:
    """As `np.random.default_rng(entropy)`, which takes longer to split the numbers into words than to seed."""
    words = []
    for number in entropy:
        while number >> 32:
            words.append(number & 0xFFFFFFFF)
            number >>= 32
        words.append(number)
    return np.random.Generator(np.random.PCG64(np.array(words, dtype=np.uint32)))
