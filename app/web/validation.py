"""From parsed JSON to a payload, with errors that give the field, the value and the likely slip."""

import functools
from collections.abc import Iterator
from typing import TypeVar, get_args

from pydantic import BaseModel, ValidationError, WithJsonSchema
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from app.runtime.settings import Settings
from app.web.fields import MOST_ERRORS
from app.web.spelling import Vocabulary
from service_core.errors import Fault, InvalidInputError, excerpt

_MOST_SUGGESTIONS = 5
_CLOSE = 0.7
_MUST_BE = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "an object",
    "finite_number": "a finite number",
    "float_parsing": "a number",
    "float_type": "a number",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "id_type": "text of at most 200 characters, or a whole number that fits 64 bits",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "less_than_equal": "at most {le:g}",
    "list_type": "a list",
    "shift_type": 'a plain decimal (0.03 is 3%) or "auto"',
    "string_too_long": "at most {max_length} characters long",
    "string_type": "text",
    "too_long": "a list of at most {max_length}",
    "years_type": 'a number of years, or a period such as "18M"',
    "too_short": "a list of at least {min_length}",
}

Model = TypeVar("Model", bound=BaseModel)


def validate(
    model: type[Model], data: object, settings: Settings, strict: bool | None = None
) -> Model:
    """With `strict` false, numbers and flags may come as text."""
    try:
        # As `model_validate`, less a Python call for each item of a batch.
        payload: Model = model.__pydantic_validator__.validate_python(
            data, strict=strict, context=settings
        )
    except ValidationError as invalid:
        # They are few: an object shows few unknown fields, and a list stops at a bad element.
        errors = invalid.errors(include_url=False)[:MOST_ERRORS]
    else:
        return payload
    # A misspelt field is also a missing one, and the misspelling says more.
    errors.sort(key=lambda error: error["type"] != "extra_forbidden")
    raise InvalidInputError(
        *(_fault(model, error, i < _MOST_SUGGESTIONS) for i, error in enumerate(errors))
    )


def _fault(model: type[BaseModel], error: ErrorDetails, with_suggestion: bool) -> Fault:
    field = ".".join([excerpt(str(part)) for part in error["loc"]]) or "body"
    kind, value = error["type"], error["input"]
    if kind == "missing":
        choices = _choices(_field_at(model, error["loc"]))
        return Fault(field, f"This field is required.{choices}")
    if kind == "model_type":
        holder = _field_at(model, error["loc"])
        keys = _required(next(models_in(holder.annotation), model) if holder else model)
        return Fault(field, f"{_shown(value)} must be an object{keys}.")
    if kind == "extra_forbidden":
        suggestion = f" {_nearest(model, error['loc'])}" if with_suggestion else ""
        return Fault(field, f"There is no such field here.{suggestion}")
    if kind not in _MUST_BE:
        return Fault(field, error["msg"])
    allowed = _MUST_BE[kind].format(**error.get("ctx", {}))
    slip = ""
    if isinstance(value, str) and allowed.endswith("number"):
        slip = " Write a plain decimal, with no quotes or unit: 0.0085 is 0.85%, or 85 bp."
    return Fault(field, f"{_shown(value)} must be {allowed}.{slip}")


def _shown(value: object) -> str:
    match value:
        case None | bool():
            return {None: "null", True: "true", False: "false"}[value]
        case str():
            return f'"{excerpt(value)}"'
        case list():
            return f"A list of {len(value)}"
        case dict():
            return "An object"
    return excerpt(str(value))


def _nearest(model: type[BaseModel], location: tuple[int | str, ...]) -> str:
    """The known field with the closest name. Of equally close ones, a sibling comes first."""
    names = tuple(part for part in location if isinstance(part, str))
    parents, name, paths = names[:-1], excerpt(names[-1]).lower(), field_paths(model)
    closeness = [
        likeness + 0.15 * (path[:-1] == parents) + 0.3 * name.startswith(path[-1])
        for path, likeness in zip(paths, _field_names(model).likeness(name), strict=True)
    ]
    best = max(closeness)
    nearest = ".".join(paths[closeness.index(best)])
    return f"Did you mean `{nearest}`?" if best > _CLOSE else f"The nearest is `{nearest}`."


@functools.cache
def _field_names(model: type[BaseModel]) -> Vocabulary:
    return Vocabulary(path[-1] for path in field_paths(model))


def _field_at(model: type[BaseModel], location: tuple[int | str, ...]) -> FieldInfo | None:
    field = None
    for name in (part for part in location if isinstance(part, str)):
        if field := model.model_fields.get(name):
            model = next(models_in(field.annotation), model)
    return field


def _choices(field: FieldInfo | None) -> str:
    schemas = (
        m.json_schema for m in (field.metadata if field else ()) if isinstance(m, WithJsonSchema)
    )
    names = [name for schema in schemas for name in (schema or {}).get("enum", ())]
    return f" Give one of {', '.join(names)}." if names else ""


def _required(model: type[BaseModel]) -> str:
    names = [f"`{name}`" for name, field in model.model_fields.items() if field.is_required()]
    return f" with {', '.join(names)}" if names else ""


@functools.cache
def field_paths(model: type[BaseModel]) -> tuple[tuple[str, ...], ...]:
    """The path to every field of `model`, at any depth."""
    paths: list[tuple[str, ...]] = []
    for name, field in model.model_fields.items():
        paths.append((name,))
        for inner in models_in(field.annotation):
            paths.extend((name, *path) for path in field_paths(inner))
    return tuple(paths)


def models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)
