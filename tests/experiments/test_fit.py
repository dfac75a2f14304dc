"""Fitted distributions and arrival rates, against the NumPy draws that they were fitted to."""

import warnings

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so

TRUTHS = {
    "exponential": {"scale": 4.0},
    "gamma": {"shape": 4.0, "scale": 2.0},
    "lognormal": {"mean": 1.0, "sigma": 0.7},
    "weibull": {"a": 2.2, "scale": 5.0},
    "normal": {"loc": 50.0, "scale": 12.0},
    "uniform": {"low": 2.0, "high": 7.0},
    "triangular": {"left": 2.0, "mode": 3.0, "right": 9.0},
    "beta": {"a": 0.8, "b": 1.7},
    "poisson": {"lam": 3.5},
    "geometric": {"p": 0.3},
    "binomial": {"n": 10, "p": 0.6},
    "integers": {"low": 1, "high": 7},
    "negative_binomial": {"n": 1.5, "p": 0.25},
    "shifted_exponential": {"scale": 2.0, "shift": 5.0},
    "shifted_gamma": {"shape": 2.0, "scale": 1.5, "shift": 10.0},
    "shifted_weibull": {"a": 1.8, "scale": 3.0, "shift": 8.0},
    "shifted_lognormal": {"mean": 1.0, "sigma": 0.8, "shift": 6.0},
}


def drawn(name, seed, size=1000):
    rng, parameters = np.random.default_rng(seed), dict(TRUTHS[name])
    name, shift = name.removeprefix("shifted_"), parameters.pop("shift", 0)
    scale = parameters.pop("scale") if name == "weibull" else 1
    return shift + scale * getattr(rng, name)(**parameters, size=size)


@so.model
def draws(env, fitted):
    stream = env.stream("a")
    return [fitted.sample(stream) for _ in range(400)]


@so.model
def by_name(env, name, parameters):
    stream = env.stream("a")
    return [getattr(stream, name)(**parameters) for _ in range(400)]


@pytest.mark.filterwarnings("ignore:None of the distributions fits")
@pytest.mark.parametrize("name", TRUTHS)
def test_a_fit_finds_the_family_and_its_parameters_and_draws_from_it_natively(name):
    fitted = so.fit(values := drawn(name, 0))
    assert fitted.name == name and fitted.parameters == pytest.approx(TRUTHS[name], rel=0.15)
    assert [each.bic for each in fitted.runners_up] == sorted(each.bic for each in fitted.runners_up)
    native = so.simulate(draws, {"fitted": fitted}, 1, engine="native")["value"][0]
    plain = so.simulate(by_name, {"name": name, "parameters": fitted.parameters}, 1, engine="simpy")["value"][0]
    assert native == pytest.approx(plain, rel=1e-14) and stats.ks_2samp(native, values, method="asymp").pvalue > 0.001


@pytest.mark.parametrize("name", ["gamma", "weibull", "lognormal", "beta"])
def test_the_estimates_are_scipys_maximum_likelihood(name):
    values = drawn(name, 1)
    expected = {
        "gamma": lambda: stats.gamma.fit(values, floc=0)[::2],
        "weibull": lambda: stats.weibull_min.fit(values, floc=0)[::2],
        "lognormal": lambda: stats.norm.fit(np.log(values)),
        "beta": lambda: stats.beta.fit(values, floc=0, fscale=1)[:2],
    }[name]()
    assert list(so.fit(values, families=name).parameters.values()) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("step", [1, 0.5, 1 / 60])
def test_rounded_measurements_with_zeros_still_fit(step):
    values = np.round(drawn("exponential", 2) / 2 / step) * step
    fitted = so.fit(values)
    assert values.min() == 0 and (fitted.name, fitted.fits) == ("exponential", True)
    assert fitted.step == pytest.approx(step) and fitted.parameters["scale"] == pytest.approx(2, rel=0.1)


def test_it_says_when_nothing_fits_and_offers_the_data_themselves():
    rng = np.random.default_rng(3)
    values = rng.normal(rng.choice([5, 15], 600), 1)
    with pytest.warns(UserWarning, match="None of the distributions fits.*empirical"):
        fitted = so.fit(values)
    assert not fitted.fits and not fitted.correlated
    assert set(so.simulate(draws, {"fitted": fitted.empirical}, 1, engine="native")["value"][0]) <= set(values)


