"""The loop that joins a search to a runner."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

from simopt_rs._alarm import OutOfTime
from simopt_rs._errors import InputError, SimoptError
from simopt_rs._problem import Problem
from simopt_rs._problem.scope import Scope
from simopt_rs._results import Result, StopReason
from simopt_rs._results.study import BIAS_OF_FAILURES
from simopt_rs._running import ModelRunner, Progress, open_runner
from simopt_rs._running.arguments import resolve_workers
from simopt_rs._running.kinds import kind_of
from simopt_rs._running.options import RunOptions, for_runner
from simopt_rs._running.warning import warn
from simopt_rs._search.base import MAX_BUDGET
from simopt_rs._search.closed_form import ClosedFormModel
from simopt_rs._search.inputs import Inputs, given_values
from simopt_rs._search.overrun import result_so_far
from simopt_rs._search.pacing import Forecast, Pacer, Saver
from simopt_rs._search.search import USUAL_BUDGET, Search


def run_search(
    problem: Problem, budget: int | None, time_limit: float | None, searching: dict[str, Any], options: RunOptions
) -> Result:
    """`searching` are the other arguments of `Search`."""
    checkpoint, executor = options["checkpoint"], options["executor"]
    replans = checkpoint is None or budget is None
    is_unplanned = budget is None and time_limit is None
    if budget is None:
        budget = USUAL_BUDGET if time_limit is None else MAX_BUDGET
    search = Search(problem, budget=budget, seed=options["seed"], **searching)
    if problem.model is None:
        raise InputError("This problem has no model. Give it one, or run its replications yourself with so.Search.")
    if checkpoint is not None:
        search._inputs = Inputs(problem.model, given_values(problem.fixed, problem), checkpoint)
    saver = Saver(search, checkpoint)
    runner = open_runner(
        problem.model,
        problem.fixed,
        seed=search.seed,
        **for_runner(options),
        variables=problem.variables,
        values=problem._options(),
        scope=Scope(problem),
    )
    runner.caution(search._cautions)
    recording = search._inputs.recording() if search._inputs else contextlib.nullcontext()
    if executor is None:
        search._session.use_workers(resolve_workers(options["workers"]))
    # A vectorized call's rows share a generator, so its batches must not be cut by the clock.
    cuts = executor is None and not kind_of(problem.model).draws_by_call
    pacer = Pacer(search, saver, time_limit, cuts=cuts, replans=replans)
    forecast = Forecast(pacer) if is_unplanned else None
    try:
        with (
            recording,
            contextlib.closing(runner),
            Progress(search.budget, options["progress"], problem.name) as display,
        ):
            advance = _advancer(search, runner, pacer, stays_in_rust=executor is None)
            while not search.done:
                advance()
                pacer.step()
                if forecast:
                    forecast.step(search)
                saver.save(if_due=True)
                if display.visible:
                    display.update(search.replications, search.best_value)
            runner.finish(pacer.deadline(1))
            search._cautions = runner.cautions
    except OutOfTime as late:
        saver.stop()
        search._engine = runner.engine
        return result_so_far(search, late.done)
    except (Exception, KeyboardInterrupt) as error:
        _salvage(error, search, saver)
        raise
    saver.save()
    result = search.result()
    if result.left_out:
        warn(BIAS_OF_FAILURES)
    if pacer.hurried and result.stop_reason == StopReason.BUDGET:
        return dataclasses.replace(result, stop_reason=StopReason.TIME)
    return result


def _advancer(search: Search, runner: ModelRunner, pacer: Pacer, stays_in_rust: bool) -> Callable[[], None]:
    def ask_and_tell() -> None:
        if trials := search.ask(pacer.piece):
            outputs = runner.run(trials, pacer.deadline(len(trials)))
            search._engine, search._cautions = runner.engine, runner.cautions
            search.tell(outputs)

    model, formulas = search.problem.model, search._formulas
    if search._driver or not (
        stays_in_rust and isinstance(model, ClosedFormModel) and model.reads_codes_of(search.problem)
    ):
        return ask_and_tell
    search._engine = runner.engine
    if not formulas.names:
        search._aim(model.outputs)
    compiled = model.compiled(search.seed)
    return lambda: search._session.run(compiled, formulas if formulas.needed else None)


def _salvage(error: BaseException, search: Search, saver: Saver) -> None:
    """Keep the work done so far: in the checkpoint, and on a KeyboardInterrupt as its `result`."""
    try:
        saver.save()
    except (OSError, SimoptError) as failure:
        error.add_note(f"The checkpoint could not be saved: {failure}")
    if isinstance(error, KeyboardInterrupt):
        error.result = None  # type: ignore[attr-defined]
        with contextlib.suppress(SimoptError):
            error.result = search.result()  # type: ignore[attr-defined]
