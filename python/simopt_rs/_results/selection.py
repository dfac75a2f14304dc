"""The outcome of selecting the best of given alternatives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from simopt_rs._results import plots
from simopt_rs._results.answer import constraints_table, limit_columns
from simopt_rs._results.export import Columns, estimate_columns, setting_columns
from simopt_rs._results.layout import Block, Drawing, Table, show_estimate, show_interval, show_level, show_setting
from simopt_rs._results.records import ConstraintCheck, Finalist
from simopt_rs._results.study import Study, failure_notes
from simopt_rs._statistics.estimates import Estimate

_SHOWN = 15


@dataclass(frozen=True, kw_only=True, repr=False)
class Selection(Study):
    """The selected setting `x`, which is `alternatives[index]`, and its `value` on fresh replications.

    `probability` is KN's promise when `guaranteed`, and otherwise an approximate chance that `x` is the best.
    """

    _format = "selection"
    _version = 3

    x: dict[str, Any]
    index: int
    value: Estimate
    confirmed: bool
    probability: float
    guaranteed: bool
    indifference: float | None
    replications: int
    method: str
    model: str
    objective: str
    maximize: bool
    seed: int
    engine: str
    labels: list[str]
    alternatives: list[Finalist]
    constraints: list[ConstraintCheck] = field(default_factory=list)
    outputs: dict[str, Estimate] = field(default_factory=dict)
    failures: int = 0
    first_failure: str = ""

    @property
    def feasible(self) -> bool:
        """Whether the means of `x` keep the limits. If no alternative's do, `x` is the nearest."""
        return not any(check.violation for check in self.constraints)

    def _title(self) -> str:
        sense = "highest" if self.maximize else "lowest"
        return f"{self.model}: the {sense} {self.objective} of {len(self.alternatives):,} alternatives"

    def _answer(self) -> str:
        if not self.feasible:
            return f"No alternative was shown to keep every limit: the nearest is {self._label(self.index, 300)}."
        advice = "So far the best is" if self.partial else "Choose"
        return f"{advice} {self._label(self.index, 300)}, where {self.objective} is {show_estimate(self.value)}."

    def _leaders(self, count: int) -> list[int]:
        def rank(at: int) -> tuple[bool, bool, float]:
            each = self.alternatives[at]
            return at != self.index, not each.feasible, each.value.mean * (-1 if self.maximize else 1)

        return sorted(range(len(self.alternatives)), key=rank)[:count]

    def _label(self, at: int, longest: int) -> str:
        remark = "" if self.alternatives[at].feasible else " (not feasible)"
        return f"{self.labels[at]}: {show_setting(self.alternatives[at].x, longest)}{remark}"

    def _blocks(self, full: bool) -> list[Block]:
        source = (
            f"{self.value.replications:,} fresh replications" if self.confirmed else "the selection's own replications"
        )
        if self.guaranteed:
            assurance = f"at least {show_level(self.probability)} if the best leads by {self.indifference:g} or more"
        elif self.cautions or not self.feasible:
            assurance = "unknown"
        else:
            share = "over 99" if self.probability > 0.99 else f"about {100 * self.probability:.0f}"
            assurance = f"{share} %, not guaranteed"
        facts = [
            ("selected", self._label(self.index, 300)),
            (self.objective, f"{show_estimate(self.value)}, from {source}"),
            ("chance it is the best", assurance),
            ("run with", f"{self.method}, {self.replications:,} replications, engine {self.engine}, seed {self.seed}"),
        ]
        rows = []
        for at in self._leaders(500 if full else _SHOWN):
            value = self.alternatives[at].value
            rows.append(
                (self._label(at, 70), value.rounded(value.mean), show_interval(value), f"{value.replications:,}")
            )
        header = ("alternative", "mean", f"{show_level(self.value.confidence)} interval", "replications")
        blocks: list[Block] = [Table((), facts), Table(header, rows, numeric=(1, 2, 3))]
        if left := len(self.alternatives) - len(rows):
            blocks.append(f"{left:,} more are in .alternatives.")
        blocks += [constraints_table(self.constraints)] if self.constraints else []
        return [*blocks, *failure_notes(self.failures, self.replications, self.first_failure)]

    def _columns(self) -> Columns:
        columns = estimate_columns([each.value for each in self.alternatives])
        columns["selected"] = [at == self.index for at in range(len(self.alternatives))]
        if self.constraints:
            columns["feasible"] = [each.feasible for each in self.alternatives]
        settings = setting_columns([each.x for each in self.alternatives], ["alternative", *columns])
        return {"alternative": self.labels} | settings | columns

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {
            "alternatives": self._columns,
            "outputs": lambda: {"output": list(self.outputs)} | estimate_columns(list(self.outputs.values())),
            "limits": lambda: limit_columns({"selected": self.constraints}),
        }

    def _plots(self) -> Mapping[str, Drawing]:
        leaders = self._leaders(_SHOWN)
        labels = [self._label(at, 42) for at in leaders]
        values = [self.alternatives[at].value for at in leaders]
        return {
            "alternatives": lambda ax: plots.intervals(ax, "Alternatives", self.objective, labels, values, 0),
            "replications": lambda ax: plots.spending(ax, labels, [value.replications for value in values], 0),
        }
