import math
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import simopt_rs as so


def parabola(rng, x):
    return (x - 1) ** 2 + rng.normal() * (1 + abs(x))


def line(model=parabola, **options):
    return so.Problem(model, {"x": so.Real(-5, 5)}, **({"minimize": "value"} | options))


@pytest.mark.parametrize("solver", ["auto", "pbil", "pso-ocba"])
def test_the_history_is_the_same_on_any_workers(solver):
    results = [so.optimize(so.scenarios.inventory(), solver, budget=1500, workers=workers) for workers in (1, 2, 4)]
    assert results[0] == results[1] == results[2]
    alone = so.optimize(line(), solver, budget=400, workers=1)
    assert so.optimize(line(), solver, budget=400, workers=4).history == alone.history
    with ThreadPoolExecutor(2) as threads:
        assert so.optimize(line(), solver, budget=400, executor=threads).history == alone.history


def test_a_closure_in_processes_gives_the_one_worker_result():
    centre = 2.0
    problem = line(lambda rng, x: abs(x - centre) + x * rng.normal())
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as processes:
        assert so.optimize(problem, budget=300, executor=processes) == so.optimize(problem, budget=300, workers=1)


@pytest.mark.parametrize("solver", ["auto", "pbil", "ga", "random"])
def test_the_model_sees_plain_values_in_range(solver):
    def model(rng, n, name):
        assert type(n) is int and 1 <= n <= 5
        assert type(name) is str and name in ("a", "longer_name")
        return abs(n - 4) - len(name) + 0.1 * rng.normal()

    problem = so.Problem(model, {"n": so.Integer(1, 5), "name": so.Choice(["a", "longer_name"])}, minimize="value")
    assert so.optimize(problem, solver, budget=500, workers=1).x == {"n": 4, "name": "longer_name"}


@pytest.mark.parametrize("solver", ["auto", "pso-pr", "ga"])
def test_the_best_three_of_ten(solver):
    problem = so.Problem(lambda rng, items: sum(items), {"items": so.Subset(range(1, 11), 3)}, maximize="value")
    assert so.optimize(problem, solver, budget=1000, workers=1).x == {"items": [8, 9, 10]}


@pytest.mark.parametrize("solver", ["auto", "ga"])
def test_all_six_kinds_in_one_problem(solver):
    def model(rng, r, n, b, c, p, s):
        order = sum(a != b for a, b in zip(p, "abca", strict=True))
        return (r - 2) ** 2 + abs(n - 7) + b + (c != "mid") + order + sum(s) + 0.2 * r * rng.normal()

    variables = {"r": so.Real(0, 5), "n": so.Integer(0, 20), "b": so.Binary(), "c": so.Choice(["low", "mid", "top"])}
    variables |= {"p": so.Permutation(list("aabc")), "s": so.Subset(range(6), 2)}
    x = so.optimize(so.Problem(model, variables, minimize="value"), solver, budget=5000, workers=1).x
    assert x == {"r": pytest.approx(2, abs=0.3), "n": 7, "b": 0, "c": "mid", "p": list("abca"), "s": [0, 1]}


def test_the_objective_is_a_function_of_the_means():
    # The mean of the function would add the variance x^2, and have its least at 1.5.
    problem = line(lambda rng, x: {"y": x + x * rng.normal()}, minimize=lambda means: (means["y"] - 3) ** 2)
    assert so.optimize(problem, budget=10_000, workers=1).x["x"] == pytest.approx(3, abs=0.25)


def test_means_outside_a_functions_domain_only_reject_the_point():
    problem = line(lambda rng, x: x + 0.1 * rng.normal(), minimize=lambda m: m["value"] - math.log(m["value"]))
    assert so.optimize(problem, budget=2000, workers=1).x["x"] == pytest.approx(1, abs=0.1)


def test_an_output_that_nothing_needs_may_be_nan():
    result = so.optimize(line(lambda rng, x: {"value": parabola(rng, x), "idle": math.nan}), budget=2000, workers=1)
    assert result.failures == 0
    assert result.x["x"] == pytest.approx(1, abs=0.3)


def test_the_gain_over_the_start_is_paired():
    problem = line(lambda rng, x: (x - 1) ** 2 + 100 * rng.normal() + 0.1 * x * rng.normal())
    result = so.optimize(problem, budget=2000, start={"x": 4}, workers=1)
    assert result.gain.mean == pytest.approx(9 - (result.x["x"] - 1) ** 2, abs=0.15)
    assert result.gain.half_width < 0.2 < 5 < result.value.half_width
    assert {"x": 4.0} in [finalist.x for finalist in result.finalists]
    assert result.finalists[0].x == result.x


def test_without_an_ending_the_result_says_that_it_is_unconfirmed():
    solver = so.PSO(10, iterations=7, replications=5)
    result = so.optimize(so.scenarios.sphere(), solver, budget=350, confirmation=0)
    assert (result.replications, result.confirmed, result.stop_reason) == (350, False, "iterations")
    assert [(step.iteration, step.replications) for step in result.history] == [(i, 50 * i) for i in range(1, 8)]
    assert result.x == result.history[-1].x


def test_a_models_exception_stops_the_search_or_rejects_the_point():
    def model(rng, x):
        return math.sqrt(x) * 0 + parabola(rng, x)

    with pytest.raises(ValueError, match="math domain|nonnegative input") as caught:
        so.optimize(line(model), budget=500, start={"x": -1}, workers=1)
    assert "x = {'x': -1.0}" in "".join(caught.value.__notes__)
    result = so.optimize(line(model), budget=2000, start={"x": -1}, on_error="reject", workers=1)
    assert result.x["x"] == pytest.approx(1, abs=0.4)
    assert result.failures > 0
    assert result.first_failure.startswith("ValueError")
    with pytest.raises(so.NoValidPointError, match="ZeroDivisionError"):
        so.optimize(line(lambda rng, x: 1 / 0), budget=100, on_error="reject", workers=1)


