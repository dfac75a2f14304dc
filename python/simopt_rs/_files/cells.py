"""Cells of text, grouped by their shape. A million values have few shapes, and only those need a close look."""

from collections.abc import Callable
from functools import cached_property

from simopt_rs._errors import InputError
from simopt_rs._files.text import PathLike

_LEADING_ZERO = "\x00"
_SHAPE = str.maketrans(f"0123456789{_LEADING_ZERO}", "11111111110")


class Cells:
    """`line_of` gives the line of the cell at a place. It is called for messages only, and may be slow."""

    def __init__(self, path: PathLike, texts: list[str], line_of: Callable[[int], int]) -> None:
        self.path = path
        self.texts = texts
        self.line_of = line_of
        self.joined = "\n".join(texts)
        if self.joined.count("\n") >= len(texts):
            self.joined = "\n".join(text.replace("\n", "¶") for text in texts)

    @cached_property
    def shapes(self) -> list[str]:
        """Each text with every digit as 1, but for a leading 0: `0,123` cannot be a number of thousands."""
        marked = f"\n{self.joined}"
        for before in "\n-+−":
            marked = marked.replace(f"{before}0", before + _LEADING_ZERO) if before in marked else marked
        return marked[1:].translate(_SHAPE).split("\n") if self.texts else []

    @cached_property
    def distinct(self) -> list[str]:
        """The shapes in the order in which they first occur."""
        return list(dict.fromkeys(self.shapes))

    def only(self, places: list[int]) -> "Cells":
        kept = Cells(self.path, [self.texts[at] for at in places], lambda at: self.line_of(places[at]))
        kept.shapes = [self.shapes[at] for at in places]
        return kept

    def error(self, cell: int | str, fault: str) -> InputError:
        """An error about the cell at a place, or the first of a shape. The cell's text replaces {} in `fault`."""
        at = self.shapes.index(cell) if isinstance(cell, str) else cell
        return InputError(f"{self.path}, line {self.line_of(at)}: {fault.replace('{}', repr(self.texts[at][:40]))}")
