"""Clients generated from /openapi.json with default settings, and called against a real server."""

import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support import ROOT

HERE = Path(__file__).parent
NODE_MODULES = HERE / "typescript" / "node_modules"
PYTHON_TOOLS = HERE / "python" / ".venv" / "bin"

needs_node = pytest.mark.skipif(
    not (shutil.which("node") and NODE_MODULES.exists()), reason="needs node, and scripts/clients"
)
needs_python_generator = pytest.mark.skipif(
    not (PYTHON_TOOLS / "openapi-python-client").exists(), reason="needs scripts/clients"
)

README_PRICES = pytest.approx([0.017259, 0.007980, 0.002378], abs=5e-7)
# Bachelier's, for a year at the money and an annuity of 4.4. The cube meets that quote of 107 bp.
VEGA = 4.4 / math.sqrt(2 * math.pi)
EXPECTED = {
    "prices": README_PRICES,
    "prices_by_get": README_PRICES,
    "refused": "sabr.rho",
    "batch": [pytest.approx(0.007980, abs=5e-7), 422],
    "failed_nodes": [False, True],
    "book": [pytest.approx(0.0107 * VEGA, rel=1e-5), None],
    "vega": pytest.approx(VEGA, rel=1e-3),
    "nodes_from_form": 36,
    "labels_from_file": ["3Mx5Y", "1Yx5Y", "5Yx5Y", "10Yx10Y"],
}


class Route(NamedTuple):
    module: str
    request: str
    example: dict
    answer: str


@pytest.fixture
def schema(server, tmp_path):
    with server.client() as client:
        response = client.get("/openapi.json")
    (tmp_path / "openapi.json").write_bytes(response.content)
    return response.json()


@pytest.fixture
def routes(schema):
    """Those that take JSON."""

    def model(part):
        return part["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]

    def route(post):
        request = model(post["requestBody"])
        module = f"{post['tags'][0].lower().replace('-', '_')}.{post['operationId']}"
        example = schema["components"]["schemas"][request]["examples"][0]
        return Route(module, request, example, model(post["responses"]["200"]))

    posts = [path["post"] for path in schema["paths"].values() if "post" in path]
    return [route(post) for post in posts if "application/json" in post["requestBody"]["content"]]


@pytest.fixture
def run(tmp_path):
    # The Python generator formats its code with the ruff that it finds.
    path = f"{PYTHON_TOOLS}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "NO_PROXY": "127.0.0.1"}
    environment["PYTHONPATH"] = str(tmp_path / "sabr-service-client")

    def run(*command, given=""):
        done = subprocess.run(
            command, input=given, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
        return done

    return run


@needs_node
def test_a_typescript_client_compiles_and_gets_the_right_answers(server, routes, run, tmp_path):
    for name in ("package.json", "tsconfig.json", "call.ts"):
        shutil.copy(HERE / "typescript" / name, tmp_path)
    (tmp_path / "node_modules").symlink_to(NODE_MODULES)
    examples = [
        f'({json.dumps(route.example)}) satisfies components["schemas"]["{route.request}"];'
        for route in routes
    ]
    imports = 'import type { components } from "./service.js";'
    (tmp_path / "examples.ts").write_text("\n".join([imports, *examples]))

    run(NODE_MODULES / ".bin" / "openapi-typescript", "openapi.json", "-o", "service.d.ts")
    run(NODE_MODULES / ".bin" / "tsc")
    assert json.loads(run("node", "call.js", server.url, ROOT / "examples").stdout) == EXPECTED


@needs_python_generator
def test_a_python_client_is_whole_and_gets_the_right_answers(server, routes, run):
    generated = run("openapi-python-client", "generate", "--path", "openapi.json")
    # It has no use for text/csv, and sends the same file as bytes.
    warnings = re.findall(
        r"^WARNING.*\n\n(.*)|^Unable to.*", generated.stdout + generated.stderr, re.M
    )
    assert set(warnings) <= {"Unsupported content type text/csv"}

    called = run("python", HERE / "python" / "call.py", server.url, ROOT / "examples")
    assert json.loads(called.stdout) == EXPECTED

    requests = json.dumps([(route.module, route.request, route.example) for route in routes])
    called = run("python", HERE / "python" / "call_all.py", server.url, given=requests)
    assert json.loads(called.stdout) == {route.module: route.answer for route in routes}
