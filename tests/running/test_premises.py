"""A study finds from its own results that its replications are alike, or that a variable does nothing."""

import random
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import simopt_rs as so

pytestmark = pytest.mark.filterwarnings("error", "ignore::simopt_rs.FallbackWarning")
on_both_engines = pytest.mark.parametrize("engine", ["auto", "simpy"])


@pytest.fixture
def script(tmp_path):
    def make(text, outputs="x", name="model.py", **arguments):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text("import random\nimport numpy as np\n" + textwrap.dedent(text))
        return so.script(path, outputs, **arguments)

    return make


@on_both_engines
@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("x = np.random.Generator(np.random.Philox(key=42)).random()", "model.py"),
        ("import pylab\npylab.seed(42)\nx = pylab.rand()", "model.py"),
        ("np.random.mtrand.seed(42)\nx = np.random.rand()", "model.py"),
        ("x = np.random.default_rng(42).random()", "my-packages/model.py"),
        ("x = np.random.default_rng(42).random()", "site-packages/model.py"),
    ],
)
def test_seeds_are_mixed_however_they_are_given(script, engine, text, name):
    assert len(set(so.simulate(script(text, name=name), replications=4, engine=engine, workers=1)["value"])) == 4


CHILDREN = """
    SHIFT = 0
    def run(seed):
        if seed:
            random.seed(seed), np.random.seed(seed)
        print("child")
        return SHIFT + (random.random() + np.random.random() + np.random.default_rng(seed).random()) / 3
    if __name__ == "__main__":
        seeds = [1, 1, 2, None, None]
        {}
"""
POOLS = {
    "joblib": "import joblib; x = joblib.Parallel(n_jobs=2)(joblib.delayed(run)(each) for each in seeds)",
    "executor": "import concurrent.futures as cf; x = list(cf.ProcessPoolExecutor(2).map(run, seeds))",
    "set": "import multiprocessing as mp; mp.set_start_method('spawn'); x = mp.Pool().map(run, seeds)",
    **{
        method: f"import multiprocessing as mp; x = mp.get_context({method!r}).Pool(2).map(run, seeds)"
        for method in ("fork", "spawn", "forkserver")
    },
}


@pytest.mark.parametrize("pool", POOLS.values(), ids=POOLS)
def test_child_processes_follow_the_replication(script, pool, capfd):
    model = script(CHILDREN.format(pool))
    rows, again = (so.simulate(model, {"SHIFT": 10}, 3, workers=1)["value"] for _ in range(2))
    assert (rows == again).all() and (rows[:, 0] == rows[:, 1]).all() and (rows > 10).all()
    assert len(set(rows[:, 1:].ravel())) == 12 and capfd.readouterr() == ("", "")


def test_with_seeds_as_written_joblib_gives_what_it_does_in_python(script, tmp_path):
    model = script(CHILDREN.format(POOLS["joblib"] + "; print(x[:3])"), "x[:3]", reseed=False)
    printed = subprocess.run([sys.executable, tmp_path / "model.py"], capture_output=True, text=True).stdout
    assert str(so.simulate(model, replications=1)["value"][0].tolist()) in printed


STUCK = {
    "state": "random.setstate((3, tuple(range(625)), None))\nx = random.random()",
    "inner": "np.random.mtrand._rand.seed(42)\nx = np.random.exponential()",
    "yes or no": "np.random.mtrand._rand.seed(42)\nx = np.random.random() < 0.5",
    "unseen": "from numpy.random._pcg64 import PCG64\nx = np.random.Generator(np.random._pcg64.PCG64(7)).normal()",
}


@pytest.mark.parametrize("text", STUCK.values(), ids=STUCK)
def test_replications_that_are_alike_though_the_model_draws(script, text):
    with pytest.warns(UserWarning, match="count as met"), pytest.warns(UserWarning, match="all alike.*\n.*line 4"):
        runs = so.simulate(script(text), precision=0.1, replications=50, engine="simpy", workers=1)
    assert runs.target_met is False


def test_seeds_that_are_kept_or_ignored_are_found_in_every_kind_of_model(script):
    models = [
        script("random.seed(1)\nx = random.random()", reseed=False),
        so.model(lambda config, seed: random.Random(3).random(), config={}),
        lambda rng: np.random.default_rng(42).normal(),
    ]
    for model in models:
        with pytest.warns(UserWarning, match="all alike"):
            so.simulate(model, replications=3, workers=1)


