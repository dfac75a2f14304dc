"""A model and the settings to run it at, from either a model or a problem."""

import contextlib
import copy
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simopt_rs._batch import Batch, Outputs, Points
from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._experiments.cases import Cases, CaseSlicer, measure_in
from simopt_rs._problem import Constraint, Problem
from simopt_rs._problem.checks import whole_number
from simopt_rs._problem.scope import Scope
from simopt_rs._results.assumptions import assumptions
from simopt_rs._running import ModelRunner, open_runner, resolve_seed
from simopt_rs._running.arguments import MAX_REPLICATIONS, resolve_workers
from simopt_rs._running.kinds import kind_of
from simopt_rs._running.options import DEFAULTS, RunOptions, for_runner
from simopt_rs._running.outputs import joined, rows_between
from simopt_rs._running.points import PointList, replicate, rows_of
from simopt_rs._running.slicing import Slicer
from simopt_rs._running.vectorized import CALL_ROWS
from simopt_rs._statistics.estimates import Measure

Setting = Mapping[str, Any]
Report = Callable[[int], None]
"""Is told how many replications are done."""

_OWN_NUMBERS = 2**40
"""Without common random numbers, each setting has a range of replication numbers this long."""
_CALLS_ABREAST = 16
"""A vectorized model makes so many calls for one setting before the other has its turn: enough to share out."""


def setting_of(given: Any) -> dict[str, Any]:
    """A setting, which may be given as None, or as a result or a point that has one."""
    x = {} if given is None else getattr(given, "x", given)
    if not (isinstance(x, Mapping) and all(isinstance(name, str) for name in x)):
        raise InputTypeError(f"A setting must be a dict of values by parameter name, not {given!r}.")
    return dict(x)


def without_cases(subject: Any) -> Any:
    """For a study that looks into single replications of a model or a problem."""
    return subject.replace(cases=None, combine="mean") if isinstance(subject, Problem) else subject


def listed_alternatives(alternatives: Any, most: int) -> tuple[list[str], list[Setting]]:
    """The labels and the settings of some alternatives. A list's labels are its places."""
    if not isinstance(alternatives, Iterable) or isinstance(alternatives, str):
        raise InputTypeError(f"alternatives must be a list of settings, not {alternatives!r}.")
    labelled = alternatives.items() if isinstance(alternatives, Mapping) else enumerate(alternatives)
    pairs = list(itertools.islice(labelled, most + 1))
    if not 1 <= len(pairs) <= most:
        raise InputError(f"Give from 1 to {most:,} alternatives. For more, use so.optimize.")
    return [str(label) for label, _ in pairs], [x for _, x in pairs]


