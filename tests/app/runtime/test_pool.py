import asyncio
import threading

import pytest
from starlette.requests import ClientDisconnect

from app.runtime.metrics import Metrics
from app.runtime.pool import Pool
from app.web.problems import RefusedError


class Desk:
    """A pool of one thread and two places in the queue, whose work waits to be released."""

    def __init__(self):
        self.pool, self.released, self.started = (
            Pool(1, 2, Metrics().in_flight),
            threading.Event(),
            [],
        )

    async def ask(self, key, gone=None):
        def work():
            self.started.append(key)
            assert self.released.wait(30)
            return key.upper()

        task = asyncio.create_task(self.pool.run(key, work, (gone or asyncio.Event()).wait))
        await asyncio.sleep(0)
        return task


def test_identical_requests_share_one_run_even_if_the_first_caller_leaves():
    async def scenario():
        desk, gone = Desk(), asyncio.Event()
        tasks = [await desk.ask("a"), await desk.ask("b", gone), await desk.ask("b")]
        gone.set()
        with pytest.raises(ClientDisconnect):
            await tasks[1]
        desk.released.set()
        assert [await tasks[0], await tasks[2]] == ["A", "B"]
        assert desk.started == ["a", "b"]

    asyncio.run(scenario())


def test_a_full_queue_refuses_and_work_for_a_client_that_has_gone_is_dropped():
    async def scenario():
        desk, gone = Desk(), asyncio.Event()
        tasks = [await desk.ask("a"), await desk.ask("b", gone), await desk.ask("c")]
        with pytest.raises(RefusedError) as refusal:
            await (await desk.ask("d"))
        assert (refusal.value.status, refusal.value.headers) == (503, {"Retry-After": "1"})
        gone.set()
        with pytest.raises(ClientDisconnect):
            await tasks.pop(1)
        tasks.append(await desk.ask("e"))
        desk.released.set()
        assert await asyncio.gather(*tasks) == ["A", "C", "E"]
        assert desk.started == ["a", "c", "e"]

    asyncio.run(scenario())
