"""Gives a replication the settings that come from outside its code: options of argparse, and values in files."""

import argparse
from collections.abc import Callable, Mapping
from typing import Any

from simopt_rs._errors import InputError
from simopt_rs.modeling._patching import Patch, patched
from simopt_rs.scripting._surroundings import documents


def is_outside(name: str) -> bool:
    return name.startswith("-") or documents.split(name) is not None


class Outside:
    """`options` and `files` record what the script has read, by flag and by full path."""

    active: "Outside | None" = None
    """The one whose batch is running."""

    def __init__(self) -> None:
        self.options: dict[str, Any] = {}
        self.flags: dict[str, str] = {}
        """For each spelling of an option, its longest."""
        self.files: set[str] = set()
        self._given: dict[str, Any] = {}
        self.unused: set[str] = set()

    def start(self, parameters: Mapping[str, Any]) -> None:
        self._given = {name: value for name, value in parameters.items() if is_outside(name)}
        self.unused = set(self._given)

    def edit(self, path: str) -> bytes | None:
        """What the script gets in the place of a file that it opens, if that is not the file itself."""
        self.files.add(path)
        changes = {}
        for name, value in self._given.items():
            if (parts := documents.split(name)) and documents.is_named(path, parts[0]):
                changes[parts[1]] = value
                self.unused.discard(name)
        if not changes:
            return None
        with open(path, "rb") as file:
            return documents.edited(path, file.read(), changes)

    def patches(self) -> list[Patch]:
        parser = argparse.ArgumentParser
        parse = parser.parse_known_args
        parse_with_values = lambda *args, **more: self._parse(parse, *args, **more)  # noqa: E731
        return [(Outside, "active", self), (parser, "parse_known_args", parse_with_values)]

    def _parse(self, parse: Callable[..., Any], parser: argparse.ArgumentParser, *args: Any, **more: Any) -> Any:
        """A given value wins over the command line, as if it had been typed last."""
        options = [each for each in parser._actions if each.option_strings and each.default is not argparse.SUPPRESS]
        given = {each: flag for each in parser._actions for flag in each.option_strings if flag in self._given}
        for action in options:
            longest = max((flag for flag in action.option_strings), key=lambda it: (it[:5] != "--no-", len(it)))
            self.flags |= dict.fromkeys(action.option_strings, longest)
            self.options.setdefault(longest, action.default)
        with patched([*((action, "required", False) for action in given), (parser, "error", _refuse)]):
            namespace, rest = parse(parser, *args, **more)
            for action, flag in given.items():
                _give(parser, namespace, action, flag, self._given[flag])
                self.unused.discard(flag)
        for action in options:
            value = getattr(namespace, action.dest, None)
            is_switch = action.nargs == 0 and action.const is not None
            self.options[self.flags[action.option_strings[0]]] = value == action.const if is_switch else value
        parser.__dict__["error"] = _refuse  # `parse_args` reports what is left over after this returns.
        return namespace, rest


def check_all_used() -> None:
    """At the end of a replication. A library may have kept what it read in an earlier one."""
    assert Outside.active
    for name in sorted(Outside.active.unused):
        what = "parsed no such option" if name.startswith("-") else "did not open that file"
        raise InputError(f"{name} has no effect: in this replication the script {what}.")


def _refuse(message: str) -> None:
    """argparse would print its reason, which a study silences, and exit."""
    raise InputError(f"The script refuses its arguments: {message}.")


def _give(parser: argparse.ArgumentParser, namespace: Any, action: argparse.Action, flag: str, value: Any) -> None:
    if action.nargs == 0:  # A switch is on or off, and a counter is given its count.
        if not isinstance(value, int):
            raise InputError(f"{flag} is a switch, so its value is true or false, not {value!r}.")
        if isinstance(action, argparse.BooleanOptionalAction):
            value = bool(value) != flag.startswith("--no-")
        elif action.const is not None:
            value = action.const if value else action.default
        setattr(namespace, action.dest, value)
        return
    is_repeated = type(action).__name__ == "_AppendAction"
    takes_list = is_repeated or action.nargs not in (None, argparse.OPTIONAL)
    items = list(value) if takes_list and isinstance(value, list | tuple) else [value]
    if isinstance(action.nargs, int) and len(items) != action.nargs and not is_repeated:
        _refuse(f"{flag} takes {action.nargs} values, not {value!r}")
    try:
        items = [_converted(parser, action, item) for item in items]
    except argparse.ArgumentError as error:
        _refuse(str(error))
    if is_repeated or type(action).__name__ == "_ExtendAction":
        setattr(namespace, action.dest, items)
    else:
        action(parser, namespace, items if takes_list else items[0], flag)


def _converted(parser: argparse.ArgumentParser, action: argparse.Action, value: Any) -> Any:
    """By the option's own type and choices. An option without a type gets text only if its default is text."""
    is_text = action.type is None and (action.default is None or isinstance(action.default, str))
    if value is not None and (is_text or action.type not in (None, bool)):
        value = parser._get_value(action, ",".join(map(str, value)) if isinstance(value, list) else str(value))
    parser._check_value(action, value)
    return value
