"""Scripts and notebooks, unchanged, as models.

`_recipe` says what one replication is, from the files that `_sources` reads. `_planning` works out how each setting
gets its value, with a `_trial` run where the source does not tell. `_program` rewrites the syntax trees, with
`_settings`, `_outputs` and `_quiet`. Both engines run those same trees: `_python` on SimPy, `_native` in Rust.
`_surroundings` keeps a replication from the terminal and the user's files, and `_run` is `simopt-rs run`.

Use the names that `simopt_rs` exports; the modules in here are private.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from simopt_rs._files.text import PathLike

if TYPE_CHECKING:
    from simopt_rs.scripting._script import Script


def script(
    path: PathLike,
    outputs: Mapping[str, str] | str | None = None,
    *,
    call: str | None = None,
    args: Sequence[str] | str = (),
    reseed: bool = True,
) -> "Script":
    """A SimPy script, notebook or package as a model. Each replication is a fresh, silent run of its code.

    A variable names a setting where it lives: a constant such as `NUM_BAYS` or `config.BEDS`, a parameter, field or
    attribute such as `Scenario.nurses`, an option such as `--doors`, or a value in a file, `site.yaml:pit.trucks`.

    Args:
        path: A .py or .ipynb file, or a package's folder. It is read now, with its own modules.
        outputs: Expressions by name, evaluated among the script's names when it ends. `main.waits` reaches a local of
            a function that ran once, and `result` is what the call returned. A single expression is the output "value".
        call: One replication, such as `"single_run(Scenario(), 1)"`. The file is then imported, and not run as
            `__main__`. The numbers that it returns are outputs, by name.
        args: The script's command line, as a list of words or as one text.
        reseed: Mix the script's seeds with the replication's. False leaves them as written.
    """
    from simopt_rs.scripting._script import Script

    return Script(path, outputs, reseed, call, args)


def run(path: PathLike, arguments: Sequence[str] = (), engine: str = "auto") -> int:
    """Do what `python path arguments` does, and return its exit status. This process may become that one."""
    from simopt_rs.scripting import _run

    return _run.run(path, arguments, engine)
