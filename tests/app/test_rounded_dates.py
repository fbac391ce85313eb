"""A time that is a rounding away from a date gives the answer of that date."""

import math

import pytest

from service_core import Sabr, solve, solve_columns
from service_core.black_scholes import Market, Vanilla
from service_core.errors import InvalidInputError
from tests.app.collocation.test_routes import lognormal

PUT = dict(spot=100, strikes=100, expiry=0.3, rate=0.05, vol=0.25, option_type="put")
SPLINE = dict(knots=[100], a=[100], b=[], c=[], left_slope=0.9, right_slope=0.8)
CLV = dict(
    driver=dict(v0=0.04, kappa=1, theta=0.04, sigma=0.5, rho=-0.5),
    spot=100,
    slices=[dict(expiry=expiry, forward=100, spline=SPLINE) for expiry in (0.1, 0.3)],
)
BERMUDAN = PUT | {"exercise": "bermudan"}


def paid(time):
    return {"cash_dividends": [{"time": time, "amount": 3}]}


# Each makes its request from a function that rounds a time.
REQUESTS = {
    "last exercise date": lambda r: BERMUDAN | {"exercise_times": [0.1, r(0.3)]},
    "exercise today": lambda r: BERMUDAN | {"exercise_times": [r(0.3) - 0.3], "strikes": 150},
    "repeated exercise date": lambda r: BERMUDAN | {"exercise_times": [0.1, max(r(0.1), 0.1)]},
    "dividend at expiry": lambda r: PUT | paid(r(0.3)),
    "American's dividend": lambda r: PUT | paid(r(0.3)) | {"exercise": "american"},
    "Bermudan's dividend": lambda r: BERMUDAN | paid(r(0.3)) | {"exercise_times": [0.1]},
}
CASES = {name: ("/black-scholes/price", request) for name, request in REQUESTS.items()} | {
    "uncertain vol's dividend": (
        "/black-scholes/uncertain-vol",
        lambda r: (
            dict(spot=100, expiry=0.3, rate=0, vol_min=0.2, vol_max=0.3, **paid(r(0.3)))
            | {"legs": [{"option_type": "put", "strike": 100}]}
        ),
    ),
    "CLV expiry": ("/heston-clv/price", lambda r: dict(clv=CLV, expiry=r(0.3), strikes=100)),
    "CLV barrier": (
        "/heston-clv/price",
        lambda r: dict(
            clv=CLV, expiry=r(0.1), strikes=100, barrier=dict(kind="down_and_out", level=90)
        ),
    ),
    "local vol": (
        "/collocation/local-vol",
        lambda r: dict(
            collocations=[lognormal(100, 0.1 + expiry, expiry) for expiry in (0.1, 0.2, 0.3)],
            times=[r(0.1), r(0.2), r(0.3)],
            strikes=[100],
        ),
    ),
    "Heston quotes": (
        "/heston/calibrate",
        lambda r: dict(
            expiry=[0.5, 0.5, max(r(0.5), 0.5), 2, 2, 2],
            forward=100,
            strike_offsets=[-15, 0, 15, -25, 0, 30],
            vols=[0.25, 0.2, 0.18, 0.25, 0.21, 0.19],
            vol_type="black",
        ),
    ),
}


@pytest.mark.parametrize("direction", [-math.inf, math.inf])
@pytest.mark.parametrize("name", CASES)
def test_a_rounding_changes_nothing(name, direction, post):
    route, request = CASES[name]
    rounded = request(lambda time: math.nextafter(time, direction))
    echoed = {"times": None}
    assert post(route, **rounded) | echoed == post(route, **request(float)) | echoed


def test_a_curve_that_ends_a_rounding_early_is_not_extrapolated():
    market = Market(100, [(0.3, 0.05)])
    assert not market.notices(0.1 + 0.2)
    assert [notice.code for notice in market.notices(0.3 + 1e-8)] == ["curve_extrapolated"]


def test_a_later_date_is_refused_with_the_digits_that_show_it():
    with pytest.raises(InvalidInputError, match=r"0\.30000001 must be from 0 to the expiry"):
        Vanilla(Market(100), 0.2, 0.3, 100, "put", "bermudan", [0.3 + 1e-8])


def test_a_period_may_start_one_rounding_past_its_end():
    model = dict(alpha=0.05, beta=0.5, rho=0.0, nu=0.3, forward=0.03, expiry=0.3)
    rounded, plain = model | dict(accrual_start=0.1 + 0.2), solve(Sabr(**model)).prices(0.03)
    assert solve(Sabr(**rounded)).prices(0.03) == plain
    assert solve_columns(**rounded).prices(0.03) == plain
