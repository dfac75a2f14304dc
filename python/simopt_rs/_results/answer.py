"""What an optimization found, and how that is printed, exported and drawn. `decision` makes its report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from simopt_rs._results import plots
from simopt_rs._results.export import Columns, estimate_columns, plain, setting_columns
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Table,
    estimates_table,
    show_estimate,
    show_interval,
    show_level,
    show_setting,
    show_value,
)
from simopt_rs._results.records import Baseline, ConstraintCheck, Finalist, Step, StopReason, TrialTable
from simopt_rs._results.study import BIAS_OF_FAILURES, Study, failure_notes
from simopt_rs._statistics.estimates import Estimate

_WHY_IT_STOPPED = {
    StopReason.BUDGET: "the budget was spent",
    StopReason.CONVERGED: "the solver had nothing more to gain",
    StopReason.ITERATIONS: "the solver made its last iteration",
    StopReason.EXHAUSTED: "there was no new setting left to try",
    StopReason.TIME: "the time limit was reached",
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
        heading = "Best setting" if self.confirmed else "Best setting so far"
        setting = [(name, show_value(value)) for name, value in self.x.items()]
        blocks: list[Block] = [Table((), setting, heading if self.feasible else "Nearest setting"), self._facts()]
        if not self.feasible:
            blocks.append("Not feasible: this setting does not meet the constraints.")
        blocks += self._cautions()
        if set(self.outputs) - {self.objective, "value"} and self.value.replications:
            blocks.append(estimates_table("output", self.outputs))
        if self.constraints:
            blocks.append(
                Table(("constraint", "value", "status"), [_constraint_row(each) for each in self.constraints])
            )
        return [*blocks, *self._closer()]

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
        if self.closer is None or self.saving is None:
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
        if self.gain is not None:
            facts.append(("gain over the start", show_estimate(self.gain)))
        if self.start is not None:
            facts.append(("start", show_setting(self.start, 200)))
        phases = ", ".join(f"{phase} {count:,}" for phase, count in self.spent.items() if count)
        facts += [
            ("replications", f"{self.replications:,} of {self.budget:,}" + (f" ({phases})" if phases else "")),
            ("stopped because", _WHY_IT_STOPPED[self.stop_reason]),
            ("run with", f"solver {self.solver}, engine {self.engine}, seed {self.seed}"),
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
        return Table(header, rows, "Finalists", numeric=(2, 3, 4))

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {
            "history": self._history_columns,
            "finalists": self._finalist_columns,
            "trials": lambda: self.trials.columns,
            "outputs": lambda: {"output": list(self.outputs)} | estimate_columns(list(self.outputs.values())),
        }

    def _history_columns(self) -> Columns:
        names = ("iteration", "replications", "value")
        columns = {name: [getattr(step, name) for step in self.history] for name in names}
        return columns | setting_columns([step.x for step in self.history], names)

    def _finalist_columns(self) -> Columns:
        columns = estimate_columns([each.value for each in self.finalists])
        columns["feasible"] = [each.feasible for each in self.finalists]
        return setting_columns([each.x for each in self.finalists], list(columns)) | columns

    def _plots(self) -> Mapping[str, Drawing]:
        return self._search_plots() | self._vector_plots()

    def _vector_plots(self) -> dict[str, Drawing]:
        return plots.vector_plots(
            {"proposed": self.outputs} | ({"today": self.baseline.outputs} if self.baseline else {})
        )

    def _search_plots(self) -> dict[str, Drawing]:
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


def _constraint_row(check: ConstraintCheck) -> tuple[str, str, str]:
    status = f"missed by {check.violation:.4g}" if check.status == "missed" else check.status
    return check.text, show_estimate(check.value) if check.value else "", status
