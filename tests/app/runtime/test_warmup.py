"""A request that reached a kernel which no warm-up runs would hold up all the others."""

import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
from fastapi.testclient import TestClient
from numba.core.dispatcher import Dispatcher

from app.main import FAMILIES, create_app
from app.runtime.settings import Settings
from tests.app.web.test_openapi import REQUESTS, with_each_example

client, late = TestClient(create_app(Settings(access_log=False))), set()
load_or_compile = Dispatcher.compile

def record(kernel, signature):
    late.add(f"{path}: {kernel.__name__}{signature}")
    return load_or_compile(kernel, signature)

for family in FAMILIES:
    Dispatcher.compile = load_or_compile
    family.kernels.start().result()
    Dispatcher.compile = record
    paths = {path for router in family.routers for path, *_ in router.routes} & REQUESTS.keys()
    assert paths
    for path in sorted(paths):
        for body in with_each_example(REQUESTS[path]["examples"][0], REQUESTS[path]):
            client.post(path, json=body)
assert not late, late
"""


def test_no_request_loads_or_compiles_a_kernel():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-4000:]
