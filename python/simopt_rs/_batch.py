"""What passes between a study and whatever runs its replications."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError

MAX_ELEMENTS = 10_000


class Points(Protocol):
    """Settings to simulate, held compactly so that a big swarm needs no Python object per particle."""

    def __len__(self) -> int: ...

    def point(self, index: int) -> dict[str, Any]:
        """One setting as plain Python values, by name."""

    def columns(self) -> Mapping[str, NDArray[Any]]:
        """Each variable as an array with one row per setting."""


@dataclass(frozen=True)
class Batch:
    """Replications to run. Row i is replication number `replications[i]` of the setting `point_indices[i]`."""

    points: Points
    point_indices: NDArray[np.int64]
    replications: NDArray[np.uint64]

    def __len__(self) -> int:
        return len(self.replications)


class Element(str):
    """The name of one column of a vector output, such as "wait[3]". A scalar with such a name is a plain str."""

    __slots__ = ()

    @property
    def vector(self) -> str:
        return self.rpartition("[")[0]


def elements(vector: str, length: int) -> list[str]:
    if not 1 <= length <= MAX_ELEMENTS:
        raise InputError(f"The output {vector!r} has {length:,} elements. A vector has from 1 to {MAX_ELEMENTS:,}.")
    return [Element(f"{vector}[{at}]") for at in range(length)]


def column_names(places: Iterable[tuple[str, int | None]]) -> tuple[str, ...]:
    """From each output's name and, in a vector, its place."""
    return distinct(name if at is None else Element(f"{name}[{at}]") for name, at in places)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    if len(set(found := tuple(names))) < len(found):
        twice = Counter(found).most_common(1)[0][0]
        raise InputError(f"An output is named {twice!r}, like an element of a vector. Rename it.")
    return found


def different_outputs(first: Iterable[str], later: Iterable[str]) -> InputError:
    def described(names: Iterable[str]) -> list[str]:
        lengths = Counter((name.vector, True) if isinstance(name, Element) else (name, False) for name in names)
        return [f"{name} of length {count}" if is_vector else name for (name, is_vector), count in lengths.items()]

    return InputError(
        f"Every replication must return the same outputs, but one gave {described(first)} and another "
        f"{described(later)}. Return the same names and lengths every time, with float('nan') where there is no value."
    )


@dataclass(frozen=True)
class Outputs:
    """One row of `values` per row of a batch and one column per name. A row that failed holds NaN.

    `cautions` say why the replications may not be independent, such as a generator with a constant seed.
    `native_share` is the part of their time that the native engine spent in Rust.
    """

    names: tuple[str, ...]
    values: NDArray[np.float64]
    failures: Mapping[int, BaseException] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    native_share: float = 0.0


class Engine(str):
    """The name of what ran a study. The share is a measurement, so no file or comparison takes note of it."""

    native_share: float | None = None


class Runner(Protocol):
    """Runs one model, with its fixed parameters and one seed. A row depends on its setting and number alone."""

    @property
    def engine(self) -> str:
        """What runs the model now: "native", "simpy" or "python"."""

    def run(self, batch: Batch) -> Outputs: ...

    def close(self) -> None: ...
