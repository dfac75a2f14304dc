"""The errors that only a search raises."""

from simopt_rs._errors import InputError, SimoptError


class CheckpointError(InputError):
    """A checkpoint is damaged, or belongs to another search."""


class NoValidPointError(SimoptError, RuntimeError):
    """A search has no answer, because every point failed or none has been evaluated."""