@pytest.mark.parametrize("solver", ["auto", "pso", "ga"])
def test_a_time_limit_ends_with_a_confirmed_answer(solver):
    def slow(rng, x):
        time.sleep(0.001)
        return parabola(rng, x)

    began = time.monotonic()
    result = so.optimize(line(slow), solver, time_limit=0.5, workers=1)
    assert time.monotonic() - began < 10, "ten billion replications were allowed"
    assert result.stop_reason == "time"
    assert result.confirmed


def test_a_time_limit_that_does_not_bind_changes_nothing():
    assert so.optimize(line(), budget=500, time_limit=1e4, workers=1) == so.optimize(line(), budget=500, workers=1)


def test_ask_and_tell_is_the_loop_of_optimize():
    problem = so.scenarios.pinter(3)
    search = so.Search(problem, budget=600, seed=5)
    runner = problem.model._closed_form_runner({}, 5, 1)
    while trials := search.ask():
        assert list(search.ask()) == list(trials)
        search.tell([{"value": value} for value in runner.run(trials).values[:, 0]])
    ours, theirs = search.result(), so.optimize(problem, budget=600, seed=5)
    assert (ours.x, ours.value, ours.history) == (theirs.x, theirs.value, theirs.history)


def test_a_wrong_tell_is_refused_and_can_be_put_right():
    search = so.Search(line(None), budget=100)
    with pytest.raises(so.InputError, match="ask"):
        search.tell([1.0])
    with pytest.raises(so.NoValidPointError, match="yet"):
        search.result()
    count = len(search.ask())
    for wrong in ([1.0] * (count + 1), ["a"] * count, [None] * count, {"cost": [1.0] * count}, np.ones((count, 2))):
        with pytest.raises(so.SimoptError):
            search.tell(wrong)
    search.tell(np.arange(count))
    assert search.replications == count
    assert search.result().stop_reason == "interrupted"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: so.optimize(line(), "pbill"), "Did you mean 'pbil'"),
        (lambda: so.optimize(line(), so.PSO), "must be a name"),
        (lambda: so.optimize(line(), "pso-pr"), "cannot search the Real variable 'x'.*auto, pso,"),
        (lambda: so.optimize(so.scenarios.quadratic_assignment(), "pso"), "Permutation.*auto, pso-pr, ga, random"),
        (lambda: so.optimize(parabola), "so.Problem"),
        (lambda: so.optimize(line(None)), "no model"),
        (lambda: so.optimize(line(), budget=0), "budget"),
        (lambda: so.optimize(line(), budget=10**11), "10,000,000,000"),
        (lambda: so.optimize(line(), budget=100, confirmation=100), "confirmation"),
        (lambda: so.optimize(line(), time_limit=-1), "time_limit"),
        (lambda: so.optimize(line(), start={"x": 9}), "from -5.0 to 5.0"),
        (lambda: so.optimize(line(minimize="valeu"), workers=1), "Did you mean 'value'"),
        (lambda: so.optimize(line(minimize=lambda m: m["valeu"]), workers=1), "Did you mean 'value'"),
        (lambda: so.optimize(line(minimize=lambda m: "low"), workers=1), "must return a number"),
        (lambda: so.optimize(line(constraints=[lambda x: x["x"] - 1])), "True or False"),
        (lambda: so.optimize(line().replace(variables={"x": so.Real(0, math.inf)})), "needs a start"),
        (lambda: so.optimize(line(), so.PSO(1000), budget=100), "budget is 100"),
        (lambda: so.optimize(so.scenarios.sphere(1000), so.PSO(10**6), budget=10**9), "limit"),
        (lambda: so.PSO(particles=10**9), "particles"),
        (lambda: so.PSO(inertia=math.nan), "inertia"),
        (lambda: so.PSO(neighbourhood="rnig"), "Did you mean 'ring'"),
        (lambda: so.PSO(allocation="ocba", replications=5, first_replications=10), "replications"),
        (lambda: so.PBIL(learning_rate=1.5), "learning_rate"),
        (lambda: so.GA(allocation="pso-ocba"), "allocation"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(so.SimoptError, match=cause):
        call()


def test_the_history_holds_settings_exactly_as_the_model_got_them():
    variables = {
        "real": so.Real(0, 1),
        "reals": so.Real(0, 1, size=2),
        "whole": so.Integer(-3, 3),
        "bits": so.Binary(size=3),
        "flag": so.Choice([False, True]),
        "mixed": so.Choice([1, 2.5, "a", None, (1, 2), [3]], size=2),
        "pair": so.Choice([(1, 2), (3, 4)]),
        "order": so.Permutation(["x", "y", "x", "z"]),
        "team": so.Subset([10, 20, 30, 40], 2),
    }
    values = {}

    def model(rng, **x):
        return values.setdefault(repr(x), -len(values))

    problem = so.Problem(model, variables, maximize="value", deterministic=True)
    for subject in (problem, problem.replace(minimize="value")):
        history = so.optimize(subject, so.RandomSearch(3), budget=90, workers=1).history
        assert len(history) == 30
        assert [step.value for step in history] == [values[repr(step.x)] for step in history]
