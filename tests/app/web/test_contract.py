"""The rules that hold on every route."""

import json

import pytest

from tests.support import ANDREASEN_HUGE

BODY = {"sabr": ANDREASEN_HUGE, "strikes": [0.01, 0.025]}
TEXT = json.dumps(BODY)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain"])
def test_json_is_read_however_it_is_sent(encoding, content_type, client):
    headers = {"content-type": content_type}
    response = client.post("/price", content=TEXT.encode(encoding), headers=headers)
    assert response.content == client.post("/price", json=BODY).content


@pytest.mark.parametrize(
    ("method", "path", "content", "status", "field"),
    [
        ("POST", "/nowhere", TEXT, 404, "path"),
        ("DELETE", "/price", "", 405, "method"),
        ("POST", "/price", "", 400, "body"),
        ("POST", "/price", TEXT[:-1], 400, "body"),
        ("POST", "/price", b"\xc3\x28", 400, "body"),
        ("POST", "/price", "[]", 422, "body"),
        ("POST", "/price", "{}", 422, "sabr"),
        ("POST", "/price", TEXT.replace("0.47", "NaN"), 422, "sabr.nu"),
        ("POST", "/price", TEXT.replace("0.01", "1e999"), 422, "strikes.0"),
        ("POST", "/price", TEXT.replace("0.47", "true"), 422, "sabr.nu"),
        ("POST", "/price", TEXT.replace("0.47", '"47%"'), 422, "sabr.nu"),
    ],
)
def test_every_error_is_a_problem(method, path, content, status, field, client):
    response = client.request(method, path, content=content)
    assert response.status_code == response.json()["status"] == status
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["errors"][0]["field"] == field
    assert response.headers["x-request-id"]


@pytest.mark.parametrize(
    ("body", "field", "nearest"),
    [
        ({"strike": 0.02}, "strike", "`strikes`"),
        ({"optionType": "put"}, "optionType", "`option_type`"),
        ({"shift": 0.02}, "shift", "`sabr.shift`"),
        ({"grid": {"step": 5}}, "grid.step", "`grid.steps`"),
        ({"scheme": "lawson_swain"}, "scheme", "Did you mean lawson_swayne"),
    ],
)
def test_an_unknown_name_is_offered_the_nearest(body, field, nearest, refusal):
    assert nearest in refusal("/price", **BODY | body)[field]


@pytest.mark.parametrize("spelling", ["Lawson-Swayne", "LAWSON SWAYNE"])
def test_choices_forgive_spelling(spelling, post):
    assert post("/price", **BODY, scheme=spelling) == post("/price", **BODY, scheme="lawson_swayne")


def test_a_request_id_is_repeated_only_if_it_is_safe(client):
    def echoed(sent):
        return client.get("/health", headers={"x-request-id": sent}).headers["x-request-id"]

    assert echoed("desk-7:42") == "desk-7:42"
    assert "script" not in echoed("<script>")


def test_the_time_taken_is_reported(client):
    assert client.post("/price", json=BODY).headers["server-timing"].startswith("total;dur=")
