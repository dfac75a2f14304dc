import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import simopt_rs as so
from simopt_rs import allocation

seeded = settings(derandomize=True, deadline=None, max_examples=60)
values = st.floats(-1e300, 1e300) | st.sampled_from([0.0, 1.0])
deviations = st.floats(0, 1e300) | st.sampled_from([0.0, 1.0])
designs = st.lists(st.tuples(values, deviations), min_size=1, max_size=12)


def best_shares(count, rates):
    """Maximize the least of the rates at which each wrong comparison becomes unlikely."""
    first = np.full(count, 1 / count)
    scale = rates(first).min()
    limits = [
        {"type": "eq", "fun": lambda v: v[:-1].sum() - 1},
        {"type": "ineq", "fun": lambda v: rates(v[:-1]) / scale - v[-1]},
    ]
    bounds = [(1e-7, 1)] * count + [(0, None)]
    found = optimize.minimize(lambda v: -v[-1], [*first, 1], constraints=limits, bounds=bounds, tol=1e-10)
    return found.x[:-1]


def pair_rates(pairs, means, spread):
    i, j = np.array(pairs).T
    return lambda a: (means[i] - means[j]) ** 2 / (spread[i] ** 2 / a[i] + spread[j] ** 2 / a[j])


def test_three_designs_whatever_the_origin_or_direction():
    expected = pytest.approx([0.452, 0.438, 0.110], abs=5e-4)
    assert allocation.ocba([0, 1, 2], [1, 1, 1]) == expected
    assert allocation.ocba(np.arange(3) + 1e9, [1, 1, 1]) == expected
    assert allocation.ocba([0, -1, -2], [1, 1, 1], maximize=True) == expected


def test_two_designs_share_by_their_deviations():
    assert allocation.ocba([0, 1], [1, 3]) == pytest.approx([0.25, 0.75])


def test_constant_outputs_share_equally_and_ties_take_nearly_all():
    assert allocation.ocba([1, 2, 3], [0, 0, 0]) == pytest.approx([1 / 3] * 3)
    assert allocation.ocba([1, 1, 5], [1, 1, 1]) == pytest.approx([0.5, 0.5, 0])


def test_many_designs_agree_with_the_formula():
    random = np.random.default_rng(0)
    means, spread = random.normal(size=1003), random.uniform(0.5, 2, 1003)
    best = means.argmin()
    gaps = np.where(np.arange(1003) == best, np.inf, means - means[best])
    weights = (spread / gaps) ** 2
    weights[best] = spread[best] * np.sqrt((weights**2 / spread**2).sum())
    assert allocation.ocba(means, spread) == pytest.approx(weights / weights.sum())
    assert allocation.ocba(means[::-1], spread[::-1]) == pytest.approx(weights[::-1] / weights.sum())


def test_classic_ocba_approaches_the_numerical_optimum():
    # The rule assumes that the best design gets far more than any other, as it does among many close rivals.
    means, spread = np.array([0, *np.linspace(1, 1.3, 11)]), np.array([4, *np.linspace(0.8, 1.2, 11)])
    rates = pair_rates([(0, rival) for rival in range(1, 12)], means, spread)
    shares, best = allocation.ocba(means, spread), best_shares(12, rates)
    assert shares[0] ** 2 / spread[0] ** 2 == pytest.approx((shares[1:] ** 2 / spread[1:] ** 2).sum())
    assert rates(shares).min() > 0.8 * rates(best).min() > rates(np.full(12, 1 / 12)).min()


def test_the_literal_pso_rule_is_the_numerical_optimum():
    means, spread, personal = np.array([0.5, 2, 3.5, 7]), np.array([1, 2, 1.5, 3]), np.array([1, 5, 4, 4.5])
    gaps = np.concatenate([means - personal, means - 1])
    best = best_shares(4, lambda a: np.tile(a / spread**2, 2) * gaps**2)
    assert allocation.pso_ocba(means, spread, personal) == pytest.approx(best, abs=1e-4)
    assert allocation.pso_ocba(-means, spread, -personal, -1, maximize=True) == pytest.approx(best, abs=1e-4)