def test_it_says_when_values_are_correlated():
    noise = np.random.default_rng(4).normal(size=1001)
    with pytest.warns(UserWarning, match="correlated"):
        fitted = so.fit(noise[1:] + 0.5 * noise[:-1])
    assert fitted.correlated and fitted.correlation == pytest.approx(0.4, abs=0.07)


def test_a_normal_fit_of_positive_values_tells_of_negative_draws():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "is negative" in str(so.fit(drawn("normal", 0)))


def test_the_plots_show_the_data(pyplot):
    fitted = so.fit(values := drawn("gamma", 5))
    assert sum(bar.get_height() * bar.get_width() for bar in fitted.plot().patches) == pytest.approx(1)
    across, up = fitted.plot("qq").lines[0].get_data()
    assert up.tolist() == sorted(values) and np.corrcoef(across, up)[0, 1] > 0.99


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2], {}, "at least 5"),
        ([3] * 9, {}, "All values are 3"),
        ([1, 2, np.nan, 4, 5], {}, "at place 2"),
        (["1", "2"] * 3, {}, "plain numbers"),
        ("log.csv", {}, "read_column"),
        ([[1, 2]] * 5, {}, "flat list"),
        ([-1, 2, 3, 4, 5], {"families": ["gamma"]}, "suit none of: gamma"),
        ([1, 2, 3, 4, 5], {"families": ["gama"]}, "Did you mean 'gamma'"),
        ([1.5, 2, 3, 4, 5], {"discrete": True}, "whole numbers"),
    ],
)
def test_bad_data_are_refused_with_the_cause(values, options, message):
    with pytest.raises(so.SimoptError, match=message):
        so.fit(values, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "values",
    [
        [0, 0, 0, 0, 1],
        [0, 0, 1e-300, 1, 2.5],
        [1e9 + 0.1 * at**2 for at in range(9)],
        [1, 1, 1, 2, 1e90],
        [-3, -1, -1, 0, 0, 1],
    ],
)
def test_odd_data_give_a_fit_that_can_be_drawn_and_plotted(values, pyplot):
    fitted = so.fit(values)
    assert np.isfinite(so.simulate(draws, {"fitted": fitted}, 1)["value"]).all() and fitted.plot().patches


def test_arrival_rates_count_each_step_over_the_time_that_it_was_watched():
    # From the second half of day 0 to the first half of day 2, so each half was watched twice.
    rates = so.ArrivalRates.fit([7, 8, 9, 11, 16, 17, 18, 21, 22], step=5, period=10)
    assert (rates.steps, rates.period) == ([(0, 0.3), (5, 0.6)], 10)
    assert so.ArrivalRates.fit([0.5, 2.5, 2.6], step=1).steps == [(0, 1), (1, 0), (2, 2)]
    assert so.ArrivalRates.fit([1, 9], step=4, period=10).steps == [(0, 0.25), (4, 0), (8, 0.5)]
    with pytest.warns(UserWarning, match="2 of the periods have no arrival"):
        so.ArrivalRates.fit([*np.linspace(0, 9, 50), *np.linspace(30, 39, 50)], step=5, period=10)
    for times, step in [([], 1), ([-1], 1), ([1], 0), ([1.7e9], 1), (["08:00"], 1)]:
        with pytest.raises(so.SimoptError):
            so.ArrivalRates.fit(times, step=step)


@so.model
def first_gap(env, steps):
    return so.ArrivalRates(steps).gap(env.stream("a"), 59.9)


@pytest.mark.parametrize("engine", ["native", "simpy"])
def test_arrival_rates_may_be_a_dict(engine):
    pairs, by_start = (
        so.simulate(first_gap, {"steps": each}, 5, engine=engine) for each in ([(0, 1.0), (60, 2.0)], {60: 2.0, 0: 1.0})
    )
    assert pairs["value"].tolist() == by_start["value"].tolist()
    with pytest.raises(so.InputTypeError, match="pairs"):
        so.ArrivalRates([1.0, 2.0])
