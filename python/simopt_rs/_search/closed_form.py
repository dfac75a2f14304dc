"""Models that are formulas evaluated in Rust. A search of one need not come back to Python between batches."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from simopt_rs import _core
from simopt_rs._batch import Batch, Outputs
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem import Choice, Integer, Permutation, Problem, Real, Subset


class ClosedFormModel(ABC):
    """A model with one vector parameter."""

    parameter: ClassVar[str]
    outputs: ClassVar[tuple[str, ...]]

    @abstractmethod
    def compiled(self, seed: int) -> _core.ClosedForm: ...

    def _check_parameters(self, names: list[str]) -> None:
        for name in set(names) - {self.parameter}:
            raise unknown_name("parameter", name, [self.parameter])
        if not names:
            raise InputError(f"The model needs a value for {self.parameter!r}.")

    def _closed_form_runner(self, fixed: Mapping[str, Any], seed: int, workers: int) -> "_Runner":
        return _Runner(self, fixed, seed, workers)

    def reads_codes_of(self, problem: Problem) -> bool:
        """Whether the solver's codes are the parameter's values themselves."""
        variable = problem.variables.get(self.parameter)
        if isinstance(variable, Choice):
            return variable.options == list(range(len(variable.options)))
        if isinstance(variable, Permutation):
            return variable.items == list(range(variable.width))
        if isinstance(variable, Real | Integer):
            return not variable.is_scaled
        return not isinstance(variable, Subset)


class _Runner:
    engine = "native"

    def __init__(self, model: ClosedFormModel, fixed: Mapping[str, Any], seed: int, workers: int = 1) -> None:
        self._arguments = model, dict(fixed), seed
        self._workers = workers  # A copy that is sent to another process is one of its workers.
        self._compiled = model.compiled(seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Runner, self._arguments

    def run(self, batch: Batch) -> Outputs:
        model, fixed, _ = self._arguments
        columns = {name: [value] * len(batch.points) for name, value in fixed.items()} | dict(batch.points.columns())
        model._check_parameters(list(columns))
        try:
            points = np.asarray(columns[model.parameter], dtype=np.float64).reshape(len(batch.points), -1)
        except (TypeError, ValueError):
            raise InputTypeError(f"{model.parameter} must be a list of numbers.") from None
        values = self._compiled.evaluate(points, batch.point_indices, batch.replications, self._workers)
        return Outputs(model.outputs, values)

    def close(self) -> None:
        return None
