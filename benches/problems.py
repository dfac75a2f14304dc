"""Cheap problems whose true values are known, for judging solvers. Noise is drawn by replication number."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

import simopt_rs as so

DRAWS = 40


@functools.cache
def uniforms():
    return np.random.default_rng(0).random((300_007, DRAWS))


@dataclass
class Case:
    """`outputs(x, u)` takes a row per replication. `regret(x)` is the true loss against the best there is."""

    name: str
    problem: so.Problem
    budget: int
    outputs: Callable
    regret: Callable

    def solve(self, solver, seed):
        search = so.Search(self.problem, solver, budget=self.budget, seed=seed)
        while trials := search.ask():
            rows = (trials.replications.astype(np.int64) * (seed + 1) + 7919 * seed) % len(uniforms())
            search.tell(self.outputs(trials.columns(), uniforms()[rows]))
        return self.regret(search.result().x)


def case(name, variables, budget, outputs, regret, **options):
    options.setdefault("minimize", "value")
    return Case(name, so.Problem(None, variables, **options), budget, outputs, regret)


def averaged(outputs, x, rows=20_000):
    """Output means on one large sample."""
    values = outputs({name: np.array([value] * rows) for name, value in x.items()}, uniforms()[-rows:])
    return {name: column.mean() for name, column in values.items()} if isinstance(values, dict) else values.mean()


def sphere(z):
    return (z**2).sum(-1)


def pinter(z):
    i, before, after = np.arange(1, z.shape[-1] + 1), np.roll(z, 1, -1), np.roll(z, -1, -1)
    a, b = before * np.sin(z) - z + np.sin(after), before**2 - 2 * z + 3 * after - np.cos(z) + 1
    return (i * (z**2 + 20 * np.sin(a) ** 2 + np.log10(1 + i * b**2))).sum(-1)


def rosenbrock(z):
    z = z + 1
    return (100 * (z[..., 1:] - z[..., :-1] ** 2) ** 2 + (1 - z[..., :-1]) ** 2).sum(-1)


def rastrigin(z):
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(-1)


def ackley(z):
    return 20 + math.e - 20 * np.exp(-0.2 * np.sqrt((z**2).mean(-1))) - np.exp(np.cos(2 * np.pi * z).mean(-1))


def cone(z):
    return np.abs(z).sum(-1)


def ellipsoid(z):
    size = z.shape[-1]
    return (
        (z @ np.linalg.qr(np.random.default_rng(1).normal(size=(size, size)))[0]) ** 2 * np.logspace(0, 4, size)
    ).sum(-1)


def shift_of(dim, bound, seed):
    return np.random.default_rng(seed).uniform(-0.6 * bound, 0.6 * bound, dim)


def shifted(function, dim, bound, budget, noise, shift_seed=0, variable=so.Real):
    shift = shift_of(dim, bound, shift_seed)
    shift = shift if variable is so.Real else shift.round()
    return case(
        f"{function.__name__}, {dim} {variable.__name__.lower()}s, noise {noise}",
        {"x": variable(-bound, bound, size=dim)},
        budget,
        lambda x, u: function(x["x"] - shift) + noise * special.ndtri(u[:, 0]),
        lambda x: float(function(np.array(x["x"]) - shift)),
        common_random_numbers=False,
        deterministic=noise == 0,
    )


def newsvendor(items, budget, limit=None):
    """Exponential demands, open-ended order sizes, and optionally a limit on their sum."""
    scale, price = np.geomspace(10, 200, items), np.linspace(1.6, 5, items)

    def cost(q):
        return (q - price * scale * (1 - np.exp(-q / scale))).sum()

    def best(multiplier):
        return scale * np.log(np.maximum(price / (1 + multiplier), 1))

    least = cost(best(optimize.brentq(lambda m: best(m).sum() - limit, 0, 5) if limit else 0))
    return case(
        f"newsvendor, {items} items{', limited' if limit else ''}",
        {"q": so.Real(0, math.inf, size=items)},
        budget,
        lambda x, u: (x["q"] - price * np.minimum(x["q"], -scale * np.log(u[:, :items]))).sum(1),
        lambda x: 100 * (cost(np.array(x["q"])) - least) / -least,
        start={"q": [20.0] * items},
        constraints=[lambda x: sum(x["q"]) <= limit] if limit else [],
    )


def service_rate():
    """A single server's rate against its waiting time, by Lindley's recursion."""

    def outputs(x, u):
        wait = total = np.zeros(len(u))
        for customer in range(20):
            wait = np.maximum(0, wait - np.log(u[:, customer]) / (x["rate"] + 1e-3) + np.log(u[:, 20 + customer]))
            total = total + wait
        return total / 20 + 0.2 * x["rate"] ** 2

    least = optimize.minimize_scalar(lambda rate: averaged(outputs, {"rate": rate}), (1, 2)).fun
    regret = lambda x: 100 * (averaged(outputs, x) / least - 1)  # noqa: E731
    return case("service rate", {"rate": so.Real(0, math.inf)}, 500, outputs, regret, start={"rate": 9.0})


def project(budget):
    """Mean durations of twelve activities in four stages, against the cost of shortening them."""
    price = np.geomspace(0.3, 6, 12)

    def outputs(x, u):
        return (-np.log(u[:, :12]) * x["mean"]).reshape(-1, 4, 3).max(2).sum(1) + (price / x["mean"]).sum(1)

    def cost(means):
        rates = 1 / np.reshape(means, (4, 3))
        groups = [group for size in (1, 2, 3) for group in itertools.combinations(range(3), size)]
        return sum(((-1) ** (len(g) + 1) / rates[:, g].sum(1)).sum() for g in groups) + (price / means).sum()

    least = optimize.minimize(lambda logs: cost(np.exp(logs)), np.zeros(12)).fun
    regret = lambda x: 100 * (cost(np.array(x["mean"])) / least - 1)  # noqa: E731
    variables = {"mean": so.Real(0.01, math.inf, size=12)}
    return case("project, 12 activities", variables, budget, outputs, regret, start={"mean": [6.0] * 12})


def reorder_policy():
    """An (s, S) policy, whose cost jumps when an order moves to another period."""

    def outputs(x, u):
        stock, cost = x["s"] + x["gap"] + 0.0, 0.0
        for period in range(40):
            stock = stock + 50 * np.log(u[:, period])
            ordering = stock < x["s"]
            cost = cost + np.maximum(stock, -9 * stock) + 400 * ordering
            stock = np.where(ordering, x["s"] + x["gap"], stock)
        return cost / 40

    found = optimize.minimize(lambda v: averaged(outputs, {"s": v[0], "gap": v[1]}, 4000), [40, 200], method="Powell")
    least = averaged(outputs, {"s": found.x[0], "gap": found.x[1]})
    regret = lambda x: 100 * (averaged(outputs, x) / least - 1)  # noqa: E731
    variables = {"s": so.Integer(0, math.inf), "gap": so.Integer(0, math.inf)}
    return case("reorder policy", variables, 1000, outputs, regret, start={"s": 500, "gap": 900})


def under_limit(cost, least, excess):
    """Per cent above the least cost, plus one for each per cent by which the limit is truly missed."""
    return 100 * max(cost / least - 1, 0) + 100 * max(excess, 0)


def capacities():
    """The least capacity at three sites with which any runs short on at most a tenth of the days."""
    demand, spread = np.array([100, 60, 200]), np.array([30, 10, 25])

    def outputs(x, u):
        return {"value": x["size"].sum(1), "short": (demand + spread * special.ndtri(u[:, :3]) > x["size"]).any(1)}

    def risk(size):
        return 1 - special.ndtr((size - demand) / spread).prod()

    limit = {"type": "ineq", "fun": lambda size: 100 * (0.1 - risk(size))}
    least = optimize.minimize(np.sum, demand + 2.0 * spread, constraints=limit).fun
    regret = lambda x: under_limit(sum(x["size"]), least, risk(np.array(x["size"])) / 0.1 - 1)  # noqa: E731
    options = {"constraints": [so.mean("short") <= 0.1], "start": {"size": [300, 300, 300]}}
    return case("capacities, chance limit", {"size": so.Real(0, math.inf, size=3)}, 10_000, outputs, regret, **options)


def staffing():
    """The cheapest staff for six shifts with a limit on the mean backlog."""
    load, wage = np.array([4, 9, 14, 11, 7, 3]), np.array([3, 2, 2, 2, 3, 4])

    def outputs(x, u):
        backlog = (load / x["staff"]) ** 3 * -np.log(u[:, :6])
        return {"value": x["staff"] @ wage, "backlog": backlog.sum(1)}

    def backlog(staff):
        return ((load / staff) ** 3).sum(-1)

    near = np.round(load * 1.45).astype(int) + np.array(list(itertools.product(range(-3, 4), repeat=6)))
    least = (near @ wage)[backlog(near) <= 2].min()
    regret = lambda x: under_limit(x["staff"] @ wage, least, backlog(np.array(x["staff"])) / 2 - 1)  # noqa: E731
    variables = {"staff": so.Integer(1, 40, size=6)}
    return case("staffing, mean limit", variables, 10_000, outputs, regret, constraints=[so.mean("backlog") <= 2])


def shares():
    """Six shares of a whole, which a yes-or-no rule holds to a sum of one."""
    weight = np.array([1, 2, 3, 5, 8, 13])
    return case(
        "shares of a whole",
        {"p": so.Real(0, 1, size=6)},
        2000,
        lambda x, u: (weight * x["p"] ** 2 * -np.log(u[:, :6])).sum(1),
        lambda x: 100 * ((weight * np.array(x["p"]) ** 2).sum() * (1 / weight).sum() - 1),
        start={"p": [1 / 6] * 6},
        constraints=[lambda x: abs(sum(x["p"]) - 1) < 1e-9],
    )


def knapsack(noisy, budget):
    random = np.random.default_rng(2)
    weight = random.integers(5, 40, 30)
    worth, room = weight + random.uniform(0, 20, 30), int(weight.sum() * 0.4)
    table = np.zeros(room + 1)
    for size, gain in zip(weight, worth, strict=True):
        table[size:] = np.maximum(table[size:], table[:-size] + gain)
    return case(
        f"knapsack, 30 bits{', noisy' * noisy}",
        {"take": so.Binary(size=30)},
        budget,
        lambda x, u: -(x["take"] * worth * (0.5 + u[:, :30] if noisy else 1)).sum(1),
        lambda x: 100 * (1 - x["take"] @ worth / table[-1]),
        constraints=[so.formula(lambda x: int(x["take"] @ weight)) <= room],
        deterministic=not noisy,
    )


def sequencing(common):
    """Twelve jobs with random durations, to the least weighted completion time. Smith's rule is optimal."""
    duration, weight = np.random.default_rng(3).uniform(1, 10, (2, 12))

    def cost(order, durations):
        return (np.take_along_axis(durations, order, -1).cumsum(-1) * weight[order]).sum(-1)

    least = cost(np.argsort(duration / weight), duration)
    return case(
        f"sequencing, 12 jobs{'' if common else ', independent noise'}",
        {"order": so.Permutation(range(12))},
        20_000,
        lambda x, u: cost(x["order"], -duration * np.log(u[:, :12])),
        lambda x: 100 * (cost(np.array(x["order"]), duration) / least - 1),
        common_random_numbers=common,
    )


