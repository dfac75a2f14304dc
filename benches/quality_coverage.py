"""Whether each procedure holds its level on outputs that are 0 or 1, mostly 0, tied or skewed.

Intervals and limits on chances are summed exactly over all outcomes. The rest is simulated. `--only` picks tables.
"""

import argparse
import functools
import itertools
import math
import warnings

import numpy as np
from scipy import stats

import simopt_rs as so
from simopt_rs._statistics.estimates import estimate_difference, estimate_mean, student_estimate

CHANCES = (0.001, 0.005, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.995, 0.999)
SIZES = (5, 10, 30, 100, 1000)
NEGLIGIBLE = 1e-7
"""Outcomes that are rarer than this count as misses, which saves looking at them."""


def amounts(chance):
    return lambda rng, size: (rng.random(size) < chance) * rng.exponential(50, size), 50 * chance


def lognormal(sigma):
    return lambda rng, size: rng.lognormal(0, sigma, size), math.exp(sigma**2 / 2)


OUTPUTS = {
    "normal": (lambda rng, size: rng.normal(size=size), 0),
    "exponential": (lambda rng, size: rng.exponential(size=size), 1),
    **{f"lognormal, sigma {sigma}": lognormal(sigma) for sigma in (1, 1.5, 2)},
    **{f"Poisson, mean {mean}": (lambda rng, size, mean=mean: rng.poisson(mean, size), mean) for mean in (0.1, 1)},
    **{f"an amount with chance {chance}": amounts(chance) for chance in (0.3, 0.05, 0.005)},
}


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(map(str, header))} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def percent(share):
    return f"{100 * share:.1f}"


@functools.cache
def of_events(events, size):
    return estimate_mean(np.arange(size) < events)


@functools.cache
def of_pairs(only_first, only_second, size):
    rows = np.arange(size)
    return estimate_difference(rows < only_first, rows[::-1] < only_second)


def chance_that(holds, chance, size):
    return sum(p for k, p in enumerate(stats.binom.pmf(range(size + 1), size, chance)) if holds(of_events(k, size)))


def paired_coverage(only_first, only_second, size):
    counts = np.array([(a, b, size - a - b) for a in range(size + 1) for b in range(size + 1 - a)])
    chances = stats.multinomial.pmf(counts, size, [only_first, only_second, max(1 - only_first - only_second, 0)])
    estimates = [
        (of_pairs(a, b, size), p) for (a, b, _), p in zip(counts.tolist(), chances, strict=True) if p > NEGLIGIBLE
    ]
    return sum(p for each, p in estimates if each.low <= only_first - only_second <= each.high)


def chances(_):
    def worst_pair(size):
        """Independent, and on common random numbers, where only the likelier event can come alone."""
        pairs = list(itertools.combinations_with_replacement(CHANCES, 2))
        apart = min(paired_coverage(b * (1 - a), a * (1 - b), size) for a, b in pairs)
        return percent(apart), percent(min(paired_coverage(b - a, 0, size) for a, b in pairs))

    def covered(chance, size):
        return chance_that(lambda each: each.low <= chance <= each.high, chance, size)

    def wrongly_met(chance, size):
        limit = so.mean("event") <= chance * (1 - 1e-9)
        return chance_that(lambda each: limit.status(each) == "met", chance, size)

    rows = [
        ["Interval covers", *(percent(min(covered(p, size) for p in CHANCES)) for size in SIZES)],
        ["A limit just missed is called met", *(percent(max(wrongly_met(p, n) for p in CHANCES)) for n in SIZES)],
        *zip(
            ["Difference covers, independent", "Difference covers, common numbers"],
            *map(worst_pair, SIZES),
            strict=True,
        ),
    ]
    table("Chances: the worst of the grid, in %, by replications", ["", *SIZES], rows)


def intervals(trials):
    def cell(draw, mean, size):
        rng = np.random.default_rng(size)
        samples = [draw(rng, size).astype(float) for _ in range(5 * trials)]
        ours, students = ([estimate(each) for each in samples] for estimate in (estimate_mean, student_estimate))
        return "{:.0f} ({:.0f})".format(
            *(100 * np.mean([e.low <= mean <= e.high for e in each]) for each in (ours, students))
        )

    def paired(draw, mean, size):
        """The second setting adds the output to noise that both share."""
        rng = np.random.default_rng(size)
        noises = rng.normal(size=(5 * trials, size))
        found = [estimate_difference(noise + draw(rng, size), noise) for noise in noises]
        return f"{100 * np.mean([each.low <= mean <= each.high for each in found]):.0f}"

    for title, measure in (("Intervals cover, in % (Student's t)", cell), ("Paired differences cover, in %", paired)):
        rows = ([name, *(measure(*output, size) for size in SIZES)] for name, output in OUTPUTS.items())
        table(title, ["Output", *SIZES], rows)


