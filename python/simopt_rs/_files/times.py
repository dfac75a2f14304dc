"""Durations, times of day and dates, as seconds. The cells of one shape are read together, digit by digit."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simopt_rs._files.cells import Cells

Floats = NDArray[np.float64]

DAY = 86_400
SERIAL_DAYS = (32_874, 55_154)
"""The years 1990 to 2050, as a spreadsheet saves a date that has lost its format."""
_SERIAL_EPOCH = datetime.datetime(1899, 12, 30)
_LAST_SERIAL_DAY = 2_958_466
"""The year 10000."""
_MONTHS = "january february march april may june july august september october november december".split()
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?)?"
_CLOCK = rf"(?P<hour>\d{{1,9}}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d{{1,9}})?))?{_HALF}"
_ZONE = r"(?: ?(?P<zone>z|utc|gmt|(?P<west>[-+])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?))?"
_AMOUNT = r"\d{1,12}(?:\.\d{1,9}|,\d{1,2}|,\d{4,9})?"
_DURATIONS = (
    rf"(?P<minus>-)?(?:(?P<days>\d{{1,9}}) days?,? )?{_CLOCK}",
    r"(?P<minus>-)?(?P<minutes>\d{1,9}):(?P<second>\d\d[.,]\d{1,9})",
    # 2h 30min, and ISO 8601's PT2H30M. There, P1M would be a month.
    rf"(?P<minus>-)?(?!p\d+m)(?=.*\d)p?(?:(?P<days>{_AMOUNT}) ?d(?:ays?)?,? ?)?t?"
    rf"(?:(?P<hours>{_AMOUNT}) ?h(?:ours?|rs?)?,? ?)?(?:(?P<minutes>{_AMOUNT}) ?m(?:in(?:ute)?s?)?,? ?)?"
    rf"(?:(?P<seconds>{_AMOUNT}) ?s(?:ec(?:ond)?s?)?)?",
)
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<left>\d\d?)[-/.](?P<middle>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)[-. ]{0,2}(?P<name>[a-z]{3,9})[-., ]{0,2}(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (*_DURATIONS, *(rf"{_WEEKDAY}{date}(?:(?:t|,? +){_CLOCK}{_ZONE})?" for date in _DATES))
]
_CENTURY_TURNS = 69
"""A year of two digits from this one on is in the 1900s, as in POSIX."""
_LEAST_RISING = 0.9
"""Times of day in a log rise from row to row, but for a new day."""


@dataclass(frozen=True)
class Conventions:
    """What the user said of a column that could be read in two ways."""

    dayfirst: bool | None
    clock: str | None
    origin: datetime.datetime | None


def _match(shape: str) -> re.Match[str] | None:
    plain = re.sub(r"\s", " ", shape).translate(
        str.maketrans("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "abcdefghijklmnopqrstuvwxyz")
    )
    return next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None) if len(shape) < 80 else None


def is_time(text: str) -> bool:
    found = _match(text)
    return found is not None and (not found.groupdict().get("name") or bool(_month(found["name"])))


def is_date(text: str) -> bool:
    found = _match(text)
    return found is not None and bool(found.groupdict().get("year")) and is_time(text)


def from_serial_days(cells: Cells, days: Floats, origin: datetime.datetime | None) -> Floats:
    """A spreadsheet's counts of days as seconds since the origin. They are good to a millisecond."""
    if (odd := (days < 0) | (days >= _LAST_SERIAL_DAY)).any():
        raise cells.error(int(odd.argmax()), "{} is no count of days.")
    start = days.min() // 1 if origin is None else (origin.replace(tzinfo=None) - _SERIAL_EPOCH).total_seconds() / DAY
    return np.round((days - start) * DAY, 3)


def _month(name: str) -> int:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)), 0)


def parse_times(cells: Cells, conventions: Conventions, warn: Callable[[str], None]) -> Floats:
    """A date counts from the origin, which by default is the midnight before the earliest."""
    parts = _Parts(cells)
    has_date, has_half = parts.has("year"), parts.has("half")
    parts.refuse(has_date != has_date[0], "{} and the first value are not both dates, or both durations.")
    parts.refuse((parts["minute"] >= 60) | (parts["second"] >= 61), "{} is no time.")
    parts.refuse(
        has_half & ((parts["hour"] < 1) | (parts["hour"] > 12)) | has_date & (parts["hour"] > 24), "{} is no time."
    )
    hours = np.where(has_half, parts["hour"] % 12 + 12 * parts["half"], parts["hour"]) + parts["hours"]
    seconds: Floats = 3600 * hours + 60 * (parts["minute"] + parts["minutes"]) + parts["second"] + parts["seconds"]
    if has_date[0]:
        return _since_origin(parts, seconds, conventions)
    is_short = parts.has("minute") & ~(parts.has("second") | has_half | parts.has("days"))
    if is_short.any() and conventions.clock is None:
        is_log = len(seconds) > 2 and seconds.max() <= DAY and np.mean(np.diff(seconds) >= 0) >= _LEAST_RISING
        doubt = 'may be hours and minutes, or minutes and seconds. Give clock="h:mm" or "m:ss".'
        parts.refuse(is_short & (not is_log), f"{{}} {doubt}")
        warn(
            str(cells.error(int(is_short.argmax()), f"the values rise, so {{}} was read as a time of day. It {doubt}"))
        )
    seconds = np.where(is_short & (conventions.clock == "m:ss"), seconds / 60, seconds) + DAY * parts["days"]
    return np.where(parts.has("minus"), -seconds, seconds)


