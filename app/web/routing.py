"""Declaring routes. FastAPI reads a handler's signature for the schema; `Endpoint` serves it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, get_type_hints

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel

from app.runtime.service import Service
from app.runtime.warmup import Kernels
from app.web.body import parse_json
from app.web.call import Call
from app.web.columns import CSV_SCHEMA
from app.web.endpoint import Endpoint, Operation, Reader
from app.web.groups import tags_of
from app.web.query import flat_signature, from_flat_query, from_query
from app.web.validation import validate

_Handler = TypeVar("_Handler", bound=Callable[..., object])


def from_json(payload: type[BaseModel], call: Call) -> BaseModel:
    return validate(payload, parse_json(call.content, call.settings.max_depth), call.settings)


class Router:
    """The routes of one module."""

    def __init__(self) -> None:
        self.routes: list[tuple[str, Callable[..., Any], Operation, dict[str, Any]]] = []

    def post(
        self,
        path: str,
        summary: str,
        answer: type[BaseModel],
        reader: Reader = from_json,
        *,
        light: bool = False,
        csv: bool = False,
        get: bool = False,
        schema: dict[str, Any] | None = None,
    ) -> Callable[[_Handler], _Handler]:
        """A `light` handler takes the request and returns a `Task`, which may run on the loop.

        `get` adds a GET with flat parameters. `schema` is merged into the OpenAPI operation.
        A route whose schema takes a form reads files, and so has their larger limit on its body.
        """
        files = "multipart/form-data" in (schema or {}).get("requestBody", {}).get("content", {})

        def register(handler: _Handler) -> _Handler:
            payload = get_type_hints(handler)["request"]
            operation = Operation(handler, light, payload, reader, csv, files)
            name = path[1:].replace("/", "_").replace("-", "_")
            extra = (CSV_SCHEMA if csv else {}) | (schema or {})
            options = {"response_model": answer, "openapi_extra": extra}
            posted = {"methods": ["POST"], "operation_id": name, "summary": summary}
            self.routes.append((path, handler, operation, options | posted))
            if get:
                signature = flat_signature(handler, operation.payload)
                flat = operation._replace(reader=from_flat_query)
                by_get = f"{summary}, by GET"
                for method in (
                    {"methods": ["GET"], "operation_id": f"get_{name}", "summary": by_get},
                    {"methods": ["HEAD"], "include_in_schema": False},
                ):
                    self.routes.append((path, signature, flat, options | method))
            return handler

        return register

    def get(
        self, path: str, summary: str, answer: type[BaseModel]
    ) -> Callable[[_Handler], _Handler]:
        """A route that takes nothing."""

        def register(handler: _Handler) -> _Handler:
            def signature() -> None: ...

            signature.__doc__, payload = handler.__doc__, get_type_hints(handler)["request"]
            options = {"methods": ["GET"], "operation_id": path[1:], "summary": summary}
            operation = Operation(handler, False, payload, from_query, False)
            self.routes.append((path, signature, operation, options | {"response_model": answer}))
            return handler

        return register


class Family(NamedTuple):
    """Routers whose requests wait for the same kernels."""

    kernels: Kernels
    routers: tuple[Router, ...]

    def add_to(self, app: FastAPI, service: Service) -> None:
        for router in self.routers:
            for path, signature, operation, options in router.routes:
                route = APIRoute(path, signature, tags=tags_of(path), **options)
                route.app = Endpoint(path, operation, service, self.kernels)
                app.router.routes.append(route)
