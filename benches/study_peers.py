"""Other people's methods on a `Study`. Each gets the start, common random numbers, the repair and the whole budget."""

import functools

import numpy as np
from peers import deviance, matern
from scipy import linalg, optimize, special, stats
from studies import PENALTY

TRIALS = 100
"""The samplers that fit a model try so many settings, each on the same replications."""


def observe(study, units, first, count, seed):
    """The penalized means at some points of the unit box."""
    xs = np.repeat([setting(study, unit) for unit in units], count, axis=0)
    outputs = study.run(xs, np.tile(np.arange(first, first + count), len(units)), seed)
    return study.penalized(outputs.reshape(len(units), count, -1).mean(1))


def setting(study, unit):
    return study.nearest(study.low + unit * (study.high - study.low))


def unit_start(study):
    return (study.start - study.low) / (study.high - study.low)


def spsa(study, budget, seed, step):
    """Spall's (1992) gains, scaled by the size of the differences so far. It answers with the mean of its last half.

    A limit has a multiplier, which follows its excess.
    """
    rng, span, x = np.random.default_rng([seed, 3]), study.high - study.low, unit_start(study)
    count, square, total, prices = budget // 2, 0.0, 0.0, np.zeros(len(study.limits))
    for k in range(count):
        signs = rng.integers(2, size=len(x)) * 2.0 - 1
        width = np.maximum(0.05 / (k + 1) ** 0.101, 0.5 * study.whole / span)
        dither = study.whole * (rng.random(len(x)) - 0.5) / span
        pair = np.array([setting(study, x + dither + side * width * signs) for side in (1, -1)])
        outputs = study.run(pair, [k, k], seed)
        values = outputs[:, 0]
        if study.limits:
            excess = outputs[:, 1:] / study.limits - 1
            prices = np.clip(prices + 0.05 * np.minimum(excess.mean(0), 20) / (k + 1) ** 0.5, 0, PENALTY)
            values = values + abs(values.mean()) * excess @ prices
        difference = values[0] - values[1]
        square += (difference**2 - square) / min(k + 1, 50)
        gain = step * ((1 + 0.1 * count) / (k + 1 + 0.1 * count)) ** 0.602 / (count / 50) ** 0.25
        x = np.clip(x - gain * difference / (np.sqrt(square) + 1e-300) * signs, 0, 1)
        if study.rules:
            exact = (study.repair(study.low + x * span) - study.low) / span
            x = np.where(
                study.whole, x + np.clip(exact - x, -0.1 / span, 0.1 / span) * (abs(exact - x) * span > 1), exact
            )
        total = total + x * (k >= count // 2)
    return setting(study, total / (count - count // 2))


def cma_es(study, budget, seed, size):
    """A generation shares its replications, whose number is the `size`th of three. It answers with its mean."""
    import cma

    count = {100: (1, 2, 4), 1000: (1, 4, 16)}.get(budget, (4, 16, 64))[size]
    least = 0.3 * study.whole / (study.high - study.low)
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9, "minstd": np.minimum(least, 0.14)}
    strategy, first = cma.CMAEvolutionStrategy(np.clip(unit_start(study), 0.01, 0.99), 0.15, options), 0
    while (first + count) * strategy.popsize <= budget:
        points = strategy.ask()
        strategy.tell(points, observe(study, points, first, count, seed).tolist())
        first += count
    return setting(study, strategy.result.xfavorite)


def tpe(study, budget, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    search, span = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)), study.high - study.low

    def suggest(trial, axis):
        if study.is_choice[axis]:
            return trial.suggest_categorical(str(axis), (np.arange(span[axis] + 1) / span[axis]).tolist())
        return trial.suggest_float(str(axis), 0, 1)

    def objective(trial):
        return observe(
            study, [np.array([suggest(trial, axis) for axis in range(len(span))])], 0, budget // TRIALS, seed
        )[0]

    search.enqueue_trial({str(axis): float(unit) for axis, unit in enumerate(unit_start(study))})
    search.optimize(objective, n_trials=TRIALS)
    return setting(study, np.array([search.best_params[str(axis)] for axis in range(len(span))]))


def gaussian_process(study, budget, seed):
    """Matern 5/2 with a length for each axis and learnt noise, expected improvement, and the best fitted mean."""
    rng, dim = np.random.default_rng([seed, 4]), len(study.start)
    x = np.r_[[unit_start(study)], stats.qmc.LatinHypercube(dim, seed=seed).random(9)]
    y, logs, fitted = observe(study, x, 0, budget // TRIALS, seed), np.r_[0, -3, [np.log(dim) / 2 - 1] * dim], 0
    while True:
        z = (y - y.mean()) / (y.std() or 1)
        if len(x) >= 1.25 * fitted:
            bounds = [(-3, 6), (-13, 1)] + [(-3.5, 3.5)] * dim
            found = optimize.minimize(deviance, logs, (x, z), jac=True, bounds=bounds, options={"maxiter": 20})
            logs, fitted = found.x, len(x)
        kernel = matern(x, x, logs)[0]
        root = linalg.cholesky(kernel + np.exp(logs[1]) * np.eye(len(x)), lower=True)
        weights = linalg.cho_solve((root, True), z)
        means = kernel @ weights
        if len(x) == TRIALS:
            return setting(study, x[means.argmin()])
        steps = rng.normal(size=(200, dim)) * np.geomspace(0.005, 0.2, 200)[:, None]
        tries = np.r_[rng.random((50, dim)), np.clip(x[means.argmin()] + steps, 0, 1)]
        cross = matern(x, tries, logs)[0]
        explained = (linalg.solve_triangular(root, cross, lower=True) ** 2).sum(0)
        deviation = np.sqrt(np.maximum(np.exp(logs[0]) - explained, 1e-12))
        gap = (means.min() - weights @ cross) / deviation
        chosen = tries[[np.argmax(deviation * (gap * special.ndtr(gap) + stats.norm._pdf(gap)))]]
        x, y = np.r_[x, chosen], np.r_[y, observe(study, chosen, 0, budget // TRIALS, seed)]


PEERS = {
    "SPSA, short": functools.partial(spsa, step=0.007),
    "SPSA, long": functools.partial(spsa, step=0.03),
    **{f"CMA-ES, {name}": functools.partial(cma_es, size=at) for at, name in enumerate(["few", "some", "many"])},
    "Gaussian process": gaussian_process,
    "TPE": tpe,
}
