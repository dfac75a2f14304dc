"""The report of an optimization, for the person who decides: the answer first, and the solver's work last."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from simopt_rs._results import plots
from simopt_rs._results.answer import Answer
from simopt_rs._results.export import setting_columns
from simopt_rs._results.layout import (
    Block,
    Figure,
    Heading,
    Lead,
    Table,
    adding_up,
    are_numbers,
    estimates_table,
    listed,
    show_change,
    show_change_interval,
    show_estimate,
    show_level,
    show_setting,
    show_share,
    show_value,
)
from simopt_rs._results.records import ConstraintCheck, Finalist
from simopt_rs._results.study import limit_in_words, straddles
from simopt_rs._statistics.estimates import Estimate

_MOST_NAMED = 4
"""The opening sentence names so many variables. The table below it has them all."""
_FLAT_SHARE = 0.05
"""A setting is nearly as good if it is within this share of the answer's value, or within the value's interval."""
_MOST_PROFILES = 3
_MOST_RANGES = 20
_FEWEST_FOR_CLOSE = 10
"""On fewer paired replications, "cannot be told apart" would only mean that nobody looked."""
_STATUSES = {"met": "Kept", "missed": "Not kept", "undecided": "Too close to call"}


def decision_report(result: Answer) -> list[Block]:
    sections: dict[str, list[Block]] = {
        "Today and proposed" if result.start else "The proposed setting": _side_by_side(result),
        "Limits": _limits(result),
        "Each case": _cases(result),
        "How flat the optimum is": _flatness(result),
        "Close alternatives": _alternatives(result),
        "Assumptions": [*result._assumptions(), _basis(result)],
        "How the search went" if result.solver else "How it was measured": [
            result._facts(),
            *([result._finalists_table()] if len(result.finalists) > 1 else []),
            *(Figure(name, drawing) for name, drawing in result._search_plots().items()),
        ],
    }
    blocks: list[Block] = [Lead(in_a_sentence(result)), *result._cautions()]
    for heading, section in sections.items():
        blocks += [Heading(heading), *section] if section else []
    return blocks


def in_a_sentence(result: Answer) -> str:
    name, value, today = _named(result), show_estimate(result.value), result.baseline
    setting = _some([f"{name} = {_brief(value)}" for name, value in result.x.items()])
    if not result.feasible and not result.solver:
        broken = [limit_in_words(check.text) for check in result.constraints if check.violation]
        return f"The setting with {setting} does not keep every limit. Not kept: {' '.join(broken[:_MOST_NAMED])}"
    if not result.feasible:
        return f"No setting was found that keeps every limit: the nearest has {setting}, where {name} is {value}."
    if result.x == result.start:
        return f"Keep today's setting: no better one was found, and {name} is {value}."
    if today is None and not result.solver:
        return f"With {setting}, {name} is {value}."
    if result.start is None or today is None:
        return f"The best setting {'found' if result.confirmed else 'so far'} has {setting}, where {name} is {value}."
    moves = [
        f"{name}{f' from {_brief(result.start[name])}' if name in result.start else ''} to {_brief(value)}"
        for name, value in result.x.items()
        if name not in result.start or value != result.start[name]
    ]
    before, after, change = adding_up(today.value, today.change)
    if today.change.replications > 1 and not today.change._is_constant:
        change += f" ({show_level(today.change.confidence)} interval {show_change_interval(today.change)})"
    if today.change.significant:
        effect = (
            f"{name} {'rises' if today.change.mean > 0 else 'falls'} from {before} to {after}, a change of {change}"
        )
    else:
        effect = f"{name} goes from {before} to {after}, a change of {change} that may be chance"
    if any(check.violation for check in today.constraints):
        fails = "does not" if any(check.status == "missed" for check in today.constraints) else "may not"
        return f"To keep the limits, which today's setting {fails}, change {_some(moves)}: {effect}."
    if not today.change.significant or (today.change.mean > 0) != result.maximize:
        return f"No clear gain over today's setting was found: with a change of {_some(moves)}, {effect}."
    return f"Change {_some(moves)}: {effect}."


def _named(result: Answer) -> str:
    return "the objective" if result.objective == "objective" else result.objective


def _brief(value: Any) -> str:
    text = show_value(value)
    return text if len(text) <= 40 else text[:37] + "..."


def _some(parts: list[str]) -> str:
    more = len(parts) - _MOST_NAMED
    return listed(parts if more <= 1 else [*parts[:_MOST_NAMED], f"{more} more variables"])


def _side_by_side(result: Answer) -> list[Block]:
    today = result.baseline
    if result.start is None:
        blocks: list[Block] = [Table(("variable", "proposed"), [(name, show_value(x)) for name, x in result.x.items()])]
    else:
        rows = [
            (name, show_value(result.start[name]), show_value(value), _move(result.start[name], value))
            if name in result.start
            else (name, "", show_value(value), "new")
            for name, value in result.x.items()
        ]
        short = all(len(cell) < 20 for row in rows for cell in row[1:])
        blocks = [Table(("variable", "today", "proposed", "change"), rows, numeric=(1, 2, 3) if short else ())]
    if today is None:
        blocks.append(estimates_table("output", result._measures(result.value, result._over_cases(result.outputs))))
    else:
        blocks.append(_changes(result))
        if 1 < today.change.replications < result.value.replications:
            blocks.append(
                f"Both columns come from the same {today.change.replications:,} runs. Elsewhere the figures for the "
                f"proposed setting rest on all its {result.value.replications:,} runs, and so may differ a little."
            )
    if result.cases:
        is_even = len({case.weight for case in result.cases}) == 1
        weights = listed([f"{case.name} {show_share(case.weight or 0)}" for case in result.cases])
        blocks.append(f"The outputs are means over the cases{'' if is_even else f', weighted as {weights}'}.")
    if result.definition:
        blocks.append(f"The objective is {result.definition}, worked out from the outputs' means.")
    return [*blocks, *(Figure(name, drawing) for name, drawing in result._vector_plots().items())]


def _move(before: Any, after: Any) -> str:
    if before == after:
        return "none"
    return f"{after - before:+.6g}" if are_numbers([before, after]) else "changed"


def _changes(result: Answer) -> Table:
    changes = result._changes()
    shown = result._over_cases({name: change for name, (_, change) in changes.items()})

    def reading(name: str, change: Estimate) -> str:
        if not change.significant:
            return "no change" if change.mean == 0 else "no clear change"
        if name == next(iter(changes)) and result.feasible:
            is_better = (change.mean > 0) == result.maximize
            keeps_today = result.baseline and not any(check.violation for check in result.baseline.constraints)
            return "better" if is_better else "worse" if keeps_today else "the price of the limits"
        return "higher" if change.mean > 0 else "lower"

    rows = [
        (name, *adding_up(*changes[name]), show_change_interval(change), reading(name, change))
        for name, change in shown.items()
    ]
    header = ("output", "today", "proposed", "change", f"its {show_level(result.value.confidence)} interval", "")
    return Table(header, rows, numeric=range(1, 5))


def _cases(result: Answer) -> list[Block]:
    if not result.cases:
        return []
    blocks = result._cases_tables()
    if len(blocks) > 1:
        blocks.append(
            "The last column is the price of one setting for all cases: what could be saved in that case, if it were "
            "known to come."
        )
    return [*blocks, *(Figure(name, drawing) for name, drawing in result._comparing_plots().items())]


def _status(check: ConstraintCheck) -> str:
    status = f"{_STATUSES[check.status]}: {show_estimate(check.value)}" if check.value else _STATUSES[check.status]
    if not (share := check.share):
        return status
    met = round(share.mean * share.replications)
    return f"{status}. Met in {met:,} of {share.replications:,} runs ({show_share(share.mean)})."


def _limits(result: Answer) -> list[Block]:
    if not result.constraints:
        return []
    today = result.baseline.constraints if result.baseline else []
    columns = {"today": today} if len(today) == len(result.constraints) else {}
    columns["proposed"] = result.constraints
    rows = [(limit_in_words(checks[0].text), *map(_status, checks)) for checks in zip(*columns.values(), strict=True)]
    blocks: list[Block] = [Table(("limit", *columns), rows)]
    if any(check.status == "undecided" for check in result.constraints):
        blocks.append("Too close to call means that the limit lies within the interval. More replications would tell.")
    if any(
        check.status == "met" and check.value and straddles(check.text, check.value) for check in result.constraints
    ):
        blocks.append("Where a limit is kept though its interval reaches past it, the search's other runs showed that.")
    if any(check.share and check.share.mean < 1 for check in result.constraints):
        blocks.append("A limit is on the average. Single runs vary, so some miss it even where it is kept.")
    return blocks


def _flatness(result: Answer) -> list[Block]:
    columns = result.contenders.columns
    if not columns or not result.value.replications or not result.feasible:
        return []
    sign = -1 if result.maximize else 1
    *names, _, _, value_name, error_name = columns
    margin = max(_FLAT_SHARE * abs(result.value.mean), 2 * result.value.half_width if result.confirmed else 0)
    # One that beats the answer was passed over for its limits, however well its few replications kept them.
    is_limited = any(check.value for check in result.constraints)
    fair = [
        not is_limited or sign * (value - result.value.mean) + 2 * error + result.value.half_width >= 0
        for value, error in zip(columns[value_name], columns[error_name], strict=True)
    ]
    columns = {name: list(itertools.compress(cells, fair)) for name, cells in columns.items()}
    values, errors = columns[value_name], columns[error_name]
    losses = [sign * (value - result.value.mean) for value in values]
    proposed = {name: cells[0] for name, cells in setting_columns([result.x], ()).items()}
    # A variable with the name of an output, or of another column, has a prefix there.
    columns = {name if name in proposed else name.removeprefix("x."): columns[name] for name in names}
    names = [name for name in columns if name in proposed]  # The others are idle.
    near = [
        row
        for row, (loss, error) in enumerate(zip(losses, errors, strict=True))
        if loss + error <= margin and any(columns[name][row] != proposed.get(name) for name in names)
    ]
    within = f"within {margin:.3g} of the proposed one in {_named(result)}"
    keeping = " and kept the limits" if result.constraints else ""
    if near:
        rows = [
            (name, show_value(proposed.get(name)), _spread(columns[name], near, proposed.get(name))) for name in names
        ]
        blocks: list[Block] = [
            f"Of the other settings that were tried{keeping}, {len(near):,} came {within}. A variable with a wide "
            "range below matters little, and one with a narrow range must be set with care. The ranges come from the "
            "search's own estimates, and not every combination within them is as good.",
            Table(("variable", "proposed", "nearly as good"), rows[:_MOST_RANGES]),
        ]
    else:
        blocks = [f"Of the other settings that were tried{keeping}, none was shown to come {within}."]
    if passed_over := fair.count(False):
        blocks.append(f"This leaves out {passed_over:,} that looked better without being shown to keep the limits.")
    numeric = [name for name in names if are_numbers(columns[name]) and len(set(columns[name])) > 2]
    for name in numeric if len(numeric) <= _MOST_PROFILES else ():
        best = (proposed[name], result.value.mean)
        tried = (columns[name], values)
        profile = functools.partial(
            plots.profile, variable=name, measure=result.objective, tried=tried, best=best, margin=sign * margin
        )
        blocks.append(Figure(f"{result.objective} by {name}", profile))
    return blocks


def _spread(column: Sequence[Any], rows: list[int], proposed: Any) -> str:
    values = [proposed, *(column[row] for row in rows if column[row] is not None)]
    distinct = list(dict.fromkeys(map(show_value, values)))
    if len(distinct) == 1:
        return f"only {distinct[0]}"
    if are_numbers(values):
        return f"{min(values):.4g} to {max(values):.4g}"
    return ", ".join(distinct[:8]) + (", ..." if len(distinct) > 8 else "")


def _alternatives(result: Answer) -> list[Block]:
    def is_close(other: Finalist) -> bool:
        """Whether a finalist ran often enough to be listed. Today's setting has its own, larger comparison."""
        is_measured = other.value.replications >= _FEWEST_FOR_CLOSE or other.value == Estimate.exact(other.value.mean)
        return is_measured and other.x != result.start and result.feasible

    def reading(change: Estimate, feasible: bool) -> str:
        if not feasible:
            return "misses a limit"
        if not change.significant:
            return "as good" if change.standard_error == 0 else "cannot be told apart"
        return "worse" if (change.mean > 0) != result.maximize else "looked better in the final comparison"

    rows = [
        (_differences(each.x, result.x), show_change(each.value), show_change_interval(each.value))
        + (reading(each.value, each.feasible),)
        for each in filter(is_close, result.alternatives)
    ]
    header = ("instead", f"change in {result.objective}", f"its {show_level(result.value.confidence)} interval", "")
    has_few = not rows and result.feasible and any(each.x != result.start for each in result.alternatives)
    few = ["No other finalist was run often enough to be called close."] * has_few
    return [*([Table(header, rows, numeric=(1, 2))] if rows else []), *few, *result._closer()]


def _differences(x: Mapping[str, Any], proposed: Mapping[str, Any]) -> str:
    return show_setting(
        {name: value for name, value in x.items() if name not in proposed or value != proposed[name]}, 200
    )


def _basis(result: Answer) -> str:
    model = "The figures are those of the model, and hold for the real system only as far as the model does."
    if not result.confirmed or result.value.replications < 2:
        return model
    has_more = any(each.value and each.value.replications > result.value.replications for each in result.constraints)
    runs = f"{result.value.replications:,}{' or more' * has_more}"
    return (
        f"{model} Each is an average over {runs} simulated runs that played no part in the "
        "choice. Its interval shows how well that average is known, and not how much single runs vary."
        + " The search does not prove that no better setting exists."
        * bool(result.solver)
    )
