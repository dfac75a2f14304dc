"""A script as something that a study can run."""

import ast
import copy
import functools
import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt_rs._errors import InputError, InputTypeError
from simopt_rs._files.text import PathLike
from simopt_rs.modeling import Simulation
from simopt_rs.modeling._reuse import Reusable
from simopt_rs.scripting import _names, _outputs, _program, _validation
from simopt_rs.scripting._planning import Planner
from simopt_rs.scripting._program import Plan
from simopt_rs.scripting._python import ScriptReplicator
from simopt_rs.scripting._recipe import Recipe, checked_outputs, read_recipe
from simopt_rs.scripting._settings.kinds import Use
from simopt_rs.scripting._surroundings.outside import is_outside
from simopt_rs.scripting._surroundings.study import StudySurroundings
from simopt_rs.scripting._trial import Trial

if TYPE_CHECKING:
    from simopt_rs.modeling._compiled import Compiled
    from simopt_rs.modeling._native import NativeRunner


class Script(Simulation):
    """Make one with `so.script`. It holds the text of its files, so workers need none of them."""

    def __init__(self, path: PathLike, outputs: object, reseed: bool, call: object = None, args: object = ()) -> None:
        try:
            file = Path(path)
        except TypeError:
            raise InputTypeError(f"so.script takes the path of a .py or .ipynb file, not {path!r}.") from None
        self._recipe = read_recipe(file, outputs, call, args, reseed)
        self.name = Path(self._recipe.title).stem
        self._uses: dict[str, Use] = {}
        """By the names that studies have given. Workers are sent these, and so make no trial of their own."""
        self._read_outputs()

    def _read_outputs(self) -> None:
        """Finds the settings that the outputs name, and checks their other names and those of the call."""
        recipe = self._recipe
        self._programs: Reusable[Compiled] = Reusable()
        self._in_outputs: list[str] = []
        if not recipe.outputs and not recipe.call:
            return
        known = _program.names_of(recipe)
        named = _outputs.possible_settings(recipe, known)
        self._in_outputs = [name for name, is_sure in named if is_sure or self._is_of_instances(name)]
        call = _names.statements(recipe.call or "")
        _outputs.add(recipe, call, dict.fromkeys(self._in_outputs, "0"), [], recipe.parsed(), known)

    def _is_of_instances(self, name: str) -> bool:
        """Whether it is a setting like `Scenario.nurses`, which Python could not look up in the class."""
        owner = name.split(".")[-2]
        if not any(f"class {owner}" in source.text for source in self._recipe.sources.values()):
            return False
        settings = self._planner.settings
        found = [settings.by_key[key] for key in settings.matches(name)]
        return bool(found) and found[0].is_of_instances

    def _has_name(self, name: str) -> bool:
        """Whether an output could begin with it."""
        try:
            self._with_outputs({"value": name})
        except InputError:
            return False
        return True

    def _with_outputs(self, outputs: Mapping[str, str]) -> "Script":
        """The same script, which need not be read or tried again."""
        other = copy.copy(self)
        vars(other).update(_planner=self._planner, _recipe=replace(self._recipe, outputs=checked_outputs(outputs)))
        other._read_outputs()
        return other

    def _for_tracing(self) -> "Script":
        return self if self._recipe.outputs else self._with_outputs({"_so_nothing": "0"})

    def __repr__(self) -> str:
        recipe = self._recipe
        return f"<script {recipe.title}: {', '.join(filter(None, [recipe.call, *recipe.outputs])) or 'no outputs'}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_planner"}

    @functools.cached_property
    def _planner(self) -> Planner:
        return Planner(self._recipe)

    @property
    def _keeps_seeds(self) -> bool:
        return not self._recipe.reseed

    def _outputs_naming(self, parameter: str) -> Collection[str]:
        word = re.compile(rf"\b{re.escape(re.split('[.:]', parameter)[-1].lstrip('-'))}\b")
        return [name for name, text in self._recipe.outputs.items() if word.search(text)]

    def _use(self, name: str) -> Use:
        if name not in self._uses:
            self._uses[name] = self._planner.use(name)
        return self._uses[name]

    def _check_parameters(self, names: Iterable[str]) -> None:
        given: dict[str, str] = {}
        for name in names:
            if (other := given.setdefault(self._use(name).key, name)) != name:
                raise InputError(f"{other} and {name} are one setting.")
        for key, name in given.items():
            owners = (key[:at] for at in range(len(key)) if key[at] == ".")
            if whole := next((given[owner] for owner in owners if owner in given), None):
                raise InputError(f"{name} is a part of {whole}, which is given a value as a whole.")
        for name in self._in_outputs:
            self._use(name)

    def _is_plain(self, names: Iterable[str]) -> bool:
        """Whether the source tells all about a study of those settings."""
        return not (self._recipe.call or self._recipe.args) and all(map(self._planner.is_written_out, names))

    def _check_values(self, settings: Iterable[Mapping[str, Any]], names: Collection[str]) -> list[str]:
        is_needed = names and not self._is_plain(names)
        return _validation.check(self._plan(names), self._planner, settings, names) if is_needed else []

    def _defaults(self, names: Collection[str] = ()) -> dict[str, Any]:
        # A result must say how its replications were made, since the call and the arguments may hold values too.
        started = {"the call": self._recipe.call, "the arguments": shlex.join(self._recipe.args)}
        return {name: text for name, text in started.items() if text} | self._planner.defaults(
            {name: self._use(name) for name in names}, not self._is_plain(names)
        )

    def _fingerprint(self) -> str:
        """Its code without comments or layout, and how a study reads it."""
        recipe = self._recipe
        sources = sorted((name, source) for name, source in recipe.sources.items() if not source.is_nearby)
        code = {name: ast.unparse(source.parse()) for name, source in sources}
        started = (recipe.call, recipe.args) if recipe.call or recipe.args else ()
        return repr((code, recipe.outputs, recipe.reseed, *started))

    def _names_of_outputs(self, values: Mapping[str, Any]) -> list[str] | None:
        """As a short run with those values shows them. None if it does not reach its end."""
        recipe = self._recipe if self._recipe.outputs else replace(self._recipe, outputs={"_so_nothing": "0"})
        found = Trial(self._plan(values, recipe), watches=False).attempt(values).outputs
        return None if found is None else [name for name in found if name != "_so_nothing"]

    def _plan(self, names: Iterable[str], recipe: Recipe | None = None) -> Plan:
        self._check_parameters(names)
        return Plan(recipe or self._recipe, self._uses, self._in_outputs)

    def _surroundings(self, fixed: Mapping[str, Any], seed: int) -> StudySurroundings:
        if not self._recipe.outputs and not self._recipe.call:
            raise InputError(
                f"The script {self.name} has no outputs. "
                'Give expressions over its names, as in {"wait": "mean(waits)"}, or a call= that returns them.'
            )
        return StudySurroundings(self._recipe, fixed, seed, with_options=any(map(is_outside, self._uses)))

    def _simpy(self, fixed: Mapping[str, Any], seed: int) -> ScriptReplicator:
        return ScriptReplicator(self._plan(fixed), self._surroundings(fixed, seed))

    def _native(
        self, fixed: Mapping[str, Any], variables: tuple[str, ...], seed: int, workers: int, stop_on_failure: bool
    ) -> "NativeRunner":
        from simopt_rs.scripting._native import compile_for_study

        names, surroundings = list(dict.fromkeys([*fixed, *variables])), self._surroundings(fixed, seed)
        return compile_for_study(
            self._plan(names), surroundings, fixed, names, workers, stop_on_failure, self._programs
        )
