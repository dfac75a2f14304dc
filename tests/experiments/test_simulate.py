import random
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so
from simopt_rs._running.generators import seeded_by


def noisy(rng, centre=0.0, spread=1.0):
    return rng.normal(centre, spread)


@so.model
def one_wait(env, mean=1.0):
    env.run(until=env.timeout(env.stream("wait").exponential(mean)))
    return {"end": env.now}


@so.model
def needs_python(env, size=3):
    async def draw():
        yield env.stream("a").random() * size

    try:
        anext(draw()).send(None)
    except StopIteration as stop:
        return stop.value


def test_replications_of_a_plain_model_are_independent_draws():
    values = so.simulate(noisy, replications=20_000)["value"]
    assert values.dtype == np.float64
    assert stats.kstest(values, "norm").pvalue > 0.01
    other_seed = so.simulate(noisy, replications=20_000, seed=1)["value"]
    for first, second in ((values[1:], values[:-1]), (values, other_seed), (values[1:], other_seed[:-1])):
        assert abs(np.corrcoef(first, second)[0, 1]) < 0.025


@pytest.mark.parametrize("model", [noisy, one_wait, lambda rng: rng.spawn(2)[1].random()])
def test_a_replication_depends_on_its_seed_and_number_alone(model):
    (whole,) = so.simulate(model, replications=50, seed=7).values()
    (part,) = so.simulate(model, replications=5, seed=7, first_replication=40).values()
    assert part.tolist() == whole[40:45].tolist()
    assert len(set(whole)) == 50


def test_a_drawn_seed_is_recorded_and_global_generators_are_left_alone():
    before = random.getstate(), np.random.get_state()[1].tolist()
    runs = so.simulate(noisy, seed=None)
    assert runs == so.simulate(noisy, seed=runs.seed) != so.simulate(noisy, seed=None)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


def test_a_model_may_use_up_its_list():
    assert so.simulate(lambda rng, jobs: jobs.pop(), {"jobs": [1, 2]}, 3)["value"].tolist() == [2, 2, 2]


def test_a_problem_fills_in_its_start_and_lets_fixed_values_be_changed():
    problem = so.Problem(noisy, {"centre": so.Real(0, 9)}, minimize="value", fixed={"spread": 0}, start={"centre": 4})
    assert so.simulate(problem).value.mean == 4
    assert so.simulate(problem, {"spread": 1.0}).value.half_width > 0.1
    with pytest.raises(so.InputError, match="centre must be from"):
        so.simulate(problem, {"centre": 10})


@pytest.mark.parametrize("entropy", [[0, 1, 0], [2**32 - 1, 2**32, 5], [2**64 - 1, 300, 2**40, 7, 8]])
def test_a_vectorized_calls_generator_is_the_one_numpy_would_make(entropy):
    ours, numpys = seeded_by(entropy), np.random.default_rng(entropy)
    assert ours.random(3).tolist() == numpys.random(3).tolist()
    assert ours.spawn(1)[0].random() == numpys.spawn(1)[0].random()


def test_a_vectorized_model_gets_a_row_per_replication():
    model = so.vectorized(lambda rng, at: {"y": rng.normal(at.sum(axis=1)), "width": np.full(len(at), at.shape[1])})
    runs = so.simulate(model, {"at": [1, 2]}, 40_000, workers=1)
    assert runs.estimate("y").mean == pytest.approx(3, abs=0.02)
    assert len(set(runs["y"])) == 40_000
    assert set(runs["width"]) == {2}
    assert runs == so.simulate(model, {"at": [1, 2]}, 40_000, workers=3)


def test_an_unsupported_model_falls_back_with_one_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runs = so.simulate(needs_python, replications=200)
    assert [(each.category, each.filename) for each in caught] == [(so.FallbackWarning, __file__)]
    assert runs.engine == "simpy"
    assert runs == so.simulate(needs_python, replications=200, engine="simpy")
    with pytest.raises(so.UnsupportedError):
        so.simulate(needs_python, engine="native")


def sometimes(rng, odds=0.1):
    if (draw := rng.random()) < odds:
        raise ZeroDivisionError(draw)
    return draw


def test_a_failure_says_how_to_repeat_it():
    with pytest.raises(ZeroDivisionError) as first:
        so.simulate(sometimes, {"odds": 0.05}, 500, seed=3)
    where, call = first.value.__notes__[-1].split("\nTo run it again: ")
    assert "seed 3 and x = {'odds': 0.05}" in where
    with pytest.raises(ZeroDivisionError) as second:
        eval(call, {"so": so, "model": sometimes, "x": {"odds": 0.05}})
    assert second.value.args == first.value.args


