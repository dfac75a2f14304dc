"""`auto` on problems whose answers are known. The bounds are loose: benches/ measures how good it is."""

import math

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so


def answers(problem, budget, seeds=3):
    return [so.optimize(problem, budget=budget, seed=seed, workers=1) for seed in range(seeds)]


@pytest.mark.parametrize(
    ("dim", "budget", "seeds", "bound"), [(2, 20_000, 3, 0.03), (10, 5000, 9, 0.2), (60, 12_000, 3, 1000)]
)
@pytest.mark.long
def test_a_noisy_sphere(dim, budget, seeds, bound):
    results = answers(so.scenarios.sphere(dim, shift=17), budget, seeds)
    assert np.median([np.square(np.subtract(result.x["x"], 17)).sum() for result in results]) < bound


def test_a_noiseless_valley_to_many_digits_though_nobody_said_it_is_noiseless():
    def rosenbrock(rng, x):
        return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in zip(x, x[1:], strict=False))

    problem = so.Problem(rosenbrock, {"x": so.Real(-5, 10, size=3)}, minimize="value")
    assert answers(problem, 3000, 1)[0].value.mean < 1e-10


@pytest.mark.parametrize("start", [0, 1, 1e5])
def test_an_open_range_from_a_start_far_off(start):
    def profit(rng, order):
        return 4 * min(order, rng.exponential(300)) - order

    problem = so.Problem(profit, {"order": so.Real(0, math.inf)}, maximize="value", start={"order": start})
    assert np.median([result.x["order"] for result in answers(problem, 2000)]) == pytest.approx(416, rel=0.2)


def test_a_chance_constraint_is_met_closely():
    def model(rng, size):
        return {"value": size, "short": rng.normal(100, 20) > size}

    problem = so.Problem(model, {"size": so.Real(0, 500)}, minimize="value", constraints=[so.mean("short") <= 0.1])
    risks = [stats.norm.sf(result.x["size"], 100, 20) for result in answers(problem, 6000)]
    assert 0.02 < min(risks) <= max(risks) < 0.115


def test_shares_of_a_whole():
    weights = np.array([1, 2, 4])
    problem = so.Problem(
        lambda rng, p: float(weights * np.square(p) @ rng.uniform(0.5, 1.5, 3)),
        {"p": so.Real(0, 1, size=3)},
        minimize="value",
        constraints=[lambda x: abs(sum(x["p"]) - 1) < 1e-9],
        start={"p": [0.1, 0.1, 0.8]},
    )
    assert answers(problem, 1000, 1)[0].x["p"] == pytest.approx([4 / 7, 2 / 7, 1 / 7], abs=0.04)


def test_a_small_space_is_raced_and_the_budget_goes_to_the_close_ones():
    calls = []
    means = [0, 0.3] + [5] * 18
    problem = so.Problem(
        lambda rng, x: calls.append(x) or means[x] + rng.normal(),
        {"x": so.Choice(range(20))},
        minimize="value",
        common_random_numbers=False,
    )
    assert answers(problem, 4000, 1)[0].x == {"x": 0}
    assert set(calls) == set(range(20))
    assert calls.count(1) > 5 * calls.count(10)


def test_noise_that_shows_only_near_the_optimum_is_noticed():
    def model(rng, x):
        distance = math.hypot(x[0] - 30, x[1] + 20)
        return distance**2 + (rng.normal(0, 3) * (1 + x[0] - 30) if distance < 5 else 0)

    results = answers(so.Problem(model, {"x": so.Real(-50, 50, size=2)}, minimize="value"), 4000)
    assert np.median([math.dist(result.x["x"], [30, -20]) for result in results]) < 0.4


@pytest.mark.long
def test_the_inventory_is_brought_to_the_end_of_its_curved_valley():
    """Along the valley the cost falls from 1,360 to 940, and on the way the reorder point hardly matters."""
    problem = so.scenarios.inventory()
    for result in answers(problem, 200_000, 3):
        runs = so.simulate(problem, result.x, replications=10_000, seed=99)
        means = {name: runs[name].mean() for name in ("service_level", "inventory", "orders_per_day")}
        assert problem.objective(means) < 1000


@pytest.mark.parametrize("noise", ["none", "shared", "own"])
def test_a_start_on_a_plateau_does_not_hide_a_well(noise):
    def model(rng, x):
        return -10 * max(1 - math.dist(x, [80, 70]) ** 2 / 100, 0) + (noise != "none") * rng.normal()

    options = {"start": {"x": [10, 10]}, "common_random_numbers": noise != "own"}
    problem = so.Problem(model, {"x": so.Real(0, 100, size=2)}, minimize="value", **options)
    assert sum(math.dist(result.x["x"], [80, 70]) < 10 for result in answers(problem, 800, 10)) >= 9


def test_sixty_replications_find_a_bowl_and_a_tenth_confirm_it():
    def model(rng, x, n, rule):
        return (x - 2) ** 2 + (n - 13) ** 2 / 4 + 4 * (rule != "b") + 0.3 * rng.normal()

    variables = {"x": so.Real(-5, 5), "n": so.Integer(0, 20), "rule": so.Choice(["a", "b", "c"])}
    results = answers(so.Problem(model, variables, minimize="value", common_random_numbers=False), 60, 5)
    assert all(result.spent["search"] == 54 and result.confirmed for result in results)
    assert all(
        result.x == {"x": pytest.approx(2, abs=0.7), "n": pytest.approx(13, abs=1), "rule": "b"} for result in results
    )


@pytest.mark.parametrize(("budget", "bound"), [(200, 0.6), (1000, 0.35)])
@pytest.mark.long
def test_few_replications_place_several_lopsided_kinks(budget, bound):
    def loss(x):
        return sum(max(3 * (best - each), each - best) for each, best in zip(x, [2, 7, 4], strict=True))

    variables = {"x": so.Real(0, 10, size=3)}
    problem = so.Problem(
        lambda rng, x: loss(x) + rng.normal(), variables, minimize="value", common_random_numbers=False
    )
    assert np.mean([loss(result.x["x"]) for result in answers(problem, budget, 5)]) < bound


def test_slight_noise_on_a_steep_valley_is_left_to_surfaces():
    def valley(x):
        return 1e4 * (x[0] + x[1] - x[2] - 3) ** 2 + 100 * (x[0] - x[1]) ** 2 + (x[2] - 5) ** 2

    variables = {"x": so.Real(-50, 50, size=3)}
    problem = so.Problem(
        lambda rng, x: valley(x) + rng.normal(), variables, minimize="value", common_random_numbers=False
    )
    assert np.median([valley(result.x["x"]) for result in answers(problem, 1500)]) < 0.5


def test_a_small_budget_keeps_a_limit_and_leaves_a_region_that_fails():
    def model(rng, x):
        return {"value": math.nan if x[0] > 7 else sum(x), "delay": rng.normal(1, 0.1) * (2 / x[0] + 2 / x[1])}

    problem = so.Problem(model, {"x": so.Real(1, 10, size=2)}, minimize="value", constraints=[so.mean("delay") <= 1])
    points = np.array([result.x["x"] for result in answers(problem, 100, 8)])
    assert ((2 / points).sum(1) > 1).sum() <= 1 and np.median(points.sum(1)) < 8 * 1.1
