"""Forms, and the limits on bodies that hold files."""

import re
from contextlib import ExitStack
from pathlib import Path

import pytest

from app.runtime.settings import MEBIBYTE, Settings

QUOTES = b"expiry,forward,-50bp,ATM\r\n1Y,3.1%,98bp,96bp\r\n"
SHEET = "/sheet?vol_type=normal"
PART = b'--b\r\nContent-Disposition: form-data; name="files"; filename="%s.csv"\r\n\r\n%s\r\n'
FIRST, SECOND = PART % (b"a", QUOTES), PART % (b"b", QUOTES.replace(b"1Y", b"2Y") + b"3Y,3%,--,--")


def send_form(client, body):
    headers = {"content-type": "multipart/form-data; boundary=b"}
    return client.post(SHEET, content=body, headers=headers)


@pytest.mark.parametrize(
    "epilogue", [b"", b"\r\n", b"\r\nThis is the epilogue.\r\n", b"  \r\n--b\r\n"]
)
def test_what_follows_a_form_is_ignored(epilogue, client):
    smiles = send_form(client, FIRST + SECOND + b"--b--" + epilogue).json()["smiles"]
    assert [smile["expiry"] for smile in smiles[:2]] == [1, 2]


def test_a_form_that_is_cut_anywhere_is_refused(client):
    body = FIRST + SECOND + b"--b--"
    for end in range(len(FIRST), len(body)):
        assert send_form(client, body[:end]).status_code == 400, body[:end]


@pytest.mark.parametrize(
    "path", [SHEET, "/trades", "/cube/calibrate/sheet", "/cap/calibrate/sheet"]
)
@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"max_body_bytes": 10, "max_file_bytes": 20}, "20 bytes (SABR_MAX_FILE_BYTES)"),
        ({"max_body_bytes": 10}, "10 bytes (SABR_MAX_BODY_BYTES)"),
    ],
)
def test_files_have_their_own_limit(path, settings, named, client_with):
    response = client_with(**settings).post(path, content=QUOTES)
    assert response.status_code == 413
    assert named in response.text


def test_only_files_may_pass_the_usual_limit(client_with):
    client = client_with(max_body_bytes=10, max_file_bytes=100)
    assert client.post(SHEET, content=QUOTES).status_code == 200
    assert "SABR_MAX_BODY_BYTES" in client.post("/price", content=QUOTES).text


def test_large_files_share_their_room_and_give_it_back(client_with):
    client = client_with(max_body_bytes=10, max_file_bytes=len(QUOTES))
    with ExitStack() as others:
        for _ in range(6):
            others.enter_context(client.app.state.service.uploads.share())(len(QUOTES))
        refused = client.post(SHEET, content=QUOTES)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
    assert {client.post(SHEET, content=QUOTES).status_code for _ in range(8)} == {200}


def test_the_gateway_lets_the_largest_file_through():
    conf = (Path(__file__).parents[3] / "deploy/nginx.conf").read_text()
    allowed = int(re.search(r"client_max_body_size (\d+)m", conf)[1]) * MEBIBYTE
    assert allowed > Settings().body_limit(holds_files=True)[0] > 30e6