def tour():
    """Forty cities on a circle, so the shortest tour is known."""
    cities = np.exp(2j * np.pi * np.sort(np.random.default_rng(4).random(40)))

    def length(order):
        return np.abs(cities[order] - np.roll(cities[order], 1, -1)).sum(-1)

    regret = lambda x: 100 * (length(np.array(x["order"])) / length(np.arange(40)) - 1)  # noqa: E731
    variables = {"order": so.Permutation(range(40))}
    return case("tour, 40 cities", variables, 10_000, lambda x, u: length(x["order"]), regret, deterministic=True)


def sites():
    """Four of twenty sites, to the least distance from random customers."""
    places = np.random.default_rng(5).random((20, 2)) @ [1, 1j]

    def outputs(x, u):
        return np.abs(places[x["open"]][:, :, None] - (u[:, :10] + 1j * u[:, 10:20])[:, None]).min(1).mean(1)

    grid = (np.arange(40) + 0.5) / 40
    distance = np.abs(places[:, None] - (grid[:, None] + 1j * grid).ravel())
    least = min(distance[list(chosen)].min(0).mean() for chosen in itertools.combinations(range(20), 4))
    regret = lambda x: 100 * (distance[x["open"]].min(0).mean() / least - 1)  # noqa: E731
    return case("sites, 4 of 20", {"open": so.Subset(range(20), 4)}, 10_000, outputs, regret)


