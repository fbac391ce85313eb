import numpy as np
import pytest

from service_core import black_scholes as bs
from tests.support import black_call

CALL, PUT = bs.OptionType.CALL, bs.OptionType.PUT
MARKET = bs.Market(100, (bs.ZeroRate(0.5, 0.02), bs.ZeroRate(1.0, 0.07)), 0.02)


@pytest.mark.parametrize(
    ("formulation", "strike"),
    [("rogers_shi", 103), ("two_dimensional", 103)]
    + [(name, None) for name in ("rogers_shi", "wilmott", "two_dimensional")],
)
def test_every_formulation_agrees_with_vecer(formulation, strike):
    other, vecer = (
        bs.Asian(MARKET, 0.25, 1, strike, PUT, bs.Formulation(name)).value()
        for name in (formulation, "vecer")
    )
    assert other.price == pytest.approx(vecer.price, abs=3e-5)
    assert other[1:4] == pytest.approx(vecer[1:4], rel=1e-4, abs=3e-4)


def test_a_floating_call_is_a_fixed_put_with_the_rates_swapped():
    """Henderson and Wojakowski (2002)."""
    floating = bs.Asian(bs.Market(100, 0.06, 0.01), 0.4, 2, None, CALL).value()
    fixed = bs.Asian(bs.Market(100, 0.01, 0.06), 0.4, 2, 100, PUT).value()
    assert floating.price == pytest.approx(fixed.price, abs=6e-6)


def test_asian_greeks_match_bumps():
    low, middle, high = (
        bs.Asian(bs.Market(spot, 0.05), 0.3, 1, 100).value() for spot in (99, 100, 101)
    )
    assert middle.delta == pytest.approx((high.price - low.price) / 2, rel=3e-4)
    assert middle.gamma == pytest.approx(high.price - 2 * middle.price + low.price, rel=2e-3)


@pytest.mark.parametrize(("scheme", "error"), [("tr_bdf2", 2e-5), ("kurganov_tadmor", 2e-4)])
def test_a_lone_call_under_uncertain_vol_takes_each_bound(scheme, error):
    numerics, legs = bs.Numerics(bs.Scheme(scheme)), [bs.Leg(CALL, 105)]
    found = bs.uncertain_vol(bs.Market(100), 0.15, 0.3, 1, legs, numerics).value()
    expected = black_call(100, 105, np.array([0.15, 0.3]))
    assert [bound.price for bound in found] == pytest.approx(expected, abs=error)


def test_a_lone_call_with_a_proxy_hedge_takes_each_drift():
    found = bs.proxy_hedge(100, 0.03, 0.25, 2, 0.04, 0.6, 0.5, [bs.Leg(CALL, 105)]).value()
    forwards = 100 * np.exp(2 * (0.04 + np.array([-1, 1]) * 0.5 * 0.25 * 0.8))
    expected = np.exp(-0.06) * black_call(forwards, 105, 0.25 * 2**0.5)
    assert [bound.price for bound in found] == pytest.approx(expected, abs=5e-6)
