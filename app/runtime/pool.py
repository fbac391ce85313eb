"""Where heavy work runs: threads that take turns, behind a queue of bounded length."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from prometheus_client import Gauge
from starlette.requests import ClientDisconnect

from app.runtime.settings import Settings
from app.runtime.turns import Account, Turns
from app.web.problems import RefusedError

Value = TypeVar("Value")

# A request that has begun holds its memory, so only so many begin for each turn. For those with a
# large body it is one, and they wait in a line of their own.
_BEGUN_PER_TURN = 8


@dataclass
class _Flight:
    account: Account
    result: asyncio.Future[Any]
    deadline: float
    waiters: int = 0


class Pool:
    """To be used from the event loop only."""

    def __init__(self, settings: Settings, in_flight: Gauge) -> None:
        threads, begun = settings.threads, _BEGUN_PER_TURN * settings.threads
        self._turns = Turns(threads, ThreadPoolExecutor(begun, thread_name_prefix="assist"))
        self._usual = ThreadPoolExecutor(begun, thread_name_prefix="solve")
        self._large = ThreadPoolExecutor(threads, thread_name_prefix="solve-large")
        self._capacity, self._seconds = threads + settings.queue, settings.deadline_seconds
        self._flights: dict[Hashable, _Flight] = {}
        self._in_flight = in_flight

    @property
    def is_idle(self) -> bool:
        return not self._flights

    async def run(
        self,
        key: Hashable,
        work: Callable[[], Value],
        gone: Callable[[], Awaitable[object]],
        is_large: bool = False,
    ) -> Value:
        """Callers with one `key` share one run. It stops at its deadline, or if all have `gone`."""
        flight = self._flights.get(key) or self._start(key, work, is_large)
        flight.waiters += 1
        leaving = asyncio.ensure_future(gone())
        try:
            ended, _ = await asyncio.wait(
                (flight.result, leaving),
                timeout=flight.deadline - time.monotonic(),
                return_when=asyncio.FIRST_COMPLETED,
            )
        finally:
            leaving.cancel()
            flight.waiters -= 1
            if not flight.waiters:
                self._end(key, flight)
        if flight.result not in ended:
            raise ClientDisconnect if ended else self._too_late(flight.account)
        value: Value = flight.result.result()
        return value

    def _start(self, key: Hashable, work: Callable[[], Any], is_large: bool) -> _Flight:
        if len(self._flights) >= self._capacity:
            raise _overloaded("The queue of heavy requests is full (SABR_QUEUE).")
        account, deadline = Account(), time.monotonic() + self._seconds
        future = (self._large if is_large else self._usual).submit(self._turns.run, account, work)
        flight = _Flight(account, asyncio.wrap_future(future), deadline)
        self._flights[key] = flight
        self._in_flight.set(len(self._flights))
        return flight

    def _end(self, key: Hashable, flight: _Flight) -> None:
        if not flight.result.done():
            self._turns.stop(flight.account)
            flight.result.cancel()  # so that work that has not begun never does
        elif not flight.result.cancelled():
            flight.result.exception()  # seen, or asyncio would log a refusal that nobody awaited
        del self._flights[key]
        self._in_flight.set(len(self._flights))

    def _too_late(self, account: Account) -> RefusedError:
        """Another replica can cure a long wait, but not long work."""
        late = f"It was stopped at the deadline of {self._seconds:g} s (SABR_DEADLINE_SECONDS)"
        if account.seconds_waited > 0.5 * self._seconds:
            return _overloaded(f"{late}, most of which it spent waiting for others.")
        return RefusedError(422, "body", f"{late}. Ask for fewer points, steps or items at a time.")


def _overloaded(cause: str) -> RefusedError:
    return RefusedError(503, "service", f"{cause} Try again shortly.", {"Retry-After": "1"})
