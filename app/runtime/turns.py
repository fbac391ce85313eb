"""Heavy requests take turns on the cores, a slice at a time."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextvars import copy_context
from typing import TypeVar

from service_core.numerics.slices import Runner, checkpoint, run_by

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

_SLICE_SECONDS = 0.01
_arrivals = itertools.count()


class Account:
    """One request's use of the cores."""

    def __init__(self) -> None:
        self.seconds = 0.0  # summed over its threads
        self.waited = 0.0  # with no thread at work
        self.at_work, self.idle_since = 0, time.perf_counter()
        self.arrival = next(_arrivals)
        self.is_stopped = False

    @property
    def seconds_waited(self) -> float:
        return self.waited + (0.0 if self.at_work else time.perf_counter() - self.idle_since)


class Turns:
    """`count` threads work at once. The request that has had the least time goes next."""

    def __init__(self, count: int, assistants: Executor) -> None:
        self.count, self.assistants = count, assistants
        self._free = count
        self._waiting: list[Account] = []
        self._changed = threading.Condition()

    def run(self, account: Account, work: Callable[[], _Result]) -> _Result:
        """In this thread, which pauses at the work's checkpoints."""
        worker = _Worker(self, account)
        try:
            with run_by(worker):
                checkpoint()
                return work()
        finally:
            worker.rest()

    def stop(self, account: Account) -> None:
        with self._changed:
            account.is_stopped = True
            self._changed.notify_all()

    def take(self, account: Account) -> bool:
        """Wait for a turn. A request that is stopped meanwhile gets none."""

        def is_next() -> bool:
            return account is min(self._waiting, key=lambda one: (one.seconds, one.arrival))

        with self._changed:
            self._waiting.append(account)
            self._changed.wait_for(lambda: account.is_stopped or (self._free > 0 and is_next()))
            self._waiting.remove(account)
            if not account.is_stopped:
                account.waited = account.seconds_waited
                account.at_work += 1
                self._free -= 1
            self._changed.notify_all()
            return not account.is_stopped

    def give_back(self, account: Account, seconds: float) -> None:
        with self._changed:
            account.seconds += seconds
            account.at_work, account.idle_since = account.at_work - 1, time.perf_counter()
            self._free += 1
            self._changed.notify_all()


class _Worker(Runner):
    """One thread's part in a request."""

    def __init__(self, turns: Turns, account: Account) -> None:
        self._turns, self._account = turns, account
        self._since: float | None = None  # when its turn began

    def rest(self) -> None:
        if self._since is not None:
            self._turns.give_back(self._account, time.perf_counter() - self._since)
            self._since = None

    def may_go_on(self) -> bool:
        if self._since is None or time.perf_counter() - self._since > _SLICE_SECONDS:
            self.rest()
            if self._turns.take(self._account):
                self._since = time.perf_counter()
        return not self._account.is_stopped

    def map(self, work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
        left, results = deque(enumerate(parts)), dict[int, _Result]()

        def work_through() -> None:
            try:
                while part := _next_of(left):
                    results[part[0]] = work(part[1])
                    checkpoint()
            finally:
                left.clear()  # after a failure, no one starts another

        turns = self._turns
        assistants = [  # The context carries the request's meter of work.
            turns.assistants.submit(copy_context().run, turns.run, self._account, work_through)
            for _ in range(min(turns.count, len(parts)) - 1)
        ]
        work_through()
        if started := [assistant for assistant in assistants if not assistant.cancel()]:
            self.rest()
            for assistant in started:
                assistant.result()
            checkpoint()
        return [results[index] for index in range(len(parts))]


def _next_of(left: deque[tuple[int, _Part]]) -> tuple[int, _Part] | None:
    try:
        return left.popleft()
    except IndexError:
        return None
