"""Whose code a file or a module is: the user's, Python's, an installed package's or ours."""

import functools
import os
import site
import sys
import sysconfig

_STANDARD_FOLDER = os.path.dirname(os.__file__)
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def is_standard(module: str | None) -> bool:
    """Whether a module is part of Python, and not a user's file that took such a name."""
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    return top in sys.stdlib_module_names and (file is None or file.startswith(_STANDARD_FOLDER))


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (
        _PACKAGE,
        "<frozen",
        paths["stdlib"],
        paths["platstdlib"],
        *site.getsitepackages(),
        site.getusersitepackages(),
    )


def is_users_file(file: str) -> bool:
    return not file.startswith(_library_folders()) and not is_packages_file(file)


def is_packages_file(file: str) -> bool:
    """Whether it belongs to an installed package other than ours."""
    return any(f"{os.sep}{kind}-packages{os.sep}" in file for kind in ("site", "dist")) and not file.startswith(
        _PACKAGE
    )
