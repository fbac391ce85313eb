"""The parts of the OpenAPI schema that FastAPI cannot infer."""

from typing import Any

from fastapi import FastAPI

from app.web.problems import MEDIA_TYPE, Problem

_REFUSALS = {
    "400": "The body is unreadable.",
    "413": "The body is too large.",
    "422": "An input is invalid, the work is too much, or the result is not computable.",
}
_SCHEMAS = "#/components/schemas/"


def describe_refusals(app: FastAPI) -> None:
    """Put problem details in place of FastAPI's own error shape, which is never sent."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        schema = generate()
        models = schema["components"]["schemas"]
        models.pop("HTTPValidationError", None)
        models.pop("ValidationError", None)
        models["Problem"] = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
        models.update(models["Problem"].pop("$defs"))
        content = {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}}
        for operations in schema["paths"].values():
            for operation in operations.values():
                responses = operation["responses"]
                if "422" in responses:
                    responses.update(
                        {code: {"description": why} for code, why in _REFUSALS.items()}
                    )
                for code in responses.keys() - {"200"}:
                    responses[code]["content"] = content
        return schema

    app.openapi = openapi  # type: ignore[method-assign]