class Design:
    """`settings` are the given ones, completed from a problem's start and from the parameters' defaults.

    `problem` is the `given` one, or if that has `cases`, the ordinary problem that stands for it.
    """

    def __init__(
        self, subject: Any, settings: Sequence[Setting | None], seed: int | None, fixed: Setting | None = None
    ) -> None:
        fixed = setting_of(fixed)
        self.given = subject if isinstance(subject, Problem) else None
        self.cases = Cases(self.given) if self.given and self.given.cases else None
        self.problem = self.cases.problem() if self.cases else self.given
        self.model = self.given.model if self.given else subject
        self._in_cases = self.cases.parameters if self.cases else []
        self._added_limits: list[Constraint] = []
        self.kind = kind_of(self.model)
        self.name = self.problem.name if self.problem else self.kind.name
        self.seed = resolve_seed(seed)
        self.fixed = dict(self.problem.fixed) if self.problem else {}
        self.variables = self.problem.variables if self.problem else {}
        self.fixed |= {name: value for name, value in fixed.items() if name not in self.variables}
        held = {name: value for name, value in fixed.items() if name in self.variables}
        self.settings = self._completed([{**held, **setting_of(x)} for x in settings])
        self._names = list(self.settings[0] if self.settings else self.variables)
        usual = self.kind.defaults([*self.fixed, *self._names, *self._in_cases])
        self._assumptions = assumptions(self.fixed, usual, self._names) | (self.given._wording() if self.given else {})
        self.points = self._points()
        self.shares_numbers = self.problem is None or self.problem.common_random_numbers
        self.is_exact = self.problem is not None and self.problem.deterministic
        self._session: Session | None = None

    def _completed(self, given: list[dict[str, Any]]) -> list[dict[str, Any]]:
        variables = self.variables
        others = list(dict.fromkeys(name for x in given for name in x if name not in variables))
        if self.kind.is_closed_form:
            for name in set(others) - self.fixed.keys():
                raise unknown_name("variable", name, [*variables, *self.fixed])
        self.kind.check_parameters(list({**variables, **self.fixed, **dict.fromkeys([*others, *self._in_cases])}))
        for name in others if self.cases else ():
            if self.cases and all(name in values for values in self.cases.values.values()):
                raise InputError(f"Every case sets {name}, so a value for it would change nothing.")
        usual = self.kind.defaults(others) | self.fixed
        settings = []
        for x in given:
            if missing := [name for name in others if name not in x and name not in usual]:
                raise InputError(f"The setting {x} has no value for {', '.join(missing)}.")
            chosen = {}
            if self.problem:
                chosen = dict(self.problem.start or {}) | {name: x[name] for name in variables if name in x}
                chosen = self.problem._points([chosen]).point(0)
            settings.append(chosen | {name: x[name] if name in x else usual[name] for name in others})
        return settings

    def _points(self) -> Points:
        if self.problem:
            variables = self.problem.variables
            others = [name for name in self._names if name not in variables]
            if not others or len(self.settings) == 1:
                self.fixed |= {name: self.settings[0][name] for name in others}
                return self.problem._points({name: x[name] for name in variables} for x in self.settings)
            if self.kind.is_closed_form:
                raise InputError(f"The settings of {self.name} can differ in its variables only, not in {others[0]}.")
        self.fixed = {name: value for name, value in self.fixed.items() if name not in self._names}
        return PointList(self.settings)

    def _values(self) -> list[Any]:
        given = [value for x in self.settings for value in x.values()] if isinstance(self.points, PointList) else []
        given += [value for x in self.cases.values.values() for value in x.values()] if self.cases else []
        return [*given, *(self.problem._options() if self.problem else ())]

    def own_values(self, names: Sequence[str]) -> dict[str, Any]:
        """The start, fixed or default value of each named parameter that has one."""
        known = self.kind.defaults(names) | dict(self.given.fixed if self.given else {}) | self.fixed
        known |= self.given.start or {} if self.given else {}
        return {name: known[name] for name in names if name in known}

    def run_instead(self, model: Any) -> None:
        """Replace the model by one that has the same parameters and other outputs."""
        self.model, self.kind = model, kind_of(model)

    def assumptions(self) -> dict[str, Any]:
        """The fields of a result that say which parameters were fixed, which kept their defaults, and what is amiss."""
        return self._assumptions | {"cautions": list(self.cautions)}

    @property
    def cautions(self) -> tuple[str, ...]:
        """The doubts about the study's premises. Some are only found as `running` ends."""
        return self._session.runner.cautions if self._session else ()

    @property
    def engine(self) -> str:
        return self._session.slicer.engine if self._session else ""

    def replications(self, each: int, settings: int) -> int:
        """Check the number of replications for each setting. A deterministic problem needs only one."""
        each = whole_number("replications", each, 1, MAX_REPLICATIONS)
        if each * settings > MAX_REPLICATIONS:
            raise InputError(f"{settings:,} settings of {each:,} replications pass the limit of {MAX_REPLICATIONS:,}.")
        return 1 if self.is_exact else each

    def objective(self, minimize: Measure | None, maximize: Measure | None) -> tuple[Measure, bool]:
        """The objective that was given, or else the problem's, and whether it is maximized."""
        if minimize is not None and maximize is None:
            return minimize, False
        if maximize is not None and minimize is None:
            return maximize, True
        if minimize is None and self.problem:
            return self.problem.objective, self.problem.maximizing
        raise InputError('Give either minimize= or maximize=. A model that returns a number has the output "value".')

    def limits(self) -> list[Constraint]:
        return [*(self.problem._constraints_on("means") if self.problem else ()), *self._added_limits]

    def add_limits(self, constraints: Any) -> None:
        """Add limits on means. With cases, each must hold in every case."""
        for limit in constraints if isinstance(constraints, Iterable) else [constraints]:
            if not isinstance(limit, Constraint) or limit.on != "means":
                raise InputTypeError(f'A constraint here must be like so.mean("wait") <= 0.5, not {limit!r}.')
            subjects = (
                [measure_in(limit.subject, case) for case in self.cases.values] if self.cases else [limit.subject]
            )
            known = set(map(str, self.limits()))
            self._added_limits += [new for each in subjects if str(new := replace(limit, subject=each)) not in known]

    def broken_rule(self, setting: int) -> Constraint | None:
        """The first constraint on the variables that a setting breaks."""
        x = {name: self.settings[setting][name] for name in self.variables}
        for rule in self.problem._constraints_on("variables") if self.problem else ():
            # Rounding may miss an equality.
            if rule.violation(x) > (1e-9 * max(abs(rule.bound), 1) if rule.sense == "==" else 0):
                return rule
        return None

    def check_rules(self, labels: Sequence[str]) -> None:
        """Refuse an alternative that breaks a constraint on the variables."""
        for at, label in enumerate(labels):
            if (rule := self.broken_rule(at)) is not None:
                raise InputError(f"Alternative {label} does not meet the constraint {rule}.")

    def at(self, settings: Sequence[Setting]) -> "Design":
        """The same study at other settings, which are complete and differ in the same names."""
        design = copy.copy(self)
        design.settings = [dict(x) for x in settings]
        is_coded = self.problem and not isinstance(self.points, PointList)
        coded = ({name: x[name] for name in self.variables} for x in settings)
        design.points = self.problem._points(coded) if self.problem and is_coded else PointList(design.settings)
        return design

    @contextlib.contextmanager
    def running(self, options: RunOptions) -> Iterator["Session"]:
        options = DEFAULTS | options
        workers, executor, checkpoint = options["workers"], options["executor"], options["checkpoint"]
        saved = None
        if checkpoint is not None:
            from simopt_rs._experiments.resuming import open_checkpoint

            tolerance = f"{options['on_error']}, timeout {options['timeout']}"
            saved = open_checkpoint(checkpoint, self.model, self.fixed, self.seed, tolerance)
        fixed, scope, usual = self.fixed, Scope(self.problem, self.settings), {}
        variables = list(self.points.point(0) if self.settings else self._names)
        if self.cases:
            first = self.settings[0] if self.settings else {}
            usual = self.cases.settings(self.own_values(self._in_cases) | first)
            fixed = {name: value for name, value in fixed.items() if name not in self._in_cases}
            variables = list(dict.fromkeys([*variables, *self._in_cases]))
            cases = self.cases.values.values()
            scope = Scope(self.problem, [{**usual, **x, **case} for x in scope.extremes() for case in cases])
        runner = open_runner(
            self.model,
            fixed,
            seed=self.seed,
            **for_runner(options),
            variables=variables,
            values=self._values(),
            scope=scope,
        )
        with contextlib.closing(runner):
            if executor is not None:
                from simopt_rs._running.executors import adopt

            count = resolve_workers(workers) if executor is None else adopt(executor, workers)[1]
            slicer = Slicer(runner, count, self.kind.draws_by_call, saved)
            self._session = Session(self, runner, CaseSlicer(slicer, self.cases, usual) if self.cases else slicer)
            runner.caution(saved.cautions if saved else ())
            try:
                with saved.inputs.recording() if saved else contextlib.nullcontext():
                    yield self._session
                    runner.finish()
            finally:
                if saved:
                    saved.save(runner.cautions)


