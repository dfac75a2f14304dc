"""Numbers as people write them: in instance files, and in a column of a CSV file."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError, unknown_name
from simopt_rs._files.text import PathLike, read_text

Cell = tuple[int, str]
"""A line number and the text found there."""
Row = tuple[int, list[str]]

_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?[0-9][0-9.,'’\s]*([eE][-+]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|mean:?|average:?", re.IGNORECASE)
_DELIMITERS = ";\t,|"


def _written_with(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}([{grouping}'’\s][0-9]{{3}})+"
    return re.compile(rf"[-+−]?(({whole})([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]+)?")


_FORMS = {".": _written_with(".", ","), ",": _written_with(",", ".")}


def _parse(
    path: PathLike, cells: Sequence[Cell], decimal: str | None, *, point_is_usual: bool, fix: str
) -> list[float]:
    """Read all cells with one decimal mark: the given one, or the only one that fits them all."""
    marks = [decimal] if decimal else list(_FORMS)
    for line, text in cells:
        fitting = [mark for mark in marks if _FORMS[mark].fullmatch(text)]
        if not fitting:
            other_mark = any(form.fullmatch(text) for form in _FORMS.values())
            reason = (
                f"does not use the decimal mark {marks[0]!r} of the other values" if other_mark else "is not a number"
            )
            raise InputError(f"{path}, line {line}: {text[:40]!r} {reason}.")
        marks = fitting
    if len(marks) > 1:
        for line, text in cells:
            if _EITHER_WAY.fullmatch(text) and not (point_is_usual and "." in text):
                raise InputError(f"{path}, line {line}: the mark in {text!r} may set off decimals or thousands. {fix}")
    ignored = re.compile(rf"[{',' if marks[0] == '.' else '.'}'’\s]")
    values = [float(ignored.sub("", text).replace(",", ".").replace("−", "-")) for _, text in cells]
    for (line, text), value in zip(cells, values, strict=True):
        if math.isinf(value):
            raise InputError(f"{path}, line {line}: {text[:40]!r} is too large a number.")
    return values


def read_numbers(path: PathLike) -> list[float]:
    """Every number of an instance file, in order. Titles above the first number and # comments are skipped."""
    text = read_text(path, legacy=True)
    lines = [(number, line.partition("#")[0].replace('"', " ")) for number, line in enumerate(text.split("\n"), 1)]
    while lines and not re.fullmatch(r"[-+−0-9.,;|eE\s]*[0-9][.,;|\s]*", lines[0][1]):
        del lines[0]
    if not lines:
        raise InputError(f"{path} holds no numbers.")
    # Commas separate numbers only in a file where nothing else does.
    otherwise_separated = any(re.search(r"[;|]|[0-9]\s+[-+]?[0-9]", line) for _, line in lines)
    separator = re.compile(r"[;|\s]+" if otherwise_separated else r"[,\s]+")
    cells = [(number, cell) for number, line in lines for cell in separator.split(line) if cell]
    usual = not any(";" in line for _, line in lines)
    return _parse(path, cells, None, point_is_usual=usual, fix="Save the numbers without thousands separators.")


def read_column(path: PathLike, column: str | None = None, *, decimal: str | None = None) -> NDArray[np.float64]:
    """The numbers in one column of a CSV file, as for `so.Empirical`.

    The encoding, the delimiter, the header row and the decimal mark are detected, and empty cells are skipped.
    `column` is the header's text, and may be left out when there is one column. Give `decimal` as "." or ","
    when a file could be read either way.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if not isinstance(column, str | None):
        raise InputError(f"column must be the text of a header, not {column!r}.")
    text = read_text(path, legacy=True)
    delimiter, rows = _split(path, text, column, decimal)
    header, body = _header_and_body(path, rows, column)
    index = _column_index(path, header, body, column)
    cells = []
    for line, row in body:
        if header and any(row[len(header) :]):
            raise InputError(f"{path}, line {line}: more cells than the header has. Is a delimiter part of a value?")
        if index < len(row) and row[index]:
            cells.append((line, row[index]))
    if not cells:
        raise InputError(f"{path} holds no numbers{f' under {column!r}' if column else ''}.")
    line, last = body[-1]
    label = next(cell for cell in last if cell)
    if _SUMMARY.fullmatch(label):
        raise InputError(f"{path}, line {line}: the row {label!r} is a summary, not an observation. Remove it.")
    return np.array(_parse(path, cells, decimal, point_is_usual=delimiter != ";", fix='Give decimal="." or ",".'))


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _rows(path: PathLike, text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        start = 1
        for row in reader:
            if any("\n" in cell for cell in row) and text.count('"') % 2:
                raise InputError(f"{path}, line {start}: a quotation mark is never closed.")
            if any(cells := [cell.strip() for cell in row]):
                rows.append((start, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    return rows


def _split(path: PathLike, text: str, column: str | None, decimal: str | None) -> tuple[str, list[Row]]:
    """The delimiter and the non-empty rows. A file of one column has the delimiter "\\x1f", which never occurs."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1], _rows(path, text[declared.end() - 1 :], declared[1])
    sample = [line for line in text[:65536].split("\n") if line.strip()][:200]
    for delimiter in _DELIMITERS:
        bare = (re.sub(r'"[^"]*"', "", line) for line in sample)
        if 2 * sum(delimiter in line for line in bare) <= len(sample):
            continue
        rows = _rows(path, text, delimiter)
        if delimiter == "," and all(_FORMS[","].fullmatch(line.strip()) for line in sample[len(sample) // 2 :]):
            header, _ = _header_and_body(path, rows, column)
            if decimal == "," or len(header) == 1:
                break
            if not header:
                raise InputError(
                    f'{path}: are these two columns, or decimal commas? Add a header, or give decimal=",".'
                )
        return delimiter, rows
    return "\x1f", _rows(path, text, "\x1f")


def _header_and_body(path: PathLike, rows: list[Row], column: str | None) -> tuple[list[str], list[Row]]:
    """The header is the last row that names the column, or else the last row, before the first number."""
    first = next((at for at, (_, row) in enumerate(rows) if any(map(_NUMBER_LIKE.fullmatch, row))), len(rows))
    if column is not None:
        named = [at for at, (_, row) in enumerate(rows[: first + 50]) if _key(column) in map(_key, row)]
        if named:
            at = max((at for at in named if at < first), default=named[0])
            return rows[at][1], rows[at + 1 :]
    if first == len(rows):
        raise InputError(f"{path} holds no numbers.")
    if first and column is None and re.match(r"[-+]?[0-9]", rows[first - 1][1][0]):
        first -= 1  # A mistyped first value is no header.
    return rows[first - 1][1] if first else [], rows[first:]


def _column_index(path: PathLike, header: list[str], body: list[Row], column: str | None) -> int:
    names = [name for name in header if name]
    if column is None:
        filled = {index for _, row in body for index, cell in enumerate(row) if cell}
        if len(filled) > 1:
            raise InputError(f"{path} has several columns. Name one of: {', '.join(names) or 'none (add a header)'}.")
        return filled.pop()
    matches = [index for index, name in enumerate(header) if name == column]
    matches = matches or [index for index, name in enumerate(header) if _key(name) == _key(column)]
    if not matches:
        raise InputError(f"{path}: {unknown_name('column', column, names)}")
    if len(matches) > 1:
        raise InputError(f"{path} has {len(matches)} columns named {column!r}. Rename one.")
    return matches[0]
