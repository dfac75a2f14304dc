"""One setting for several futures."""

from collections import Counter

import pytest

import simopt_rs as so

CASES = {"quiet": {"demand": 5.0}, "usual": {}, "peak": {"demand": 15.0}}


def shop(rng, staff, demand=10.0):
    wait = demand / staff * rng.uniform(0.95, 1.05)
    return {"wait": wait, "wages": 10 * staff, "loss": (staff - demand) ** 2 + rng.normal(), "hours": [wait, 1]}


def problem(model=shop, **changes):
    limits = [so.mean("wait") <= 2.3]
    base = so.Problem(model, {"staff": so.Integer(1, 20)}, minimize="wages", constraints=limits, cases=CASES)
    return base.replace(**changes)


def test_the_search_spends_on_the_case_that_binds_and_prices_the_others():
    runs = Counter()

    def counted(rng, staff, demand=10.0):
        runs[demand] += 1
        return shop(rng, staff, demand)

    found = so.optimize(problem(counted, start={"staff": 5}), budget=2000)
    assert found.x == {"staff": 7} and found.feasible and found.replications == runs.total() <= 2000
    assert runs[15] > 2 * max(runs[5], runs[10])
    assert [(each.best["staff"], each.regret.mean) for each in found.cases] == [(3, 40), (5, 20), (7, 0)]
    assert [check.status for check in found.baseline.constraints] == ["met", "met", "missed"]
    assert found.baseline.value.replications == found.value.replications


@pytest.mark.parametrize(
    ("combine", "best"), [("mean", 8), ("worst", 10), ({"quiet": 3, "usual": 0, "peak": 2}, 9)], ids=str
)
@pytest.mark.parametrize("objective", ["loss", lambda means: 2 * means["loss"]], ids=["name", "function"])
def test_the_objective_is_the_mean_the_worst_or_weighted(combine, best, objective):
    cases = CASES | {"usual": {"demand": 4.0 if combine == "mean" else 7.0}}
    posed = problem(minimize=objective, constraints=[], cases=cases, combine=combine)
    assert so.optimize(posed, budget=900).x == {"staff": best}


@pytest.mark.long
def test_an_answer_close_to_its_limit_is_judged_on_the_searchs_larger_confirmation():
    def noisy(rng, staff, demand=10.0):
        return {"wait": demand / staff * rng.gamma(4, 0.25), "wages": staff}

    posed = problem(noisy, variables={"staff": so.Real(1, 20)}, start={"staff": 5})
    found = [so.optimize(posed, budget=6000, seed=seed) for seed in range(12)]
    assert sum(each.feasible == (15 / each.x["staff"] <= 2.3) for each in found) >= 11
    assert all(each.constraints[2].value.replications > each.value.replications for each in found)


def test_a_case_that_binds_only_near_the_answer_is_brought_in():
    def trap(rng, staff, demand=10.0):
        return shop(rng, staff, demand) | ({"wait": 9.0} if demand == 5 and staff == 7 else {})

    found = so.optimize(problem(trap, variables={"staff": so.Integer(1, 60)}), budget=3000)
    assert found.x == {"staff": 8} and [case.searched for case in found.cases] == [True, False, True]


def test_other_studies_run_every_case_on_the_same_random_numbers():
    runs = so.simulate(problem(), {"staff": 5}, 20)
    assert runs["wait in peak"] == pytest.approx(3 * runs["wait in quiet"]) and runs["hours in peak"].shape == (20, 2)
    assert runs["wait"] == pytest.approx(so.simulate(shop, {"staff": 5}, 20)["wait"])
    assert [each.feasible for each in so.sweep(problem(), {"staff": [5, 7]}, 5)] == [False, True]
    assert so.select_best(problem(), [{"staff": n} for n in (5, 7, 9)], budget=60).x == {"staff": 7}
    assert so.pareto(problem(variables={"staff": so.Integer(5, 9)}), minimize=["wages", "wait"], budget=600)[0].x == {
        "staff": 7
    }


def test_a_look_into_one_replication_runs_the_problem_as_it_stands():
    plain = so.scenarios.inventory()
    posed, x = plain.replace(cases={"short": {"days": 5}}), {"reorder_point": 60, "reorder_quantity": 90}
    assert so.trace(posed, x).end == so.trace(plain, x).end and so.profile(posed, x, seconds=0.05).lines
    assert so.warmup(posed, x, 2) == so.warmup(plain, x, 2)


def test_a_vectorized_model_takes_cases():
    @so.vectorized
    def waits(rng, staff, demand=10.0):
        return {"wait": demand / staff * rng.uniform(0.95, 1.05, len(staff)), "wages": 10 * staff}

    assert so.optimize(problem(waits), budget=2000).x == {"staff": 7}


def test_an_interrupted_search_goes_on_from_its_checkpoint(tmp_path):
    calls, whole = [], so.optimize(problem(), budget=600)

    class Stopping:
        name = "shop"

        def __call__(self, rng, staff, demand=10.0):
            calls.append(staff)
            if len(calls) == 400:
                raise KeyboardInterrupt
            return shop(rng, staff, demand)

    with pytest.raises(KeyboardInterrupt) as stop:
        so.optimize(problem(Stopping()), budget=600, checkpoint=tmp_path / "c", workers=1)
    assert stop.value.result.partial
    assert so.optimize(problem(Stopping()), budget=600, checkpoint=tmp_path / "c", workers=1) == whole
    assert len(calls) < 700


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cases": {"peak": {"staff": 3}}}, "sets staff, which is a variable"),
        ({"cases": {"peak": {"demnad": 3}}}, "Did you mean 'demand'"),
        ({"combine": {"peak": 1}}, "no weight for quiet, usual"),
        ({"combine": "best"}, "mean, worst"),
        ({"cases": None, "combine": "worst"}, "there are none"),
    ],
)
def test_a_mistake_shows_before_any_replication(changes, message):
    with pytest.raises(so.InputError, match=message):
        so.optimize(problem(lambda rng, staff, demand=1: pytest.fail("It ran."), **changes))
