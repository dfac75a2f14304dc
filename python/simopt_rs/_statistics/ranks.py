"""Rank tests, for outcomes as skewed as those of repeated searches."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np


def signed_rank_p(first: Sequence[float], second: Sequence[float]) -> float:
    """Wilcoxon's two-sided test of paired values. An infinite value ranks beyond every finite one."""
    from scipy.stats import wilcoxon

    differences = np.nan_to_num([a - b for a, b in zip(first, second, strict=True) if a != b])
    if not len(differences):
        return 1.0
    ties = len(np.unique(np.abs(differences))) < len(differences)
    return float(wilcoxon(differences, method="approx" if ties else "auto", correction=ties).pvalue)


def pairwise_p(samples: Mapping[str, Sequence[float]]) -> dict[str, dict[str, float]]:
    """The p-value of every pair, with Holm's correction for testing them all."""
    tests = sorted((signed_rank_p(samples[a], samples[b]), a, b) for a, b in combinations(samples, 2))
    table: dict[str, dict[str, float]] = {name: {} for name in samples}
    floor = 0.0
    for rank, (p_value, a, b) in enumerate(tests):
        table[a][b] = table[b][a] = floor = min(1.0, max(floor, p_value * (len(tests) - rank)))
    return table
