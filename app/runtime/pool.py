"""Where heavy work runs: a few threads behind a queue of bounded length."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from prometheus_client import Gauge
from starlette.requests import ClientDisconnect

from app.web.problems import RefusedError

Value = TypeVar("Value")


@dataclass
class _Flight:
    work: Future[Any]
    result: asyncio.Future[Any]
    waiters: int = 0


class Pool:
    """To be used from the event loop only."""

    def __init__(self, threads: int, queue: int, in_flight: Gauge) -> None:
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="solve")
        self._capacity = threads + queue
        self._flights: dict[Hashable, _Flight] = {}
        self._in_flight = in_flight

    async def run(
        self, key: Hashable, work: Callable[[], Value], gone: Callable[[], Awaitable[object]]
    ) -> Value:
        """Callers with one `key` share one run. If all have `gone`, it is not started."""
        flight = self._flights.get(key) or self._start(key, work)
        flight.waiters += 1
        leaving = asyncio.ensure_future(gone())
        try:
            await asyncio.wait((flight.result, leaving), return_when=asyncio.FIRST_COMPLETED)
        finally:
            leaving.cancel()
            flight.waiters -= 1
            if not flight.waiters and flight.work.cancel():
                self._land(key, flight)
        if not flight.result.done():
            raise ClientDisconnect
        value: Value = flight.result.result()
        return value

    def _start(self, key: Hashable, work: Callable[[], Any]) -> _Flight:
        if len(self._flights) >= self._capacity:
            message = "The queue of heavy requests is full (SABR_QUEUE). Try again shortly."
            raise RefusedError(503, "service", message, {"Retry-After": "1"})
        future = self._executor.submit(work)
        flight = self._flights[key] = _Flight(future, asyncio.wrap_future(future))
        flight.result.add_done_callback(lambda _: self._land(key, flight))
        self._in_flight.set(len(self._flights))
        return flight

    def _land(self, key: Hashable, flight: _Flight) -> None:
        if flight.result.done() and not flight.result.cancelled():
            flight.result.exception()  # seen, or asyncio would log a refusal that nobody awaited
        if self._flights.get(key) is flight:
            del self._flights[key]
            self._in_flight.set(len(self._flights))
