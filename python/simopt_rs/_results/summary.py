"""What every kind of result can do: print, show in a notebook, export, plot and make a report."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from simopt_rs._errors import InputError, unknown_name
from simopt_rs._extras import require
from simopt_rs._files.text import PathLike, check_format, write_atomically
from simopt_rs._results.export import Columns, as_csv, plain_fields
from simopt_rs._results.layout import Block, Drawing, Figure, Lead, as_html, as_text, escaped
from simopt_rs._results.plots import drawn
from simopt_rs._results.report import page
from simopt_rs._results.workbook import workbook

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_T = TypeVar("_T")


class Summary(ABC):
    _format: ClassVar[str]
    _version: ClassVar[int] = 1

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _blocks(self, full: bool) -> list[Block]:
        """What is shown. A report is `full`."""

    @abstractmethod
    def _tables(self) -> Mapping[str, Callable[[], Columns]]:
        """What can be exported, the default first."""

    @abstractmethod
    def _plots(self) -> Mapping[str, Drawing]:
        """What can be drawn, the default first."""

    def _answer(self) -> str:
        """The outcome in a sentence, with which a report opens."""
        return ""

    def _notices(self) -> list[Block]:
        """What a reader must know before anything else, wherever the result is shown."""
        return []

    def _shown(self) -> Self:
        """The result as a reader sees it, with labels in the place of names."""
        return self

    def _reworded(self, name: str) -> str:
        return name

    def _sheets(self) -> dict[str, Columns]:
        """The tables of a workbook, the most telling first."""
        return {name: self._table_of(name) for name in self._tables()}

    def _table_of(self, name: str | None) -> Columns:
        return pick("table", name, self._tables())()

    def _printed(self) -> list[Block]:
        return self._blocks(full=False)

    def _report(self) -> list[Block]:
        answer = [Lead(text)] if (text := self._answer()) else []
        return [*answer, *self._blocks(full=True), *(Figure(*each) for each in self._plots().items())]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the newer fields."""
        fields = getattr(self, "__dataclass_fields__", {}).values()
        made = {each.name: each.default_factory() for each in fields if each.default_factory is not dataclasses.MISSING}
        vars(self).update(made | state)

    @classmethod
    def _migrated(cls, saved: dict[str, Any]) -> dict[str, Any]:
        """The fields of any version, as the present one has them."""
        return saved

    def _fields(self) -> dict[str, Any]:
        return plain_fields(self)

    def __str__(self) -> str:
        shown = self._shown()
        return as_text(shown._title(), [*shown._notices(), *shown._printed()])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        shown = self._shown()
        heading = f"<p><strong>{escaped(shown._title())}</strong></p>"
        body = as_html([*shown._notices(), *shown._printed()])
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{body}</div>'

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, with the format's name and version."""
        return {"format": f"simopt_rs.{self._format}", "version": self._version} | self._fields()

    def to_json(self, path: PathLike | None = None) -> str:
        """The JSON that `so.load` reads. It is also written to `path`, if given."""
        fields = (
            f" {json.dumps(name)}: {json.dumps(value, allow_nan=False)}" for name, value in self.to_dict().items()
        )
        text = "{\n" + ",\n".join(fields) + "\n}\n"
        if path is not None:
            check_format(path, "JSON")
            write_atomically(path, text)
        return text

    def to_pandas(self, table: str | None = None) -> Any:
        """One of the result's tables as a DataFrame."""
        return require("pandas").DataFrame(self._table_of(table))

    def to_csv(self, path: PathLike | None = None, table: str | None = None) -> str:
        """One of the result's tables as CSV. It is also written to `path`, if given."""
        text = as_csv(self._table_of(table))
        if path is not None:  # Excel takes UTF-8 without a byte-order mark for a local code page.
            check_format(path, "CSV")
            write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))
        return text

    def to_excel(self, path: PathLike) -> None:
        """Write an .xlsx workbook: the outcome in words, and a sheet for each table, under the result's labels."""
        check_format(path, "an Excel workbook")
        shown = self._shown()
        sentences = [each for each in [*shown._notices(), shown._answer()] if each and isinstance(each, str)]
        write_atomically(path, workbook(shown._title(), sentences, shown._sheets()))

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw one of the result's plots, on `ax` or on a new Matplotlib figure."""
        drawings = self._shown()._plots()
        return drawn(pick("plot", kind if kind is None or kind in drawings else self._reworded(kind), drawings), ax)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page with the tables and the plots."""
        check_format(path, "HTML")
        shown = self._shown()
        write_atomically(path, page(shown._title(), [*shown._notices(), *shown._report()]))


def pick(kind: str, name: str | None, known: Mapping[str, _T]) -> _T:
    if not known:
        raise InputError(f"This result has no {kind}.")
    if name is None:
        return next(iter(known.values()))
    if name not in known:
        raise unknown_name(kind, name, known)
    return known[name]
