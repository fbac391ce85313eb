import pytest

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
