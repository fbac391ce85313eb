import numpy as np
import pytest

from service_core import Grid, NotComputableError, Numerics, Sabr, solve, solve_many
from service_core.numerics.pde.schemes import Scheme
from tests.support import ANDREASEN_HUGE, wild_sabr


def mixed_items(count):
    rng = np.random.default_rng(count)
    numerics = [{}] * 6 + [
        {"scheme": "tr_bdf2"},
        {"method": "hagan"},
        {"grid": {"kind": "uniform"}},
    ]
    return [
        {"sabr": (sabr := wild_sabr(rng)), "strikes": [0.9 * sabr["forward"], sabr["forward"]]}
        | numerics[rng.integers(len(numerics))]
        for _ in range(count)
    ]


@pytest.mark.parametrize("path", ["/price", "/smile"])
def test_an_item_is_the_single_request_to_the_bit_and_leaves_no_trace(path, client_with):
    items = mixed_items(300)
    items[5:5] = [{"sabr": ANDREASEN_HUGE | {"rho": -48}}, {"sbar": 1}, 7, items[0]]
    batched, fresh = client_with(), client_with()
    answers = batched.post(f"{path}/batch", json={"items": items}).json()["items"]
    assert 3 <= sum("error" in answer for answer in answers) < 40
    for item, answer in zip(items, answers, strict=True):
        single = fresh.post(path, json=item)
        assert answer == (single.json() if single.is_success else {"error": single.json()})
        assert batched.post(path, json=item).content == single.content


@pytest.mark.parametrize("scheme", Scheme)
@pytest.mark.parametrize("points", [5, 6, 50, 51])
def test_lanes_give_the_bits_of_one_solve(scheme, points):
    models = [Sabr(**ANDREASEN_HUGE | {"expiry": n, "rho": n / 18 - 0.8}) for n in range(1, 29)]
    numerics = Numerics(grid=Grid(points=points, steps=3), scheme=scheme)
    for model, smile in zip(models, solve_many(models, numerics), strict=True):
        np.testing.assert_array_equal(smile.table, solve(model, numerics).table)


def test_a_lane_that_fails_does_not_spoil_its_neighbours():
    good = Sabr(**ANDREASEN_HUGE)
    results = solve_many([good, Sabr(**ANDREASEN_HUGE | {"alpha": 1e-200}), *[good] * 6])
    assert isinstance(results[1], NotComputableError)
    assert results[0].diagnostics == results[2].diagnostics == solve(good).diagnostics


def test_a_batch_uses_the_cache(client_with):
    client, body = client_with(), {"items": [{"sabr": ANDREASEN_HUGE}] * 3}
    found = [client.post("/smile/batch", json=body).headers["x-cache"] for _ in range(2)]
    assert found == ["miss", "hit"]


def test_ten_thousand_items_are_taken_and_no_more(post, refusal):
    items = [{"sabr": ANDREASEN_HUGE | {"nu": n / 1e4}, "strikes": 0.03} for n in range(10_001)]
    prices = [item["prices"][0] for item in post("/price/batch", items=items[1:])["items"]]
    assert prices[4699] == post("/price", sabr=ANDREASEN_HUGE, strikes=0.03)["prices"][0]
    assert "SABR_MAX_ITEMS" in refusal("/price/batch", items=items)["items"]


def test_an_empty_batch_is_an_empty_answer(post):
    assert post("/price/batch", items=[])["items"] == []
