//! Solvers and allocation rules. Knows nothing of simulation.
