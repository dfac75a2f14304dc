"""The parameters with which a model reproduces what was observed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from simopt_rs._batch import elements
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._experiments.design import Design, Session, Setting, setting_of
from simopt_rs._experiments.interrupts import partial_on_interrupt
from simopt_rs._experiments.samples import first_failure
from simopt_rs._problem import Integer, Problem, Real, Variable
from simopt_rs._problem.checks import listed, number, whole_number
from simopt_rs._results.calibration import Calibration, Match
from simopt_rs._results.export import setting_columns
from simopt_rs._running import Progress
from simopt_rs._running.options import RunOptions, study
from simopt_rs._running.warning import warn
from simopt_rs._statistics import moments
from simopt_rs._statistics.estimates import check_confidence, estimate_mean
from simopt_rs._statistics.moments import Observations, Values

MAX_PARAMETERS, MAX_TARGETS, MAX_BUDGET = 50, 500, 10_000_000
_USUAL_BUDGET, _LEAST_BUDGET = 2000, 300
"""For each parameter, and one more."""
_SHARES = {"scan": 0.1, "descents": 0.25, "polish": 0.25, "centre": 0.15, "ends": 0.15}
"""Of the budget. The rest measures the answer on fresh replications."""
_STARTS, _DESCENT_STEPS, _POLISH_STEPS, _END_STEPS = 2, 5, 2, 2
_LENGTHS = (1.0, 0.3)
"""Shares of a Gauss-Newton step that are tried."""
_LONGEST_STEP, _WIDEST_SPAN, _NARROWEST_SPAN = 0.4, 0.1, 0.005
"""As shares of a range. Slopes are taken over a span like the estimate's error: a narrower one sees only the roughness
of a simulation, and a wider one the curvature."""
_SLOPE_PRECISION = 0.1
"""A span is widened until the noise in its slopes is about this share of them."""
_FRESH_NUMBERS = 2**30


@study
def calibrate(
    model: Any,
    variables: Mapping[str, Variable],
    observed: Mapping[str, float | Sequence[float]],
    *,
    periods: float = 1,
    errors: Mapping[str, float | Sequence[float]] | None = None,
    fixed: Setting | None = None,
    budget: int | None = None,
    confidence: float = 0.95,
    **options: Unpack[RunOptions],
) -> Calibration:
    """Find the parameters whose mean outputs match the observed values, each weighed by how much it varies by chance.

    It warns if the observations cannot tell parameters apart, or if the model cannot reproduce them.

    Args:
        model: A model, or a `Problem`, which is then run at its `start` and without its cases.
        variables: The unknown parameters, each a `so.Real` or a `so.Integer` with finite ends.
        observed: Values by output name. A vector output takes a list.
        periods: How many replications the observations are worth: 12 if they are means over twelve weeks, and a
            replication is one week.
        errors: The standard errors of observations that do not vary as the model's replications do.
        fixed: Other parameters.
        budget: The most replications to spend. By default 2,000 for each parameter, and 2,000 more.
    """
    problem = _problem(model, variables, setting_of(fixed))
    targets = _flat("observed", observed)
    given = _flat("errors", errors) if errors else {}
    for name, error in given.items():
        if name not in targets:
            raise unknown_name("observation in errors:", name, targets)
        number(f"The error of {name}", error, 1e-150)
    known = np.array([given.get(name, math.nan) for name in targets])
    observations = Observations(np.array(list(targets.values())), known, number("periods", periods, 1e-6))
    size, confidence = problem._layout.width + 1, check_confidence(confidence)
    total = whole_number("budget", _USUAL_BUDGET * size if budget is None else budget, _LEAST_BUDGET * size, MAX_BUDGET)
    design = Design(problem, [], options["seed"])
    fit = _Fit(design, list(targets), observations, total, confidence)
    with (
        partial_on_interrupt(lambda: fit.result() if fit.has_estimate else None),
        design.running(options) as session,
        Progress(total, options["progress"], design.name) as shown,
    ):
        fit.run(session, shown)
    result = fit.result()
    for doubt in result._doubts():
        warn(doubt)
    return result


def _problem(model: Any, variables: Any, fixed: dict[str, Any]) -> Problem:
    """A problem whose variables are the unknown parameters. Its objective is ignored."""
    variables = Problem(None, variables, minimize="value").variables
    for name, variable in variables.items():
        if not isinstance(variable, Real | Integer) or variable.open_ended or variable.when:
            raise InputError(f"To be calibrated, {name} must be a so.Real or a so.Integer with two finite ends.")
        if any(low == high for low, high in variable.extents()):
            raise InputError(f"The range of {name} is empty: it has only one value. Give it in fixed=.")
    if (width := sum(each.width for each in variables.values())) > MAX_PARAMETERS:
        raise InputError(f"There are {width:,} parameters to calibrate; the limit is {MAX_PARAMETERS}.")
    if not isinstance(model, Problem):
        return Problem(model, variables, minimize="value", fixed=fixed)
    kept = {name: value for name, value in {**model.fixed, **(model.start or {})}.items() if name not in variables}
    return model.replace(
        variables=variables, fixed=kept | fixed, start=None, constraints=(), cases=None, combine="mean"
    )


def _flat(role: str, values: Any) -> dict[str, float]:
    """With an entry for each element of a vector."""
    values = values.to_dict() if hasattr(values, "iloc") and values.ndim == 1 else values
    if not isinstance(values, Mapping) or not values or not all(isinstance(name, str) for name in values):
        raise InputTypeError(f'{role} must be a dict of numbers by output, such as {{"served": 210}}, not {values!r}.')
    flat: dict[str, Any] = {}
    for name, value in values.items():
        parts = listed(f"The values of {name}", value) if np.ndim(value) else None
        flat |= {name: value} if parts is None else dict(zip(map(str, elements(name, len(parts))), parts, strict=True))
    if len(flat) > MAX_TARGETS:
        raise InputError(f"There are {len(flat):,} observations; the limit is {MAX_TARGETS}.")
    return {name: number(f"In {role}, {name}", value) for name, value in flat.items()}


class _Fit:
    """Scans the ranges, descends from the best places, and polishes the best on more replications.

    Points are on the unit cube. The points of a stage share their replication numbers.
    """

    def __init__(
        self, design: Design, targets: list[str], observations: Observations, budget: int, confidence: float
    ) -> None:
        assert design.problem
        self._design, self._layout = design, design.problem._layout
        self._targets, self._observations, self._budget, self._confidence = targets, observations, budget, confidence
        variables = design.variables.values()
        self._low, high = np.transpose([extent for each in variables for extent in each.extents()])
        self._widths = high - self._low
        self._is_whole = np.array([each.block()["kind"] != "Real" for each in variables for _ in range(each.width)])
        self._spent, self._failures, self._first_failure = 0, 0, ""
        self.has_estimate = False

    def run(self, session: Session, shown: Progress) -> None:
        self._session, self._shown = session, shown
        width = len(self._low)
        self._simulate([np.full(width, 0.5)], 1)  # A name that is no output shows at once.
        each = self._count("descents", _STARTS * (1 + _DESCENT_STEPS * (2 * width + len(_LENGTHS))))
        ends = [self._descend(start, each, _DESCENT_STEPS, _WIDEST_SPAN) for start in self._scan()]
        self._rivals = sorted(ends, key=lambda end: self._distance(end[1], self._weights(end[1])))
        each = self._count("polish", 1 + _POLISH_STEPS * (2 * width + len(_LENGTHS)))
        best, _, spans = self._rivals[0]
        self._point, self._rows, _ = self._descend(best, each, _POLISH_STEPS, spans, is_last=True)
        self._centre(each)
        self._count_of_fit = len(self._rows)
        weights = self._weights(self._rows)
        self._gains = moments.gains(self._slopes, weights)
        self._is_unknown = moments.undetermined(self._slopes, self._slope_errors, weights)
        self._reaches = np.tile(self._quantile() * self._deviations(self._rows), (2, 1))
        self.has_estimate = True
        self._correct_ends()
        self._rows = self._sound(self._simulate([self._point], self._budget - self._spent, _FRESH_NUMBERS)[0])

    def _count(self, stage: str, points: int) -> int:
        return 1 if self._design.is_exact else max(int(_SHARES[stage] * self._budget) // points, 2)

    def _snapped(self, point: Values) -> Values:
        point = np.clip(point, 0, 1)
        return np.where(self._is_whole, np.rint(point * self._widths) / self._widths, point)

    def _setting(self, point: Values) -> dict[str, Any]:
        codes = self._low + self._snapped(point) * self._widths
        codes = np.where(self._is_whole, np.rint(codes), np.minimum(codes, self._low + self._widths))
        return self._layout.decode(codes.tolist())

    def _simulate(self, points: Sequence[Values], count: int, first: int = 0) -> list[Values]:
        """For each point the targets, with a row for each replication. One that failed holds NaN."""
        count, before, found = 1 if self._design.is_exact else count, self._spent, []
        session = self._session.of(self._design.at([self._setting(point) for point in points]))
        for outputs in session.each(range(len(points)), count, lambda done: self._shown.update(before + done), first):
            for name in self._targets if outputs.names else ():
                if name not in outputs.names:
                    raise unknown_name("output", name, outputs.names)
            columns = [outputs.names.index(name) for name in self._targets] if outputs.names else None
            found.append(outputs.values[:, columns] if columns else np.full((count, len(self._targets)), np.nan))
            self._spent += count
            self._failures += len(outputs.failures)
            self._first_failure = self._first_failure or first_failure([outputs])
        return found

    @staticmethod
    def _sound(rows: Values) -> Values:
        sound: Values = rows[np.isfinite(rows).all(axis=1)]
        return sound

    def _weights(self, rows: Values) -> Values:
        return moments.whitening(self._observations.covariance(rows), len(rows))

    def _distance(self, rows: Values, weights: Values) -> float:
        if 2 * len(sound := self._sound(rows)) < len(rows) or not len(sound):
            return math.inf
        return float(np.sum((weights @ (self._observations.values - sound.mean(axis=0))) ** 2))

    def _scan(self) -> list[Values]:
        """The closest of many points, and the closest that is far from it. No noise is known yet, so a target's scale
        is how far the points typically miss it."""
        from scipy.stats import qmc

        count = 2 ** int(math.log2(min(_SHARES["scan"] * self._budget / 2, 64 * len(self._low))))
        points = qmc.Sobol(len(self._low), seed=np.random.default_rng(self._design.seed)).random(count)
        found = [self._sound(rows) for rows in self._simulate(points, self._count("scan", count))]
        if not (valid := [at for at, rows in enumerate(found) if len(rows)]):
            cause = f" The first failure: {self._first_failure}" if self._first_failure else ""
            raise InputError(f"Nowhere in the ranges were all the observed outputs finite numbers.{cause}")
        misses = np.abs([found[at].mean(axis=0) - self._observations.values for at in valid])
        distances = np.log1p(misses / np.maximum(np.median(misses, axis=0), 1e-300)).sum(axis=1)
        ranked = [self._snapped(points[valid[at]]) for at in np.argsort(distances, kind="stable")]
        far = [point for point in ranked if np.abs(point - ranked[0]).max() > 0.25]
        return [ranked[0], *far[: _STARTS - 1]]

    def _descend(
        self, point: Values, count: int, steps: int, spans: Any, is_last: bool = False
    ) -> tuple[Values, Values, Any]:
        """Gauss-Newton steps. It gives the end, its replications, and the spans that suit its slopes."""
        rows, longest = self._simulate([point], count)[0], _LONGEST_STEP
        if not len(self._sound(rows)):
            raise InputError(f"The observed outputs are not finite numbers at {self._setting(point)}.")
        for _ in range(steps):
            weights, means = self._weights(self._sound(rows)), self._sound(rows).mean(axis=0)
            self._measure_slopes(point, rows, spans)
            move = self._move(point, weights @ self._slopes, weights @ (self._observations.values - means), longest)
            tried = [self._snapped(point + length * move) for length in _LENGTHS]
            found = [rows, *self._simulate(tried, count)]
            best = int(np.argmin([self._distance(each, weights) for each in found]))
            point, rows, longest = [point, *tried][best], found[best], longest if best else np.abs(move).max() / 5
            sizes = np.maximum(np.linalg.norm(weights @ self._slopes, axis=0), 1e-100)
            noises = np.linalg.norm(np.linalg.norm(weights, axis=0)[:, None] * self._slope_errors, axis=0) / sizes
            wanted = [1 / sizes, spans * noises / _SLOPE_PRECISION, np.abs(move) / 2 * (not is_last)]
            spans = np.clip(np.max(wanted, axis=0), _NARROWEST_SPAN, _WIDEST_SPAN)
        return point, self._sound(rows), spans

    def _centre(self, done: int) -> None:
        """Take out the luck of the few replications that every point of the polish shared, by many more at its end."""
        few = self._rows
        added = self._simulate([self._point], self._count("centre", 1), done)[0]
        self._rows = np.vstack([few, self._sound(added)])
        weights = self._weights(self._rows)
        misses = [weights @ (self._observations.values - rows.mean(axis=0)) for rows in (self._rows, few)]
        after, before = (self._move(self._point, weights @ self._slopes, miss, _WIDEST_SPAN) for miss in misses)
        self._point = self._snapped(self._point + after - before)

    def _measure_slopes(self, point: Values, rows: Values, spans: Any) -> None:
        """Measure the targets' slopes by central differences, or by one-sided ones where a side fails."""
        moves = np.diag(np.maximum(spans, self._is_whole / self._widths))
        sides = [self._snapped(point + sign * move) for move in moves for sign in (1, -1)]
        found = self._simulate(sides, len(rows))
        ends = [(side, own) if len(self._sound(own)) else (point, rows) for side, own in zip(sides, found, strict=True)]
        slopes, errors = np.zeros((2, len(self._targets), len(point)))
        for at, ((above, upper), (below, lower)) in enumerate(zip(ends[::2], ends[1::2], strict=True)):
            if (span := above[at] - below[at]) and len(changes := self._sound(upper - lower)):
                slopes[:, at] = changes.mean(axis=0) / span
                errors[:, at] = np.sqrt(np.diag(moments.covariance_of(changes)) / len(changes)) / span
        self._slopes, self._slope_errors = slopes, errors

    def _move(self, point: Values, slopes: Values, residuals: Values, longest: float) -> Values:
        """A Gauss-Newton step. Whole numbers are rounded, and the other parameters then make up for that."""
        reach = np.maximum(longest, self._is_whole / self._widths)
        low, high = np.maximum(-point, -reach), np.minimum(1 - point, reach)
        rounded = self._snapped(point + moments.step(slopes, residuals, low, high)) - point
        bounds = (np.where(self._is_whole, rounded, each) for each in (low, high))
        return moments.step(slopes, residuals, *bounds)

    def _quantile(self) -> float:
        from scipy.special import ndtri

        return float(ndtri((1 + self._confidence) / 2))

    def _covariance(self, rows: Values, replications: int) -> Values:
        """The covariance of the observations minus a mean of so many replications."""
        return self._observations.covariance(rows) + moments.covariance_of(rows) / replications

    def _deviations(self, rows: Values) -> Values:
        return np.sqrt(np.diag(self._gains @ self._covariance(rows, self._count_of_fit) @ self._gains.T))

    def _correct_ends(self) -> None:
        """Slopes and noise differ at the ends of an interval, as they do for a queue near its capacity. So each end is
        simulated, and moved to where the observations are just as far off as the confidence allows."""
        places = [(side, at) for side in (0, 1) for at in np.flatnonzero(~self._is_unknown & ~self._is_whole)]
        spread = self._gains @ self._covariance(self._rows, self._count_of_fit) @ self._gains.T
        count, centre = self._count("ends", _END_STEPS * max(len(places), 1) + 1), self._point
        if not places or not len(own := self._sound(self._simulate([centre], count)[0])):
            return
        for _ in range(_END_STEPS):
            # The other parameters follow, as they would if this one were held there.
            ends = [
                centre + (2 * side - 1) * self._reaches[side, at] * spread[at] / spread[at, at] for side, at in places
            ]
            for (side, at), end, rows in zip(places, ends, self._simulate(ends, count), strict=True):
                if not len(rows := self._sound(rows)) or not (reach := abs(self._snapped(end)[at] - centre[at])):
                    continue
                shift = abs(self._gains[at] @ (rows.mean(axis=0) - own.mean(axis=0)))
                # The noise is known best at the centre, and only its change is taken from these few replications.
                deviation = math.sqrt(spread[at, at]) * self._deviations(rows)[at] / self._deviations(own)[at]
                self._reaches[side, at] = reach * min(max(self._quantile() * deviation / max(shift, 1e-300), 0.5), 2.5)

    def _has_rival(self) -> moments.Flags:
        """The parameters in which another descent ended far outside the interval, and fitted as well."""
        distances = [self._distance(rows, self._weights(rows)) for _, rows, _ in self._rivals]
        found = np.zeros(len(self._low), dtype=bool)
        for (point, _, _), distance in zip(self._rivals[1:], distances[1:], strict=True):
            if distance < distances[0] + self._quantile() ** 2:
                found |= np.abs(point - self._point) > 3 * self._reaches.max(axis=0) + self._is_whole / self._widths
        return found

    def _p_value(self, covariance: Values) -> float:
        """The p-value of the misses that no change of the parameters within their ranges could remove."""
        from scipy.special import chdtrc

        weights = moments.whitening(covariance, len(self._rows))
        residuals = weights @ (self._observations.values - self._rows.mean(axis=0))
        slopes, reaches = weights @ self._slopes, self._reaches * ~self._is_whole
        low, high = np.maximum(-self._point, -reaches[0]), np.minimum(1 - self._point, reaches[1])
        left = residuals - slopes @ moments.step(slopes, residuals, low, high)
        is_fitted = ~self._is_unknown & ~self._is_whole & (self._point > 0) & (self._point < 1)
        return float(chdtrc(max(len(self._targets) - is_fitted.sum(), 1), left @ left))

    def result(self) -> Calibration:
        def values(point: Values) -> dict[str, Any]:
            return {name: cells[0] for name, cells in setting_columns([self._setting(point)], ()).items()}

        is_unknown = self._is_unknown | self._has_rival()
        reaches = np.where(is_unknown, 1.0, self._reaches)
        lows, highs = values(self._point - reaches[0]), values(self._point + reaches[1])
        covariance = self._covariance(self._rows, len(self._rows))
        simulated = [estimate_mean(column, self._confidence) for column in self._rows.T]
        matches = map(Match, self._observations.values.tolist(), simulated, np.sqrt(np.diag(covariance)).tolist())
        return Calibration(
            model=self._design.name,
            x=self._setting(self._point),
            intervals={name: (lows[name], highs[name]) for name in lows},
            targets=dict(zip(self._targets, matches, strict=True)),
            undetermined=[name for name, flag in zip(lows, is_unknown, strict=True) if flag],
            at_bounds=[name for name, place in zip(lows, self._point, strict=True) if not 1e-9 < place < 1 - 1e-9],
            p_value=self._p_value(covariance),
            confidence=self._confidence,
            periods=self._observations.periods,
            replications=self._spent,
            failures=self._failures,
            first_failure=self._first_failure,
            seed=self._design.seed,
            engine=self._design.engine,
            **self._design.assumptions(),
        )
