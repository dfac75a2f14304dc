"""Fronts against enumeration, and against fronts that are known in closed form."""

import itertools

import numpy as np
import pytest

import simopt_rs as so

PRICES = np.array([1.0, 2.0, 4.0])


def true_queues(sizes):
    sizes = np.asarray(sizes)
    return np.c_[sizes @ PRICES, (2 / sizes).sum(1)]


@so.vectorized
def queues(rng, sizes):
    cost, time = true_queues(sizes).T
    return {"cost": cost, "time": time * rng.gamma(4, 0.25, len(time))}


def area(points, corner):
    points = np.array(sorted(map(tuple, points)))
    return float(np.diff([*points[:, 0], corner[0]]) @ (corner[1] - np.minimum.accumulate(points[:, 1])))


def test_the_front_of_a_small_integer_problem_has_nearly_all_of_the_enumerated_hypervolume():
    every = true_queues(list(itertools.product(range(1, 8), repeat=3)))
    corner = every.max(0) + 0.1 * np.ptp(every, axis=0)
    front = so.pareto(queues, {"sizes": so.Integer(1, 7, size=3)}, minimize=["cost", "time"], budget=8000)
    truth = true_queues([point.x["sizes"] for point in front])
    assert area(truth, corner) >= 0.99 * area(every, corner)
    assert front.replications <= 8000 and sum(front.spent.values()) == front.replications
    assert [point.outputs["cost"].mean for point in front] == sorted(truth[:, 0])
    covered = [
        point.outputs["time"].low <= time <= point.outputs["time"].high
        for point, time in zip(front, truth[:, 1], strict=True)
    ]
    assert np.mean(covered) >= 0.85


def test_a_deterministic_problem_gives_exactly_its_front():
    def tour(rng, order, extra):
        return {
            "early": np.dot(order, [1, 2, 3, 5]) + (extra == "b"),
            "late": np.dot(order, [4, 1, 2, 2]) - (extra == "c"),
        }

    variables = {"order": so.Permutation(range(4)), "extra": so.Choice(["a", "b", "c"])}
    front = so.pareto(tour, variables, minimize="early", maximize="late", deterministic=True, budget=200)
    every = {tuple(tour(None, order, extra).values()) for order in itertools.permutations(range(4)) for extra in "abc"}
    best = [a for a in every if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in every)]
    assert [(point.outputs["early"].mean, point.outputs["late"].mean) for point in front] == sorted(best)
    assert not any(point.ties for point in front)


def test_three_objectives_reach_their_plane_and_keep_both_kinds_of_constraint():
    def shares(rng, a, b, waste):
        return {"a": a + waste, "b": b + waste, "c": 1 - a - b + waste + 0.05 * rng.normal()}

    limits = [so.formula(lambda x: x["a"] + x["b"]) <= 1, so.mean("c") <= 0.7]
    variables = dict.fromkeys(["a", "b", "waste"], so.Real(0, 1))
    objectives = {"twice a": lambda m: 2 * m["a"], "b": "b", "c": "c"}
    front = so.pareto(shares, variables, minimize=objectives, constraints=limits, budget=3000, points=12, workers=1)
    a, b, waste = np.array([list(point.x.values()) for point in front]).T
    assert front.objectives == list(objectives) and 9 <= len(front) <= 12
    assert np.median(waste) < 0.01 and (a + b <= 1).all() and (1 - a - b + waste).max() < 0.72
    assert a.max() > 0.8 and b.max() > 0.8


def test_replications_go_where_dominance_is_in_doubt_and_the_confirmation_is_fresh():
    seen = []
    means = {"cheap": (0, 10), "close": (1, 5.0), "rival": (1.01, 5.05), "dear": (10, 0), "poor": (9, 20)}

    def model(rng, plan):
        seen.append((plan, draw := rng.normal()))
        return {"cost": means[plan][0], "wait": means[plan][1] + draw}

    options = {"minimize": ["cost", "wait"], "budget": 2000, "common_random_numbers": False, "workers": 1}
    front = so.pareto(model, {"plan": so.Choice(means)}, **options)
    searched = [plan for plan, _ in seen[: front.spent["search"]]]
    assert min(searched.count("close"), searched.count("rival")) > 4 * max(
        searched.count("poor"), searched.count("dear")
    )
    assert len(seen) == len(set(seen)) == front.replications
    fresh = [draw for plan, draw in seen[front.spent["search"] :] if plan == "cheap"]
    assert front[0].outputs["wait"].mean == pytest.approx(10 + np.mean(fresh))


