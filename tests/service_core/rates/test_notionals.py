import pytest

from service_core import InvalidInputError, Sabr, solve
from service_core.rates import (
    CmsLeg,
    Period,
    Swap,
    cash_swaptions,
    cms_options,
    cms_spread_options,
    price_cap,
)

SMILE, SWAP = solve(Sabr(0.04, 0.5, -0.2, 0.3, 0.03, 5)), Swap(10)
LEGS = CmsLeg(SMILE, SWAP), CmsLeg(SMILE, Swap(2))
PRICERS = [
    (lambda **size: cms_options(SMILE, SWAP, 0.03, **size), ("caplets", "floorlets")),
    (lambda **size: cms_spread_options(*LEGS, 0.8, 0, **size), ("calls", "puts")),
    (lambda **size: cash_swaptions(SMILE, SWAP, 0.03, **size), ("payers", "market_formula_payers")),
]


@pytest.mark.parametrize(("price", "names"), PRICERS)
def test_cms_prices_are_discounted_and_in_currency(price, names):
    unit, sold = price(), price(discount_factor=0.8, notional=-1e6)
    for name in names:
        assert getattr(sold, name) == pytest.approx(-8e5 * getattr(unit, name), rel=1e-14)
    assert price(discount_factor=80).notices[-1].code == "suspicious_units"
    with pytest.raises(InvalidInputError, match="discount_factor"):
        price(discount_factor=0)


def test_a_caps_delta_is_that_of_a_parallel_move():
    def cap(move, with_greeks=False):
        models = (Sabr(0.04, 0.5, -0.2, 0.3, 0.03 + move, expiry) for expiry in (1, 2))
        return price_cap([Period(solve(m), 1, 0.9) for m in models], 0.03, "cap", 1e6, with_greeks)

    bumped = (cap(1e-4).price - cap(-1e-4).price) / 2e-4
    assert cap(0, True).greeks["delta"] == pytest.approx(bumped, rel=1e-3)
    assert cap(0).greeks is None
