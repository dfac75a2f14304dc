"""The commands around a search: fitting data, sweeps, trade-offs and sensitivities."""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import simopt_rs as so
from simopt_rs._cli.commands import (
    FELL_SHORT,
    RUNNING,
    check_complete,
    chosen,
    deliver,
    saved_setting,
    searched,
    setting_of,
    target_of,
)
from simopt_rs._cli.request import Request
from simopt_rs._cli.values import end_points, grid
from simopt_rs._errors import InputError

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


def sweep(options: Namespace) -> int:
    flags = Request.of(Namespace(**vars(options) | {"vary": []}))
    target = target_of(
        options, replace(flags, plans={"sweep": grid(options.vary), "baseline": setting_of(options.baseline)})
    )
    plans = target.plans
    scenarios = plans.get("sweep") or plans.get("scenarios")
    if not scenarios:
        raise InputError("Say what to sweep: --vary NAME=1..6, or [sweep] or [[scenarios]] in a study file.")
    first = (
        scenarios
        if plans.get("sweep")
        else next(iter(scenarios.values() if isinstance(scenarios, dict) else scenarios))
    )
    fixed = target.start | target.x
    check_complete(target, {name: None for name in {**fixed, **first} if name in target.variables}, "--set")
    given = chosen(options, target, *_REPLICATING, "output")
    deliver(
        options, lambda: so.sweep(target.subject, scenarios, baseline=plans.get("baseline") or 0, fixed=fixed, **given)
    )
    return 0


def pareto(options: Namespace) -> int:
    target = target_of(options)
    problem = searched(target, target.start, several=True)
    goals = {
        sense: [each for wanted, each in target.objectives if wanted == sense] for sense in ("minimize", "maximize")
    }
    if len(target.objectives) < 2:
        raise InputError("A trade-off needs two or three objectives. Repeat --minimize or --maximize, or give both.")
    given = chosen(options, target, *RUNNING, "budget", "points")
    front = deliver(
        options, lambda: so.pareto(problem, minimize=goals["minimize"], maximize=goals["maximize"], **given)
    )
    return 0 if front.feasible else FELL_SHORT


def sensitivity(options: Namespace) -> int:
    plans = {"sensitivity": end_points(options.range), "against": setting_of(options.against)}
    target = target_of(options, replace(Request.of(options), plans=plans))
    if not (ranges := target.plans.get("sensitivity")):
        raise InputError(
            "Say which assumptions are in doubt: --range NAME=LOW..HIGH, or [sensitivity] in a study file."
        )
    x = target.start | (saved_setting(options.at) if options.at else {}) | target.x
    check_complete(target, x, "--set")
    given = chosen(options, target, *_REPLICATING)
    against = target.plans.get("against") or None
    deliver(options, lambda: so.sensitivity(target.subject, x, ranges, against=against, **given))
    return 0
