"""Martins, Fuchs, Pando, Lüders and Delgado (2013): path-relinking PSO against a genetic algorithm."""

import simopt_rs as so
from simopt_rs._reproduce.findings import Effort, Findings, table_of, verdict_on

_SOLVERS = {"path-relinking PSO": "pso-pr", "GA": "ga"}


def task_assignment(effort: Effort) -> Findings:
    """Path-relinking PSO against a GA on task assignment (Martins et al. 2013)."""
    comparisons, tables, verdicts = {}, [], []
    for tasks, processors in ((15, 4), (40, 6)):
        size = f"{tasks} tasks on {processors} processors"
        problem = so.scenarios.task_assignment(tasks=tasks, processors=processors, seed=0).replace(name=size)
        comparison = comparisons[f"task-assignment-{tasks}"] = effort.compare(
            problem, _SOLVERS | {"auto": "auto"}, 30, budget=10_000
        )
        tables.append(table_of(comparison, size))
        verdicts.append(verdict_on(comparison, "path-relinking PSO", "GA", f"with {size}"))
    return Findings(
        "Task assignment (Martins et al. 2013)",
        [
            "The paper's instances, settings and figures are not available to us, only its claim that path-relinking "
            "PSO has the advantage over a GA. The formulation and the generated instances are ours, and each solver "
            "has its defaults.",
            *tables,
        ],
        verdicts,
        comparisons,
    )


def terminal(effort: Effort) -> Findings:
    """Path-relinking PSO against a GA on a petroleum terminal (Martins et al. 2013)."""
    comparison = effort.compare(so.scenarios.terminal(), _SOLVERS, 10, budget=4000, replications=200, stages=5)
    return Findings(
        "Petroleum terminal (Martins et al. 2013)",
        [
            "The paper's terminal and figures are not available to us, so the model is ours and only the claim can "
            "be tested. Each solver has its defaults. OptQuest, which the paper also ran, is commercial.",
            table_of(comparison, "Profit"),
        ],
        [verdict_on(comparison, "path-relinking PSO", "GA", "on the terminal")],
        {"terminal": comparison},
    )