@on_both_engines
@pytest.mark.parametrize(
    "text",
    [
        "import math\nx = math.gamma(2.5)",
        "x = 0.5 if True else random.random()",
        "x = np.random.default_rng(1).random() < 1e-9",
        "rng = np.random.default_rng(1)\nx = 0.5 + rng.normal(0, 0)",
        "random.seed(1)\nx = 0.5 + 0 * random.random()",
    ],
)
def test_a_model_that_is_deterministic_or_ties_gets_no_false_alarm(script, engine, text):
    assert len(set(so.simulate(script(text), replications=20, engine=engine, workers=1)["value"])) == 1


IDLE = """
    class Params:
        beds = 8
        rate = 1.0
        {}
    class Night(Params):
        {}
    p = Night()
    {}
    wait = random.expovariate(p.rate) * 8 / p.beds
"""


@on_both_engines
@pytest.mark.parametrize(
    "parts",
    [("def __init__(self): self.beds = 8", "pass", ""), ("", "beds = 8", ""), ("", "pass", "p.beds = 8")],
    ids=["constructor", "subclass", "instance"],
)
def test_a_variable_that_is_set_again_is_said_to_change_nothing(script, engine, parts):
    model = script(IDLE.format(*parts), {"wait": "wait", "beds": "Params.beds"})
    variables = {"Params.beds": so.Integer(2, 9), "Params.rate": so.Real(1, 2)}
    problem = so.Problem(model, variables, minimize="beds", constraints=[so.mean("wait") <= 2])
    studies = [
        lambda: so.optimize(problem, budget=300, engine=engine, workers=1),
        lambda: so.compare(model, {"Params.beds": 2}, {"Params.beds": 3}, 20, output="wait", engine=engine, workers=1),
        lambda: so.sweep(model, {"Params.beds": [2, 3], "Params.rate": [1, 2]}, 9, engine=engine, workers=1),
    ]
    for study in studies:
        with pytest.warns(UserWarning, match="Params.beds changed no output but those that name it") as caught:
            result = study()
        assert len(caught) == 1 and "changed no output" in str(result)
        assert not any(check.status == "met" for check in getattr(result, "constraints", ()))


def test_an_idle_variable_of_a_plain_function_is_found():
    with pytest.warns(UserWarning, match="b changed no output: with the values 'x', 'y'"):
        so.sweep(lambda rng, a, b: a + rng.normal(), {"a": [1, 2], "b": ["x", "y"]}, 20, workers=1)


@pytest.mark.parametrize(
    "function",
    [
        lambda rng, n: rng.normal() + n * (rng.random() < 0.003),
        lambda rng, n: float(rng.random() < 0.2 + n / 1e6),
    ],
)
def test_a_rare_or_slight_effect_is_no_alarm(function):
    so.compare(function, {"n": 1}, {"n": 2}, 3000, workers=1)


def take(stock, table):
    stock[0][0] -= 3
    table.loc[0, "a"] -= 3
    return [stock[0][0], table.loc[0, "a"]]


@pytest.mark.parametrize("kind", [so.model, lambda function: function])
def test_a_value_is_fresh_in_every_replication_of_a_function(kind):
    x = {"stock": (np.array([10]),), "table": pd.DataFrame({"a": [10]})}
    assert (so.simulate(kind(lambda _, **x: take(**x)), x, 4, workers=1)["value"] == 7).all()
    assert x["stock"][0][0] == x["table"]["a"][0] == 10


@on_both_engines
def test_a_distribution_that_is_given_draws_alike_on_any_workers(script, engine, eager):
    for model in (script("gap = None\nx = gap.rvs()"), so.model(lambda env, gap: gap.rvs())):
        x = {"gap": scipy.stats.expon()}
        one, two = (so.simulate(model, x, 24, engine=engine, workers=each)["value"] for each in (1, 2))
        assert (one == two).all() and len(set(one)) == 24


def test_a_variable_whose_ends_are_equally_good_is_no_alarm(script):
    model = script("A = B = 0\nx = (A - 3) ** 2 + B**2 + random.random()")
    problem = so.Problem(model, {"A": so.Integer(1, 5), "B": so.Real(-1, 1)}, minimize="value")
    assert not so.optimize(problem, budget=200, workers=1).cautions