def test_points_are_tied_where_the_dearer_is_not_shown_to_be_better():
    from simopt_rs._statistics.dominance import paired_dominance

    noise = np.random.default_rng(1).normal(size=(4, 400))
    noise -= noise.mean(axis=1, keepdims=True)
    values = np.array(
        [
            [np.full(400, cost), wait + each]
            for cost, wait, each in zip([1, 2, 3, 4], [5, 5.01, 2, 3], noise, strict=True)
        ]
    )
    dominates, apart = paired_dominance(values, 0.95)
    assert np.argwhere(dominates).tolist() == [[2, 3]]
    assert np.argwhere(np.triu(~apart, 1)).tolist() == [[0, 1], [2, 3]]


def test_the_start_is_measured_beside_the_front_and_failing_settings_are_left_out(pyplot):
    def model(rng, x, waste):
        if x > 0.8:
            raise OverflowError("too far")
        return {"up": x - waste + 0.01 * rng.normal(), "down": x * x}

    problem = so.Problem(
        model, dict.fromkeys(["x", "waste"], so.Real(0, 1)), minimize="down", start={"x": 0.5, "waste": 0.3}
    )
    front = so.pareto(problem, maximize="up", minimize="down", budget=1000, on_error="reject", workers=1)
    assert front.failures and "too far" in front.first_failure and 0.7 < front[-1].x["x"] <= 0.8
    assert front.start.outputs["up"].mean == pytest.approx(0.2, abs=0.01) and front.start not in front.points
    assert not any(point.ties for point in front)
    drawn = next(line for line in front.plot().lines if line.get_label() == "front")
    assert drawn.get_xydata().tolist() == front.to_pandas()[["down", "up"]].values.tolist()


def test_limits_that_nothing_keeps_give_the_nearest_setting():
    limits = [so.mean("cost") <= 1]
    front = so.pareto(
        queues, {"sizes": so.Integer(1, 3, size=3)}, minimize=["cost", "time"], constraints=limits, budget=300
    )
    assert not front.feasible and [point.x for point in front] == [{"sizes": [1, 1, 1]}]


def test_ctrl_c_gives_the_front_so_far():
    calls = itertools.count()

    def model(rng, x):
        if next(calls) == 300:
            raise KeyboardInterrupt
        return {"a": x, "b": 1 - x + rng.normal()}

    with pytest.raises(KeyboardInterrupt) as caught:
        so.pareto(model, {"x": so.Real(0, 1)}, minimize=["a", "b"], budget=2000, workers=1)
    assert not caught.value.result.confirmed and "Not confirmed" in str(caught.value.result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"minimize": "cost"}, "two or three objectives, not 1"),
        ({"minimize": list("abcd")}, "two or three objectives, not 4"),
        ({"minimize": "cost", "maximize": "cost"}, "twice"),
        ({"minimize": ["cost", "tiem"]}, "Did you mean 'time'"),
        ({"minimize": ["cost", 3]}, "name or a function"),
        ({"minimize": ["cost", lambda m: float("nan")]}, "No point was valid"),
        ({"minimize": ["cost", "time"], "points": 900}, "cannot find and confirm"),
        ({"minimize": ["cost", "time"], "constraints": [lambda x: False]}, "constraints on the variables: False"),
    ],
)
def test_bad_input_is_refused_with_the_cause(options, message):
    with pytest.raises(so.SimoptError, match=message):
        so.pareto(queues, {"sizes": so.Integer(1, 3, size=3)}, budget=100, **options)
