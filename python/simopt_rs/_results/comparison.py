"""The outcome of comparing two settings."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from simopt_rs._errors import unknown_name
from simopt_rs._results import plots
from simopt_rs._results.export import Columns, estimate_columns, plain, scalars_among
from simopt_rs._results.layout import Block, Drawing, Table, show_interval, show_level, show_p, show_setting
from simopt_rs._results.study import Study, failure_notes
from simopt_rs._statistics.estimates import Estimate


@dataclass(frozen=True)
class Pair:
    """One measure under both settings, and its paired difference `a` minus `b`."""

    a: Estimate
    b: Estimate
    difference: Estimate


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Study):
    """A paired test. `comparison["wait"]` is one output's difference, `a` minus `b`."""

    _format = "comparison"
    _version = 3

    model: str
    a: dict[str, Any]
    b: dict[str, Any]
    objective: str
    maximize: bool | None
    value: Pair
    outputs: dict[str, Pair]
    seed: int
    engine: str
    failures: int = 0
    first_failure: str = ""

    @property
    def difference(self) -> Estimate:
        return self.value.difference

    @property
    def p_value(self) -> float:
        return self.difference.p_value

    @property
    def significant(self) -> bool:
        return self.p_value < 1 - self.difference.confidence and not self.cautions

    @property
    def replications(self) -> int:
        """The number of replications of each setting."""
        return self.difference.replications

    def __getitem__(self, output: str) -> Estimate:
        if output not in self.outputs:
            raise unknown_name("output", output, self.outputs)
        return self.outputs[output].difference

    def _pairs(self) -> dict[str, Pair]:
        if plain(self.outputs.get(self.objective, self.value)) != plain(self.value):  # A function named like an output.
            return {f"{self.objective}(means)": self.value} | self.outputs
        return {self.objective: self.value} | self.outputs

    def _title(self) -> str:
        return f"{self.model}: A against B, paired {'test' if self.difference.shape else 't-test'}"

    def _answer(self) -> str:
        if math.isnan(self.p_value):
            return f"No verdict: {self.objective} is not a finite number in every replication."
        if self.cautions:
            return "No verdict: the test rests on premises that may not hold."
        if not self.significant:
            return (
                f"No significant difference in {self.objective} at the {show_level(self.difference.confidence)} level."
            )
        a_is_higher = self.difference.mean > 0
        size = self.difference.rounded(abs(self.difference.mean))
        if self.maximize is None:
            return f"{self.objective} is significantly {'higher' if a_is_higher else 'lower'} under A, by {size}."
        return f"{'A' if a_is_higher == self.maximize else 'B'} is significantly better in {self.objective}, by {size}."

    def _blocks(self, full: bool) -> list[Block]:
        facts = [
            ("A", show_setting(self.a, 300)),
            ("B", show_setting(self.b, 300)),
            ("run with", f"{self.replications:,} replications each, engine {self.engine}, seed {self.seed}"),
        ]
        rows = [
            (
                name,
                pair.a.rounded(pair.a.mean),
                pair.b.rounded(pair.b.mean),
                pair.difference.rounded(pair.difference.mean),
                show_interval(pair.difference),
                show_p(pair.difference.p_value),
            )
            for name, pair in self._pairs().items()
        ]
        header = ("output", "A", "B", "A - B", f"{show_level(self.difference.confidence)} interval", "p")
        total = self.value.a.replications + self.value.b.replications + self.failures
        notes = failure_notes(self.failures, total, self.first_failure)
        return [Table((), facts), Table(header, rows, numeric=range(1, 6)), *notes, *([] if full else [self._answer()])]

    def _fields(self) -> dict[str, Any]:
        verdict = {"difference": self.difference, "p_value": self.p_value, "significant": self.significant}
        return {**plain(verdict), **super()._fields()}

    def _columns(self) -> Columns:
        pairs = self._pairs()
        differences = estimate_columns([pair.difference for pair in pairs.values()])
        return {
            "output": list(pairs),
            "a": [pair.a.mean for pair in pairs.values()],
            "b": [pair.b.mean for pair in pairs.values()],
            "difference": differences.pop("mean"),
            **differences,
            "p_value": [pair.difference.p_value for pair in pairs.values()],
        }

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {"outputs": self._columns}

    def _plots(self) -> Mapping[str, Drawing]:
        labels = [f"A: {show_setting(self.a, 42)}", f"B: {show_setting(self.b, 42)}"]
        pairs = self._pairs()
        sides = [{name: getattr(pair, side) for name, pair in self.outputs.items()} for side in "ab"]
        intervals: dict[str, Drawing] = {
            name: functools.partial(
                plots.intervals,
                title=f"A - B, paired: {pair.difference}",
                measure=name,
                labels=labels,
                estimates=[pair.a, pair.b],
                best=None,
            )
            for name, pair in pairs.items()
        }
        vectors = plots.vector_plots(dict(zip(labels, sides, strict=True)))
        return {name: intervals[name] for name in [next(iter(pairs)), *scalars_among(pairs)]} | vectors
