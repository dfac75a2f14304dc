import math

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so


def ishigami(rng, a=0.0, b=0.0, c=0.0, noise=0.0):
    return math.sin(a) * (1 + 0.1 * c**4) + 7 * math.sin(b) ** 2 + noise * rng.normal() * (1 + c / math.pi) * 0.75**0.5


@pytest.mark.parametrize("noise", [0.0, 3.0])
def test_the_indices_of_ishigamis_function_and_the_share_of_noise(noise):
    """The noise grows with c, which an estimator that is not made for noise would count as an effect of c."""
    ranges = dict.fromkeys("abc", (-math.pi, math.pi))
    found = so.global_sensitivity(ishigami, ranges, {"noise": noise}, budget=10_240, confidence=0.999)
    a, b, both = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
    truth = np.array([a, b, 0, a + both, b, both, noise**2]) / (a + b + both + noise**2)
    estimates = [*(found[x].first for x in "abc"), *(found[x].total for x in "abc"), found.noise["value"]]
    assert all(each.low <= value <= each.high for each, value in zip(estimates, truth, strict=True))
    assert [each.mean for each in estimates] == pytest.approx(truth, abs=0.05)


def test_distributions_choices_and_whole_numbers_have_their_own_variances():
    def total(rng, normal=0.0, die=1, side="left", real=1.0):
        assert type(die) is int and type(real) is float
        return normal + die + 2 * (side == "left") + real

    ranges = {"normal": stats.norm(0, 2), "die": (1, 6), "side": ["left", "right"], "real": (0, 6)}
    found, variances = so.global_sensitivity(total, ranges, budget=3072), np.array([4, 35 / 12, 1, 3])
    assert [found[name].total.mean for name in ranges] == pytest.approx(variances / variances.sum(), abs=0.03)


def test_screening_finds_the_few_among_many():
    def sparse(rng, **x):
        return 10 * x["x3"] - 6 * x["x17"] + 8 * x["x5"] * x["x29"] + rng.normal() + 0.01 * sum(x.values())

    found = so.global_sensitivity(sparse, {f"x{at}": (0.0, 1.0) for at in range(30)}, method="morris")
    assert found.important()[:2] == ["x3", "x17"] and set(found.important()[2:]) == {"x5", "x29"}
    assert (found["x17"].mu.mean, found["x17"].sigma) == pytest.approx((-5.99, 0), abs=1e-9)
    assert found["x5"].sigma > 2 and found.replications == 20 * 31 * 2


def test_noise_that_is_not_shared_is_not_taken_for_an_effect():
    def scrambled(rng, a=0.0, b=0.0):
        return 5 * a + rng.normal(size=1 + int(100 * b))[-1]

    found = so.global_sensitivity(scrambled, {"a": (0, 1), "b": (0, 1)}, method="morris", budget=600)
    assert found.important() == ["a"] and found["b"].floor > 0.8


def test_an_effect_of_one_direction_counts_though_it_is_no_larger_than_its_noise():
    def rough(rng, a=0.0):
        return 1.5 * a + rng.normal(size=1 + int(100 * a))[-1]

    found = [so.global_sensitivity(rough, {"a": (0, 1)}, method="morris", seed=seed) for seed in range(10)]
    assert sum(each.important() == ["a"] for each in found) >= 9


@pytest.mark.parametrize(
    ("ranges", "message"),
    [({"a": (2, 1)}, "empty"), ({"a": so.Real(1, 1)}, "empty"), ({"d": (0, 1)}, "Unknown"), ({}, "must not be empty")],
)
def test_a_mistake_shows_before_any_replication(ranges, message):
    with pytest.raises(so.InputError, match=message):
        so.global_sensitivity(lambda rng, a=0: pytest.fail("It ran."), ranges)
