"""Searches, comparisons and files."""

from simopt_rs._experiments.calibrate import calibrate
from simopt_rs._experiments.compare import compare
from simopt_rs._experiments.compare_solvers import compare_solvers
from simopt_rs._experiments.confirm import confirm
from simopt_rs._experiments.fit import fit
from simopt_rs._experiments.global_sensitivity import global_sensitivity
from simopt_rs._experiments.levels import plot_level, plot_warmup, warmup
from simopt_rs._experiments.optimize import optimize
from simopt_rs._experiments.pareto import pareto
from simopt_rs._experiments.select import select_best
from simopt_rs._experiments.sensitivity import sensitivity
from simopt_rs._experiments.sweep import sweep
from simopt_rs._files.columns import read_column
from simopt_rs._results.calibration import Calibration
from simopt_rs._results.comparison import Comparison
from simopt_rs._results.fit import Fit
from simopt_rs._results.front import Front
from simopt_rs._results.influence import GlobalSensitivity
from simopt_rs._results.loading import load
from simopt_rs._results.selection import Selection
from simopt_rs._results.sensitivity import Sensitivity
from simopt_rs._results.solver_comparison import SolverComparison
from simopt_rs._results.sweep import Sweep
from simopt_rs._results.warmup import Warmup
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
    Solver,
    SwapSequence,
    from_simopt,
)

__all__ = [
    "DPSO",
    "GA",
    "PBIL",
    "PSO",
    "PSOMS",
    "Auto",
    "BestWorstPSO",
    "Calibration",
    "CheckpointError",
    "Comparison",
    "Fit",
    "Front",
    "GlobalSensitivity",
    "NoValidPointError",
    "PathRelinkingPSO",
    "RandomSearch",
    "Search",
    "Selection",
    "Sensitivity",
    "Solver",
    "SolverComparison",
    "SwapSequence",
    "Sweep",
    "Warmup",
    "calibrate",
    "compare",
    "compare_solvers",
    "confirm",
    "fit",
    "from_simopt",
    "global_sensitivity",
    "load",
    "optimize",
    "pareto",
    "plot_level",
    "plot_warmup",
    "read_column",
    "select_best",
    "sensitivity",
    "sweep",
    "warmup",
]
