"""Loading or compiling a route family's kernels, off the event loop.

Compiling is left to child processes, which write to the kernel cache. They work side by side,
do not hold this process's GIL, and take the compiler's memory with them when they end.
"""

import asyncio
import inspect
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

from app.runtime.logs import log
from service_core import compile_notice
from service_core.numerics.kernel_cache import writable_folder

_NOWHERE_TO_WRITE = "Set NUMBA_CACHE_DIR to a writable folder, or every start will compile."
# Ctrl+C reaches the children too, and should end them without a traceback. Looking for the
# compiler's garbage, as it runs and at the exit, would take a tenth of their time.
_CHILD = """\
import gc, signal
signal.signal(signal.SIGINT, signal.SIG_DFL)
gc.set_threshold(200_000)
from service_core import compile_notice
compile_notice.send_to(None)
from {module} import {name}
{name}()
gc.freeze()
"""


class _NotOnDiskError(Exception):
    pass


class _LoadOnly(event.Listener):  # type: ignore[misc]
    """Stops this thread from compiling."""

    def __init__(self) -> None:
        self._thread = threading.current_thread()

    def on_start(self, _: object) -> None:
        if threading.current_thread() is self._thread:
            raise _NotOnDiskError

    def on_end(self, _: object) -> None:
        pass


class Kernels:
    """Between them, `warm_ups` run every kernel that the family's requests can reach."""

    def __init__(self, *warm_ups: Callable[[], None]) -> None:
        self.warm = False
        self.compiling = False
        self._warm_ups = warm_ups
        self._done: Future[None] | None = None
        self._compilers: list[subprocess.Popen[bytes]] = []
        self._stopping = threading.Event()

    def start(self) -> Future[None]:
        compile_notice.send_to(None)  # The service shows its own progress.
        self._stopping.clear()
        done = self._done
        if done is None:
            done = self._done = Future()
            done.set_running_or_notify_cancel()  # so that no one waiter can cancel it
            threading.Thread(target=self._run, args=(done,), name="warm-up", daemon=True).start()
        return done

    async def wait(self) -> None:
        await asyncio.wrap_future(self.start())

    def stop(self) -> None:
        """A shutdown does not wait for the compiler."""
        self._stopping.set()
        for compiler in self._compilers:
            compiler.terminate()

    def warm_up(self) -> None:
        for warm_up in self._warm_ups:
            warm_up()

    def _run(self, done: Future[None]) -> None:
        try:
            if not self._load():
                self.compiling = True
                if writable_folder():
                    self._compile_in_children()
                else:
                    log("warning", "kernels cannot be kept", advice=_NOWHERE_TO_WRITE)
                if not self._stopping.is_set():
                    self.warm_up()  # which compiles here whatever the children could not
        except Exception as error:
            done.set_exception(error)
            raise
        finally:
            self.compiling = False
        self.warm = not self._stopping.is_set()
        self._done = done if self.warm else None
        done.set_result(None)

    def _load(self) -> bool:
        with suppress(_NotOnDiskError), event.install_listener("numba:compile", _LoadOnly()):
            self.warm_up()
            return True
        return False

    def _compile_in_children(self) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        scripts = [_CHILD.format(module=w.__module__, name=w.__name__) for w in self._warm_ups]
        with _one_worker_at_a_time(Path(inspect.getfile(self._warm_ups[0]))):
            self._compilers = [
                # Without -P, the working directory's modules would come before ours.
                subprocess.Popen([sys.executable, "-P", "-c", script], env=environment)
                for script in scripts
            ]
            if self._stopping.is_set():
                self.stop()
            for compiler in self._compilers:
                compiler.wait()


@contextmanager
def _one_worker_at_a_time(shared_file: Path) -> Iterator[None]:
    """The first worker compiles, and the others then find the kernels on disk."""
    with shared_file.open() as file:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # some file systems have no locks
                fcntl.flock(file, fcntl.LOCK_EX)
        yield
