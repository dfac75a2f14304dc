"""The report for the person who decides, and what results say of their assumptions."""

import html
import pickle
import re
import sys
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import simopt_rs as so
from simopt_rs._results.records import TrialTable

DIGITS = {"price": 1234567.89, "rates": [1 / 3]}


def shop(rng, staff, music, demand=10.0, history=()):
    wait = demand / staff * rng.uniform(0.9, 1.1)
    return {"cost": 100 + 4 * staff + 10 * wait + 0.01 * music, "wait": wait}


def problem(**changes):
    variables = {"staff": so.Integer(1, 12), "music": so.Integer(0, 9)}
    return so.Problem(shop, variables, minimize="cost", start={"staff": 2, "music": 5}).replace(**changes)


def text_of(result, tmp_path):
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8").partition("</h1>")[2]
    return html.unescape(re.sub(r"<[^>]*>", "|", page))


def test_the_report_goes_from_the_answer_to_the_solver(tmp_path):
    result = so.optimize(problem(constraints=[so.mean("wait") <= 3], fixed={"demand": 10.0}), budget=3000)
    text = text_of(result, tmp_path)
    assert text.lstrip("\n|").startswith("To keep the limits, which today's setting does not, change staff from 2 to 5")
    order = [
        "Today and proposed",
        "On average, wait must be at most 3.",
        "How flat",
        "Close alternatives",
        "|demand||10.0|",
        "How the search went",
    ]
    assert sorted(order, key=text.index) == order
    today = result.baseline
    for estimate, truth in [(today.outputs["wait"], 5), (today.changes["wait"], -3), (today.change, -18)]:
        assert abs(estimate.mean - truth) < 4 * estimate.standard_error + 0.1
    assert today.change.mean == -result.gain.mean and today.constraints[0].status == "missed"
    assert "|staff||2||5||+3|" in text


def test_flatness_tells_the_variable_that_matters_from_the_one_that_does_not(tmp_path):
    text = text_of(so.optimize(problem(), "random", budget=3000), tmp_path).partition("nearly as good|")[2]
    staff, music = (
        tuple(map(int, re.search(rf"{name}\|+\d+\|+(\d+) to (\d+)", text).groups())) for name in ("staff", "music")
    )
    # Within 5 % of the least cost, 140, lie 3 to 8 staff.
    assert staff in [(3, 8), (4, 8), (3, 9), (4, 7)] and music == (0, 9)


@pytest.mark.parametrize(
    ("changes", "opening"),
    [
        ({}, "Change staff from 2 to 5"),
        ({"start": None}, "The best setting found has staff = 5"),
        ({"variables": {"staff": so.Integer(1, 2), "music": so.Integer(5, 5)}}, "Keep today's setting"),
        ({"constraints": [so.mean("wait") <= 0.1]}, "No setting was found that keeps every limit"),
        ({"deterministic": True, "maximize": lambda m: -m["cost"]}, "the objective rises from -"),
    ],
)
def test_the_first_sentence_is_the_answer(changes, opening):
    assert opening in so.optimize(problem(**changes), budget=1500)._report()[0].text


STUDIES = {
    "optimize": lambda p: so.optimize(p, "random", budget=60),
    "simulate": lambda p: so.simulate(p, None, 3),
    "compare": lambda p: so.compare(p, None, {"staff": 3}, 3),
    "select_best": lambda p: so.select_best(p, [{}, {"staff": 3}], budget=30),
    "compare_solvers": lambda p: so.compare_solvers(p, ["random"], budget=30, seeds=2, replications=2, stages=1),
    "sweep": lambda p: so.sweep(p, {"staff": [2, 3]}, 3),
    "pareto": lambda p: so.pareto(p, minimize=["cost", "wait"], budget=60),
    "sensitivity": lambda p: so.sensitivity(p, None, {"demand": (9, 11)}, 3),
}


