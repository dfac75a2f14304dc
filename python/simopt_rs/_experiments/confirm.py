"""A chosen setting and today's, measured on the same fresh replications."""

from collections.abc import Sequence
from typing import Any, Unpack

from simopt_rs._batch import Outputs
from simopt_rs._errors import InputError
from simopt_rs._experiments.design import Design, Setting, setting_of
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, first_failure, labelled, measures_of
from simopt_rs._problem import Constraint
from simopt_rs._problem.labels import label_of, lambda_source
from simopt_rs._results import ConstraintCheck, Result
from simopt_rs._results.assumptions import assumptions
from simopt_rs._results.front import Chosen
from simopt_rs._results.records import Baseline, CaseOutcome
from simopt_rs._running import Progress
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined, rows_between
from simopt_rs._running.warning import warn
from simopt_rs._statistics.estimates import Measure, check_confidence

FRESH_NUMBERS = 2**36
"""Its replication numbers begin here, beyond those of any study that could have made the choice."""


@study
def confirm(
    model: Any,
    x: Any,
    replications: int = 200,
    *,
    against: Setting | None = None,
    minimize: Measure | None = None,
    maximize: Measure | None = None,
    constraints: Sequence[Constraint] = (),
    fixed: Setting | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Result:
    """Measure a chosen setting beside today's on fresh replications. The result has the report of a search.

    Args:
        model: A model or a `Problem`.
        x: A setting, a result that has one, or what `front.choose` gave, whose limits are then checked too.
        replications: For each of the two settings.
        against: Today's setting. By default a problem's start.
        minimize: An output's name or a function of the means. By default a problem's objective.
        maximize: The same, in the other direction.
        constraints: Limits on means, besides a problem's.
        fixed: Parameters that are the same in both settings.
    """
    today = getattr(model, "start", None) if against is None else setting_of(against)
    design = Design(model, [setting_of(x), *([] if today is None else [today])], options["seed"], fixed)
    if isinstance(x, Chosen):
        constraints = [*constraints, *x.limits]
        if minimize is None and maximize is None and not design.problem:
            minimize, maximize = (None, x.objective) if x.maximize else (x.objective, None)
    design.add_limits(constraints)
    measure, maximizing = design.objective(minimize, maximize)
    sides = len(design.settings) if len(design.settings) == 1 or design.broken_rule(1) is None else 1
    count, confidence = design.replications(replications, sides), check_confidence(confidence)
    if (rule := design.broken_rule(0)) is not None:
        raise InputError(f"The setting does not meet the constraint {rule}.")
    known = design.assumptions()["fixed"] | design.settings[0]
    if lost := [name for name in getattr(x, "fixed", ()) if name not in known]:
        warn(f"The setting was chosen with {', '.join(lost)} fixed, and is confirmed without. Give it in fixed=.")
    pieces: list[list[Outputs]] = [[] for _ in range(sides)]
    done = [0] * sides

    def result() -> Result:
        samples = [Sample(rows_between(joined(each), 0, min(done)), confidence, design.is_exact) for each in pieces]
        spent = sides * min(done)
        return Result(
            **measured(design, samples, measure, maximizing),
            replications=spent,
            budget=sides * count,
            spent={"confirmation": spent},
            failures=sum(len(sample.failures) for sample in samples),
            first_failure=first_failure(samples),
        )

    with (
        partial_on_interrupt(lambda: result() if min(done) > 1 else None),
        design.running(options) as session,
        Progress(sides * count, options["progress"], design.name) as shown,
    ):
        alone = ((0, outputs) for outputs in session.slices(0, FRESH_NUMBERS, count))
        for side, outputs in session.abreast(count, FRESH_NUMBERS) if sides == 2 else alone:
            pieces[side].append(outputs)
            done[side] += len(outputs.values)
            shown.update(sum(done))
    return result()


def measured(design: Design, samples: list[Sample], measure: Measure, maximizing: bool) -> dict[str, Any]:
    """The fields of a `Result` for the design's first setting, and for its second as today's if that has a sample."""
    measures_of(samples[:1], {})  # It raises the error if every replication failed.
    ours, today = samples[0], samples[1] if len(samples) > 1 and not samples[1].is_empty else None
    left_out = len(ours.failures)
    if today:
        ours, today = ours.paired_with(today), today.paired_with(ours)
    measures_of([ours, *([today] if today else [])], labelled(measure))
    outputs, limits = {name: name for name in ours.names}, design.limits()
    rules = design.problem._constraints_on("variables") if design.problem else []
    kept = [ConstraintCheck(str(rule), None, 0.0, "met") for rule in rules]
    shown = [design.problem._advice(x) if design.problem else x for x in design.settings]
    fields = {
        "x": shown[0],
        "value": ours.estimate(measure),
        "feasible": ours.keeps(limits),
        "outputs": ours.estimates(outputs),
        "constraints": [*kept, *ours.checks(limits, design.cautions)],
        "start": shown[1] if len(shown) > 1 else None,
        "gain": None,
        "baseline": None,
        "left_out": left_out,
        "problem": design.name,
        "objective": label_of(measure),
        "definition": lambda_source(design.given.objective if design.cases and design.given else measure),
        "maximize": maximizing,
        "seed": design.seed,
        "engine": design.engine,
        "cases": _cases(design, ours, today),
    }
    if today:
        fields["gain"] = ours.difference(today, measure) if maximizing else today.difference(ours, measure)
        fields["baseline"] = Baseline(
            value=today.estimate(measure),
            change=ours.difference(today, measure),
            outputs=today.estimates(outputs),
            changes=ours.differences(today, outputs),
            constraints=[*kept, *today.checks(limits, design.cautions)],
        )
    return fields | design.assumptions()


def _cases(design: Design, ours: Sample, today: Sample | None) -> list[CaseOutcome]:
    if not (cases := design.cases):
        return []
    measures_of([ours, *([today] if today else [])], cases.objectives)
    return [
        CaseOutcome(
            name=case,
            values=assumptions(values, {}, ())["fixed"],
            weight=None if cases.is_worst else cases.weights[case],
            value=ours.estimate(cases.objectives[case]),
            today=today.estimate(cases.objectives[case]) if today else None,
            status=ours.status(cases.limits[case], design.cautions),
        )
        for case, values in cases.values.items()
    ]
