"""The outcome of moving many inputs over their ranges at once."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from simopt_rs._errors import unknown_name
from simopt_rs._results import study_plots
from simopt_rs._results.export import Columns, output_columns, scalars_among
from simopt_rs._results.layout import (
    Block,
    Drawing,
    Figure,
    Lead,
    Table,
    listed,
    shortened,
    show_change,
    show_interval,
    show_level,
    show_mean,
    show_setting,
    show_share,
)
from simopt_rs._results.study import Study, failure_notes
from simopt_rs._statistics.estimates import Estimate

_PRINTED_OUTPUTS, _PRINTED_ROWS, _MOST_BARS = 4, 20, 15
_NEGLIGIBLE = {"sobol": 0.02, "morris": 0.1}
"""As a share of the variance, and as a share of the largest effect. The variance goes with the effect's square."""


@dataclass(frozen=True)
class Effect:
    """What one input does to one output. The fields of the other method are None.

    Sobol's `first` is the share of the variance that the input explains alone, and `total` includes its interactions.
    Morris's `mu_star` is the mean size of its effect over its whole range, `mu` the mean with its sign, `sigma` how
    much the effect varies, and `floor` the `mu_star` that noise alone would give.
    """

    input: str
    first: Estimate | None = None
    total: Estimate | None = None
    mu_star: Estimate | None = None
    mu: Estimate | None = None
    sigma: float | None = None
    floor: float | None = None

    @property
    def size(self) -> Estimate:
        """`total` or `mu_star`."""
        size = self.total or self.mu_star
        assert size is not None
        return size


def _exceeds_noise(effect: Effect, inputs: int) -> bool:
    """Noise has no direction, so an effect that keeps its sign is real. Its size alone must clear Morris's floor, which
    is an estimate too, and about as uncertain."""
    if effect.mu and effect.mu.p_value < (1 - effect.mu.confidence) / inputs:
        return True
    return effect.size.mean - (effect.floor or 0) > effect.size.half_width * (2**0.5 if effect.floor else 1)


