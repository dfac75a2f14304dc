"""Streams follow SciPy's distributions, keep their values, and refuse bad parameters."""

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so
from engines import ENGINES, assert_same_outputs, define, once

CONTINUOUS = {
    "random()": stats.uniform(),
    "uniform(-1, high=3)": stats.uniform(-1, 4),
    "exponential(2.5)": stats.expon(scale=2.5),
    "normal(3, scale=2)": stats.norm(3, 2),
    "standard_normal()": stats.norm(),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=np.e),
    "triangular(1, 2, 5)": stats.triang(0.25, 1, 4),
    "gamma(0.4, 2)": stats.gamma(0.4, scale=2),
    "gamma(3)": stats.gamma(3),
    "beta(2, 1)": stats.beta(2, 1),
    "beta(0.5, 3)": stats.beta(0.5, 3),
    "weibull(1.7)": stats.weibull_min(1.7),
    "shifted_exponential(2, 5)": stats.expon(5, 2),
    "shifted_gamma(3, 2, shift=-1)": stats.gamma(3, -1, 2),
    "shifted_lognormal(0, 0.5, 4)": stats.lognorm(0.5, 4),
    "shifted_weibull(1.5, 2, 4)": stats.weibull_min(1.5, 4, 2),
}
DISCRETE = {
    "integers(7)": stats.randint(0, 7),
    "integers(-2, 3, endpoint=True)": stats.randint(-2, 4),
    "poisson(0.7)": stats.poisson(0.7),
    "poisson(40)": stats.poisson(40),
    "binomial(6, 0.3)": stats.binom(6, 0.3),
    "binomial(400, 0.6)": stats.binom(400, 0.6),
    "geometric(0.2)": stats.geom(0.2),
    "negative_binomial(2.5, 0.3)": stats.nbinom(2.5, 0.3),
    "negative_binomial(n=0.4, p=0.05)": stats.nbinom(0.4, 0.05),
    "choice(5)": stats.randint(0, 5),
    "choice([1, 2, 3, 4], p=[0.1, 0.6, 0, 0.3])": stats.rv_discrete(values=([1, 2, 4], [0.1, 0.6, 0.3])),
    "choice(3, 2, replace=False, p=[0.2, 0.3, 0.5])[0]": stats.rv_discrete(values=([0, 1, 2], [0.2, 0.3, 0.5])),
    "permutation(6)[2]": stats.randint(0, 6),
}
FIRST_VALUES = [
    *(0.2520124885886317, 0.7931265088335202, 0.4840202028644839, 5.128781697644493, 0.1572439970107456),
    *(2.45114606999265, 1.8143851028226288, 2.8814137287227313, 1.3125251662102428, 0.7094649979569051),
    *(0.46391005675844327, 0.7172302541523381, 0, 0, 3, 33, 2, 235, 10, 1, 2, 1, 0),
    *(5.102752072213779, 11.948072191847732, 5.154415471208281, 4.6589845335450395, 4, 23),
]


def model_of(expression):
    return define(f"@so.model\ndef model(env):\n    stream = env.stream('a')\n    return {expression}")["model"]


def sample(expression):
    """One draw from each of many replications, so this also tests how streams are seeded."""
    model = model_of(expression)
    assert_same_outputs(model, replications=20)
    return so.simulate(model, replications=50_000, engine="native")["value"]


def assert_fits_counts(values, distribution):
    edges = np.unique(distribution.ppf(np.linspace(0.01, 0.99, 30)))[:-1]
    expected = np.diff(distribution.cdf(edges), prepend=0, append=1) * len(values)
    assert stats.chisquare(np.bincount(np.searchsorted(edges, values)), expected).pvalue > 1e-3
    assert (distribution.pmf(values) > 0).all()


@pytest.mark.parametrize("call", CONTINUOUS)
def test_continuous_distributions_fit(call):
    assert stats.kstest(sample(f"stream.{call}"), CONTINUOUS[call].cdf).pvalue > 1e-3


@pytest.mark.parametrize("call", DISCRETE)
def test_discrete_distributions_fit(call):
    assert_fits_counts(sample(f"stream.{call}"), DISCRETE[call])


def test_empirical_distributions_fit():
    assert_fits_counts(
        sample("so.Empirical([1, 2, 2, 7]).sample(stream)"), stats.rv_discrete(values=([1, 2, 7], [0.25, 0.5, 0.25]))
    )
    assert_fits_counts(
        sample("so.Empirical([1, 2, 3], [1, 0, 3]).sample(stream)"), stats.rv_discrete(values=([1, 3], [0.25, 0.75]))
    )
    values = sample("so.Empirical([5, 0, 1], interpolate=True).sample(stream)")
    assert stats.kstest(values, lambda x: np.interp(x, [0, 1, 5], [0, 0.5, 1])).pvalue > 1e-3


def test_streams_are_unrelated_and_a_name_is_one_stream():
    model = model_of("{'a': stream.random(), 'next': env.stream('a').random(), 'b': env.stream('b').random()}")
    runs, other_seed = (so.simulate(model, replications=40_000, seed=seed) for seed in (0, 1))
    columns = [runs["a"], runs["next"], runs["b"], other_seed["a"], np.roll(runs["a"], 1), np.roll(other_seed["a"], 1)]
    assert np.abs(np.corrcoef(columns) - np.eye(6)).max() < 4 / 200


def test_seeds_keep_their_values():
    """Stored studies are rerun from their seeds, so an update of a dependency must not move these."""
    calls = sorted([*CONTINUOUS, *DISCRETE], key=lambda call: call.startswith(("shifted", "negative")))
    model = model_of("{" + ", ".join(f"{call!r}: stream.{call}" for call in calls) + "}")
    assert list(once(model, "native").values()) == pytest.approx(FIRST_VALUES, rel=1e-12)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "expression",
    [
        "stream.exponential(-1)",
        "stream.normal(0, float('nan'))",
        "stream.uniform(2, 1)",
        "stream.integers(3, 3)",
        "stream.triangular(1, 0, 2)",
        "stream.beta(0, 1)",
        "stream.poisson(1e300)",
        "stream.binomial(5, 1.5)",
        "stream.choice([])",
        "stream.choice([1, 2], p=[0.5, 0.6])",
        "stream.random(size=10**12)",
        "env.tally().record(float('nan'))",
        "env.tally().quantile(95)",
        "env.level(float('inf'))",
        "so.Resource(env, 1.5)",
        "so.Empirical([])",
        "so.Empirical([1, 2], [1])",
        "so.ArrivalRates([(5, 1)])",
        "so.ArrivalRates([(0, -1)])",
    ],
)
def test_bad_parameters_are_refused_at_their_line(engine, expression):
    with pytest.raises(so.InputError) as caught:
        once(model_of(expression), engine)
    assert "line 4, in model" in caught.value.__notes__[0]
