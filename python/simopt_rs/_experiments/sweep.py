"""A grid or a list of scenarios, all on the same random numbers."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from simopt_rs._batch import Outputs
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._experiments.design import Design, Setting
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, first_failure, labelled, measures_of
from simopt_rs._problem.checks import listed, whole_number
from simopt_rs._results.export import plain
from simopt_rs._results.layout import show_setting
from simopt_rs._results.sweep import Scenario, Sweep
from simopt_rs._running import Progress
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import unrun
from simopt_rs._statistics.estimates import Measure, check_confidence

MAX_SCENARIOS = 100_000


@study
def sweep(
    model: Any,
    scenarios: Mapping[str, Any] | Iterable[Setting],
    replications: int = 100,
    *,
    baseline: Setting | str | int = 0,
    fixed: Setting | None = None,
    output: Measure | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Sweep:
    """Simulate every scenario on common random numbers, and compare each with a baseline.

    Ctrl-C raises KeyboardInterrupt as usual, with the finished scenarios as its `result` (None if there are none).

    Args:
        model: A model or a `Problem`.
        scenarios: A grid, which is a dict of lists of values by parameter name. Or a list of settings, or a dict of
            settings by label. A problem's `start` and `fixed`, and the model's defaults, fill in the rest.
        replications: For each scenario.
        baseline: The scenario from which differences are taken: its place, its label, or a setting. A setting need
            not be among the scenarios, and takes what it leaves out from a problem's start or the model's defaults.
        fixed: Parameters that are the same in all scenarios.
        output: What comes first in tables and plots: a name or a function of the means. By default a problem's
            objective, or else the first output.

    A scenario that breaks a constraint on the variables is not simulated.
    """
    axes, labels, settings = listed_scenarios(scenarios)
    count = len(settings)
    design = Design(model, [*settings, baseline] if isinstance(baseline, Mapping) else settings, options["seed"], fixed)
    base = _place_of(baseline, labels, design)
    varied = list(dict.fromkeys(name for x in [*settings, baseline] if isinstance(x, Mapping) for name in x))
    labels += [show_setting({name: x[name] for name in varied}) for x in design.settings[len(labels) :]]
    allowed = [at for at in range(len(design.settings)) if design.broken_rule(at) is None]
    if base not in allowed:
        raise InputError(f"The baseline, {labels[base]}, breaks a constraint on the variables. Give another baseline=.")
    order = [base, *(at for at in allowed if at != base and at < count)]
    each, confidence = design.replications(replications, len(order)), check_confidence(confidence)
    problem = design.problem
    measure = problem.objective if problem and output is None else output
    done: dict[int, Sample] = {}

    def result(places: Iterable[int]) -> Sweep:
        samples = list(done.values())
        measures, limits = measures_of(samples, labelled(measure)), design.limits()

        def scenario(at: int) -> Scenario:
            sample = done.get(at) or Sample(unrun(0), confidence)
            outputs, differences = sample.estimates(measures), sample.differences(done[base], measures)
            marks = sample.keeps(limits), len(sample.failures), sample.status(limits, design.cautions)
            return Scenario(labels[at], design.settings[at], outputs, differences, *marks)

        return Sweep(
            model=design.name,
            objective=next(iter(measures)),
            maximize=problem.maximizing if problem and measure == problem.objective else None,
            limits=[str(limit) for limit in problem.constraints] if problem else [],
            axes=axes,
            baseline=scenario(base),
            scenarios=[scenario(at) for at in places],
            replications=each,
            first_failure=first_failure(samples),
            seed=design.seed,
            engine=design.engine,
            **design.assumptions(),
        )

    def take(at: int, outputs: Outputs) -> None:
        done[at] = Sample(outputs, confidence, design.is_exact)
        if measure is not None:  # A mistyped name shows now, and not after the last scenario.
            done[at].values(measure)

    def so_far() -> Sweep | None:
        finished = [at for at in range(count) if at in done and not done[at].is_empty]
        return result(finished) if finished else None

    with (
        partial_on_interrupt(so_far),
        design.running(options) as session,
        Progress(each * len(order), options["progress"], design.name) as shown,
    ):
        for at, outputs in zip(order, session.each(order, each, shown.update), strict=True):
            take(at, outputs)
    return result(range(count))


def listed_scenarios(given: Any) -> tuple[list[str], list[str], list[Any]]:
    """The names of a grid's axes, the labels if the user gave some, and the settings."""
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputTypeError(f'Expected a grid such as {{"nurses": range(3, 9)}} or a list of settings, not {given!r}.')
    if hasattr(given, "to_dict") and hasattr(given, "columns"):  # A DataFrame, with a row for each.
        given = given.to_dict("records")
    if not isinstance(given, Mapping):
        return [], [], listed("The scenarios", given, MAX_SCENARIOS)
    if all(isinstance(each, Mapping) for each in given.values()):
        return [], [str(label) for label in given], listed("The scenarios", given.values(), MAX_SCENARIOS)
    grid = {}
    for name, values in given.items():
        if isinstance(values, Mapping):
            raise InputTypeError(f"The values of {name} must be a list, not the dict {values!r}.")
        is_single = isinstance(values, str) or not isinstance(values, Iterable)
        grid[name] = [values] if is_single else listed(f"The values of {name}", values, MAX_SCENARIOS)
    if (size := math.prod(map(len, grid.values()))) > MAX_SCENARIOS:
        raise InputError(f"The grid has {size:,} scenarios; the limit is {MAX_SCENARIOS:,}. For more, use so.optimize.")
    settings = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return [name for name, values in grid.items() if len(values) > 1], [], settings


def _place_of(baseline: Any, labels: list[str], design: Design) -> int:
    if isinstance(baseline, str):
        if baseline not in labels:
            raise unknown_name("label of a scenario", baseline, labels)
        return labels.index(baseline)
    if isinstance(baseline, Mapping):
        return next(at for at, x in enumerate(design.settings) if _is_same(x, design.settings[-1]))
    return whole_number("baseline", baseline, 0, len(design.settings) - 1)


def _is_same(first: Setting, second: Setting) -> bool:
    return all(value is second[name] or plain(value) == plain(second[name]) for name, value in first.items())
