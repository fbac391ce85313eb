"""The meter, which stops a request that costs more than its estimate."""

import threading

import pytest

from app.web import call, endpoint
from service_core import Sabr, solve_at_the_money
from service_core.numerics.budget import Meter, metered

MODEL = {"beta": 0.5, "rho": -0.3, "nu": 0.4, "forward": 0.03, "expiry": 5}
VOLS = [0.006 + 1e-6 * n for n in range(600)]  # They are enough to be shared among threads.
ITEMS = [{"sabr": MODEL | {"atm_normal_vol": vol}, "strikes": 0.03} for vol in VOLS]


@pytest.fixture(autouse=True)
def _no_estimate(monkeypatch):
    monkeypatch.setattr(call.Call, "reserve", lambda *_: None)


@pytest.fixture(scope="module")
def work():
    """What the items cost, one at a time in the library."""
    with metered(meter := Meter(1e20)):
        for vol in VOLS:
            solve_at_the_money(Sabr(alpha=1, **MODEL), vol, "normal")
    return meter.spent


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("cached", [0, 300, 600])
@pytest.mark.parametrize(("margin", "status"), [(0, 200), (-1, 422)])
def test_the_verdict_is_exact_whatever_the_threads_and_the_cache(
    threads, cached, margin, status, work, client_with
):
    client = client_with(max_work=work + margin, threads=threads)
    others = [item | {"sabr": item["sabr"] | {"nu": 0.5}} for item in ITEMS[:50]]
    for first in range(0, cached, 100):
        client.post("/price/batch", json={"items": ITEMS[first : first + 100] + others})
    response = client.post("/price/batch", json={"items": ITEMS})
    assert response.status_code == status
    if status == 422:
        [error] = response.json()["errors"]
        assert error["field"] == "body"
        assert "SABR_MAX_WORK" in error["message"]
    else:
        assert all("prices" in item for item in response.json()["items"])


@pytest.mark.parametrize(
    "numerics", [{}, {"scheme": "lawson_swayne"}, {"method": "dupire_pde"}, {"method": "hagan"}]
)
def test_every_method_is_counted_alone_and_in_a_batch(numerics, client_with):
    client = client_with(max_work=1000)
    item = {"sabr": MODEL | {"alpha": 0.04}, "strikes": 0.03} | numerics
    for path, body in (("/price", item), ("/price/batch", {"items": [item]})):
        assert "SABR_MAX_WORK" in client.post(path, json=body).json()["detail"]


def test_the_solves_of_greeks_are_counted_in_every_thread(client_with):
    items = [{"sabr": MODEL | {"alpha": 5 * vol}, "strikes": 0.03} for vol in VOLS[:200]]
    one = solve_at_the_money(Sabr(alpha=1, **MODEL), 0.006, "normal").plan.work
    body = {"items": [item | {"greeks": True} for item in items]}
    for margin, status in ((0, 200), (-1, 422)):
        client = client_with(max_work=7 * 200 * one + margin, threads=3)
        assert client.post("/price/batch", json=body).status_code == status


def test_a_request_that_only_looked_light_moves_to_the_pool(client_with, monkeypatch):
    expected = client_with().post("/price", json=ITEMS[0]).json()
    threads, within = [], call.Call.within

    def watched(*arguments):
        threads.append(threading.current_thread().name.startswith("solve"))
        return within(*arguments)

    monkeypatch.setattr(call.Call, "within", watched)
    monkeypatch.setattr(endpoint, "_MOST_WORK_ON_LOOP", 10_000)
    assert client_with().post("/price", json=ITEMS[0]).json() == expected
    assert threads == [False, True]


def test_a_fit_is_stopped_when_its_search_runs_over(client_with):
    vols = [0.0095, 0.0082, 0.008, 0.0088, 0.0101]
    quotes = {"strike_offsets": [-0.02, -0.01, 0, 0.01, 0.02], "vols": vols, "vol_type": "normal"}
    item = quotes | {"forward": 0.035, "expiry": 15, "shift": 0.03, "fixed": {}}
    client = client_with(max_work=2e5)
    for path, body in (("/calibrate", item), ("/calibrate/batch", {"items": [item]})):
        assert "was stopped at the limit" in client.post(path, json=body).json()["detail"]
