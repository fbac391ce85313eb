"""The parts of the OpenAPI schema that FastAPI cannot infer."""

import warnings
from typing import Any

from fastapi import FastAPI
from pydantic.warnings import UnsupportedFieldAttributeWarning

from app.web.generators import SCHEMAS, suit_generators
from app.web.problems import MEDIA_TYPE, Problem

_REFUSALS = {
    "400": "The body is unreadable.",
    "401": "The service has API keys, and no valid one was sent.",
    "413": "The body is too large.",
    "422": "An input is invalid, the work is too much, or the result is not computable.",
    "503": "The queue of heavy requests is full. Retry-After says when to come back.",
}


def complete_schema(app: FastAPI, needs_key: bool) -> None:
    """Add the key, and put problem details in place of FastAPI's error shape."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        with warnings.catch_warnings():
            # FastAPI silences this where it wraps a body, but a deferred model is built only now.
            warnings.simplefilter("ignore", UnsupportedFieldAttributeWarning)
            schema = generate()
        if needs_key:
            key = {"type": "apiKey", "in": "header", "name": "X-API-Key"}
            schema["components"]["securitySchemes"] = {"key": key}
        models = schema["components"]["schemas"]
        models.pop("HTTPValidationError", None)
        models.pop("ValidationError", None)
        models["Problem"] = Problem.model_json_schema(ref_template=SCHEMAS + "{model}")
        models.update(models["Problem"].pop("$defs"))
        content = {MEDIA_TYPE: {"schema": {"$ref": SCHEMAS + "Problem"}}}
        for operations in schema["paths"].values():
            for operation in operations.values():
                responses = operation["responses"]
                if "422" in responses:
                    responses.update(
                        {code: {"description": why} for code, why in _REFUSALS.items()}
                    )
                    operation.update({"security": [{"key": []}]} if needs_key else {})
                for code in responses.keys() - {"200"}:
                    responses[code]["content"] = content
        suit_generators(schema)
        return schema

    app.openapi = openapi  # type: ignore[method-assign]
