"""Tests of a fitted distribution, which allow for its parameters having come from the same data."""

import math
from typing import Any

import numpy as np
from scipy import special, stats

from simopt_rs._statistics.fitting import Family
from simopt_rs._statistics.observations import Floats, Observations, kaplan_meier

_CELLS = 200
"""So many cells of equal chance lose next to nothing against the values themselves."""
_LEAST_CHANCE = 1e-9
_NUDGE = 1e-4
"""Of a parameter's own size, to take a derivative."""
_MOST_FOR_SHAPIRO = 5000
_FINE_FOR_SHAPIRO = 0.05
"""Shapiro and Wilk's test takes ties for a misfit, unless the step is under this share of the deviation."""
_LEAST_EXPECTED = 5
_LEAST_AT_RISK = 20
"""Kaplan and Meier's estimate is too coarse to measure a distance where fewer are left."""
_MOST_LAGS = 10


def goodness(family: Family, parameters: dict[str, float], data: Observations) -> tuple[float, float]:
    """The largest gap between the fit's cumulative probabilities and the data's, and the p-value of a test of fit."""
    law = family.frozen(parameters)
    with np.errstate(all="ignore"):
        if data.censored.any():
            p_value = _events_against_exposure(law, len(parameters), family.is_discrete, data)
        elif family.to_normal and (normal := _as_normal(family, data)) is not None:
            p_value = float(stats.shapiro(normal).pvalue)
        else:
            p_value = _anderson_darling(family, parameters, data)
        return _distance(law, family.is_discrete, data), p_value


def _as_normal(family: Family, data: Observations) -> Floats | None:
    assert family.to_normal
    normal = family.to_normal(data.sorted + data.middle)
    coarsest = (family.to_normal(data.sorted + data.middle + data.step) - normal).max()
    is_fine = np.isfinite(normal).all() and coarsest < _FINE_FOR_SHAPIRO * normal.std()
    return (normal - normal.mean()) / normal.std() if is_fine and data.size <= _MOST_FOR_SHAPIRO else None


def _distance(law: Any, is_discrete: bool, data: Observations) -> float:
    values, after, at_risk = kaplan_meier(data.sample, data.censored)
    before = values - (1 if is_discrete else data.step)
    fitted = [data.up_to(law.cdf, each, is_discrete) for each in (values, before)]
    gaps = np.maximum(np.abs(after - fitted[0]), np.abs(np.r_[0, after[:-1]] - fitted[1]))
    return float(gaps[at_risk >= min(_LEAST_AT_RISK, at_risk[0]) * data.censored.any()].max())


def _edges(law: Any, chances: Floats, is_discrete: bool, data: Observations) -> Floats:
    """Logged values that end cells at about these cumulative chances."""
    edges = law.ppf(chances)
    if is_discrete:
        edges = np.r_[edges, edges - 1]
    elif data.step:
        places = np.floor((edges - data.middle - data.least) / data.step)
        edges = data.least + data.step * np.r_[places, places + 1]
    return np.asarray(np.unique(edges[np.isfinite(edges)]))


def _up_to_edges(ordered: Floats, edges: Floats, data: Observations) -> Floats:
    return np.searchsorted(ordered, edges + min(data.step, 1) / 4, side="right").astype(np.float64)


def _anderson_darling(family: Family, parameters: dict[str, float], data: Observations) -> float:
    """Anderson and Darling's test on cells, so that it serves counts and rounded values too.

    With fitted parameters the statistic is a weighted sum of chi-squares (Lockhart, Spinelli and Stephens 2007), whose
    tail is taken from its first three moments (Imhof 1961).
    """

    def cumulative(values: dict[str, float]) -> Floats:
        return data.up_to(family.frozen(values).cdf, edges, family.is_discrete)

    edges = _edges(family.frozen(parameters), np.arange(1, _CELLS) / _CELLS, family.is_discrete, data)
    below = cumulative(parameters)
    edges = edges[(np.diff(np.r_[0, below]) > _LEAST_CHANCE) & (below < 1 - _LEAST_CHANCE)]
    if not len(edges):
        return 1.0
    below, slopes = cumulative(parameters), []
    for name, value in parameters.items():
        nudge = 1 if isinstance(value, int) else _NUDGE * family.size_of(name, parameters, data)
        ends = [cumulative(parameters | {name: value + side * nudge}) for side in (-1, 1)]
        lower, upper = (each if np.isfinite(each).all() else below for each in ends)
        # The ends of a range of whole numbers are known for sure long before a test has any power.
        slopes.append((upper - lower) * (family.law is not stats.randint))
    cells = np.diff(np.r_[0, below, 1])
    weights = np.sqrt((cells[:-1] + cells[1:]) / 2 / (below * (1 - below)))
    statistic = data.size * np.square(weights * (_up_to_edges(data.sorted, edges, data) / data.size - below)).sum()
    # The cells' standardized errors are independent, less their sum and the directions in which the fit has moved.
    roots = np.sqrt(cells)
    fitted = np.c_[roots, (np.diff(np.pad(slopes, ((0, 0), (1, 1)))) / roots).T]
    fitted /= np.maximum(np.linalg.norm(fitted, axis=0), 1e-300)
    free = np.eye(len(cells)) - fitted @ np.linalg.pinv(fitted, 1e-6)
    loadings = weights[:, None] * np.cumsum(roots[:, None] * free, axis=0)[:-1]
    covariance = loadings @ loadings.T
    first, second, third = (
        np.trace(covariance),
        np.square(covariance).sum(),
        (covariance @ covariance * covariance).sum(),
    )
    if first < _LEAST_CHANCE:  # As many parameters as cells: there is nothing left to test.
        return 1.0
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max((statistic - first) * math.sqrt(freedom / second) + freedom, 0)))


