"""The header and the cells of a CSV file or a workbook, as people save them."""

import csv
import functools
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator

from simopt_rs._errors import InputError, unknown_name
from simopt_rs._files.cells import Cells
from simopt_rs._files.numbers import FORMS
from simopt_rs._files.regular import regular_column
from simopt_rs._files.text import PathLike, read_text
from simopt_rs._files.times import is_time
from simopt_rs._files.workbooks import is_workbook, read_sheets

Row = tuple[int, list[str]]
"""A record's place in the file, and its cells."""

_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?[0-9][0-9.,'’\s]*([eE][-+]?[0-9]+)?")
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|mean:?|average:?", re.IGNORECASE)
_DELIMITERS = ";\t,|"
_NO_DELIMITER = "\x1f"
_HEAD_ROWS = 1000
"""The header is looked for among so many."""
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "–", "—", "?", "."]
)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _is_value(text: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(text)) or is_time(text)


class Table:
    """`records` gives all the rows anew, and `line_of` the line on which one of them begins."""

    def __init__(
        self,
        path: PathLike,
        records: Callable[[], Iterator[list[str]]],
        line_of: Callable[[int], int],
        point_is_usual: bool,
    ) -> None:
        self.point_is_usual = point_is_usual
        self.shortcut: Callable[[int, int, int], tuple[list[str], list[str]] | None] | None = None
        self._path, self._records, self._line_of = path, records, line_of
        stripped = ((at, [cell.strip() for cell in row]) for at, row in enumerate(records()))
        self.head: list[Row] = list(itertools.islice((row for row in stripped if any(row[1])), _HEAD_ROWS))

    def header_and_body(self, column: str | None) -> tuple[list[str], list[Row]]:
        """The header is the last row that names the column, or else the last row, before the first value."""
        rows = self.head
        first = next((at for at, (_, row) in enumerate(rows) if any(map(_is_value, row))), len(rows))
        if column is not None:
            named = [at for at, (_, row) in enumerate(rows[: first + 50]) if _key(column) in map(_key, row)]
            if named:
                at = max((at for at in named if at < first), default=named[0])
                return rows[at][1], rows[at + 1 :]
        # A title may hold a date. Then the row below it has no value, and is the header.
        while first + 1 < len(rows) and is_time("".join(rows[first][1][-1:])) and _is_header(rows[first + 1][1]):
            first += 2
        if first == len(rows):
            raise InputError(f"{self._path} holds no numbers.")
        while first and column is None and _is_stray_value(rows[first - 1][1][0], len(rows[first - 1][1])):
            first -= 1
        return rows[first - 1][1] if first else [], rows[first:]

    def cells(self, column: str | None) -> Cells:
        """The column's cell in each row that is not blank."""
        header, body = self.header_and_body(column)
        index = self._index(header, body, column)
        first = body[0][0] if body else self.head[-1][0] + 1
        # Rows of the usual width need no close look, unless the others' cells must be empty.
        width = len(header or body[0][1]) if column is not None or len(header or body[0][1]) == 1 else -1
        quick = self.shortcut(first, index, width) if self.shortcut and body and width > 0 else None
        texts, last, blanks = (*quick, []) if quick else self._row_by_row(first, index, width, header, column)

        def line_of(place: int) -> int:
            record = first + place
            for blank in blanks:
                record += blank <= record
            return self._line_of(record)

        if _SUMMARY.fullmatch(label := next((cell.strip() for cell in last if cell.strip()), "")):
            line = line_of(len(texts) - 1)
            raise InputError(
                f"{self._path}, line {line}: the row {label!r} is a summary, not an observation. Remove it."
            )
        return Cells(self._path, list(map(str.strip, texts)), line_of)

    def _row_by_row(
        self, first: int, index: int, width: int, header: list[str], column: str | None
    ) -> tuple[list[str], list[str], list[int]]:
        """The cells, the last row, and the places of the blank rows."""
        texts: list[str] = []
        blanks: list[int] = []
        last: list[str] = []
        for row in itertools.islice(self._records(), first, None):
            if len(row) == width and (text := row[index]):
                texts.append(text)
            elif filled := [at for at, cell in enumerate(row) if cell.strip()]:
                if header and filled[-1] >= len(header):
                    line = self._line_of(first + len(texts) + len(blanks))
                    raise InputError(
                        f"{self._path}, line {line}: more cells than the header has. Is a delimiter part of a value?"
                    )
                if column is None and filled != [index]:
                    raise self._several(header)
                texts.append(row[index] if index < len(row) else "")
            else:
                blanks.append(first + len(texts) + len(blanks))
                continue
            last = row
        return texts, last, blanks

    def _several(self, header: list[str]) -> InputError:
        names = ", ".join(filter(None, header)) or "none (add a header)"
        return InputError(f"{self._path} has several columns. Name one of: {names}.")

    def _index(self, header: list[str], body: list[Row], column: str | None) -> int:
        if column is None:
            filled = {index for _, row in body for index, cell in enumerate(row) if cell}
            if len(filled) > 1:
                raise self._several(header)
            return filled.pop()
        matches = [index for index, name in enumerate(header) if name == column]
        matches = matches or [index for index, name in enumerate(header) if _key(name) == _key(column)]
        if not matches:
            raise InputError(f"{self._path}: {unknown_name('column', column, filter(None, header))}")
        if len(matches) > 1:
            raise InputError(f"{self._path} has {len(matches)} columns named {column!r}. Rename one.")
        return matches[0]