@dataclass(frozen=True, kw_only=True, repr=False)
class GlobalSensitivity(Study):
    """`effects` has a list for each output, the largest first. `study["gap"]` is that input's effect on the objective.

    `noise` is the share of each output's variance that would remain if every input were known.
    """

    _format = "global_sensitivity"

    model: str
    x: dict[str, Any]
    method: str
    objective: str
    ranges: dict[str, str]
    effects: dict[str, list[Effect]]
    noise: dict[str, Estimate]
    replications: int
    failures: int
    first_failure: str
    seed: int
    engine: str

    def __getitem__(self, name: str) -> Effect:
        effects = {each.input: each for each in self.effects[self.objective]}
        if name not in effects:
            raise unknown_name("input", name, effects)
        return effects[name]

    def important(self, output: str | None = None) -> list[str]:
        """The inputs whose effect is clearly more than noise and is not negligible, the largest first."""
        if (name := output or self.objective) not in self.effects:
            raise unknown_name("output", name, self.effects)
        effects = self.effects[name]
        least = _NEGLIGIBLE[self.method] * (1 if self.method == "sobol" else effects[0].size.mean)
        return [each.input for each in effects if each.size.mean >= least and _exceeds_noise(each, len(effects))]

    def _title(self) -> str:
        return f"{self.model}: what matters among {len(self.ranges):,} inputs"

    def _answer(self) -> str:
        name, important = self.objective, self.important()
        noise = f"Chance accounts for {show_share(self.noise[name].mean)} of the variance between runs."
        if not important:
            return f"No input was shown to matter for {name}. {noise}"
        named = important if len(important) <= 5 else [*important[:4], f"{len(important) - 4} more"]
        rest = len(self.ranges) - len(important)
        others = f" The other {'input has' if rest == 1 else f'{rest} have'} a small or unclear effect." if rest else ""
        return f"What matters for {name} is {listed(named)}{', in that order' * (len(important) > 1)}.{others} {noise}"

    def _table(self, name: str) -> Table:
        def shares(index: Estimate) -> tuple[str, str]:
            return show_share(index.mean), f"{show_share(index.low)} to {show_share(index.high)}"

        def row(effect: Effect) -> tuple[str, ...]:
            if effect.first and effect.total:
                return *shares(effect.first), *shares(effect.total)
            assert effect.mu
            others = (effect.size.rounded(each or 0.0) for each in (effect.sigma, effect.floor))
            return show_mean(effect.size), show_interval(effect.size), show_change(effect.mu), *others

        interval = f"{show_level(self.noise[name].confidence)} interval"
        header = ["alone", interval, "with others", interval]
        if self.method == "morris":
            header = ["size of effect", interval, "mean effect", "spread", "noise alone"]
        rows = [(each.input, self.ranges[each.input], *row(each)) for each in self.effects[name]]
        title = f"{name}, of which {show_share(self.noise[name].mean)} is noise"
        return Table(("input", "range", *header), rows, title, numeric=range(2, 2 + len(header)))

    def _notes(self) -> list[Block]:
        meaning = (
            "Each figure is a share of the variance between runs (a Sobol index): what the input explains alone, and "
            "together with its interactions."
            if self.method == "sobol"
            else "An effect is the change of the output over the input's whole range (Morris's method). A large spread "
            "means that it depends on where the inputs are."
        )
        facts = [("setting", show_setting(self.x, 300))] if self.x else []
        facts.append(("run with", f"{self.replications:,} replications, engine {self.engine}, seed {self.seed}"))
        return [meaning, Table((), facts), *failure_notes(self.failures, self.replications, self.first_failure)]

    def _names(self) -> list[str]:
        varying = [name for name in scalars_among(self.effects) if self.effects[name][0].size.mean]
        return list(dict.fromkeys([self.objective, *varying]))

    def _blocks(self, full: bool) -> list[Block]:
        tables = (
            shortened(self._table(name), _PRINTED_ROWS, ".to_pandas()") for name in self._names()[:_PRINTED_OUTPUTS]
        )
        return [self._answer(), *(block for each in tables for block in each), *self._notes()]

    def _findings(self) -> list[Block]:
        blocks: list[Block] = [Lead(self._answer()), *self._notes()]
        for name, drawing in self._plots().items():
            blocks += [Figure(name, drawing), self._table(name)]
        return blocks

    def _columns(self) -> Columns:
        pairs = [(name, effect) for name, effects in self.effects.items() for effect in effects]
        estimates = [
            {key: each for key, each in vars(effect).items() if isinstance(each, Estimate)} for _, effect in pairs
        ]
        columns: dict[str, list[Any]] = {
            "output": [name for name, _ in pairs],
            "input": [each.input for _, each in pairs],
        }
        columns |= output_columns(estimates)
        if self.method == "morris":
            columns |= {key: [getattr(effect, key) for _, effect in pairs] for key in ("sigma", "floor")}
        return columns

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {
            "effects": self._columns,
            "noise": lambda: {"output": list(self.noise)} | output_columns([{"share": x} for x in self.noise.values()]),
            "ranges": lambda: {"input": list(self.ranges), "range": list(self.ranges.values())},
        }

    def _drawing(self, name: str) -> Drawing:
        effects = self.effects[name][:_MOST_BARS]
        labels = [each.input for each in effects]
        if self.method == "morris":
            floors = [Estimate.exact(each.floor or 0) for each in effects]
            series, measure = {"size of effect": [each.size for each in effects], "noise alone": floors}, name
        else:
            noise, measure = self.noise[name], "share of the variance"
            series = {
                "with others": [*(each.size for each in effects), Estimate.exact(0)],
                "alone": [*(each.first or noise for each in effects), noise],
            }
            labels.append("(chance)")
        title = f"What matters for {name}"
        return functools.partial(study_plots.bars, title=title, measure=measure, labels=labels, series=series)

    def _plots(self) -> Mapping[str, Drawing]:
        return {name: self._drawing(name) for name in self._names()}
