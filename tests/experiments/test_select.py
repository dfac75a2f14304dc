import numpy as np
import pytest
from scipy import stats

import simopt_rs as so


@so.vectorized
def normal(rng, mean, deviation=1.0):
    return rng.normal(mean, deviation)


def queue(rng, speed=1.0, fee=0.0):
    work = rng.exponential()
    return {"time": work / speed + 0.1 * rng.normal() * speed, "cost": speed + fee}


def test_compare_is_scipys_paired_t_test_on_common_random_numbers():
    slow, fast = (so.simulate(queue, {"speed": speed}, 40, seed=5)["time"] for speed in (1.0, 1.1))
    comparison = so.compare(queue, {}, {"speed": 1.1}, 40, seed=5)
    test = stats.ttest_rel(slow, fast)
    assert comparison.p_value == pytest.approx(test.pvalue)
    assert (comparison["time"].low, comparison["time"].high) == pytest.approx(tuple(test.confidence_interval()))
    assert comparison.significant and stats.ttest_ind(slow, fast).pvalue > 0.05
    assert comparison.a == {"speed": 1.0}


def test_compare_finds_a_false_difference_one_time_in_twenty():
    problem = so.Problem(normal, {"mean": so.Real(0, 1)}, minimize="value", common_random_numbers=False)
    alarms = sum(so.compare(problem, {"mean": 0}, {"mean": 0}, 10, seed=seed).significant for seed in range(600))
    assert 16 <= alarms <= 46


def test_compare_knows_which_way_is_better_and_can_vary_a_fixed_parameter():
    problem = so.Problem(queue, {"speed": so.Real(1, 2)}, maximize="cost", fixed={"fee": 1.0}, start={"speed": 1})
    comparison = so.compare(problem, None, {"fee": 3.0})
    assert comparison.difference.mean == -2
    assert "B is significantly better" in str(comparison)


@pytest.mark.parametrize("deviations", [[1, 1, 1, 1, 1], [1.5, 0.2, 0.5, 1, 0.5]])
@pytest.mark.long
def test_kn_keeps_its_promise_when_every_rival_is_just_the_indifference_behind(deviations):
    alternatives = [{"mean": 0.5 * (at > 0), "deviation": deviation} for at, deviation in enumerate(deviations)]
    choices = [
        so.select_best(normal, alternatives, minimize="value", indifference=0.5, confidence=0.9, seed=seed)
        for seed in range(250)
    ]
    assert all(choice.guaranteed and choice.probability == 0.9 for choice in choices)
    correct = sum(choice.index == 0 for choice in choices)
    assert 0.9 * 250 <= correct < 250  # All 250 would mean that it samples far more than it needs to.


def test_kn_drops_the_clearly_worse_early_and_gains_from_common_random_numbers():
    def model(rng, mean):
        return mean + rng.normal() + 0.2 * rng.normal(size=9)[round(mean * 10) % 9]

    problem = so.Problem(model, {"mean": so.Real(0, 9)}, minimize="value")
    alternatives = [{"mean": mean} for mean in (0.1, 0.0, 8.0)]
    shared = so.select_best(problem, alternatives, indifference=0.1)
    apart = so.select_best(problem.replace(common_random_numbers=False), alternatives, indifference=0.1)
    assert shared.x == {"mean": 0.0}
    assert shared.alternatives[2].value.replications == 20
    assert 3 * shared.replications < apart.replications


def test_kn_says_when_its_cap_voids_the_guarantee():
    with pytest.warns(UserWarning, match="guarantee does not hold"):
        choice = so.select_best(normal, [{"mean": 0}] * 3, maximize="value", indifference=0.001, budget=500)
    assert not choice.guaranteed and choice.replications <= 500


@pytest.mark.long
def test_ocba_beats_equal_allocation_and_its_interval_is_honest():
    alternatives = [{"mean": mean, "deviation": 6} for mean in range(10)]
    choices = [so.select_best(normal, alternatives, minimize="value", budget=1000, seed=seed) for seed in range(150)]
    equal = np.random.default_rng(0).normal(np.arange(10), 6 / 100**0.5, (100_000, 10)).argmin(axis=1) == 0
    assert np.mean([choice.index == 0 for choice in choices]) > equal.mean() + 0.03
    assert {choice.replications for choice in choices} == {1000}
    assert sum(choice.value.low <= choice.index <= choice.value.high for choice in choices) >= 135


@pytest.mark.parametrize("method", [{"budget": 100}, {"indifference": 0.5}])
@pytest.mark.parametrize(("values", "best"), [([2, 1, 3], 1), ([1, 1, 5], 0), ([4], 0)])
def test_constant_and_tied_outputs(method, values, best):
    choice = so.select_best(lambda rng, v: v, [{"v": v} for v in values], minimize="value", **method)
    assert (choice.index, choice.value.mean) == (best, values[best])
    assert choice.replications <= 100


def test_labelled_alternatives_and_a_function_of_means():
    alternatives = {"slow": {"speed": 0.5}, "right": {"speed": 1.0}, "fast": {"speed": 3.0}}
    choice = so.select_best(queue, alternatives, maximize=lambda means: -means["time"] - means["cost"], budget=600)
    assert choice.labels[choice.index] == "right"
    assert choice.value.low < -2 < choice.value.high


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"minimize": "time"}, "Give budget="),
        ({"budget": 100}, "minimize= or maximize="),
        ({"minimize": "time", "budget": 3}, "cannot give 2 alternatives"),
        ({"minimize": "tiem", "budget": 100}, "Did you mean 'time'"),
        ({"minimize": "time", "method": "kn"}, "indifference"),
        ({"minimize": lambda means: float("nan"), "budget": 100}, "not a finite number for alternative 0"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(so.SimoptError, match=message):
        so.select_best(queue, [{"speed": 1}, {"speed": 2}], **arguments)


def test_constraints_are_not_passed_over():
    problem = so.Problem(queue, {"speed": so.Real(1, 9)}, minimize="cost", constraints=[so.mean("time") <= 0.2])
    alternatives = [{"speed": 2}, {"speed": 9}]
    assert so.select_best(problem.replace(constraints=[]), alternatives, budget=100).index == 0
    assert so.select_best(problem, alternatives, budget=100).index == 1
