"""Real server processes on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from typing import NamedTuple

import httpx

from tests.support import ROOT


class Server(NamedTuple):
    url: str
    process: subprocess.Popen


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(url, process, seconds=180):
    deadline = time.monotonic() + seconds
    while process.poll() is None and time.monotonic() < deadline:
        try:
            if httpx.get(url, trust_env=False).status_code == 200:
                return
        except httpx.TransportError:
            pass
        time.sleep(0.05)
    raise RuntimeError(f"{url} did not come up; the exit code is {process.poll()}")


@contextmanager
def running(command, url, probe, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            wait_for(url + probe, process)
            yield Server(url, process)
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


def serving(*arguments, port=None, stdout=subprocess.DEVNULL, **settings):
    port = port or free_port()
    environment = os.environ | {f"SABR_{name.upper()}": str(v) for name, v in settings.items()}
    command = [sys.executable, "-m", "app", "--port", str(port), *arguments]
    url = f"http://127.0.0.1:{port}"
    return running(command, url, "/ready", cwd=ROOT, env=environment, stdout=stdout)
