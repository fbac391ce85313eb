"""Loading or compiling a route family's kernels, off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future


class Kernels:
    """`rehearse` runs every kernel that the family's requests can reach."""

    def __init__(self, rehearse: Callable[[], None]) -> None:
        self.warm = False
        self._rehearse = rehearse
        self._done: Future[None] | None = None

    def start(self) -> Future[None]:
        if self._done is None:
            self._done = Future()
            self._done.set_running_or_notify_cancel()  # so that no one waiter can cancel it
            # A daemon, so that a stop does not wait for the compiler.
            threading.Thread(target=self._run, args=(self._done,), daemon=True).start()
        return self._done

    async def wait(self) -> None:
        await asyncio.wrap_future(self.start())

    def _run(self, done: Future[None]) -> None:
        try:
            self._rehearse()
        except Exception as error:
            done.set_exception(error)
            raise
        self.warm = True
        done.set_result(None)
