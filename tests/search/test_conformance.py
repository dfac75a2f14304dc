"""What every solver must do."""

import math
import random

import numpy as np
import pytest

import simopt_rs as so
from simopt_rs._search import SOLVERS

VARIANTS = {
    "ring": so.PSO(inertia=(0.9, 0.4), neighbourhood="ring"),
    "literal": so.PSO(allocation="pso-ocba-literal"),
    "pbil-variants": so.PBIL(gray=True, duality=True, negative_learning_rate=0.05, allocation="ocba"),
    "steady-ga": so.GA(steady_state=True),
    "ga-ocba": so.GA(allocation="ocba"),
    "relinking-ocba": so.PathRelinkingPSO(allocation="ocba"),
}
ALL = SOLVERS | VARIANTS
KINDS = {
    "real": so.Real(-5, 5, size=3),
    "integer": so.Integer(-8, 20, size=3),
    "binary": so.Binary(size=12),
    "choice": so.Choice([3, 0, 2, 1], size=6),
    "permutation": so.Permutation([0, 0, 1, 2, 3, 4, 5, 5]),
    "subset": so.Subset(range(16), 4),
}
BEST = {
    "real": [1, 2, -3],
    "integer": [1, 17, -3],
    "binary": [1, 0, 0] * 4,
    "choice": [0, 1, 2, 3, 0, 1],
    "permutation": [5, 0, 4, 1, 3, 2, 0, 5],
    "subset": [1, 6, 7, 13],
}

every_solver = pytest.mark.parametrize("solver", ALL.values(), ids=ALL)
able = [(name, kind) for name, solver in ALL.items() for kind in KINDS if solver._can_search(KINDS[kind])]
every_pair = pytest.mark.parametrize(("name", "kind"), able)


def usual_kind(solver):
    return "real" if solver._can_search(KINDS["real"]) else "choice"


def distance(kind, x):
    return float(np.square(np.subtract(x, BEST[kind])).sum())


def bowl(kind, noise=0.3, log=None, **options):
    def model(rng, x):
        if log is not None:
            log.append(x)
        return {"value": distance(kind, x) + noise * rng.normal(), "first": x[0]}

    options = {"minimize": "value", "common_random_numbers": False, "deterministic": noise == 0} | options
    return so.Problem(model, {"x": KINDS[kind]}, **options)


def drive(search, kind, noise=0.3, most=10**6):
    """Every (point, replication number) asked for. The noise depends on the number and on the point."""
    asked = []
    while trials := search.ask(most):
        points, numbers = trials.columns()["x"], trials.replications
        asked += zip(map(tuple, points.tolist()), numbers.tolist(), strict=True)
        wobble = np.sin(1e3 * np.sqrt(numbers + 1.0) + 37.0 * (points * np.arange(1, points.shape[1] + 1)).sum(1))
        search.tell(np.square(points - BEST[kind]).sum(1) + noise * wobble)
    return asked


@every_pair
@pytest.mark.parametrize("noise", [0, 0.3])
def test_it_improves_with_valid_points_within_the_budget(name, kind, noise):
    problem = bowl(kind, noise, common_random_numbers=True)
    search = so.Search(problem, ALL[name], budget=2500, seed=1)
    asked, result = drive(search, kind, noise), search.result()
    assert len(asked) == result.replications == sum(result.spent.values()) <= 2500
    problem._points({"x": point} for point in {point for point, _ in asked[::5]})
    typical = np.mean([distance(kind, point) for point, _ in asked[:20]])
    assert distance(kind, result.x["x"]) <= typical * (0.35 if name == "random" else 0.2)
    assert result.history[-1].replications == result.spent["search"]
    if name not in ("random", "auto") or noise == 0:
        assert len(set(asked)) == len(asked), "a replication of a point was run twice"
    if noise == 0:
        assert len({point for point, _ in asked}) >= len(asked) - (kind == "real") * 50
        assert result.value.low == result.value.high == min(distance(kind, point) for point, _ in asked)


