"""Declaring routes. FastAPI reads a handler's signature for the schema; `Endpoint` serves it."""

from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel

from app.runtime.service import Service
from app.runtime.warmup import Kernels
from app.web.body import parse_json
from app.web.call import Call
from app.web.columns import CSV_SCHEMA
from app.web.endpoint import Endpoint, Handler, Operation, Reader
from app.web.query import flat_signature, from_flat_query
from app.web.validation import validate

_Handler = TypeVar("_Handler", bound=Handler)


def from_json(payload: type[BaseModel], call: Call) -> BaseModel:
    return validate(payload, parse_json(call.content, call.settings.max_depth), call.settings)


class Family:
    """The routes of one model, and the kernels behind them."""

    def __init__(self, name: str, kernels: Kernels) -> None:
        self.name = name
        self.kernels = kernels
        self._routes: list[tuple[str, Callable[..., Any], Operation, dict[str, Any]]] = []

    def post(
        self,
        path: str,
        answer: type[BaseModel],
        reader: Reader = from_json,
        *,
        csv: bool = False,
        get: bool = False,
        schema: dict[str, Any] | None = None,
    ) -> Callable[[_Handler], _Handler]:
        """`get` adds a GET with flat parameters. `schema` is merged into the OpenAPI operation."""

        def register(handler: _Handler) -> _Handler:
            operation = Operation(handler, get_type_hints(handler)["request"], reader, csv)
            name = path[1:].replace("/", "_").replace("-", "_")
            options = {"response_model": answer, "openapi_extra": CSV_SCHEMA if csv else schema}
            posted = options | {"methods": ["POST"], "operation_id": name}
            self._routes.append((path, handler, operation, posted))
            if get:
                got = options | {"methods": ["GET"], "operation_id": f"get_{name}"}
                signature = flat_signature(handler, operation.payload)
                self._routes.append(
                    (path, signature, operation._replace(reader=from_flat_query), got)
                )
            return handler

        return register

    def add_to(self, app: FastAPI, service: Service) -> None:
        for path, signature, operation, options in self._routes:
            route = APIRoute(path, signature, tags=[self.name], **options)
            route.app = Endpoint(path, operation, service, self.kernels)
            app.router.routes.append(route)
