"""What `describe` says of a script: its call, its settings, its possible outputs, its engine and what to try next."""

import ast
import dataclasses
import fnmatch
import math
import os
import re
import shlex
import textwrap
from typing import TYPE_CHECKING, Any

from simopt_rs._results.export import plain
from simopt_rs._results.layout import Block, Table, show_value

if TYPE_CHECKING:
    from simopt_rs.scripting._describing.description import Description

_LONGEST_VALUE = 60
_MOST_SETTINGS, _MOST_CANDIDATES = 40, 15
_FEW_SETTINGS = 12
"""So many are shown even if they are not the model's own."""
_CAPACITY = re.compile(
    r"(^|[._:-])(n|no|num|number)[_-]|capacity|(server|nurse|bed|truck|door|machine|worker)s$|staff", re.IGNORECASE
)
_NO_DECISION = re.compile(
    r"seed|time|duration|run|rep|until|period|warm|stream|level|core|job|iter|interval|id$|^\d+$", re.IGNORECASE
)
_DELAY = re.compile(r"wait|queue|delay|q_time|latency", re.IGNORECASE)
_RESULT = re.compile(r"mean|average|avg|total|cost|profit|util|throughput|time_in|service", re.IGNORECASE)
_SECONDS_TO_TRY = 20
"""A suggested command is sized to take about this long in plain Python."""
_USUAL_REPLICATIONS, _LEAST_BUDGET, _QUICK_BUDGET = 100, 30, 1000


def facts(found: "Description", flags: list[str] | None, pattern: str | None) -> dict[str, Any]:
    """With the `flags` that commands need besides the file and the call, they include commands to try."""
    shown = {name: value for name, value in dataclasses.asdict(found).items() if name not in ("own", "seconds")}
    can_try = flags is not None and not found.failure and not found.may_be_endless
    return shown | {
        "file": _near(found.file),
        "settings": _filtered(found.settings, pattern),
        "outputs": plain(found.outputs),
        "candidates": _filtered(found.candidates, pattern),
        "native": not (found.obstacle or found.failure or found.unfinished),
        "next": _commands(found, flags or []) if can_try else [],
    }


def _near(file: str) -> str:
    return os.path.relpath(file) if file.startswith(os.path.join(os.getcwd(), "")) else file


def _filtered(entries: dict[str, str], pattern: str | None) -> dict[str, str]:
    wanted = f"*{(pattern or '').lower().replace('[', '[[]')}*"
    return {name: text for name, text in entries.items() if fnmatch.fnmatchcase(name.lower(), wanted)}


def blocks(found: dict[str, Any], own: int, shows_all: bool) -> list[Block]:
    """Unless it `shows_all`, the lists are cut, but not before the `own` settings where those are few."""
    shown = _way_in(found)
    settings = [
        (name, textwrap.shorten(text, _LONGEST_VALUE, placeholder=" ...")) for name, text in found["settings"].items()
    ]
    most = len(settings) if shows_all else min(max(own, _FEW_SETTINGS), _MOST_SETTINGS)
    shown += _cut(("setting", "value"), settings, most) or ["It has no such setting that a study could vary."]
    if found["failure"]:
        return [*shown, _lines("It fails under Python:", found["failure"])]
    if found["unfinished"]:
        title, _, place = found["unfinished"].partition("\n")
        endless = "It may never end: time must pass, and a run needs an `until` or arrivals that stop."
        shown += [
            _lines(title, textwrap.dedent(place)),
            endless if found["may_be_endless"] else "It was cut short there.",
        ]
    if found["outputs"]:
        shown.append(
            Table(
                ("output", "in one replication"), [(name, show_value(each)) for name, each in found["outputs"].items()]
            )
        )
    if shows_all or not found["outputs"]:
        candidates = sorted(found["candidates"].items(), key=lambda each: _rank(*each))
        most = len(candidates) if shows_all else _MOST_CANDIDATES
        shown += _cut(("name for an output", "at the end of one replication"), candidates, most)
    if not (found["outputs"] or found["candidates"] or found["unfinished"] or shows_all):
        shown.append("It ends with no name that holds a result. Keep one in a number or a list, to use as an output.")
    if not found["unfinished"]:
        shown.append(_lines("It runs on SimPy:", found["obstacle"]) if found["obstacle"] else "It runs natively.")
    if found["next"]:
        shown.append(_lines("To try next:", "\n".join(found["next"])))
    return shown


