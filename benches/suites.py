"""Two suites of varied problems with known true values. Methods are tuned on TUNING, and reported on HELD_OUT.

Each entry takes a seed, which moves the optimum where that is possible, and gives a `Case` with one vector `x`.
"""

import functools
import math

import numpy as np
from problems import ackley, case, cone, rastrigin, rosenbrock, shift_of, sphere, uniforms
from scipy import optimize, special, stats

import simopt_rs as so


def normal(u):
    return special.ndtri(u[:, 0])


def heavy(u):
    return special.stdtrit(3, u[:, 0])


def lognormal(u):
    return np.exp(special.ndtri(u[:, 0])) - math.exp(0.5)


def pareto(u):
    return u[:, 0] ** -0.4 - 5 / 3


def added(name, function, dim, noise, scale, variable=so.Real, relative=0.0):
    """A function whose least is 0, on [-5, 5] or the integers of [-10, 10], with independent noise."""

    def make(seed):
        bound = 5 if variable is so.Real else 10
        shift = shift_of(dim, bound, seed)
        shift = shift if variable is so.Real else shift.round()

        def outputs(x, u):
            value = function(x["x"] - shift)
            return value + (scale + relative * value) * noise(u)

        def regret(x):
            return float(function(np.array(x["x"]) - shift))

        return case(name, {"x": variable(-bound, bound, size=dim)}, 0, outputs, regret, common_random_numbers=False)

    return make


def mixed_in(name, outputs, function, dim):
    """`outputs(z, u)` has the mean `function(z)`, whose least is 0, and noise whose shape changes with z."""

    def make(seed):
        shift, variables = shift_of(dim, 5, seed), {"x": so.Real(-5, 5, size=dim)}
        regret = lambda x: float(function(np.array(x["x"]) - shift))  # noqa: E731
        return case(name, variables, 0, lambda x, u: outputs(x["x"] - shift, u), regret, common_random_numbers=False)

    return make


def simulated(name, cost, low, high, dim):
    """`cost(x, u)` on common random numbers. Its true value is the mean of one large sample."""

    def true(x):
        return cost(np.tile(np.clip(x, low, high), (30_000, 1)), uniforms()[-30_000:]).mean()

    @functools.cache
    def least():
        return optimize.minimize(true, [(2 * low + high) / 3] * dim, bounds=[(low, high)] * dim).fun

    variables = {"x": so.Real(low, high, size=dim)}
    return lambda seed: case(name, variables, 0, lambda x, u: cost(x["x"], u), lambda x: true(x["x"]) - least())


def turned(z):
    size = z.shape[-1]
    return z @ np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


def exponential_bowl(z):
    return (np.exp(z) - z - 1).sum(-1)


def lopsided(z):
    z = turned(z)
    return (np.where(z > 0, 6, 1) * z**2).sum(-1)


def softplus_bowl(z):
    return (5 * np.logaddexp(0, 2 * z - math.log(4)) - 2 * z - 5 * math.log(1.25)).sum(-1)


def pinball(z):
    return np.maximum(4 * z, -z).sum(-1)


def largest(z):
    return np.abs(turned(z)).max(-1)


def basin(z):
    return 10 * (1 - np.exp(-sphere(z) / 8))


def saturating(z):
    return 10 * sphere(z) / (4 + sphere(z))


def levy(z):
    w = 1 + z / 2
    inner = (w[..., :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[..., :-1] + 1) ** 2)
    last = (w[..., -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[..., -1]) ** 2)
    return np.sin(np.pi * w[..., 0]) ** 2 + inner.sum(-1) + last


def ripples(z):
    return (0.3 * z**2 + 1 - np.cos(2.5 * z)).sum(-1)


def powers(z):
    return (np.abs(z) ** np.linspace(1.2, 3, z.shape[-1])).sum(-1)


def hinges(z):
    z = turned(z)
    return np.maximum(3 * z, -z / 2).sum(-1)


def overtime(z):
    return (np.maximum(-6 * z, z) + z**2 / 4).sum(-1)


def one_sided(z):
    return (z**2 / 2 + 5 * np.maximum(z, 0) ** 1.5).sum(-1)


def turned_exponential(z):
    return exponential_bowl(turned(z))


def flat_and_sharp(z):
    return z[..., 0] ** 4 + np.hypot(z[..., 1], z[..., 2])


def double_wells(z):
    return (z**2 * ((z - 2.5) ** 2 + 0.25) / 2).sum(-1)