def _hazards(law: Any, is_discrete: bool, data: Observations) -> Floats:
    """Where each observation stopped being watched, on the scale on which events come at the rate 1."""
    ends = np.where(data.censored, data.true_bounds(data.sample, is_discrete), data.sample)
    hazards: Floats = -law.logsf(ends)
    if is_discrete or data.step:  # The mean over what a value stands for.
        seen = data.sample[~data.censored]
        start, stop = (
            data.up_to(law.sf, each, is_discrete) for each in (seen - (1 if is_discrete else data.step), seen)
        )
        within = 1 + (special.xlogy(stop, stop) - special.xlogy(start, start)) / (start - stop)
        hazards[~data.censored] = np.where(np.isfinite(within), within, hazards[~data.censored])
    return np.nan_to_num(hazards, posinf=-math.log(_LEAST_CHANCE))


def _events_against_exposure(law: Any, parameters: int, is_discrete: bool, data: Observations) -> float:
    """Akritas's (1988) and Hjort's (1990) chi-square test: each cell's events against those that the fit expects."""
    hazards = np.sort(_hazards(law, is_discrete, data))
    # Cells that expect equally many, and as many cells as Moore (1986) advises.
    cells = max(min(math.ceil(2 * data.seen**0.4), data.seen // _LEAST_EXPECTED), 1)
    exposure = np.cumsum(hazards) + hazards * np.arange(data.size)[::-1]
    cuts = np.interp(np.arange(1, cells) / cells * exposure[-1], np.r_[0, exposure], np.r_[0, hazards])
    edges = _edges(law, -np.expm1(-cuts), is_discrete, data)
    reached = np.interp(-np.log(data.up_to(law.sf, edges, is_discrete)), np.r_[0, hazards], np.r_[0, exposure])
    kept, expected = [], [0.0]
    for edge, total in zip(edges, reached, strict=True):
        if min(total - expected[-1], exposure[-1] - total) >= max(_LEAST_EXPECTED, exposure[-1] / cells / 2):
            kept.append(edge)
            expected.append(total)
    if (freedom := len(expected) - parameters) < 1:
        return 1.0
    events, due = (
        np.diff([0, *_up_to_edges(data.sorted, np.array(kept), data), data.seen]),
        np.diff([*expected, exposure[-1]]),
    )
    return float(special.chdtrc(freedom, ((events - due) ** 2 / due).sum()))


def serial_correlation(law: Any, is_discrete: bool, data: Observations) -> tuple[float, float]:
    """The rank correlation of neighbours, and the p-value of the Ljung-Box test of the first lags.

    What cuts values off, such as a queue, may have runs of its own. Censored data go by their martingale residuals.
    """
    with np.errstate(all="ignore"):
        scores = (
            ~data.censored - _hazards(law, is_discrete, data) if data.censored.any() else stats.rankdata(data.sample)
        )
    scores -= scores.mean()
    size, lags = data.size, np.arange(1, max(min(_MOST_LAGS, data.size // 5), 1) + 1)
    # A late stamp lengthens one gap and shortens the next. Where that can show, it is no sign of runs.
    is_from_stamps = data.rounding == "stamps" and data.step**2 * math.sqrt(size) > 12 * data.variance
    products = [scores[lag:] * scores[:-lag] for lag in lags]
    correlations = np.array([each.sum() for each in products]) / (scores @ scores)
    statistic = size * (size + 2) * (correlations**2 / (size - lags)).sum()
    if data.censored.any():  # The residuals' sizes have runs too, which each lag's own variance allows for.
        statistic = sum(each.sum() ** 2 / max(each @ each, 1e-300) for each in products)
    if is_from_stamps and correlations[0] < 0:
        return float(correlations[0]), 1.0
    return float(correlations[0]), float(special.chdtrc(len(lags), statistic))
