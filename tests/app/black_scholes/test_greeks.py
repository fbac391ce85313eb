"""Every route's Greeks against differences of its own prices."""

import numpy as np
import pytest

from tests.service_core.black_scholes import references

MARKET = dict(expiry=1, rate=0.05, vol=0.25)
VANILLA = MARKET | dict(strikes=100, dividend_yield=0.02)
DIVIDEND = dict(cash_dividends=[dict(time=0.4, amount=3)])
CURVE = dict(rate=None, rate_curve=[dict(time=0.5, rate=0.02), dict(time=1.5, rate=0.06)])
BERMUDAN = dict(exercise="bermudan", exercise_times=[0.1, 0.4, 0.7])
BUTTERFLY = [dict(strike=90), dict(strike=100, quantity=-2), dict(strike=110)]
BAND = dict(expiry=1, rate=0.05, vol_min=0.15, vol_max=0.25)
PROXY = MARKET | dict(adjusted_drift=0.04, correlation=0.6, risk_loading=0.3)
TYPES = ("call", "put", "digital_call", "digital_put")

CASES = [
    *(
        ("price", VANILLA | terms | dict(option_type=kind))
        for kind in TYPES
        for terms in (
            {},
            DIVIDEND | CURVE,
            dict(exercise="american"),
            dict(exercise="american") | DIVIDEND | CURVE,
            BERMUDAN | DIVIDEND,
            BERMUDAN | DIVIDEND | dict(dividend_date_exercise="before_drop"),
        )
    ),
    ("price", VANILLA | dict(option_type="straddle")),
    ("price", VANILLA | dict(option_type="put", exercise="bermudan", exercise_times=[0, 0.5])),
    *(("asian", VANILLA | dict(formulation=name)) for name in ("vecer", "rogers_shi")),
    ("asian", VANILLA | CURVE | dict(option_type="put")),
    ("uncertain-vol", BAND | dict(legs=BUTTERFLY)),
    ("uncertain-vol", BAND | DIVIDEND | dict(legs=[dict(option_type="straddle", strike=100)])),
    ("proxy-hedge", PROXY | dict(legs=BUTTERFLY)),
    ("proxy-hedge", PROXY | dict(legs=[dict(option_type="straddle", strike=100)])),
]


def prices(post, route, body):
    answer = post(f"/black-scholes/{route}", **body)
    names = [name for name in ("lower", "upper", "long", "short") if name in answer]
    return np.array([answer[name] for name in names] or answer["prices"])


def aged(route, body, dt):
    """The contract once `dt` has passed with the spot still, and how many of it are held."""
    later, left = dict(body), body["expiry"] - dt
    if curve := body.get("rate_curve"):
        spent = curve[0]["rate"] * dt
        later["rate_curve"] = [
            dict(time=p["time"] - dt, rate=(p["rate"] * p["time"] - spent) / (p["time"] - dt))
            for p in curve
        ]
    if "cash_dividends" in body:
        later["cash_dividends"] = [p | dict(time=p["time"] - dt) for p in body["cash_dividends"]]
    if "exercise_times" in body:
        later["exercise_times"] = [time and time - dt for time in body["exercise_times"]]
    if route == "asian":  # the part of the average that is now known comes off the strike
        later["strikes"] = (body["strikes"] * body["expiry"] - body["spot"] * dt) / left
    return later | dict(expiry=left), left / body["expiry"] if route == "asian" else 1