def delays(z, u):
    """The typical value falls with z and the tail rises, so a search by ranks ends far from the least mean."""
    return (np.exp(z + special.ndtri(u[:, : z.shape[1]]) - 0.5) - z - 1).sum(-1)


def breakdowns(z, u):
    """Likewise, by a costly event that has a chance of 2 % at the least mean."""
    return sphere(z) - 1.176 * z[:, 0] - 0.6 + normal(u) + 30 * (u[:, 1] < special.expit(2 * z[:, 0] - math.log(49)))


def mean_of_breakdowns(z):
    return sphere(z) - 1.176 * z[..., 0] - 0.6 + 30 * special.expit(2 * z[..., 0] - math.log(49))


def newsvendors(x, u):
    return (x - np.array([2, 3, 5]) * np.minimum(x, -np.array([30, 20, 25]) * np.log(u[:, :3]))).sum(1)


def tandem(x, u):
    """Thirteen customers through two servers, whose rates cost money."""
    arrival = first = second = total = np.zeros(len(u))
    for customer in range(13):
        arrival = arrival - np.log(u[:, customer])
        first = np.maximum(first, arrival) - np.log(u[:, 13 + customer]) / x[:, 0]
        second = np.maximum(second, first) - np.log(u[:, 26 + customer]) / x[:, 1]
        total = total + second - arrival
    return total / 13 + x @ [0.5, 1.0]


def appointments(x, u):
    """The gaps between six patients, against their waits and the doctor's day."""
    wait = total = np.zeros(len(u))
    for patient in range(5):
        wait = np.maximum(0, wait + np.exp(0.6 * special.ndtri(u[:, patient])) - x[:, patient])
        total = total + wait
    return total + 1.5 * (x.sum(1) + wait)


TUNING = [
    added("kinked: cone, 4", cone, 4, normal, 1),
    added("skewed: exponential, 3", exponential_bowl, 3, normal, 1),
    added("skewed: valley, 2", rosenbrock, 2, normal, 2),
    added("flat: basin, 2", basin, 2, normal, 1),
    added("multimodal: Ackley, 3", ackley, 3, normal, 0.5),
    added("multimodal: Rastrigin, 2", rastrigin, 2, normal, 2),
    added("discrete: cone, 5", cone, 5, normal, 2, so.Integer),
    added("heavy tails: sphere, 8", sphere, 8, heavy, 2),
    added("kinked: hinges, 4", hinges, 4, normal, 1.5),
    added("kinked: overtime, 2", overtime, 2, normal, 2),
    added("skewed: one-sided, 5", one_sided, 5, normal, 2, relative=0.2),
    added("skewed: turned exponential, 7", turned_exponential, 7, normal, 1.5),
    added("multimodal: double wells, 4", double_wells, 4, normal, 1),
    added("heavy tails: flat and sharp, 3", flat_and_sharp, 3, pareto, 2),
    mixed_in("heavy tails: delays, 3", delays, exponential_bowl, 3),
    mixed_in("heavy tails: breakdowns, 2", breakdowns, mean_of_breakdowns, 2),
    simulated("newsvendors, 3", newsvendors, 0, 150, 3),
    simulated("queue: tandem, 2", tandem, 0.3, 8, 2),
]
HELD_OUT = [
    added("kinked: pinball, 3", pinball, 3, normal, 1),
    added("kinked: largest, 5", largest, 5, normal, 0.3),
    added("skewed: lopsided, 4", lopsided, 4, normal, 3, relative=0.1),
    added("skewed: softplus, 8", softplus_bowl, 8, normal, 2),
    added("flat: saturating, 3", saturating, 3, normal, 0.7),
    added("multimodal: Levy, 4", levy, 4, normal, 1),
    added("multimodal: ripples, 2", ripples, 2, normal, 0.7),
    added("discrete: powers, 6", powers, 6, normal, 5, so.Integer),
    added("heavy tails: powers, 2", powers, 2, lognormal, 1),
    simulated("queue: appointments, 5", appointments, 0, 5, 5),
]


