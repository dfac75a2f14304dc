"""Simulation optimization: SimPy models run in Rust, noise-aware solvers, honest intervals."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from simopt_rs import allocation as allocation
    from simopt_rs import scenarios as scenarios
    from simopt_rs._public.simulating import *  # noqa: F403
    from simopt_rs._public.studying import *  # noqa: F403
else:
    # NumPy and SimPy take most of the time of an import, so the library loads when a name is first used.
    _MODULES = ("allocation", "scenarios")

    def __getattr__(name):
        if name in _MODULES:
            return _importlib.import_module(f"simopt_rs.{name}")
        if name == "__all__" or not name.startswith("_"):
            names = []
            for part in ("simulating", "studying"):
                public = _importlib.import_module(f"simopt_rs._public.{part}")
                globals().update({each: getattr(public, each) for each in public.__all__})
                names += public.__all__
                if name in names:
                    break
            else:
                globals()["__all__"] = [*names, *_MODULES]
        if name not in globals():
            raise AttributeError(f"module 'simopt_rs' has no attribute {name!r}")
        return globals()[name]

    def __dir__():
        return __getattr__("__all__")