class Session:
    """A design with its runner open."""

    def __init__(self, design: Design, runner: ModelRunner, slicer: Slicer | CaseSlicer) -> None:
        self._design = design
        self.runner = runner
        self.slicer = slicer

    def _batch(self, settings: NDArray[np.int64], numbers: NDArray[Any]) -> Batch:
        offsets = settings.astype(np.uint64) * np.uint64(0 if self._design.shares_numbers else _OWN_NUMBERS)
        return Batch(self._design.points, settings, numbers.astype(np.uint64) + offsets)

    def of(self, design: Design, cases: Sequence[str] = ()) -> "Session":
        """A session on this runner for a design from `Design.at`. With `cases`, it runs only those."""
        slicer = self.slicer.only(cases) if cases and isinstance(self.slicer, CaseSlicer) else self.slicer
        return Session(design, self.runner, slicer)

    def slices(self, setting: int, first: int, count: int) -> Iterator[Outputs]:
        """Replications of one setting."""
        first += 0 if self._design.shares_numbers else setting * _OWN_NUMBERS
        points = self._design.points
        return self.slicer.pieces(lambda start, stop: replicate(points, setting, first + start, stop - start), count)

    def in_slices(self, batch: Batch, report: Report) -> Outputs:
        pieces, done = [], 0
        for piece in self.slicer.pieces(functools.partial(rows_of, batch), len(batch)):
            pieces.append(piece)
            report(done := done + len(piece.values))
        return joined(pieces)

    def each(self, settings: Sequence[int], count: int, report: Report, first: int = 0) -> Iterator[Outputs]:
        """The outputs of `count` replications of each setting in turn. A slice may span several of them."""
        places = np.asarray(settings, dtype=np.int64)

        def rows(offset: int, start: int, stop: int) -> Batch:
            which, numbers = np.divmod(np.arange(offset + start, offset + stop), count)
            return self._batch(places[which], first + numbers)

        # A vectorized model's settings share their draws only if each has calls of its own.
        span = count if self._design.kind.draws_by_call else len(places) * count
        pieces: list[Outputs] = []
        end = 0
        for offset in range(0, len(places) * count, span):
            for outputs in self.slicer.pieces(functools.partial(rows, offset), span):
                begin, end = end, end + len(outputs.values)
                report(end)
                for edge in range(begin - begin % count, end, count):
                    pieces.append(rows_between(outputs, max(edge - begin, 0), min(edge + count, end) - begin))
                    if edge + count <= end:
                        yield joined(pieces)
                        pieces = []

    def abreast(self, count: int, first: int = 0) -> Iterator[tuple[int, Outputs]]:
        """Pieces of `count` replications of the first two settings, each with its setting. Neither gets far ahead."""

        def rows(start: int, stop: int) -> Batch:
            numbers, settings = np.divmod(np.arange(start, stop), 2)
            return self._batch(settings, first + numbers)

        if self._design.kind.draws_by_call:
            for start, setting in itertools.product(range(0, count, _CALLS_ABREAST * CALL_ROWS), (0, 1)):
                for outputs in self.slices(setting, first + start, min(_CALLS_ABREAST * CALL_ROWS, count - start)):
                    yield setting, outputs
            return
        done = 0
        for outputs in self.slicer.pieces(rows, 2 * count):
            for setting in (0, 1):
                own = (setting - done) % 2
                failures = {row // 2: error for row, error in outputs.failures.items() if row % 2 == own}
                yield setting, Outputs(outputs.names, outputs.values[own::2], failures)
            done += len(outputs.values)

    def run(self, firsts: NDArray[np.int64], counts: NDArray[np.int64], report: Report) -> Outputs:
        """`counts[i]` replications of setting i from the number `firsts[i]` on, setting after setting."""
        settings = np.repeat(np.arange(len(counts), dtype=np.int64), counts)
        numbers = np.arange(len(settings)) + (firsts - (np.cumsum(counts) - counts))[settings]
        return self.in_slices(self._batch(settings, numbers), report)


def columns_of(outputs: Outputs) -> dict[str, NDArray[np.float64]]:
    return {str(name): np.ascontiguousarray(outputs.values[:, at]) for at, name in enumerate(outputs.names)}
