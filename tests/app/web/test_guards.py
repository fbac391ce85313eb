"""Limits, keys, origins and the prefix."""

import json
import threading

import pytest

from app.web import routing
from tests.support import ANDREASEN_HUGE

BODY = {"sabr": ANDREASEN_HUGE, "strikes": [0.01, 0.02, 0.03]}
QUOTES = dict(
    forward=0.03,
    expiry=5,
    strikes=[0.01, 0.02, 0.03, 0.05],
    vols=[0.007, 0.0075, 0.008, 0.009],
    vol_type="normal",
)


@pytest.mark.parametrize(
    ("setting", "value", "path", "body", "status"),
    [
        ("max_body_bytes", 50, "/price", BODY, 413),
        ("max_depth", 3, "/price/batch", {"items": [BODY]}, 422),
        ("max_strikes", 2, "/price", BODY, 422),
        ("max_items", 1, "/price/batch", {"items": [BODY] * 2}, 422),
        ("max_batch_strikes", 5, "/price/batch", {"items": [BODY] * 2}, 422),
        ("max_points", 100, "/price", BODY | {"grid": {"points": 101}}, 422),
        ("max_work", 5e9, "/price", BODY | {"grid": {"steps": 10**12}}, 422),
        ("max_work", 2e4, "/price", BODY | {"greeks": True}, 422),
        ("max_work", 2e4, "/price/batch", {"items": [BODY] * 4}, 422),
    ],
)
def test_a_limit_names_itself_before_any_work(setting, value, path, body, status, client_with):
    client = client_with(**{setting: value})
    response = client.post(path, json=body)
    assert response.status_code == status
    assert f"SABR_{setting.upper()}" in response.json()["detail"]
    assert client.app.state.service.cache.nbytes == 0


def test_the_body_limit_holds_when_chunked(client_with):
    response = client_with(max_body_bytes=500).post(
        "/price", content=(b" " * 100 for _ in range(6))
    )
    assert response.status_code == 413


def test_brackets_in_text_are_not_nesting(client):
    assert "SABR_MAX_DEPTH" in client.post("/price", content="[" * 100_000).text
    assert "SABR_MAX_DEPTH" not in client.post("/price", json={'"' + "[" * 30: 1}).text


def test_a_fine_grid_is_within_the_default_budget(post):
    fine = post("/price", **BODY, grid={"points": 10_000, "steps": 1000})
    assert fine["prices"] == pytest.approx(post("/price", **BODY)["prices"], abs=5e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"x" * 9999: 1},
        {"scheme": "x" * 9999},
        {"strikes": ["x"] * 9999},
        dict.fromkeys(map(str, range(9999))),
    ],
    ids=range(4),
)
def test_an_error_never_echoes_a_large_input(change, client):
    response = client.post("/price", json=BODY | change)
    assert response.status_code == 422
    assert len(response.content) < 3000


def test_a_bug_shows_in_the_log_and_not_in_the_answer(client_with, monkeypatch, capsys):
    monkeypatch.setattr("app.sabr.routes.model_notices", None)
    response = client_with().post("/price", json=BODY)
    assert response.status_code == 500
    assert "TypeError" not in response.text
    logged = json.loads(capsys.readouterr().out.splitlines()[0])
    assert logged["request_id"] == response.headers["x-request-id"]
    assert "TypeError" in logged["trace"]


@pytest.mark.parametrize(("path", "body"), [("/price", BODY), ("/price/batch", {"items": [BODY]})])
def test_arithmetic_that_fails_is_refused_and_logged(path, body, client_with, monkeypatch, capsys):
    monkeypatch.setattr("app.sabr.routes.model_notices", lambda *_: 1 / 0)
    response = client_with().post(path, json=body)
    assert "too large or too small" in response.text
    logged = json.loads(capsys.readouterr().out.splitlines()[0])
    assert logged["request_id"] == response.headers["x-request-id"]
    assert "ZeroDivisionError" in logged["trace"]


def test_a_heavy_request_is_read_once(client_with, monkeypatch):
    client, read = client_with(), []
    monkeypatch.setattr(routing, "parse_json", lambda body, _: read.append(1) or json.loads(body))
    assert client.post("/price", json=BODY | {"grid": {"points": 9000}}).is_success
    assert read == [1]


def test_a_fit_never_runs_on_the_event_loop(client_with, monkeypatch):
    threads = []
    monkeypatch.setattr(
        "app.sabr.calibration.model_notices",
        lambda *_: threads.append(threading.current_thread().name) or [],
    )
    client_with().post("/calibrate", json=QUOTES | {"grid": {"points": 40, "steps": 2}})
    assert [name.startswith("solve") for name in threads] == [True]


def test_ten_minutes_of_fits_are_refused_before_any_is_begun(refusal):
    items = [QUOTES | {"fixed": {}}] * 10_000
    assert "SABR_MAX_WORK" in refusal("/calibrate/batch", items=items)["body"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 401),
        ({"x-api-key": "on"}, 401),
        ({"x-api-key": "two"}, 200),
        ({"authorization": "Bearer one"}, 200),
    ],
)
def test_keys_guard_pricing_and_not_probes(headers, status, client_with):
    client = client_with(api_keys="one, two")
    assert client.post("/price", json=BODY, headers=headers).status_code == status
    assert client.get("/health").status_code == 200


def test_only_named_origins_are_allowed(client, client_with):
    def allowed(client, origin):
        headers = {"origin": origin, "access-control-request-method": "POST"}
        return client.options("/price", headers=headers).headers.get("access-control-allow-origin")

    named = client_with(cors_origins="https://desk.example")
    assert allowed(named, "https://desk.example") == "https://desk.example"
    assert allowed(named, "https://other.example") is None
    assert allowed(client, "https://desk.example") is None


def test_a_root_path_works_whether_or_not_the_gateway_strips_it(client_with):
    client = client_with(root_path="/rates")
    assert client.post("/rates/price", json=BODY).json() == client.post("/price", json=BODY).json()
    assert client.get("/openapi.json").json()["servers"] == [{"url": "/rates"}]


def test_two_hundred_collocations_are_within_the_budget(client):
    rows = (f"{1 + n / 100},0.03,0.0085,0.008,0.0087" for n in range(200))
    sheet = "\n".join(("expiry,forward,-100bp,ATM,+100bp", *rows))
    answer = client.post("/calibrate/sheet?model=collocation&vol_type=normal", content=sheet)
    assert [fit["converged"] for fit in answer.json()["items"]] == [True] * 200
