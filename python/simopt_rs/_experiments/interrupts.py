"""What a study hands over on Ctrl-C."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from simopt_rs._errors import SimoptError
from simopt_rs._results.study import Study


@contextlib.contextmanager
def partial_on_interrupt(so_far: Callable[[], Study | None]) -> Iterator[None]:
    """Give a KeyboardInterrupt the partial `result`, or None if there is none yet, and raise it again."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.result = None  # type: ignore[attr-defined]
        with contextlib.suppress(SimoptError):
            if (result := so_far()) is not None:
                interrupt.result = replace(result, partial=True)  # type: ignore[attr-defined]
        raise
