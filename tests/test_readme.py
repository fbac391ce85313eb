"""The README's example, against a real server."""

import json
import re
import shlex

import httpx
import pytest

from benchmarks.servers import serving
from tests.support import ROOT

README = (ROOT / "README.md").read_text()


def test_the_curl_example_gives_the_answer_shown():
    _, address, flag, body = shlex.split(re.search(r"```sh\n(curl .*?)```", README, re.S)[1])
    shown = json.loads(re.search(r"```json\n(.*?)```", README, re.S)[1])
    assert flag == "-d"
    with serving() as server:
        answer = httpx.post(
            address.replace("localhost:8000", server.url),
            content=body,
            headers={"content-type": "application/x-www-form-urlencoded"},  # as curl sends it
            trust_env=False,
        ).json()
    assert answer["prices"] == pytest.approx(shown["prices"], abs=5e-7)
    assert answer["strikes"] == shown["strikes"]
    assert answer["warnings"] == shown["warnings"]
