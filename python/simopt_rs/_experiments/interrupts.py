"""What a study hands over on Ctrl-C."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from simopt_rs._errors import SimoptError
from simopt_rs._results.study import Study


@contextlib.contextmanager
def partial_on_interrupt(so_far: Callable[[], Study | None]) -> Iterator[None]:
    """Ctrl-C goes on its way, with what has been done as its `result`. That is None if it makes no result yet."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        interrupt.result = None  # type: ignore[attr-defined]
        with contextlib.suppress(SimoptError):
            if (result := so_far()) is not None:
                interrupt.result = replace(result, partial=True)  # type: ignore[attr-defined]
        raise
