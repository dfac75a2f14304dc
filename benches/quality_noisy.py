"""`auto` beside CMA-ES and differential evolution under noise, and on the inventory scenario.

Each function has independent noise of deviation 10, a budget of 20,000 replications and a new shift for each seed.
The figures are true values, whose least is 0. The peers keep the whole budget for searching, while `auto` gives a tenth
to its ending. CMA-ES is judged by the better of its mean and its best point, each as a median.
"""

import argparse

import cma
import numpy as np
from problems import pinter, rastrigin, rosenbrock, shift_of, shifted, sphere
from scipy.optimize import differential_evolution

import simopt_rs as so

BUDGET, NOISE, POPULATION, REPLICATIONS = 20_000, 10, 20, 20
FUNCTIONS = [(sphere, 50), (pinter, 50), (rosenbrock, 5), (rastrigin, 5.12)]


def peers(function, dim, bound, seed):
    rng, shift = np.random.default_rng([seed, 1]), shift_of(dim, bound, seed)

    def observe(points):
        return function(np.array(points) - shift) + NOISE * rng.normal(size=(len(points), REPLICATIONS)).mean(1)

    generations = BUDGET // (POPULATION * REPLICATIONS)
    options = {"popsize": POPULATION, "bounds": [-bound, bound], "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(dim), bound / 2, options)
    for _ in range(generations):
        points = strategy.ask()
        strategy.tell(points, observe(points).tolist())
    settings = {"popsize": POPULATION // dim, "maxiter": generations - 1, "tol": 0, "polish": False, "seed": seed}
    evolved = differential_evolution(lambda x: observe([x])[0], [(-bound, bound)] * dim, **settings)
    assert evolved.nfev * REPLICATIONS == BUDGET
    return [function(x - shift) for x in (strategy.result.xfavorite, strategy.result.xbest, evolved.x)]


def functions(seeds):
    print(f"Median true value over {seeds} seeds.\n")
    print("| function | range | dimensions | auto | CMA-ES | differential evolution | auto over the better peer |")
    print("|---" * 7 + "|")
    for function, bound in FUNCTIONS:
        for dim in (2, 10):
            ours = np.median([shifted(function, dim, bound, BUDGET, NOISE, s).solve("auto", s) for s in range(seeds)])
            *by_cma, evolved = np.median([peers(function, dim, bound, seed) for seed in range(seeds)], axis=0)
            figures = " | ".join(f"{value:.3g}" for value in (ours, min(by_cma), evolved))
            print(
                f"| {function.__name__} | ±{bound} | {dim} | {figures} | {ours / min(*by_cma, evolved):.2g} |",
                flush=True,
            )


def inventory(seeds, judging):
    problem, costs = so.scenarios.inventory(), []
    for seed in range(seeds):
        runs = so.simulate(problem, so.optimize(problem, budget=200_000, seed=seed).x, judging, seed=987_654_321)
        costs.append(
            problem.objective({name: runs[name].mean() for name in ("service_level", "inventory", "orders_per_day")})
        )
    print(
        f"\nInventory, 200,000 replications, {seeds} seeds, judged on {judging:,} fresh ones: "
        f"median pseudo-cost {np.median(costs):.1f}, worst {max(costs):.1f}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["functions", "inventory"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--judging", type=int, default=50_000)
    options = parser.parse_args()
    if "functions" in options.parts:
        functions(options.seeds)
    if "inventory" in options.parts:
        inventory(options.seeds, options.judging)