def _is_header(row: list[str]) -> bool:
    return not any(_is_value(cell) or _is_stray_value(cell, 1) for cell in row if cell)


def _is_stray_value(text: str, width: int) -> bool:
    """A mistyped or missing first value is no header."""
    return bool(re.match(r"[-+]?[0-9]", text)) or width == 1 and text.casefold() in MISSING


def open_table(path: PathLike, column: str | None, decimal: str | None, sheet: str | None) -> Table:
    """The table that has the column."""
    return (_worksheet if is_workbook(path) else _delimited)(path, column, decimal, sheet)


def _worksheet(path: PathLike, column: str | None, decimal: str | None, sheet: str | None) -> Table:
    sheets = read_sheets(path, sheet, decimal or ".")
    tables = {name: Table(path, rows.__iter__, lambda record: record + 1, True) for name, rows in sheets.items()}
    filled = {name: table for name, table in tables.items() if table.head} or tables
    having = [
        name
        for name, table in filled.items()
        if column is None or any(_key(column) in map(_key, row) for _, row in table.head)
    ]
    if len(filled) == 1 or len(having) == 1:
        return filled[(having or list(filled))[0]]
    lack = "" if having else f" None has a column {column!r}."
    raise InputError(f"{path} has several sheets.{lack} Give sheet= as one of: {', '.join(having or filled)}.")


def _delimited(path: PathLike, column: str | None, decimal: str | None, sheet: str | None) -> Table:
    if sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheet {sheet!r}.")
    text = read_text(path, legacy=True)
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return _split(path, text[declared.end() - 1 :], declared[1])
    sample = [line for line in text[:65536].split("\n") if line.strip()][:200]
    for delimiter in _DELIMITERS:
        bare = (re.sub(r'"[^"]*"', "", line) for line in sample)
        if 2 * sum(delimiter in line for line in bare) <= len(sample):
            continue
        table = _split(path, text, delimiter)
        if delimiter == "," and all(
            FORMS[","].fullmatch(line.strip()) or is_time(line.strip()) for line in sample[len(sample) // 2 :]
        ):
            header, _ = table.header_and_body(column)
            if decimal == "," or len(header) == 1:
                break
            if not header:
                raise InputError(
                    f'{path}: are these two columns, or decimal commas? Add a header, or give decimal=",".'
                )
        return table
    return _split(path, text, _NO_DELIMITER)


def _split(path: PathLike, text: str, delimiter: str) -> Table:
    def starts() -> Iterator[tuple[int, list[str]]]:
        """Each record with its first line."""
        reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
        try:
            for row in reader:
                yield start, row
                start = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"{path}, line {start}: {error}. Is a quotation mark never closed?") from None

    def records() -> Iterator[list[str]]:
        try:
            # `StringIO` would first copy the text at four bytes a character.
            yield from csv.reader(
                io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), delimiter=delimiter, skipinitialspace=True
            )
        except csv.Error:
            list(starts())  # Meets the same fault, and knows its line.

    data = text.encode()
    if data.count(b'"') % 2:
        for line, row in starts():
            if any("\n" in cell for cell in row):
                raise InputError(f"{path}, line {line}: a quotation mark is never closed.")
    table = Table(path, records, lambda record: next(itertools.islice(starts(), record, None))[0], delimiter != ";")
    table.shortcut = functools.partial(regular_column, data, delimiter)
    return table
