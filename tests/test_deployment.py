"""Real processes: the gateway, the drain, the workers, and the files that deploy them."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import kubernetes_validate
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from app.cli import grace_seconds
from app.runtime.settings import Settings
from benchmarks.servers import free_port, running, serving
from tests.gateway import gateway, needs_nginx
from tests.support import ANDREASEN_HUGE, ROOT

HEAVY = {"sabr": ANDREASEN_HUGE, "strikes": 0.02, "grid": {"points": 10_000, "steps": 1000}}


@needs_nginx
@pytest.mark.parametrize("root", ["/sabr", "/desk/rates"])
def test_no_spelling_of_the_metrics_path_passes_the_gateway(root, tmp_path):
    prefixes = ("", "/sabr", root, f"/sabr{root}", f"/sabr/{root}", f"/%73abr{root}")
    ends = (
        *("/metrics", "//metrics", "/%6detrics", "%2Fmetrics", "/./metrics", "/x/../metrics"),
        *("/metrics?a=1", "/metrics#a", "/metrics%0A", "/metrics/", "/metrics/.", "/%256detrics"),
    )

    def status(port, path):
        """This client sends a path as it is spelt."""
        with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
            connection.request("GET", path)
            return connection.getresponse().status

    with (
        serving(SABR_ROOT_PATH=root, SABR_DRAIN_SECONDS="0") as replica,
        gateway(tmp_path, replica.port, replica.port) as front,
    ):
        assert status(replica.port, "/metrics") == status(front.port, f"{root}/health") == 200
        paths = [prefix + end for prefix in prefixes for end in ends]
        assert [path for path in paths if status(front.port, path) not in (400, 404)] == []


@needs_nginx
def test_no_request_fails_while_one_replica_is_killed_and_the_other_restarted(tmp_path, client):
    bodies = [
        {"sabr": ANDREASEN_HUGE | {"nu": n / 50}, "greeks": n % 5 == 0, "strikes": 0.02}
        for n in range(50)
    ]
    expected = [client.post("/price", json=body).content for body in bodies]
    finished = threading.Event()

    def steady_load(front):
        with front.client() as caller:
            for count in range(100_000):
                if finished.wait(0.005):
                    return count
                response = caller.post("/price", json=bodies[count % 50])
                assert (response.status_code, response.content) == (200, expected[count % 50])
        raise AssertionError("the restarts took too long")

    with ExitStack() as stack, ThreadPoolExecutor(4) as callers:
        killed, drained = (stack.enter_context(serving(SABR_DRAIN_SECONDS="0.3")) for _ in range(2))
        front = stack.enter_context(gateway(tmp_path, killed.port, drained.port))
        loads = [callers.submit(steady_load, front) for _ in range(4)]
        try:
            time.sleep(0.5)
            for replica, stop in (
                (killed, killed.process.kill),
                (drained, drained.process.terminate),
            ):
                stop()
                replica.process.wait(30)
                stack.enter_context(serving(port=replica.port, SABR_DRAIN_SECONDS="0"))
                time.sleep(0.5)
        finally:
            finished.set()
        assert all(load.result() > 20 for load in loads)


@needs_nginx
def test_a_replica_killed_between_head_and_body_costs_no_request(tmp_path, client):
    body, port = {"sabr": ANDREASEN_HUGE, "strikes": 0.02}, free_port()
    expected = client.post("/price", json=body).content
    command = [sys.executable, "-m", "tests.dying_replica", "--port", str(port)]
    with (
        running(command, port, "/ready") as dying,
        serving(SABR_DRAIN_SECONDS="0") as sound,
        gateway(tmp_path, dying.port, sound.port) as front,
        front.client() as caller,
    ):
        assert [caller.post("/price", json=body).content for _ in range(4)] == [expected] * 4
        assert dying.process.wait(30) == -signal.SIGKILL


def metric(caller, name, **labels):
    families = text_string_to_metric_families(caller.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def test_sigterm_fails_ready_and_lets_requests_finish(tmp_path):
    with (
        (tmp_path / "log").open("wb") as log,
        serving(output=log, SABR_DRAIN_SECONDS="1", SABR_API_KEYS="s3cret") as server,
        server.client() as caller,
        ThreadPoolExecutor(1) as thread,
    ):
        slow = HEAVY | {"grid": {"points": 20_000, "steps": 3000}}
        headers = {"x-api-key": "s3cret", "x-request-id": "slow"}
        answer = thread.submit(caller.post, "/price", json=slow, headers=headers)
        while not metric(caller, "sabr_queue_length") and not answer.done():
            time.sleep(0.01)
        server.process.terminate()
        assert 503 in (caller.get("/ready").status_code for _ in range(100))
        assert answer.result().status_code == 200
        server.process.wait(30)
    text = (tmp_path / "log").read_text()
    [line] = [
        line for line in map(json.loads, text.splitlines()) if line.get("request_id") == "slow"
    ]
    assert (line["route"], line["status"]) == ("/price", 200)
    assert "s3cret" not in text


def test_a_draining_service_asks_its_callers_to_hang_up():
    with serving(SABR_DRAIN_SECONDS="600") as server, server.client() as caller:
        assert "connection" not in caller.get("/health").headers
        server.process.terminate()
        assert 503 in (caller.get("/ready").status_code for _ in range(1000))
        answer = caller.post("/price", json={"sabr": ANDREASEN_HUGE, "strikes": 0.02})
        server.process.kill()
    assert (answer.status_code, answer.headers.get("connection")) == (200, "close")


def test_a_caller_that_stalls_does_not_keep_the_service_from_stopping():
    with (
        serving(SABR_DRAIN_SECONDS="0", SABR_DEADLINE_SECONDS="1") as server,
        socket.create_connection(("127.0.0.1", server.port), timeout=60) as stalled,
    ):
        stalled.sendall(
            b"POST /price HTTP/1.1\r\nexpect: 100-continue\r\ncontent-length: 9\r\n\r\n"
        )
        assert stalled.recv(100).startswith(b"HTTP/1.1 100")
        server.process.terminate()
        server.process.wait(60)


def test_metrics_are_summed_over_the_workers():
    with serving("--workers", "2", SABR_DRAIN_SECONDS="0") as server, server.client() as caller:
        for _ in range(40):
            caller.post("/smile", json={"sabr": ANDREASEN_HUGE}, headers={"connection": "close"})
        caller.get("/a-callers-own-words")
        assert metric(caller, "sabr_requests_total", route="/smile", status="200") >= 39
        assert metric(caller, "sabr_cache_requests_total") == 40
        assert metric(caller, "sabr_cache_bytes") > 0
        assert "own-words" not in caller.get("/metrics").text


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("SABR_MAX_ITEMS", "many"),
        ("SABR_API_KEYS", "s3cret,,"),
        ("SABR_CORS_ORIGINS", "desk.example"),
    ],
)
def test_a_bad_setting_stops_the_start_and_is_named(name, value):
    command, environment = [sys.executable, "-m", "app"], os.environ | {name: value}
    done = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 2
    assert name in done.stderr
    assert "s3cret" not in done.stderr


def test_the_manifests_pass_their_schemas():
    files = (ROOT / "deploy" / "kubernetes").iterdir()
    manifests = [yaml.safe_load(file.read_text()) for file in files]
    for manifest in manifests:
        kubernetes_validate.validate(manifest, "1.33", strict=True)
    assert len(manifests) == 4


def test_the_compose_file_passes_its_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert subprocess.run([*command, ROOT / "docker-compose.yml"]).returncode == 0


def seconds_to_stop(environment):
    names = ("drain_seconds", "deadline_seconds")
    given = {name: environment.get(f"SABR_{name.upper()}") for name in names}
    settings = Settings(**{name: value for name, value in given.items() if value})
    return settings.drain_seconds + grace_seconds(settings)


def test_kubernetes_waits_for_the_drain_and_the_deadline():
    manifest = yaml.safe_load((ROOT / "deploy" / "kubernetes" / "deployment.yaml").read_text())
    pod = manifest["spec"]["template"]["spec"]
    environment = {each["name"]: each.get("value") for each in pod["containers"][0]["env"]}
    assert pod["terminationGracePeriodSeconds"] > seconds_to_stop(environment)


def test_compose_and_its_gateway_wait_for_the_drain_and_the_deadline():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    needed = seconds_to_stop(services["sabr-1"]["environment"])
    waits = [service["stop_grace_period"] for service in services.values()]
    waits += re.findall(r"proxy_read_timeout (\w+);", (ROOT / "deploy" / "nginx.conf").read_text())
    assert len(waits) == 4
    assert all(int(wait.removesuffix("s")) > needed for wait in waits)
