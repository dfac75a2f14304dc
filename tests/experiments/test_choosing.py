"""Named alternatives: the best under limits, their front, and the choice of a point."""

import pytest

import simopt_rs as so

PLANS = {f"{count} cranes": {"cranes": count} for count in range(1, 9)} | {"gilded": {"cranes": 2, "extra": 25}}
LIMIT = so.mean("wait") <= 2.6


def port(rng, cranes, extra=0):
    if extra < 0 and rng.random() < -extra:
        raise ValueError("The crane broke.")
    return {"cost": 10 * cranes + extra + rng.normal(), "wait": 12 / cranes * rng.gamma(25, 0.04)}


@pytest.mark.parametrize("method", [{"budget": 900}, {"indifference": 5}], ids=["ocba", "kn"])
def test_the_best_is_the_cheapest_that_keeps_the_limit(method):
    found = so.select_best(port, PLANS, minimize="cost", constraints=[LIMIT], **method)
    assert found.labels[found.index] == "5 cranes" and found.constraints[0].status == "met"
    assert found.guaranteed == ("indifference" in method) and found.probability >= 0.95
    counts = [each.value.replications for each in found.alternatives]
    assert counts[4] > 4 * counts[0] and [each.feasible for each in found.alternatives[3:6]] == [False, True, True]


def test_without_a_feasible_alternative_the_nearest_is_named_as_such():
    found = so.select_best(port, PLANS, minimize="cost", constraints=[so.mean("wait") <= 1], budget=200)
    assert (found.x["cranes"], found.feasible, found.probability) == (8, False, 0)
    assert found._answer().startswith("No alternative")


def test_failures_are_left_out_of_selections_and_comparisons():
    plans = [{"cranes": 1, "extra": -1}, {"cranes": 2, "extra": -0.2}, {"cranes": 3}]
    with pytest.warns(UserWarning, match="Replications failed"):
        found = so.select_best(port, plans, minimize="cost", indifference=2, on_error="reject")
    assert found.index == 1 and not found.guaranteed and found.failures > 20
    compared = so.compare(port, *plans[1:], 200, on_error="reject")
    assert compared.failures == 200 - compared.replications == pytest.approx(40, abs=15)
    assert compared["cost"].low < -10.2 < compared["cost"].high


@pytest.fixture(scope="module", params=["alternatives", "sweep"])
def front(request):
    if request.param == "sweep":
        return so.sweep(port, PLANS, 100).pareto(minimize=["cost", "wait"])
    return so.pareto(port, alternatives=PLANS, minimize=["cost", "wait"], budget=900)


def test_a_front_of_alternatives_drops_the_beaten_one(front, pyplot):
    assert [point.label for point in front] == list(PLANS)[:8] and front.dropped[0].label == "gilded"
    assert "3 cranes" in [text.get_text() for text in front.plot().texts]


def test_a_point_is_chosen_by_a_limit_by_weights_or_at_the_knee(front):
    # 10 n + 30 * 12 / n is least at 6, and (n - 1) / 7 + (12 / n - 1.5) / 10.5 at 3.
    chosen = [front.choose(LIMIT), front.choose(weights={"cost": 1, "wait": 30}), front.choose()]
    assert [point.x["cranes"] for point in chosen] == [5, 6, 3]
    assert front.choose(so.mean("cost") <= 45).x["cranes"] == 4
    with pytest.raises(so.InputError, match="No point"):
        front.choose(so.mean("wait") <= 1)


def test_a_choice_is_confirmed_on_fresh_replications_with_its_limit(front):
    point = front.choose(LIMIT)
    found = so.confirm(port, point, 100, against={"cranes": 3})
    assert found.outputs["wait"].mean != point.outputs["wait"].mean and found.gain.mean == pytest.approx(-20)
    assert [each.constraints[0].status for each in (found, found.baseline)] == ["met", "missed"]
