import gc
import tracemalloc

import numpy as np
import pytest

from tests.support import ANDREASEN_HUGE


def ask(client, path="/smile", **sabr):
    return client.post(path, json={"sabr": ANDREASEN_HUGE | sabr})


def test_the_routes_share_one_solve_and_the_bytes_are_the_same(client_with):
    client = client_with()
    first, second = ask(client), ask(client)
    assert [first.headers["x-cache"], second.headers["x-cache"]] == ["miss", "hit"]
    assert first.content == second.content
    assert ask(client, "/density").headers["x-cache"] == "hit"


def test_another_grid_or_scheme_is_another_entry(client_with):
    client = client_with()
    for numerics in ({}, {"grid": {"points": 99}}, {"scheme": "lawson_swayne"}):
        response = client.post("/smile", json={"sabr": ANDREASEN_HUGE} | numerics)
        assert response.headers["x-cache"] == "miss"


def test_minus_zero_does_not_leak_through_the_cache(client_with):
    used, fresh = client_with(), client_with()
    ask(used, rho=-0.0)
    assert ask(used, rho=0.0).content == ask(fresh, rho=0.0).content


def test_the_least_recently_used_leaves_when_the_bytes_run_out(client_with):
    client = client_with(cache_bytes=30_000)
    for expiry in range(2, 12):
        ask(client, expiry=1)
        ask(client, expiry=expiry)
    assert 0 < client.app.state.service.cache.nbytes <= 30_000
    assert ask(client, expiry=1).headers["x-cache"] == "hit"
    assert ask(client, expiry=2).headers["x-cache"] == "miss"


def test_a_solution_larger_than_the_cache_is_still_served(client_with):
    assert ask(client_with(cache_bytes=100)).status_code == 200


@pytest.mark.parametrize("path", ["/calibrate", "/collocation/calibrate", "/heston/calibrate"])
def test_what_is_counted_is_what_is_held(path, client_with):
    """Most of these strikes have no quote, so a fit's key is far larger than the fit."""
    client, strikes = client_with(access_log=False), np.linspace(80, 120, 3001).tolist()
    vols = [None if i % 500 else 0.2 + (k - 110) ** 2 / 2e4 for i, k in enumerate(strikes)]
    quotes = dict(forward=100, strikes=strikes, vols=vols, vol_type="black")
    cache = client.app.state.service.cache
    client.post(path, json=quotes | {"expiry": 1}).raise_for_status()
    tracemalloc.start()
    before = cache.nbytes
    for expiry in (1.1, 1.2, 1.3):
        client.post(path, json=quotes | {"expiry": expiry}).raise_for_status()
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 0.7 < held / (cache.nbytes - before) < 1.5
