"""Checks two premises of a study against its own results: that replications differ, and that variables matter."""

import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Batch, Outputs, Points
from simopt_rs._problem.scope import Scope
from simopt_rs._running.draws import Draws
from simopt_rs._running.points import PointList, replicate
from simopt_rs._running.rechecks import Rerun

Setting = Mapping[str, Any]
Row = NDArray[np.float64]

_MOST_ROWS = 256
"""So many are remembered, which keeps the cost of a large study the same."""
_MOST_NUMBERS = 200
"""Larger settings would take longer to remember than to simulate."""
_MOST_SUMMED = 4096
_FEWEST_PAIRS, _MOST_PAIRS = 8, 64
"""A variable is idle if it changes nothing in so many replications. A rare effect needs many to show."""
_MOST_VALUES = 4
_SHARE_OF_STUDY = 0.1
"""What the check of the variables may add to a study's replications, beyond the fewest pairs."""
_ALIKE = (
    "The replications of {name} are all alike, though it draws random numbers here:\n  {place}\n"
    "So the study has seen one replication only, and its intervals mean nothing. The generator has a seed that the "
    "study does not reach, or reseed=False keeps it as written."
)
_IDLE = (
    "{variable} changed no output{others}: with the values {values}, each of {count} replications came out the same. "
    "Check that the model uses it and does not set it again, or try a wider range."
)


def _key(x: Setting) -> tuple[object, ...]:
    return tuple(repr(value) if isinstance(value, int | float | str | list) else id(value) for value in x.values())


def _are_same(one: Row, other: Row) -> bool:
    return bool(np.array_equal(one, other, equal_nan=True))


