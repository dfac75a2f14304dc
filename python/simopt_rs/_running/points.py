"""Settings given as plain dicts, and pieces of a batch that are small enough to send elsewhere."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Batch, Points


class PointList:
    """A few settings, each a dict with the same names."""

    def __init__(self, points: Sequence[Mapping[str, Any]], columns: Mapping[str, NDArray[Any]] | None = None) -> None:
        self._points = points
        self._columns = columns

    def __len__(self) -> int:
        return len(self._points)

    def point(self, index: int) -> dict[str, Any]:
        return dict(self._points[index])

    def columns(self) -> Mapping[str, NDArray[Any]]:
        if self._columns is None:
            self._columns = {name: _column([point[name] for point in self._points]) for name in self._points[0]}
        return self._columns


def _column(values: list[Any]) -> NDArray[Any]:
    try:
        column = np.array(values)
        if column.dtype.kind in "biuf":
            return column
    except ValueError:  # Lists of different lengths.
        pass
    column = np.empty(len(values), dtype=object)
    for index, value in enumerate(values):
        column[index] = value
    return column


def replicate(points: Points, index: int, first: int, count: int) -> Batch:
    """Consecutive replications of one setting."""
    return Batch(points, np.full(count, index, dtype=np.int64), np.arange(first, first + count, dtype=np.uint64))


def rows_of(batch: Batch, start: int, stop: int) -> Batch:
    return Batch(batch.points, batch.point_indices[start:stop], batch.replications[start:stop])


def detached(batch: Batch) -> Batch:
    """The same rows with only the settings that they use, in a form that pickles."""
    used, indices = np.unique(batch.point_indices, return_inverse=True)
    columns = {name: column[used] for name, column in batch.points.columns().items()}
    points = PointList([batch.points.point(index) for index in used.tolist()], columns)
    return Batch(points, indices.astype(np.int64), batch.replications)
