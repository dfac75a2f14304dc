"""Swap sequences, the velocities of path-relinking PSO (Martins et al. 2013)."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from simopt_rs import _core
from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._problem.checks import number

Item = TypeVar("Item")
Items = Sequence[Hashable] | NDArray[Any]

_INT64 = np.dtype(np.int64)


class SwapSequence:
    """An ordered list of exchanges of two positions, counted from 0. `+` joins two sequences."""

    __slots__ = ("_pairs",)

    def __init__(self, swaps: Iterable[Sequence[int]] = ()) -> None:
        try:
            pairs = np.array(list(swaps) or np.empty((0, 2), dtype=np.uint32))
        except (TypeError, ValueError):
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise InputTypeError("A swap sequence is a list of pairs of positions, such as [(0, 1), (1, 2)].")
        if pairs.size and not 0 <= pairs.min() <= pairs.max() < 2**32:
            raise InputError("A swap's positions count from 0, and must be below 2**32.")
        self._pairs: NDArray[np.uint32] = pairs.astype(np.uint32)

    @classmethod
    def _of(cls, pairs: NDArray[np.uint32]) -> "SwapSequence":
        sequence = object.__new__(cls)
        sequence._pairs = pairs
        return sequence

    @classmethod
    def path(cls, source: Items, target: Items) -> "SwapSequence":
        """The swaps that turn `source` into `target`, fixing positions from the left. Items may repeat.

        It takes O(n) time, and least on arrays of small whole numbers.
        """
        pairs = _core.swap_path(source, target)
        if pairs is None:
            try:
                codes = {item: code for code, item in enumerate(source)}
                coded = [np.array([codes.get(item, len(source)) for item in side], _INT64) for side in (source, target)]
            except TypeError:
                raise InputTypeError("A path needs two lists of hashable items.") from None
            pairs = _core.swap_path(*coded)
        if pairs is None:
            raise InputError("There is no path: the source and the target must hold the same items, each as often.")
        sequence = object.__new__(cls)  # as `_of`, whose call would be a tenth of the time
        sequence._pairs = pairs
        return sequence

    @overload
    def apply(self, items: NDArray[Any]) -> NDArray[Any]: ...

    @overload
    def apply(self, items: Sequence[Item]) -> list[Item]: ...

    def apply(self, items: Any) -> Any:
        """The items after the swaps, as a new array if they were one and otherwise as a list."""
        order = _core.swap_order(self._pairs, len(items))
        return items[order] if isinstance(items, np.ndarray) else [items[index] for index in order.tolist()]

    def truncate(self, weight: float) -> "SwapSequence":
        """The first floor(weight * len(self)) swaps, and at most all of them."""
        return self._of(self._pairs[: _core.swaps_kept(number("weight", weight, 0), len(self))])

    def __add__(self, other: "SwapSequence") -> "SwapSequence":
        if not isinstance(other, SwapSequence):
            return NotImplemented
        return self._of(np.concatenate([self._pairs, other._pairs]))

    def __len__(self) -> int:
        return len(self._pairs)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return ((a, b) for a, b in self._pairs.tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SwapSequence) and np.array_equal(self._pairs, other._pairs)

    def __hash__(self) -> int:
        return hash(self._pairs.tobytes())

    def __repr__(self) -> str:
        return f"SwapSequence({list(self)})"
