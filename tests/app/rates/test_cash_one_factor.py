"""Cash swaptions against Hull and White's model with no mean reversion, priced by quadrature."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from tests.support import bachelier_call, codes

FORWARD = 0.035


def one_factor(expiry, tenor, short_rate_vol):
    """The model's smile, and its cash payer and receiver at the money."""
    scores, times = np.linspace(-9, 9, 6001), np.arange(1, tenor + 1)
    chances = norm.pdf(scores) * (scores[1] - scores[0])
    spreads = short_rate_vol * expiry**0.5 * times
    bonds = (1 + FORWARD) ** -times * np.exp(-np.outer(scores, spreads) - spreads**2 / 2)
    annuities = bonds.sum(axis=1)
    rates = (1 - bonds[:, -1]) / annuities
    cash = ((1 + rates[:, np.newaxis]) ** -times).sum(axis=1)

    def vol(strike):
        call = chances @ (annuities * np.maximum(rates - strike, 0)) / (chances @ annuities)
        return brentq(lambda v: bachelier_call(FORWARD, strike, v * expiry**0.5) - call, 1e-3, 0.1)

    strikes = (FORWARD + short_rate_vol * expiry**0.5 * np.linspace(-2, 2, 9)).tolist()
    quotes = dict(forward=FORWARD, expiry=expiry, strikes=strikes, vols=[vol(k) for k in strikes])
    return quotes, [chances @ (cash * np.maximum(sign * (rates - FORWARD), 0)) for sign in (1, -1)]


@pytest.mark.parametrize(
    ("expiry", "tenor", "is_large"),
    [
        (1, 5, False),
        (10, 10, False),
        (1, 30, False),
        (10, 30, True),
        (20, 30, True),
        (30, 30, True),
    ],
)
def test_a_large_gap_to_the_exact_model_is_said_with_its_size(expiry, tenor, is_large, post):
    quotes, exact = one_factor(expiry, tenor, 0.008)
    fit = post("/calibrate", **quotes, vol_type="normal", shift=0.3)
    answer = post("/cash-swaption", sabr=fit["sabr"], fixed_periods=tenor, strikes=[FORWARD])
    gaps = np.array([answer["payers"][0], answer["receivers"][0]]) / exact - 1
    assert ("linear_weight" in codes(answer)) == is_large == (np.abs(gaps).max() > 0.02)
    if is_large:
        message = answer["warnings"][codes(answer).index("linear_weight")]["message"]
        said = [float(size) / 100 for size in re.findall(r"([+-][\d.]+)%", message)]
        assert said == pytest.approx(gaps, abs=0.02)
