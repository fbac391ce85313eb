"""Payloads from a query string, for callers such as a spreadsheet that can only GET."""

import functools
from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import Query
from pydantic import BaseModel, create_model

from app.web.call import Call
from app.web.validation import field_paths, models_in, validate

_LISTS = {"strikes", "strike_offsets", "at", "prices", "probabilities"}


def parse_query(query: bytes) -> dict[str, str]:
    """A repeated name makes a list. A blank value, as from an empty cell, counts as left out."""
    values: dict[str, list[str]] = {}
    for name, value in parse_qsl(query.decode(errors="replace")):
        values.setdefault(name, []).append(value)
    return {name: ",".join(parts) for name, parts in values.items()}


def from_query(payload: type[BaseModel], call: Call) -> BaseModel:
    return validate(payload, parse_query(call.scope["query_string"]), call.settings, strict=False)


def from_flat_query(payload: type[BaseModel], call: Call) -> BaseModel:
    """`alpha` and `sabr.alpha` are one field."""
    paths, data = _flat_names(payload), dict[str, Any]()
    for name, text in parse_query(call.scope["query_string"]).items():
        if name == "format":
            continue
        *parents, leaf = paths.get(name, (name,))
        holder = data.setdefault(parents[0], {}) if parents else data
        text = (
            f"{holder[leaf]},{text}" if leaf in holder else text
        )  # which fails unless it is a list
        holder[leaf] = text.split(",") if leaf in _LISTS else text
    return validate(payload, data, call.settings, strict=False)


@functools.cache
def _flat_names(payload: type[BaseModel]) -> dict[str, tuple[str, ...]]:
    names: dict[str, tuple[str, ...]] = {}
    for path in field_paths(payload):
        names |= dict.fromkeys((path[-1], ".".join(path), "_".join(path)), path)
    for path in reversed(field_paths(payload)):
        if len(path) > 1:
            names[path[0]] = path  # an object's name stands for its first field: grid=uniform
    return names


def flat_signature(handler: Callable[..., Any], payload: type[BaseModel]) -> Callable[..., None]:
    """A function that shows FastAPI the flat parameters."""
    fields: dict[str, Any] = {}
    for name, field in payload.model_fields.items():
        inner = next(models_in(field.annotation), None)
        leaves = {name: field} if inner is None else inner.model_fields
        fields |= {leaf: (info.annotation, info) for leaf, info in leaves.items()}

    def signature(request: Any) -> None: ...

    signature.__annotations__["request"] = Annotated[create_model("Flat", **fields), Query()]
    signature.__name__ = handler.__name__
    signature.__doc__ = f"{handler.__doc__}\n\nLists may be written with commas: `0.01,0.02`."
    return signature
