"""What paired t-tests can say of dominance among settings with several objectives, all minimized."""

import numpy as np
from numpy.typing import NDArray


def paired_dominance(values: NDArray[np.float64], confidence: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Two square matrices. The first says whether a row's setting clearly dominates a column's: it is significantly
    better in each objective in which they differ at all. The second says whether the two are told apart: each is
    significantly better than the other in some objective.

    `values` go by setting, objective and replication, and are NaN where a replication failed. One replication is exact.
    """
    from scipy.special import bdtr, stdtrit

    better, equal = (np.zeros((len(values), *values.shape[:2]), dtype=bool) for _ in range(2))
    for at, own in enumerate(values):
        leads = np.ma.masked_invalid(values - own)
        counts, means = leads.count(axis=2), leads.mean(axis=2).filled(np.nan)
        margins = np.zeros_like(means)
        if values.shape[2] > 1:
            errors = leads.std(axis=2, ddof=1).filled(np.inf) / np.sqrt(np.maximum(counts, 1))
            margins = stdtrit(np.maximum(counts - 1, 1), (1 + confidence) / 2) * errors
            # Where most pairs tie, a few that do not can mislead the t-test. The exact sign test must agree.
            won, lost = ((sign * leads > 0).sum(axis=2).filled(0) for sign in (1, -1))
            are_few = (2 * (won + lost) <= counts) & (bdtr(lost, won + lost, 0.5) > (1 - confidence) / 2)
            margins[are_few & (won > 0)] = np.inf
        better[at], equal[at] = means > margins, (means == 0) & (margins == 0)
    wins = np.asarray(better.any(axis=2))
    return wins & (better | equal).all(axis=2), wins & wins.T


def undominated(losses: NDArray[np.float64]) -> list[int]:
    """The rows that no other row is as good as in every column and better in one, in order of the first column."""
    kept: list[int] = []
    for at in np.lexsort(losses.T[::-1]).tolist():
        if not ((losses[kept] <= losses[at]).all(axis=1) & (losses[kept] < losses[at]).any(axis=1)).any():
            kept.append(at)
    return kept
