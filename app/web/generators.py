"""The OpenAPI schema, reworded so that clients can be generated from it with default settings.

None of this changes what the service takes or answers. tests/clients tries two generators.
"""

import json
from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]

SCHEMAS = "#/components/schemas/"
_CSV_EXAMPLE = "A row of names, and under them the answer's lists as columns."


def suit_generators(schema: Json) -> None:
    models = schema["components"]["schemas"]
    operations = [operation for path in schema["paths"].values() for operation in path.values()]
    _join_inputs_and_outputs(schema, models)
    _refer_to_batch_items(models)
    _make_constants_choices(schema)
    for operation in operations:
        _give_csv_the_answers_model(operation["responses"]["200"]["content"])
        for parameter in operation.get("parameters", ()):
            _put_default_in_words(parameter["schema"], parameter)
    for model in _reached_from([operation.get("requestBody") for operation in operations], models):
        for field in model.get("properties", {}).values():
            _put_default_in_words(field, field)


def _join_inputs_and_outputs(schema: Json, models: Json) -> None:
    """What is saved and posted back must be one type. FastAPI makes two, under one title.

    The output's form is kept. The input's differs only in taking one number for a list of one.
    """
    for name in [name.removesuffix("-Output") for name in models if name.endswith("-Output")]:
        models[name] = models.pop(f"{name}-Output")
        del models[f"{name}-Input"]
    for part in _objects_in(schema):
        if "$ref" in part:
            part["$ref"] = part["$ref"].removesuffix("-Input").removesuffix("-Output")


def _refer_to_batch_items(models: Json) -> None:
    """Pydantic copies a model under `SkipValidation`, and a generator makes the copy a new type."""
    for part in list(_objects_in(models)):
        if part.get("type") == "array" and (title := part.get("items", {}).get("title")) in models:
            part["items"] = {"$ref": SCHEMAS + title}


def _make_constants_choices(schema: Json) -> None:
    """Given "a number, or the constant `auto`", openapi-python-client refuses every number."""
    for part in _objects_in(schema):
        if "const" in part:
            part["enum"] = [part.pop("const")]


def _give_csv_the_answers_model(content: Json) -> None:
    """As a string, it would make every answer's type "this model, or a string"."""
    if "text/csv" in content:
        content["text/csv"] = content["application/json"] | {"example": _CSV_EXAMPLE}


def _put_default_in_words(field: Json, described: Json) -> None:
    """openapi-typescript makes a field with a `default` required.

    Other generators always send the default, which is refused where the field does not apply.
    """
    if "default" in field:
        default = json.dumps(field.pop("default"))
        described["description"] = f"{described.get('description', '')} Default: `{default}`."


def _reached_from(start: object, models: Json) -> list[Json]:
    reached, waiting = dict[str, Json](), [start]
    while waiting:
        for part in _objects_in(waiting.pop()):
            if (name := part.get("$ref", "").removeprefix(SCHEMAS)) and name not in reached:
                reached[name] = models[name]
                waiting.append(models[name])
    return [*reached.values()]


def _objects_in(value: object) -> Iterator[Json]:
    if isinstance(value, dict):
        yield value
        value = [*value.values()]
    if isinstance(value, list):
        for inner in value:
            yield from _objects_in(inner)