@every_solver
def test_the_ending_uses_fresh_replications(solver):
    kind = usual_kind(solver)
    search = so.Search(bowl(kind, common_random_numbers=True), solver, budget=3000)
    numbers, result = [number for _, number in drive(search, kind)], search.result()
    searched, raced = result.spent["search"], result.spent["search"] + result.spent["finalists"]
    assert not set(numbers[:searched]) & set(numbers[searched:])
    assert not set(numbers[:raced]) & set(numbers[raced:])
    assert result.confirmed
    assert result.value.replications == result.spent["confirmation"] > 100


@every_solver
def test_without_common_numbers_none_is_used_twice(solver):
    kind = usual_kind(solver)
    numbers = [number for _, number in drive(so.Search(bowl(kind), solver, budget=1000), kind)]
    assert len(set(numbers)) == len(numbers)


@every_solver
@pytest.mark.parametrize("common", [False, True])
def test_cutting_up_batches_and_resuming_change_nothing(solver, common, tmp_path):
    kind = usual_kind(solver)
    problem = bowl(kind, common_random_numbers=common)
    whole = so.Search(problem, solver, budget=1500, seed=3)
    asked = drive(whole, kind)

    class Restarting:
        """Goes through a file after every batch."""

        search = so.Search(problem, solver, budget=1500, seed=3)

        def ask(self, most):
            return self.search.ask(most)

        def tell(self, values):
            self.search.tell(values)
            state = self.search._session.save()
            self.search._session = type(self.search._session).load(state)

    pieces = Restarting()
    assert drive(pieces, kind, most=23) == asked
    assert pieces.search.result() == whole.result()


@every_solver
def test_the_seed_alone_decides_and_global_generators_are_left_alone(solver):
    def run(seed):
        before = np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate()
        result = so.optimize(bowl(usual_kind(solver)), solver, budget=300, seed=seed, workers=1)
        assert before == (np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate())
        np.random.random(), random.random()
        return result

    assert run(0) == run(0)
    assert run(0).history != run(1).history


@every_solver
def test_maximizing_mirrors_minimizing(solver):
    kind = usual_kind(solver)
    low = so.optimize(bowl(kind), solver, budget=400, workers=1)
    model = bowl(kind).model
    mirrored = bowl(kind).replace(model=lambda rng, x: -model(rng, x)["value"], maximize="value")
    high = so.optimize(mirrored, solver, budget=400, workers=1)
    assert (high.x, high.value.mean) == (low.x, -low.value.mean)
    assert [step.value for step in high.history] == [-step.value for step in low.history]


@every_solver
@pytest.mark.parametrize("declared", [False, True])
def test_a_start_at_the_optimum_is_returned(solver, declared):
    kind = usual_kind(solver)
    result = so.optimize(bowl(kind, 0, deterministic=declared), solver, budget=400, start={"x": BEST[kind]}, workers=1)
    assert result.x == {"x": BEST[kind]}
    assert result.gain.mean == 0


@every_solver
@pytest.mark.parametrize("budget", [1, 2, 3, 5, 11, 40])
def test_a_tiny_budget_is_kept(solver, budget):
    log = []
    result = so.optimize(bowl(usual_kind(solver), log=log), solver, budget=budget, workers=1)
    assert 0 < len(log) == result.replications <= budget


@every_solver
def test_a_forbidden_point_is_never_simulated(solver):
    log, kind = [], usual_kind(solver)
    rules = [so.formula(lambda x: sum(x["x"])) <= (4 if kind == "choice" else -4), lambda x: x["x"][0] != 0]
    result = so.optimize(bowl(kind, log=log, constraints=rules), solver, budget=600, workers=1)
    assert result.feasible
    assert all(sum(x) <= rules[0].bound and x[0] != 0 for x in log)


@every_solver
def test_a_limit_on_a_mean_is_kept(solver):
    problem = bowl(usual_kind(solver), constraints=[so.mean("first") >= 2])
    result = so.optimize(problem, solver, budget=1500, workers=1)
    assert result.feasible
    assert 2 <= result.x["x"][0] < 3.5


