"""The kinds of model, behind one interface. Nothing else asks which kind it has."""

import inspect
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simopt_rs._batch import Runner
from simopt_rs._errors import InputError
from simopt_rs._running import draws
from simopt_rs._running.interpreted import CallableRunner, SimpyRunner, check_callable
from simopt_rs._running.vectorized import Vectorized, VectorizedRunner
from simopt_rs.modeling import Model, Simulation

Setting = Mapping[str, Any]


class Kind:
    """A plain callable `f(rng, **variables)`. Every other kind says where it differs from that."""

    is_simulation = False
    """It has two engines, and a replication can be run again without a trace."""
    fails_in_pythons_words = False
    """A native failure is reported as the SimPy engine's error."""
    draws_by_call = False
    """The rows of a call share a generator, so they depend on where a batch is cut."""
    is_closed_form = False
    """It neither hangs nor dies, and its settings differ in a problem's variables alone."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @property
    def name(self) -> str:
        model = self.model
        name = str(getattr(model, "name", None) or getattr(model, "__name__", type(model).__name__))
        return "model" if name == "<lambda>" else name

    def check_parameters(self, names: list[str]) -> None:
        """Refuse names that cannot be given values, and the absence of those that must."""
        check_callable(self.model, names)

    def check_values(self, settings: Iterable[Setting], names: Collection[str]) -> list[str]:
        """Refuse a setting that the model's own validation rejects, and give any warnings."""
        return []

    def defaults(self, names: Iterable[str] = ()) -> dict[str, Any]:
        """The parameters that it can do without, and their values. A script may know `names` by other spellings."""
        try:
            parameters = list(inspect.signature(getattr(self.model, "function", self.model)).parameters.values())[1:]
        except (TypeError, ValueError):
            return {}
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    def warnings(self, fixed: Setting) -> Iterable[str]:
        """What a study should say first, of state that its replications cannot be kept apart from."""
        return ()

    def outputs_naming(self, parameter: str) -> Collection[str]:
        """Those that may repeat a parameter's value, though the model ignores it."""
        return (parameter,)

    def may_draw_by_itself(self, runs_python: bool) -> bool:
        """Whether it may have random numbers that the study's seed does not reach."""
        return draws.may_draw_by_itself(self.model)

    def open(
        self, fixed: Setting, variables: tuple[str, ...], seed: int, engine: str, stop: bool, threads: int
    ) -> Runner:
        """A runner in this process. With `stop`, a batch ends at its first failure."""
        if engine != "auto":
            raise InputError(f"engine={engine!r} needs a @so.model function, and {self.name} is a plain one.")
        return (VectorizedRunner if self.draws_by_call else CallableRunner)(self.model, fixed, seed, stop)


class _Vectorized(Kind):
    draws_by_call = True


class _ClosedForm(Kind):
    is_closed_form = True

    def check_parameters(self, names: list[str]) -> None:
        """Its problem has checked them."""

    def open(
        self, fixed: Setting, variables: tuple[str, ...], seed: int, engine: str, stop: bool, threads: int
    ) -> Runner:
        runner: Runner = self.model._closed_form_runner(fixed, seed, threads)
        return runner


class _Simulation(Kind):
    model: Simulation
    is_simulation = True

    def check_parameters(self, names: list[str]) -> None:
        self.model._check_parameters(names)

    def check_values(self, settings: Iterable[Setting], names: Collection[str]) -> list[str]:
        return self.model._check_values(settings, names)

    def defaults(self, names: Iterable[str] = ()) -> dict[str, Any]:
        return self.model._defaults(list(names))

    def warnings(self, fixed: Setting) -> Iterable[str]:
        return self.model._warnings(fixed)

    def outputs_naming(self, parameter: str) -> Collection[str]:
        return self.model._outputs_naming(parameter)

    def may_draw_by_itself(self, runs_python: bool) -> bool:
        """The native engine's own generators all follow the replication, if they are let."""
        return runs_python or self.model._keeps_seeds

    def open(
        self, fixed: Setting, variables: tuple[str, ...], seed: int, engine: str, stop: bool, threads: int
    ) -> Runner:
        if engine == "simpy":
            return SimpyRunner(self.model, fixed, seed, stop)
        return self.model._native(fixed, variables, seed, threads, stop)


class _Script(_Simulation):
    fails_in_pythons_words = True


def kind_of(model: Any) -> Kind:
    if isinstance(model, Simulation):
        return _Simulation(model) if isinstance(model, Model) else _Script(model)
    if hasattr(model, "_closed_form_runner"):
        return _ClosedForm(model)
    return _Vectorized(model) if isinstance(model, Vectorized) else Kind(model)
