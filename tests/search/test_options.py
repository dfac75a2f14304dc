"""`when=`, `warm_start=`, `target=`, and the notice about the default budget."""

import math
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import simopt_rs as so
from simopt_rs._search import pacing


def policy(rng, rule, low, high, period, up_to):
    cost = {
        "none": 4,
        "minmax": 2 + ((low - 20) / 10) ** 2 + ((high - 70) / 10) ** 2,
        "periodic": 1 + ((period - 7) / 2) ** 2 + ((up_to - 140) / 10) ** 2,
    }
    return cost[rule] + 0.2 * rng.normal()


def policies(model=policy, when=True, **options):
    def under(rule):
        return {"when": {"rule": rule}} if when else {}

    variables = {
        "rule": so.Choice(["none", "minmax", "periodic"]),
        "low": so.Integer(0, 60, **under("minmax")),
        "high": so.Integer(40, 120, **under("minmax")),
        "period": so.Integer(1, 30, **under("periodic")),
        "up_to": so.Real(0, 300, **under("periodic")),
    }
    return so.Problem(model, variables, **({"minimize": "value"} | options))


@pytest.mark.parametrize("solver", ["auto", "ga", "random"])
def test_an_idle_variable_has_one_value_and_is_never_advice(solver):
    seen = []
    problem = policies(lambda rng, **x: seen.append(x) or policy(rng, **x), start={"rule": "none"})
    result = so.optimize(problem, solver, budget=600, workers=1)
    assert {(x["low"], x["high"]) for x in seen if x["rule"] != "minmax"} == {(30, 80)}
    knobs = {"none": [], "minmax": ["low", "high"], "periodic": ["period", "up_to"]}
    finalists = [each.x for each in result.finalists]
    for x in [result.x, result.start, *finalists, *(step.x for step in result.history)]:
        assert list(x) == ["rule", *knobs[x["rule"]]]
    assert len(set(map(str, finalists))) == len(finalists)
    trials = result.trials.columns
    assert trials["rule"].count("none") == 1
    assert all((low is None) == (rule != "minmax") for rule, low in zip(trials["rule"], trials["low"], strict=True))
    idle = "up_to" if result.x["rule"] == "minmax" else "high"
    assert idle not in str(result) and idle not in str(result._report()[:8])
    assert so.simulate(problem, result.x, replications=9, workers=1)["value"].mean() < 4


def test_conditions_nest_and_take_several_options():
    variables = {
        "size": so.Real(0, 8, size=2, when={"shape": ["b", "c"]}),
        "shape": so.Choice(["a", "b", "c"], when={"built": 1}),
        "order": so.Permutation(["x", "y"], when={"built": 0}),
        "built": so.Binary(),
    }
    problem = so.Problem(None, variables, minimize="value")
    start = {"size": [1, 2], "shape": "b", "order": ["y", "x"]}
    assert problem.replace(start=start | {"built": 0}).start == start | {"size": [4, 4], "shape": "a", "built": 0}
    assert problem.replace(start=start | {"built": 1}).start == start | {"order": ["x", "y"], "built": 1}
    with pytest.raises(so.InputError, match="no value for size"):
        problem.replace(start={"built": 1, "shape": "c"})


def test_a_front_shows_no_idle_variable():
    def model(rng, **x):
        return {"value": policy(rng, **x), "effort": len(x["rule"])}

    problem = policies(model, start={"rule": "none"})
    front = so.pareto(problem, minimize=["value", "effort"], budget=600, workers=1)
    assert front.start.x == {"rule": "none"}
    assert all(len(point.x) == (1 if point.x["rule"] == "none" else 3) for point in front.points)


@pytest.mark.parametrize(
    ("when", "cause"),
    [
        ({"rul": "a"}, "rule"),
        ({"rule": "c"}, "when= of 'n', rule must be one of"),
        ({"rule": []}, "must be one of"),
        ({"size": 1}, "must name a single so.Choice"),
        ({"n": 1}, "circle"),
        ("rule", "must be a dict"),
    ],
)
def test_a_when_that_names_no_choice_is_refused(when, cause):
    with pytest.raises(so.SimoptError, match=cause):
        variables = {"rule": so.Choice(["a", "b"]), "size": so.Integer(0, 1), "n": so.Integer(1, 9, when=when)}
        so.Problem(None, variables, minimize="value")


def well(centre=80, high=100):
    def model(rng, x):
        return min(math.dist(x, [centre] * 4) ** 2 / 25, 9) + 0.1 * rng.normal()

    return so.Problem(model, {"x": so.Real(0, high, size=4)}, minimize="value", start={"x": [9] * 4})


