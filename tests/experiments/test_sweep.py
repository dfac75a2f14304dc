"""Sweeps and sensitivities, against `simulate`, SciPy's paired test and known means."""

import numpy as np
import pytest
from scipy import stats

import simopt_rs as so


def plane(rng, a, b=1.0, rule="x"):
    return {"cost": a * b + (rule == "y") + rng.normal() * (1 + a / 10), "load": b / (1 + a) + 0.01 * rng.normal()}


@so.model
def desk(env, clerks, gap=2.0):
    staff, wait, draws = so.Resource(env, clerks), env.tally(), env.stream("draws")

    def customer(need):
        came = env.now
        with staff.request() as turn:
            yield turn
            wait.record(env.now - came)
            yield env.timeout(need)

    def door():
        while True:
            yield env.timeout(draws.exponential(gap))
            env.process(customer(draws.exponential(3)))

    env.process(door())
    env.run(until=60)
    return {"wait": wait.mean, "wages": 2 * clerks, "both": [wait.max, staff.utilization]}


def test_each_scenario_is_what_simulate_gives_and_differences_are_paired():
    result = so.sweep(
        plane, {"a": range(3), "rule": ["x", "y"], "b": 2.0}, 30, baseline={"a": 1, "rule": "x", "b": 2.0}
    )
    assert [(each.x["a"], each.x["rule"]) for each in result] == [(a, rule) for a in range(3) for rule in "xy"]
    assert result.axes == ["a", "rule"] and result.baseline == result[2]
    base, last = (so.simulate(plane, result[at].x, 30) for at in (2, 5))
    assert result[5].outputs["cost"] == last.estimate("cost")
    interval = stats.ttest_rel(last["cost"], base["cost"]).confidence_interval()
    row = result.to_pandas().iloc[5]
    assert (row["cost_change_low"], row["cost_change_high"]) == pytest.approx(interval)
    assert len(result.to_pandas()) == 6 and (row["a"], row["rule"]) == (2, "y")


def test_scenarios_may_be_listed_or_labelled_and_the_baseline_may_be_none_of_them():
    labelled = so.sweep(plane, {"today": {"a": 1}, "more": {"a": 2, "b": 3.0}}, 5, baseline="more", fixed={"rule": "y"})
    assert labelled["today"].x == {"a": 1, "b": 1.0} and labelled.fixed == {"rule": "y"}
    listed = so.sweep(plane, [{"a": 1}], 5, baseline={"a": 2, "b": 3.0}, fixed={"rule": "y"})
    assert len(listed) == 1 and listed[0].differences == labelled["today"].differences


def test_a_problems_objective_and_limits_are_kept_and_a_forbidden_setting_is_not_run():
    def model(rng, a):
        assert a != 4
        return plane(rng, a)

    limits = [so.mean("load") <= 0.4, lambda x: x["a"] != 4]
    problem = so.Problem(model, {"a": so.Integer(0, 5)}, minimize=lambda m: 2 * m["cost"], constraints=limits)
    result = so.sweep(problem, {"a": range(6)}, 20)
    assert [each.feasible for each in result] == [False, False, True, True, False, True]
    assert result[3].outputs["objective"].mean == pytest.approx(2 * result[3].outputs["cost"].mean)
    assert "a=2 has the best objective" in result._answer()


def test_failed_replications_are_left_out_of_both_sides_of_a_difference():
    def model(rng, a):
        if (draw := rng.random()) < 0.3 * a:
            raise RuntimeError("jam")
        return draw + a

    result = so.sweep(model, {"a": [0, 1, 4]}, 50, on_error="reject")
    assert result[1].differences["value"].mean == pytest.approx(1) and 5 < result[1].failures < 25
    assert result[1].differences["value"].replications == 50 - result[1].failures
    assert result[2].failures == 50 and not result[2].feasible and "jam" in str(result)


def test_a_vectorized_models_scenarios_share_their_draws():
    result = so.sweep(so.vectorized(lambda rng, a: a + rng.normal(size=len(a))), {"a": [0.0, 1.0, 2.0]}, 40)
    assert result[2].differences["value"].half_width < 1e-12


def test_ctrl_c_keeps_the_finished_scenarios():
    def model(rng, a):
        if a == 30:
            raise KeyboardInterrupt
        return a

    with pytest.raises(KeyboardInterrupt) as caught:
        so.sweep(model, {"a": range(31)}, 2, workers=1)
    assert 4 <= len(caught.value.result) <= 30 and caught.value.result[3].outputs["value"].mean == 3


def test_the_plots_show_the_scenarios_means(pyplot):
    result = so.sweep(plane, {"rule": ["x", "y"], "a": [3, 1, 2]}, 5)
    means = {(each.x["rule"], each.x["a"]): each.outputs["load"].mean for each in result}
    assert list(result.plot("load").lines[1].get_ydata()) == [means["y", a] for a in (1, 2, 3)]
    cells = result.plot("heatmap", output="load").images[0].get_array()
    assert cells.tolist() == [[means[rule, a] for a in (3, 1, 2)] for rule in "xy"]
    changes = [each.lines[0].get_xdata()[0] for each in result.plot("changes").containers]
    assert changes == [each.differences["cost"].mean for each in result]


