"""Several solvers on one problem, with equal budgets and an impartial judge."""

import bisect
import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Unpack

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._experiments.design import Design
from simopt_rs._experiments.optimize import optimize
from simopt_rs._experiments.samples import Sample
from simopt_rs._files.text import as_path
from simopt_rs._problem import Problem
from simopt_rs._problem.checks import whole_number
from simopt_rs._problem.labels import label_of
from simopt_rs._results import Result
from simopt_rs._results.solver_comparison import SolverComparison, SolverRecord
from simopt_rs._running import Progress, resolve_seed
from simopt_rs._running.arguments import MAX_REPLICATIONS
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined, unrun
from simopt_rs._running.warning import as_one_study
from simopt_rs._search import Solver
from simopt_rs._search.base import MAX_BUDGET
from simopt_rs._search.registry import resolve_solver, solver_name
from simopt_rs._search.search import USUAL_BUDGET
from simopt_rs._statistics.ranks import pairwise_p

Setting = dict[str, Any]


@as_one_study()
@study
def compare_solvers(
    problem: Problem,
    solvers: Iterable[str | Solver] | Mapping[str, str | Solver],
    *,
    budget: int = USUAL_BUDGET,
    seeds: int = 10,
    replications: int = 500,
    true_value: Callable[[Setting], float] | None = None,
    stages: int = 10,
    confirmation: int | None = None,
    **options: Unpack[RunOptions],
) -> SolverComparison:
    """Run each solver from many seeds, and judge what it recommends on replications that no search saw.

    Args:
        problem: What to optimize.
        solvers: Names or solver objects, or a dict of them by label.
        budget: The replications of each search.
        seeds: How many searches each solver makes, from `seed` on.
        replications: On how many a recommendation is judged. They are the same for all, and outside the budget.
        true_value: A function of a setting that gives its objective exactly, to judge by instead.
        stages: At how many points of the budget the best so far is judged too, for the progress curves.
    """
    if not isinstance(problem, Problem):
        raise InputTypeError(f"Expected a so.Problem, not {problem!r}.")
    entrants = _entrants(solvers, problem)
    budget = whole_number("budget", budget, 1, MAX_BUDGET)
    first = resolve_seed(options["seed"])
    numbers = [(first + at) % 2**64 for at in range(whole_number("seeds", seeds, 2, 100_000))]
    count = 1 if problem.deterministic else whole_number("replications", replications, 2, MAX_REPLICATIONS)
    marks = [math.ceil(budget * (at + 1) / stages) for at in range(whole_number("stages", stages, 1, 1000))]

    def own(part: str) -> RunOptions:
        """Each search, and the judge, has a checkpoint of its own beside the given path."""
        path = options["checkpoint"]
        return options | RunOptions(checkpoint=None if path is None else f"{as_path(path)}.{part}")

    paths: dict[str, list[list[Setting | None]]] = {name: [] for name in entrants}
    spent: dict[str, list[int]] = {name: [] for name in entrants}
    with (
        Progress(len(entrants) * len(numbers), options["progress"], problem.name, "searches") as shown,
        _no_partial_result(),
    ):
        shown.show_now()
        for number in numbers:
            for place, (name, solver) in enumerate(entrants.items()):
                shown.update(sum(map(len, spent.values())))
                running = own(f"{place}.{number}") | RunOptions(seed=number, progress=False)
                result = optimize(problem, solver, budget=budget, confirmation=confirmation, **running)
                paths[name].append(_path(result, marks))
                spent[name].append(result.replications)

    def key(x: Setting) -> tuple[float, ...]:
        return tuple(problem._layout.encode(x))

    distinct = {key(x): x for each in paths.values() for path in each for x in path if x is not None}
    judged = _judge(problem, list(distinct.values()), count, first ^ 2**63, true_value, own("judge"))
    verdicts = dict(zip(distinct, judged, strict=True))
    records = {}
    for name, each in paths.items():
        finals = [path[-1] or {} for path in each]
        curves = [[math.nan if x is None else verdicts[key(x)][0] for x in path] for path in each]
        feasible = [verdicts[key(x)][1] for x in finals]
        records[name] = SolverRecord(finals, [curve[-1] for curve in curves], feasible, spent[name], curves)
    return SolverComparison(
        problem=problem.name,
        objective=label_of(problem.objective),
        maximize=problem.maximizing,
        budget=budget,
        seeds=numbers,
        judged_by="its true value" if true_value or problem.deterministic else f"{count:,} fresh replications",
        stages=marks,
        p_values=pairwise_p({name: record.ranked(problem.maximizing) for name, record in records.items()}),
        solvers=records,
        **Design(problem, [], 0).assumptions(),
    )


@contextlib.contextmanager
def _no_partial_result() -> Iterator[None]:
    """The best so far of whichever search was running says nothing about the solvers."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.result = None  # type: ignore[attr-defined]
        raise


def _entrants(solvers: Any, problem: Problem) -> dict[str, Solver]:
    if isinstance(solvers, Mapping):
        entrants = {str(label): resolve_solver(solver, problem) for label, solver in solvers.items()}
    elif isinstance(solvers, Iterable) and not isinstance(solvers, str):
        entrants = {solver_name(solver): solver for solver in (resolve_solver(each, problem) for each in solvers)}
    else:
        raise InputTypeError(f'solvers must be a list such as ["auto", "pso"], not {solvers!r}.')
    if not entrants:
        raise InputError("Give at least one solver.")
    return entrants


def _path(result: Result, marks: list[int]) -> list[Setting | None]:
    """The best so far at each mark, and the recommendation at the last."""
    spent = [step.replications for step in result.history]
    reached = [bisect.bisect_right(spent, mark) for mark in marks[:-1]]
    return [*(result.history[at - 1].x if at else None for at in reached), result.x]


def _judge(
    problem: Problem,
    settings: list[Setting],
    count: int,
    seed: int,
    true_value: Callable[[Setting], float] | None,
    options: RunOptions,
) -> list[tuple[float, bool]]:
    """Each setting's value, and whether it is feasible."""
    design = Design(problem.replace(common_random_numbers=True), settings, seed)
    rules, limits, objective = problem._constraints_on("variables"), design.limits(), design.objective(None, None)[0]
    verdicts = []
    with (
        design.running(options) as session,
        Progress(len(settings), options["progress"], problem.name, "judged") as shown,
    ):
        for at, x in enumerate(settings):
            shown.update(at)
            if any(rule.violation(x) for rule in rules):  # The model may rely on these rules, so it is not run.
                verdicts.append((math.nan, False))
                continue
            sample = Sample(joined(list(session.slices(at, 0, count))) if limits or not true_value else unrun(0), 0.95)
            value = float(true_value(x) if true_value else sample.estimate(objective).mean)
            met = not limits or sample.keeps(limits)
            verdicts.append((value, met and math.isfinite(value)))
    return verdicts
