"""Implied vols against prices worked out to 400 digits."""

import mpmath
import numpy as np
import pytest

from service_core import InvalidInputError, implied_black_vol, implied_normal_vol
from service_core.market.implied import bachelier_deviation, black_deviation
from tests.support import log_uniform


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(400):
        yield


@pytest.mark.parametrize("seed", range(100))
def test_bachelier_inversion_is_exact_however_far_out(seed):
    rng = np.random.default_rng(seed)
    deviation = log_uniform(rng, 1e-6, 100)
    strike = deviation * log_uniform(rng, 1e-6, 300)
    d = -mpmath.mpf(strike) / deviation
    log_price = float(mpmath.log(deviation * (d * mpmath.ncdf(d) + mpmath.npdf(d))))
    assert bachelier_deviation(0.0, strike, log_price) == pytest.approx(deviation, rel=2e-14, abs=0)


@pytest.mark.parametrize("seed", range(100))
def test_black_inversion_is_exact_however_far_out(seed):
    rng = np.random.default_rng(seed)
    deviation = log_uniform(rng, 1e-4, 4)
    strike = float(np.exp(deviation * log_uniform(rng, 1e-4, 100)))
    d = -mpmath.log(strike) / deviation + mpmath.mpf(deviation) / 2
    log_price = float(mpmath.log(mpmath.ncdf(d) - strike * mpmath.ncdf(d - deviation)))
    assert black_deviation(1.0, strike, log_price) == pytest.approx(deviation, rel=2e-14, abs=0)


def test_at_the_money_normal_vol():
    assert implied_normal_vol(1, 100, 100, 1) == pytest.approx(2.5066282746, abs=1e-10)


@pytest.mark.parametrize("implied", [implied_normal_vol, implied_black_vol])
def test_a_price_that_rounds_under_intrinsic_has_vol_zero(implied):
    assert implied(np.nextafter(0.3 - 0.1, 0), 0.3, 0.1, 1) == 0


@pytest.mark.parametrize(("price", "cause"), [(0.19, "intrinsic"), (0.31, "stays under")])
def test_an_impossible_price_is_refused(price, cause):
    with pytest.raises(InvalidInputError, match=f"price: .*{cause}"):
        implied_black_vol(price, 0.3, 0.1, 1)
