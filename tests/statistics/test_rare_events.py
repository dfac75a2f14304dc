"""Outputs that are 0 or 1, mostly 0, tied or skewed. benches/quality_coverage.py has the whole grid."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so
from simopt_rs._statistics.dominance import paired_dominance
from simopt_rs._statistics.estimates import estimate_difference, estimate_mean


@so.vectorized
def event(rng, chance):
    return rng.random(len(chance)) < chance


def shared_event(rng, chance):
    return rng.random() < chance


def first(count, size):
    return np.arange(size) < count


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
@pytest.mark.parametrize(("events", "size"), [(0, 100), (1, 100), (3, 5), (5, 5), (450, 1000), (999, 1000)])
def test_a_chance_gets_clopper_and_pearsons_interval(events, size, confidence):
    estimate, exact = estimate_mean(first(events, size), confidence), stats.binomtest(events, size)
    assert (estimate.low, estimate.high) == pytest.approx(tuple(exact.proportion_ci(confidence)), abs=1e-9)
    assert estimate.significant == (estimate.p_value < 1 - confidence) == (events > 0)


def test_a_rare_event_is_covered_and_stays_within_0_and_1():
    runs = [so.simulate(event, {"chance": 0.005}, 100, seed=seed) for seed in range(200)]
    assert sum(0 <= each.value.low <= 0.005 <= each.value.high <= 1 for each in runs) >= 190
    assert "0.000 to 0.036" in str(next(each for each in runs if not each.value.mean))


@pytest.mark.parametrize("size", [5, 30])
def test_a_difference_of_chances_is_covered_by_enumeration(size):
    counts = [(a, b, size - a - b) for a in range(size + 1) for b in range(size + 1 - a)]
    found = [estimate_difference(first(a, size), first(b, size)[::-1]) for a, b, _ in counts]
    assert all(-1 <= each.low <= each.mean <= each.high <= 1 for each in found)
    assert all(each.significant == (each.p_value < 0.05) for each in found)
    ends = np.array([(each.low, each.high) for each in found]).T
    for a, b in [(0.001, 0), (0.05, 0), (0.1, 0.1), (0.27, 0.22), (0.5, 0.5), (0.9, 0.01), (0.999, 0)]:
        chances = stats.multinomial.pmf(counts, size, [a, b, 1 - a - b])
        assert chances[(ends[0] <= a - b) & (a - b <= ends[1])].sum() >= 0.95


@pytest.mark.parametrize(("wins", "losses"), [(3, 0), (5, 0), (7, 0), (10, 3), (30, 15)])
def test_the_paired_test_of_chances_is_close_to_mcnemars_exact_one(wins, losses):
    found = estimate_difference(first(wins, 200), first(losses, 200)[::-1])
    assert 1 - 1e-9 <= found.p_value / stats.binomtest(wins, wins + losses).pvalue < 1.3


def test_the_three_moments_stand_for_random_weights():
    rng = np.random.default_rng(0)
    values = (rng.random(200) < 0.05) * rng.exponential(50, 200)
    estimate, weights = estimate_mean(values), rng.dirichlet(np.ones(201), 20_000)
    low, high = (weights @ np.r_[values, end] for end in (0, estimate.shape.ceiling))
    expected = (np.quantile(low, 0.025), np.quantile(high, 0.975))
    assert (estimate.low, estimate.high) == pytest.approx(expected, abs=0.03 * estimate.half_width)


@pytest.mark.parametrize(
    ("draw", "mean"),
    [
        (lambda rng: rng.lognormal(0, 1.5, 100), math.exp(1.125)),
        (lambda rng: 100 - rng.lognormal(0, 1.5, 100), 100 - math.exp(1.125)),
        (lambda rng: (rng.random(500) < 0.02) * rng.exponential(50, 500), 1),
        (lambda rng: rng.poisson(0.1, 100), 0.1),
    ],
)
def test_skewed_and_tied_outputs_are_covered(draw, mean):
    rng = np.random.default_rng(1)
    estimates = [estimate_mean(draw(rng)) for _ in range(1000)]
    assert sum(each.low <= mean <= each.high for each in estimates) >= 935
    assert all(each.significant == (each.p_value < 0.05) for each in estimates)


def test_a_cost_gets_no_interval_even_where_it_is_0_or_1():
    def shop(rng, extra):
        return {"cost": extra, "rent": 783.5, "wait": rng.normal() / (1 + extra)}

    for scenario in so.sweep(shop, {"extra": [0, 1, 2]}, 20):
        estimates = [each[name] for each in (scenario.outputs, scenario.differences) for name in ("cost", "rent")]
        assert [each.half_width for each in estimates] == [0] * 4
    assert so.compare(shop, {"extra": 1}, {"extra": 2})["cost"] == so.Estimate(-1, 0, 100)


def test_a_limit_on_a_chance_is_not_met_for_want_of_events():
    problem = so.Problem(event, {"chance": so.Real(0, 1)}, minimize="value", constraints=[so.mean("value") <= 0.001])
    few, many = (so.sweep(problem, {"chance": [0, 0.5]}, count) for count in (100, 4000))
    assert [each.status for each in (*few, *many)] == ["undecided", "missed", "met", "missed"]
    assert "not shown to keep" in str(few) and "not shown" not in str(many)
    assert "not shown to be kept" in str(so.sensitivity(problem, {"chance": 0}, {"chance": [1e-9]}))


def test_stopping_at_a_precision_covers_a_rare_chance_and_never_takes_none_for_0():
    runs = [so.simulate(event, {"chance": 0.005}, precision=0.004, seed=seed) for seed in range(200)]
    assert all(each.target_met and each.value.half_width <= 0.004 for each in runs)
    assert sum(each.value.low <= 0.005 <= each.value.high for each in runs) >= 184
    with pytest.warns(UserWarning, match="not met"):
        assert not so.simulate(event, {"chance": 1e-7}, 5000, relative_precision=0.1).target_met


@pytest.mark.parametrize("model", [event, shared_event])
@pytest.mark.long
def test_the_guarantee_holds_for_chances(model):
    alternatives = [{"chance": 0.45}, {"chance": 0.4}]
    found = [so.select_best(model, alternatives, minimize="value", indifference=0.05, seed=seed) for seed in range(100)]
    assert all(each.guaranteed for each in found) and sum(each.index == 0 for each in found) <= 9


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_chances_that_are_equal_end_and_those_that_turn_out_to_be_counts_go_on(sense):
    assert so.select_best(shared_event, [{"chance": 0.999}] * 3, indifference=0.01, **{sense: "value"}).guaranteed
    rates = [{"rate": 0.15}, {"rate": 0.25}]
    counts = so.select_best(lambda rng, rate: rng.poisson(rate), rates, indifference=0.02, **{sense: "value"})
    assert counts.guaranteed and counts.index == (sense == "maximize")


def test_no_guarantee_is_given_where_none_can_be_kept():
    def loss(rng, chance):
        return (rng.random() < chance) * rng.exponential(50)

    with pytest.warns(UserWarning, match="too skewed or too often tied"):
        choice = so.select_best(loss, [{"chance": 0.004}, {"chance": 0.008}], minimize="value", indifference=0.2)
    assert not choice.guaranteed and "not guaranteed" in str(choice)


@pytest.mark.long
def test_the_stated_probability_holds_for_chances():
    alternatives = [{"chance": each} for each in (0.08, 0.07, 0.06, 0.02)]
    found = [so.select_best(event, alternatives, minimize="value", budget=600, seed=seed) for seed in range(60)]
    assert np.mean([each.index == 3 for each in found]) >= np.mean([each.probability for each in found]) > 0.7
    assert sum(each.index != 3 for each in found if each.probability > 0.95) <= 1


def test_a_few_events_do_not_make_one_setting_dominate_another():
    def dominates(events):
        return paired_dominance(np.array([[first(0, 100)], [first(events, 100)]], dtype=float), 0.95)[0][0, 1]

    assert [dominates(events) for events in (5, 6)] == [False, True]  # The sign test gives 0.0625 and 0.031.


@so.model
def seeded(env, staff=1, pace=1.0):
    return np.random.default_rng(42).normal() + staff / pace


def test_cautions_reach_every_result_and_nothing_is_then_called_met(tmp_path):
    limited = so.Problem(seeded, {"staff": so.Integer(1, 3)}, minimize="value", constraints=[so.mean("value") <= 9])
    one, two = {"staff": 1}, {"staff": 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        runs, comparison, choice, sweep, doubts, front = found = [
            so.simulate(seeded, precision=1),
            so.compare(seeded, one, two, 5),
            so.select_best(seeded, [one, two], minimize="value", indifference=0.5, first_replications=1000),
            so.sweep(limited, [one, two], 5),
            so.sensitivity(limited, one, {"pace": [2.0]}, 5, against=two),
            so.pareto(limited, minimize="value", maximize=lambda means: means["value"], budget=60),
        ]
    for result in found:
        (tmp_path / "saved.json").write_text(result.to_json())
        assert result.cautions and so.load(tmp_path / "saved.json").cautions == result.cautions
        assert "Caution: " in str(result) and "Caution: " in result._repr_html_()
    comparison.report(tmp_path / "page.html")
    assert "Caution: " in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not (runs.target_met or comparison.significant or choice.guaranteed or doubts.stays_better)
    assert {each.status for each in (*sweep, doubts.base, *front[0].constraints)} == {"undecided"}
