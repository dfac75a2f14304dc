"""Shows the budget used, the best value so far and the time left, in a terminal or a notebook."""

import sys
import time
from types import TracebackType
from typing import Any, Protocol, Self

FIRST_SHOWN = 0.25
"""Seconds. A study that ends sooner shows nothing, and never imports what draws the bar."""


class _Display(Protocol):
    interval: float

    def draw(self, share: float, text: str) -> None: ...

    def close(self) -> None: ...


class Progress:
    """`show=None` shows progress in a terminal or a notebook only. True also writes a line now and then to a log."""

    def __init__(self, budget: int, show: bool | None = None, label: str = "", unit: str = "replications") -> None:
        self._budget = budget
        self._label = label
        self._unit = unit
        self._kind = _display_kind(show)
        self._display: _Display | None = None
        self._began = time.monotonic()
        self._due = self._began + FIRST_SHOWN
        self._first: tuple[float, int] | None = None

    @property
    def visible(self) -> bool:
        return self._kind is not None

    def show_now(self) -> None:
        """For work whose first step is long."""
        self._due = self._began
        self.update(0)

    def update(self, spent: int, best: float | None = None) -> None:
        if self._kind is None:
            return
        now = time.monotonic()
        # The pace is measured from the first update, which may carry the spending of a resumed study.
        since, before = self._first = self._first or (now, spent)
        if now < self._due:
            return
        parts = [f"{spent:,} of {self._budget:,} {self._unit}"]
        if best is not None:
            parts.append(f"best {best:.6g}")
        if spent > before:
            left = round((now - since) * max(self._budget - spent, 0) / (spent - before))
            parts.append(f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02} left")
        self._display = self._display or self._kind(self._label)
        self._display.draw(min(spent / max(self._budget, 1), 1.0), ", ".join(parts))
        self._due = now + self._display.interval

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._display:
            self._display.close()


def _display_kind(show: bool | None) -> "type[_Terminal | _Notebook | _Log] | None":
    if show is not None and not show:
        return None
    ipython: Any = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook
    if sys.stderr is not None and sys.stderr.isatty():
        return _Terminal
    return _Log if show else None


class _Terminal:
    interval = 0.1

    def __init__(self, label: str) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, TextColumn
        from rich.progress import Progress as Bar

        self._bar = Bar(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[text]}", markup=False),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        self._task = self._bar.add_task(label, total=1.0, text="")
        self._bar.start()

    def draw(self, share: float, text: str) -> None:
        self._bar.update(self._task, completed=share, text=text, refresh=True)

    def close(self) -> None:
        self._bar.stop()


class _Notebook:
    interval = 0.25

    def __init__(self, label: str) -> None:
        self._label = label
        ipython: Any = sys.modules["IPython"]
        self._handle = ipython.display.display({"text/plain": ""}, raw=True, display_id=True)

    def draw(self, share: float, text: str) -> None:
        import html

        page = f'{html.escape(self._label)} <progress value="{share:.3f}"></progress> {html.escape(text)}'
        self._handle.update({"text/html": page, "text/plain": f"{self._label} {text}"}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)


class _Log:
    interval = 5.0

    def __init__(self, label: str) -> None:
        self._label = label

    def draw(self, share: float, text: str) -> None:
        print(f"{self._label}: {text}", file=sys.stderr, flush=True)

    def close(self) -> None:
        return None
