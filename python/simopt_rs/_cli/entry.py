"""Runs a command, and turns what goes wrong into a message and an exit status.

The rest of the library is imported on demand, so that `run` starts quickly.
"""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from simopt_rs._errors import InputError, InputTypeError, SimoptError

FAILED = 1
MISTAKE = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if arguments[:1] != ["run"]:
        return _command(arguments)
    from simopt_rs._cli.run import run

    try:
        return run(arguments[1:])
    except (SimoptError, OSError) as error:
        return _explain(error)


def _command(arguments: Sequence[str]) -> int:
    from simopt_rs._cli import destinations
    from simopt_rs._cli.parser import build_parser, with_values_attached
    from simopt_rs._running.frames import users_frames

    if isinstance(sys.stdout, io.TextIOWrapper):  # A label that the console cannot encode must not lose a result.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = build_parser().parse_args(with_values_attached(arguments))
    try:
        with warnings.catch_warnings(), destinations.guarding(options):
            destinations.check(options)
            warnings.showwarning = _show_warning
            status: int = options.run(options)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if isinstance(error, BrokenPipeError) and not users_frames(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return PIPE_CLOSED
        if options.traceback:
            raise
        return _explain(error)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _explain(error: Exception) -> int:
    import traceback

    from simopt_rs._running.frames import users_frames
    from simopt_rs.modeling._origins import is_packages_file

    notes = list(getattr(error, "__notes__", ()))
    frames = [frame for frame in users_frames(error) if not frame.filename.startswith("<frozen")]
    frames = [frame for frame in frames if not frame.filename.startswith(os.path.dirname(os.__file__))]
    frames = [frame for frame in frames if not is_packages_file(frame.filename) and frame.line] or frames
    if isinstance(error, OSError) and error.filename and not notes and not frames:
        print(f"error: {error.filename}: {error.strerror}.", file=sys.stderr)
        return MISTAKE
    if isinstance(error, SimoptError):
        print("\n".join([f"error: {error}", *notes]), file=sys.stderr)
    else:
        print("error:", "".join(traceback.format_exception_only(error)).strip(), file=sys.stderr)
    if frames and not any(frames[-1].filename in note for note in notes):
        print("".join(traceback.format_list(frames[-5:])).rstrip(), file=sys.stderr)
    elif not (notes or isinstance(error, SimoptError | SyntaxError)):
        print("Add --traceback to see where this came from.", file=sys.stderr)
    return MISTAKE if isinstance(error, InputError | InputTypeError) else FAILED
