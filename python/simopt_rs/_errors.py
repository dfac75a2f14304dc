"""The library's exceptions and warnings. Each exception is also the built-in that a user would catch."""

from collections.abc import Iterable, Mapping


class SimoptError(Exception):
    """The root of every error that the library raises itself."""


class InputError(SimoptError, ValueError):
    """An argument, a setting or a file has a value that cannot be used."""


class InputTypeError(SimoptError, TypeError):
    """An argument, or what a model returned, is of the wrong kind."""


class UnsupportedError(SimoptError, NotImplementedError):
    """The native engine cannot run a model as Python would."""


class LimitError(SimoptError, RuntimeError):
    """A replication ran into one of the stated limits."""


class ReplicationTimeoutError(LimitError, TimeoutError):
    """A replication took longer than `timeout`."""


class WorkerDiedError(SimoptError, RuntimeError):
    """A worker process ended during a replication."""


class FallbackWarning(UserWarning):
    """A model runs on SimPy because the native engine cannot run it."""


class DeadlockWarning(UserWarning):
    """A run ended because its processes wait for one another."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest known one."""
    import difflib

    names = list(known)
    if f"{name}[0]" in names:
        return InputError(f"The {kind} {name!r} is a vector. Name one element, such as '{name}[0]', or use a function.")
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Known: {', '.join(names) or 'none'}.")


def rejected(x: Mapping[str, object], failure: Exception) -> InputError:
    """The error for a setting that the model's own validation does not accept."""
    import reprlib

    values = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in x.items())
    reason = str(failure) if isinstance(failure, SimoptError) else f"{type(failure).__name__}: {failure}"
    error = InputError(f"The model rejects {values}. {reason}")
    for note in getattr(failure, "__notes__", ()):
        error.add_note(note)
    error.add_note('Give values that it accepts, or use on_error="reject" to leave out the settings that fail.')
    return error
