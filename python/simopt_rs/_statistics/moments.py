"""The algebra of matching simulated means to observed values: the simulated method of moments (McFadden 1989).

Parameters are on the unit cube here, so that a deviation of 0.1 is a tenth of a parameter's range.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Flags = NDArray[np.bool_]

ASSUMED_ERROR = 0.01
"""An output without noise is taken to be observed to this share of its size, unless its error is given."""
_LEAST_SHRINKAGE = 0.02
"""The weights treat correlations as this much weaker. Two targets that nearly repeat each other would otherwise put
all the weight on their difference, where the smallest flaw of the model shows."""
_WIDEST = 0.3
"""A deviation of this much is that of a blind guess within the range."""
_NOISE_MARGIN = 3.0
"""Slopes must carry this many times the information that their own noise would seem to."""
_MOST_COLLINEAR = 50.0
"""Of the collinearity index of Brun, Reichert and Künsch (2001). Differences over finite steps of two parameters that
act only through their product are alike to about this."""
_LEAST_LOADING = 0.15


@dataclass(frozen=True)
class Observations:
    """`errors` are NaN where an observation varies like the mean of `periods` replications."""

    values: Values
    errors: Values
    periods: float

    def covariance(self, rows: Values) -> Values:
        """The observations' covariance, if the model that gave these replications is right."""
        own = covariance_of(rows) / self.periods
        is_free = np.isnan(self.errors)
        assumed = ASSUMED_ERROR * np.where(self.values == 0, 1.0, np.abs(self.values))
        others = np.where(is_free, np.where(is_steady(rows), assumed, 0.0), self.errors)
        covariance: Values = own * np.outer(is_free, is_free) + np.diag(others**2)
        return covariance


def covariance_of(rows: Values) -> Values:
    return np.atleast_2d(np.cov(rows, rowvar=False)) if len(rows) > 1 else np.zeros((rows.shape[1],) * 2)


def is_steady(rows: Values) -> Flags:
    steady: Flags = np.ptp(rows, axis=0) <= 1e-12 * np.abs(rows).max(axis=0)
    return steady


def whitening(covariance: Values, replications: int) -> Values:
    """The matrix that turns residuals into independent ones of size 1. Few replications show correlations poorly."""
    shrinkage = min(1.0, max(_LEAST_SHRINKAGE, 2 * len(covariance) / replications))
    shrunk = (1 - shrinkage) * covariance + shrinkage * np.diag(np.diag(covariance))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(shrunk)), dtype=np.float64)


def step(slopes: Values, residuals: Values, low: Values, high: Values) -> Values:
    """A Gauss-Newton step within bounds. A little damping leaves alone the directions that no target sees."""
    from scipy.optimize import lsq_linear

    moves, is_free = np.array(low), low < high
    if is_free.any():
        rest = residuals - slopes[:, ~is_free] @ moves[~is_free]
        system = np.vstack([slopes[:, is_free], np.eye(is_free.sum()) * _WIDEST])
        wanted = np.r_[rest, np.zeros(is_free.sum())]
        moves[is_free] = lsq_linear(system, wanted, (low[is_free], high[is_free]), method="bvls").x
    return moves


def gains(slopes: Values, weights: Values) -> Values:
    """How each estimate follows each observation."""
    whitened = weights @ slopes
    return np.asarray(np.linalg.pinv(whitened, rcond=1e-9) @ weights, dtype=np.float64)


def undetermined(slopes: Values, errors: Values, weights: Values) -> Flags:
    """The parameters that can move, alone or together, without a change that the observations would show.

    `slopes` go by target and parameter, and `errors` are their standard errors.
    """
    whitened = weights @ slopes
    information, directions = np.linalg.eigh(whitened.T @ whitened)
    noise = (((weights**2).sum(axis=0) @ errors**2) @ directions**2) * _NOISE_MARGIN
    flat = directions[:, information < np.maximum(noise, _WIDEST**-2)]
    # A parameter that hardly moves along a flat direction is still known, unless that is much by its own precision.
    sizes = np.linalg.norm(whitened, axis=0)
    found: Flags = (np.linalg.norm(flat, axis=1) > _LEAST_LOADING) | (sizes == 0)
    clear = slopes[(np.abs(slopes) > _NOISE_MARGIN * errors).any(axis=1)][:, sizes > 0]
    if clear.size:
        clear = clear / np.linalg.norm(clear, axis=1, keepdims=True)
        clear = clear / np.maximum(np.linalg.norm(clear, axis=0), 1e-300)
        squares, directions = np.linalg.eigh(clear.T @ clear)
        alike = directions[:, squares < _MOST_COLLINEAR**-2]
        found[sizes > 0] |= np.linalg.norm(alike, axis=1) > _LEAST_LOADING
    return found
