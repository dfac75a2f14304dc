"""One column of a CSV file or a workbook, as numbers."""

import datetime
import re
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from simopt_rs._errors import InputError, unknown_name
from simopt_rs._files.cells import Cells
from simopt_rs._files.numbers import parse_numbers
from simopt_rs._files.tables import MISSING, Table, open_table
from simopt_rs._files.text import PathLike
from simopt_rs._files.times import DAY, SERIAL_DAYS, Conventions, from_serial_days, is_date, is_time, parse_times

Floats = NDArray[np.float64]

_FLAGS = dict.fromkeys(["true", "yes", "y", "t"], 1.0) | dict.fromkeys(["false", "no", "n", "f"], 0.0)
_LONGEST_DURATION = 6 * 3600
"""Seconds. Times whose median is longer, though none passes a day, are more likely times of day."""
_ON_MISSING = ("warn", "skip", "nan", "raise")
_SECONDS = {
    name: seconds
    for names, seconds in {
        "s sec second seconds": 1,
        "min minute minutes": 60,
        "h hour hours": 3600,
        "d day days": DAY,
    }.items()
    for name in names.split()
}


def read_column(
    path: PathLike,
    column: str | tuple[str, str] | None = None,
    *,
    decimal: str | None = None,
    unit: str | None = None,
    missing: str = "warn",
    dayfirst: bool | None = None,
    clock: str | None = None,
    origin: str | datetime.date | None = None,
    sheet: str | None = None,
    serial: bool | None = None,
) -> NDArray[np.float64]:
    """The numbers, durations, times or answers of yes and no in one column of a CSV file or an .xlsx workbook.

    The encoding, the delimiter, the header row and the decimal mark are detected. What could be read in two ways is
    refused, with the argument that settles it.

    Args:
        path: The file. A workbook needs the `excel` extra.
        column: The header's text. It may be left out when there is one column. Two headers, of a date and of a
            clock, give the times that they make together.
        decimal: "." or ",".
        unit: What durations and times are given in: "s", "min" (the default), "h" or "d". Plain numbers stay.
        missing: For cells that are empty or say NA. "warn" and "skip" leave them out. "nan" keeps their places, so
            that two columns line up. "raise" stops at the first.
        dayfirst: Whether 01/02/2024 is the first of February.
        clock: Whether 2:30 is "h:mm" or "m:ss".
        origin: The moment from which dates count, such as "2024-03-01". By default the midnight before the earliest.
        sheet: The workbook's sheet. By default the one that has the column.
        serial: Whether plain numbers are dates, as a spreadsheet counts them: 45352.5 is noon on 1 March 2024.
    """
    choices = {"decimal": (None, ".", ","), "dayfirst": (None, True, False), "clock": (None, "h:mm", "m:ss")}
    choices["serial"] = choices["dayfirst"]
    for (name, known), value in zip(choices.items(), (decimal, dayfirst, clock, serial), strict=True):
        if value not in known:
            raise InputError(f"{name} must be {known[1]!r} or {known[2]!r}, not {value!r}.")
    for name, value, options in (
        ("unit", "min" if unit is None else unit, tuple(_SECONDS)),
        ("missing=", missing, _ON_MISSING),
    ):
        if value not in options:
            raise unknown_name(name, value, options)
    names = list(column) if isinstance(column, tuple | list) else [column]
    if column is not None and not (len(names) in (1, 2) and all(isinstance(name, str) for name in names)):
        raise InputError(f"column must be the text of a header, or those of a date and a clock, not {column!r}.")
    table = open_table(path, names[0], decimal, sheet)
    whole = [table.cells(name) for name in names]
    cells, present = _without_missing(whole)
    if not cells[0].texts:
        raise InputError(f"{path} holds no numbers{f' under {column!r}' if column else ''}.")
    reader = _Reader(table, decimal, unit, serial, Conventions(dayfirst, clock, _moment(origin)))
    values, notes = reader.two(*cells) if len(cells) == 2 else reader.one(cells[0], names[0]), reader.notes
    if present is not None and missing == "nan":
        values, found = np.full(len(whole[0].texts), np.nan), values
        values[present] = found
    elif present is not None and missing != "skip":
        first = next((at for at, place in enumerate(present) if at != place), len(present))
        every = next(each for each in whole if each.shapes[first].casefold() in MISSING)
        count = len(every.texts) - len(present)
        if missing == "raise":
            raise every.error(first, "the value is missing ({}).")
        more = f", and so are {count - 1:,} more. They are" if count > 1 else ". It is"
        notes.append(
            str(every.error(first, f'the value is missing ({{}}){more} left out. Give missing="skip" to accept that.'))
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return values


def _moment(origin: object) -> datetime.datetime | None:
    try:
        return None if origin is None else datetime.datetime.fromisoformat(str(origin))
    except ValueError:
        raise InputError(f'origin must be a date like "2024-03-01" or "2024-03-01 08:00", not {origin!r}.') from None


def _without_missing(columns: list[Cells]) -> tuple[list[Cells], list[int] | None]:
    """The rows that have a value in every column, and their places unless that is all of them."""
    absent = [{shape for shape in cells.distinct if shape.casefold() in MISSING} for cells in columns]
    if not any(absent):
        return columns, None
    rows = zip(*(cells.shapes for cells in columns), strict=True)
    gone = set().union(*absent)
    present = [at for at, shapes in enumerate(rows) if gone.isdisjoint(shapes)]
    return [cells.only(present) for cells in columns], present


@dataclass
class _Reader:
    """Turns a table's cells into numbers, and gathers `notes` on what may have been meant otherwise."""

    table: Table
    decimal: str | None
    unit: str | None
    serial: bool | None
    conventions: Conventions
    notes: list[str] = field(default_factory=list)

    @property
    def _seconds(self) -> int:
        return _SECONDS[self.unit or "min"]

    def _numbers(self, cells: Cells) -> Floats:
        return parse_numbers(
            cells, self.decimal, point_is_usual=self.table.point_is_usual, fix='Give decimal="." or ",".'
        )

    def one(self, cells: Cells, column: str | None) -> Floats:
        if cells.distinct[0].casefold() in _FLAGS:
            for shape in cells.distinct:
                if shape.casefold() not in _FLAGS:
                    raise cells.error(shape, "{} is not yes or no, like the first value.")
            return np.array([_FLAGS[shape.casefold()] for shape in cells.shapes])
        if is_time(cells.distinct[0]):
            seconds = parse_times(cells, self.conventions, self.notes.append)
            if not is_date(cells.distinct[0]) and seconds.max() <= DAY and np.median(seconds) > _LONGEST_DURATION:
                self._look_for_dates(cells, column)
            return seconds / self._seconds
        values = self._numbers(cells)
        if self.serial:
            return from_serial_days(cells, values, self.conventions.origin) / self._seconds
        if self.serial is None and _are_serial_days(values):
            is_log = len(values) > 2 and (values % 1).any() and len(set(np.diff(values) >= 0)) == 1
            if self.unit or self.conventions.origin or is_log:
                fault = "{} may be a spreadsheet's count of days, and is left as it is. Give serial=True or False."
                self.notes.append(str(cells.error(0, fault)))
        return values

    def _look_for_dates(self, cells: Cells, column: str | None) -> None:
        """Times of day from several days would pass for one very busy day."""
        header, body = self.table.header_and_body(column)
        for at, name in enumerate(header):
            first = body[0][1][at] if at < len(body[0][1]) else ""
            is_day = is_date(first) and not re.search(r"[1-9]\d?:|:0?[1-9]", first)
            if is_day and name and header.count(name) == 1 and len(set(self.table.cells(name).texts) - {""}) > 1:
                fault = (
                    f"{{}} looks like a time of day, and the column {name!r} has several dates. To count the days too"
                )
                self.notes.append(str(cells.error(0, f"{fault}, read both: column={(name, column)!r}.")))
                return

    def two(self, dates: Cells, clocks: Cells) -> Floats:
        """A date and a time of day. In a spreadsheet either may have lost its format, and be a number of days."""
        if is_date(dates.distinct[0]):
            days = parse_times(dates, self.conventions, self.notes.append)
        elif not is_time(dates.distinct[0]) and (_are_serial_days(serials := self._numbers(dates)) or self.serial):
            days = from_serial_days(dates, serials, self.conventions.origin)
        else:
            raise dates.error(0, "{} is no date. Name the column of the date first, and then that of the clock.")
        if (has_clock := (days - days[0]) % DAY != 0).any():
            raise dates.error(int(has_clock.argmax()), "{} has a time of day of its own. Read this column alone.")
        if is_date(clocks.distinct[0]):
            raise clocks.error(0, "{} has a date of its own. Read this column alone.")
        if is_time(clocks.distinct[0]):
            seconds = parse_times(clocks, replace(self.conventions, clock="h:mm"), self.notes.append)
        else:
            seconds = np.round(DAY * self._numbers(clocks), 3)
        if (odd := (seconds < 0) | (seconds > DAY)).any():
            raise clocks.error(int(odd.argmax()), "{} is no time of day, such as 08:15.")
        return (days + seconds) / self._seconds


def _are_serial_days(values: Floats) -> bool:
    return bool(SERIAL_DAYS[0] < values.min() and values.max() < SERIAL_DAYS[1])
