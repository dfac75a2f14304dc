"""The settings of an earlier study with which a search begins. Their old values only rank them."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._problem import Integer, Problem, Real
from simopt_rs._problem.variables import Variable
from simopt_rs._results import Result
from simopt_rs._results.records import TrialTable
from simopt_rs._results.sweep import Sweep

_MOST = 6
"""Each is run again, since the model may have changed."""

Setting = Mapping[str, Any]


def warm_codes(problem: Problem, earlier: Any, start: list[float] | None) -> list[list[float]]:
    """The best few settings, best first. What one lacks, or has outside today's options, comes from the start."""
    settings = _ranked(problem, earlier)
    if not any(name in x for x in settings for name in problem.variables):
        raise InputError(f"warm_start has a value for none of the variables: {', '.join(problem.variables)}.")
    found: list[list[float]] = []
    for x in settings:
        codes, is_used = list(start or problem._layout.resting), False
        for name, variable, span in problem._layout.parts:
            with contextlib.suppress(KeyError, ValueError, TypeError):
                codes[span], is_used = variable.encode(name, _nearest(variable, x[name])), True
        if is_used and (codes := problem._layout.settled(codes)) not in found:
            found.append(codes)
        if len(found) == _MOST:
            break
    if not found:
        raise InputError("warm_start has no value that today's variables can take.")
    return found


def _nearest(variable: Variable, value: Any) -> Any:
    """The nearest value that the variable can take, since its range may have been narrowed."""
    if not isinstance(variable, Real | Integer) or np.size(value) != variable.width:
        return value
    values = np.clip(np.ravel(value).astype(float), variable.lows, variable.highs)
    if variable.step:
        values = variable.lows + np.floor((values - variable.lows) / variable.step + 1e-9) * variable.step
    values = np.rint(values) if isinstance(variable, Integer) else np.minimum(values, variable.highs)
    return values.tolist() if variable.size else values.item()


def _ranked(problem: Problem, earlier: Any) -> list[Setting]:
    if isinstance(earlier, Result):
        return [earlier.x, *(each.x for each in earlier.finalists)]
    rows: list[Setting]
    if isinstance(earlier, Sweep):
        rows = [({name: value.mean for name, value in each.outputs.items()} | each.x) for each in earlier]
    else:
        rows = [_with_vectors(problem, row) for row in _rows(earlier)]
    return sorted(rows, key=lambda row: _merit(problem, row))


def _rows(table: Any) -> list[Setting]:
    table = table.columns if isinstance(table, TrialTable) else table
    if hasattr(table, "iloc"):
        return list(table.to_dict("records"))
    if isinstance(table, Mapping) and all(isinstance(each, list | np.ndarray) for each in table.values()):
        if len(set(map(len, table.values()))) <= 1:
            return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return list(table)
    raise InputTypeError(
        "warm_start must be a result, a sweep, or a table of trials: a DataFrame, a dict of columns or a list of "
        f"dicts. It is {type(table).__name__}."
    )


def _with_vectors(problem: Problem, row: Setting) -> Setting:
    """A table's row as a setting, with the columns of a vector's elements joined."""
    joined = dict(row)
    for name, variable in problem.variables.items():
        if elements := [row[key] for at in range(variable.width) if (key := f"{name}[{at}]") in row]:
            joined[name] = elements
    return joined


def _merit(problem: Problem, means: Setting) -> tuple[bool, float]:
    """A sort key for an earlier trial, the best first. Rows without the outputs keep their order."""
    try:
        value = float(
            means[problem.objective] if isinstance(problem.objective, str) else problem.objective(dict(means))
        )
        is_outside = any(limit.violation(means) for limit in problem._constraints_on("means"))
    except (KeyError, ArithmeticError, ValueError, TypeError):
        value = math.nan
    return (True, math.inf) if math.isnan(value) else (is_outside, -value if problem.maximizing else value)
