import math

import pytest

from tests.service_core.black_scholes.references import european, one_date
from tests.support import codes

PRICE = "/black-scholes/price"
PUT = dict(spot=100, strikes=100, expiry=1, rate=0.05, vol=0.2, option_type="put")


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        (dict(vol=20), "vol", "0.2 is 20%"),
        (dict(vol=0), "vol", "above 0"),
        (dict(spot=-1), "spot", "above 0"),
        (dict(strikes=[100, -5]), "strikes", "0 or more"),
        (dict(rate=None), "rate", "rate_curve"),
        (dict(exercise="bermudan"), "exercise_times", "bermudan"),
        (dict(exercise="bermudan", exercise_times=[2]), "exercise_times", "expiry"),
        (dict(exercise="american", option_type="straddle"), "option_type", "two separate"),
        (dict(exercise_boundary=True), "exercise_boundary", "American"),
        (dict(cash_dividends=[dict(time=0.5, amount=-1)]), "cash_dividends.0.amount", "0 or more"),
        (dict(grid=dict(s_max=90)), "grid.s_max", "read at 100"),
        (dict(grid=dict(points=100_000, steps=100_000)), "body", "SABR_MAX_WORK"),
        (dict(scheme="kurganov_tadmor", grid=dict(points=20_000)), "body", "SABR_MAX_WORK"),
        (dict(richardson=True), "richardson", "even"),
    ],
)
def test_bad_input_is_named(change, field, words, refusal):
    assert words in refusal(PRICE, **PUT | change)[field]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (dict(rate=5), "suspicious_units"),
        (dict(cash_dividends=[dict(time=2, amount=1)]), "unused_field"),
        (dict(rate=None, rate_curve=[dict(time=0.5, rate=0.05)]), "curve_extrapolated"),
        (dict(cash_dividends=[dict(time=0.5, amount=80)]), "dividend_capped"),
        (dict(dividend_date_exercise="before_drop"), "unused_field"),
        (dict(richardson=True, grid=dict(points=31, steps=400)), "low_accuracy"),
        (dict(vol=0.003, exercise="american", grid=dict(points=21)), "convection_dominated"),
        (dict(scheme="implicit_euler"), "low_accuracy"),
        (dict(vol=0.01, grid=dict(s_min=0, s_max=200, points=41)), "convection_dominated"),
    ],
)
def test_doubts_are_reported(change, code, post):
    assert code in codes(post(PRICE, **PUT | change))


def test_the_answer_is_cached_and_a_strike_stands_alone(client_with):
    client, body = client_with(), PUT | dict(exercise="American", strikes=[90, 100])
    first, second = (client.post(PRICE, json=body) for _ in range(2))
    assert (first.headers["x-cache"], second.headers["x-cache"]) == ("miss", "hit")
    assert first.content == second.content
    alone = client.post(PRICE, json=body | dict(strikes=100))
    assert alone.json()["prices"] == first.json()["prices"][1:]


def test_at_expiry_the_price_is_intrinsic(post):
    answer = post(PRICE, **PUT | dict(expiry=0, strikes=[90, 120], greeks=True))
    assert (answer["prices"], answer["greeks"]["delta"]) == ([0, 20], [0, -1])


def test_the_price_is_intrinsic_just_inside_the_boundary_and_more_outside(post):
    body = PUT | dict(exercise="american")
    edge = post(PRICE, **body, exercise_boundary=True)["exercise_boundaries"][0]["upper"][0]
    inside, outside = (post(PRICE, **body | dict(spot=edge + d))["prices"][0] for d in (-0.2, 0.2))
    assert inside == pytest.approx(100 - edge + 0.2, abs=1e-10)
    assert outside > 100 - edge - 0.2 + 1e-4


def test_the_adjusted_drift_follows_from_the_drifts(post):
    """Table 5.9 of Ramirez-Espinoza (2011)."""
    body = dict(spot=100, expiry=1, rate=0.05, vol=0.2, correlation=0.9, risk_loading=0.2)
    drifts = dict(drift=0.07, proxy_drift=0.077, proxy_vol=0.3)
    legs = [dict(option_type="straddle", strike=100)]
    answer = post("/black-scholes/proxy-hedge", **body, drifts=drifts, legs=legs)
    assert answer["short"] == pytest.approx(17.130602, abs=2e-4)


@pytest.mark.parametrize(("kind", "strike"), [("call", 90), ("put", 110)])
def test_the_caller_orders_a_dividend_and_an_exercise_on_one_date(kind, strike, post):
    body = PUT | dict(option_type=kind, strikes=strike, exercise="bermudan")
    body |= dict(exercise_times=[0.1 + 0.2], cash_dividends=[dict(time=0.3, amount=5)])
    for order in (None, "after_drop", "before_drop"):
        answer = post(PRICE, **body, dividend_date_exercise=order)
        true = one_date(kind, 100, strike, 1, 0.05, 0, 0.2, 0.3, 5, order or "after_drop")
        assert answer["prices"] == pytest.approx([true], abs=2e-4)
        assert codes(answer) == ([] if order else ["exercise_on_dividend_date"])


@pytest.mark.parametrize(("order", "strike"), [(None, 105), ("before_drop", 100)])
def test_the_expiry_is_a_bermudan_date_too(order, strike, post):
    body = PUT | dict(option_type="call", exercise="bermudan", exercise_times=[0])
    body |= dict(cash_dividends=[dict(time=1, amount=5)], dividend_date_exercise=order)
    answer, true = post(PRICE, **body), european("call", 100, strike, 1, 0.05, 0, 0.2)
    assert answer["prices"] == pytest.approx([true], abs=2e-4)
    assert bool(codes(answer)) == (order is None)


@pytest.mark.parametrize("expiry", [0, 1])
@pytest.mark.parametrize(("kind", "strikes"), [("call", [95, 100]), ("put", [100, 105])])
def test_a_one_touch_that_has_touched_pays_now(kind, strikes, expiry, post):
    body = PUT | dict(option_type=f"digital_{kind}", strikes=strikes, rate=-0.02, expiry=expiry)
    answer = post(PRICE, **body, exercise="american", greeks=True)
    assert answer["prices"] == [1, 1]
    assert answer["greeks"] == dict(delta=[0, 0], gamma=[0, 0], theta=[0, 0])


def test_a_dividend_can_carry_the_spot_over_a_one_touchs_strike(post):
    body = PUT | dict(option_type="digital_put", strikes=90, vol=0.01, exercise="american")
    answer = post(PRICE, **body, cash_dividends=[dict(time=0.5, amount=20)])
    assert answer["prices"] == pytest.approx([math.exp(-0.025)], abs=1e-6)


@pytest.mark.parametrize("vol", [0.003, 0.01])
def test_a_pegged_currency_raises_no_doubt_of_units(vol, post):
    peg, legs = dict(spot=7.8, expiry=0.5, rate=0.04), [dict(strike=7.8)]
    hedge = dict(adjusted_drift=0, correlation=0.9, risk_loading=0.2)
    for route, body in (
        ("price", dict(vol=vol, strikes=7.8, dividend_yield=0.045)),
        ("asian", dict(vol=vol, strikes=7.8, dividend_yield=0.045)),
        ("uncertain-vol", dict(vol_min=vol / 2, vol_max=vol, legs=legs)),
        ("proxy-hedge", dict(vol=vol, legs=legs) | hedge),
    ):
        assert codes(post(f"/black-scholes/{route}", **peg, **body)) == []
