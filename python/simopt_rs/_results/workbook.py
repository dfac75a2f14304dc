"""A result as an Excel workbook, in which numbers are numbers and text is never a formula."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simopt_rs._errors import InputError
from simopt_rs._extras import require
from simopt_rs._results.export import Columns
from simopt_rs._results.layout import printable, show_value

# Excel's own limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
_EXACT_INTEGERS = 10**15
_NARROWEST, _WIDEST, _PROSE = 10, 48, 110
"""Widths of columns, in characters."""
_ROWS_MEASURED = 100
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
"""Excel reads `_x0041_` as "A", unless its first underscore is itself written in that way."""


def workbook(title: str, sentences: Sequence[str], tables: Mapping[str, Columns]) -> bytes:
    """A sheet "summary", and one for each table that has rows."""
    book, styles = require("openpyxl").Workbook(write_only=True), require("openpyxl.styles")
    bold, wrapped = styles.Font(bold=True), styles.Alignment(wrap_text=True, vertical="top")
    tables = {name: columns for name, columns in tables.items() if _length(columns)}
    for name, columns in tables.items():
        if _length(columns) >= _MOST_ROWS or len(columns) > _MOST_COLUMNS:
            raise InputError(
                f"The table {name!r} has {_length(columns):,} rows and {len(columns):,} columns, which is more than "
                "a sheet holds. Use to_csv."
            )
    summary = book.create_sheet("summary")
    summary.column_dimensions["A"].width = _PROSE
    summary.append([_cell(summary, title, font=bold)])
    for sentence in sentences:
        summary.append([_cell(summary, sentence, alignment=wrapped)])
    for name, columns in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        cells = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
        for place, (heading, column) in enumerate(zip(columns, cells, strict=True), 1):
            longest = max(len(show_value(each)) for each in [heading, *column[:_ROWS_MEASURED]])
            letter = require("openpyxl.utils").get_column_letter(place)
            sheet.column_dimensions[letter].width = min(max(longest + 3, _NARROWEST), _WIDEST)
        sheet.append([_cell(sheet, heading, font=bold) for heading in columns])
        for row in zip(*cells, strict=True):
            sheet.append([_cell(sheet, value) for value in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def _cell(sheet: Any, value: Any, **style: Any) -> Any:
    """NaN is an empty cell. Excel has no infinity and only 15 digits, so such numbers are text."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, float) and math.isfinite(value) or isinstance(value, int) and abs(value) < _EXACT_INTEGERS:
        return value
    text = _ESCAPE.sub("_x005F_", printable(show_value(value)).replace("\ufffe", "").replace("\uffff", ""))
    cell = require("openpyxl.cell").WriteOnlyCell(sheet, text[:_LONGEST_TEXT])
    cell.data_type, cell.quotePrefix = "s", text.startswith(("=", "+", "-", "@"))
    for name, each in style.items():
        setattr(cell, name, each)
    return cell
