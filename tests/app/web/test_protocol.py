"""The served protocol, on a real socket. Holding writes back must lose or delay none."""

import json
import socket

import pytest

from tests.support import ANDREASEN_HUGE

BODY = json.dumps({"sabr": ANDREASEN_HUGE, "strikes": 0.02}).encode()
HEAD = b"POST /price HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n"
HEAD += b"content-length: %d\r\n" % len(BODY)
LAST = b"connection: close\r\n\r\n"


@pytest.fixture
def wire(server):
    with (
        socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection,
        connection.makefile("rwb", buffering=0) as wire,
    ):
        yield wire


@pytest.fixture
def answer(client):
    return client.post("/price", json=json.loads(BODY)).content


def test_pipelined_requests_are_all_answered_before_the_close(wire, answer):
    wire.write(2 * (HEAD + b"\r\n" + BODY) + HEAD + LAST + BODY)
    assert wire.read().count(b"\r\n\r\n" + answer) == 3


def test_a_caller_that_waits_for_leave_to_send_gets_it(wire, answer):
    wire.write(HEAD + b"expect: 100-continue\r\n" + LAST)
    assert wire.readline() == b"HTTP/1.1 100 Continue\r\n"
    wire.write(BODY)
    assert wire.read().endswith(answer)


def test_what_is_not_http_is_told_so(wire):
    wire.write(b"price, please\r\n\r\n")
    assert wire.read().startswith(b"HTTP/1.1 400")


def test_an_answer_of_megabytes_arrives_whole(server, client):
    item = {"sabr": ANDREASEN_HUGE, "strikes": [n / 10_000 for n in range(100, 300)]}
    body = {"items": [item] * 1000}
    expected = client.post("/smile/batch", json=body).content
    with server.client() as caller:
        received = caller.post("/smile/batch", json=body, headers={"connection": "close"}).content
    assert len(received) > 5e6
    assert received == expected


# As Java's HttpClient and `curl --http2` send it.
OFFER = b"connection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\nhttp2-settings: AAMAAABk\r\n"


def test_offers_of_http2_keep_their_bodies_and_the_connection(wire, answer):
    wire.write(2 * (HEAD + OFFER + b"\r\n" + BODY) + HEAD + OFFER + LAST + BODY)
    assert wire.read().count(b"\r\n\r\n" + answer) == 3


def test_a_chunked_body_may_come_after_an_offer_of_http2(wire, answer):
    head = b"POST /price HTTP/1.1\r\nhost: x\r\ntransfer-encoding: chunked\r\n"
    wire.write(head + OFFER + b"expect: 100-continue\r\n" + LAST)
    assert wire.readline() == b"HTTP/1.1 100 Continue\r\n"
    wire.write(b"%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY))
    assert wire.read().endswith(answer)


@pytest.mark.parametrize("offer", [b"", OFFER])
def test_connect_is_refused(wire, offer):
    wire.write(b"CONNECT /health HTTP/1.1\r\nhost: x\r\n" + offer + LAST)
    assert wire.read().startswith(b"HTTP/1.1 405")


@pytest.mark.parametrize(
    "path", ["/health", "/ready", "/metrics", "/", "/docs", "/static/index.html", "/openapi.json"]
)
def test_head_is_get_without_the_body(wire, client, path):
    wire.write(b"HEAD %s HTTP/1.1\r\nhost: x\r\n" % path.encode() + LAST)
    head, _, body = wire.read().decode().partition("\r\n\r\n")
    assert head.startswith("HTTP/1.1 200")
    assert f"content-type: {client.get(path).headers['content-type']}" in head
    assert not body


def test_head_is_no_operation_of_its_own(client):
    assert not any("head" in path for path in client.get("/openapi.json").json()["paths"].values())
