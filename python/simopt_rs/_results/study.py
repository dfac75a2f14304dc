"""What the results of all studies of a model have in common: the parameters that they assumed."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from simopt_rs._problem.wording import Labels, Wording, checked_wording
from simopt_rs._results.assumptions import show_recorded
from simopt_rs._results.export import Columns
from simopt_rs._results.layout import Block, Heading, Table
from simopt_rs._results.relabelling import relabelled
from simopt_rs._results.summary import Summary
from simopt_rs._statistics.estimates import Estimate

_COMPARISON = re.compile(r"(.*) (<=|>=|==) (\S+)", re.DOTALL)
_SENSES = {"<=": "at most", ">=": "at least", "==": "exactly"}
_PARTIAL = "Partial result: the study was stopped before its end, and this is what it had by then."
BIAS_OF_FAILURES = (
    "Replications failed at settings that otherwise work, and were left out. The means are those of the replications "
    "that finished, which biases them if the others were unusual."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Study(Summary):
    """`fixed` are the parameters that were given a value, and `defaults` those that kept the model's own.

    `cautions` say which of the study's premises may not hold. It is `partial` if it was stopped before its end.
    The labels in `wording`, with the `units`, take the place of names wherever it is shown.
    """

    fixed: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    partial: bool = False
    wording: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def native_share(self) -> float | None:
        """The part of the replications' time that was spent in Rust. It is measured, and so not saved with a result."""
        share: float | None = getattr(getattr(self, "engine", None), "native_share", None)
        return share

    def labelled(self, labels: Labels | None = None, units: Mapping[str, str] | None = None) -> Self:
        """A copy with more labels and units for its variables and outputs. A list names a vector's elements."""
        other = copy.copy(self)
        labels, units = checked_wording(labels, units)
        labels, units = checked_wording(self.wording | labels, self.units | units)
        vars(other).update(wording=labels, units=units)
        return other

    def _shown(self) -> Self:
        if not self.wording and not self.units:
            return self
        shown = relabelled(self, Wording(self.wording, self.units))
        vars(shown).update(wording={}, units={})
        return shown

    def _reworded(self, name: str) -> str:
        return Wording(self.wording, self.units).of(name)

    def _parameters(self) -> list[tuple[str, Any, str]]:
        """Each assumed parameter with its value, and where that comes from."""
        sources = {"fixed for this study": self.fixed, "the model's own": self.defaults}
        return [(name, value, source) for source, each in sources.items() for name, value in each.items()]

    def _sheets(self) -> dict[str, Columns]:
        rows = self._parameters()
        assumed: Columns = {
            "parameter": [name for name, _, _ in rows],
            "value": [value if isinstance(value, int | float) else show_recorded(value) for _, value, _ in rows],
            "source": [source for _, _, source in rows],
        }
        return super()._sheets() | {"assumptions": assumed}

    def _notices(self) -> list[Block]:
        return [*([_PARTIAL] if self.partial else []), *(f"Caution: {caution}" for caution in self.cautions)]

    def _table_of(self, name: str | None) -> Columns:
        columns = super()._table_of(name)
        if not self.partial:
            return columns
        rows = len(next(iter(columns.values()), ()))
        return {**columns, "study.partial" if "partial" in columns else "partial": [True] * rows}

    def _printed(self) -> list[Block]:
        fixed = ", ".join(f"{name}={show_recorded(value)}" for name, value in self.fixed.items())
        return [*super()._printed(), *([f"Fixed: {fixed}."] if fixed else [])]

    def _assumptions(self) -> list[Block]:
        rows = [(name, show_recorded(value), source) for name, value, source in self._parameters()]
        return [Table(("parameter", "value", "source"), rows)] if rows else []

    def _findings(self) -> list[Block]:
        """What a report shows above the assumptions."""
        return super()._report()

    def _report(self) -> list[Block]:
        assumptions = self._assumptions()
        return [*self._findings(), *([Heading("Assumptions"), *assumptions] if assumptions else [])]


def limit_in_words(text: str) -> str:
    """`mean(wait) <= 2` as a sentence."""
    if not (parts := _COMPARISON.fullmatch(text)) or not re.fullmatch(r"[-+.\de]+", parts[3]):
        return f"The setting must satisfy {text}."
    subject = re.sub(r"\((x|means)\)$", "", parts[1])
    if output := re.fullmatch(r"mean\((.*)\)", subject, re.DOTALL):
        subject = f"On average, {output[1]}"
    return f"{subject} must be {_SENSES[parts[2]]} {parts[3]}."


def straddles(text: str, value: Estimate) -> bool:
    """Whether the bound of a limit on a mean lies within an interval."""
    return (parts := _COMPARISON.fullmatch(text)) is not None and value.low < float(parts[3]) < value.high


def failure_notes(failures: int, replications: int, first_failure: str) -> list[Block]:
    rate = f"{100 * failures / max(replications, 1):.3g} %"
    return [f"{failures:,} replications failed ({rate}). {' '.join(first_failure.split())}".strip()] if failures else []