@pytest.mark.parametrize("study", STUDIES)
def test_studies_that_differ_in_a_fixed_parameter_alone_say_so(study, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    first, second = (STUDIES[study](problem(fixed={"history": [0.0] * 2000 + [last]})) for last in (1.0, 2.0))
    assert "history=" in str(first) and "2,001 values" in " ".join(str(first).split())
    for show in (
        str,
        lambda each: each.to_json(),
        lambda each: each._repr_html_(),
        lambda each: text_of(each, tmp_path),
    ):
        assert show(first) != show(second)


def test_any_fixed_parameter_is_recorded_without_an_address_and_survives_a_pickle():
    class Plant:
        def __init__(self, size):
            self.size, self.itself = size, self

    def recorded(value):
        return pickle.loads(pickle.dumps(so.simulate(problem(fixed={"history": value}), None, 2))).fixed["history"]

    makers = [
        Plant,
        lambda n: so.Empirical([1, n]),
        lambda n: so.ArrivalRates({0: n}),
        lambda n: np.eye(40) * n,
        lambda n: {n},
    ]
    for make in makers:
        assert recorded(make(2)) == recorded(make(2)) != recorded(make(3))
    assert recorded(lambda t: 2 * t) == "2 * t"


def test_a_pickle_from_before_the_newer_fields_still_works(tmp_path):
    result = so.optimize(problem(), budget=100)
    for name in ("fixed", "defaults", "baseline", "alternatives", "contenders", "definition"):
        del vars(result)[name]
    assert "The best setting found" in text_of(pickle.loads(pickle.dumps(result)), tmp_path)


def test_a_lambda_is_shown_by_its_source():
    limits = [lambda x: x["staff"] != 4, so.formula(lambda x: sum(map(lambda v: v, x.values()))) <= 20, so.mean(lambda m: m["wait"] * 60) <= 900]  # fmt: skip  # noqa: E501
    texts = [check.text for check in so.optimize(problem(constraints=limits), budget=100).constraints]
    assert texts == ['x["staff"] != 4', "sum(map(lambda v: v, x.values())) <= 20", 'm["wait"] * 60 <= 900']
    assert str(so.mean(eval("lambda m: 1")) <= 2) == "function(means) <= 2"


@pytest.mark.filterwarnings("error")
def test_a_name_that_the_usual_font_lacks_is_drawn_in_one_that_has_it(pyplot, tmp_path):
    # Matplotlib's own STIX fonts have this letter, and DejaVu Sans does not.
    name = "\N{MATHEMATICAL SCRIPT CAPITAL W}ait"
    runs = so.simulate(lambda rng: {name: rng.random(), "等待": rng.random()}, None, 5)
    runs.plot(name).figure.savefig(tmp_path / "plot.png")
    runs.report(tmp_path / "page.html")


def cells_of(result, first):
    """The row of the report's table of changes that begins so."""
    tables = [block for block in result._shown()._report() if "change" in getattr(block, "header", ())]
    return next(row for table in tables for row in table.rows if row[0] == first)


@pytest.mark.parametrize("seed", range(4))
def test_today_and_proposed_add_up_and_today_is_no_close_alternative(seed):
    result = so.optimize(problem(constraints=[so.mean("wait") <= 1.5]), budget=600, seed=seed)
    for output in ("cost", "wait"):
        today, proposed, change = map(Decimal, cells_of(result, output)[1:4])
        assert proposed - today == change
    assert "from {} to {}, a change of {}".format(*cells_of(result, "cost")[1:4]) in result._answer()
    close = [row for block in result._report() if "instead" in getattr(block, "header", ()) for row in block.rows]
    enough = [each for each in result.alternatives if each.value.replications >= 10 and each.x != result.start]
    assert len(close) == len(enough)


def test_a_loss_has_its_reason_and_an_answer_outside_its_limits_no_gain(tmp_path):
    dearer = so.optimize(problem(constraints=[so.mean("wait") <= 1.2], start={"staff": 5, "music": 0}), budget=600)
    assert dearer.gain.mean < 0 and "the price of keeping the limits" in str(dearer)
    outside = so.optimize(problem(constraints=[so.mean("wait") <= 0.1]), budget=600)
    assert outside.gain.mean > 0 and not re.search(r"gain|\|better\|", str(outside) + text_of(outside, tmp_path))


def test_a_limit_has_the_share_of_runs_that_meet_it(tmp_path):
    # The wait is uniform from 1.8 to 2.2, so three runs in four are within 2.1.
    limits = [so.mean("wait") <= 2.1, so.mean(lambda means: -means["wait"]) >= -2.1]
    found = so.confirm(problem(constraints=limits), {"staff": 5}, 1000)
    first, second = (check.share for check in found.constraints)
    assert first == second and first.low < 0.75 < first.high and found.baseline.constraints[0].share.mean == 0
    assert f"Met in {round(1000 * first.mean)} of 1,000 runs" in text_of(found, tmp_path)


def test_labels_and_units_name_shifts_and_a_constant_has_no_interval(tmp_path, pyplot):
    def ward(rng, nurses):
        return {"cost": 783.8462243 * sum(nurses) / 3, "wait": [rng.uniform(4, 5) / each for each in nurses]}

    posed = so.Problem(
        ward,
        {"nurses": so.Integer(1, 3, size=2)},
        minimize="cost",
        constraints=[so.mean("wait[1]") <= 3],
        start={"nurses": [3, 3]},
        labels={"nurses": ["early", "late"], "wait[1]": "Late wait", "cost": "Wages"},
        units={"wait": "min", "cost": "€"},
    )
    result = so.optimize(posed, budget=400)
    text = text_of(result, tmp_path)
    assert "|nurses, late||3||2||-1|" in text and "On average, Late wait (min) must be at most 3." in text
    assert cells_of(result, "Wages (€)")[1:5] == ("1567.7", "783.85", "-783.85", "did not vary")
    assert not re.search(r"nurses\[|783\.846|783.85 \(95", text + str(result))
    assert result.x == {"nurses": [1, 2]} and "nurses[0]" in result.to_pandas("finalists")
    assert so.simulate(posed, None, 5).plot("cost").get_title("left") == "Wages (€)"
    assert "nurses, early" in str(so.sweep(posed, {"nurses": [[1, 2]]}, 2).labelled({"cost": "Pay"}))
    with pytest.raises(so.InputError, match="same label"):
        result.labelled({"wait[0]": "Late wait"})


def test_a_cheaper_setting_that_was_passed_over_is_not_called_nearly_as_good(tmp_path):
    result = so.optimize(problem(constraints=[so.mean("wait") <= 1.3]), "random", budget=1500)
    columns = result.contenders.columns
    lucky = {name: cells[0] for name, cells in columns.items()} | {"staff": 1, "value": result.value.mean - 5}
    tried = TrialTable(lambda: {name: [lucky[name], *cells] for name, cells in columns.items()})
    text = text_of(replace(result, contenders=tried), tmp_path)
    assert "leaves out 1 that looked better" in text and "|1 to " not in text.partition("nearly as good|")[2]


def test_an_assumption_shows_the_digits_that_were_typed_and_six_of_a_computed_number():
    runs = so.simulate(
        so.Problem(lambda rng, a, **_: a, {"a": so.Real(0, 1)}, minimize="value", fixed=DIGITS), {"a": 0}, 2
    )
    assert "price=1234567.89, rates=[0.333333]" in str(runs) and runs.fixed == DIGITS
