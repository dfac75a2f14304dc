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

__all__ = [
    "Binary",
    "Choice",
    "DeadlockWarning",
    "FallbackWarning",
    "InputError",
    "InputTypeError",
    "Integer",
    "LimitError",
    "Permutation",
    "Problem",
    "Real",
    "SimoptError",
    "Subset",
    "UnsupportedError",
    "formula",
    "mean",
]
