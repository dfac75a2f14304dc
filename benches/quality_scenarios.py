"""How well the solvers do on the simulated scenarios.

    python benches/quality_scenarios.py [terminal] [traffic] [trade-offs] [--seeds N] [--workers N]

terminal: `pso-pr` and `auto` against the enumerated optimum of the small terminal.
traffic: `auto` against both published plans.
trade-offs: the best settings of the full terminal and of the assembly line, which should not lie at a bound.
"""

import argparse
import itertools
import statistics

import numpy as np

import simopt_rs as so
from simopt_rs._experiments.design import Design, columns_of
from simopt_rs.scenarios._traffic import PAPERS_PLAN, PLAN_IN_USE

JUDGE_SEED = 987_654_321


def enumerated_optimum(problem, workers):
    """Race every allocation, dropping only those that are behind the leader by four paired standard errors."""
    piers, tanks = problem.variables["piers"], problem.variables["tanks"]
    field = [
        {"piers": list(open_piers), "tanks": list(crudes)}
        for open_piers in itertools.product((0, 1), repeat=piers.size)
        for crudes in itertools.product(tanks.options, repeat=tanks.size)
    ]
    for count in (10, 60, 400, 4000):
        profits = profits_of(problem, field, count, workers)
        leader = profits.mean(axis=1).argmax()
        behind = profits[leader] - profits
        close = behind.mean(axis=1) <= 4 * behind.std(axis=1, ddof=1) / count**0.5
        print(f"  {len(field):,} allocations at {count:,} replications leave {close.sum():,}")
        best, field = field[leader], [x for x, kept in zip(field, close, strict=True) if kept]
    return best


def profits_of(problem, settings, count, workers):
    """A row of replications per setting, from one compiled model."""
    with Design(problem, settings, JUDGE_SEED).running({"engine": "native", "workers": workers}) as session:
        outputs = session.run(np.zeros(len(settings), dtype=int), np.full(len(settings), count))
    return columns_of(outputs)["profit"].reshape(len(settings), count)


def terminal(seeds, workers, budget=10_000):
    problem = so.scenarios.terminal(small=True)
    best = enumerated_optimum(problem, workers)
    known = {}

    def true_profit(x):
        if str(x) not in known:
            known[str(x)] = profits_of(problem, [x], 4000, workers).mean()
        return known[str(x)]

    print(f"  optimum {true_profit(best):,.0f} at {best}; everything open {true_profit(problem.start):,.0f}")
    comparison = so.compare_solvers(
        problem, ["pso-pr", "auto"], budget=budget, seeds=seeds or 20, true_value=true_profit, stages=1, workers=workers
    )
    for name, record in comparison.solvers.items():
        gaps = [100 * (1 - value / true_profit(best)) for value in record.values]
        print(
            f"  {name}, budget {budget:,}: within 1 % in {sum(gap <= 1 for gap in gaps)} of {len(gaps)} seeds; "
            f"median gap {statistics.median(gaps):.2f} %, worst {max(gaps):.2f} %"
        )


def traffic(seeds, workers, budget=3000):
    for title, data in (
        ("as published", {}),
        ("3 s of all-red, cycle of 60 s or more", {"clearance": 3, "least_cycle": 60}),
    ):
        problem = so.scenarios.traffic(**data)
        print(f"  {title}, budget {budget:,}")
        for seed in range(seeds or 3):
            x = so.optimize(problem, budget=budget, seed=seed, workers=workers).x
            tests = [
                so.compare(problem, plan, x, 50, seed=JUDGE_SEED, workers=workers)
                for plan in (PLAN_IN_USE, PAPERS_PLAN)
            ]
            outputs = {name: pair.b.mean for name, pair in tests[0].outputs.items()}
            print(
                f"    seed {seed}: {outputs['time_per_arrival']:.1f} s, cycle {x['cycle']}; "
                f"gains {tests[0].difference} on the plan in use and {tests[1].difference} on the paper's; "
                f"slowest approach {max(outputs[f'time_from_{name}'] for name in 'pbcd'):.1f} s, "
                f"{outputs['vehicles']:.0f} vehicles"
            )


def trade_offs(seeds, workers):
    for problem in (
        so.scenarios.terminal(),
        so.scenarios.assembly_line(),
        so.scenarios.assembly_line(choose_pallets=True),
    ):
        result = so.optimize(problem, budget=20_000, workers=workers)
        print(f"  {problem.name}: {result.value}, gain {result.gain} over the start, at {result.x}")


if __name__ == "__main__":
    parts = {"terminal": terminal, "traffic": traffic, "trade-offs": trade_offs}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    for part in options.parts:
        print(part)
        parts[part](options.seeds, options.workers)
