"""The search for the best setting."""

from collections.abc import Mapping
from typing import Any, Unpack

from simopt_rs._errors import InputTypeError
from simopt_rs._experiments.robust import optimize_over_cases
from simopt_rs._problem import Problem
from simopt_rs._problem.checks import number
from simopt_rs._results import Result
from simopt_rs._running.options import RunOptions, study
from simopt_rs._search import Solver
from simopt_rs._search.loop import run_search


@study
def optimize(
    problem: Problem,
    solver: str | Solver = "auto",
    *,
    budget: int | None = None,
    start: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    confirmation: int | None = None,
    warm_start: Any = None,
    target: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Search for the best setting, then measure it on replications that the search never saw.

    Ctrl-C raises KeyboardInterrupt as usual, with the best so far as its `result` (None if there is none yet).

    Args:
        problem: What to optimize.
        solver: A name such as "auto" or "pbil", or an object such as `so.PSO(particles=100)`.
        budget: The most replications to spend, the ending included. 10,000 by default, unless there is a time limit.
            With cases, a run of one case is one replication.
        start: A setting to begin from and to compare the answer with. By default the problem's.
        time_limit: Seconds in which to finish, the ending included. If it binds, the result depends on the machine.
        confirmation: Replications for the ending, by default about a tenth of the budget, and up to half where a
            limit on a mean binds. 0 leaves it out.
        warm_start: An earlier result, sweep or table of trials, whose best settings are tried first. Its values enter
            no interval, so the model may have changed since.
        target: Stop once fresh replications show the objective to be this good, within the limits.
    """
    if not isinstance(problem, Problem):
        raise InputTypeError(f"Expected a so.Problem, not {problem!r}.")
    if time_limit is not None:
        time_limit = number("time_limit", time_limit, 1e-3)
    searching = {"solver": solver, "confirmation": confirmation, "warm_start": warm_start, "target": target}
    if problem.cases:
        problem = problem if start is None else problem.replace(start=start)
        return optimize_over_cases(problem, budget, time_limit, searching, options)
    return run_search(problem, budget, time_limit, searching | {"start": start}, options)
