"""Works out how a study gives each setting its value, and which values the script has today."""

import ast
import contextlib
import enum
import functools
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from simopt_rs import _syntax
from simopt_rs._errors import InputError
from simopt_rs.modeling._origins import is_users_file
from simopt_rs.scripting import _names
from simopt_rs.scripting._program import Plan
from simopt_rs.scripting._recipe import Recipe
from simopt_rs.scripting._settings.kinds import Attribute, Field, Parameter, Setting, Use, is_literal
from simopt_rs.scripting._settings.naming import Settings, unknown_setting
from simopt_rs.scripting._surroundings import documents, stand_in
from simopt_rs.scripting._surroundings.outside import is_outside
from simopt_rs.scripting._trial import Trial, is_plain, is_same

_LARGEST_DOCUMENT = 2**20
"""A larger file is data, and is not listed unless a setting names it."""


class Planner:
    """It makes its trial only when the source does not tell enough."""

    def __init__(self, recipe: Recipe, trial: Trial | None = None) -> None:
        self.recipe = recipe
        if trial:
            self.trial = trial

    @functools.cached_property
    def settings(self) -> Settings:
        return Settings(self.recipe)

    @functools.cached_property
    def trial(self) -> Trial:
        return Trial(Plan(replace(self.recipe, outputs={"value": "0"}), {})).attempt({})

    def is_written_out(self, name: str) -> bool:
        """Whether it is a name that the script assigns at its top level or in a plain class."""
        if is_outside(name):
            return False
        setting = self.settings.by_key[self.settings.key(name)]
        return setting.is_in_namespace and setting.kind != "field"

    def use(self, name: str) -> Use:
        if name.startswith("-"):
            return self._option(name)
        if parts := documents.split(name):
            return self._in_document(name, *parts)
        try:
            key = self.settings.key(name)
        except InputError as error:
            if str(error).startswith("Unknown") and self._reads_outside():
                names = [*self.outside_values(), *map(self.settings.name, self.settings.likeliest())]
                raise unknown_setting(self.recipe, name, names) from None
            raise
        setting = self.settings.by_key[key]
        has_callers = isinstance(setting, Parameter | Field) or bool(getattr(setting, "overriding", ()))
        if not has_callers and is_literal(setting.written):
            return Use(key, conversion=_conversion(_evaluated(setting.written)))
        seen = self.trial.seen.get(key)
        use = Use(key, not seen.others, _conversion(seen.value)) if seen else Use(key, self._calls_look_alike(setting))
        if isinstance(setting, Field):
            use = replace(use, receivers=tuple(self.trial.receivers.get(key, ())))
            if not setting.slot and not use.receivers and not self.trial.failure:
                raise InputError(f"{name} cannot be a variable of {self.recipe.title}: no constructor takes it.")
        return self._as_default(name, setting, use) if isinstance(setting, Parameter | Field) else use

    def _calls_look_alike(self, setting: Setting) -> bool:
        """For what the trial did not reach, only the source can tell."""
        if not isinstance(setting, Parameter | Field):
            return True
        passed = [ast.unparse(each) for each in self.settings.arguments(setting)]
        return not passed or (len(set(passed)) == 1 and len(passed) == len(self.settings.finder.calls[setting.callee]))

    def _reads_outside(self) -> bool:
        words = ("argparse", "yaml", "json", "toml")
        return any(word in source.text for source in self.recipe.sources.values() for word in words)

    def _as_default(self, name: str, setting: Parameter | Field, use: Use) -> Use:
        """Where calls differ only the default is replaced, and the argument in the study's own call."""
        if use.overrides:
            return use
        literals = self.settings.literals_for(setting)
        in_call = tuple(key for key in literals if key.startswith("call."))
        if len(in_call) == 1:
            return replace(use, also=in_call)
        if setting.written is None:
            seen = self.trial.seen.get(use.key)
            examples = f", such as {seen.value!r} and {seen.others[0]!r}" if seen else ""
            instead = ", ".join(map(self.settings.name, literals)) or "what the callers work it out from"
            raise InputError(
                f"{name} cannot be a variable of {self.recipe.title}. It has no default, and calls give it different "
                f"values{examples}. Vary {instead}."
            )
        return use

    def _option(self, name: str) -> Use:
        outside = self.trial.outside
        if name in outside.flags:
            return Use(outside.flags[name], today=repr(_shown(outside.options[outside.flags[name]])))
        if any(isinstance(each, ast.Constant) and each.value == name for each in self._declared_flags()):
            return Use(name)  # The trial did not come as far as that parser.
        raise self._unknown(name, self.outside_values())

    def _declared_flags(self) -> Iterable[ast.expr]:
        calls = self.settings.finder.calls.get("add_argument", ()) if self.trial.outputs is None else ()
        return [each for call in calls for each in call.args]

    def _unknown(self, name: str, known: Iterable[str]) -> InputError:
        error = unknown_setting(self.recipe, name, known)
        if failure := self.trial.failure:
            error.add_note(f"As it stands, the script fails with {type(failure).__name__}: {failure}")
        return error

    def _in_document(self, name: str, file: str, dotted: str) -> Use:
        paths = sorted(path for path in self.trial.outside.files if documents.is_named(path, file))
        if len(paths) > 1:
            raise InputError(f"{file} may mean {' or '.join(paths)}. Write more of its path.")
        # Another setting may be what makes the script read it.
        unread = (os.path.abspath(os.path.join(folder, file)) for folder in ("", *self.recipe.homes))
        if not (path := next(filter(os.path.isfile, [*paths, *unread]), None)):
            read = ", ".join(self._documents) or "none"
            raise InputError(
                f"{self.recipe.title} reads no file {file}. Of YAML, JSON and TOML files it reads: {read}."
            )
        content = documents.load(path, Path(path).read_bytes())
        if not (found := documents.locate(content, dotted)):
            error = unknown_setting(self.recipe, name, [f"{file}:{each}" for each in documents.values(content)])
            raise InputError(f"{file} has no key {dotted!r}.{str(error).partition(f'{name!r}.')[2]}")
        return Use(f"{self._short_name(path)}:{dotted}", today=repr(_shown(found[1])))

    def _short_name(self, path: str) -> str:
        parts, others = PurePath(path).parts, self.trial.outside.files - {path}
        names = ("/".join(parts[-count:]) for count in range(1, len(parts)))
        return next((name for name in names if not any(documents.is_named(each, name) for each in others)), path)

    @functools.cached_property
    def _documents(self) -> dict[str, str]:
        """The paths of the model's own, by the shortest names that tell them apart."""
        folders = tuple(source.folder + os.sep for source in self.recipe.sources.values() if source.is_package)
        paths = (path for path in sorted(self.trial.outside.files) if is_users_file(path) or path.startswith(folders))
        return {self._short_name(path): path for path in paths if documents.is_document(path)}

    def outside_values(self) -> dict[str, Any]:
        options = self.trial.outside.options
        values = {flag: _shown(value) for flag, value in options.items() if value is not stand_in.STAND_IN}
        for file, path in self._documents.items():
            with contextlib.suppress(InputError, ImportError, OSError):
                if os.path.getsize(path) <= _LARGEST_DOCUMENT:
                    content = documents.load(path, Path(path).read_bytes())
                    values |= {f"{file}:{key}": _shown(value) for key, value in documents.values(content).items()}
        return values

    def today(self, key: str) -> Any:
        """It raises KeyError if the setting has no one value that could be written down."""
        setting, seen = self.settings.by_key[key], self.trial.seen.get(key)
        if not seen or (seen.others and not is_literal(setting.written)):
            return _literal_value(setting)
        value = _evaluated(setting.written) if seen.others else seen.value
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if not is_plain(value) and not isinstance(value, enum.Enum):
            raise KeyError(key)
        return _shown(value)

    def is_source(self, key: str) -> bool:
        """Whether its value is written at it, and so follows no other setting."""
        setting, seen = self.settings.by_key[key], self.trial.seen.get(key)
        if not seen or not is_literal(setting.written) or not is_same(seen.value, _evaluated(setting.written)):
            return False
        if isinstance(setting, Parameter):
            return all(map(is_literal, self.settings.arguments(setting)))
        return not seen.was_passed

    def is_state(self, setting: Setting) -> bool:
        """Whether it is where the script counts or collects, so that what is written is only a start."""
        is_count = isinstance(setting, Field) and not _evaluated(setting.written)
        writes = self.settings.finder.writes.get(setting.name.rpartition(".")[2], ())
        return (is_count or isinstance(setting, Attribute)) and any(not write.is_in_constructor for write in writes)

    def defaults(self, uses: Mapping[str, Use], asks_trial: bool) -> dict[str, Any]:
        """Today's values of the given settings, under the given names, and of the others that are the model's own."""
        settings, values = self.settings, {}
        given = {use.key for use in uses.values()}
        followed = self.constants_behind(given)
        for key, setting in settings.by_key.items():
            if asks_trial:
                is_own = not setting.is_incidental and not self.is_state(setting) and self.is_source(key)
                is_own = is_own and self.trial.seen[key].is_early and setting.name not in followed
            else:
                is_own = setting.is_in_namespace and is_literal(setting.written)
            if is_own and key not in given:
                with contextlib.suppress(KeyError):
                    values[settings.name(key)] = _literal_value(setting)
        outside = self.outside_values() if asks_trial else {}
        values |= {name: value for name, value in outside.items() if name not in given}
        for name, use in uses.items():
            with contextlib.suppress(KeyError, ValueError):
                if use.key not in settings.by_key:
                    values[name] = ast.literal_eval(use.today)
                else:
                    values[name] = self.today(use.key) if asks_trial else _literal_value(settings.by_key[use.key])
        return values

    def constants_behind(self, keys: Collection[str]) -> set[str]:
        """The constants that those settings would have taken their values from."""
        written = (self.settings.by_key[key].written for key in keys if key in self.settings.by_key)
        return {name for each in written if each and (name := _names.dotted(each).rpartition(".")[2])}


def _evaluated(node: ast.expr | None) -> Any:
    """None unless it is a literal."""
    if node is None or not is_literal(node):
        return None
    if isinstance(node, ast.Constant):
        return node.value
    if _syntax.has_huge_power(node):
        return None
    try:
        return eval(compile(ast.Expression(node), "", "eval"), {"__builtins__": {}})
    except Exception:
        return None


def _literal_value(setting: Setting) -> Any:
    if (value := _evaluated(setting.written)) is None:
        raise KeyError(setting.name)
    return value


def _shown(value: Any) -> Any:
    return value.name if isinstance(value, enum.Enum) else value if is_plain(value) else str(value)


def _conversion(today: Any) -> str:
    if isinstance(today, np.ndarray):
        return f"_so_as_array({{}}, {today.dtype.name!r})"
    if type(today).__name__ == "Series":
        return "_so_as_series({}, _so_old)"
    if isinstance(today, enum.Enum):
        return "_so_as_member({}, _so_old)"
    return "_so_as_tuple({})" if type(today) is tuple else "{}"
