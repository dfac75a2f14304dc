"""Every study takes every option of a run."""

import inspect

import pytest

import simopt_rs as so
from simopt_rs._running.options import DEFAULTS

TODAY, OTHER = {"x": 1.0}, {"x": 2.0}
STUDIES = {
    so.simulate: ((TODAY, 30), {}),
    so.compare: ((TODAY, OTHER, 30), {}),
    so.select_best: (([TODAY, OTHER],), {"budget": 100}),
    so.optimize: ((), {"budget": 300}),
    so.confirm: ((OTHER, 30), {}),
    so.compare_solvers: ((["random", "ga"],), {"budget": 200, "seeds": 2, "replications": 30}),
    so.sweep: (([TODAY, OTHER], 30), {}),
    so.pareto: ((), {"minimize": "y", "maximize": "z", "budget": 300}),
    so.sensitivity: ((TODAY, {"x": (0.5, 1.5)}, 30), {}),
    so.global_sensitivity: (({"x": (0.0, 3.0)},), {"budget": 400}),
    so.calibrate: (({"x": so.Real(0, 3)}, {"y": 1}), {"budget": 600}),
    so.warmup: ((TODAY, 30), {}),
}


@so.model
def fragile(env, x):
    env.level(x, name="stock")
    env.run(until=1)
    if env.replication % 10 == 7:
        raise ArithmeticError("It broke.")
    return {"y": x + env.stream("noise").normal(0, 0.1), "z": x}


def test_the_list_has_every_study():
    takers = [each for each in (getattr(so, name) for name in so.__all__) if inspect.isfunction(each)]
    assert {each for each in takers if "workers" in inspect.signature(each).parameters} == set(STUDIES)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.__name__)
def test_a_study_shows_the_options_rejects_failures_and_resumes(study, tmp_path):
    assert set(DEFAULTS) <= set(inspect.signature(study).parameters) and "on_error:" in study.__doc__
    problem, (arguments, keywords) = (
        so.Problem(fragile, {"x": so.Real(0, 3)}, minimize="y", start=TODAY),
        STUDIES[study],
    )
    with pytest.raises(ArithmeticError, match="It broke"):
        study(problem, *arguments, **keywords)
    keywords = keywords | {"on_error": "reject", "checkpoint": tmp_path / "saved"}
    first = study(problem, *arguments, **keywords, workers=1).to_json()
    assert list(tmp_path.iterdir()) and study(problem, *arguments, **keywords, workers=2).to_json() == first
    with pytest.raises(so.InputTypeError, match="Did you mean 'workers'"):
        study(problem, *arguments, worker=1)
