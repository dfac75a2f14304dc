"""Reads back what `to_json` wrote."""

import json
from typing import Any

from simopt_rs._errors import InputError
from simopt_rs._files.text import PathLike, read_text
from simopt_rs._results.calibration import Calibration
from simopt_rs._results.comparison import Comparison
from simopt_rs._results.fit import Fit
from simopt_rs._results.front import Front
from simopt_rs._results.influence import GlobalSensitivity
from simopt_rs._results.result import Result
from simopt_rs._results.runs import Runs
from simopt_rs._results.selection import Selection
from simopt_rs._results.sensitivity import Sensitivity
from simopt_rs._results.solver_comparison import SolverComparison
from simopt_rs._results.sweep import Sweep
from simopt_rs._results.warmup import Warmup

MAX_RESULT_BYTES = 2**30

_KINDS = {
    f"simopt_rs.{kind._format}": kind
    for kind in (
        *(Result, Runs, Comparison, Selection, SolverComparison, Sweep, Front),
        *(Sensitivity, GlobalSensitivity, Calibration, Warmup, Fit),
    )
}


def load(path: PathLike) -> Any:
    """The result that `to_json` or the command's `--json` saved. Loading runs no code."""
    import pydantic

    try:
        saved = json.loads(read_text(path, limit=MAX_RESULT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not whole JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a saved result.") from None
    if not isinstance(saved, dict) or str(saved.get("format")) not in _KINDS:
        raise InputError(f"{path} is not a saved result: its format is none of {', '.join(_KINDS)}.")
    kind = _KINDS[saved["format"]]
    if saved.get("version") not in range(1, kind._version + 1):
        raise InputError(
            f"{path} has the format version {saved.get('version')!r}, and this simopt_rs reads up to {kind._version}."
        )
    try:
        return pydantic.TypeAdapter(kind).validate_python(kind._migrated(saved))
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path} is damaged at {'.'.join(map(str, first['loc'])) or 'its top'}: {first['msg']}."
        ) from None
