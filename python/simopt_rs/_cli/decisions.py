"""The commands around a search: from fitting data and calibrating, to choosing and confirming."""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import simopt_rs as so
from simopt_rs._cli import formulas
from simopt_rs._cli.commands import (
    FELL_SHORT,
    RUNNING,
    check_complete,
    chosen,
    deliver,
    searched,
    target_of,
)
from simopt_rs._cli.request import Request
from simopt_rs._cli.targets import Target
from simopt_rs._cli.values import end_points, grid, named_settings, pairs, saved_setting, setting_of, variables
from simopt_rs._errors import InputError
from simopt_rs._experiments.sweep import listed_scenarios
from simopt_rs._results.layout import show_setting
from simopt_rs._search.search import USUAL_BUDGET

_REPLICATING = (*RUNNING, "replications")


def fit(options: Namespace) -> int:
    reading = {
        name: value
        for name in ("decimal", "unit", "dayfirst", "clock", "sheet", "serial")
        if (value := getattr(options, name)) is not None
    }
    censored, rounding = None, options.rounding
    if options.censored and options.gaps:
        raise InputError("--censored is about the values, so it does not go with --gaps.")
    if options.censored:
        values, censored = _with_marks(options, reading)
    else:
        values = so.read_column(options.file, options.column, **reading)
    if options.gaps:
        values, rounding = np.diff(np.sort(values)), rounding or (None if options.discrete else "stamps")

    def study() -> so.Fit:
        with warnings.catch_warnings():
            if not options.json:  # The printed result says the same.
                warnings.simplefilter("ignore", UserWarning)
            families = options.families and [name.strip() for name in options.families.split(",")]
            return so.fit(values, families=families, discrete=options.discrete, censored=censored, rounding=rounding)

    return 0 if deliver(options, study).fits else FELL_SHORT


def _with_marks(options: Namespace, reading: dict[str, Any]) -> tuple[Any, Any]:
    """The values, and for each whether it is censored. A row that lacks either is left out."""
    values = so.read_column(options.file, options.column, missing="nan", **reading)
    marks = so.read_column(options.file, options.censored, missing="nan", decimal=options.decimal, sheet=options.sheet)
    if len(marks) != len(values):
        raise InputError(f"{options.file}: the column {options.censored!r} is not in the table of the values.")
    if lacking := np.count_nonzero(absent := np.isnan(values + marks)):
        warnings.warn(f"{options.file}: {lacking:,} rows lack a value or its mark, and are left out.", stacklevel=1)
    return values[~absent], marks[~absent]


def _setting(options: Namespace, target: Target) -> dict[str, Any]:
    x = target.start | (saved_setting(options.at) if options.at else {}) | target.x
    check_complete(target, x, "--set")
    return x


def _with_plans(options: Namespace, plans: dict[str, Any]) -> Target:
    """The target of a command whose --vary fills one of the `plans`, and gives no variable of a search."""
    return target_of(options, replace(Request.of(Namespace(**vars(options) | {"vary": []})), plans=plans))


def warmup(options: Namespace) -> int:
    target = target_of(options, needs_outputs=False)
    x, given = _setting(options, target), chosen(options, target, *RUNNING, "period", "level")
    given |= {} if options.replications is None else {"replications": options.replications}
    return FELL_SHORT if deliver(options, lambda: so.warmup(target.subject, x, **given)).length is None else 0


def calibrate(options: Namespace) -> int:
    plans = {"calibrate": variables(options.vary), "observed": pairs(options.observed), "errors": pairs(options.error)}
    target = _with_plans(options, plans)
    unknown, observed = target.plans.get("calibrate"), target.plans.get("observed")
    if not unknown or not observed:
        raise InputError(
            "Say which parameters to find and what was observed: --vary NAME=LOW..HIGH and --observed OUTPUT=VALUE, "
            "or [calibrate] and [observed] in a study file."
        )
    fixed = {name: value for name, value in (target.start | target.x).items() if name not in unknown}
    given = chosen(options, target, *RUNNING, "budget", "periods")
    given["errors"] = target.plans.get("errors")
    found = deliver(options, lambda: so.calibrate(target.subject, unknown, observed, fixed=fixed, **given))
    return 0 if found.fits and not found.undetermined else FELL_SHORT


def _scenarios(target: Target, advice: str) -> tuple[Any, dict[str, Any]]:
    """The grid or the list, and what is the same in all of them."""
    if not (scenarios := target.plans.get("sweep") or target.plans.get("scenarios")):
        raise InputError(f"{advice}, or [sweep] or [[scenarios]] in a study file.")
    fixed, first = target.start | target.x, listed_scenarios(scenarios)[2][0]
    check_complete(target, {name: None for name in {**fixed, **first} if name in target.variables}, "--set")
    return scenarios, fixed


