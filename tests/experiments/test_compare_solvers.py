import json

import pytest

import simopt_rs as so
from simopt_rs._cli import main
from simopt_rs._reproduce import EXPERIMENTS
from simopt_rs._reproduce.findings import verdict_on


def squares(x):
    return sum(each**2 for each in x["x"])


@pytest.fixture(scope="module")
def comparison():
    solvers = {"swarm": "pso", "blind": "random", "twin": "pso"}
    return so.compare_solvers(so.scenarios.sphere(6), solvers, budget=3000, seeds=10, true_value=squares, seed=5)


def test_each_entry_is_that_seeds_own_search(comparison):
    alone = so.optimize(so.scenarios.sphere(6), "random", budget=3000, seed=7)
    record = comparison["blind"]
    assert (record.settings[2], record.values[2]) == (alone.x, squares(alone.x))
    assert record.curves[2][4] == squares([step for step in alone.history if step.replications <= 1500][-1].x)


def test_a_real_difference_is_found_and_no_other(comparison):
    assert comparison.ranking[-1] == "blind"
    assert comparison.beats("swarm", "blind")
    assert not comparison.beats("blind", "swarm") and not comparison.beats("swarm", "twin")
    assert verdict_on(comparison, "swarm", "blind", "here").startswith("We agree")
    assert verdict_on(comparison, "blind", "swarm", "here").startswith("We do not agree")
    assert verdict_on(comparison, "swarm", "twin", "here").startswith("We cannot confirm")


def test_the_judge_is_not_fooled_by_a_lucky_search():
    def pure_noise(rng, x):
        return rng.normal(size=200)[x]

    problem = so.Problem(pure_noise, {"x": so.Integer(0, 199)}, maximize="value")
    judged = so.compare_solvers(problem, ["random"], budget=300, seeds=8, replications=400, stages=1, confirmation=0)
    assert abs(judged["random"].mean.mean) < 0.06


def test_a_recommendation_that_is_not_feasible_ranks_last():
    problem = so.Problem(lambda rng, x: x, {"x": so.Real(0, 1)}, minimize="value", constraints=[so.mean("value") >= 2])
    judged = so.compare_solvers(problem, ["pso", "ga"], budget=200, seeds=2, replications=2)
    assert judged["pso"].feasible == [False, False] and judged.median("pso") == float("inf")
    assert "2 not feasible" in str(judged)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_runs_and_gives_verdicts_and_plots(name, tmp_path, capsys, monkeypatch):
    def briefly(*arguments, budget, **options):
        return so.compare_solvers(*arguments, **options | {"budget": budget // 20, "replications": 5})

    pytest.importorskip("matplotlib")
    monkeypatch.setattr("simopt_rs._reproduce.findings.compare_solvers", briefly)
    assert main(["reproduce", name, "--seeds", "2", "--json", "--plots", str(tmp_path / "plots")]) == 0
    findings = json.loads(capsys.readouterr().out)["experiments"][name]
    assert findings["verdicts"] and all(verdict.startswith("We ") for verdict in findings["verdicts"])
    for plot, comparison in findings["comparisons"].items():
        assert (tmp_path / "plots" / f"{plot}.png").read_bytes().startswith(b"\x89PNG")
        assert all(max(each["replications"]) <= comparison["budget"] for each in comparison["solvers"].values())
