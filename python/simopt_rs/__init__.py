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

__all__ = [
    "DeadlockWarning",
    "FallbackWarning",
    "InputError",
    "InputTypeError",
    "LimitError",
    "SimoptError",
    "UnsupportedError",
]
