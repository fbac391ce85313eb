"""Serving a pricing route: a plain function from a payload to data.

FastAPI's own handler is not used. The contract asks for what it does not do (any Content-Type,
any encoding), and its dependency solver and encoder would take longer than a smile does.
"""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.runtime.service import Service
from app.runtime.warmup import Kernels
from app.web.body import read_body
from app.web.call import Call, TooHeavyForLoopError
from app.web.columns import as_csv, wants_csv
from service_core.errors import attempt, or_raise

Result = dict[str, Any]
Handler = Callable[[Any, Call], Result]
Reader = Callable[[type[BaseModel], Call], BaseModel]

# A longer body takes over a millisecond just to read.
_LIGHT_BODY_BYTES = 64 * 1024


class Operation(NamedTuple):
    handler: Handler
    payload: type[BaseModel]
    reader: Reader
    has_csv: bool


class Reply(NamedTuple):
    body: bytes
    headers: list[tuple[bytes, bytes]]
    cache_result: str


class Endpoint:
    def __init__(self, path: str, operation: Operation, service: Service, kernels: Kernels) -> None:
        self._path, self._operation = path, operation
        self._service, self._kernels = service, kernels

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service, headers = self._service, dict(scope["headers"])
        service.keys.check(headers)
        is_csv = self._operation.has_csv and wants_csv(scope["query_string"], headers)
        try:
            body = await read_body(receive, headers, service.settings.max_body_bytes)
            if not self._kernels.warm:
                await self._kernels.wait()
            reply = await self._run(Call(scope, body, service), is_csv, receive)
        except ClientDisconnect:
            return
        service.metrics.cache_results(reply.cache_result).inc()
        await send({"type": "http.response.start", "status": 200, "headers": reply.headers})
        await send({"type": "http.response.body", "body": reply.body})

    async def _run(self, call: Call, is_csv: bool, receive: Receive) -> Reply:
        try:
            if len(call.content) <= _LIGHT_BODY_BYTES:
                return self._answer(call, is_csv)
        except TooHeavyForLoopError:
            pass
        call.on_loop = False
        key = self, call.scope["query_string"], call.content, is_csv
        # With the body read, the only message left to receive is that the client has gone.
        return await self._service.pool.run(
            key, functools.partial(self._answer, call, is_csv), receive
        )

    def _answer(self, call: Call, is_csv: bool) -> Reply:
        handler, payload, reader, has_csv = self._operation
        started = time.perf_counter()
        result = or_raise(attempt(handler, reader(payload, call), call))
        if not call.all_cached:
            self._service.metrics.solve_time(self._path).observe(time.perf_counter() - started)
            self._service.metrics.cache_bytes.set(self._service.cache.nbytes)
        if is_csv:
            content, headers = as_csv(result)
        else:
            content = orjson.dumps(result, option=orjson.OPT_SERIALIZE_NUMPY)
            headers = [(b"content-type", b"application/json")]
        cache_result = "hit" if call.all_cached else "miss"
        headers += (b"content-length", b"%d" % len(content)), (b"x-cache", cache_result.encode())
        if has_csv:
            headers.append((b"vary", b"Accept"))
        return Reply(content, headers, cache_result)
