"""The outcome of simulating a grid or a list of scenarios."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt_rs._errors import InputError
from simopt_rs._results import plots, study_plots
from simopt_rs._results.export import Columns, output_columns, scalars_among, setting_columns
from simopt_rs._results.front import Front, Point
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Figure,
    Lead,
    Table,
    are_numbers,
    shortened,
    show_change,
    show_change_interval,
    show_estimate,
    show_interval,
    show_level,
    show_mean,
    show_value,
)
from simopt_rs._results.records import Status
from simopt_rs._results.study import Study, failure_notes, limit_in_words
from simopt_rs._results.summary import pick
from simopt_rs._statistics.dominance import undominated
from simopt_rs._statistics.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_ROWS, _REPORTED_ROWS = 40, 500
_PRINTED_OUTPUTS = 4
_MOST_LINES = 6
_MOST_INTERVALS = 20
_UNKNOWN = Estimate(math.nan, math.inf, 0)


@dataclass(frozen=True)
class Scenario:
    """One setting of a sweep. `differences` are its outputs minus the baseline's, paired.

    It is `feasible` if it was simulated and its means keep the problem's limits. `status` goes by their intervals:
    "met" if each is shown to be kept, "missed" if one is shown not to be, and else "undecided".
    """

    label: str
    x: dict[str, Any]
    outputs: dict[str, Estimate]
    differences: dict[str, Estimate]
    feasible: bool
    failures: int
    status: Status | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Study):
    """The `scenarios` in the order given, with a grid's last name changing fastest. `sweep[3]` is one of them."""

    _format = "sweep"
    _version = 2

    model: str
    objective: str
    maximize: bool | None
    limits: list[str]
    axes: list[str]
    baseline: Scenario
    scenarios: list[Scenario]
    replications: int
    first_failure: str
    seed: int
    engine: str

    def __getitem__(self, scenario: int | str) -> Scenario:
        if isinstance(scenario, str):
            return pick("scenario", scenario, {each.label: each for each in self.scenarios})
        return self.scenarios[scenario]

    def __iter__(self) -> Iterator[Scenario]:
        return iter(self.scenarios)

    def __len__(self) -> int:
        return len(self.scenarios)

    @property
    def failures(self) -> int:
        return sum(each.failures for each in self.scenarios)

    def pareto(self, minimize: str | Sequence[str] = (), maximize: str | Sequence[str] = ()) -> Front:
        """The scenarios that keep the limits, and whose means no other's beat in each of two or three outputs."""
        lower, higher = ([names] if isinstance(names, str) else list(names) for names in (minimize, maximize))
        names, maximizing = [*lower, *higher], [False] * len(lower) + [True] * len(higher)
        if not 2 <= len(set(names)) == len(names) <= 3:
            raise InputError("A trade-off is between two or three outputs, as in minimize=['cost', 'wait'].")
        for name in names:
            pick("output", name, self.baseline.outputs)
        points = [Point(each.x, each.outputs, [], each.feasible, label=each.label) for each in self]
        losses = np.where(maximizing, -1, 1) * [[each.outputs[name].mean for name in names] for each in self]
        valid = [at for at, each in enumerate(self) if each.feasible and np.isfinite(losses[at]).all()]
        if not (kept := [valid[at] for at in undominated(losses[valid])]):
            raise InputError("No scenario keeps the limits and has finite values, so there is no front.")
        spent = self.replications * len(self)
        return Front(
            problem=self.model,
            objectives=names,
            maximize=maximizing,
            limits=self.limits,
            points=[points[at] for at in kept],
            dropped=[points[at] for at in sorted(set(range(len(self))) - set(kept))],
            start=None,
            confirmed=True,
            replications=spent,
            spent={"sweep": spent},
            tried=len(self),
            failures=self.failures,
            first_failure=self.first_failure,
            budget=spent,
            seed=self.seed,
            engine=self.engine,
            **{each.name: getattr(self, each.name) for each in fields(Study)},
        )

    def _title(self) -> str:
        return f"{self.model}: {len(self):,} scenarios"

    def _answer(self) -> str:
        name = self.objective
        ranked = [each for each in self if each.feasible and math.isfinite(each.outputs[name].mean)]
        if not ranked:
            return "No scenario keeps every limit." if self.limits else f"No scenario has a finite {name}."
        ranked.sort(key=lambda each: each.outputs[name].mean)
        among = "Among the scenarios whose means keep the limits" if self.limits else "Among the scenarios"
        if self.maximize is None:
            low, high = (f"{show_mean(each.outputs[name])} with {each.label}" for each in (ranked[0], ranked[-1]))
            return f"{among}, {name} runs from {low} to {high}."
        best = ranked[-1 if self.maximize else 0]
        found = f"{among}, {best.label}{self._remark(best)} has the best {name}, {show_mean(best.outputs[name])}"
        if best.label == self.baseline.label:
            return f"{found}: that is the baseline."
        return f"{found}: a change of {show_estimate(best.differences[name], signed=True)} from the baseline."

    def _remark(self, scenario: Scenario) -> str:
        if self.limits and not scenario.feasible:
            return " (not feasible)"
        return " (not shown to keep the limits)" if scenario.status == "undecided" else ""

    def _table(self, name: str) -> Table:
        rows = [
            (each.label + self._remark(each),)
            + (show_mean(each.outputs[name]), show_interval(each.outputs[name]))
            + (
                ("baseline", "")
                if each.label == self.baseline.label
                else (show_change(each.differences[name]), show_change_interval(each.differences[name]))
            )
            for each in self
        ]
        interval = f"{show_level(self.baseline.outputs[name].confidence)} interval"
        return Table(("scenario", "mean", interval, "change", "its interval"), rows, name, numeric=range(1, 5))

    def _notes(self) -> list[Block]:
        facts = [("baseline", self.baseline.label), *(("limit", limit_in_words(text)) for text in self.limits)]
        if same := {
            name: x for name, x in self.baseline.x.items() if all(_key(each.x[name]) == _key(x) for each in self)
        }:
            facts.append(("in all scenarios", ", ".join(f"{name}={show_value(x)[:120]}" for name, x in same.items())))
        facts.append(("run with", f"{self.replications:,} replications each, engine {self.engine}, seed {self.seed}"))
        return [Table((), facts), *failure_notes(self.failures, self.replications * len(self), self.first_failure)]

    def _names(self) -> list[str]:
        return list(dict.fromkeys([self.objective, *scalars_among(self.baseline.outputs)]))

    def _blocks(self, full: bool) -> list[Block]:
        names = self._names()
        blocks = [
            part
            for name in names[:_PRINTED_OUTPUTS]
            for part in shortened(self._table(name), _PRINTED_ROWS, ".to_pandas()")
        ]
        if more := len(self.baseline.outputs) - len(names[:_PRINTED_OUTPUTS]):
            blocks.append(f"{more:,} more outputs are in .to_pandas().")
        return [*blocks, *self._notes()]

    def _findings(self) -> list[Block]:
        blocks: list[Block] = [Lead(self._answer()), *self._notes()]
        names, drawings = self._names(), self._plots()
        for name, drawing in drawings.items():
            blocks.append(Figure(name, drawing))
            blocks += shortened(self._table(name), _REPORTED_ROWS, "the CSV file") if name in names else []
        return blocks

    def _columns(self) -> Columns:
        columns: dict[str, list[Any]] = output_columns([each.outputs for each in self])
        columns |= {
            name: cells
            for name, cells in output_columns([each.differences for each in self], "_change").items()
            if name not in columns
        }
        marks: dict[str, list[Any]] = {}
        if self.limits:
            marks = {"feasible": [each.feasible for each in self], "status": [each.status for each in self]}
        marks |= {"failures": [each.failures for each in self]} if self.failures else {}
        columns |= {f"scenario.{name}" if name in columns else name: cells for name, cells in marks.items()}
        labels = {} if self.axes or "scenario" in columns else {"scenario": [each.label for each in self]}
        return labels | setting_columns([each.x for each in self], [*labels, *columns]) | columns

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {"scenarios": self._columns}

    def plot(self, kind: str | None = None, ax: "Axes | None" = None, *, output: str | None = None) -> "Axes":
        """Draw an output, by its name. Or draw `output` as "lines", a "heatmap", "intervals" or "changes"."""
        if (shown := self._shown()) is not self:
            return shown.plot(kind and self._reworded(kind), ax, output=output and self._reworded(output))
        if output is None and (kind is None or kind in self._plots()):
            return super().plot(kind, ax)
        if output is None and kind in self.baseline.outputs:
            kind, output = None, kind
        pick("output", output, self.baseline.outputs)
        others = {} if output else dict(self._plots())
        return plots.drawn(pick("plot", kind, self._drawings(output or self.objective) | others), ax)

    def _plots(self) -> Mapping[str, Drawing]:
        drawings = {name: next(iter(self._drawings(name).values())) for name in self._names()}
        spread = self.scenarios[:: math.ceil(len(self) / _MOST_LINES)]
        return drawings | plots.vector_plots({each.label: each.outputs for each in spread})

    def _drawings(self, name: str) -> dict[str, Drawing]:
        """The kinds of plot that suit this sweep, the most telling first."""
        drawings: dict[str, Drawing] = {}
        if self.axes:
            # Numbers go along the horizontal, the longest axis first.
            levels = {axis: list({_key(each.x[axis]): each.x[axis] for each in self}.values()) for axis in self.axes}
            along, *rest = sorted(levels, key=lambda axis: (not are_numbers(levels[axis]), -len(levels[axis])))
            by, series = ", ".join(rest), self._series(name, along, levels[along], rest)
            lines = functools.partial(
                study_plots.lines, measure=name, along=along, values=levels[along], series=series, by=by
            )
            drawings["lines"] = lines
            if rest:
                axes, cells = {along: levels[along], by: list(series)}, list(series.values())
                drawings["heatmap"] = functools.partial(study_plots.heat_map, measure=name, axes=axes, cells=cells)
            if len(series) > _MOST_LINES:
                drawings["lines"] = drawings.pop("lines")
        shown: Sequence[Scenario] = self.scenarios
        title = "Scenarios"
        if len(shown) > _MOST_INTERVALS:
            finite = (each for each in self if math.isfinite(each.outputs[name].mean))
            shown = (
                sorted(finite, key=lambda each: each.outputs[name].mean, reverse=bool(self.maximize))[:_MOST_INTERVALS]
                or shown[:1]
            )
            title = f"The {len(shown)} scenarios with the {'highest' if self.maximize else 'lowest'} {name}"
        labels = [each.label[:42] for each in shown]
        base = next((at for at, each in enumerate(shown) if each.label == self.baseline.label), None)
        values, changes = [each.outputs[name] for each in shown], [each.differences[name] for each in shown]
        drawings["intervals"] = lambda ax: plots.intervals(ax, title, name, labels, values, base)
        drawings["changes"] = lambda ax: study_plots.differences(
            ax, title, f"change in {name} from the baseline", labels, changes
        )
        return drawings

    def _series(self, name: str, along: str, values: list[Any], rest: list[str]) -> dict[str, list[Estimate]]:
        """An output along one axis, for each combination of the others."""
        places = {_key(value): at for at, value in enumerate(values)}
        series: dict[str, list[Estimate]] = {}
        for each in self:
            row = series.setdefault(", ".join(show_value(each.x[axis]) for axis in rest), [_UNKNOWN] * len(values))
            row[places[_key(each.x[along])]] = each.outputs[name]
        return series


def _key(value: Any) -> str:
    """A hashable key for a value, which may be a list or an array."""
    return repr(value) if isinstance(value, float | list) else show_value(value)
