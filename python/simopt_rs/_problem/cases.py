"""The checks of a problem's cases: the several futures for which one setting must do."""

from collections.abc import Collection, Mapping
from typing import Any

from simopt_rs._errors import InputError, InputTypeError, unknown_name
from simopt_rs._problem.checks import number, one_of

MAX_CASES = 100


def checked_cases(cases: Any, variables: Collection[str]) -> dict[str, dict[str, Any]] | None:
    if cases is None:
        return None
    if not isinstance(cases, Mapping) or not all(
        isinstance(case, str) and isinstance(values, Mapping) and all(isinstance(name, str) for name in values)
        for case, values in cases.items()
    ):
        raise InputTypeError(f'cases must be like {{"usual": {{}}, "peak": {{"demand": 1.3}}}}, not {cases!r}.')
    if not 1 <= len(cases) <= MAX_CASES:
        raise InputError(f"Give from 1 to {MAX_CASES} cases, not {len(cases):,}.")
    for case, values in cases.items():
        for name in values.keys() & variables:
            raise InputError(f"The case {case!r} sets {name}, which is a variable. One setting must serve every case.")
    return {case: dict(values) for case, values in cases.items()}


def checked_combination(combine: Any, cases: Collection[str] | None) -> str | dict[str, float]:
    if combine != "mean" and not cases:
        raise InputError("combine says how the objective is taken over the cases, and there are none.")
    if not isinstance(combine, Mapping) or not cases:
        return one_of("value of combine, which may also be a dict of weights,", combine, ("mean", "worst"))
    for case in combine.keys() - cases:
        raise unknown_name("case in combine:", case, cases)
    if missing := [case for case in cases if case not in combine]:
        raise InputError(f"combine has no weight for {', '.join(missing)}. With 0, a case's limits still hold.")
    weights = {case: number(f"The weight of {case}", combine[case], 0) for case in cases}
    if not any(weights.values()):
        raise InputError("At least one case needs a weight above 0.")
    return weights
