"""`auto`, `pso-pr`, our GA and pymoo's GA on published assignment instances, as the median gap to the optimum.

Every evaluation counts, infeasible ones too. The instances lie in shared/data beside the checkout.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize

import simopt_rs as so

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TASKS = {"Aa": 1616, "Ab": 1390, "Ba": 1299, "Bb": 865, "Ca": 455, "Cb": 467, "Da": 843, "Db": 879}
QAPLIB = {"nug12": 578, "nug20": 2570, "nug30": 6124, "had20": 6922, "chr12a": 9552, "tai20a": 703482}
SOLVERS = ["auto", "pso-pr", "ga"]


class ForPymoo(Problem):
    def __init__(self, problem):
        (variable,) = problem.variables.values()
        self.is_order = isinstance(variable, so.Permutation)
        highest = (variable.width if self.is_order else len(variable.options)) - 1
        super().__init__(n_var=variable.width, n_ieq_constr=int(not self.is_order), xl=0, xu=highest, vtype=int)
        self.objective = problem.model.compiled(0)

    def _evaluate(self, x, out, *args, **kwargs):
        outputs = self.objective.evaluate(x.astype(float), np.arange(len(x)), np.zeros(len(x), dtype=np.uint64))
        out["F"] = outputs[:, 0]
        if not self.is_order:
            out["G"] = outputs[:, 1]


def pymoo_ga(problem, budget, seed):
    """With the operators that pymoo's manual gives for permutations and for integers."""
    wrapped = ForPymoo(problem)
    if wrapped.is_order:
        operators = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    else:
        rounded = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        operators = IntegerRandomSampling(), SBX(**rounded), PM(**rounded)
    algorithm = GA(100, **dict(zip(("sampling", "crossover", "mutation"), operators, strict=True)))
    found = minimize(wrapped, algorithm, ("n_eval", budget), seed=seed, copy_algorithm=False)
    return np.inf if found.F is None else found.F[0]


def ours(problem, solver, budget, seed):
    result = so.optimize(problem, solver, budget=budget, seed=seed)
    return result.value.mean if result.feasible else np.inf


def table(title, problems, budget, seeds, peer_seeds):
    print(f"\n{title}, {budget:,} evaluations: % above the optimum, median of {seeds} seeds (pymoo: {peer_seeds}).\n")
    print(f"| instance | {' | '.join(SOLVERS)} | pymoo's GA |\n" + "|---" * (2 + len(SOLVERS)) + "|")
    gaps = []
    for name, problem, optimum in problems:
        costs = [[ours(problem, solver, budget, seed) for seed in range(seeds)] for solver in SOLVERS]
        costs.append([pymoo_ga(problem, budget, seed) for seed in range(peer_seeds)] or [np.nan])
        gaps.append([100 * (np.median(each) / optimum - 1) for each in costs])
        print(f"| {name} | {' | '.join(f'{gap:.2f}' for gap in gaps[-1])} |", flush=True)
    print(f"| mean | {' | '.join(f'{gap:.2f}' for gap in np.mean(gaps, axis=0))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=9)
    parser.add_argument("--peer-seeds", type=int, default=9, help="pymoo takes most of the time")
    options = parser.parse_args()
    if not DATA.is_dir():
        return print(f"Skipped: there is no {DATA}.", file=sys.stderr)
    tasks = [
        (f"tassc1003{n}", so.scenarios.task_assignment(DATA / f"ctap/tassc1003{n}.dat"), v) for n, v in TASKS.items()
    ]
    table("Task assignment", tasks, 10_000, options.seeds, options.peer_seeds)
    layouts = [(n, so.scenarios.quadratic_assignment(DATA / f"qaplib/{n}.dat"), v) for n, v in QAPLIB.items()]
    table("QAPLIB", layouts, 200_000, options.seeds, options.peer_seeds)


if __name__ == "__main__":
    main()
