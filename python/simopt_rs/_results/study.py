"""What the results of all studies of a model have in common: the parameters that they assumed."""

import re
from dataclasses import dataclass, field
from typing import Any

from simopt_rs._results.assumptions import show_recorded
from simopt_rs._results.export import Columns
from simopt_rs._results.layout import Block, Heading, Table
from simopt_rs._results.summary import Summary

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
    """

    fixed: dict[str, Any] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    partial: bool = False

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
        sources = {"fixed for this study": self.fixed, "the model's own": self.defaults}
        rows = [
            (name, show_recorded(value), source) for source, each in sources.items() for name, value in each.items()
        ]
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


def failure_notes(failures: int, replications: int, first_failure: str) -> list[Block]:
    rate = f"{100 * failures / max(replications, 1):.3g} %"
    return [f"{failures:,} replications failed ({rate}). {' '.join(first_failure.split())}".strip()] if failures else []
