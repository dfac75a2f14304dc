import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt_rs as so

VARIABLES = {
    "r": so.Real([0, -5], [1, 5]),
    "n": so.Integer(-3, 3),
    "b": so.Binary(size=2),
    "c": so.Choice([1, "one", (1, 2), None, [3]]),
    "p": so.Permutation(["a", "a", "bb"]),
    "s": so.Subset(range(10, 14), 2),
}
SETTING = {"r": [0.5, 1.0], "n": 0, "b": [0, 1], "c": "one", "p": ["a", "bb", "a"], "s": [10, 12]}
PROBLEM = so.Problem(None, VARIABLES, minimize="value")


def problem(variables=None, **options):
    return so.Problem(lambda rng, x: x, variables or {"x": so.Real(0, 1)}, **({"minimize": "value"} | options))


@settings(derandomize=True, deadline=None)
@given(
    st.fixed_dictionaries(
        {
            "r": st.tuples(st.floats(0, 1), st.floats(-5, 5)).map(list),
            "n": st.integers(-3, 3),
            "b": st.lists(st.integers(0, 1), min_size=2, max_size=2),
            "c": st.sampled_from(VARIABLES["c"].options),
            "p": st.permutations(["a", "a", "bb"]),
            "s": st.sets(st.integers(10, 13), min_size=2, max_size=2).map(sorted),
        }
    )
)
def test_a_setting_survives_coding_as_a_point_and_as_columns(setting):
    points = pickle.loads(pickle.dumps(PROBLEM._points([setting])))
    assert points.point(0) == setting
    assert {name: column.tolist()[0] for name, column in points.columns().items()} == setting


def test_numpy_values_become_plain_ones():
    plain = problem({"x": so.Choice(np.arange(3))}, start={"x": np.int64(2)})
    assert type(plain.start["x"]) is int


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"r": [2, 0]}, r"r\[0\] must be from 0.0 to 1.0"),
        ({"r": [0.5]}, "needs 2 values"),
        ({"r": [math.nan, 0]}, r"r\[0\]"),
        ({"n": 1.5}, "whole number"),
        ({"b": [0, 2]}, "0 or 1"),
        ({"c": "two"}, "one of"),
        ({"p": ["a", "bb", "bb"]}, "as often"),
        ({"s": [10, 10]}, "2 different"),
        ({"nn": 1}, "Did you mean 'n'"),
    ],
)
def test_a_bad_start_names_the_variable(change, cause):
    with pytest.raises(so.SimoptError, match=cause):
        PROBLEM.replace(start=SETTING | change)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: so.Real(2, 1), "no values"),
        (lambda: so.Real(math.nan, 1), "low"),
        (lambda: so.Real("0", 1), "must be a number"),
        (lambda: so.Real([0, 0], [1, 1, 1]), "a bound for each"),
        (lambda: so.Integer(0.5, 3), "whole number"),
        (lambda: so.Integer(0, 10**20), "within"),
        (lambda: so.Real(0, 1, size=10**9), "100,000"),
        (lambda: so.Choice([]), "empty"),
        (lambda: so.Choice("abc"), "must be a list"),
        (lambda: so.Choice(["a", "a"]), "more than once"),
        (lambda: so.Permutation(range(10**12)), "limit"),
        (lambda: so.Subset(range(3), 4), "from 1 to 3"),
        (lambda: problem({"x": so.Binary(size=60_000), "y": so.Binary(size=60_000)}), "120,000 dimensions"),
        (lambda: problem({"x": (0, 1)}), "must be a so.Real"),
        (lambda: problem(maximize="value"), "either minimize"),
        (lambda: problem(minimize=None), "either minimize"),
        (lambda: problem(fixed={"x": 1}), "both a variable and fixed"),
        (lambda: problem(constraints=[so.mean("wait")]), "needs a limit"),
        (lambda: problem(constraints=[True]), "A constraint must be"),
        (lambda: problem(constraints=[so.formula("y") <= 1]), "Unknown variable 'y'"),
        (lambda: 0 <= so.mean("wait") <= 1, "two constraints"),
        (lambda: so.mean("wait") < 1, "<= or >="),
        (lambda: so.mean("wait") <= math.nan, "finite"),
    ],
)
def test_a_bad_problem_is_refused_at_once(make, cause):
    with pytest.raises(so.SimoptError, match=cause):
        make()


def test_a_limit_may_stand_on_the_left():
    assert str(np.float64(0.5) >= so.mean("wait")) == "mean(wait) <= 0.5"


def test_replace_turns_the_objective_round():
    assert problem().replace(maximize="value").maximizing
