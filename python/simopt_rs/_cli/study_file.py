"""The TOML study file: its schema, and messages that point at the line or the key at fault."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pydantic

from simopt_rs._cli.request import Request, goal_of
from simopt_rs._cli.values import stepped
from simopt_rs._errors import InputError, SimoptError, unknown_name
from simopt_rs._experiments.fit import fit
from simopt_rs._files.columns import read_column
from simopt_rs._files.text import read_text
from simopt_rs._problem import Binary, Choice, Integer, Permutation, Real, Subset, Variable
from simopt_rs.modeling import ArrivalRates, Empirical

VERSION = 1
MAX_STUDY_BYTES = 4 * 2**20
_MOST_KEY_PARTS = 100
"""The time to read a dotted key grows with the square of its parts."""

_VARIABLES: dict[str, tuple[type[Variable], tuple[str, ...], tuple[str, ...]]] = {
    "real": (Real, ("low", "high"), ("size", "step", "log")),
    "integer": (Integer, ("low", "high"), ("size", "step", "log")),
    "binary": (Binary, (), ("size",)),
    "choice": (Choice, ("options",), ("size",)),
    "permutation": (Permutation, ("items",), ()),
    "subset": (Subset, ("items", "k"), ()),
}
_TRAITS = {"name", "common_random_numbers", "deterministic", "combine"}
_OPTIONS = {
    "solver",
    "budget",
    "points",
    "time_limit",
    "replications",
    "seed",
    "engine",
    "workers",
    "timeout",
    "on_error",
    "indifference",
    "period",
    "periods",
}
_READING = ("column", "decimal", "unit", "missing", "dayfirst", "clock", "origin", "sheet", "serial")
_HINTS = {
    r"[“”‘’]": "Use straight quotation marks.",
    r"\u00a0": "It holds a non-breaking space.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and without thousands separators.",
    r'"[^"]*\\': "Write a path with / or in single quotes.",
    r"^[^=\[]*$": "Begin a title or a comment with #.",
    r"=\s*(True|False)\b": "Write true and false in lower case.",
    r"=\s*[A-Za-z]": "Put text in quotation marks.",
}


class StudyFile(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True, protected_namespaces=())

    version: int = VERSION
    name: str | None = None
    model: str
    parameters: dict[str, Any] = {}
    variables: dict[str, dict[str, Any]] = {}
    outputs: dict[str, Any] = {}
    reseed: bool | None = None
    call: str | None = None
    args: str | list[str | int | float] | None = None
    start: dict[str, Any] = {}
    minimize: str | list[str] | None = None
    maximize: str | list[str] | None = None
    constraints: list[str] | None = None
    common_random_numbers: bool | None = None
    deterministic: bool | None = None
    solver: str | dict[str, Any] | None = None
    budget: int | float | None = None
    time_limit: float | None = None
    replications: int | float | None = None
    seed: int | None = None
    engine: str | None = None
    workers: int | None = None
    timeout: float | None = None
    on_error: str | None = None
    checkpoint: str | None = None
    warm_start: str | None = None
    target: float | None = None
    points: int | None = None
    sweep: dict[str, Any] = {}
    scenarios: list[dict[str, Any]] = []
    baseline: dict[str, Any] | str | int | None = None
    sensitivity: dict[str, Any] = {}
    against: dict[str, Any] = {}
    cases: dict[str, dict[str, Any]] = {}
    combine: str | dict[str, float] | None = None
    labels: dict[str, Any] = {}
    units: dict[str, Any] = {}
    calibrate: dict[str, dict[str, Any]] = {}
    observed: dict[str, Any] = {}
    errors: dict[str, Any] = {}
    periods: float | None = None
    period: float | None = None
    indifference: float | None = None


def read_study(path: Path) -> StudyFile:
    text = read_text(path, limit=MAX_STUDY_BYTES)
    if any(part.count(".") > _MOST_KEY_PARTS for part in re.split("[\n,=]", re.sub(r"(?m)^\s*#.*|\.\.+", "", text))):
        raise InputError(f"{path} has a key of more than {_MOST_KEY_PARTS} parts.")
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    if content.get("version", VERSION) != VERSION:
        raise InputError(f"{path} has version = {content['version']!r}, and this simopt_rs reads version = {VERSION}.")
    for key in content:
        if key not in StudyFile.model_fields:
            raise InputError(f"{path}: {unknown_name('key', key, StudyFile.model_fields)}")
    try:
        return StudyFile.model_validate(content)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"][: 2 if first["loc"][0] in ("variables", "calibrate", "cases") else 1]))
        if first["type"] == "missing":
            raise InputError(f"{path}: {key} is missing.") from None
        wanted = first["msg"].removeprefix("Input ").replace("a valid dictionary", "a table").replace("valid ", "")
        hint = (
            " Keys like this one go above the first [table]." if key.partition(".")[2] in StudyFile.model_fields else ""
        )
        raise InputError(f"{path}: {key} {wanted}, not {first['input']!r}.{hint}") from None


def _syntax_message(path: Path, text: str, message: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place:
        return f"{path} is not valid TOML: {message}."
    line = text.split("\n")[int(place[1]) - 1].strip()
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    return f"{path}, line {place[1]}: {message[: place.start()]}, in {line[:80]!r}. {hint}".strip()


def request_of(study: StudyFile, folder: Path, is_prefix: Callable[[str], bool]) -> Request:
    """`is_prefix` tells the `g` of the setting `g.staff` from a parameter whose value is a table."""
    variables = _variables("variables", study.variables)
    cases = {case: _setting(values, folder, is_prefix) for case, values in study.cases.items()}
    parameters = _dotted(study.parameters, lambda name, table: "csv" not in table and is_prefix(name))
    for name in variables.keys() & parameters.keys():
        raise InputError(f"{name} is both a parameter and a variable.")
    outputs = _flat(study.outputs)
    for name, expression in outputs.items():
        if not isinstance(expression, str) or name in ("minimize", "maximize"):
            hint = " Keys like this one go above the first [table]." if name in StudyFile.model_fields else ""
            raise InputError(f"outputs.{name} should be an output's expression in quotation marks.{hint}")
    options = study.model_dump(include=_OPTIONS, exclude_none=True)
    options |= (
        {} if study.target is None else {"enough": study.target}
    )  # To the command, the target is what it studies.
    return Request(
        values={name: _parameter(value, folder) for name, value in parameters.items()},
        variables=variables,
        start=_dotted(study.start, lambda name, _: name not in variables and is_prefix(name)),
        goal=[(sense, text) for sense, text in goal_of(study) if text],
        constraints=study.constraints,
        outputs=outputs,
        reseed=study.reseed,
        call=study.call,
        args=study.args,
        traits=study.model_dump(include=_TRAITS, exclude_none=True) | ({"cases": cases} if cases else {}),
        labels=_flat(study.labels),
        units=_flat(study.units),
        options=options | {key: folder / file for key in ("checkpoint", "warm_start") if (file := getattr(study, key))},
        plans=_plans(study, folder, is_prefix),
    )


def _setting(table: dict[str, Any], folder: Path, is_prefix: Callable[[str], bool]) -> dict[str, Any]:
    flat = _dotted(table, lambda name, inner: "csv" not in inner and is_prefix(name))
    return {name: _parameter(value, folder) for name, value in flat.items()}


def _flat(table: dict[str, Any]) -> dict[str, Any]:
    return _dotted(table, lambda *_: True)


def _variables(key: str, tables: dict[str, Any]) -> dict[str, Variable]:
    tables = _dotted(tables, lambda _, table: all(isinstance(each, dict) for each in table.values()))
    return {name: _variable(f"{key}.{name}", table) for name, table in tables.items()}


def _plans(study: StudyFile, folder: Path, is_prefix: Callable[[str], bool]) -> dict[str, Any]:
    def setting(table: dict[str, Any]) -> dict[str, Any]:
        return _setting(table, folder, is_prefix)

    def lists(key: str, table: dict[str, Any]) -> dict[str, list[Any]]:
        found = {}
        for name, values in _dotted(table, lambda _, inner: "low" not in inner).items():
            try:
                if isinstance(values, dict) and key == "sweep":
                    _check_keys(values, ("low", "high"), ("step",))
                    values = stepped(values["low"], values["high"], values.get("step"))
                if not isinstance(values, list):
                    hint = " Keys like this one go above the first [table]." if name in StudyFile.model_fields else ""
                    raise InputError(f"Give a list of values, such as [3, 5], not {values!r}.{hint}")
                found[name] = [_parameter(value, folder) for value in values]
            except SimoptError as error:
                raise InputError(f"{key}.{name}: {error}") from None
        return found

    if study.sweep and study.scenarios:
        raise InputError("Give a grid as [sweep] or a list as [[scenarios]], not both.")
    labels = [str(each["label"]) for each in study.scenarios if "label" in each]
    if labels and len(set(labels)) != len(study.scenarios):
        raise InputError("Give each of the [[scenarios]] a label of its own, or none of them.")
    scenarios = [setting({name: value for name, value in each.items() if name != "label"}) for each in study.scenarios]
    plans = {
        "sweep": lists("sweep", study.sweep),
        "scenarios": dict(zip(labels, scenarios, strict=True)) if labels else scenarios,
        "baseline": setting(study.baseline) if isinstance(study.baseline, dict) else study.baseline,
        "sensitivity": lists("sensitivity", study.sensitivity),
        "against": setting(study.against),
        "calibrate": _variables("calibrate", study.calibrate),
        "observed": _flat(study.observed),
        "errors": _flat(study.errors),
    }
    return {key: plan for key, plan in plans.items() if plan}


def _dotted(table: dict[str, Any], is_group: Callable[[str, dict[str, Any]], bool], prefix: str = "") -> dict[str, Any]:
    """TOML reads `g.staff = 3` as a table `g` that holds `staff`. This makes it one name again."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and is_group(prefix + key, value):
            flat |= _dotted(value, is_group, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _variable(name: str, table: dict[str, Any]) -> Variable:
    try:
        if "type" not in table:
            raise InputError(f"type is missing. It is one of {', '.join(_VARIABLES)}.")
        if str(table["type"]).lower() not in _VARIABLES:
            raise unknown_name("type", table["type"], _VARIABLES)
        kind, required, optional = _VARIABLES[table["type"].lower()]
        arguments = {key: value for key, value in table.items() if key != "type"}
        _check_keys(arguments, required, (*optional, "when"))
        if isinstance(when := arguments.get("when"), dict):
            arguments["when"] = _flat(when)
        return kind(**arguments)
    except SimoptError as error:
        raise InputError(f"{name}: {error}") from None


def _parameter(value: Any, folder: Path) -> Any:
    """A table with the key `csv` stands for the numbers of a column, or `as` says for what is made of them."""
    if not isinstance(value, dict) or "csv" not in value:
        return value
    makers: dict[str, Callable[[Any], Any]] = {
        "list": lambda values: values.tolist(),
        "fit": lambda values: fit(values, rounding=value.get("rounding")),
        "empirical": lambda values: Empirical(values.tolist()),
        "arrival_rates": lambda values: ArrivalRates.fit(
            values, step=value["step"], period=value.get("period"), skip_gaps=bool(value.get("skip_gaps"))
        ),
    }
    if (kind := str(value.get("as", "list"))) not in makers:
        raise unknown_name("value of as", kind, makers)
    required, optional = {"arrival_rates": (("step",), ("period", "skip_gaps")), "fit": ((), ("rounding",))}.get(
        kind, ((), ())
    )
    _check_keys(value, ("csv", *required), ("as", *_READING, *optional))
    return makers[kind](
        read_column(folder / str(value["csv"]), **{key: value[key] for key in _READING if key in value})
    )


def _check_keys(table: dict[str, Any], required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    for key in table:
        if key not in required + optional:
            raise unknown_name("key", key, required + optional)
    for key in required:
        if key not in table:
            raise InputError(f"{key} is missing.")
