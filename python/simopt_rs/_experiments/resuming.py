"""How a checkpoint knows its study, and each replication in it."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from simopt_rs._batch import Batch, Points
from simopt_rs._files.text import PathLike
from simopt_rs._results.assumptions import assumptions
from simopt_rs._running.checkpoint import Address, Checkpoint, UnusableError
from simopt_rs._running.kinds import kind_of
from simopt_rs._running.vectorized import CALL_ROWS
from simopt_rs._search.errors import CheckpointError
from simopt_rs._search.identity import digest
from simopt_rs._search.inputs import Inputs, given_values


def identity_of(model: Any, fixed: Mapping[str, Any], seed: int) -> dict[str, str]:
    """A digest of each part that all of a study's replications depend on, under the name by which a user knows it."""
    return {
        "model": digest(model),
        "fixed parameters": _digest_of(fixed),
        "defaults": digest(assumptions({}, kind_of(model).defaults(), ())),
        "seed": digest(seed),
    }


def open_checkpoint(path: PathLike, model: Any, fixed: Mapping[str, Any], seed: int, tolerance: str) -> Checkpoint:
    addresses = _Addresses()
    address = addresses.of_calls if kind_of(model).draws_by_call else addresses.of_rows
    try:
        return Checkpoint(
            path, identity_of(model, fixed, seed), Inputs(model, given_values(fixed), path), tolerance, address
        )
    except UnusableError as reason:
        raise CheckpointError(
            f"{path} {reason}. It was left as it is: choose another path, or delete it to start anew."
        ) from reason.__cause__


def _digest_of(values: Mapping[str, Any]) -> str:
    """The digest reads code and whole arrays. What a result records adds the contents of tables and other objects."""
    ordered = dict(sorted(values.items()))
    return digest((ordered, assumptions(ordered, {}, ())))


class _Addresses:
    """A setting's key includes its place, so that two which no digest can tell apart never share replications."""

    def __init__(self) -> None:
        self._points: Points | None = None
        self._keys: dict[int, str] = {}

    def of_rows(self, batch: Batch) -> Address:
        if batch.points is not self._points:
            self._points, self._keys = batch.points, {}
        used, places = np.unique(batch.point_indices, return_inverse=True)
        for index in set(used.tolist()) - self._keys.keys():
            self._keys[index] = f"{index}:{_digest_of(batch.points.point(index))}"
        return [self._keys[index] for index in used.tolist()], places, batch.replications

    def of_calls(self, batch: Batch) -> Address:
        """A vectorized call's rows share a generator, so each is known by the whole call and by its place in it."""
        settings, places, numbers = self.of_rows(batch)
        keys = []
        for start in range(0, len(batch), CALL_ROWS):
            used, own = np.unique(places[start : start + CALL_ROWS], return_inverse=True)
            rows = np.c_[own.astype("<u8"), numbers[start : start + CALL_ROWS]].astype("<u8")
            keys.append(digest(([settings[at] for at in used], len(rows), zlib.crc32(rows.tobytes()))))
        calls, within = np.divmod(np.arange(len(batch)), CALL_ROWS)
        return keys, calls, within.astype(np.uint64)
