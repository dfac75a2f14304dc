"""Settings in the YAML, JSON and TOML files that a script reads, such as `site.yaml:pit.trucks`.

The script is served an edited copy, so its own loader and its own validation see the value as if it had been typed.
"""

import copy
import functools
import json
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from simopt_rs._errors import InputError
from simopt_rs._extras import require

_NAME = re.compile(r"(.+\.(?:ya?ml|json|toml)):(.*)", re.IGNORECASE | re.DOTALL)
_MOST_VALUES = 2000
"""A file with more is data, and only so many are listed."""
_MERGE = "tag:yaml.org,2002:merge"

Keys = tuple[str | int, ...]


def is_document(path: str) -> bool:
    return path.lower().endswith((".yaml", ".yml", ".json", ".toml"))


def split(name: str) -> tuple[str, str] | None:
    """The file and the dotted keys of a setting's name, if it is of this kind."""
    found = _NAME.fullmatch(name)
    return found and (found[1], re.sub(r"\[(\d+)\]", r".\1", found[2]).lstrip("."))


def is_named(path: str, file: str) -> bool:
    """Whether a name, which may be the end of a path, stands for the file at a full path."""
    parts = tuple(part for part in PurePath(file).parts if part != os.pardir)
    return PurePath(path).parts[-len(parts) :] == parts


def load(path: str, data: bytes) -> Any:
    try:
        if path.lower().endswith(".json"):
            return json.loads(data)
        if path.lower().endswith(".toml"):
            return tomllib.loads(data.decode("utf-8-sig"))
        return _yaml_loader()(data).get_single_data()
    except ImportError:
        raise
    except Exception as error:
        raise InputError(f"Cannot read the settings in {path}: {' '.join(str(error).split())}.") from None


def values(content: Any, prefix: str = "") -> dict[str, Any]:
    """By their dotted keys. A list of numbers is one value."""
    found: dict[str, Any] = {}
    pending = [(prefix, content)]
    while pending and len(found) < _MOST_VALUES and len(pending[-1][0]) < _MOST_VALUES:
        name, value = pending.pop()
        inner = list(_items(value))
        if isinstance(value, dict) or any(isinstance(item, dict | list) for _, item in inner):
            pending += [(f"{name}.{key}".lstrip("."), item) for key, item in reversed(inner)]
        elif name:
            found[name] = value
    return found


def _items(value: Any) -> Iterator[tuple[Any, Any]]:
    yield from value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()


def locate(content: Any, dotted: str) -> tuple[Keys, Any] | None:
    """The way to a value, and the value. A key may itself hold dots."""
    for key, item in _items(content):
        if dotted == str(key):
            return (key,), item
        if dotted.startswith(f"{key}.") and (inner := locate(item, dotted[len(str(key)) + 1 :])):
            return (key, *inner[0]), inner[1]
    return None


def edited(path: str, data: bytes, changes: dict[str, Any]) -> bytes:
    """`changes` are by dotted keys."""
    try:
        return _edited(path, data, json.dumps(changes, default=lambda value: value.tolist()))
    except (AttributeError, TypeError):
        raise InputError(f"{path} can hold numbers, text, lists and dicts, and not {changes!r}.") from None


@functools.lru_cache(maxsize=16)
def _edited(path: str, data: bytes, changes: str) -> bytes:
    content, places = load(path, data), {}
    for dotted, value in json.loads(changes).items():
        if not (found := locate(content, dotted)):
            raise InputError(f"{path} has no key {dotted}.")
        places[found[0]] = float(value) if type(value) is int and type(found[1]) is float else value
    if path.lower().endswith((".yaml", ".yml")):
        return _edited_yaml(data, places)
    for (*way, last), value in places.items():
        functools.reduce(lambda inner, key: inner[key], way, content)[last] = value
    if path.lower().endswith(".json"):
        return json.dumps(content).encode(json.detect_encoding(data))
    return str(require("tomli_w").dumps(content)).encode()


@functools.cache
def _yaml_loader() -> Any:
    """It takes any tag, and runs nothing."""
    yaml = require("yaml")

    def untagged(loader: Any, _: str, node: Any) -> Any:
        if isinstance(node, yaml.MappingNode):
            return loader.construct_mapping(node)
        return loader.construct_sequence(node) if isinstance(node, yaml.SequenceNode) else node.value

    loader: Any = type("Loader", (yaml.SafeLoader,), {})
    loader.add_multi_constructor("", untagged)
    return loader


def _edited_yaml(data: bytes, places: dict[Keys, Any]) -> bytes:
    """It edits the nodes, so that tags stay, and aliases follow the value of their anchor."""
    yaml = require("yaml")
    root = _yaml_loader()(data).get_single_node()
    for keys, value in places.items():
        node, is_shared = root, False
        for key in keys:
            node, is_shared = _child(node, key, is_shared)
        new = yaml.compose(yaml.safe_dump(value, default_flow_style=True))
        tag = new.tag if node.tag.startswith("tag:yaml.org,2002:") and "python/" not in node.tag else node.tag
        node.__class__, node.__dict__ = type(new), vars(new) | {"tag": tag, "start_mark": node.start_mark}
    has_bom = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return str(yaml.serialize(root)).encode("utf-16" if has_bom else "utf-8")


def _child(node: Any, key: str | int, is_shared: bool) -> tuple[Any, bool]:
    """What is reached through an alias or a merge is copied, so that an edit leaves its anchor alone."""
    if node.id == "sequence":
        at = int(key)
        child = node.value[at]
        is_shared |= child.start_mark.index < node.start_mark.index or child in node.value[:at]
        node.value[at] = child = _copied(child) if is_shared else child
        return child, is_shared
    pair = _pair(node, key)
    if pair not in node.value:
        node.value.append(pair)
        is_shared = True
    label, child = pair
    is_shared |= child.start_mark.index < label.start_mark.index
    child = _copied(child) if is_shared else child
    node.value[node.value.index(pair)] = copy.copy(label), child
    return child, is_shared


def _copied(node: Any) -> Any:
    node = copy.copy(node)
    node.value = copy.copy(node.value)
    return node


def _pair(mapping: Any, key: str | int) -> Any:
    """The last of its own with that key, or else the first that it merges in."""
    for pair in reversed(mapping.value):
        if pair[0].tag != _MERGE and _yaml_loader()("").construct_object(pair[0]) == key:
            return pair
    merged = [value for label, value in mapping.value if label.tag == _MERGE]
    sources = [each for value in merged for each in (value.value if value.id == "sequence" else [value])]
    return next(filter(None, (_pair(each, key) for each in sources)), None)
