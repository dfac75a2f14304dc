"""The clock's part in a study: how much to run at a time, when to save, and how to end within a time limit."""

import time

from simopt_rs._alarm import NEVER
from simopt_rs._files.text import PathLike, as_path, check_writable
from simopt_rs._running.warning import warn
from simopt_rs._search.search import MOST_TRIALS, Search

_SECONDS_A_PIECE = 1.0
_SECONDS_BETWEEN_SAVES = 1.0
_LEAST_PIECE = 256
_PATIENCE = 4
"""Past the time limit, a piece counts as hung once it has taken this many times what the pace so far predicts."""
_GRACE = 1.0
"""Seconds on top of that, enough to start a worker."""


class Saver:
    """Resumes from a checkpoint, then saves every second, or less often if that would take over 5 % of the time."""

    def __init__(self, search: Search, path: PathLike | None) -> None:
        self._search = search
        self._path = path
        self._due = 0.0
        if path is not None:
            check_writable(path)
            if as_path(path).is_file() and as_path(path).stat().st_size:
                search.resume(path)

    def save(self, *, if_due: bool = False) -> None:
        if self._path is None or self._search._session.spoiled:
            return
        began = time.perf_counter()
        if not if_due or began >= self._due:
            self._search.save(self._path)
            now = time.perf_counter()
            self._due = now + max(_SECONDS_BETWEEN_SAVES, 20 * (now - began))

    def stop(self) -> None:
        """Save for the last time: what follows is not what an unhurried search would do."""
        self.save()
        self._path = None


class Forecast:
    """Warns once if the default budget will take long. The budget stays, since a seed must repeat its result."""

    _FIRST_PIECE = 8
    LONG = 600.0
    """Seconds."""
    _EVIDENCE = 3.0
    """Seconds that are timed first, after the piece that pays for starting up."""

    def __init__(self, pacer: "Pacer") -> None:
        self._pacer = pacer
        if pacer.piece < MOST_TRIALS:
            pacer.piece = pacer.least = self._FIRST_PIECE
        self._first: tuple[float, int] | None = None
        self._has_spoken = False

    def step(self, search: Search) -> None:
        now = time.perf_counter()
        self._first = self._first or (now, search.replications)
        seconds, rows = now - self._first[0], search.replications - self._first[1]
        if self._has_spoken or seconds < self._EVIDENCE or not rows:
            return
        self._pacer.least = _LEAST_PIECE
        if (left := (search.budget - search.replications) * seconds / rows) > self.LONG:
            self._has_spoken = True
            length = f"{left / 3600:.1f} hours" if left > 5400 else f"{left / 60:.0f} minutes"
            fitting = max(float(f"{self.LONG * rows / seconds:.1g}"), 20)
            warn(
                f"The default budget of {search.budget:,} replications will take about {length} more. "
                f"For an answer in about {fitting * seconds / rows / 60:.0f} minutes, give budget={fitting:.0f}. "
                f"Or give a time_limit in seconds."
            )


class Pacer:
    """Cuts batches into pieces of about a second, and fits the search into its time limit.

    With `replans`, the budget becomes what the time will pay for. Otherwise the search keeps to its plan, so that
    it can be resumed, and is cut short.
    """

    def __init__(self, search: Search, saver: Saver, time_limit: float | None, *, cuts: bool, replans: bool) -> None:
        self.piece = 2 if time_limit else 4 * _LEAST_PIECE if cuts else MOST_TRIALS
        self.least = _LEAST_PIECE
        self.hurried = False
        self._search = search
        self._saver = saver
        self._limit = time_limit
        self._cuts = cuts or time_limit is not None
        self._replans = replans
        self._sized = False
        self._began = self._then = time.perf_counter()
        self._spent = search.replications
        self._recent = [0.0, 0.0]

    def deadline(self, rows: int) -> float:
        """When to give up on the next rows. A model that is merely slow may finish them, and so confirm its answer."""
        if self._limit is None:
            return NEVER
        expected = rows * self._recent[1] / self._recent[0] if self._recent[0] else 0.0
        return max(self._began + self._limit, time.perf_counter() + _PATIENCE * expected + _GRACE)

    def step(self) -> None:
        now, spent = time.perf_counter(), self._search.replications
        seconds, rows = max(now - self._then, 1e-9), spent - self._spent
        self._then, self._spent = now, spent
        aim = min(_SECONDS_A_PIECE, self._limit / 30) if self._limit else _SECONDS_A_PIECE
        if self._cuts and (rows == self.piece or seconds > aim):
            least = 2 if self._limit else self.least
            self.piece = max(least, min(int(rows * aim / seconds), 8 * self.piece, MOST_TRIALS))
        if self._limit and self._search._session.searching:
            fading = 0.5 ** (10 * seconds / self._limit)
            self._recent = [self._recent[0] * fading + rows, self._recent[1] * fading + seconds]
            self._keep_time(now - self._began, self._limit, self._recent[0] / self._recent[1])

    def _keep_time(self, elapsed: float, limit: float, rate: float) -> None:
        search, session = self._search, self._search._session
        affordable = int(rate * max(limit - elapsed, 0.0))
        if self._spent + affordable >= search.budget and not self.hurried:
            return
        if elapsed >= (limit if self._replans or search.problem.deterministic else 0.9 * limit):
            if search.best_value is not None or elapsed > 2 * limit:
                self.hurried = True
                self._saver.stop()
                session.wrap_up(search._formulas, max(affordable, 2))
        elif self._replans and elapsed >= 0.03 * limit:
            budget = min(search.budget, self._spent + max(affordable, 8))
            session.pace(search._formulas, budget, not self._sized and 2 * budget < search.budget)
            self.hurried, self._sized = budget < search.budget, True
