"""What each assumption does to the outputs of a setting, and to its lead over another."""

from collections.abc import Mapping
from typing import Any, Unpack

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._experiments.design import Design, Session, Setting, setting_of
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, first_failure, labelled, measures_of
from simopt_rs._problem import Constraint
from simopt_rs._problem.checks import listed
from simopt_rs._results.records import Status
from simopt_rs._results.sensitivity import Case, Rivalry, Sensitivity, Verdict
from simopt_rs._running import Progress
from simopt_rs._running.options import RunOptions, study
from simopt_rs._statistics.estimates import Estimate, Measure, check_confidence

MAX_VALUES = 1000


@study
def sensitivity(
    model: Any,
    x: Setting | None,
    ranges: Mapping[str, Any],
    replications: int = 100,
    *,
    against: Setting | None = None,
    minimize: Measure | None = None,
    maximize: Measure | None = None,
    fixed: Setting | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Sensitivity:
    """Move each assumption to the ends of its range, one at a time and on common random numbers.

    Args:
        model: A model or a `Problem`.
        x: The setting, completed as for `simulate`.
        ranges: For each assumption its low and high value, or any list of values to try.
        replications: For each case.
        against: A second setting, as its differences from `x`. The result says whether `x` stays the better one: in
            each case, and with every assumption at once at the value that is worst for `x`.
        minimize: An output's name or a function of the means. By default a problem's objective.
        maximize: The same, in the other direction.
        fixed: Other parameters, and the assumptions' usual values where the model has no defaults.
    """
    changes = _changes(ranges)
    sides = _sides(x, against, ranges)
    design = Design(model, [{**side, **case} for case in [{}, *changes] for side in sides], options["seed"], fixed)
    measure, maximizing = None, None
    if design.problem or against is not None or minimize is not None or maximize is not None:
        measure, maximizing = design.objective(minimize, maximize)
    runs = len(design.settings) + (len(sides) if against is not None and len(ranges) > 1 else 0)
    each, confidence = design.replications(replications, runs), check_confidence(confidence)
    for at, setting in enumerate(design.settings):
        if (rule := design.broken_rule(at)) is not None:
            raise InputError(f"The setting {setting} does not meet the constraint {rule}.")
    limits, samples = design.limits(), list[Sample]()

    def run(session: Session, settings: int) -> None:
        before = len(samples) * each
        for outputs in session.each(range(settings), each, lambda done: shown.update(before + done)):
            samples.append(Sample(outputs, confidence, design.is_exact))
            if measure is not None:  # A mistyped name shows now, and not after the last case.
                samples[-1].values(measure)

    usual = {name: design.settings[0][name] for name in ranges}
    tried = [usual, *changes]

    def finished_cases() -> list[Case]:
        measures = measures_of(samples, labelled(measure))

        def case(at: int, values: dict[str, Any]) -> Case:
            own, rivalry = samples[at * len(sides)], None
            if against is not None and measure is not None:
                rivalry = _rivalry(own, samples[2 * at + 1], measure, bool(maximizing), limits, design.cautions)
            outputs, differences = own.estimates(measures), own.differences(samples[0], measures)
            return Case(values, outputs, differences, own.keeps(limits), rivalry, own.status(limits, design.cautions))

        return [case(at, values) for at, values in enumerate(tried[: len(samples) // len(sides)])]

    def discomfort(cases: list[Case], at: int) -> float:
        """How near the first setting is to its limits, if it wins by keeping them. Otherwise how little it leads."""
        rivalry, usual_rivalry = cases[at].rivalry, cases[0].rivalry
        assert rivalry and usual_rivalry
        if usual_rivalry.feasible or not limits:
            return -rivalry.lead.mean
        excesses = [samples[2 * at].estimate(limit.subject).mean - limit.bound for limit in limits]
        return max(
            (by if limit.sense == "<=" else -by) / (abs(limit.bound) or 1)
            for limit, by in zip(limits, excesses, strict=True)
        )

    def result() -> Sensitivity:
        base, *cases = finished_cases()
        settings = [
            {
                name: value
                for name, value in each.items()
                if name not in ranges or name in sides[0] or name in design.variables
            }
            for each in design.settings[:2]
        ]
        return Sensitivity(
            model=design.name,
            x=settings[0],
            against=None if against is None else settings[1],
            objective=next(iter(base.outputs)),
            maximize=maximizing,
            limits=[str(limit) for limit in limits],
            base=base,
            cases=cases[: len(changes)],
            worst=cases[-1] if len(cases) > len(changes) else None,
            replications=each,
            failures=sum(len(sample.failures) for sample in samples),
            first_failure=first_failure(samples),
            seed=design.seed,
            engine=design.engine,
            **design.assumptions(),
        )

    def so_far() -> Sensitivity | None:
        return result() if len(samples) >= 2 * len(sides) and not samples[0].is_empty else None

    with (
        partial_on_interrupt(so_far),
        design.running(options) as session,
        Progress(each * runs, options["progress"], design.name) as shown,
    ):
        run(session, len(design.settings))
        if runs > len(design.settings):
            cases = finished_cases()
            values = _worst_values(changes, [discomfort(cases, at) for at in range(len(cases))], usual)
            corner = design.at([side | values for side in design.settings[:2]])
            if corner.broken_rule(0) is None and corner.broken_rule(1) is None:
                tried.append(values)
                run(session.of(corner), len(sides))
    return result()


def _changes(ranges: Any) -> list[dict[str, Any]]:
    if not isinstance(ranges, Mapping):
        raise InputTypeError(f'ranges must be a dict such as {{"gap": (3.0, 5.0)}}, not {ranges!r}.')
    if not ranges:
        raise InputError('Give the range of at least one assumption, as in {"gap": (3.0, 5.0)}.')
    return [
        {name: value} for name, each in ranges.items() for value in listed(f"The values of {name}", each, MAX_VALUES)
    ]


def _sides(x: Setting | None, against: Setting | None, ranges: Mapping[str, Any]) -> list[Setting]:
    x = setting_of(x)
    if against is None:
        return [x]
    against = setting_of(against)
    for name in against:
        if name in ranges and against[name] != x.get(name):
            raise InputError(f"{name} cannot be an assumption and also what the two settings differ in.")
    return [x, {**x, **against}]


def _rivalry(
    own: Sample, other: Sample, measure: Measure, maximize: bool, limits: list[Constraint], cautions: tuple[str, ...]
) -> Rivalry:
    lead = own.difference(other, measure) if maximize else other.difference(own, measure)
    verdict = _verdict(lead, own.status(limits, cautions), other.status(limits, cautions))
    return Rivalry(
        other.estimate(measure),
        other.keeps(limits),
        lead,
        verdict if lead.replications and not cautions else "undecided",
    )


def _verdict(lead: Estimate, own: Status, other: Status) -> Verdict:
    """A setting that keeps the limits beats one that does not. If both do, the objective decides."""
    if own == "met" and (other == "missed" or lead.low > 0):
        return "better"
    if other == "met" and (own == "missed" or lead.high < 0):
        return "worse"
    return "undecided"


def _worst_values(changes: list[dict[str, Any]], discomforts: list[float], usual: dict[str, Any]) -> dict[str, Any]:
    """Each assumption's value that is worst for the first setting. The first discomfort is the usual case's."""
    worst = {name: (discomforts[0], value) for name, value in usual.items()}
    for change, discomfort in zip(changes, discomforts[1:], strict=True):
        worst |= {name: (discomfort, value) for name, value in change.items() if discomfort > worst[name][0]}
    return {name: value for name, (_, value) in worst.items()}
