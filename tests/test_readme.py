"""The README's example and the script in examples/, against a real server."""

import json
import re
import shlex
import subprocess
import sys

import httpx
import pytest

from benchmarks.servers import serving
from tests.support import ROOT, bachelier_call

README = (ROOT / "README.md").read_text()


@pytest.fixture(scope="module")
def server():
    with serving() as server:
        yield server


def test_the_swaption_example_runs(server):
    command = [sys.executable, ROOT / "examples" / "swaption.py", server.url]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    price = float(re.search(r"is worth ([\d,]+)", printed)[1].replace(",", ""))
    # The sheet's vols at +50 and +100 bp put the 4% strike near 93.4 bp.
    assert price == pytest.approx(3.85e7 * bachelier_call(0.034, 0.04, 0.00934 * 5**0.5), rel=5e-3)


def test_the_curl_example_gives_the_answer_shown(server):
    _, address, flag, body = shlex.split(re.search(r"```sh\n(curl .*?)```", README, re.S)[1])
    shown = json.loads(re.search(r"```json\n(.*?)```", README, re.S)[1])
    assert flag == "-d"
    answer = httpx.post(
        address.replace("localhost:8000", server.url),
        content=body,
        headers={"content-type": "application/x-www-form-urlencoded"},  # as curl sends it
        trust_env=False,
    ).json()
    assert answer["prices"] == pytest.approx(shown["prices"], abs=5e-7)
    assert answer["strikes"] == shown["strikes"]
    assert answer["warnings"] == shown["warnings"]
