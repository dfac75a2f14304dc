"""Calibration, against answers that are known in closed form. `benches/quality_decisions.py` measures its coverage."""

import math

import numpy as np
import pytest

import simopt_rs as so

RANGES = {"a": so.Real(0.5, 4), "b": so.Real(0.5, 4)}


def plant(rng, a=2.0, b=1.0, lines=3):
    noise = rng.normal(size=4)
    return {
        "sum": 1000 * (a + b + 0.1 * noise[0]),
        "difference": (a - b + 0.1 * noise[1]) / 1000,
        "rough": a + 5 * noise[2],
        "product": a * b + 0.05 * noise[3],
        "squared": (a * b) ** 2 + 0.05 * noise[0],
        "both": [lines * a, lines + a],
        "bowl": (a - 2.25) ** 2 + 0.01 * noise[1],
    }


@pytest.mark.parametrize("periods", [1, 4])
def test_the_estimates_and_intervals_are_those_of_weighted_least_squares(periods):
    # The noisy target is far off, and the scales differ by a million. Neither may pull the answer.
    found = so.calibrate(plant, RANGES, {"sum": 3000, "difference": 0.001, "rough": 4}, periods=periods, budget=3000)
    assert found.x == pytest.approx({"a": 2, "b": 1}, abs=0.03) and found.fits and found.replications <= 3000
    for low, high in found.intervals.values():
        assert (high - low) / 2 == pytest.approx(1.96 * 0.1 / math.sqrt(2 * periods), rel=0.25)
    assert found.targets["rough"].z == pytest.approx(-2 * math.sqrt(periods) / 5, abs=0.3)


def test_the_luck_of_the_replications_adds_little_to_the_error():
    def square(rng, a=1.0):
        return a * a / 4 + 0.3 * rng.normal()

    # The slope is 2 at the answer, so n replications there would leave an error of 0.15 / sqrt(n).
    found = [so.calibrate(square, {"a": so.Real(1, 9)}, {"value": 4}, budget=600, seed=seed) for seed in range(20)]
    assert math.dist([each.x["a"] for each in found], [4] * 20) / math.sqrt(20) < 0.15 / math.sqrt(50)


def test_a_given_error_takes_the_place_of_the_models_noise():
    found = so.calibrate(plant, {"a": RANGES["a"]}, {"sum": 3000}, errors={"sum": 300}, budget=1500)
    assert found.intervals["a"] == pytest.approx((2 - 0.588, 2 + 0.588), abs=0.05)


@pytest.mark.parametrize(
    ("variables", "observed", "undetermined"),
    [
        (RANGES, {"product": 2}, ["a", "b"]),
        (RANGES, {"product": 2, "squared": 4}, ["a", "b"]),
        (RANGES, {"both[0]": 6}, ["b"]),
        ({"a": RANGES["a"]}, {"bowl": 1}, ["a"]),
    ],
    ids=["one target for two", "two that say the same", "no effect", "two solutions"],
)
def test_parameters_that_the_observations_leave_open_are_named(variables, observed, undetermined):
    with pytest.warns(UserWarning, match="The observations cannot"):
        found = so.calibrate(plant, variables, observed, budget=1500)
    assert found.undetermined == undetermined and "Caution" in str(found)
    assert all(found.intervals[name] == (0.5, 4) for name in undetermined)


def test_a_model_that_cannot_reproduce_the_observations_says_so():
    with pytest.warns(UserWarning, match="does not reproduce.*At an end of its range: a"):
        assert not so.calibrate(plant, {"a": RANGES["a"]}, {"sum": 9000}, budget=600).fits


def test_whole_numbers_and_vectors_are_calibrated():
    found = so.calibrate(plant, {"a": RANGES["a"], "lines": so.Integer(4, 12)}, {"both": [10.5, 8.5]}, budget=900)
    assert found.x == pytest.approx({"a": 1.5, "lines": 7}, abs=0.01)


@pytest.mark.parametrize(
    ("variables", "observed", "message"),
    [
        (RANGES, {"summ": 1}, "Did you mean 'sum'"),
        ({"a": so.Real(1, 1)}, {"sum": 1}, "range of a is empty"),
        ({"a": so.Choice([1, 2])}, {"sum": 1}, "must be a so.Real"),
        (RANGES, {"sum": np.nan}, "must be finite"),
    ],
)
def test_a_mistake_shows_by_the_first_replication(variables, observed, message):
    calls = []
    with pytest.raises(so.InputError, match=message):
        so.calibrate(lambda rng, **x: calls.append(x) or plant(rng, **x), variables, observed)
    assert len(calls) <= ("summ" in observed)
