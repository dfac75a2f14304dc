"""What studies return, and how it is shown, saved and loaded."""

from simopt_rs._results.records import ConstraintCheck, Finalist, Step, StopReason
from simopt_rs._results.result import Result
from simopt_rs._results.runs import Runs

__all__ = ["ConstraintCheck", "Finalist", "Result", "Runs", "Step", "StopReason"]