class Premises:
    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self.has_noise = False
        """Whether two replications of one setting have differed."""
        self.alike: tuple[Setting, int, int, Row] | None = None
        """A setting, and two of its replications that gave the same row."""
        self._rows: dict[tuple[tuple[object, ...], int], tuple[Setting, Row]] = {}
        self._is_too_large = False
        self._sums: tuple[Points, NDArray[np.uint64]] | None = None
        """While all batches have the same few settings: for each a checksum of its numbers, and of each output."""

    def observe(self, batch: Batch, outputs: Outputs) -> None:
        if not outputs.names or self._is_too_large:
            return
        if not self.names and len(batch.points) <= _MOST_SUMMED:
            self._sums = batch.points, np.zeros((len(batch.points), 1 + len(outputs.names)), np.uint64)
        self.names, rows = outputs.names, len(outputs.values)
        if self._sums and self._sums[0] is batch.points and len(batch.points) > 1:
            bits = np.ascontiguousarray(outputs.values).view(np.uint64)
            for sums, column in zip(self._sums[1].T, [batch.replications[:rows] + np.uint64(1), *bits.T], strict=True):
                np.add.at(sums, batch.point_indices[:rows], column)
        is_settled = self.has_noise or self.alike or len(batch) <= len(batch.points)
        if len(self._rows) < _MOST_ROWS or not is_settled:
            self._remember(batch, outputs)

    def _remember(self, batch: Batch, outputs: Outputs) -> None:
        firsts = {key: (number, row) for (key, number), (_, row) in self._rows.items()}
        for at, row in enumerate(outputs.values[: _MOST_ROWS if len(batch.points) > 1 else _FEWEST_PAIRS]):
            x, number = batch.points.point(int(batch.point_indices[at])), int(batch.replications[at])
            if sum(len(each) if isinstance(each, list) else 1 for each in x.values()) > _MOST_NUMBERS:
                self._is_too_large = True
                return
            if at in outputs.failures:
                continue
            first, earlier = firsts.setdefault(key := _key(x), (number, row))
            if first != number and not self.has_noise:
                self.has_noise = not _are_same(earlier, row)
                self.alike = None if self.has_noise else (x, first, number, row)
            if len(self._rows) < _MOST_ROWS:
                self._rows[key, number] = x, row.copy()

    def same_draws(self, name: str, watched: Callable[[Batch], Draws]) -> str | None:
        """The caution if the replications are alike because their draws are, and not because they tie."""
        assert self.alike
        x, one, other, row = self.alike
        first = watched(replicate(PointList([x]), 0, one, 1))
        second = watched(replicate(PointList([x]), 0, other, 1)) if first else {}
        if not first or first != second:
            return None
        # Where a generator could not be seen, whole numbers may well be a tie.
        is_sure = all(first.values()) or _has_fraction(row)
        return _ALIKE.format(name=name, place=next(iter(first))) if is_sure else None

    def idle_variables(
        self, scope: Scope, echoes: Callable[[str], Collection[str]], rerun: Rerun, study_rows: int, is_free: bool
    ) -> Iterator[str]:
        """Their cautions. `echoes` gives the outputs that name a variable, and so may only repeat it.

        Unless reruns are `is_free` of effects, they are made only to confirm what the study's own rows suggest.
        """
        values: dict[str, dict[object, Any]] = {}
        for x in scope.extremes() if self._rows and not self._is_too_large else ():
            for (name, value), key in zip(x.items(), _key(x), strict=True):
                values.setdefault(name, {})[key] = value
        if not set(self.names) - {output for name in values for output in echoes(name)}:
            return
        self._reruns = max(
            int(_SHARE_OF_STUDY * study_rows), _MOST_VALUES * _FEWEST_PAIRS + 2 * min(len(values), _FEWEST_PAIRS)
        )
        for name, found in values.items():
            if len(found) < 2 or name in scope.conditional:
                continue
            tried = list(found.values())
            if len(tried) > _MOST_VALUES and all(isinstance(each, int | float) for each in tried):
                tried = [min(tried), sorted(tried)[len(tried) // 3], max(tried)]
            is_echo = np.array([each in echoes(name) for each in self.names])
            if self._has_shown_effect(name, is_echo):
                continue
            bases = list({(_key({**x, name: 0}), n): (x, n) for (_, n), (x, _) in self._rows.items()}.values())
            if not is_free and not self._unchanged(name, tried, bases, is_echo, scope, None):
                continue
            # The study's own rows may all have the first few numbers.
            step = max(len(bases) // _FEWEST_PAIRS, 1)
            bases = [(bases[number * step % len(bases)][0], number) for number in range(_MOST_PAIRS)]
            if (count := self._unchanged(name, tried, bases, is_echo, scope, rerun)) >= _FEWEST_PAIRS:
                others, shown = " but those that name it" * bool(is_echo.any()), ", ".join(map(reprlib.repr, tried))
                yield _IDLE.format(variable=name, others=others, values=shown, count=count)

    def _has_shown_effect(self, name: str, is_echo: NDArray[np.bool_]) -> bool:
        """Whether two settings that differ in it alone, and had the same replications, had other outputs."""
        firsts: dict[object, bytes] = {}
        for (_, number), (x, row) in self._rows.items():
            if firsts.setdefault((_key({**x, name: 0}), number, "row"), found := row[~is_echo].tobytes()) != found:
                return True
        for at, sums in enumerate(self._sums[1] if self._sums else ()):
            assert self._sums
            key = _key({**self._sums[0].point(at), name: 0}), int(sums[0])
            if firsts.setdefault(key, found := sums[1:][~is_echo].tobytes()) != found:
                return True
        return False

    def _unchanged(
        self,
        name: str,
        values: list[Any],
        bases: list[tuple[Setting, int]],
        is_echo: NDArray[np.bool_],
        scope: Scope,
        rerun: Rerun | None,
    ) -> int:
        """In how many replications the values made no difference. 0 if they did in any, or if that shows nothing."""
        compared: list[list[Row]] = []
        for x, number in bases:
            settings = [{**x, name: value} for value in values]
            found: list[Row] = []
            for each in settings if all(map(scope.admits, settings)) else ():
                if (row := self._row(each, number, rerun)) is None:
                    break
                if np.isnan(row).all() or (found and not _are_same(found[0][~is_echo], row[~is_echo])):
                    return 0
                found.append(row)
            compared += [found] * (len(found) == len(values))
        # An output that names the variable and is random too, such as a cost with a penalty, shows its effect.
        if len({(rows[-1] - rows[0])[is_echo].round(9).tobytes() for rows in compared}) != 1:
            return 0
        seen = np.array([rows[0][~is_echo] for rows in compared])
        is_fine = len(np.unique(seen, axis=0)) > 2 or _has_fraction(seen)
        return len(compared) if is_fine or not self.has_noise else 0  # Outputs of yes or no often tie.

    def _row(self, x: Setting, number: int, rerun: Rerun | None) -> Row | None:
        if (found := self._rows.get((_key(x), number))) is not None:
            return found[1]
        if not rerun or self._reruns <= 0:
            return None
        self._reruns -= 1
        try:
            outputs = rerun(replicate(PointList([x]), 0, number, 1))
        except Exception:
            outputs = None
        if outputs is None or outputs.failures or set(outputs.names) != set(self.names):
            return np.full(len(self.names), np.nan)  # A value that makes it fail has an effect.
        row: Row = outputs.values[0, [outputs.names.index(each) for each in self.names]]
        self._rows[_key(x), number] = x, row
        return row


def _has_fraction(values: Row) -> bool:
    return bool(np.any(np.isfinite(values) & (values != values.round())))