def _way_in(found: dict[str, Any]) -> list[Block]:
    shown: list[Block] = []
    if found["has_own_loop"]:
        shown.append("The script runs its own loop of replications. A study makes those itself, and needs only one.")
    if found["call"]:
        shown.append(_lines("One replication is:", f"{_quoted(found['file'])} --call {_quoted(found['call'])}"))
    if found["other_calls"] and (found["call"] or found["has_own_loop"] or not found["candidates"]):
        calls = "\n".join(f"--call {_quoted(call)}" for call in found["other_calls"])
        shown.append(_lines("Other calls that may simulate:" if found["call"] else "Calls that may make one:", calls))
    if found["other_files"]:
        shown.append(_lines("Other files that may simulate:", "\n".join(found["other_files"])))
    return shown


def _cut(header: tuple[str, str], rows: list[tuple[str, str]], most: int) -> list[Block]:
    more = f"And {len(rows) - most:,} more. --filter TEXT shows those whose names hold a text, and --filter '*' all."
    return [Table(header, rows[:most]), *[more] * (len(rows) > most)] if rows else []


def _lines(title: str, text: str) -> Table:
    """Text that must not be wrapped."""
    return Table((), [(line,) for line in text.splitlines()], title)


def _rank(name: str, held: str) -> tuple[int, ...]:
    """A sort key that puts first the names that look important by their spelling."""
    expression = _as_number(name, held)
    is_dull = held in ("the number 0", "the number nan", "the number inf", "the number -inf")
    is_of_one = bool(re.search(r"\[\d+\]\.", name))
    is_dull |= held.endswith(" of 1 numbers")
    is_other = not _DELAY.search(name)
    depth = name.count(".") + name.count("[")
    return (
        not expression,
        is_dull,
        is_of_one,
        is_other,
        is_other and not _RESULT.search(name),
        expression == name,
        depth,
    )


def _commands(found: "Description", flags: list[str]) -> list[str]:
    """Examples with the script's own names."""
    file = _quoted(_near(found.file))
    if not (output := _likeliest_output(found)):
        return [] if found.call or found.other_calls else [f"simopt-rs run {file}"]
    subject = " ".join([file, *map(_quoted, [*(["--call", found.call] if found.call else []), *flags])])
    affordable = 0 if found.unfinished else int(_SECONDS_TO_TRY / max(found.seconds, 1e-6))
    measure = "" if output in found.outputs else f" --output {_quoted(output)}"
    count = "" if affordable >= _USUAL_REPLICATIONS else f" -n {max(affordable // 2, 2)}"
    commands = [f"simopt-rs simulate {subject}{measure}{count}"]
    values = {
        name: value
        for name, text in list(found.settings.items())[: max(found.own, _FEW_SETTINGS)]
        if (value := _positive(text)) and not _NO_DECISION.search(name.rpartition(".")[2])
    }
    if not values:
        return commands
    name = min(values, key=lambda name: (type(values[name]) is float, not _CAPACITY.search(name), values[name]))
    today = values[name]
    # A real may be a chance, which must not be raised past 1.
    low, high = (max(today // 2, 1), 2 * today + 1) if isinstance(today, int) else (today / 2, today)
    if affordable < _LEAST_BUDGET:
        other = today + math.ceil(today / 10) if isinstance(today, int) else low
        return [
            *commands,
            f"simopt-rs sweep {subject} --vary {_quoted(f'{name}={today},{other}')} --output {_quoted(output)}{count}",
        ]
    span, is_quick = _quoted(f"{name}={low}..{high}"), affordable >= _QUICK_BUDGET and not found.obstacle
    budget = "" if is_quick else f" --budget {min(int(float(f'{affordable:.1g}')), _QUICK_BUDGET)}"
    return [*commands, f"simopt-rs optimize {subject} --vary {span} --minimize {_quoted(output)}{budget}"]


def _likeliest_output(found: "Description") -> str | None:
    if numbers := {name: f"the number {each:g}" for name, each in found.outputs.items() if not isinstance(each, list)}:
        return min(numbers, key=lambda name: _rank(name, numbers[name]))
    copies = {f"the number {text}" for text in found.settings.values()}
    results = [
        (name, held)
        for name, held in found.candidates.items()
        if _as_number(name, held)
        and held not in copies
        and name.partition("[")[0] not in found.settings.keys() - {name}
    ]
    return _as_number(*min(results, key=lambda each: _rank(*each))) if results else None


def _as_number(name: str, held: str) -> str:
    """An expression for one number, or nothing."""
    if re.fullmatch(r"(list|tuple|array|deque) of [1-9][\d,]* numbers", held):
        return f"mean({name})"
    return f"{name}.mean()" if held.startswith("column") else name if held.startswith("the number") else ""


def _positive(text: str) -> float:
    try:
        value = ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError):
        return 0
    return value if type(value) in (int, float) and 0 < value < math.inf else 0


def _quoted(text: str) -> str:
    """An argument quoted for a shell. Double quotes work on Windows too."""
    return shlex.quote(text) if shlex.quote(text) == text or set(text) & set('"$`\\!') else f'"{text}"'
