"""NAME=VALUE arguments."""

import ast
import json
from collections.abc import Iterable
from typing import Any

from simopt_rs._errors import InputError


def pairs(texts: Iterable[str]) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip() or not value.strip():
            raise InputError(f"Expected NAME=VALUE, not {text!r}.")
        found[name.strip()] = parse(value)
    return found


def parse(text: str) -> Any:
    """A value written as JSON or as Python. Words need no quotes, and lists no brackets."""
    text = text.strip()
    for reader in (json.loads, ast.literal_eval):
        try:
            value = reader(text)
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            continue
        return list(value) if isinstance(value, tuple) else value
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    if ("," in inner or inner != text) and "[" not in inner:
        return [parse(item) for item in inner.split(",")]
    return text
