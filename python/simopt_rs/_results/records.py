"""The parts of a result."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from simopt_rs._statistics.estimates import Estimate


class StopReason(StrEnum):
    BUDGET = "budget"
    CONVERGED = "converged"
    ITERATIONS = "iterations"
    EXHAUSTED = "exhausted"
    TIME = "time"
    INTERRUPTED = "interrupted"


class Step(NamedTuple):
    """The search's best setting after an iteration. Its value is the search's own estimate, which flatters it."""

    iteration: int
    replications: int
    value: float
    x: dict[str, Any]


@dataclass(frozen=True)
class Finalist:
    """A setting that was compared with the others at the end."""

    x: dict[str, Any]
    value: Estimate
    feasible: bool = True


@dataclass(frozen=True)
class ConstraintCheck:
    """A constraint at the recommended setting. One on the variables alone has no `value`."""

    text: str
    value: Estimate | None
    violation: float