@pytest.mark.parametrize("solver", ["auto", "pso", "pbil"])
@pytest.mark.parametrize("kind", ["result", "trials", "frame", "rows", "sweep"])
def test_a_warm_start_finds_the_well_again_and_enters_no_interval(solver, kind):
    result = so.optimize(well(), budget=100, start={"x": [77] * 4}, workers=1)
    settings = [{"x": [10.0 * at] * 4} for at in range(10)]
    earlier = {
        "result": lambda: result,
        "trials": lambda: result.trials,
        "frame": lambda: result.to_pandas("trials"),
        "rows": lambda: [x | {"value": -1e6 * (x["x"][0] == 80), "gone": 1} for x in settings],
        "sweep": lambda: so.sweep(well(), settings, replications=2, workers=1),
    }[kind]()
    again = so.optimize(well(79, high=79.5), solver, budget=150, warm_start=earlier, workers=1)
    assert math.dist(again.x["x"], [79] * 4) < 5 and again.start == {"x": [9] * 4}
    assert again.replications <= 150 and -0.5 < again.value.mean < 1.5


@pytest.mark.parametrize(
    ("earlier", "cause"),
    [([{"y": 1}], "none of the variables: x"), ([{"x": [1, 2]}], "no value that"), ("old.json", "must be a result")],
)
def test_a_warm_start_that_shares_no_variable_is_refused(earlier, cause):
    with pytest.raises(so.SimoptError, match=cause):
        so.optimize(well(), warm_start=earlier)


def bowl(sign=1, **options):
    def model(rng, x):
        return sign * (float(np.square(x).sum()) + (0 if options else rng.normal()))

    goal = {"minimize" if sign > 0 else "maximize": "value"}
    return so.Problem(model, {"x": so.Real(-3, 9, size=2)}, **goal, **options)


@pytest.mark.parametrize(("solver", "sign"), [("auto", 1), ("auto", -1), ("pso", 1)])
def test_a_target_stops_the_search_once_it_is_truly_reached(solver, sign):
    for seed in range(8):
        result = so.optimize(bowl(sign), solver, budget=20_000, target=sign * 1.5, seed=seed, workers=1)
        assert np.square(result.x["x"]).sum() < 1.5 and result.replications < 8000
        assert result.confirmed and result.stop_reason == "target" and "was reached" in str(result)


def test_a_target_just_out_of_reach_is_not_claimed_by_luck():
    results = [so.optimize(bowl(), "pso", budget=1500, target=-0.05, seed=seed, workers=1) for seed in range(10)]
    assert all(result.replications > 1400 and "did not stop early" in str(result) for result in results)


def test_a_deterministic_search_stops_at_its_first_setting_on_target():
    result = so.optimize(bowl(deterministic=True), target=0.01, workers=1)
    assert result.value.mean <= 0.01 and result.replications < 500


def test_the_options_belong_to_a_checkpoint(tmp_path):
    options = {"budget": 900, "workers": 1, "target": 2.0, "warm_start": [{"x": [5, 5]}]}
    search = so.Search(bowl(), budget=900, target=2.0, warm_start=options["warm_start"])
    while trials := search.ask(5):
        search.tell([bowl().model(np.random.default_rng(number), **x) for x, number in trials])
        search.save(tmp_path / "state")
        search.resume(tmp_path / "state")
    assert so.optimize(bowl(), checkpoint=tmp_path / "state", **options).notes == search.result().notes != []
    for name, other in [("target", None), ("target", 3), ("warm_start", None)]:
        with pytest.raises(so.CheckpointError, match=f"differs in its {name}"):
            so.optimize(bowl(), checkpoint=tmp_path / "state", **options | {name: other})
    so.optimize(policies(), budget=50, workers=1, checkpoint=tmp_path / "policies")
    with pytest.raises(so.CheckpointError, match="differs in its variables"):
        so.optimize(policies(when=False), budget=50, workers=1, checkpoint=tmp_path / "policies")


def test_a_result_of_format_3_keeps_its_notes():
    result = so.load(Path(__file__).parents[1] / "formats" / "result_v3.json")
    assert result.notes == ["The target of 2 was reached, so the search stopped there."]


def test_a_slow_model_on_the_default_budget_is_told_early_what_would_fit(monkeypatch):
    calls = []
    monkeypatch.setattr(pacing, "time", SimpleNamespace(perf_counter=lambda: float(len(calls))))
    problem = so.Problem(lambda rng, x: calls.append(x) or rng.normal(x), {"x": so.Integer(0, 3)}, minimize="value")
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="about 2.8 hours.*budget=600.*time_limit"):
        warnings.simplefilter("error")
        so.optimize(problem, workers=1)
    assert len(calls) <= 40
    with pytest.warns(UserWarning) as caught:
        result = so.optimize(problem, workers=1)
    assert len(caught) == 1 and result == so.optimize(problem, budget=10_000, workers=1)
