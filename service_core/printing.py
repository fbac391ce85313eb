"""Short reprs, so that a large result does not flood a notebook."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from itertools import islice
from typing import Any, TypeVar

import numpy as np

Class = TypeVar("Class", bound=type)

MOST_CHARACTERS = 2000  # This is half a screen.
MOST_TEXT = 200  # A longer string, or repr of an unknown object, is cut.
# Each pair is (items shown of a sequence, depth of nesting). The first that fits is used.
DETAIL = ((8, 6), (3, 4), (1, 4), (3, 2), (1, 2), (1, 1))


def brief(cls: Class) -> Class:
    """Give a dataclass or a NamedTuple a repr that abbreviates long arrays and sequences.

    Put it above `@dataclass`. A small value prints in full. The values inside are abbreviated
    too, so their classes need no decorator for that.
    """
    setattr(cls, "__repr__", _brief_repr)  # noqa: B010 (mypy forbids assigning to a method)
    return cls


def _brief_repr(value: object) -> str:
    for items, depth in DETAIL:
        text = _text(value, items, depth)
        if len(text) <= MOST_CHARACTERS:
            break
    return text


def _text(value: Any, items: int, depth: int) -> str:
    def inner(item: object) -> str:
        return _text(item, items, depth - 1)

    def listed(parts: Iterable[str], count: int) -> str:
        shown = list(islice(parts, items if depth else 0))
        return ", ".join(shown if len(shown) == count else [*shown, f"... {count} in all"])

    if is_dataclass(value):
        names = [field.name for field in fields(value) if field.repr]
    else:
        names = getattr(value, "_fields", [])
    if names:
        parts = (f"{name}={inner(getattr(value, name))}" for name in names)
        return f"{type(value).__name__}({', '.join(parts) if depth else '...'})"
    if isinstance(value, np.ndarray) and value.size > items:
        if value.ndim > 1:
            return f"array(..., shape={value.shape})"
        return f"array([{listed(map(inner, value[:items].tolist()), value.size)}])"
    if isinstance(value, Mapping):
        pairs = (f"{inner(key)}: {inner(item)}" for key, item in value.items())
        return "{" + listed(pairs, len(value)) + "}"
    if isinstance(value, list | tuple):
        text = listed(map(inner, value), len(value))
        return f"[{text}]" if isinstance(value, list) else f"({text}{',' * (len(value) == 1)})"
    text = repr(value)
    return text if len(text) <= MOST_TEXT else text[:MOST_TEXT] + "..."