@every_solver
def test_nan_rejects_a_point_and_nan_everywhere_is_an_error(solver):
    variable = so.Real(-5, 5) if solver._can_search(KINDS["real"]) else so.Choice(range(-5, 6))
    problem = so.Problem(lambda rng, x: math.nan if x < 0 else (x - 1) ** 2, {"x": variable}, minimize="value")
    result = so.optimize(problem, solver, budget=2000, workers=1)
    assert result.x["x"] == pytest.approx(1, abs=0.1)
    assert result.failures > 0
    assert "failed" in str(result)
    with pytest.raises(so.NoValidPointError, match="No point was valid"):
        so.optimize(problem.replace(model=lambda rng, x: math.nan), solver, budget=500, workers=1)


@every_solver
@pytest.mark.parametrize("limit", [so.mean("value") >= 2, so.formula("x") >= 2], ids=["mean", "variable"])
def test_an_impossible_limit_gives_the_nearest_point(solver, limit):
    variable = so.Real(0, 1) if solver._can_search(KINDS["real"]) else so.Binary()
    problem = so.Problem(lambda rng, x: x, {"x": variable}, minimize="value", constraints=[limit])
    result = so.optimize(problem, solver, budget=2000, workers=1)
    assert not result.feasible
    assert result.x["x"] == pytest.approx(1, abs=0.03)
    assert result.violation == pytest.approx(2 - result.x["x"])


@every_solver
@pytest.mark.parametrize("deterministic", [False, True])
def test_a_space_of_one_point_or_a_flat_one_ends(solver, deterministic):
    for variable in (so.Integer(3, 3), so.Real(2, 2), so.Permutation([7]), so.Choice(["a"]), so.Binary(size=3)):
        if solver._can_search(variable):
            problem = so.Problem(lambda rng, x: 1.0, {"x": variable}, minimize="value", deterministic=deterministic)
            assert so.optimize(problem, solver, budget=200, workers=1).value.mean == 1


@every_solver
@pytest.mark.long
def test_the_interval_is_honest_on_pure_noise(solver):
    problem, covered = bowl(usual_kind(solver)), 0
    for seed in range(200 if solver in (so.Auto(), so.PSO(), so.PBIL()) else 40):
        budget = 60 if solver == so.Auto() else 150  # Its Gaussian process takes its time.
        search, noise = so.Search(problem, solver, budget=budget, seed=seed), np.random.default_rng(seed)
        while trials := search.ask():
            search.tell(noise.normal(size=len(trials)))
        value = search.result().value
        covered += value.low <= 0 <= value.high
    assert covered >= (180 if seed == 199 else 34)


@every_solver
def test_unruly_outputs_give_an_answer_or_our_own_error(solver):
    variables = [so.Real(-1, 1, size=2), so.Real(0, math.inf), so.Integer(0, 900), *KINDS.values()]
    variables = [variable for variable in variables if solver._can_search(variable)]
    for seed in range(120 if solver == so.Auto() else 12):
        rng = np.random.default_rng(seed)
        chosen = {f"v{index}": variables[index] for index in rng.integers(len(variables), size=rng.integers(1, 3))}
        problem = so.Problem(
            None,
            chosen,
            minimize=["a", lambda means: means["a"] / means["b"]][seed % 2],
            constraints=[so.mean("b") <= 0.5] * int(rng.integers(2)),
            common_random_numbers=rng.random() < 0.7,
            deterministic=rng.random() < 0.2,
        )
        start = (
            {name: 1.0 if each.size is None else [0.0] * each.size for name, each in chosen.items()}
            if all(isinstance(each, so.Real) for each in chosen.values())
            else None
        )
        if start is None and so.Real(0, math.inf) in chosen.values():
            continue
        search = so.Search(problem, solver, budget=int(rng.choice([30, 350, 1200])), seed=seed, start=start)
        oddity, rate = rng.choice([np.nan, np.inf, 1e300, -1e300, 0.0]), rng.choice([0.005, 0.05, 0.5])
        while trials := search.ask():
            values = rng.normal(size=(2, len(trials))) * (seed % 5 > 0) + trials.points.codes[trials.point_indices, 0]
            values[:, np.sin(1e3 * np.sqrt(trials.replications + seed + 1.0)) > 1 - 2 * rate] = oddity
            search.tell({"a": values[0], "b": values[1]})
        try:
            with np.errstate(all="ignore"):
                problem._points([search.result().x])
        except so.NoValidPointError:
            assert search.replications > 0
        assert search.replications <= search.budget
