"""`auto` beside our own population solvers, on the varied problems by which its methods were chosen."""

import argparse

import numpy as np
from problems import suite

import simopt_rs as so

SOLVERS = ["auto", "pso", "pso-pr", "pbil", "ga"]


def median_regret(case, solver, seeds):
    try:
        so.Search(case.problem, solver)
    except so.InputError:
        return "n/a"
    return f"{np.median([case.solve(solver, seed) for seed in range(seeds)]):.2g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=9)
    seeds = parser.parse_args().seeds
    print(f"Median regret over {seeds} seeds: the true value for the functions and machines, else per cent.\n")
    print(f"| problem | budget | {' | '.join(SOLVERS)} |\n" + "|---" * (2 + len(SOLVERS)) + "|")
    for case in suite():
        regrets = [median_regret(case, solver, seeds) for solver in SOLVERS]
        print(f"| {case.name} | {case.budget:,} | {' | '.join(regrets)} |", flush=True)
