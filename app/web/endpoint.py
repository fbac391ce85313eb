"""Serving a pricing route: a plain function from a payload to data.

FastAPI's own handler is not used. The contract asks for what it does not do (any Content-Type,
any encoding), and its dependency solver and encoder would take longer than a smile does.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from app.runtime.service import Service
from app.runtime.settings import MEBIBYTE
from app.runtime.warmup import Kernels
from app.web.body import read_body
from app.web.call import Call, Result, Task
from app.web.columns import as_csv, chosen_table, wants_csv
from app.web.json_answer import as_json, as_sliced_json
from service_core.errors import PricingError, attempt
from service_core.numerics.budget import OverBudgetError

_Value = TypeVar("_Value")
Reader = Callable[[type[BaseModel], Call], BaseModel]

# Either takes about a millisecond. A thread would cost such a request more than it saves others.
_LIGHT_BODY_BYTES, _LIGHT_WORK = 16 * 1024, 2e5
_LIGHT_CELLS = 10_000
# A request that only looked light is stopped after this much work, and starts again in the pool.
_MOST_WORK_ON_LOOP = 20 * _LIGHT_WORK
_LARGE_BODY_BYTES = MEBIBYTE


class Operation(NamedTuple):
    """A light handler does no work: it returns a `Task`. Any other answers, in the pool."""

    handler: Callable[..., Any]
    is_light: bool
    payload: type[BaseModel]
    reader: Reader
    has_csv: bool
    reads_files: bool = False


class Reply(NamedTuple):
    body: bytes
    headers: list[tuple[bytes, bytes]]
    cache_result: str


class Endpoint:
    def __init__(self, path: str, operation: Operation, service: Service, kernels: Kernels) -> None:
        self._path, self._operation = path, operation
        self._service, self._kernels = service, kernels
        self._body_limit = service.settings.body_limit(operation.reads_files)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._operation.reads_files:
            with self._service.uploads.share() as grow:
                await self._serve(scope, receive, send, grow)
        else:
            await self._serve(scope, receive, send, None)

    async def _serve(
        self, scope: Scope, receive: Receive, send: Send, grow: Callable[[int], None] | None
    ) -> None:
        service, headers = self._service, dict(scope["headers"])
        service.keys.check(headers)
        is_csv = self._operation.has_csv and wants_csv(scope["query_string"], headers)
        try:
            body = await read_body(receive, headers, *self._body_limit, grow)
            if not self._kernels.warm:
                await self._kernels.wait()
            reply = await self._run(Call(scope, body, service), is_csv, receive)
        except ClientDisconnect:
            return
        service.metrics.cache_results(reply.cache_result).inc()
        await send({"type": "http.response.start", "status": 200, "headers": reply.headers})
        await send({"type": "http.response.body", "body": reply.body})

    async def _run(self, call: Call, is_csv: bool, receive: Receive) -> Reply:
        """On the event loop if it is known to be light, and otherwise in the pool."""
        size, task, result = len(call.content), None, None
        if self._operation.is_light and size <= _LIGHT_BODY_BYTES:
            task = _or_refuse(call, attempt(self._task, call))
            if self._work_left(task) <= _LIGHT_WORK:
                with suppress(OverBudgetError):
                    result = self._timed_result(call, task, _MOST_WORK_ON_LOOP)
            # A short request can have a long answer, such as a cached density on its nodes.
            if result is not None and _cells(result) <= _LIGHT_CELLS:
                return self._reply(call, result, is_csv, as_json)

        def work() -> Reply:
            try:
                found = self._timed_result(call, task, math.inf) if result is None else result
            except OverBudgetError:
                raise call.over_budget() from None
            return self._reply(call, found, is_csv, as_sliced_json)

        key = self, call.scope["query_string"], call.content, is_csv
        # With the body read, the only message left to receive is that the client has gone.
        return await self._service.pool.run(key, work, receive, size > _LARGE_BODY_BYTES)

    def _task(self, call: Call) -> Task[Any]:
        operation = self._operation
        task: Task[Any] = operation.handler(operation.reader(operation.payload, call))
        call.reserve(task.problem.work + task.work)
        return task

    def _work_left(self, task: Task[Any]) -> float:
        work: float = task.problem.work + task.work
        if work > _LIGHT_WORK and self._service.cache.get(task.problem.key) is not None:
            return task.work
        return work

    def _result(self, call: Call, task: Task[Any] | None) -> Result:
        operation = self._operation
        if operation.is_light:
            return call.run(task or self._task(call))
        result: Result = operation.handler(operation.reader(operation.payload, call), call)
        return result

    def _timed_result(self, call: Call, task: Task[Any] | None, most_work: float) -> Result:
        started, limit = time.perf_counter(), min(most_work, call.settings.max_work)
        result = _or_refuse(call, call.within(limit, lambda: self._result(call, task)))
        if not call.all_cached:
            self._service.metrics.solve_time(self._path).observe(time.perf_counter() - started)
            self._service.metrics.cache_bytes.set(self._service.cache.nbytes)
        return result

    def _reply(
        self, call: Call, result: Result, is_csv: bool, write_json: Callable[[Result], bytes]
    ) -> Reply:
        if is_csv:
            content, headers = as_csv(chosen_table(result, call.scope["query_string"]))
        else:
            content = write_json(result)
            headers = [(b"content-type", b"application/json")]
        cache_result = "hit" if call.all_cached else "miss"
        headers += (b"content-length", b"%d" % len(content)), (b"x-cache", cache_result.encode())
        if self._operation.has_csv:
            headers.append((b"vary", b"Accept"))
        return Reply(content, headers, cache_result)


def _cells(result: Result) -> int:
    return sum([value.size for value in result.values() if type(value) is np.ndarray])


def _or_refuse(call: Call, outcome: _Value | PricingError) -> _Value:
    if isinstance(outcome, PricingError):
        call.log_if_unforeseen(outcome)
        raise outcome
    return outcome
