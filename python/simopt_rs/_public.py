"""Where each public name comes from."""

from simopt_rs._comparison import compare_solvers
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
from simopt_rs._experiments.levels import plot_level, plot_warmup
from simopt_rs._experiments.select import select_best
from simopt_rs._experiments.simulate import simulate
from simopt_rs._files.numbers import read_column
from simopt_rs._problem import Binary, Choice, Integer, Permutation, Problem, Real, Subset, formula, mean
from simopt_rs._results import Result, Runs, StopReason
from simopt_rs._results.comparison import Comparison
from simopt_rs._results.loading import load
from simopt_rs._results.selection import Selection
from simopt_rs._results.solver_comparison import SolverComparison
from simopt_rs._running.vectorized import vectorized
from simopt_rs._search import (
    DPSO,
    GA,
    PBIL,
    PSO,
    PSOMS,
    Auto,
    BestWorstPSO,
    CheckpointError,
    NoValidPointError,
    PathRelinkingPSO,
    RandomSearch,
    Search,
    SwapSequence,
    from_simopt,
    optimize,
)
from simopt_rs._statistics.estimates import Estimate
from simopt_rs.modeling import ArrivalRates, Empirical, Environment, Resource, model, trace

__all__ = [
    "DPSO",
    "GA",
    "PBIL",
    "PSO",
    "PSOMS",
    "ArrivalRates",
    "Auto",
    "BestWorstPSO",
    "Binary",
    "CheckpointError",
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
    "NoValidPointError",
    "PathRelinkingPSO",
    "Permutation",
    "Problem",
    "RandomSearch",
    "Real",
    "Resource",
    "Result",
    "Runs",
    "Search",
    "Selection",
    "SimoptError",
    "SolverComparison",
    "StopReason",
    "Subset",
    "SwapSequence",
    "UnsupportedError",
    "compare",
    "compare_solvers",
    "formula",
    "from_simopt",
    "load",
    "mean",
    "model",
    "optimize",
    "plot_level",
    "plot_warmup",
    "read_column",
    "select_best",
    "simulate",
    "trace",
    "vectorized",
]