def machines(noise):
    """A type, a speed and a count for each of four machines. The best speed depends on the type."""
    random = np.random.default_rng(6)
    price, speed = random.uniform(0, 3, (4, 4)), random.uniform(3, 7, (4, 4))
    price -= price.min(1, keepdims=True)

    def cost(x):
        kind = (np.arange(4), np.array(x["kind"]))
        return (price[kind] + 0.3 * (x["speed"] - speed[kind]) ** 2 + 0.2 * (np.array(x["count"]) - 6) ** 2).sum(-1)

    variables = {
        "kind": so.Choice(range(4), size=4),
        "speed": so.Real(0, 10, size=4),
        "count": so.Integer(1, 12, size=4),
    }
    outputs = lambda x, u: cost(x) + noise * (special.ndtri(u[:, :4]) * x["speed"] / 10).sum(1)  # noqa: E731
    return case(f"machines, mixed, noise {noise}", variables, 10_000, outputs, cost, deterministic=noise == 0)


def suite():
    return [
        shifted(sphere, 5, 20, 1000, 10),
        shifted(sphere, 30, 20, 10_000, 10),
        shifted(cone, 6, 20, 5000, 2),
        shifted(ackley, 5, 30, 20_000, 1),
        shifted(ellipsoid, 6, 5, 10_000, 10),
        shifted(pinter, 4, 50, 10_000, 10, variable=so.Integer),
        newsvendor(1, 300),
        newsvendor(8, 2000),
        newsvendor(8, 10_000, limit=400),
        service_rate(),
        project(1000),
        project(10_000),
        reorder_policy(),
        capacities(),
        staffing(),
        shares(),
        knapsack(True, 20_000),
        sequencing(True),
        sequencing(False),
        sites(),
        machines(3),
        shifted(rosenbrock, 8, 5, 5000, 0),
        shifted(ellipsoid, 6, 5, 500, 0),
        shifted(rastrigin, 5, 5, 20_000, 0),
        knapsack(False, 5000),
        tour(),
        machines(0),
    ]
