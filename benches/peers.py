"""Other people's methods on a `Case` with one vector `x`. Each spends the whole budget on searching."""

import numpy as np
from problems import uniforms
from scipy import linalg, optimize, special, stats
from scipy.spatial.distance import cdist

import simopt_rs as so

UNIT = 10
"""The replications in one of the evaluations that the noise handler of CMA-ES counts."""


class Model:
    """The case on the unit box, with a new replication for each row."""

    def __init__(self, case, seed):
        self.case, self.variable = case, case.problem.variables["x"]
        self.dim, self.rng = self.variable.width, np.random.default_rng([seed, 2])

    def setting(self, unit):
        low, high = self.variable.low, self.variable.high
        if isinstance(self.variable, so.Integer):
            return np.minimum(np.floor(low + np.asarray(unit) * (high - low + 1)), high)
        return low + np.asarray(unit) * (high - low)

    def observe(self, units, replications=1):
        rows = np.repeat(self.setting(units), replications, axis=0)
        draws = uniforms()[self.rng.integers(len(uniforms()), size=len(rows))]
        return self.case.outputs({"x": rows}, draws).reshape(-1, replications).mean(1)

    def regret(self, unit):
        return self.case.regret({"x": self.setting(unit)})


def tpe(case, seed, budgets):
    """Optuna's default sampler. Its regret at each budget."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    model, study = Model(case, seed), optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))

    def objective(trial):
        return model.observe([[trial.suggest_float(str(axis), 0, 1) for axis in range(model.dim)]])[0]

    regrets = []
    for budget in budgets:
        study.optimize(objective, n_trials=budget - len(study.trials))
        regrets.append(model.regret(list(study.best_params.values())))
    return regrets


def matern(a, b, logs):
    r = np.sqrt(5) * cdist(a / np.exp(logs[2:]), b / np.exp(logs[2:]))
    decay = np.exp(logs[0] - r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


def deviance(logs, x, y):
    kernel, slope = matern(x, x, logs)
    factor = linalg.cho_factor(kernel + np.exp(logs[1]) * np.eye(len(x)), lower=True)
    weights = linalg.cho_solve(factor, y)
    pull = linalg.cho_solve(factor, np.eye(len(x))) - np.outer(weights, weights)
    scaled, sloped = x / np.exp(logs[2:]), pull * slope
    lengths = 2 * (sloped.sum(1) @ scaled**2 - (scaled * (sloped @ scaled)).sum(0))
    gradient = np.r_[(pull * kernel).sum(), np.exp(logs[1]) * pull.trace(), lengths]
    return y @ weights + 2 * np.log(factor[0].diagonal()).sum(), gradient


class GaussianProcess:
    """Matern 5/2 with a length for each axis and learnt noise, on the unit box. Lengths are given as logarithms."""

    def __init__(self, dim, first_length, longest):
        self.logs, self.fitted = np.r_[0, -3, [first_length] * dim], 0
        self.bounds = [(-3, 6), (-13, 1)] + [(-3.5, longest)] * dim

    def condition(self, x, y, refit):
        """Takes all observations so far, and returns the point with the best fitted mean."""
        z = (y - y.mean()) / (y.std() or 1)
        if refit:
            found = optimize.minimize(
                deviance, self.logs, (x, z), jac=True, bounds=self.bounds, options={"maxiter": 20}
            )
            self.logs, self.fitted = found.x, len(x)
        kernel = matern(x, x, self.logs)[0]
        self.root = linalg.cholesky(kernel + np.exp(self.logs[1]) * np.eye(len(x)), lower=True)
        self.x, self.weights = x, linalg.cho_solve((self.root, True), z)
        self.means = kernel @ self.weights
        return x[self.means.argmin()]

    def propose(self, rng, far):
        """The greatest expected improvement among `far` points from anywhere and 200 near the best."""
        dim = self.x.shape[1]
        steps = rng.normal(size=(200, dim)) * np.geomspace(0.005, 0.2, 200)[:, None]
        tries = np.r_[rng.random((far, dim)), np.clip(self.x[self.means.argmin()] + steps, 0, 1)]
        cross = matern(self.x, tries, self.logs)[0]
        explained = (linalg.solve_triangular(self.root, cross, lower=True) ** 2).sum(0)
        deviation = np.sqrt(np.maximum(np.exp(self.logs[0]) - explained, 1e-12))
        gap = (self.means.min() - self.weights @ cross) / deviation
        return tries[[np.argmax(deviation * (gap * special.ndtr(gap) + np.exp(-gap * gap / 2) / np.sqrt(2 * np.pi)))]]


def gaussian_process(case, seed, budgets):
    """Its regret at each budget."""
    model = Model(case, seed)
    x = stats.qmc.LatinHypercube(model.dim, seed=seed).random(max(10, 2 * model.dim))
    y, process, regrets = model.observe(x), GaussianProcess(model.dim, -1, 2.5), []
    while True:
        best = process.condition(x, y, refit=len(x) >= 1.15 * process.fitted or len(x) in budgets)
        if len(x) in budgets:
            regrets.append(model.regret(best))
        if len(x) == budgets[-1]:
            return regrets
        chosen = process.propose(model.rng, far=200)
        x, y = np.r_[x, chosen], np.r_[y, model.observe(chosen)]


def cma_es(case, seed, budget, population):
    """With replications for 60 generations or, without a `population`, as its noise handler chooses. Gives its mean."""
    import cma

    model, spent = Model(case, seed), 0
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9} | ({"popsize": population} if population else {})
    strategy = cma.CMAEvolutionStrategy([0.5] * model.dim, 0.25, options)
    handler = None if population else cma.NoiseHandler(model.dim, maxevals=[1, 1, 100], aggregate=np.mean)

    def observe(unit):
        nonlocal spent
        spent += UNIT
        return model.observe([np.clip(unit, 0, 1)], UNIT)[0]

    while spent < budget:
        replications = budget // (60 * population) if population else UNIT * int(handler.evaluations)
        points = strategy.ask()
        values = model.observe(points, replications).tolist()
        spent += len(points) * replications
        strategy.tell(points, values)
        if handler:
            strategy.sigma *= handler(points, values, observe, strategy.ask)
    return model.regret(strategy.result.xfavorite)
