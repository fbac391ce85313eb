import asyncio
import threading

import pytest
from starlette.requests import ClientDisconnect

from app.runtime.metrics import Metrics
from app.runtime.pool import Pool
from app.runtime.settings import Settings
from app.web.problems import RefusedError
from service_core import Grid, Numerics, Sabr, solve
from service_core.numerics.slices import StoppedError, checkpoint, map_slices
from tests.support import ANDREASEN_HUGE


class Desk:
    """A pool of one thread and two places in the queue, whose work waits to be released."""

    def __init__(self):
        self.pool, self.released, self.started = (
            Pool(Settings(threads=1, queue=2), Metrics().in_flight),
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


class Endless:
    """Work that goes on until it is stopped."""

    def __init__(self, step=lambda: None):
        self.step, self.begun, self.stopped = step, threading.Event(), threading.Event()

    def __call__(self):
        self.begun.set()
        try:
            while True:
                self.step()
                checkpoint()
        except StoppedError:
            self.stopped.set()
            raise


def a_vast_solve():
    """Hours in one kernel."""
    solve(Sabr(**ANDREASEN_HUGE), Numerics(grid=Grid(points=1000, steps=10**9)))


@pytest.mark.parametrize("step", [lambda: None, a_vast_solve], ids=["python", "kernel"])
def test_small_work_takes_its_turn_and_long_work_stops_when_its_caller_leaves(step):
    async def scenario():
        pool, gone = Pool(Settings(threads=2), Metrics().in_flight), asyncio.Event()
        long = [Endless(step), Endless(step)]
        tasks = [asyncio.create_task(pool.run(work, work, gone.wait)) for work in long]
        assert await asyncio.to_thread(lambda: all(work.begun.wait(60) for work in long))
        assert await pool.run("small", lambda: map_slices(abs, range(-9, 0)), gone.wait) == [
            *range(9, 0, -1)
        ]
        gone.set()
        await asyncio.gather(*tasks, return_exceptions=True)
        assert all(work.stopped.wait(60) for work in long)

    solve(Sabr(**ANDREASEN_HUGE))
    asyncio.run(scenario())


def test_parts_are_shared_among_the_threads():
    both = threading.Barrier(2, timeout=60)
    pool = Pool(Settings(threads=2), Metrics().in_flight)
    work = pool.run("a", lambda: map_slices(lambda _: both.wait(), "ab"), asyncio.Event().wait)
    assert sorted(asyncio.run(work)) == [0, 1]


def test_work_stops_at_the_deadline_and_leaves_nothing_in_the_cache(client_with):
    client = client_with(deadline_seconds=1, max_work=1e20)
    body = {"sabr": ANDREASEN_HUGE, "strikes": 0.03, "grid": {"points": 1000, "steps": 10**9}}
    late = client.post("/price", json=body)
    assert late.status_code == 422
    assert "SABR_DEADLINE_SECONDS" in late.json()["detail"]
    assert client.app.state.service.cache.nbytes == 0


def test_at_the_deadline_long_work_is_told_from_a_long_wait():
    async def scenario():
        pool = Pool(Settings(threads=1, deadline_seconds=0.5), Metrics().in_flight)
        released, never = threading.Event(), asyncio.Event().wait
        runs = (pool.run(key, lambda: released.wait(30), never) for key in "ab")
        refusals = await asyncio.gather(*runs, return_exceptions=True)
        released.set()
        assert sorted(refusal.status for refusal in refusals) == [422, 503]

    asyncio.run(scenario())
