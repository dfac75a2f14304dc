"""How often `so.fit` names the family that a sample of 1,000 was drawn from, and how often it warns without cause.
Then the same for data as they are logged, and how often the test of fit rejects a true family and a false one.

Each sample has parameters of its own. Their ranges keep clear of where one family turns into another, such as a gamma
of shape 1, which is the exponential, or of a large shape, which is nearly normal.
"""

import argparse
import warnings

import numpy as np

import simopt_rs as so

SIZE = 1000
FAMILIES = {
    "exponential": lambda rng, u: rng.exponential(u(0.1, 50), SIZE),
    "gamma": lambda rng, u: rng.gamma(u(2.5, 8), u(0.1, 50), SIZE),
    "weibull": lambda rng, u: u(0.1, 50) * rng.weibull(u(1.7, 2.8), SIZE),
    "lognormal": lambda rng, u: rng.lognormal(u(-1, 4), u(0.4, 1.2), SIZE),
    "normal": lambda rng, u: rng.normal(u(-5, 5), u(1, 5), SIZE),
    "uniform": lambda rng, u: rng.uniform(u(0, 5), u(6, 50), SIZE),
    "triangular": lambda rng, u: rng.triangular(u(1, 5), u(5, 10), u(10, 30), SIZE),
    "beta": lambda rng, u: rng.beta(u(0.4, 0.8), u(0.5, 3), SIZE),
    "poisson": lambda rng, u: rng.poisson(u(0.5, 20), SIZE),
    "geometric": lambda rng, u: rng.geometric(u(0.1, 0.7), SIZE),
    "binomial": lambda rng, u: rng.binomial(int(u(5, 40)), u(0.3, 0.8), SIZE),
    "integers": lambda rng, u: rng.integers(int(u(0, 4)), int(u(8, 30)), SIZE),
    "negative_binomial": lambda rng, u: rng.negative_binomial(u(0.5, 4), u(0.1, 0.4), SIZE),
    "shifted_exponential": lambda rng, u: u(1, 20) + rng.exponential(u(1, 10), SIZE),
    "shifted_gamma": lambda rng, u: u(5, 20) + rng.gamma(u(2, 4), u(1, 3), SIZE),
    "shifted_weibull": lambda rng, u: u(5, 20) + u(1, 5) * rng.weibull(u(1.6, 2.2), SIZE),
    "shifted_lognormal": lambda rng, u: u(5, 20) + rng.lognormal(u(0, 1), u(0.6, 1.2), SIZE),
}


def patience(rng, size, draw):
    """Most callers are answered before they give up."""
    limits, waits = draw(size), rng.exponential(72, size)
    return {"values": np.minimum(limits, waits), "censored": waits < limits}


def stamped(rng):
    return {"values": np.diff(np.floor(np.cumsum(rng.exponential(85, SIZE))) / 60 + 10_000)}


LOGS = {
    "gaps between stamps to the second, mean 1.417": stamped,
    "mean 2, cut down to whole numbers": lambda rng: {"values": np.floor(rng.exponential(2, SIZE)), "rounding": "down"},
    "mean 298, four in five censored": lambda rng: patience(rng, 5 * SIZE, lambda size: rng.exponential(298, size)),
}
TESTS = {
    "normal": ("normal", lambda rng, size: {"values": rng.normal(size=size)}),
    "exponential": ("exponential", lambda rng, size: {"values": rng.exponential(size=size)}),
    "gamma": ("gamma", lambda rng, size: {"values": rng.gamma(3, size=size)}),
    "gamma, rounded": ("gamma", lambda rng, size: {"values": np.rint(rng.gamma(3, 2, size=size))}),
    "shifted gamma": ("shifted_gamma", lambda rng, size: {"values": 5 + rng.gamma(2, size=size)}),
    "uniform": ("uniform", lambda rng, size: {"values": rng.uniform(2, 5, size)}),
    "Poisson": ("poisson", lambda rng, size: {"values": rng.poisson(3, size)}),
    "Weibull, censored": ("weibull", lambda rng, size: patience(rng, 2 * size, lambda size: 50 * rng.weibull(2, size))),
    "exponential, fitted as normal": ("normal", lambda rng, size: {"values": rng.exponential(size=size)}),
    "Weibull, fitted as exponential": ("exponential", lambda rng, size: {"values": rng.weibull(2, size)}),
    "lognormal, fitted as gamma": ("gamma", lambda rng, size: {"values": rng.lognormal(0, 1, size)}),
    "geometric, fitted as Poisson": ("poisson", lambda rng, size: {"values": rng.geometric(0.3, size) - 1}),
    "Weibull, censored, fitted as exponential": (
        "exponential",
        lambda rng, size: patience(rng, 2 * size, lambda size: 50 * rng.weibull(2, size)),
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore")
    print(f"Of {samples} samples each.\n\n| family | named | called no fit | called correlated |\n|---|---|---|---|")
    for number, (name, draw) in enumerate(FAMILIES.items()):
        rng = np.random.default_rng(number)
        fits = [so.fit(draw(rng, rng.uniform)) for _ in range(samples)]
        counts = np.sum([(each.name == name, not each.fits, each.correlated) for each in fits], axis=0)
        print(f"| {name} | {' | '.join(map(str, counts))} |", flush=True)
    print("\n| exponential times | named | called no fit | median scale |\n|---|---|---|---|")
    for name, log in LOGS.items():
        fits = [so.fit(**log(np.random.default_rng(seed))) for seed in range(samples)]
        scales = [each.parameters["scale"] for each in fits if each.name == "exponential"]
        print(
            f"| {name} | {len(scales)} | {sum(not each.fits for each in fits)} | {np.median(scales):.4g} |", flush=True
        )
    print(f"\n| % of {10 * samples} called no fit | 20 values | 50 | 500 |\n|---|---|---|---|")
    for name, (family, draw) in TESTS.items():
        rng = np.random.default_rng(0)
        fits = [[so.fit(**draw(rng, size), families=family) for _ in range(10 * samples)] for size in (20, 50, 500)]
        print(
            f"| {name} | {' | '.join(f'{100 * np.mean([not f.fits for f in each]):.0f}' for each in fits)} |",
            flush=True,
        )
