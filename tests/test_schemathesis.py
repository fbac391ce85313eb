"""Generated requests over the whole OpenAPI schema, so that it covers a new route by itself."""

import os
import subprocess
import sys

from benchmarks.servers import serving

CONFORMANCE = ("status_code", "content_type", "response_schema")
CHECKS = "not_a_server_error," + ",".join(f"{what}_conformance" for what in CONFORMANCE)


def test_no_request_gets_a_500_or_an_answer_that_breaks_the_schema(tmp_path):
    # A smaller budget keeps a generated grid from taking seconds.
    with serving(SABR_MAX_WORK="1e8", SABR_DRAIN_SECONDS="0") as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        command += [
            "--checks",
            CHECKS,
            "--seed",
            "1",
            "--max-examples",
            "30",
            "--request-timeout",
            "180",
        ]
        command += ["--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"]
        environment = os.environ | {"NO_PROXY": "127.0.0.1"}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr[-2000:]
