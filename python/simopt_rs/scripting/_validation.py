"""Lets a script judge a study's values before any replication, by running it as far as its first event."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from simopt_rs._errors import rejected
from simopt_rs.scripting._planning import Planner
from simopt_rs.scripting._program import Plan
from simopt_rs.scripting._trial import Trial

_MOST_SECONDS = 5.0
"""For all the settings together. One that is not reached fails in its first replication."""


def check(plan: Plan, planner: Planner, settings: Iterable[Mapping[str, Any]]) -> None:
    trial = Trial(plan, watches=False)
    trial.most_environments, trial.seconds = 0, _MOST_SECONDS
    end = time.perf_counter() + _MOST_SECONDS
    for x in settings:
        if (failure := trial.attempt(x).failure) and not _fails_alike(failure, planner.trial.failure):
            raise rejected(x, failure) from failure
        if time.perf_counter() > end:
            return


def _fails_alike(failure: Exception, as_it_stands: Exception | None) -> bool:
    """Then the values are not at fault."""
    return repr(failure) == repr(as_it_stands) or "returns no number" in str(failure)
