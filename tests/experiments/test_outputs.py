"""Vector outputs, the log of a trace, and the suggested warm-up."""

from collections import deque

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so
from simopt_rs._statistics.welch import mser_5

TABLE = np.array([1.5, 2.5])


@so.model
def hours(env, kind="list", size=24, level=1.0):
    stream = env.stream("waits")
    waits = [level * hour + stream.normal() for hour in range(size)]
    if kind == "array":
        return {"wait": np.array(waits) * 1.0, "total": sum(waits)}
    odd = {"tuple": tuple(waits), "deque": deque(waits), "table": TABLE, "nested": [waits], "none": [None]}
    return {"wait": odd.get(kind, waits[: 2 + env.replication] if kind == "ragged" else waits), "total": sum(waits)}


@pytest.mark.parametrize("kind", ["list", "tuple", "deque", "array", "table"])
def test_a_vector_is_an_array_with_a_row_for_each_replication_on_both_engines(kind):
    native, plain = (so.simulate(hours, {"kind": kind}, 10, engine=engine) for engine in ("native", "simpy"))
    assert list(native) == ["wait", "total"] and native["wait"].shape == (10, 2 if kind == "table" else 24)
    assert native["wait"].tolist() == plain["wait"].tolist()


def test_each_element_has_an_interval_a_column_and_a_place_in_the_band(pyplot, tmp_path):
    runs = so.simulate(hours, None, 30)
    low, high = stats.ttest_1samp(runs["wait"], 0).confidence_interval()
    estimate = runs.estimate("wait")
    assert (estimate.low, estimate.high) == (pytest.approx(low), pytest.approx(high))
    assert estimate[3] == runs.estimate("wait[3]") and runs.to_pandas()["wait[3]"].tolist() == runs["wait[3]"].tolist()
    assert runs.estimate(lambda m: m["wait"].sum()).half_width == pytest.approx(runs.estimate("total").half_width)
    ax = runs.plot("wait")
    assert ax.lines[0].get_ydata().tolist() == estimate.mean.tolist()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == estimate.high.max()
    runs.to_json(tmp_path / "runs.json")
    assert so.load(tmp_path / "runs.json") == runs
    precise = so.simulate(hours, {"size": 3}, precision=0.2, output="wait")
    assert precise.target_met and max(each.half_width for each in precise.estimate("wait")) <= 0.2


def test_plain_and_vectorized_models_return_vectors_too():
    assert so.simulate(lambda rng: rng.normal(size=3), None, 4)["value"].shape == (4, 3)
    model = so.vectorized(lambda rng, a: {"y": a[:, None] * [1, 2, 3]})
    assert so.simulate(model, {"a": 2.0}, 4)["y"].tolist() == [[2, 4, 6]] * 4


def test_scalars_that_are_named_like_elements_stay_scalars():
    assert list(so.simulate(lambda rng: {"y[0]": 1, "y[1]": 2}, None, 2)) == ["y[0]", "y[1]"]
    with pytest.raises(so.InputError, match="like an element"):
        so.simulate(lambda rng: {"y[0]": 1, "y": [1, 2]}, None, 2)


def test_a_search_takes_an_element_or_a_function_of_a_vector(tmp_path):
    limit = so.mean(lambda m: max(m["wait"])) <= 7.5
    problem = so.Problem(hours, {"level": so.Integer(0, 5)}, maximize="wait[2]", constraints=[limit], fixed={"size": 4})
    for budget in (300, 600):
        assert so.optimize(problem, budget=budget, checkpoint=tmp_path / "state").x == {"level": 2}
    with pytest.raises(so.InputError, match="'wait' is a vector"):
        so.optimize(problem.replace(minimize="wait"), budget=100)


@pytest.mark.parametrize("engine", ["native", "simpy"])
@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"kind": "ragged"}, "wait of length 2.*wait of length 3"),
        ({"kind": "nested"}, "a list"),
        ({"kind": "none"}, "None"),
        ({"size": 0}, "0 elements"),
        ({"size": 10_001}, "10,001 elements"),
    ],
)
def test_a_vector_that_cannot_be_averaged_is_refused(engine, x, message):
    with pytest.raises(so.SimoptError, match=message):
        so.simulate(hours, x, 2, engine=engine)


@so.model
def logged(env):
    route = []

    def job(number):
        for station in ("saw", "drill"):
            yield env.timeout(number)
            route.append(station)
            env.log(job=number, station=station, route=route)

    env.process(job(1))
    env.process(job(5))
    env.run()
    env.log(note="done")
    return env.now


def test_a_trace_keeps_the_log_and_a_study_ignores_it():
    table = so.trace(logged).to_pandas()
    assert table["time"].tolist() == [1, 2, 5, 10, 10] and table["note"].count() == 1
    assert table["process"].tolist() == ["job 1", "job 1", "job 2", "job 2", ""]
    assert table["route"][1] == ["saw", "drill"]
    assert [so.simulate(logged, None, 2, engine=engine).value.mean for engine in ("native", "simpy")] == [10, 10]


@so.model
def own_log(env):
    lines = []
    env.log = lambda text: lines.append(text)
    env.log("kept")
    return len(lines)


@pytest.mark.parametrize("engine", ["native", "simpy"])
def test_a_model_may_still_have_a_log_of_its_own(engine):
    assert so.simulate(own_log, None, 2, engine=engine).value.mean == 1


def test_mser_drops_a_transient_and_gives_up_on_a_trend():
    noise = np.random.default_rng(0).normal(size=200)
    assert 40 <= mser_5(np.r_[np.full(40, -9), np.zeros(160)] + noise) <= 60
    assert mser_5(np.ones(200)) == 0 and mser_5(np.arange(200) + noise) is None
