"""The solvers' settings, ask and tell, and the loop of a search. The solvers themselves are in Rust."""

from simopt_rs._search.base import Solver
from simopt_rs._search.errors import CheckpointError, NoValidPointError
from simopt_rs._search.registry import SOLVERS
from simopt_rs._search.search import Search
from simopt_rs._search.simopt_library import from_simopt
from simopt_rs._search.solvers import (
    DPSO,
    GA,
    PBIL,
    PSO,
    PSOMS,
    Auto,
    BestWorstPSO,
    PathRelinkingPSO,
    RandomSearch,
)
from simopt_rs._search.swaps import SwapSequence

__all__ = [
    "DPSO",
    "GA",
    "PBIL",
    "PSO",
    "PSOMS",
    "SOLVERS",
    "Auto",
    "BestWorstPSO",
    "CheckpointError",
    "NoValidPointError",
    "PathRelinkingPSO",
    "RandomSearch",
    "Search",
    "Solver",
    "SwapSequence",
    "from_simopt",
]