def test_the_best_worst_rule_by_hand_and_against_the_numerical_optimum():
    means, spread = np.array([0.0, 2, 3, 4, 5, 7]), np.array([2.0, 1, 1, 1, 1, 1])
    shares = allocation.best_worst_ocba(means, spread, [0, 1, 2, 2, 0, 1])
    weights = np.array([2 * np.sqrt(1 / 16 - 1 / 625 + 1 / 625), 1 / 4, 1, 1, 1 / 25, 1 / 25])
    assert shares == pytest.approx(weights / weights.sum())
    rates = pair_rates([(0, 1), (0, 2), (2, 3), (0, 4), (1, 5)], means, spread)
    assert rates(shares).min() > 0.7 * rates(best_shares(6, rates)).min() > rates(np.full(6, 1 / 6)).min()


def test_the_mended_rule_spends_on_the_stored_bests():
    means, spread = np.array([1.0, 6, 9, 0, 5, 3]), np.ones(6)
    shares = allocation.pso_ocba_resampled(means, spread)
    assert shares[3] >= shares[0] > shares[5] > shares[2]
    rates = pair_rates([(3, 0), (3, 1), (3, 2), (3, 4), (3, 5), (1, 4), (2, 5)], means, spread)
    assert rates(shares).min() > 0.9 * rates(best_shares(6, rates)).min()


@seeded
@given(designs, st.integers(0, 10**6), st.data())
def test_an_allocation_is_not_negative_and_sums_to_its_budget(pairs, increment, data):
    means, spread = np.array(pairs).T
    for shares in (
        allocation.ocba(means, spread),
        allocation.pso_ocba(means, spread, means[::-1]),
        allocation.pso_ocba_resampled([*means, *means[::-1]], [*spread, *spread]),
        allocation.best_worst_ocba(means, spread, [means.argmin()] * len(means)),
    ):
        assert shares.min() >= 0
        assert shares.sum() == pytest.approx(1)
        done = data.draw(st.lists(st.integers(0, 10**6), min_size=len(shares), max_size=len(shares)))
        counts = allocation.next_replications(shares, done, increment)
        assert counts.min() >= 0
        assert counts.sum() == increment


@pytest.mark.parametrize("count", [2, 9, 256, 513, 1500])
def test_ocba_follows_its_formula_wherever_the_best_design_is(count):
    rng = np.random.default_rng(count)
    for best in {0, count // 2, count - 1}:
        means, spread = rng.uniform(1, 2, count), rng.uniform(0.5, 2, count)
        expected = (spread / means) ** 2
        means[best] = expected[best] = 0
        expected[best] = spread[best] * np.sqrt(np.sum((expected / spread) ** 2))
        np.testing.assert_allclose(allocation.ocba(means, spread), expected / expected.sum())
        np.testing.assert_allclose(allocation.ocba(means * 8e307, spread * 8e307), expected / expected.sum())


@pytest.mark.parametrize("place", [0, 7, 511, 512, 1002])
def test_one_bad_value_is_found_anywhere(place):
    for name, bad in [("means", [np.nan, np.inf, -np.inf]), ("deviations", [np.nan, np.inf, -1e-300])]:
        for value in bad:
            designs = {"means": np.arange(1003.0), "deviations": np.ones(1003)}
            designs[name][place] = value
            with pytest.raises(so.InputError, match=f"{name} must be finite"):
                allocation.ocba(**designs)


def test_an_increment_goes_to_those_furthest_behind():
    assert allocation.next_replications([0.5, 0.3, 0.2], [10, 10, 10], 70).tolist() == [40, 20, 10]
    assert allocation.next_replications([0.5, 0.3, 0.2], [1000, 10, 10], 30).tolist() == [0, 20, 10]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: allocation.ocba([], []), "at least one"),
        (lambda: allocation.ocba([1, 2], [1]), "deviations must have 2"),
        (lambda: allocation.ocba([1, np.nan], [1, 1]), "means must be finite"),
        (lambda: allocation.ocba([1, 2], [1, -1]), "not negative"),
        (lambda: allocation.ocba([[1, 2]], [[1, 1]]), "shape"),
        (lambda: allocation.ocba("ab", [1, 1]), "list of numbers"),
        (lambda: allocation.pso_ocba_resampled([1, 2, 3], [1, 1, 1]), "as many personal bests"),
        (lambda: allocation.best_worst_ocba([1, 2], [1, 1], [0, 7]), "guides"),
        (lambda: allocation.next_replications([1], [0], -1), "increment"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(so.SimoptError, match=cause):
        call()
