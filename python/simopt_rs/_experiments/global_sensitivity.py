"""Which of many uncertain inputs matter, when all move over their ranges at once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from simopt_rs._batch import Batch, Outputs
from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._experiments.design import Design, Setting, setting_of
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import Sample, first_failure, labelled, measures_of
from simopt_rs._problem import Choice, Integer, Real
from simopt_rs._problem.checks import listed, number, one_of, whole_number
from simopt_rs._results.influence import Effect, GlobalSensitivity
from simopt_rs._results.layout import show_value
from simopt_rs._running import Progress
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.outputs import joined, rows_between
from simopt_rs._running.points import rows_of
from simopt_rs._statistics import indices
from simopt_rs._statistics.estimates import Means, Measure, check_confidence

MAX_INPUTS, MAX_BUDGET = 1000, 2_000_000
_FEWEST_GROUPS = {"sobol": 32, "morris": 4}
_USUAL_GROUPS = {"sobol": 512, "morris": 20}


@study
def global_sensitivity(
    model: Any,
    ranges: Mapping[str, Any],
    x: Setting | None = None,
    *,
    method: str = "sobol",
    budget: int | None = None,
    output: Measure | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> GlobalSensitivity:
    """Move all the inputs over their ranges at once, and find how much of each output's variation each one causes.

    Args:
        model: A model or a `Problem`.
        ranges: For each input its `(low, high)`, a `so.Real`, `so.Integer` or `so.Choice`, a list of three or more
            values, or a frozen SciPy distribution. Whole ends give whole numbers where the model's own value is one.
        x: The setting, completed as for `simulate`.
        method: "sobol" gives shares of the variance. "morris" only ranks the inputs, on far fewer replications.
        budget: The most replications to spend. By default about 1,000 for each input, and for Morris 40.
        output: What comes first: a name or a function of the outputs. By default a problem's objective.
    """
    method, confidence = one_of("method", method, tuple(_USUAL_GROUPS)), check_confidence(confidence)
    if not isinstance(ranges, Mapping):
        raise InputTypeError(f'ranges must be a dict such as {{"gap": (3.0, 5.0)}}, not {ranges!r}.')
    names, x = listed("The ranges", list(ranges), MAX_INPUTS), setting_of(x)
    usual = Design(model, [x | {name: _input(name, ranges[name], None).at(0.5) for name in names}], 0).own_values(names)
    inputs = {name: _input(name, ranges[name], usual.get(name)) for name in names}
    middle = x | {name: each.at(0.5) for name, each in inputs.items()}
    ends = [middle | {name: each.level(at)} for name, each in inputs.items() for at in (0, indices.MORRIS_LEVELS - 1)]
    design = Design(model, [middle, *ends], options["seed"])
    size = len(names) + (2 if method == "sobol" else 1)
    groups = _groups(method, 2 * size, budget)
    if method == "sobol":
        points: Any = indices.sobol_points(len(names), groups, design.seed)
    else:
        points = indices.morris_points(len(names), groups, design.seed)
    readers = [each.at if method == "sobol" else each.level for each in inputs.values()]
    settings = [
        design.settings[0] | {name: read(place) for name, read, place in zip(names, readers, row, strict=True)}
        for row in points.reshape(-1, len(names)).tolist()
    ]
    sampled = design.at(settings)
    for at in range(len(settings)):
        if (rule := sampled.broken_rule(at)) is not None:
            raise InputError(f"Within these ranges a setting breaks the constraint {rule}. Narrow them.")
    numbers = 4 * np.arange(groups)[:, None, None] + np.zeros((size, 1), int) + np.arange(2)
    numbers[:, -1] += 2 * (method == "sobol")
    batch = Batch(sampled.points, np.repeat(np.arange(len(settings)), 2), numbers.ravel().astype(np.uint64))
    measure = design.problem.objective if design.problem and output is None else output
    pieces: list[Outputs] = []

    def result() -> GlobalSensitivity:
        outputs = joined(pieces)
        done = len(outputs.values) // (2 * size)
        outputs = rows_between(outputs, 0, done * 2 * size)
        effects, noise = {}, {}
        for label, each in (measures := measures_of([Sample(outputs, confidence)], labelled(measure))).items():
            values = _values(each, outputs).reshape(done, size, 2)
            if (is_whole := np.isfinite(values).all(axis=(1, 2))).sum() >= _FEWEST_GROUPS[method] // 2:
                found, noise[label] = _effects(method, names, points[:done][is_whole], values[is_whole], confidence)
                effects[label] = sorted(found, key=lambda effect: -effect.size.mean)
        if (objective := next(iter(measures))) not in effects:
            raise InputError(f"{objective} is too seldom a finite number within these ranges. Narrow them.")
        return GlobalSensitivity(
            model=design.name,
            x={name: value for name, value in design.settings[0].items() if name not in inputs},
            method=method,
            objective=objective,
            ranges={name: each.text for name, each in inputs.items()},
            effects=effects,
            noise=noise,
            replications=len(outputs.values),
            failures=len(outputs.failures),
            first_failure=first_failure([outputs]),
            seed=design.seed,
            engine=design.engine,
            **design.assumptions(),
        )

    done = 0
    with (
        partial_on_interrupt(lambda: result() if done >= 2 * size * _FEWEST_GROUPS[method] else None),
        design.running(options) as session,
        Progress(len(batch), options["progress"], design.name) as shown,
    ):
        for piece in session.slicer.pieces(lambda start, stop: rows_of(batch, start, stop), len(batch)):
            if not pieces and measure is not None:  # A mistyped name shows now, and not at the end.
                Sample(piece, confidence).values(measure)
            pieces.append(piece)
            shown.update(done := done + len(piece.values))
    return result()


def _groups(method: str, cost: int, budget: int | None) -> int:
    if budget is None:
        budget = min(_USUAL_GROUPS[method] * cost, MAX_BUDGET)
    groups = whole_number("budget", budget, 1, MAX_BUDGET) // cost
    if groups < _FEWEST_GROUPS[method]:
        advice = ', or screen the inputs with method="morris"' * (method == "sobol")
        raise InputError(f"So many inputs need a budget of {_FEWEST_GROUPS[method] * cost:,} or more{advice}.")
    return groups


def _values(measure: Measure, outputs: Outputs) -> indices.Values:
    """A function is worked out for each replication, since the means over wide ranges say little of it."""
    if isinstance(measure, str):
        return outputs.values[:, outputs.names.index(measure)]

    def value(row: list[float]) -> float:
        try:
            return float(measure(Means(zip(outputs.names, row, strict=True))))
        except (ArithmeticError, ValueError):
            return math.nan

    return np.array([value(row) for row in outputs.values.tolist()])


def _effects(
    method: str, names: list[str], points: Any, values: indices.Values, confidence: float
) -> tuple[list[Effect], Any]:
    if method == "sobol":
        firsts, totals, noise = indices.sobol_indices(values, confidence)
        return [Effect(*each) for each in zip(names, firsts, totals, strict=True)], noise
    found = zip(names, indices.morris_effects(points, values, confidence), strict=True)
    return [Effect(name, None, None, *each) for name, each in found], indices.noise_share(values, confidence)


@dataclass(frozen=True)
class _Input:
    """`at` gives the value below which a share of the others lie."""

    text: str
    at: Callable[[float], Any]
    has_ends: bool = True

    def level(self, level: int) -> Any:
        count = indices.MORRIS_LEVELS
        return self.at(level / (count - 1) if self.has_ends else (level + 0.5) / count)


def _input(name: str, given: Any, usual: Any) -> _Input:
    if hasattr(given, "ppf"):
        return _distribution(name, given)
    if not isinstance(given, Real | Integer | Choice):
        values = listed(f"The range of {name}", given)
        if len(values) == 2 and not any(isinstance(each, str | bool) for each in values):
            low, high = (number(f"An end of the range of {name}", each) for each in values)
            if low >= high:
                raise InputError(f"The range of {name} is empty: {low:g} is not below {high:g}.")
            # Until the model's own value is known, whole ends are taken for whole numbers, which any model accepts.
            is_whole = all(type(each) is int for each in values) and not isinstance(usual, float)
            given = Integer(*values) if is_whole else Real(low, high)
        else:
            given = Choice(values)
    if given.size is not None or getattr(given, "open_ended", False):
        raise InputError(f"The range of {name} must be that of one value, with two finite ends.")
    low, high = (0, len(given.options) - 1) if isinstance(given, Choice) else given.extents()[0]
    if low == high:
        raise InputError(f"The range of {name} is empty: it has only one value.")
    if isinstance(given, Choice):
        text = show_value(list(given.options))[1:-1]
    else:
        text = f"{show_value(given.low)} to {show_value(given.high)}"
    if given.block()["kind"] == "Real":
        return _Input(text, lambda share: given.decode([low + share * (high - low)]))
    return _Input(text, lambda share: given.decode([min(low + math.floor(share * (high - low + 1)), high)]))


def _distribution(name: str, given: Any) -> _Input:
    low, high = given.ppf([0.05, 0.95])
    if not low < high:
        raise InputError(f"The range of {name} is empty: its distribution has no spread.")
    kind = int if hasattr(given, "pmf") else float
    text = f"{getattr(getattr(given, 'dist', None), 'name', 'distribution')}, mostly {low:.4g} to {high:.4g}"
    return _Input(text, lambda share: kind(given.ppf(min(max(share, 1e-12), 1 - 1e-12))), has_ends=False)
