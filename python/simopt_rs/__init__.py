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
from simopt_rs._problem import Binary, Choice, Integer, Permutation, Problem, Real, Subset, formula, mean
from simopt_rs.modeling import ArrivalRates, Empirical, Environment, Resource, model, trace

__all__ = [
    "ArrivalRates",
    "Binary",
    "Choice",
    "DeadlockWarning",
    "Empirical",
    "Environment",
    "FallbackWarning",
    "InputError",
    "InputTypeError",
    "Integer",
    "LimitError",
    "Permutation",
    "Problem",
    "Real",
    "Resource",
    "SimoptError",
    "Subset",
    "UnsupportedError",
    "formula",
    "mean",
    "model",
    "trace",
]
