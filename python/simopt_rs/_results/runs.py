"""The replications of one setting."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import elements
from simopt_rs._errors import InputError, SimoptError, unknown_name
from simopt_rs._results import plots
from simopt_rs._results.export import Columns, estimate_columns, plain
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Table,
    estimates_table,
    listed,
    shortened,
    show_estimate,
    show_setting,
)
from simopt_rs._results.study import Study
from simopt_rs._statistics.estimates import (
    Estimate,
    Measure,
    VectorEstimate,
    check_confidence,
    estimate_mean,
    linearize,
)
from simopt_rs._statistics.shapes import are_chances

_PRINTED_ROWS = 60
_REPORTED_ROWS = 500
_FEW_EVENTS = 5


class UnknownOutputError(InputError, KeyError):
    __str__ = SimoptError.__str__  # KeyError would put quotes round the message.


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Runs(Study, Mapping[str, NDArray[np.float64]]):
    """Maps each output's name to an array with one value per replication, or for a vector one row."""

    _format = "runs"
    _version = 3

    model: str
    x: dict[str, Any]
    seed: int
    engine: str
    first_replication: int = 0
    confidence: float = 0.95
    objective: str | None = None
    value: Estimate | None = None
    target: str | None = None
    target_met: bool | None = None
    failures: int = 0
    first_failure: str = ""
    outputs: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arrays = {name: np.asarray(values, dtype=np.float64) for name, values in self.outputs.items()}
        shapes = [array.shape for array in arrays.values()]
        if len({shape[:1] for shape in shapes}) != 1 or any(
            len(shape) not in (1, 2) or 0 in shape[1:] for shape in shapes
        ):
            raise InputError("Every output must have one value, or one row of values, per replication.")
        object.__setattr__(self, "outputs", arrays)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        values: NDArray[np.float64] | None = self.outputs[name] if name in self.outputs else self._columns().get(name)
        if values is None:
            raise UnknownOutputError(*unknown_name("output", name, self.outputs).args)
        return values

    def _parts(self, name: str) -> list[str]:
        """The names of an output's columns."""
        return elements(name, self.outputs[name].shape[1]) if self.outputs[name].ndim == 2 else [name]

    def _columns(self) -> dict[str, NDArray[np.float64]]:
        return {
            str(part): column
            for name, values in self.outputs.items()
            for part, column in zip(self._parts(name), np.atleast_2d(values.T), strict=True)
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self.outputs)

    def __len__(self) -> int:
        return len(self.outputs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Runs) and self.to_dict() == other.to_dict()

    @property
    def replications(self) -> int:
        return len(next(iter(self.outputs.values())))

    def estimate(self, measure: Measure = "value", confidence: float | None = None) -> Any:
        """The `Estimate` of an output's mean, or of a function of the dict of output means.

        For a vector it is a tuple with one for each element, whose `mean`, `low` and `high` are arrays.
        """
        level = self.confidence if confidence is None else check_confidence(confidence)
        if isinstance(measure, str) and measure in self.outputs and self.outputs[measure].ndim == 2:
            return VectorEstimate(estimate_mean(column, level) for column in self.outputs[measure].T)
        return estimate_mean(linearize(measure, self._columns()), level)

    def _estimates(self) -> dict[str, Estimate]:
        return {name: estimate_mean(column, self.confidence) for name, column in self._columns().items()}

    def _answer(self) -> str:
        return f"On average, {self.objective} is {show_estimate(self.value)}." if self.value else ""

    def _title(self) -> str:
        return f"{self.model} at {show_setting(self.x, 300)}"

    def _blocks(self, full: bool) -> list[Block]:
        facts = [("replications", f"{self.replications:,}"), ("run with", f"engine {self.engine}, seed {self.seed}")]
        if self.objective and self.value and self.objective not in self:
            facts.insert(0, (self.objective, show_estimate(self.value)))
        if self.target:
            facts.append(("precision", f"{self.target}: {'met' if self.target_met else 'NOT met'}"))
        table = estimates_table("output", self._estimates())
        blocks = [*shortened(table, _REPORTED_ROWS if full else _PRINTED_ROWS, 'the table "outputs"'), Table((), facts)]
        if self.failures:
            blocks.append(f"{self.failures:,} more replications failed and are left out. {self.first_failure}")
        for name, values in self.items():
            if missing := np.count_nonzero(np.isnan(values).reshape(len(values), -1).any(axis=1)):
                blocks.append(f"{name} {'is' if values.ndim == 1 else 'holds'} NaN in {missing:,} replications.")
        return blocks + self._rare_events()

    def _rare_events(self) -> list[Block]:
        """Notes on the outputs that were hardly ever not 0, whose size no interval can tell."""
        seen = {name: np.count_nonzero(values) for name, values in self.items() if values.ndim == 1}
        notes: list[Block] = []
        if self.replications > 1 and (never := [name for name, count in seen.items() if not count]):
            notes.append(f"Always 0: {listed(never)}. The interval is that of the chance of any other value.")
        most = min(_FEW_EVENTS, self.replications // 2)
        if rare := [name for name, count in seen.items() if 0 < count <= most and not are_chances(self[name])]:
            notes.append(f"Hardly ever other than 0: {listed(rare)}. The interval may be too narrow.")
        return notes

    def _fields(self) -> dict[str, Any]:
        return {"replications": self.replications, "means": plain(self._estimates())} | super()._fields()

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {
            "replications": self._columns,
            "outputs": lambda: {"output": list(self._columns())} | estimate_columns(list(self._estimates().values())),
        }

    def _plots(self) -> Mapping[str, Drawing]:
        return {
            name: functools.partial(plots.bands, name=name, series={name: self.estimate(name)})
            if values.ndim == 2
            else functools.partial(plots.histogram, name=name, values=values, estimate=self.estimate(name))
            for name, values in self.items()
        }