def precision(trials):
    def row(name, draw, mean, **target):
        model = so.vectorized(lambda rng, row: draw(rng, len(row)))
        runs = [so.simulate(model, {"row": 0}, 10**6, seed=seed, workers=1, **target) for seed in range(trials)]
        covered = np.mean([each.value.low <= mean <= each.value.high for each in runs])
        met, spent = sum(each.target_met for each in runs), np.median([each.replications for each in runs])
        return name, *(f"{key} {value:.3g}" for key, value in target.items()), met, percent(covered), f"{spent:,.0f}"

    def event(chance):
        return f"chance {chance}", lambda rng, size: rng.random(size) < chance, chance

    rows = itertools.chain(
        (row(*event(p), precision=min(0.05, min(p, 1 - p) / 2)) for p in CHANCES),
        (row(*event(p), relative_precision=0.3) for p in (0.001, 0.02, 0.5)),
        (row(name, draw, mean, precision=(mean or 1) / 4) for name, (draw, mean) in OUTPUTS.items()),
    )
    table(f"Stopping at a precision, {trials} studies", ["Output", "Target", "Met", "Covers, %", "Median spent"], rows)


@so.vectorized
def apart(rng, chance, scale=0.0):
    return (rng.random(len(chance)) < chance) * (rng.exponential(scale, len(chance)) if scale else 1)


def shared(rng, chance):
    return rng.random() < chance


@so.vectorized
def skewed(rng, shift, sigma):
    return shift + rng.lognormal(0, sigma)


def selections(model, settings, trials, **options):
    """The first setting is the best. The places rotate, so that no rule for ties can favour it."""
    for seed in range(trials):
        turn = seed % len(settings)
        choice = so.select_best(
            model, settings[turn:] + settings[:turn], minimize="value", seed=seed, workers=1, **options
        )
        yield choice, choice.x == choice.x | settings[0]


def guarantee(trials):
    def row(name, model, settings, indifference):
        found = list(selections(model, settings, trials, indifference=indifference))
        promised = [is_right for choice, is_right in found if choice.guaranteed]
        spent = np.median([choice.replications for choice, _ in found])
        return name, len(promised), promised.count(False), f"{spent:,.0f}"

    def rows():
        for best, gap, rivals in [(0.001, 0.004, 1), (0.02, 0.02, 3), (0.4, 0.05, 1), (0.4, 0.1, 4), (0.995, 0.004, 1)]:
            settings = [{"chance": best}] + [{"chance": best + gap}] * rivals
            for numbers, model in (("independent", apart), ("common numbers", shared)):
                yield row(f"chance {best} against {rivals} of {best + gap:g}, {numbers}", model, settings, gap)
        rare = so.Problem(apart, {"chance": so.Real(0, 1)}, minimize="value", fixed={"scale": 50.0})
        for best in (0.005, 0.05):
            yield row(
                f"an amount with chance {best} against {2 * best}",
                rare,
                [{"chance": best}, {"chance": 2 * best}],
                50 * best,
            )
        for sigma in (0.5, 1.5):
            settings = [{"shift": 0.5 * (at > 0), "sigma": sigma} for at in range(3)]
            yield row(f"lognormal, sigma {sigma}, against 2 that are 0.5 more", skewed, settings, 0.5)

    table(f"Selection at 95 %, {trials} studies", ["Best and rivals", "Guaranteed", "Wrong", "Median spent"], rows())


def stated(trials):
    def row(name, model, chances, budget):
        found = list(selections(model, [{"chance": each} for each in chances], trials, budget=budget))
        sure = [is_right for choice, is_right in found if choice.probability > 0.95]
        claimed, right = np.mean([(choice.probability, is_right) for choice, is_right in found], axis=0)
        return name, f"{budget:,}", percent(claimed), percent(right), f"{sure.count(False)} of {len(sure)}"

    rare = so.Problem(apart, {"chance": so.Real(0, 1)}, minimize="value", fixed={"scale": 50.0})
    cases = [
        ("", apart, (0.02, 0.06, 0.07, 0.08), 200),
        ("", apart, (0.02, 0.06, 0.07, 0.08), 2000),
        (", common numbers", shared, (0.02, 0.06, 0.07, 0.08), 1000),
        ("", apart, (0.001, 0.005), 5000),
        ("", apart, (0.4, 0.5, 0.5), 1000),
        ("", apart, (0.98, 0.995, 0.999), 2000),
        (", of an amount", rare, (0.02, 0.06, 0.07, 0.08), 2000),
    ]
    rows = (row(", ".join(map(str, each[1])) + note, *each) for note, *each in cases)
    table(f"OCBA, {trials} studies", ["Chances", "Budget", "Stated, %", "Right, %", "Wrong when over 95 %"], rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (chances, intervals, precision, guarantee, stated)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.only:
        parts[name](options.trials)