def studies(**running):
    problem = so.Problem(desk, {"clerks": so.Integer(1, 6)}, minimize=lambda m: m["wages"] + m["wait"])
    results = [
        so.sweep(desk, {"clerks": [2, 3], "gap": [1.5, 2.5]}, 9, **running),
        so.sensitivity(problem, {"clerks": 2}, {"gap": (1.5, 3)}, 9, against={"clerks": 4}, **running),
        so.pareto(problem, minimize=["wages", "wait"], budget=60, **running),
    ]
    return [result.to_dict() | {"engine": None} for result in results]


def test_the_new_studies_give_one_result_on_both_engines():
    assert studies(engine="native", workers=1) == studies(engine="simpy", workers=1) == studies(workers=2)


def test_the_new_studies_give_one_result_on_an_executor(processes):
    assert studies(executor=processes, timeout=60) == studies(workers=1)


def test_assumptions_are_ranked_by_their_known_effects(pyplot):
    result = so.sensitivity(plane, {"a": 3}, {"rule": ["y"], "b": (0.5, 3.0)}, 20)
    assert result.swings("cost") == pytest.approx({"b": 7.5, "rule": 1}) and list(result.swings()) == ["b", "rule"]
    assert result.base.values == {"rule": "x", "b": 1.0} and result.x == {"a": 3} and result.stays_better is None
    assert result["b"][1].outputs["load"] == so.simulate(plane, {"a": 3, "b": 3.0}, 20).estimate("load")
    assert [bar.get_width() for bar in result.plot("tornado").patches] == pytest.approx([-1.5, 6, 1])


@pytest.mark.parametrize(
    ("reach", "verdicts"), [(0.4, ["better"] * 2), (0.7, ["better", "worse"]), (1.5, ["worse"] * 2)]
)
def test_a_lead_must_also_survive_all_assumptions_at_their_worst(reach, verdicts):
    def model(rng, plan, u=0.0, v=0.0):
        return (1 if plan == "old" else u - v) + 0.1 * rng.normal()

    ranges = {"u": (-reach, reach), "v": (-reach, reach)}
    result = so.sensitivity(model, {"plan": "new"}, ranges, 10, against={"plan": "old"}, minimize="value")
    assert result.worst.values == {"u": reach, "v": -reach}
    assert result.worst.rivalry.lead.mean == pytest.approx(1 - 2 * reach)
    assert [case.rivalry.verdict for case in (result["u"][1], result.worst)] == verdicts
    assert result.stays_better is (reach == 0.4)


def test_a_setting_that_breaks_a_limit_is_not_the_better_one():
    problem = so.Problem(plane, {"a": so.Integer(0, 9)}, minimize="cost", constraints=[so.mean("load") <= 0.4])
    result = so.sensitivity(problem, {"a": 2}, {"b": (0.5, 1.5)}, 20, against={"a": 5})
    assert [(case.feasible, case.rivalry.verdict) for case in result.cases] == [(True, "better"), (False, "worse")]
    assert "not kept with b=1.5" in " ".join(str(result).split())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: so.sweep(plane, {"aa": [1]}), "Did you mean 'a'"),
        (lambda: so.sweep(plane, {"a": []}), "must not be empty"),
        (lambda: so.sweep(plane, {}), "must not be empty"),
        (lambda: so.sweep(plane, [1, 2]), "must be a dict"),
        (lambda: so.sweep(plane, {"a": range(1000), "b": range(1000)}), "1,000,000 scenarios"),
        (lambda: so.sweep(plane, {"a": range(10**12)}), "the limit"),
        (lambda: so.sweep(plane, {"a": range(200)}, 10**6), "pass the limit"),
        (lambda: so.sweep(plane, {"a": [1]}, baseline=3), "baseline must be"),
        (lambda: so.sweep(plane, {"a": [1]}, output="cots"), "Did you mean 'cost'"),
        (lambda: so.sensitivity(plane, {"a": 1}, {"b": 2.0}), "must be a list"),
        (lambda: so.sensitivity(plane, {}, {"a": (1, 2)}), "no value for a"),
        (lambda: so.sensitivity(plane, {"a": 1}, {"b": (1, 2)}, against={"a": 2}), "minimize= or maximize="),
        (lambda: so.sensitivity(plane, {"a": 1}, {"a": (1, 2)}, against={"a": 2}), "cannot be an assumption"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, message):
    with pytest.raises(so.SimoptError, match=message):
        call()


def test_arrays_make_an_axis():
    assert [each.x["a"] for each in so.sweep(plane, {"a": np.linspace(0, 1, 3)}, 2)] == [0, 0.5, 1]
