"""Results as JSON values and as CSV text."""

import csv
import dataclasses
import io
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum
from typing import Any

import numpy as np

from simopt_rs._statistics.estimates import Estimate

Columns = Mapping[str, Sequence[Any] | np.ndarray[Any, Any]]


def plain(value: Any) -> Any:
    """A value in strict JSON's types. Numbers that JSON lacks become "NaN", "Infinity" and "-Infinity"."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Enum):
        return value.value if isinstance(value, str) else str(value)
    if isinstance(value, float) and not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Estimate):
        fields = {name: item for name, item in vars(value).items() if item is not None}
        return plain({"mean": value.mean, "low": value.low, "high": value.high} | fields)
    if hasattr(type(value), "_in_brief"):  # An input model in a setting.
        return value._in_brief()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain_fields(value)
    if hasattr(type(value), "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return repr(value)


def plain_fields(record: Any) -> dict[str, Any]:
    return {field.name: plain(getattr(record, field.name)) for field in dataclasses.fields(record) if field.compare}


def setting_columns(settings: Sequence[Mapping[str, Any]], taken: Sequence[str]) -> dict[str, list[Any]]:
    """A column per variable and per element of a vector. A name that is `taken` gets the prefix "x."."""
    columns: dict[str, list[Any]] = {}
    for row, x in enumerate(settings):
        for name, value in x.items():
            label = f"x.{name}" if name in taken else name
            vector = isinstance(value, list)
            for key, item in (
                ((f"{label}[{at}]", item) for at, item in enumerate(value)) if vector else [(label, value)]
            ):
                if key not in columns:
                    columns[key] = [None] * len(settings)
                columns[key][row] = item
    return columns


def estimate_columns(estimates: Sequence[Estimate]) -> dict[str, list[Any]]:
    return {name: [getattr(each, name) for each in estimates] for name in ("mean", "low", "high", "replications")}


def vectors_among(names: Iterable[str]) -> dict[str, list[str]]:
    """The names of the elements of each vector output."""
    vectors: dict[str, list[str]] = {}
    for name in names:
        vector = name.rpartition("[")[0]
        if name == f"{vector}[{len(vectors.get(vector, ()))}]":
            vectors.setdefault(vector, []).append(name)
    return {vector: parts for vector, parts in vectors.items() if len(parts) > 1}


def scalars_among(names: Collection[str]) -> list[str]:
    parts = {part for each in vectors_among(names).values() for part in each}
    return [name for name in names if name not in parts]


def output_columns(rows: Sequence[Mapping[str, Estimate]], kind: str = "") -> dict[str, list[float]]:
    """For each output `wait`, the columns `wait`, `wait_low` and `wait_high`. A `kind` follows the output's name."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = {}
    for name in names:
        for end, suffix in {"mean": kind, "low": f"{kind}_low", "high": f"{kind}_high"}.items():
            label = name + suffix
            while suffix and label in rows[0]:  # Another output has that name.
                label += "_"
            columns[label] = [getattr(row[name], end) if name in row else math.nan for row in rows]
    return columns


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float | np.number):
        return value
    text = str(value)
    # A spreadsheet would run such text as a formula.
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def as_csv(columns: Columns) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    cells = [each.tolist() if isinstance(each, np.ndarray) else map(_cell, each) for each in columns.values()]
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()
