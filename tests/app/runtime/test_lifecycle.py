"""Full garbage collections wait until the worker is idle."""

import asyncio
import gc
import weakref
from types import SimpleNamespace

import pytest

from app.runtime.lifecycle import collect_when_idle


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize("is_idle", [False, True])
def test_an_old_cycle_is_freed_only_in_a_lull(is_idle):
    async def lull():
        collecting = asyncio.create_task(collect_when_idle(SimpleNamespace(is_idle=is_idle), 0.0))
        for _ in range(3):
            await asyncio.sleep(0.0)
        collecting.cancel()

    cycle = Cycle()
    gc.collect()
    for _ in range(5):
        gc.collect(1)
    watched = weakref.ref(cycle)
    del cycle
    asyncio.run(lull())
    assert (watched() is None) == is_idle
