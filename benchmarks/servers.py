"""Servers on loopback, and a client that is light enough to keep one busy."""

import asyncio
import os
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

import httpx
import uvloop

ROOT = Path(__file__).parent.parent
_PATIENCE = 240.0


class Server(NamedTuple):
    port: int
    process: subprocess.Popen[bytes]
    seconds_to_start: float

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def client(self) -> httpx.Client:
        return httpx.Client(base_url=self.url, timeout=_PATIENCE, trust_env=False)

    def wait_for_all_kernels(self) -> None:
        """The other models' are loaded after /ready, and Heston's last."""
        with self.client() as client:
            client.post("/heston/price", json={})

    def megabytes(self) -> float:
        """Resident memory, on Linux."""
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def running(
    command: list[str],
    port: int,
    probe: str,
    environment: Mapping[str, str] | None = None,
    output: IO[bytes] | int = subprocess.DEVNULL,
) -> Iterator[Server]:
    """The command's process, from when `probe` answers 200."""
    variables = {**os.environ, **(environment or {})}
    with Server(port, None, 0.0).client() as client:  # type: ignore[arg-type]
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=ROOT, env=variables, stdout=output) as process:
            try:
                while not _answers(client, probe):
                    if process.poll() is not None or time.perf_counter() > started + _PATIENCE:
                        raise RuntimeError(f"{command} did not come up")
                    time.sleep(0.05)
                yield Server(port, process, time.perf_counter() - started)
            finally:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(30)
                process.kill()


def _answers(client: httpx.Client, probe: str) -> bool:
    try:
        return client.get(probe, headers={"connection": "close"}).status_code == 200
    except httpx.TransportError:
        return False


@contextmanager
def serving(
    *arguments: str,
    port: int | None = None,
    output: IO[bytes] | int = subprocess.DEVNULL,
    **environment: str,
) -> Iterator[Server]:
    """The service, once it is ready."""
    port = port or free_port()
    command = [sys.executable, "-m", "app", "--port", str(port), *arguments]
    with running(command, port, "/ready", environment, output) as server:
        yield server


class Load(NamedTuple):
    seconds: float
    statuses: Counter[int]

    @property
    def rate(self) -> float:
        return self.statuses[200] / self.seconds


def load(port: int, path: str, body: Callable[[], bytes], count: int, connections: int = 8) -> Load:
    """Post `count` bodies, each connection sending its next when its last is answered."""
    head = f"POST {path} HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n".encode()
    messages = [
        b"%scontent-length: %d\r\n\r\n%s" % (head, len(b := body()), b) for _ in range(count)
    ]
    statuses: Counter[int] = Counter()

    async def converse() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while messages:
            writer.write(messages.pop())
            headers = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(headers.split(b"content-length: ")[1].split(b"\r")[0]))
            statuses[int(headers[9:12])] += 1
        writer.close()

    async def run() -> None:
        await asyncio.gather(*(converse() for _ in range(connections)))

    started = time.perf_counter()
    uvloop.run(run())
    return Load(time.perf_counter() - started, statuses)
