"""The sheets of an .xlsx workbook, as rows of the text that a CSV file would hold."""

import datetime
import warnings
import zipfile
from typing import Any

from simopt_rs._errors import InputError, unknown_name
from simopt_rs._extras import require
from simopt_rs._files.text import MAX_FILE_BYTES, PathLike, as_path

_MOST_UNPACKED = 16 * MAX_FILE_BYTES


def is_workbook(path: PathLike) -> bool:
    """Whether a file's content is a workbook's. A pipe is not looked into, since reading would consume it."""
    if not as_path(path).is_file():
        return False
    with as_path(path).open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_sheets(path: PathLike, sheet: str | None, decimal: str) -> dict[str, list[list[str]]]:
    """The named sheet, or else every visible one. A formula gives the value that was saved with it."""
    with as_path(path).open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # Of styles and extensions that it does not read.
        try:
            parts = zipfile.ZipFile(file).infolist()
            if not any(part.filename == "xl/workbook.xml" for part in parts):
                raise InputError(f"{path} is an archive, but no .xlsx workbook. Save it as .xlsx or CSV.")
            if (
                sum(part.compress_size for part in parts) > MAX_FILE_BYTES
                or sum(part.file_size for part in parts) > _MOST_UNPACKED
            ):
                raise InputError(
                    f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB, or 1 GiB unpacked."
                )
            book = require("openpyxl").load_workbook(file, read_only=True, data_only=True)
            sheets = {each.title: each for each in book.worksheets if sheet or each.sheet_state == "visible"}
            if sheet is not None and sheet not in sheets:
                raise InputError(f"{path}: {unknown_name('sheet', sheet, sheets)}")
            return {name: _rows(each, decimal) for name, each in sheets.items() if sheet in (None, name)}
        except (InputError, ImportError, MemoryError):
            raise
        except Exception as error:  # A damaged part raises whatever its parser does.
            raise InputError(f"{path} is a damaged workbook ({type(error).__name__}: {error}).") from None


def _rows(sheet: Any, decimal: str) -> list[list[str]]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    return [[_text(value, decimal) for value in row] for row in sheet.iter_rows(values_only=True)]


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
