"""The outcome of moving a setting's assumptions across their ranges."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from simopt_rs._errors import unknown_name
from simopt_rs._results import plots, study_plots
from simopt_rs._results.export import Columns, output_columns, scalars_among
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Figure,
    Heading,
    Lead,
    Table,
    listed,
    show_change,
    show_change_interval,
    show_estimate,
    show_level,
    show_mean,
    show_setting,
    show_value,
)
from simopt_rs._results.records import Status
from simopt_rs._results.study import Study, failure_notes, limit_in_words
from simopt_rs._statistics.estimates import Estimate

Verdict = Literal["better", "worse", "undecided"]

_PRINTED_OUTPUTS = 4
_MOST_BARS = 15


@dataclass(frozen=True)
class Rivalry:
    """The second setting's `value` in one case, the first setting's paired `lead` over it, and which is better."""

    value: Estimate
    feasible: bool
    lead: Estimate
    verdict: Verdict


@dataclass(frozen=True)
class Case:
    """The outputs with the assumptions at these `values`, and their paired `differences` from the usual ones.

    `feasible` says that its means keep the limits, and `status` whether their intervals show it.
    """

    values: dict[str, Any]
    outputs: dict[str, Estimate]
    differences: dict[str, Estimate]
    feasible: bool
    rivalry: Rivalry | None
    status: Status | None = None


def _verdict_on_limits(case: Case) -> str:
    return "not kept" if not case.feasible else "not shown" if case.status == "undecided" else "kept"


@dataclass(frozen=True, kw_only=True, repr=False)
class Sensitivity(Study):
    """`base` has the usual assumptions, and each of the `cases` changes one. `sensitivity["gap"]` gives that one's.

    With a second setting, `worst` is the case in which all are at once as bad for `x` as they were alone.
    """

    _format = "sensitivity"
    _version = 2

    model: str
    x: dict[str, Any]
    against: dict[str, Any] | None
    objective: str
    maximize: bool | None
    limits: list[str]
    base: Case
    cases: list[Case]
    worst: Case | None
    replications: int
    failures: int
    first_failure: str
    seed: int
    engine: str

    def __getitem__(self, assumption: str) -> list[Case]:
        if assumption not in self.base.values:
            raise unknown_name("assumption", assumption, self.base.values)
        return [case for case in self.cases if assumption in case.values]

    @property
    def stays_better(self) -> bool | None:
        """Whether `x` was shown to be better than the second setting in every case. None without one."""
        return None if self.against is None else not (self.partial or self._cases_that_are("worse", "undecided"))

    def swings(self, output: str | None = None) -> dict[str, float]:
        """How far each assumption moves an output, from its lowest to its highest value. The largest comes first."""
        if (name := output or self.objective) not in self.base.outputs:
            raise unknown_name("output", name, self.base.outputs)
        swings = {}
        for assumption in filter(self.__getitem__, self.base.values):  # A partial result has not tried them all.
            changes = [0.0, *(case.differences[name].mean for case in self[assumption])]
            swings[assumption] = max(finite := list(filter(math.isfinite, changes))) - min(finite)
        return dict(sorted(swings.items(), key=lambda item: -item[1]))

    def _labelled(self) -> list[tuple[str, Case]]:
        worst = [(f"all at their worst: {show_setting(self.worst.values, 200)}", self.worst)] if self.worst else []
        return [("as assumed", self.base), *((show_setting(case.values, 100), case) for case in self.cases), *worst]

    def _cases_that_are(self, *verdicts: Verdict) -> list[Case]:
        return [case for _, case in self._labelled() if case.rivalry and case.rivalry.verdict in verdicts]

    def _title(self) -> str:
        return f"{self.model} at {show_setting(self.x, 200)}: sensitivity"

    def _answer(self) -> str:
        name = self.objective
        largest, swing = next(iter(self.swings().items()))
        ends = sorted(
            (case.outputs[name] for case in [self.base, *self[largest]] if math.isfinite(case.outputs[name].mean)),
            key=float,
        )
        sentences = [f"No assumption has a clear effect on {name}."]
        if swing and ends and any(case.differences[name].significant for case in self.cases):
            sentences = [
                f"The assumption that matters most is {largest}: it takes {name} from {show_mean(ends[0])} to "
                f"{show_mean(ends[-1])}."
            ]
        if self.limits:
            broken = [case for _, case in self._labelled() if not case.feasible]
            unshown = [case for _, case in self._labelled() if case.feasible and case.status == "undecided"]
            sentences += [f"The limits are not kept {self._where(broken)}."] if broken else []
            sentences += [f"The limits are not shown to be kept {self._where(unshown)}."] if unshown else []
            sentences += [] if broken or unshown else ["The limits are kept in every case."]
        return " ".join([*self._verdict(), *sentences])

    def _where(self, cases: list[Case]) -> str:
        places = ["as assumed" if case is self.base else f"with {show_setting(case.values, 80)}" for case in cases]
        return listed(places if len(places) <= 4 else [*places[:3], f"in {len(places) - 3} more cases"])

    def _verdict(self) -> list[str]:
        if self.against is None:
            return []
        differing = [name for name in self.x if show_value(self.x[name]) != show_value(self.against[name])]
        first, second = (show_setting({name: x[name] for name in differing or x}, 80) for x in (self.x, self.against))
        if worse := self._cases_that_are("worse"):
            return [f"{first} does not stay better than {second}: it is worse {self._where(worse)}."]
        if unclear := self._cases_that_are("undecided"):
            return [
                f"{first} was never clearly worse than {second}, but was not shown to be better {self._where(unclear)}."
            ]
        return [f"{first} stays better than {second} in every case tried."]

    def _table(self, name: str) -> Table:
        rows = [
            (assumption, show_value(self.base.values[assumption])[:60], show_value(case.values[assumption])[:60])
            + (
                show_mean(case.outputs[name]),
                show_change(case.differences[name]),
                show_change_interval(case.differences[name]),
            )
            + ((_verdict_on_limits(case),) if self.limits else ())
            for assumption in self.swings(name)
            for case in self[assumption]
        ]
        value, are_short = self.base.outputs[name], all(len(row[1] + row[2]) < 30 for row in rows)
        header = ("assumption", "assumed", "tried", "mean", "change", f"its {show_level(value.confidence)} interval")
        title = f"{name}, as assumed {show_estimate(value)}"
        return Table(
            header + (("limits",) if self.limits else ()), rows, title, numeric=range(1 if are_short else 3, 6)
        )

    def _rivalries(self) -> list[Block]:
        def value(estimate: Estimate, feasible: bool) -> str:
            return show_mean(estimate) + ("" if feasible or not self.limits else " (not feasible)")

        rows = [
            (label, value(case.outputs[self.objective], case.feasible), value(rivalry.value, rivalry.feasible))
            + (show_change(rivalry.lead), show_change_interval(rivalry.lead), rivalry.verdict)
            for label, case in self._labelled()
            if (rivalry := case.rivalry)
        ]
        header = ("case", "first", "second", "lead", "its interval", "the first is")
        return [Table(header, rows, f"{self.objective} of the two settings", numeric=range(1, 5))] if rows else []

    def _notes(self) -> list[Block]:
        facts = (
            []
            if self.against is None
            else [("first", show_setting(self.x, 300)), ("second", show_setting(self.against, 300))]
        )
        facts += [("limit", limit_in_words(text)) for text in self.limits]
        facts.append(("run with", f"{self.replications:,} replications each, engine {self.engine}, seed {self.seed}"))
        total = self.replications * len(self._labelled()) * (1 if self.against is None else 2)
        return [Table((), facts), *failure_notes(self.failures, total, self.first_failure)]

    def _names(self) -> list[str]:
        return list(dict.fromkeys([self.objective, *scalars_among(self.base.outputs)]))

    def _blocks(self, full: bool) -> list[Block]:
        return [self._answer(), *map(self._table, self._names()[:_PRINTED_OUTPUTS]), *self._rivalries(), *self._notes()]

    def _findings(self) -> list[Block]:
        blocks: list[Block] = [Lead(self._answer()), *self._notes()]
        if self.against is not None:
            blocks += [Heading("Which setting is better"), *self._rivalries(), Figure("lead", self._lead())]
        blocks.append(Heading("What each assumption does"))
        for name in self._names():
            blocks += [Figure(name, self._tornado(name)), self._table(name)]
        return [*blocks, *(Figure(*each) for each in self._vector_plots().items())]

    def _fields(self) -> dict[str, Any]:
        return {"stays_better": self.stays_better} | super()._fields()

    def _columns(self) -> Columns:
        cases = [case for _, case in self._labelled()]
        single = [next(iter(case.values.items())) for case in self.cases]
        names, values = zip(
            ("as assumed", None), *single, *([("all at their worst", None)] if self.worst else []), strict=True
        )
        own: dict[str, Any] = {"assumption": list(names), "tried": list(values)}
        if self.limits:
            own |= {"feasible": [case.feasible for case in cases], "status": [case.status for case in cases]}
        if rivalries := [case.rivalry for case in cases if case.rivalry]:
            own |= output_columns([{"lead": each.lead} for each in rivalries]) | {
                "verdict": [each.verdict for each in rivalries]
            }
        changes, outputs = (
            output_columns([case.differences for case in cases], "_change"),
            output_columns([case.outputs for case in cases]),
        )
        columns = outputs | {name: cells for name, cells in changes.items() if name not in outputs}
        return {f"case.{name}" if name in columns else name: cells for name, cells in own.items()} | columns

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {"cases": self._columns}

    def _tornado(self, name: str) -> Drawing:
        largest = list(self.swings(name))[:_MOST_BARS]
        bars = {each: [(case.values[each], case.differences[name]) for case in self[each]] for each in largest}
        return functools.partial(study_plots.tornado, measure=name, base=self.base.outputs[name], bars=bars)

    def _lead(self) -> Drawing:
        leads = [
            ("all at their worst" if case is self.worst else label[:42], case.rivalry.lead)
            for label, case in self._labelled()
            if case.rivalry
        ]
        labels, estimates = zip(*leads[: 2 * _MOST_BARS], strict=True)
        title = "The first setting's lead over the second"
        return lambda ax: study_plots.differences(ax, title, f"lead in {self.objective}", labels, estimates)

    def _vector_plots(self) -> dict[str, Drawing]:
        cases = [self.base, *self[next(iter(self.swings()))][:5]]
        return plots.vector_plots(
            {label: case.outputs for label, case in self._labelled() if any(case is each for each in cases)}
        )

    def _plots(self) -> Mapping[str, Drawing]:
        drawings = {name: self._tornado(name) for name in self._names()} | self._vector_plots()
        extra = {"tornado": drawings[self.objective]} | ({} if self.against is None else {"lead": self._lead()})
        return drawings | {name: drawing for name, drawing in extra.items() if name not in drawings}