def test_rejected_replications_are_counted_and_left_out():
    draws = so.simulate(sometimes, {"odds": 0}, 300)["value"]
    runs = so.simulate(sometimes, None, 300, on_error="reject")
    assert runs["value"].tolist() == draws[draws >= 0.1].tolist()
    assert runs.failures == (draws < 0.1).sum() > 0
    assert "ZeroDivisionError" in str(runs)
    with pytest.raises(ZeroDivisionError):
        so.simulate(sometimes, {"odds": 1}, on_error="reject")


def test_outputs_are_matched_by_name():
    runs = so.simulate(lambda rng: {"a": 1, "b": 2} if rng.random() < 0.5 else {"b": 2, "a": 1})
    assert (set(runs["a"]), set(runs["b"])) == ({1}, {2})
    with pytest.raises(KeyError, match="Known: [ab], [ab]"):
        runs["c"]


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (noisy, {"x": {"center": 1}}, "Did you mean 'centre'"),
        (one_wait, {"x": {"maen": 1}}, "Did you mean 'mean'"),
        (lambda rng, needed: 0, {}, "needed"),
        (lambda size: 0, {"x": {"size": 1}}, "generator first"),
        (lambda env: 0, {}, "put @so.model above it"),
        (42, {}, "A model is"),
        (noisy, {"x": 100}, "must be a dict"),
        (noisy, {"replications": 0}, "replications"),
        (noisy, {"replications": 10**12}, "100,000,000"),
        (noisy, {"seed": -1}, "seed"),
        (noisy, {"workers": 0}, "workers"),
        (noisy, {"confidence": 95}, "0.95"),
        (noisy, {"engine": "native"}, "needs a @so.model"),
        (one_wait, {"engine": "simply"}, "Did you mean 'simpy'"),
        (noisy, {"executor": 4}, "executor must be"),
        (noisy, {"precision": 1, "relative_precision": 0.1}, "not both"),
        (lambda rng: float("nan"), {"precision": 1}, "is nan"),
        (lambda rng: None, {}, "returned None"),
        (lambda rng: "3", {}, "returned a str"),
        (lambda rng: {"y": [[1, 2]]}, {}, "'y' is a list"),
        (lambda rng: {1: 2}, {}, "must be strings"),
        (lambda rng: {}, {}, "empty"),
        (lambda rng: {"a": 1} if rng.random() < 0.5 else {"b": 1}, {}, "same names"),
        (so.vectorized(lambda rng, a: a.sum()), {"x": {"a": 1}}, "one number per row"),
    ],
)
def test_mistakes_are_named(model, arguments, message):
    with pytest.raises(so.SimoptError, match=message):
        so.simulate(model, **arguments)


def test_a_wanted_half_width_stops_near_the_theoretical_count():
    studies = [so.simulate(noisy, precision=0.1, seed=seed) for seed in range(100)]
    assert all(runs.target_met and runs.value.half_width <= 0.1 for runs in studies)
    assert np.mean([runs.replications for runs in studies]) == pytest.approx(385, abs=15)
    assert sum(runs.value.low <= 0 <= runs.value.high for runs in studies) >= 89


def test_a_relative_precision_of_a_zero_mean_reaches_the_cap_and_says_so():
    with pytest.warns(UserWarning, match="not met within the cap of 5,000"):
        runs = so.simulate(noisy, replications=5000, relative_precision=0.05)
    assert (runs.replications, runs.target_met) == (5000, False)
    assert "NOT met" in str(runs)
    assert so.simulate(noisy, {"centre": 2}, relative_precision=0.05).replications == pytest.approx(425, rel=0.3)


def test_a_rare_event_is_not_taken_for_a_constant():
    assert so.simulate(lambda rng: rng.random() < 0.005, precision=0.005).value.mean > 0


def test_progress_keeps_out_of_pipes_unless_asked_for(monkeypatch, capsys):
    monkeypatch.setattr("simopt_rs._running.progress.FIRST_SHOWN", 0)
    so.simulate(noisy)
    assert capsys.readouterr() == ("", "")
    so.simulate(noisy, progress=True)
    assert "of 100 replications" in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    so.simulate(noisy)
    assert "of 100 replications" in capsys.readouterr().err
