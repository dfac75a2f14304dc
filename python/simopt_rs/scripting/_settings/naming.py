"""Which setting a name means, and what to call each."""

import ast
import difflib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from simopt_rs._errors import InputError
from simopt_rs.scripting import _names
from simopt_rs.scripting._recipe import Recipe
from simopt_rs.scripting._settings.finding import Finder
from simopt_rs.scripting._settings.kinds import Field, Parameter, Setting, is_literal

_SUBSCRIPT = re.compile(r"""\[\s*(['"]?)(.*?)\1\s*\]""")
_MOST_LISTED = 12


class Settings:
    """A setting's key is its name after that of its module, which is left out for the script's own file."""

    def __init__(self, recipe: Recipe, trees: dict[str, ast.Module] | None = None) -> None:
        self.recipe = recipe
        self.call = _names.statements(recipe.call) if recipe.call else []
        """The statement that makes the call, whose literals are settings too."""
        files = {name: os.path.basename(source.file) for name, source in recipe.sources.items()}
        self.finder = Finder(trees or recipe.parsed(), files, (recipe.entry, "call.", self.call))
        self.by_key: dict[str, Setting] = {}
        self._modules: defaultdict[str, list[str]] = defaultdict(list)
        """Those that have each name."""
        for (module, name), setting in sorted(self.finder.found.items(), key=lambda each: each[0][0] != recipe.entry):
            if self.by_key.setdefault(self._key(module, name), setting) is setting:
                self._modules[name].append(module)

    def _key(self, module: str, name: str) -> str:
        return name if module == self.recipe.entry else f"{module}.{name}"

    def places(self, key: str) -> list[Setting]:
        """One file may be run twice, as when a helper imports the script."""
        setting, sources = self.by_key[key], self.recipe.sources
        twins = (each for each in self._modules[setting.name] if sources[each].file == sources[setting.module].file)
        return [self.finder.found[module, setting.name] for module in twins]

    def matches(self, text: str) -> list[str]:
        """The keys that a name may stand for. It may leave out packages, and the module of a class or a function."""
        if text in self.by_key:
            return [text]
        text = _SUBSCRIPT.sub(r".\2", text)
        return [text] if text in self.by_key else list(dict.fromkeys(self._abbreviated(text)))

    def _abbreviated(self, text: str) -> Iterator[str]:
        parts = text.split(".")
        for at in range(len(parts) > 1 and len(parts)):
            start, name = "".join(f".{part}" for part in parts[:at]), ".".join(parts[at:])
            yield from (self._key(each, name) for each in self._modules.get(name, ()) if f".{each}".endswith(start))

    def key(self, text: str) -> str:
        keys = self.matches(text)
        if len({self.recipe.sources[self.by_key[key].module].file for key in keys}) == 1:
            return keys[0]
        if keys:
            raise InputError(f"{text} may mean {' or '.join(keys)}. Write one of those.")
        for (module, name), reason in self.finder.unfit.items():
            if text in (self._key(module, name), f"{module.rpartition('.')[2]}.{name}") or text == name and "." in name:
                raise InputError(f"{text} cannot be a variable of {self.recipe.title}. {reason}")
        raise unknown_setting(self.recipe, text, [self.name(key) for key in self.likeliest()])

    def likeliest(self) -> list[str]:
        def rank(key: str) -> tuple[bool, bool]:
            setting = self.by_key[key]
            return setting.is_incidental, not (is_literal(setting.written) or is_passed(setting))

        return sorted(self.by_key, key=rank)

    def name(self, key: str) -> str:
        """The shortest that is clear. A script that makes no call shows where its constants are."""
        setting = self.by_key[key]
        if setting.is_in_namespace and not self.recipe.call:
            return key
        packages = setting.module.split(".")
        names = (".".join([*packages[at:], setting.name]) for at in range(len(packages), 0, -1))
        return next((name for name in names if self.matches(name) == [key]), key)

    def arguments(self, setting: Parameter | Field) -> Iterator[ast.expr]:
        """What calls of that name pass for it. An unpacked list or dict may hold it."""
        for call in self.finder.calls.get(setting.callee, ()):
            yield from (each.value for each in call.keywords if each.arg in (None, setting.parameter))
            for at, each in enumerate(call.args):
                if at == setting.position or isinstance(each, ast.Starred):
                    yield each

    def literals_for(self, setting: Parameter | Field) -> list[str]:
        """The keys of those arguments that are settings of their own."""
        arguments = set(self.arguments(setting))
        return [key for key, each in self.by_key.items() if each.kind == "literal" and each.written in arguments]


def is_passed(setting: Setting) -> bool:
    return isinstance(setting, Parameter | Field)


def unknown_setting(recipe: Recipe, text: str, names: Iterable[str]) -> InputError:
    """The likelier names come first."""
    known, last = list(names), re.split(r"[.:]", text)[-1].lstrip("-")
    near = [name for name in known if name.endswith((f".{text}", f":{text}"))]
    near += difflib.get_close_matches(text, known, cutoff=0.75)
    endings = {name: re.split(r"[.:]", name)[-1].lstrip("-") for name in known}
    close = difflib.get_close_matches(last, set(endings.values()))
    near += [name for ending in close for name in known if endings[name] == ending]
    first, *others = list(dict.fromkeys(near))[:4] or [""]
    hint = f" Did you mean {first!r}?" if first else f" Known: {', '.join(known[:_MOST_LISTED]) or 'none'}."
    hint += f" Also near: {', '.join(others)}." if others else ""
    more = " To list them all, use simopt-rs describe." if len(known) > _MOST_LISTED else ""
    return InputError(f"Unknown setting of {recipe.title}: {text!r}.{hint}{more}")
