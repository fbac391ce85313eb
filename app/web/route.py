"""Pricing routes: plain functions from a payload to data, served with little overhead.

FastAPI reads a route's signature for the OpenAPI schema. Serving is done here, since the contract
asks for what FastAPI's own handler does not do (any Content-Type, any encoding), and since its
dependency solver and encoder would take longer than a smile does.
"""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, get_type_hints

import orjson
from fastapi import FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.service import Service
from app.warmup import Kernels
from app.web.body import parse_json, parse_query, read_body
from app.web.call import Call, TooHeavyForLoopError
from app.web.validation import validate

Result = dict[str, Any]
Handler = Callable[[Any, Call], Result]
_Handler = TypeVar("_Handler", bound=Handler)

# A longer body takes over a millisecond just to read.
_LIGHT_BODY_BYTES = 64 * 1024


class Reply(NamedTuple):
    body: bytes
    headers: list[tuple[bytes, bytes]]


Reader = Callable[[type[BaseModel], Call], BaseModel]


def from_json(payload: type[BaseModel], call: Call) -> BaseModel:
    return validate(payload, parse_json(call.content), call.settings)


def from_query(payload: type[BaseModel], call: Call) -> BaseModel:
    return validate(payload, parse_query(call.scope["query_string"]), call.settings, strict=False)


class Family:
    """The routes of one model, and the kernels behind them."""

    def __init__(self, name: str, *rehearsals: Callable[[], None]) -> None:
        self.name = name
        self.kernels = Kernels(rehearsals)
        self._routes: list[tuple[str, Handler, Reader, dict[str, Any]]] = []

    def post(
        self, path: str, answer: type[BaseModel], reader: Reader = from_json, **schema: Any
    ) -> Callable[[_Handler], _Handler]:
        """`schema` is merged into the route's OpenAPI description."""

        def register(handler: _Handler) -> _Handler:
            options = {"methods": ["POST"], "response_model": answer, "openapi_extra": schema}
            self._routes.append((path, handler, reader, options))
            return handler

        return register

    def add_to(self, app: FastAPI, service: Service) -> None:
        for path, handler, reader, options in self._routes:
            name = path[1:].replace("/", "_").replace("-", "_")
            route = APIRoute(path, handler, tags=[self.name], operation_id=name, **options)
            route.app = _Endpoint(handler, reader, service, self.kernels)
            app.router.routes.append(route)


class _Endpoint:
    def __init__(
        self, handler: Handler, reader: Reader, service: Service, kernels: Kernels
    ) -> None:
        self._handler, self._reader = handler, reader
        self._service, self._kernels = service, kernels
        self._payload: type[BaseModel] = get_type_hints(handler)["request"]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            body = await read_body(receive, self._service.settings.max_body_bytes)
        except ClientDisconnect:
            return
        if not self._kernels.warm:
            await self._kernels.wait()
        call = Call(scope, body, self._service)
        try:
            if len(body) > _LIGHT_BODY_BYTES:
                raise TooHeavyForLoopError
            reply = self._answer(call)
        except TooHeavyForLoopError:
            call.on_loop = False
            reply = await asyncio.wrap_future(self._service.pool.submit(self._answer, call))
        await send({"type": "http.response.start", "status": 200, "headers": reply.headers})
        await send({"type": "http.response.body", "body": reply.body})

    def _answer(self, call: Call) -> Reply:
        result = self._handler(self._reader(self._payload, call), call)
        content = orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY)
        headers = [
            (b"content-type", b"application/json"),
            (b"content-length", b"%d" % len(content)),
            (b"x-cache", b"hit" if call.all_cached else b"miss"),
        ]
        return Reply(content, headers)
