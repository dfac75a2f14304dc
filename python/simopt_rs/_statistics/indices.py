"""Sobol indices and Morris's elementary effects, for outputs that are noisy.

Every point is simulated twice, on two replication numbers that the points of its group share. A product of one result
from each is then free of the noise, which an ordinary estimator would count as an effect of the inputs.
"""

import math

import numpy as np
from numpy.typing import NDArray

from simopt_rs._statistics.estimates import Estimate, student_estimate

Values = NDArray[np.float64]

MORRIS_LEVELS = 4
"""Morris's (1991) usual grid. With an even number, a step of half of them tries each level equally often."""


def sobol_points(inputs: int, groups: int, seed: int) -> Values:
    """In the unit cube, by group, point and input: A, then A with each column from B in turn, and last B."""
    from scipy.stats import qmc

    both = qmc.Sobol(2 * inputs, seed=np.random.default_rng(seed)).random_base2(math.ceil(math.log2(groups)))[:groups]
    first, second = both[:, None, :inputs], both[:, None, inputs:]
    return np.concatenate([first, np.where(np.eye(inputs, dtype=bool), second, first), second], axis=1)


def sobol_indices(values: Values, confidence: float) -> tuple[list[Estimate], list[Estimate], Estimate]:
    """Each input's first-order and total index, and the noise, as shares of one replication's variance.

    `values` go by group, point and the two replications, and B has replication numbers of its own. The estimators are
    those of Saltelli and others (2010) and of Jansen (1999), and the intervals are the delta method's.
    """
    values = values - values[:, [0, -1]].mean()
    a, b, changes = values[:, 0], values[:, -1], values[:, 1:-1] - values[:, :1]
    variance = (a**2 + b**2).mean(axis=1) / 2
    first = b.mean(axis=1)[:, None] * changes.mean(axis=2)
    total = changes.prod(axis=2) / 2
    return (
        [_share(column, variance, confidence) for column in first.T],
        [_share(column, variance, confidence) for column in total.T],
        noise_share(values[:, [0, -1]], confidence),
    )


def noise_share(values: Values, confidence: float) -> Estimate:
    """The share of the variance that would remain if every input were known."""
    noise = (values[..., 0] - values[..., 1]) ** 2 / 2
    return _share(noise.mean(axis=1), ((values - values.mean()) ** 2).mean(axis=(1, 2)), confidence)


def _share(parts: Values, wholes: Values, confidence: float) -> Estimate:
    if not (whole := wholes.mean()) > 0:
        return Estimate(0.0, 0.0, len(parts), confidence)
    ratio = parts.mean() / whole
    return student_estimate(ratio + (parts - ratio * wholes) / whole, confidence)


def morris_points(inputs: int, groups: int, seed: int) -> NDArray[np.int64]:
    """Levels, by group, point and input: a random point of the grid, and then a step from it in each input.

    This is the radial design of Campolongo, Saltelli and Cariboni (2011).
    """
    rng = np.random.default_rng(seed)
    bases = rng.permuted(np.tile(np.arange(groups) % MORRIS_LEVELS, (inputs, 1)), axis=1).T[:, None, :]
    stepped = np.where(np.eye(inputs, dtype=bool), (bases + MORRIS_LEVELS // 2) % MORRIS_LEVELS, bases)
    return np.concatenate([bases, stepped], axis=1)


def morris_effects(
    levels: NDArray[np.int64], values: Values, confidence: float
) -> list[tuple[Estimate, Estimate, float, float]]:
    """For each input the mean size of its effects (mu*), their mean (mu) and deviation (sigma), and the mean size that
    noise alone would give. An effect is the change of the output, scaled to the input's whole range."""
    steps = (levels[:, 1:] - levels[:, :1]).sum(axis=2) / (MORRIS_LEVELS - 1)
    effects = (values[:, 1:] - values[:, :1]) / steps[:, :, None]
    means, noises = effects.mean(axis=2), np.abs(effects[..., 0] - effects[..., 1]).mean(axis=0) / 2
    return [
        (student_estimate(np.abs(own), confidence), student_estimate(own, confidence), float(own.std(ddof=1)), noise)
        for own, noise in zip(means.T, noises.tolist(), strict=True)
    ]
