"""The outcome of running several solvers on one problem, many times."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_rs._errors import unknown_name
from simopt_rs._results import plots
from simopt_rs._results.export import Columns, setting_columns
from simopt_rs._results.layout import Block, Drawing, Table, show_interval, show_p
from simopt_rs._results.study import Study
from simopt_rs._statistics.estimates import Estimate, estimate_mean
from simopt_rs._statistics.ranks import signed_ranks

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class SolverRecord:
    """One solver's searches, with an entry per seed. `curves` holds the judged value at each stage of the budget."""

    settings: list[dict[str, Any]]
    values: list[float]
    feasible: list[bool]
    replications: list[int]
    curves: list[list[float]]

    @property
    def mean(self) -> Estimate:
        """The mean over the seeds whose recommendation was feasible."""
        return estimate_mean([value for value, feasible in zip(self.values, self.feasible, strict=True) if feasible])

    def ranked(self, maximize: bool) -> list[float]:
        """The values, with the worst possible one in place of a recommendation that was not feasible."""
        worst = -math.inf if maximize else math.inf
        return [value if feasible else worst for value, feasible in zip(self.values, self.feasible, strict=True)]


@dataclass(frozen=True, kw_only=True, repr=False)
class SolverComparison(Study):
    """`comparison["pso"]` is one solver's record, and `p_values["pso"]["ga"]` the test of a pair."""

    _format = "solver_comparison"
    _version = 3

    problem: str
    objective: str
    maximize: bool
    budget: int
    seeds: list[int]
    judged_by: str
    stages: list[int]
    p_values: dict[str, dict[str, float]]
    solvers: dict[str, SolverRecord]

    def __getitem__(self, solver: str) -> SolverRecord:
        if solver not in self.solvers:
            raise unknown_name("solver", solver, self.solvers)
        return self.solvers[solver]

    def median(self, solver: str) -> float:
        import statistics

        return statistics.median(self[solver].ranked(self.maximize))

    @property
    def ranking(self) -> list[str]:
        """The solvers from best to worst, by median and then by mean."""
        return sorted(self.solvers, key=lambda name: (self.median(name), self[name].mean.mean), reverse=self.maximize)

    def beats(self, first: str, second: str) -> bool:
        """Whether the first solver is significantly better than the second, at the 5 % level."""
        higher = signed_ranks(self[first].ranked(self.maximize), self[second].ranked(self.maximize)).sum()
        return bool((higher > 0 if self.maximize else higher < 0) and self.p_values[first][second] < SIGNIFICANCE)

    def _shown_median(self, solver: str) -> str:
        """The median, rounded like the mean unless outliers make that too coarse for three digits."""
        median = self.median(solver)
        rounded = self[solver].mean.rounded(median)
        return rounded if len(rounded.lstrip("-0.").replace(".", "")) >= 3 else f"{median:#.3g}"

    def _title(self) -> str:
        return f"{self.problem}: {'maximize' if self.maximize else 'minimize'} {self.objective}, by solver"

    def _table(self) -> Table:
        best = self.ranking[0]
        rows = []
        for name in self.ranking:
            record = self[name]
            rows.append(
                (
                    name + ("" if all(record.feasible) else f" ({record.feasible.count(False)} not feasible)"),
                    self._shown_median(name),
                    record.mean.rounded(record.mean.mean),
                    show_interval(record.mean),
                    "" if name == best else show_p(self.p_values[best][name]),
                )
            )
        header = ("solver", "median", "mean", "95 % interval", "p, against the first" if len(rows) > 1 else "")
        return Table(header, rows, numeric=range(1, 5))

    def _method(self) -> str:
        return f"{len(self.seeds)} seeds, a budget of {self.budget:,}, each recommendation judged by {self.judged_by}."

    def _blocks(self, full: bool) -> list[Block]:
        return [self._table(), f"{self._method()} The p-values are Wilcoxon's, with Holm's correction over all pairs."]

    def _columns(self) -> Columns:
        records = self.solvers.values()
        columns: dict[str, list[Any]] = {
            "solver": [name for name in self.solvers for _ in self.seeds],
            "seed": self.seeds * len(records),
            "value": [value for record in records for value in record.values],
            "feasible": [feasible for record in records for feasible in record.feasible],
            "replications": [count for record in records for count in record.replications],
        }
        return columns | setting_columns([x for record in records for x in record.settings], list(columns))

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {"searches": self._columns}

    def _plots(self) -> Mapping[str, Drawing]:
        series = {name: np.array(record.curves) for name, record in self.solvers.items()}
        means = [self[name].mean for name in self.ranking]
        return {
            "progress": lambda ax: plots.curves(ax, self.problem, self.objective, self.stages, series),
            "solvers": lambda ax: plots.intervals(ax, self.problem, f"mean {self.objective}", self.ranking, means, 0),
        }
