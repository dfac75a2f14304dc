"""Reads the coefficients of a linear equality from the user's function."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simopt_rs._errors import InputError
from simopt_rs._problem.constraints import Constraint
from simopt_rs._problem.layout import Layout

_TOLERANCE = 1e-9
"""The share of its terms' size by which rounding may miss an equality."""
_CHECKS = 8


@dataclass(frozen=True)
class Equality:
    """The codes on `axes`, times their `weights`, add up to `total`."""

    axes: list[int]
    weights: list[float]
    total: float

    def slack(self, codes: list[float]) -> float:
        size = sum(abs(weight * codes[axis]) for axis, weight in zip(self.axes, self.weights, strict=True))
        return _TOLERANCE * (size + abs(self.total))

    def description(self) -> dict[str, Any]:
        return {"weights": list(zip(self.axes, self.weights, strict=True)), "total": self.total}


def linear_form(rule: Constraint, layout: Layout) -> Equality:
    """An equality's weights and total, found by moving one code at a time and checked at random settings."""

    def residual(codes: list[float]) -> float:
        value = rule.value(layout.decode(codes))
        return rule.excess(value) * (1 if value > rule.bound else -1)

    rng = np.random.default_rng(0)
    samples = [[code for _, variable, _ in layout.parts for code in variable.sample(rng)] for _ in range(_CHECKS)]
    base, axes, weights = samples[0], [], []
    for _, variable, span in layout.parts:
        for axis, (low, high) in enumerate(variable.extents(), span.start):
            ends = [residual([*base[:axis], end, *base[axis + 1 :]]) for end in (low, high)]
            if ends[0] != ends[1]:
                axes.append(axis)
                weights.append((ends[1] - ends[0]) / (high - low))
    totals = [float(np.dot(weights, np.take(codes, axes))) - residual(codes) for codes in samples]
    equality = Equality(axes, weights, totals[0])
    if not axes or not np.ptp(totals) <= max(map(equality.slack, samples)):
        raise InputError(
            f"The equality {rule} must be linear in Real, Integer or Binary variables without log=True. "
            "Otherwise work out one variable from the others in the model, or allow a range by <= and >=."
        )
    return equality
