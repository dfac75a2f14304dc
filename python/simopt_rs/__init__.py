"""Simulation optimization: SimPy models run in Rust, noise-aware solvers, honest intervals."""

from simopt_rs._errors import (
    DeadlockWarning,
    FallbackWarning,
    InputError,
    InputTypeError,
    LimitError,
    SimoptError,
    UnsupportedError,
)
from simopt_rs._experiments.compare import compare
from simopt_rs._experiments.simulate import simulate
from simopt_rs._files.numbers import read_column
from simopt_rs._problem import Binary, Choice, Integer, Permutation, Problem, Real, Subset, formula, mean
from simopt_rs._results import Result, Runs, StopReason
from simopt_rs._results.comparison import Comparison
from simopt_rs._results.loading import load
from simopt_rs._running.vectorized import vectorized
from simopt_rs._statistics.estimates import Estimate
from simopt_rs.modeling import ArrivalRates, Empirical, Environment, Resource, model, trace

__all__ = [
    "ArrivalRates",
    "Binary",
    "Choice",
    "Comparison",
    "DeadlockWarning",
    "Empirical",
    "Environment",
    "Estimate",
    "FallbackWarning",
    "InputError",
    "InputTypeError",
    "Integer",
    "LimitError",
    "Permutation",
    "Problem",
    "Real",
    "Resource",
    "Result",
    "Runs",
    "SimoptError",
    "StopReason",
    "Subset",
    "UnsupportedError",
    "compare",
    "formula",
    "load",
    "mean",
    "model",
    "read_column",
    "simulate",
    "trace",
    "vectorized",
]
