"""What an optimization found, and how that is printed, exported and drawn. `decision` makes its report."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from simopt_rs._problem.wording import in_case
from simopt_rs._results import plots, study_plots
from simopt_rs._results.export import Columns, estimate_columns, output_columns, plain, setting_columns
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Table,
    estimates_table,
    show_estimate,
    show_interval,
    show_level,
    show_mean,
    show_setting,
    show_share,
    show_value,
)
from simopt_rs._results.records import Baseline, CaseOutcome, ConstraintCheck, Finalist, Step, StopReason, TrialTable
from simopt_rs._results.study import BIAS_OF_FAILURES, Study, failure_notes
from simopt_rs._statistics.estimates import Estimate

_WHY_IT_STOPPED = {
    StopReason.BUDGET: "the budget was spent",
    StopReason.CONVERGED: "the solver had nothing more to gain",
    StopReason.ITERATIONS: "the solver made its last iteration",
    StopReason.EXHAUSTED: "there was no new setting left to try",
    StopReason.TIME: "the time limit was reached",
    StopReason.TARGET: "the target was reached",
    StopReason.INTERRUPTED: "it was interrupted",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Answer(Study):
    _format = "result"
    _version = 3

    x: dict[str, Any]
    value: Estimate
    feasible: bool
    replications: int
    outputs: dict[str, Estimate] = field(default_factory=dict)
    constraints: list[ConstraintCheck] = field(default_factory=list)
    start: dict[str, Any] | None = None
    gain: Estimate | None = None
    confirmed: bool = True
    stop_reason: StopReason = StopReason.BUDGET
    failures: int = 0
    first_failure: str = ""
    spent: dict[str, int] = field(default_factory=dict)
    problem: str = "problem"
    objective: str = "value"
    maximize: bool = False
    solver: str = ""
    budget: int = 0
    seed: int = 0
    engine: str = ""
    seconds: float = field(default=0.0, compare=False)
    finalists: list[Finalist] = field(default_factory=list)
    history: list[Step] = field(default_factory=list)
    left_out: int = 0
    closer: dict[str, Any] | None = None
    saving: Estimate | None = None
    trials: TrialTable = field(default_factory=TrialTable)
    definition: str = ""
    baseline: Baseline | None = None
    alternatives: list[Finalist] = field(default_factory=list)
    contenders: TrialTable = field(default_factory=TrialTable)
    notes: list[str] = field(default_factory=list)
    cases: list[CaseOutcome] = field(default_factory=list)

    @classmethod
    def _migrated(cls, saved: dict[str, Any]) -> dict[str, Any]:
        """Version 1 gave a constraint no status, and showed it as met or missed by its mean."""
        if saved["version"] == 1 and isinstance(saved.get("constraints"), list):
            for check in saved["constraints"]:
                if isinstance(check, dict):
                    check["status"] = "missed" if check.get("violation") else "met"
        return saved

    @property
    def violation(self) -> float:
        """By how much `x` misses its constraints, added up."""
        return float(sum(check.violation for check in self.constraints))

    def _title(self) -> str:
        return f"{self.problem}: {'maximize' if self.maximize else 'minimize'} {self.objective}"

    def _blocks(self, full: bool) -> list[Block]:
        heading = "Setting" if not self.solver else "Best setting" if self.confirmed else "Best setting so far"
        setting = [(name, show_value(value)) for name, value in self.x.items()]
        blocks: list[Block] = [
            Table((), setting, heading if self.feasible or not self.solver else "Nearest setting"),
            self._facts(),
        ]
        if not self.feasible:
            blocks.append("Not feasible: this setting does not meet the constraints.")
        blocks += self._cautions()
        if set(self.outputs) - {self.objective, "value"} and self.value.replications:
            blocks.append(estimates_table("output", self._over_cases(self.outputs)))
        if self.constraints:
            blocks.append(constraints_table(self.constraints))
        return [*blocks, *self._cases_tables(), *self._closer()]

    def _over_cases(self, outputs: dict[str, Estimate]) -> dict[str, Estimate]:
        """The outputs that are means over the cases, without those of single cases."""
        single = {in_case(name, case.name) for name in outputs for case in self.cases}
        return {name: each for name, each in outputs.items() if name not in single}

    def _cases_tables(self) -> list[Block]:
        def best(case: CaseOutcome) -> tuple[str, str]:
            if case.best is None or case.regret is None:
                return "not found on this budget", ""
            if case.best == self.x:
                return "no better one was found", ""
            changes = {name: value for name, value in case.best.items() if self.x.get(name) != value}
            return show_setting(changes, 200), show_estimate(case.regret)

        header = ("case", "differs by", self.objective.removesuffix(" in the worst case"), "limits")
        rows = [
            (each.name, show_setting(each.values, 100) if each.values else "", show_mean(each.value), each.status)
            for each in self.cases
        ]
        width = 3 + any(check.value for check in self.constraints)
        tables: list[Block] = [Table(header[:width], [row[:width] for row in rows], numeric=(2,))]
        if self.feasible and any(each.best for each in self.cases):
            bests = [(each.name, *best(each)) for each in self.cases]
            tables.append(Table(("case", "best for it alone", "the answer is worse there by"), bests))
        return tables if self.cases else []

    def _in_doubt(self) -> Self:
        """The same with no limit on a mean called met, since the intervals may be wrong."""

        def doubted(checks: list[ConstraintCheck]) -> list[ConstraintCheck]:
            return [
                replace(each, status="undecided") if each.value and each.status == "met" else each for each in checks
            ]

        baseline = self.baseline and replace(self.baseline, constraints=doubted(self.baseline.constraints))
        return replace(self, constraints=doubted(self.constraints), baseline=baseline)

    def _cautions(self) -> list[Block]:
        blocks = failure_notes(self.failures, self.replications, self.first_failure)
        if not self.confirmed:
            blocks.insert(0, "Not confirmed on fresh replications: the value is the search's own, which flatters it.")
        return [*blocks, *([BIAS_OF_FAILURES] if self.left_out else []), *self.notes]

    def _closer(self) -> list[Block]:
        if self.closer is None or self.saving is None or not self.feasible:
            return []
        return [
            f"A setting closer to the limits, {show_setting(self.closer, 200)}, would gain "
            f"{show_estimate(self.saving)}. It may keep them, but that has not been shown."
        ]

    def _measures(self, value: Estimate, outputs: dict[str, Estimate]) -> dict[str, Estimate]:
        """The objective's estimate and then the outputs', by name."""
        is_namesake = plain(self.outputs.get(self.objective, self.value)) != plain(self.value)
        return {f"{self.objective}(means)" if is_namesake else self.objective: value} | outputs

    def _facts(self) -> Table:
        value = show_estimate(self.value)
        if self.confirmed and self.value.replications > 1:
            value += f", from {self.value.replications:,} fresh replications"
        facts = [(self.objective, value)]
        if self.gain is not None and self.feasible:
            is_price = self.gain.mean < 0 and self.baseline and any(x.violation for x in self.baseline.constraints)
            reason = ", the price of keeping the limits, which the start does not" if is_price else ""
            facts.append(("gain over the start", show_estimate(self.gain) + reason))
        if self.start is not None:
            facts.append(("start", show_setting(self.start, 200)))
        phases = ", ".join(f"{phase} {count:,}" for phase, count in self.spent.items() if count)
        facts += [
            ("replications", f"{self.replications:,} of {self.budget:,}" + (f" ({phases})" if phases else "")),
            *([("stopped because", _WHY_IT_STOPPED[self.stop_reason])] if self.solver else []),
            ("run with", f"solver {self.solver}, " * bool(self.solver) + f"engine {self.engine}, seed {self.seed}"),
        ]
        return Table((), facts)

    def _finalists_table(self) -> Table:
        rows = [
            (
                str(rank),
                show_setting(each.x, 200) + ("" if each.feasible else " (not feasible)"),
                each.value.rounded(each.value.mean),
                show_interval(each.value),
                f"{each.value.replications:,}",
            )
            for rank, each in enumerate(self.finalists, 1)
        ]
        header = ("", "setting", "mean", f"{show_level(self.value.confidence)} interval", "replications")
        return Table(header, rows, "Finalists, as they stood before the confirmation", numeric=(2, 3, 4))

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {
            "history": self._history_columns,
            "finalists": self._finalist_columns,
            "trials": lambda: self.trials.columns,
            "outputs": lambda: {"output": list(self.outputs)} | estimate_columns(list(self.outputs.values())),
            "setting": self._setting_columns,
            "changes": self._change_columns,
            "limits": self._limit_columns,
            "cases": self._case_columns,
        }

    def _sheets(self) -> dict[str, Columns]:
        sheets = super()._sheets()
        return {
            name: sheets[name] for name in ("setting", "changes", "limits", "cases", "outputs", "assumptions")
        } | sheets

    def _setting_columns(self) -> Columns:
        values = setting_columns([self.x, self.start or {}], ())
        today = {"today": [cells[1] for cells in values.values()]} if self.start else {}
        return {"variable": list(values), **today, "proposed": [cells[0] for cells in values.values()]}

    def _changes(self) -> dict[str, tuple[Estimate, Estimate]]:
        """Today's value of the objective and of each output, and the change from it."""
        if not (today := self.baseline):
            return {}
        sides = (self._measures(today.value, today.outputs), self._measures(today.change, today.changes))
        return {name: (before, sides[1][name]) for name, before in sides[0].items()}

    def _change_columns(self) -> Columns:
        changes = self._changes()
        return {
            "output": list(changes),
            "today": [before.mean for before, _ in changes.values()],
            "proposed": [before.mean + change.mean for before, change in changes.values()],
            **output_columns([{"change": change} for _, change in changes.values()]),
            "replications": [change.replications for _, change in changes.values()],
        }

    def _limit_columns(self) -> Columns:
        return limit_columns(
            {"proposed": self.constraints, "today": self.baseline.constraints if self.baseline else []}
        )

    def _case_columns(self) -> Columns:
        names = ("value", "today", "regret")
        estimates = [{name: getattr(case, name) for name in names if getattr(case, name)} for case in self.cases]
        columns: dict[str, list[Any]] = {"case": [case.name for case in self.cases]}
        columns |= {name: [getattr(case, name) for case in self.cases] for name in ("weight", "status", "searched")}
        columns |= output_columns(estimates)
        bests = setting_columns([case.best or {} for case in self.cases], ())
        return columns | {f"best.{name}": cells for name, cells in bests.items()}

    def _history_columns(self) -> Columns:
        names = ("iteration", "replications", "value")
        columns = {name: [getattr(step, name) for step in self.history] for name in names}
        return columns | setting_columns([step.x for step in self.history], names)

    def _finalist_columns(self) -> Columns:
        columns = estimate_columns([each.value for each in self.finalists])
        columns["feasible"] = [each.feasible for each in self.finalists]
        return setting_columns([each.x for each in self.finalists], list(columns)) | columns

    def _plots(self) -> Mapping[str, Drawing]:
        return self._search_plots() | self._vector_plots() | self._comparing_plots()

    def _comparing_plots(self) -> dict[str, Drawing]:
        """For each case if there are some, a plot of today and proposed in the objective and in each limited output."""
        sides = {"today": self.baseline.outputs} if self.baseline else {}
        sides["proposed"] = self.outputs
        if not self.cases:
            values = [*([self.baseline.value] if self.baseline else []), self.value]
            title, best = "Today and proposed", len(values) - 1
            return {"value": lambda ax: plots.intervals(ax, title, self.objective, list(sides), values, best)}
        texts, labels = [check.text for check in self.constraints], [case.name for case in self.cases]
        return {
            f"{name} by case": functools.partial(
                study_plots.bars,
                title=f"{name} in each case",
                measure=name,
                labels=labels,
                series={side: [each[in_case(name, case)] for case in labels] for side, each in sides.items()},
            )
            for name in self._over_cases(self.outputs)
            if (name == self.objective and len({case.value.mean for case in self.cases}) > 1)
            or any(text.startswith(f"mean({in_case(name, labels[0])})") for text in texts)
        }

    def _vector_plots(self) -> dict[str, Drawing]:
        sides = {"proposed": self.outputs} | ({"today": self.baseline.outputs} if self.baseline else {})
        return plots.vector_plots({side: self._over_cases(outputs) for side, outputs in sides.items()})

    def _search_plots(self) -> dict[str, Drawing]:
        if not self.solver and not self.history:
            return {}
        spent, values = [step.replications for step in self.history], [step.value for step in self.history]
        final = (self.replications, self.value) if self.confirmed else None
        drawings: dict[str, Drawing] = {
            "convergence": lambda ax: plots.convergence(ax, spent, values, final, self.objective)
        }
        if self.finalists:
            labels = [
                f"{rank}: {show_setting(each.x, 42)}{'' if each.feasible else ' (not feasible)'}"
                for rank, each in enumerate(self.finalists, 1)
            ]
            estimates = [each.value for each in self.finalists]
            best = next((at for at, each in enumerate(self.finalists) if each.x == self.x), None)
            drawings["finalists"] = lambda ax: plots.intervals(ax, "Finalists", self.objective, labels, estimates, best)
        if self.spent:
            drawings["replications"] = lambda ax: plots.spending(ax, list(self.spent), list(self.spent.values()))
        return drawings


def limit_columns(sides: Mapping[str, list[ConstraintCheck]]) -> Columns:
    rows = [(side, check) for side, checks in sides.items() for check in checks]
    return {
        "limit": [check.text for _, check in rows],
        "setting": [side for side, _ in rows],
        "status": [check.status for _, check in rows],
        **{end: [check.value and getattr(check.value, end) for _, check in rows] for end in ("mean", "low", "high")},
        "share_of_runs": [check.share and check.share.mean for _, check in rows],
    }


def constraints_table(checks: list[ConstraintCheck]) -> Table:
    header, width = ("constraint", "value", "status", "runs within it"), 3 + any(check.share for check in checks)
    return Table(header[:width], [_constraint_row(check)[:width] for check in checks])


def _constraint_row(check: ConstraintCheck) -> tuple[str, ...]:
    status = f"missed by {check.violation:.4g}" if check.status == "missed" else check.status
    share = show_share(check.share.mean) if check.share else ""
    return check.text, show_estimate(check.value) if check.value else "", status, share
