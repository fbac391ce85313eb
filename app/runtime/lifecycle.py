"""A worker's start and stop."""

import asyncio
import gc
import importlib
import signal
import sys
import threading
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager

from app.runtime.logs import log
from app.runtime.pool import Pool
from app.runtime.progress import tell_ready, warming_in_turn
from app.runtime.service import Service
from app.runtime.warmup import Kernels

# A middle collection scans about 200,000 objects, which is brief. A full one is due after 5 of
# those, and a worker that is never idle still makes one after 200.
_THRESHOLDS, _FULL_COLLECTION_DUE = (50_000, 3, 200), 5


@asynccontextmanager
async def running(service: Service, families: Sequence[Kernels]) -> AsyncIterator[None]:
    # A light request retakes the GIL a dozen times, and waits this long for a busy thread at each.
    sys.setswitchinterval(0.001)
    warming = asyncio.create_task(_warm_up(families))
    collecting = asyncio.create_task(collect_when_idle(service.pool))
    with _draining_on_sigterm(service):
        yield
    warming.cancel()
    collecting.cancel()
    for kernels in families:
        kernels.stop()


async def _warm_up(families: Sequence[Kernels]) -> None:
    """One family after another, so that the later ones do not slow the first."""
    async for kernels in warming_in_turn(families):
        if kernels is families[0]:  # It can price now, and /ready says so.
            tell_ready()
        # The core reaches this through scipy's lazy attribute, so that /ready need not wait for it.
        await asyncio.to_thread(importlib.import_module, "scipy.optimize")
        # Numba's objects live for good, and a batch's die without cycles: scanning either is waste.
        gc.freeze()
        gc.set_threshold(*_THRESHOLDS)


async def collect_when_idle(pool: Pool, pause: float = 1.0) -> None:
    """A full collection holds the GIL while it scans every live object, so it waits for a lull."""
    while True:
        await asyncio.sleep(pause)
        if pool.is_idle and gc.get_count()[2] >= _FULL_COLLECTION_DUE:
            gc.collect()


@contextmanager
def _draining_on_sigterm(service: Service) -> Iterator[None]:
    """Fail /ready but go on serving, so that the gateway can turn away. Then let uvicorn stop.

    Uvicorn's own `timeout_lame_duck` cannot fail /ready, and would hold up Ctrl+C as well.
    """
    stop, loop = signal.getsignal(signal.SIGTERM), asyncio.get_running_loop()
    if threading.current_thread() is not threading.main_thread() or not callable(stop):
        yield
        return

    def drain() -> None:
        if not service.draining:
            service.draining = True
            log("info", "draining", seconds=service.settings.drain_seconds)
            loop.call_later(service.settings.drain_seconds, stop, signal.SIGTERM, None)

    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(drain))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, stop)
