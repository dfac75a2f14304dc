"""Facts, tables and notes, laid out as plain text or as HTML. Users' text is escaped here and nowhere else."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from simopt_rs._statistics.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawing = Callable[["Axes"], None]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_LIST = 40
_ROUNDING = 1e-12
_PHONE_COLUMNS, _PHONE_CHARACTERS, _MOST_ROWS_AS_LISTS = 4, 60, 30


@dataclass(frozen=True)
class Table:
    """Without a header, the rows are facts: a label and its text. `numeric` columns are set flush right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    numeric: Sequence[int] = ()


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Lead:
    """The sentence with which a report opens."""

    text: str


@dataclass(frozen=True)
class Figure:
    """A plot. Only a report shows it."""

    name: str
    drawing: Drawing


Block = Table | Heading | Lead | Figure | str


def are_numbers(values: Sequence[Any]) -> bool:
    return all(
        isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value) for value in values
    )


def show_value(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list):
        more = [f"... ({len(value):,} in all)"] if len(value) > _LONGEST_LIST else []
        return "[" + ", ".join([*map(show_value, value[:_LONGEST_LIST]), *more]) + "]"
    if type(value) is dict:
        parts = (f"{key!r}: {repr(each) if isinstance(each, str) else show_value(each)}" for key, each in value.items())
        return "{" + ", ".join(parts) + "}"
    return str(value._in_brief() if hasattr(value, "_in_brief") else value)


def show_setting(x: Mapping[str, Any], longest: int | None = None) -> str:
    text = ", ".join(f"{name}={show_value(value)}" for name, value in x.items()) or "the defaults"
    return text if longest is None or len(text) <= longest else text[: longest - 3] + "..."


def listed(parts: Sequence[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)


def show_mean(estimate: Estimate) -> str:
    return estimate.rounded(estimate.mean)


def _signed(estimate: Estimate, value: float) -> str:
    text = estimate.rounded(value)
    return f"+{text}" if value > 0 and text.strip("0.") else text


def show_change(change: Estimate) -> str:
    return _signed(change, change.mean)


def show_change_interval(change: Estimate) -> str:
    if change.replications < 2:
        return show_interval(change)
    if change.half_width <= _ROUNDING * abs(change.mean):
        return "did not vary"
    return f"{_signed(change, change.low)} to {_signed(change, change.high)}"


def show_interval(estimate: Estimate) -> str:
    if estimate.replications < 2:
        return "exact" if estimate.standard_error == 0 else "none"
    if estimate._is_constant:
        return "did not vary"
    return f"{estimate.rounded(estimate.low)} to {estimate.rounded(estimate.high)}"


def show_level(confidence: float) -> str:
    return f"{100 * confidence:.10g} %"


def show_share(share: float) -> str:
    """An estimate may stray past 0 or 1, which the share itself cannot."""
    return f"{100 * min(max(share, 0), 1):.0f} %"


def adding_up(before: Estimate, change: Estimate) -> tuple[str, str, str]:
    """A value before and after a change, and the change, rounded so that a reader's own subtraction agrees."""
    varying = [each for each in (change, before) if not each._is_constant and 0 < each.half_width < math.inf]
    scale = varying[0] if varying else before
    first, second = scale.rounded(before.mean), scale.rounded(before.mean + change.mean)
    if not math.isfinite(before.mean + change.mean):
        return first, second, show_change(change)
    difference = Decimal(second) - Decimal(first)
    if change.mean and not difference and not varying:  # The change lies beyond the usual digits.
        return f"{before.mean:.12g}", f"{before.mean + change.mean:.12g}", show_change(change)
    return first, second, f"{difference:+f}" if difference else "0"


def show_p(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def show_estimate(estimate: Estimate, signed: bool = False) -> str:
    if signed:
        interval = f" ({show_level(estimate.confidence)} interval {show_change_interval(estimate)})"
        return show_change(estimate) + (
            interval if estimate.half_width > _ROUNDING * abs(estimate.mean) and estimate.replications > 1 else ""
        )
    if estimate.replications < 2 or estimate._is_constant:
        lone = estimate.replications == 1 and estimate.standard_error != 0
        return f"{estimate} (one replication)" if lone else str(estimate)
    return f"{estimate.rounded(estimate.mean)} ({show_level(estimate.confidence)} interval {show_interval(estimate)})"


def estimates_table(kind: str, estimates: Mapping[str, Estimate], title: str = "") -> Table:
    level = show_level(next(iter(estimates.values())).confidence)
    rows = [(name, each.rounded(each.mean), show_interval(each)) for name, each in estimates.items()]
    return Table((kind, "mean", f"{level} interval"), rows, title, numeric=(1, 2))


def shortened(table: Table, most: int, where: str) -> list[Block]:
    """The table's first rows, and a word on `where` the others are."""
    more = len(table.rows) - most
    return [table] if more <= 0 else [replace(table, rows=table.rows[:most]), f"{more:,} more rows are in {where}."]


def printable(text: str) -> str:
    """Spell out what would move a terminal's cursor or reorder a line."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in text
    )


def as_text(title: str, blocks: Sequence[Block]) -> str:
    return "\n\n".join([printable(title), *map(_text_block, blocks)])


def _text_block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"\n{printable(block.text)}\n{'=' * _width(block.text)}"
    if isinstance(block, Lead | Figure):
        return _wrapped(block.text) if isinstance(block, Lead) else ""
    return _text_table(block) if isinstance(block, Table) else _wrapped(block)


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_long_words=False, break_on_hyphens=False)


def _text_table(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in ([table.header] if table.header else []) + list(table.rows)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    if table.header:
        rows.insert(1, ["-" * width for width in widths])
    lines = [printable(table.title)] if table.title else []
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [gaps[at] + cell if at in table.numeric else cell + gaps[at] for at, cell in enumerate(row)]
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines)


def escaped(text: str) -> str:
    import html

    return html.escape(printable(text))


def as_html(blocks: Sequence[Block]) -> str:
    return "\n".join(map(_html_block, blocks))


def _html_block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h2>{escaped(block.text)}</h2>"
    if isinstance(block, Lead | Figure):
        return f'<p class="lead">{escaped(block.text)}</p>' if isinstance(block, Lead) else ""
    return _html_table(block) if isinstance(block, Table) else f"<p>{escaped(block)}</p>"


def _html_table(table: Table) -> str:
    """On a phone, a report shows each row of a wide table as a list, where the cells carry their headings."""
    widths = [max(map(_width, column)) for column in zip(*table.rows, strict=True)]
    is_wide = len(table.header) > 2 and len(table.rows) <= _MOST_ROWS_AS_LISTS
    is_wide &= len(table.header) > _PHONE_COLUMNS or sum(widths) > _PHONE_CHARACTERS

    def row(cells: Sequence[str], heading: bool) -> str:
        parts = []
        for at, cell in enumerate(cells):
            tag = "th" if heading or (at == 0 and not table.header) else "td"
            style = "text-align:right;white-space:nowrap" if at in table.numeric else "text-align:left"
            label = f' data-label="{escaped(table.header[at])}"' if is_wide and not heading else ""
            parts.append(f'<{tag} style="{style}"{label}>{escaped(cell)}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    caption = (
        f'<caption style="text-align:left;caption-side:top">{escaped(table.title)}</caption>' if table.title else ""
    )
    head = f"<thead>{row(table.header, True)}</thead>" if table.header else ""
    opening = '<table class="wide">' if is_wide else "<table>"
    return f"{opening}{caption}{head}<tbody>{''.join(row(cells, False) for cells in table.rows)}</tbody></table>"
