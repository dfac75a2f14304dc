import itertools
import math

import numpy as np
import pytest
import scipy.stats
from scipy import stats

import simopt_rs as so
from simopt_rs._statistics.estimates import estimate_mean, linearize
from simopt_rs._statistics.ranks import pairwise_p, signed_rank_p
from simopt_rs._statistics.welch import interval_means, moving_average


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
def test_interval_and_p_value_equal_scipys(confidence):
    sample = np.random.default_rng(1).normal(0.4, 2, 17)
    estimate, test = estimate_mean(sample, confidence), stats.ttest_1samp(sample, 0)
    assert (estimate.low, estimate.high) == pytest.approx(tuple(test.confidence_interval(confidence)))
    assert estimate.p_value == pytest.approx(test.pvalue)


def test_one_observation_claims_nothing_and_a_constant_has_no_spread():
    assert (estimate_mean([3.0]).low, estimate_mean([3.0]).high) == (-math.inf, math.inf)
    assert estimate_mean([0.1] * 7) == so.Estimate(0.1, 0.0, 7)


def test_a_large_offset_does_not_spoil_the_error():
    sample = np.random.default_rng(2).normal(size=400)
    assert estimate_mean(sample + 1e9).standard_error == pytest.approx(estimate_mean(sample).standard_error, rel=1e-5)


def test_a_linear_function_of_means_is_exact():
    a, b = np.random.default_rng(3).normal(size=(2, 30))
    assert linearize(lambda means: 2 * means["a"] - means["b"] + 5, {"a": a, "b": b}) == pytest.approx(2 * a - b + 5)


def test_the_interval_of_a_ratio_of_correlated_means_covers():
    rng, covered = np.random.default_rng(4), 0
    for _ in range(1000):
        below = rng.gamma(4, 1, 60)
        outputs = {"above": 3 * below + rng.normal(size=60), "below": below}
        estimate = estimate_mean(linearize(lambda means: means["above"] / means["below"], outputs))
        covered += estimate.low <= 3 <= estimate.high
    assert 930 <= covered <= 970


@pytest.mark.parametrize("errors_from_the_minimum", [0, 1, 1.5, 2, 3, 6])
def test_the_interval_of_a_squared_mean_covers_even_where_its_slope_vanishes(errors_from_the_minimum):
    mean = errors_from_the_minimum / 10
    samples = np.random.default_rng(5).normal(mean, 1, (1000, 100))
    estimates = [estimate_mean(linearize(lambda means: means["y"] ** 2, {"y": sample})) for sample in samples]
    assert sum(estimate.low <= mean**2 <= estimate.high for estimate in estimates) >= 925


def test_a_function_at_the_edge_of_its_domain_still_gets_an_interval():
    estimate = estimate_mean(linearize(lambda means: math.sqrt(means["y"]), {"y": np.array([-1.0, 1.02])}))
    assert estimate.mean == pytest.approx(0.1)
    assert 0 < estimate.standard_error < math.inf


def test_a_mistyped_output_in_a_function_gets_a_suggestion():
    with pytest.raises(so.InputError, match="Did you mean 'wait'"):
        linearize(lambda means: means["wiat"], {"wait": np.ones(3)})


def test_figures_are_rounded_to_their_precision():
    assert str(so.Estimate(94.60123, 0.0663, 10**6)) == "94.60 ± 0.13"
    assert str(so.Estimate(3351.4, 61.0, 10**6)) == "3351 ± 120"
    assert f"{so.Estimate(2.345, 1.0, 5):.1f}" == "2.3"


def test_rank_tests_by_hand():
    low, high, mixed = [0.0] * 8, list(range(1, 9)), [1, -2, 3, -4, 5, -6, 7, -8.5]
    assert signed_rank_p(low, high) == pytest.approx(2 / 2**8)
    assert signed_rank_p([math.inf, 1], [math.inf, 1]) == 1
    assert pairwise_p({"low": low, "high": high, "mixed": mixed})["high"]["low"] == pytest.approx(3 * 2 / 2**8)


def test_welchs_averages_by_hand():
    means = interval_means(np.array([0.0, 1, 3, 4]), np.array([2.0, 4, 0, 0]), np.array([0.0, 2, 4]))
    assert means.tolist() == [3, 2]
    assert moving_average(np.array([0.0, 3, 9, 3, 10, 5]), 2).tolist() == [0, 4, 5, 6]


def test_tied_differences_get_the_exact_p_value():
    assert signed_rank_p([2] * 5, [1] * 5) == 0.0625
    assert signed_rank_p([math.inf] * 5, [1, 2, 3, 4, 5]) == 0.0625
    assert signed_rank_p([2, 2, 2, 2, 2, 7], [1, 1, 1, 1, 1, 7]) == 0.0625


@pytest.mark.parametrize("seed", range(20))
def test_the_rank_test_agrees_with_flipping_every_sign(seed):
    differences = np.random.default_rng(seed).integers(-2, 5, 9)
    signed = differences[differences != 0]
    ranks = scipy.stats.rankdata(abs(signed))
    sums = np.array(list(itertools.product((-1, 1), repeat=len(ranks)))) @ ranks
    expected = np.mean(abs(sums) >= abs(np.sign(signed) @ ranks))
    assert signed_rank_p(differences.tolist(), [0] * 9) == pytest.approx(expected)


@pytest.mark.parametrize("pairs", [60, 300, 1000])
def test_many_differences_of_one_size_give_the_sign_test(pairs):
    wins = pairs // 2 + int(math.sqrt(pairs))
    p_value = signed_rank_p([1] * wins + [-1] * (pairs - wins), [0] * pairs)
    assert p_value == pytest.approx(scipy.stats.binomtest(wins, pairs).pvalue, rel=1e-9 if pairs <= 300 else 0.01)
