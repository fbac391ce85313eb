"""A meter of the work that is really done, since a search's cost cannot be known beforehand.

The core only says what each solve costs, in rows of a tridiagonal system. With no `Meter` in force,
as in a notebook, nothing is counted.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar


class OverBudgetError(Exception):
    """The meter has passed its limit. It is no `PricingError`, so it never fails just one item."""


class Meter:
    """Threads may share it. It counts in whole units, so their order cannot change the sum."""

    def __init__(self, limit: float) -> None:
        self.limit, self.spent = limit, 0
        self._lock = threading.Lock()

    def add(self, work: float) -> None:
        with self._lock:
            self.spent += int(work)
        if self.spent > self.limit:
            raise OverBudgetError


_meter = ContextVar[Meter | None]("meter", default=None)


def spend(work: float) -> None:
    """Count work that is about to be done. Past the limit, this raises `OverBudgetError`."""
    if (meter := _meter.get()) is not None:
        meter.add(work)


@contextmanager
def metered(meter: Meter | None) -> Iterator[None]:
    token = _meter.set(meter)
    try:
        yield
    finally:
        _meter.reset(token)


def unmetered() -> AbstractContextManager[None]:
    """Leave out work that is kept for later callers, or a refusal would depend on who was first."""
    return metered(None)
