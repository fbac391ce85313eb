"""Forwards, discounts and vols from chains that Black's and Bachelier's formulas made."""

import numpy as np
import pytest

from service_core import InvalidInputError
from service_core.market.sheets.quotes.chains import implied_quotes
from tests.support import bachelier_call, black_call

FORWARD, DISCOUNT, EXPIRY = 4490.0, 0.97, 0.5
STRIKES = np.arange(3600.0, 5400.0, 100.0)
VOLS = 0.18 - 0.3 * np.log(STRIKES / FORWARD)
CALLS = DISCOUNT * black_call(FORWARD, STRIKES, VOLS * EXPIRY**0.5)
PUTS = CALLS - DISCOUNT * (FORWARD - STRIKES)
NONE = np.full(STRIKES.size, np.nan)


def read(calls=CALLS, puts=PUTS, forward=None, discount=None):
    return implied_quotes(EXPIRY, STRIKES, calls, puts, forward, discount, "black", 0.0)


def codes(chain):
    return [notice.code for notice in chain.notices]


@pytest.mark.parametrize("forward", [None, FORWARD])
@pytest.mark.parametrize("discount", [None, DISCOUNT])
def test_a_clean_chain_gives_back_what_made_it(forward, discount):
    chain = read(forward=forward, discount=discount)
    assert chain[:2] == pytest.approx((FORWARD, DISCOUNT), rel=1e-12)
    assert chain.vols == pytest.approx(VOLS, rel=1e-9)
    assert chain.is_call.tolist() == (STRIKES > FORWARD).tolist()
    assert chain.notices == ()


@pytest.mark.parametrize("seed", range(20))
def test_with_noise_of_a_few_ticks_the_line_is_that_of_least_squares(seed):
    calls = (CALLS + np.random.default_rng(seed).normal(0, 0.3, STRIKES.size)).round(1)
    slope, intercept = np.polyfit(STRIKES, calls - PUTS, 1)
    assert read(calls)[:2] == pytest.approx((-intercept / slope, -slope), rel=1e-11)


def test_stale_far_quotes_do_not_move_the_forward():
    chain = read(CALLS + 40 * (STRIKES < 3850), PUTS - 25 * (STRIKES > 5250))
    assert chain[:2] == pytest.approx((FORWARD, DISCOUNT), rel=1e-12)
    assert codes(chain) == ["off_parity"]
    assert "3600, 3700, 3800, 5300" in chain.notices[0].message


def test_a_missing_or_impossible_price_has_no_vol():
    puts = np.concatenate(([np.nan, 5000.0], PUTS[2:]))
    chain = read(puts=puts)
    assert np.isnan(chain.vols[:2]).all()
    assert chain.vols[2:] == pytest.approx(VOLS[2:], rel=1e-9)
    assert codes(chain) == ["off_parity", "no_implied_vol"]


@pytest.mark.parametrize(("calls", "puts"), [(CALLS, NONE), (NONE, PUTS)])
def test_one_side_serves_if_the_forward_is_given(calls, puts):
    assert read(calls, puts, FORWARD, DISCOUNT).vols == pytest.approx(VOLS, rel=1e-9)
    assert codes(read(calls / DISCOUNT, puts / DISCOUNT, FORWARD)) == ["assumed_discount"]


def test_a_spot_given_as_the_forward_is_doubted():
    assert codes(read(forward=4400.0)) == ["forward_mismatch"]


def test_negative_rates_have_normal_vols():
    strikes = np.linspace(-0.02, 0.01, 7)
    calls = bachelier_call(-0.003, strikes, 0.012)
    chain = implied_quotes(4, strikes, calls, calls + 0.003 + strikes, None, None, "normal", 0)
    assert chain.forward == pytest.approx(-0.003)
    assert chain.vols == pytest.approx(0.006)


@pytest.mark.parametrize(
    ("calls", "puts", "cause"),
    [
        (CALLS, NONE, "no strike has both"),
        (CALLS, np.where(STRIKES == 4500, PUTS, np.nan), "only one strike"),
        (PUTS, CALLS, "swapped"),
        (CALLS + np.random.default_rng(1).uniform(0, 400, STRIKES.size), PUTS, "straight line"),
    ],
)
def test_a_forward_that_parity_cannot_settle_is_asked_for(calls, puts, cause):
    with pytest.raises(InvalidInputError, match=rf"^forward: .*{cause}"):
        read(calls, puts)