def limited(name, variable, prices, load, true_loads, bounds, **options):
    """The least `prices @ x` for which each mean of `load(x, u)` is at most its bound.

    Its regret is a pair: the extra cost, and the largest excess over a bound, both as shares.
    """
    prices, bounds = np.array(prices, float), np.array(bounds)

    def excess(x):
        return (true_loads(np.asarray(x, float)) / bounds - 1).max(-1)

    @functools.cache
    def least():
        box = list(zip(variable.lows, variable.highs, strict=True))
        penalized = lambda x: prices @ x * (1 + 10 * max(excess(x), 0))  # noqa: E731
        best = optimize.differential_evolution(penalized, box, popsize=8, tol=3e-4, seed=0, polish=False).x
        if isinstance(variable, so.Real):
            return prices @ best
        near = np.maximum(best.round() + np.indices([7] * len(prices)).reshape(len(prices), -1).T - 3, variable.lows)
        return (near @ prices)[excess(near) <= 0].min()

    def outputs(x, u):
        return {"value": x["x"] @ prices} | {f"load {at}": each for at, each in enumerate(load(x["x"], u).T)}

    def regret(x):
        return prices @ x["x"] / least() - 1, excess(x["x"])

    limits = [so.mean(f"load {at}") <= bound for at, bound in enumerate(bounds)]
    return lambda seed: case(name, {"x": variable}, 2000, outputs, regret, constraints=limits, **options)


def shortage(name, demand, prices, chance, high, **options):
    """Stocks against random demands, with a limit on the chance that any runs short."""
    size = len(prices)
    return limited(
        name,
        so.Real(0, high, size=size),
        prices,
        lambda x, u: (demand.ppf(u[:, :size]) > x).any(1, keepdims=True),
        lambda x: 1 - demand.cdf(x).prod(-1, keepdims=True),
        [chance],
        **options,
    )


def congestion(name, variable, prices, delays, noise, bounds, **options):
    """`delays(x)` has a column for each limit, and each is multiplied by a `noise` whose mean is 1."""

    def load(x, u):
        return delays(x) * noise.ppf(u[:, : len(bounds)])

    return limited(name, variable, prices, load, delays, bounds, **options)


def total(values):
    return values.sum(-1, keepdims=True)


EXPONENTIAL, MILD, SKEWED = stats.expon(), stats.gamma(4, scale=0.25), stats.lognorm(0.9, scale=math.exp(-0.405))
TUNING_LIMITS = [
    shortage("chance, 1", stats.norm(100, 20), [1], 0.1, 300),
    shortage("chance, 3", stats.norm([100, 60, 200], [30, 10, 25]), [1, 1, 1], 0.1, 400),
    shortage("chance of 15 %, 2", stats.gamma([12, 40], scale=3), [1, 3], 0.15, 300),
    shortage("chance of 5 %, 2, independent", stats.norm([40, 70], 8), [3, 1], 0.05, 150, common_random_numbers=False),
    congestion("servers, 1 integer", so.Integer(5, 60, size=1), [1], lambda x: 50 / x, EXPONENTIAL, [1.97]),
    congestion(
        "staff, 4 integers",
        so.Integer(1, 60, size=4),
        [3, 2, 2, 4],
        lambda x: total(([9, 14, 20, 7] / x) ** 3),
        MILD,
        [2],
    ),
    congestion("rates, 2", so.Real(1.05, 6, size=2), [1, 2], lambda x: total(1 / (x - 1)), EXPONENTIAL, [3]),
    congestion(
        "two limits, 3",
        so.Real(1, 20, size=3),
        [1, 1, 2],
        lambda x: (10 / (x[..., :2] + x[..., 1:] / 2)) ** 2,
        MILD,
        [1, 2],
        common_random_numbers=False,
    ),
]
HELD_OUT_LIMITS = [
    shortage("chance of 5 %, 1", stats.gamma(30, scale=2), [1], 0.05, 200),
    shortage("chance of 10 %, 2", stats.lognorm(0.2, scale=[50, 90]), [2, 1], 0.1, 250),
    shortage("chance of 20 %, 4, independent", stats.norm(80, 12), [1, 2, 3, 4], 0.2, 200, common_random_numbers=False),
    congestion("beds, 1 integer", so.Integer(20, 150, size=1), [1], lambda x: np.exp(8 - x / 8), SKEWED, [0.5]),
    congestion(
        "machines, 3 integers",
        so.Integer(5, 90, size=3),
        [5, 2, 3],
        lambda x: total(([20, 35, 15] / x) ** 4),
        SKEWED,
        [1],
    ),
    congestion(
        "network, 5",
        so.Real(2.1, 9, size=5),
        [1, 2, 1, 3, 2],
        lambda x: total(1 / (x - 2)),
        MILD,
        [5],
        start={"x": [7] * 5},
    ),
    congestion("two queues, 2", so.Real(3.1, 12, size=2), [1, 1], lambda x: 3 / (x * (x - 3)), EXPONENTIAL, [0.4, 0.8]),
]
