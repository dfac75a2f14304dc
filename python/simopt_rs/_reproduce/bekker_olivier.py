"""Bekker and Olivier (2008): PBIL on an inventory and on a traffic interchange."""

import statistics
from typing import Any

import simopt_rs as so
from simopt_rs._reproduce.findings import Effort, Findings, table_of, verdict
from simopt_rs._results.layout import Table, show_p, show_setting
from simopt_rs.scenarios._traffic import PAPERS_PLAN, PLAN_IN_USE

_POPULATION, _GENERATIONS = 30, 50
_PAPERS_SETTING = {"reorder_point": 97, "reorder_quantity": 57}
_TABLE_1 = {"service_level": (95.05, 0.17), "inventory": (63, 3.9), "orders_per_day": (3.57, 0.14)}
_TABLE_5 = {"time_in_system": ((100.7, 0.6), (63.5, 1.3)), "vehicles": ((3291, 2), (3750, 5))}
_TABLES_6_AND_7 = {"time_in_system": (37.3, 5.34), "vehicles": (-459, 5.16)}


def _pbil(learning_rate: float, replications: int) -> so.PBIL:
    return so.PBIL(
        _POPULATION,
        iterations=_GENERATIONS,
        replications=replications,
        learning_rate=learning_rate,
        mutation_probability=0.08,
        mutation_shift=0.05,
    )


def _published(figure: tuple[float, float]) -> str:
    return f"{figure[0]:g} ± {figure[1]:g}"


def _typical(comparison: so.SolverComparison, solver: str) -> dict[str, Any]:
    """The recommendation of the seed with the median value."""
    values = comparison[solver].ranked(comparison.maximize)
    return comparison[solver].settings[values.index(statistics.median_high(values))]


def inventory(effort: Effort) -> Findings:
    """PBIL on the inventory (Bekker and Olivier 2008, Table 1)."""
    problem = so.scenarios.inventory()
    short, long = (so.simulate(problem, _PAPERS_SETTING, count, **effort.running) for count in (100, 50_000))
    rows = [
        (name, _published(figure), str(short.estimate(name)), str(long.estimate(name)))
        for name, figure in _TABLE_1.items()
    ]
    budget = _POPULATION * _GENERATIONS * 10
    solvers = {"PBIL": _pbil(0.3, 10), "auto": "auto"}
    comparison = effort.compare(problem, solvers, 20, budget=budget, replications=3000, stages=5)
    papers_cost = long.estimate(problem.objective)
    as_good = sum(value <= papers_cost.mean for value in comparison["PBIL"].values)
    verdicts = [
        verdict(
            abs(long.estimate(name).mean - mean) <= width + long.estimate(name).half_width,
            f"{name} at (97, 57) is {mean:g} ± {width:g}",
            f"we find {long.estimate(name)}",
        )
        for name, (mean, width) in _TABLE_1.items()
    ]
    ours = short.estimate("service_level").half_width
    verdicts += [
        verdict(ours < 2 * 0.17, "100 replications give the service level to ± 0.17", f"ours give ± {ours:.2f}"),
        verdict(
            2 * as_good >= len(comparison.seeds),
            "PBIL with these settings usually finds a setting as good as (97, 57)",
            f"it does in {as_good} of {len(comparison.seeds)} seeds, where (97, 57) has the pseudo-cost {papers_cost}",
        ),
    ]
    return Findings(
        "Inventory (Bekker and Olivier 2008)",
        [
            "The paper gives neither the run length nor the review rule, nor PBIL's population here. Ours are five "
            "days, one order at a time, and the 30 vectors and 50 generations of its traffic study.",
            Table(("output", "paper, 100 runs", "ours, 100", "ours, 50,000"), rows, "Table 1, at (97, 57)", (1, 2, 3)),
            table_of(comparison, "Pseudo-cost"),
            f"The paper's PBIL ended at (97, 57). Our median seed's is {show_setting(_typical(comparison, 'PBIL'))}.",
        ],
        verdicts,
        {"inventory": comparison},
    )


def traffic(effort: Effort) -> Findings:
    """PBIL on the traffic interchange (Bekker and Olivier 2008, Tables 4 to 7)."""
    problem = so.scenarios.traffic()
    papers_problem = problem.replace(minimize="time_in_system")
    budget = _POPULATION * _GENERATIONS
    comparison = effort.compare(papers_problem, {"PBIL": _pbil(0.2, 1)}, 3, budget=budget, replications=10, stages=5)
    found = _typical(comparison, "PBIL")
    papers, ours = (so.compare(problem, PLAN_IN_USE, plan, 50, **effort.running) for plan in (PAPERS_PLAN, found))

    table_4 = [(name, *(str(plan[name]) for plan in (PLAN_IN_USE, PAPERS_PLAN, found))) for name in PLAN_IN_USE]
    table_5 = []
    for name in (*_TABLE_5, "time_per_arrival"):
        if name in _TABLE_5:
            table_5.append((f"{name}, paper", *map(_published, _TABLE_5[name]), ""))
        measured = (papers.outputs[name].a, papers.outputs[name].b, ours.outputs[name].b)
        table_5.append((f"{name}, ours", *map(str, measured)))
    tests = [
        (
            name,
            _published(figure),
            *(text for each in (papers, ours) for text in (str(each[name]), show_p(each[name].p_value))),
        )
        for name, figure in _TABLES_6_AND_7.items()
    ]
    plans = ("in use", "paper's PBIL", "our PBIL")
    verdicts = [
        verdict(papers["time_in_system"].low > 0, "the paper's plan is faster", f"by {papers['time_in_system']} s"),
        verdict(papers["vehicles"].high < 0, "it passes more vehicles", f"{-papers['vehicles'].mean:.0f} more"),
    ]
    for name, figures in _TABLE_5.items():
        pair = papers.outputs[name]
        offs = [
            100 * (estimate.mean / figure[0] - 1) for estimate, figure in zip((pair.a, pair.b), figures, strict=True)
        ]
        claim = f"Table 5's {name} holds to within 5 %"
        verdicts.append(
            verdict(max(map(abs, offs)) <= 5, claim, f"ours differ by {offs[0]:+.0f} % and {offs[1]:+.0f} %")
        )
    gain = ours["time_per_arrival"]
    verdicts.append(verdict(gain.low > 0, "PBIL improves on the plan in use", f"by {gain} s for each arriving vehicle"))
    return Findings(
        "Traffic (Bekker and Olivier 2008)",
        [
            "The paper's drawing is not available. The layout is rebuilt from its Tables 2 and 3, and the lanes are "
            "fitted to its results, so agreement in level is no independent evidence. PBIL has the paper's settings "
            "and objective, with one replication a vector. time_per_arrival also charges vehicles that never leave.",
            table_of(comparison, "Seconds in the system"),
            Table(("seconds", *plans), table_4, "Table 4, with the plan of our median seed", (1, 2, 3)),
            Table(("", *plans), table_5, "Table 5, 50 replications", (1, 2, 3)),
            Table(
                ("", "paper", "its plan, our model", "p", "our plan", "p"),
                tests,
                "Tables 6 and 7: paired t-tests of the plan in use minus PBIL's",
                range(1, 6),
            ),
        ],
        verdicts,
        {"traffic": comparison},
    )