class _Parts:
    """An array for each named group of the forms. Where a cell lacks the group, it holds 0."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        count = len(cells.texts)
        self._values: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
        self._given: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(count, dtype=bool))
        numbers = {shape: at for at, shape in enumerate(cells.distinct)}
        kinds = np.fromiter(map(numbers.__getitem__, cells.shapes), np.int32, count)
        lengths = np.array([len(shape) + 1 for shape in numbers])[kinds]
        starts, characters = (
            np.cumsum(lengths) - lengths,
            np.frombuffer(cells.joined.encode("ascii", "replace"), np.uint8),
        )
        for shape, kind in numbers.items():
            if not (found := _match(shape)) or not is_time(shape):
                raise cells.error(shape, "{} is not a duration or a date like the first value.")
            rows = np.flatnonzero(kinds == kind)
            for name, text in found.groupdict().items():
                if text:
                    self._given[name][rows] = True
                    self._values[name][rows] = _read(name, text, characters[found.start(name) :], starts[rows])
            self._given["short year"][rows] = len(found.groupdict().get("year") or "") == 2

    def __getitem__(self, name: str) -> Floats:
        return self._values[name]

    def has(self, name: str) -> NDArray[np.bool_]:
        return self._given[name]

    def refuse(self, faulty: NDArray[np.bool_], fault: str) -> None:
        if faulty.any():
            raise self._cells.error(int(faulty.argmax()), fault)


def _read(name: str, shape: str, characters: NDArray[np.uint8], starts: NDArray[np.int64]) -> Floats | float:
    if not shape[0].isdigit():
        return _month(shape) if name == "name" else float(shape in ("p", "-"))
    value = np.zeros(len(starts))
    for at, char in enumerate(shape):
        if char.isdigit():
            value = 10 * value + (characters[at:][starts] - ord("0"))
    return value / float(10 ** len(shape.replace(",", ".").partition(".")[2]))


def _since_origin(parts: _Parts, seconds: Floats, conventions: Conventions) -> Floats:
    dayfirst = _is_day_first(parts) if conventions.dayfirst is None else conventions.dayfirst
    day = parts["day"] + parts["left" if dayfirst else "middle"]
    month = parts["month"] + parts["name"] + parts["middle" if dayfirst else "left"]
    year = parts["year"] + parts.has("short year") * np.where(parts["year"] < _CENTURY_TURNS, 2000, 1900)
    months = (12 * (year - 1970) + month - 1).astype(np.int64)
    earliest = int(months.min())
    firsts = np.arange(earliest, months.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    days = firsts[months - earliest] + day - 1
    order = f", if the {'day' if dayfirst else 'month'} comes first" if parts.has("left").any() else ""
    parts.refuse(
        (month < 1) | (month > 12) | (day < 1) | (days >= firsts[months - earliest + 1]), f"{{}} is no date{order}."
    )
    parts.refuse(parts.has("zone") != parts.has("zone")[0], "{} and the first value do not both have a time zone.")
    offsets = (3600 * parts["zone_hours"] + 60 * parts["zone_minutes"]) * (1 - 2 * parts["west"])
    first_day = days.min()
    moments: Floats = DAY * (days - first_day) + seconds - (offsets - offsets[0])
    if conventions.origin is None:
        return moments - DAY * float(moments.min() // DAY)
    start = datetime.datetime(1970, 1, 1) + datetime.timedelta(days=float(first_day))
    if conventions.origin.tzinfo and parts.has("zone")[0]:
        return moments + (start.replace(tzinfo=datetime.UTC) - conventions.origin).total_seconds() - float(offsets[0])
    return moments + (start - conventions.origin.replace(tzinfo=None)).total_seconds()


def _is_day_first(parts: _Parts) -> bool:
    left, middle, is_open = parts["left"], parts["middle"], parts.has("left")
    fix = "Give dayfirst=True or False, or save the dates as YYYY-MM-DD."
    if (middle <= 12).all() and (parts["year"] <= 31).all():
        parts.refuse(is_open & parts.has("short year"), f"the date {{}} is ambiguous: any part may be the year. {fix}")
    if (left <= 12).all() and (middle <= 12).all():
        parts.refuse(
            is_open & (left != middle), f"the date {{}} is ambiguous: the day or the month may come first. {fix}"
        )
    return bool((left > 12).sum() >= (middle > 12).sum())
