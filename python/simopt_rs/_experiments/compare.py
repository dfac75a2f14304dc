"""Two settings, side by side on the same random numbers."""

from typing import Any, Unpack

from simopt_rs._batch import Outputs
from simopt_rs._experiments.design import Design, Setting
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, first_failure, mark_constants, measures_of
from simopt_rs._problem.checks import whole_number
from simopt_rs._problem.labels import label_of
from simopt_rs._results.comparison import Comparison, Pair
from simopt_rs._running import Progress
from simopt_rs._running.arguments import MAX_REPLICATIONS
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined, rows_between
from simopt_rs._statistics.estimates import Measure, check_confidence


@study
def compare(
    model: Any,
    a: Setting | None,
    b: Setting | None,
    replications: int = 100,
    *,
    output: Measure | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Comparison:
    """The paired test of `a` minus `b`, for every output, on common random numbers.

    Each setting gets `replications`. `output`, a name or a function of the means, is what the verdict is about:
    by default a problem's objective, or else the first output.
    """
    design = Design(model, [a, b], options["seed"])
    count = whole_number("replications", replications, 2, MAX_REPLICATIONS // 2)
    confidence = check_confidence(confidence)
    maximize = None
    if design.problem and output in (None, design.problem.objective):
        output, maximize = design.problem.objective, design.problem.maximizing
    pieces: tuple[list[Outputs], list[Outputs]] = ([], [])
    done = [0, 0]

    def result() -> Comparison:
        first, second = (Sample(rows_between(joined(each), 0, min(done)), confidence) for each in pieces)
        names = list(measures_of([first, second], {}))
        measure = names[0] if output is None else output
        mark_constants([first, second], [measure])

        def pair(measure: Measure) -> Pair:
            return Pair(first.estimate(measure), second.estimate(measure), first.difference(second, measure))

        return Comparison(
            model=design.name,
            a=design.settings[0],
            b=design.settings[1],
            objective=label_of(measure),
            maximize=maximize,
            value=pair(measure),
            outputs={name: pair(name) for name in names},
            failures=len(first.failures) + len(second.failures),
            first_failure=first_failure([first, second]),
            seed=design.seed,
            engine=design.engine,
            **design.assumptions(),
        )

    with (
        partial_on_interrupt(lambda: result() if min(done) > 1 else None),
        design.running(options) as session,
        Progress(2 * count, options["progress"], design.name) as shown,
    ):
        for setting, outputs in session.abreast(count):
            pieces[setting].append(outputs)
            done[setting] += len(outputs.values)
            shown.update(sum(done))
    return result()