def assert_greeks_match(post, route, body, ds, dt=0.005, sides=(-1, 0, 1)):
    """By the polynomial through the prices at `sides`, to 1% of the usual size of each Greek."""
    greeks = post(f"/black-scholes/{route}", **body, greeks=True)["greeks"]
    moved = [prices(post, route, body | dict(spot=body["spot"] + n * ds)) for n in sides]
    _, delta, bend, *_ = np.polyfit(ds * np.array(sides), moved, len(sides) - 1)[::-1]
    later, earlier = (
        count * prices(post, route, terms)
        for terms, count in (aged(route, body, dt), aged(route, body, -dt))
    )
    size = 0.02 if "digital" in body.get("option_type", "") else 1
    assert greeks["delta"] == pytest.approx(delta, abs=2e-3 * size)
    # A second difference from one side magnifies the prices' errors three times as much.
    share = 0.01 if -1 in sides else 0.03
    assert greeks["gamma"] == pytest.approx(2 * bend, rel=share, abs=2e-4 * size)
    assert greeks["theta"] == pytest.approx((later - earlier) / (2 * dt), rel=0.01, abs=0.03 * size)


@pytest.mark.parametrize("spot", [70, 99, 110])
@pytest.mark.parametrize(("route", "body"), CASES)
def test_greeks_match_differences(route, body, spot, post):
    assert_greeks_match(post, route, body | dict(spot=spot), ds=0.8)


def test_greeks_of_the_two_dimensional_asian(post):
    body = VANILLA | dict(spot=100, formulation="two_dimensional", grid=dict(points=151, steps=40))
    assert_greeks_match(post, "asian", body, ds=2)


@pytest.mark.parametrize("formulation", ["vecer", "rogers_shi", "wilmott"])
def test_a_floating_asian_is_so_many_shares(formulation, post):
    """With the spot still, so many shares only give up their yield."""
    body = VANILLA | dict(strikes=None, strike_type="floating", formulation=formulation)
    greeks = post("/black-scholes/asian", **body, spot=100, greeks=True)["greeks"]
    low, mid, high = (prices(post, "asian", body | dict(spot=s))[0] for s in (99, 100, 101))
    expected = (high - low) / 2, high - 2 * mid + low, 0.02 * mid
    assert np.ravel(list(greeks.values())) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "side"),
    [
        (dict(option_type="put", dividend_yield=0, vol=0.2), "upper"),
        (dict(option_type="call", rate=0.02, dividend_yield=0.07, expiry=2), "lower"),
        (dict(option_type="put", rate=-0.02, dividend_yield=-0.06, vol=0.1), "upper"),
        (dict(option_type="put", rate=-0.02, dividend_yield=-0.06, vol=0.1), "lower"),
    ],
)
@pytest.mark.parametrize("distance", [-0.01, -0.003, -0.0015, 0.0015, 0.003, 0.01])
def test_greeks_on_each_side_of_an_exercise_boundary(terms, side, distance, post):
    body = VANILLA | terms | dict(exercise="american")
    found = post("/black-scholes/price", **body, spot=100, exercise_boundary=True)
    edge, outward = found["exercise_boundaries"][0][side][0], 1 if side == "upper" else -1
    ds = np.sign(distance) * outward * 0.6  # away from the boundary, where gamma jumps
    body["spot"] = edge * (1 + outward * distance)
    assert_greeks_match(post, "price", body, ds, sides=(0, 1, 2, 3))


@pytest.mark.parametrize("rate", [-0.03, 0.05])
@pytest.mark.parametrize("strike", [90, 99.9, 99.999, 100.001, 100.1, 110])
def test_one_touch_greeks_match_the_formula_up_to_the_strike(strike, rate, post):
    kind = "digital_call" if strike > 100 else "digital_put"
    body = VANILLA | dict(spot=100, strikes=strike, rate=rate, exercise="american", greeks=True)
    answer = post("/black-scholes/price", **body, option_type=kind)

    def true(ds=0.0, dt=0.0):
        return references.one_touch(100 + ds, strike, 1 - dt, rate, 0.02, 0.25)

    h = 5e-4
    slopes = true(h) - true(-h), 2 * (true(h) - 2 * true() + true(-h)) / h, true(0, h) - true(0, -h)
    found = np.ravel(list(answer["greeks"].values()))
    assert found[:2] == pytest.approx(np.array(slopes[:2]) / (2 * h), abs=2e-6)
    assert found[2] == pytest.approx(slopes[2] / (2 * h), abs=2e-4)
    assert answer["warnings"] == []
