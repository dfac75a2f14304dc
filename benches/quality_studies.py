"""`auto` beside its peers on simulations that are shaped like studies, at 100, 1,000 and 10,000 replications.

A figure is `auto`'s mean regret by true value, over that of the best peer on that problem. Regret counts from the best
setting that any method found, after a local search on the true values from there.
"""

import argparse
import itertools
import json
import time
from pathlib import Path

import numpy as np
import studies
from study_peers import PEERS, peers_for

FLOOR = 0.002
"""This share of the start's regret is added to both sides of a ratio, so that two regrets of nearly zero are a tie."""


def polished(study, x, seconds=2):
    """A pattern search along the axes, the transfers between them and its own last progress."""
    least, span, axes = study.true_value(x), study.high - study.low, np.eye(len(x))
    moves = [*axes, *(a - b for a, b in itertools.combinations(axes, 2) if study.whole.all() or len(x) <= 6)]
    reach, end = 0.02, time.process_time() + seconds * (1 + len(x) / 10)
    while reach > 3e-4 and time.process_time() < end:
        before = x
        for move, sign in itertools.product(moves, (1, -1)):
            trial = study.nearest(x + sign * move * np.maximum(reach * span, study.whole))
            if (trial != x).any() and (value := study.true_value(trial)) < least:
                x, least = trial, value
        if (value := study.true_value(trial := study.nearest(2 * x - before))) < least:
            x, least = trial, value
        reach /= 1 if (x != before).sum() > len(x) / 4 else 100 if study.whole.all() and (x == before).all() else 2
    return least


class Record:
    """True values of the peers' answers, which a file can keep between runs."""

    def __init__(self, path):
        self.path = path
        self.known = json.loads(path.read_text()) if path and path.exists() else {}

    def get(self, key, compute):
        if key not in self.known:
            self.known[key] = compute()
            if self.path:
                self.path.write_text(json.dumps(self.known))
        return self.known[key]

    def peer(self, study, name, budget, seeds):
        """The mean true value, and the best answer."""

        def compute():
            answers = [PEERS[name](study, budget, seed) for seed in range(seeds)]
            values = list(map(study.true_value, answers))
            return np.mean(values), answers[np.argmin(values)].tolist()

        return self.get(f"{study.name} | {name} | {budget} | {seeds}", compute)

    def least(self, study, seeds):
        answers = [self.peer(study, name, 10_000, seeds)[1] for name in peers_for(study, 10_000)]
        return self.get(study.name, lambda: polished(study, np.array(min(answers, key=study.true_value))))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("budgets", nargs="*", type=int, default=[100, 1000, 10_000])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tuning", action="store_true", help="run the problems on which methods may be tuned")
    parser.add_argument("--record", type=Path, help="a file in which to keep the peers' results")
    options = parser.parse_args()
    record, seeds = Record(options.record), options.seeds
    for budget in options.budgets:
        print(f"\n| {budget:,} replications | start | auto | best peer | | ratio | outside |\n" + "|---" * 7 + "|")
        ratios = []
        for study in studies.TUNING if options.tuning else studies.SET_ASIDE:
            means = np.array([study.true_means(study.solve(budget, seed)) for seed in range(seeds)])
            theirs, peer = min((record.peer(study, name, budget, seeds)[0], name) for name in peers_for(study, budget))
            least = min(record.least(study, seeds), study.penalized(means).min())
            start, ours, theirs = (
                np.array([study.true_value(study.start), study.penalized(means).mean(), theirs]) - least
            )
            ratios.append((ours + FLOOR * start) / (theirs + FLOOR * start))
            outside = (means[:, 1:] > study.limits).any(1).sum() if study.limits else ""
            print(f"| {study.name} | {start:.3g} | {ours:.3g} | {theirs:.3g} | {peer} | {ratios[-1]:.2f} | {outside} |")
        print(f"\nGeometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.2f}.", flush=True)


if __name__ == "__main__":
    main()
