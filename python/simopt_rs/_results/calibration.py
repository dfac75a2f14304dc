"""The outcome of fitting a model's parameters to what was observed."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from simopt_rs._results import study_plots
from simopt_rs._results.export import Columns, output_columns, setting_columns
from simopt_rs._results.layout import Block, Drawing, Table, listed, show_level, show_mean, show_p, show_value
from simopt_rs._results.study import Study, failure_notes
from simopt_rs._statistics.estimates import Estimate

_POOR_FIT = 0.01
"""A lower p-value says that the model cannot reproduce the observations."""
_MOST_NAMED = 5


@dataclass(frozen=True)
class Match:
    """One `observed` value, and the model's mean on fresh replications. `error` is how far chance would part them."""

    observed: float
    simulated: Estimate
    error: float

    @property
    def z(self) -> float:
        """Simulated minus observed, in errors."""
        return (self.simulated.mean - self.observed) / self.error


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Study):
    """The parameters `x` that reproduce the `targets` best, and for each its `intervals` as (low, high).

    The `undetermined` ones could be otherwise and fit as well, so their intervals are their whole ranges. `p_value` is
    that of the test that the model fits.
    """

    _format = "calibration"

    model: str
    x: dict[str, Any]
    intervals: dict[str, tuple[float, float]]
    targets: dict[str, Match]
    undetermined: list[str]
    at_bounds: list[str]
    p_value: float
    confidence: float
    periods: float
    replications: int
    failures: int
    first_failure: str
    seed: int
    engine: str

    @property
    def fits(self) -> bool:
        """Whether what is left between observed and simulated could be chance."""
        return self.p_value >= _POOR_FIT

    def _values(self) -> dict[str, Any]:
        return {name: cells[0] for name, cells in setting_columns([self.x], ()).items()}

    def _rounded(self, name: str) -> list[str]:
        """The value and its interval's ends, to the digits that the interval supports."""
        value, (low, high) = self._values()[name], self.intervals[name]
        if isinstance(value, int):
            return [f"{each:.0f}" for each in (value, low, high)]
        scale = Estimate(value, (high - low) / 4, 1000)
        return [scale.rounded(each) for each in (value, low, high)]

    def _title(self) -> str:
        return f"{self.model}: calibration"

    def _doubts(self) -> list[str]:
        """What speaks against this calibration, in sentences. `calibrate` also warns of each."""
        doubts = []
        if self.undetermined:
            what = "tell apart" if len(self.undetermined) > 1 else "determine"
            doubts.append(
                f"The observations cannot {what} {listed(self.undetermined)}: other values fit as well, so those "
                "found are arbitrary. Add an observation that depends on them in another way, or fix a parameter."
            )
        if not self.fits:
            name, worst = max(self.targets.items(), key=lambda target: abs(target[1].z))
            bounds = f" At an end of its range: {listed(self.at_bounds)}." if self.at_bounds else ""
            doubts.append(
                f"The model does not reproduce the observations, so the intervals may be wrong: {name} is "
                f"{show_mean(worst.simulated)} where {show_value(worst.observed)} was observed.{bounds}"
            )
        return doubts

    def _notices(self) -> list[Block]:
        return [*super()._notices(), *(f"Caution: {doubt}" for doubt in self._doubts())]

    def _answer(self) -> str:
        parts = [
            "{} = {} ({} to {})".format(name, *self._rounded(name))
            for name in self.intervals
            if name not in self.undetermined
        ]
        if not parts:
            return "No parameter is determined by the observations."
        parts = parts if len(parts) <= _MOST_NAMED else [*parts[: _MOST_NAMED - 1], "the others below"]
        return f"The model {'reproduces' if self.fits else 'comes closest to'} the observations with {listed(parts)}."

    def _blocks(self, full: bool) -> list[Block]:
        def remark(name: str) -> str:
            return (
                "not determined" if name in self.undetermined else "at an end of its range" * (name in self.at_bounds)
            )

        parameters = [
            (name, value, f"{low} to {high}", remark(name))
            for name in self.intervals
            for value, low, high in [self._rounded(name)]
        ]
        targets = [
            (name, show_value(each.observed), show_mean(each.simulated), f"{each.error:.2g}", f"{each.z:+z.1f}")
            for name, each in self.targets.items()
        ]
        spare = len(self.targets) - len(self.intervals)
        test = f"p {show_p(self.p_value)}" if spare > 0 or not self.fits else "untested, since no target is to spare"
        basis = "one replication" if self.periods == 1 else f"the mean of {self.periods:g} replications"
        facts = [
            ("fit", test),
            ("observations", f"each varies like {basis}, unless its error was given"),
            ("run with", f"{self.replications:,} replications, engine {self.engine}, seed {self.seed}"),
        ]
        return [
            Table(("parameter", "value", f"{show_level(self.confidence)} interval", ""), parameters, numeric=(1, 2)),
            Table(("target", "observed", "simulated", "error", "off by, in errors"), targets, numeric=range(1, 5)),
            Table((), facts),
            *failure_notes(self.failures, self.replications, self.first_failure),
        ]

    def _parameter_columns(self) -> Columns:
        return {
            "parameter": list(self.intervals),
            "value": [self._values()[name] for name in self.intervals],
            "low": [low for low, _ in self.intervals.values()],
            "high": [high for _, high in self.intervals.values()],
            "determined": [name not in self.undetermined for name in self.intervals],
        }

    def _target_columns(self) -> Columns:
        matches = self.targets.values()
        return {
            "target": list(self.targets),
            "observed": [each.observed for each in matches],
            **output_columns([{"simulated": each.simulated} for each in matches]),
            "error": [each.error for each in matches],
            "z": [each.z for each in matches],
        }

    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        return {"parameters": self._parameter_columns, "targets": self._target_columns}

    def _plots(self) -> Mapping[str, Drawing]:
        shown = {name: each for name, each in self.targets.items() if math.isfinite(each.z)}
        rows = {
            name: (each.z, f"{show_mean(each.simulated)} for {show_value(each.observed)}")
            for name, each in shown.items()
        }
        return {"fit": functools.partial(study_plots.misfits, rows=rows)}