def _alternatives(target: Target) -> tuple[dict[str, Any], dict[str, Any]]:
    scenarios, fixed = _scenarios(target, "Name the alternatives: --alternative 'LABEL: NAME=VALUE'")
    _, labels, settings = listed_scenarios(scenarios)
    return dict(zip(labels or map(show_setting, settings), settings, strict=True)), fixed


def sweep(options: Namespace) -> int:
    target = _with_plans(options, {"sweep": grid(options.vary), "baseline": setting_of(options.baseline)})
    scenarios, fixed = _scenarios(target, "Say what to sweep: --vary NAME=1..6")
    given = chosen(options, target, *_REPLICATING, "output")
    given["baseline"] = target.plans.get("baseline") or 0
    deliver(options, lambda: so.sweep(target.subject, scenarios, fixed=fixed, **given))
    return 0


def select(options: Namespace) -> int:
    listed = named_settings("--alternative", options.alternative)
    target = _with_plans(options, {"sweep": grid(options.vary), "scenarios": listed})
    if listed:
        target.plans.pop("sweep", None)
    alternatives, fixed = _alternatives(target)
    if len(target.objectives) > 1:
        raise InputError("Give either minimize or maximize, with one objective. For several, use simopt-rs pareto.")
    given = chosen(options, target, *RUNNING, "budget", "indifference")
    given = given if "indifference" in given else {"budget": USUAL_BUDGET} | given
    found = deliver(options, lambda: so.select_best(target.subject, alternatives, fixed=fixed, **given))
    return 0 if found.feasible else FELL_SHORT


def pareto(options: Namespace) -> int:
    listed = named_settings("--alternative", options.alternative)
    target = target_of(options, replace(Request.of(options), plans={"scenarios": listed}))
    if len(target.objectives) < 2:
        raise InputError("A trade-off needs two or three objectives. Repeat --minimize or --maximize, or give both.")
    given = chosen(options, target, *RUNNING, "budget")
    for sense in ("minimize", "maximize"):
        given[sense] = [each for wanted, each in target.objectives if wanted == sense]
    if listed or options.listed:
        if listed:
            target.plans.pop("sweep", None)
        given["alternatives"], given["fixed"] = _alternatives(target)
        problem = target.problem
    else:
        problem, given = searched(target, target.start, several=True), given | chosen(options, target, "points")
    limits = [each for text in options.choose if text != "knee" for each in formulas.constraints(text, ())]

    def study() -> so.Front | so.Result:
        front = so.pareto(problem, **given)
        if not (options.choose or options.weight) or not front.feasible:
            return front
        print(front, end="\n\n")
        point = front.choose(*limits, weights=pairs(options.weight) or None)
        # The confirmation is about the objective that the choice made as good as it could.
        measure = [*given["minimize"], *given["maximize"]][front.objectives.index(point.objective)]
        goal = problem.replace(**{"maximize" if point.maximize else "minimize": measure})
        return so.confirm(goal, point, **chosen(options, target, *_REPLICATING))

    return 0 if deliver(options, study).feasible else FELL_SHORT


def confirm(options: Namespace) -> int:
    x = saved_setting(options.at) if options.at else {}
    target = target_of(options, replace(Request.of(options), plans={"scenarios": {"": x} if x else {}}))
    problem = target.problem
    if target.start:
        problem = problem.replace(start={**(problem.start or {}), **target.start})
    check_complete(target, x | target.x, "--set")
    found = deliver(options, lambda: so.confirm(problem, x | target.x, **chosen(options, target, *_REPLICATING)))
    return 0 if found.feasible else FELL_SHORT


def sensitivity(options: Namespace) -> int:
    plans = {"sensitivity": end_points(options.range), "against": setting_of(options.against)}
    target = target_of(options, replace(Request.of(options), plans=plans))
    if not (ranges := target.plans.get("sensitivity")):
        raise InputError(
            "Say which assumptions are in doubt: --range NAME=LOW..HIGH, or [sensitivity] in a study file."
        )
    x, subject = _setting(options, target), target.subject
    if options.method:
        if options.against or options.replications:
            raise InputError("With --method, give a --budget, and neither --against nor --replications.")
        given = chosen(options, target, *RUNNING, "method", "output") | {"budget": options.budget}
        if target.varies_plans:  # Its variables are only the ends of the ranges.
            subject, x, given = target.model, {**subject.fixed, **target.x}, {"output": subject.objective} | given
        deliver(options, lambda: so.global_sensitivity(subject, ranges, x, **given))
        return 0
    if options.budget:
        raise InputError("--budget goes with --method. One assumption at a time takes --replications.")
    given = chosen(options, target, *_REPLICATING) | {"against": target.plans.get("against") or None}
    deliver(options, lambda: so.sensitivity(subject, x, ranges, **given))
    return 0
