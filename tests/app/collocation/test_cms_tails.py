"""The tails of a CMS adjustment, against a quadrature over the collocation's normal driver."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm


@pytest.mark.parametrize(
    "coefficients",
    [
        [0.044, 0.012, 0.001, 0.0003],
        [0.03, 0.008, -0.001, 0.0004],
        [0.04, 0.007, 0.0008, 0.0003, 0.00003, 0.00002],
    ],
)
def test_the_tail_shares_are_those_of_a_quadrature(coefficients, post):
    model = dict(kind="polynomial", expiry=5, coefficients=coefficients)
    answer = post("/cms", collocation=model, fixed_periods=10, payment_delay=0.25)
    rate, forward = Polynomial(coefficients), answer["forward"]

    def beyond(strike, end):
        """The mean squared distance past the strike, which is twice the options beyond it."""
        start = brentq(lambda x: rate(x) - strike, -30, 30)
        ends = sorted((start, end))
        return quad(lambda x: (rate(x) - strike) ** 2 * norm.pdf(x), *ends, epsabs=0)[0]

    variance, high = beyond(forward, 30) + beyond(forward, -30), answer["by_cutoff"][2]["cutoff"]
    shares = np.array([beyond(high, 30), beyond(2 * forward - high, -30)]) / variance
    assert answer["tail_share"] == pytest.approx(shares[0], rel=1e-3, abs=0)
    assert answer["lower_tail_share"] == pytest.approx(shares[1], rel=1e-3, abs=0)
    for row in answer["by_cutoff"]:
        kept = 1 - beyond(row["cutoff"], 30) / variance
        assert row["adjustment"] == pytest.approx(kept * answer["adjustment"], rel=1e-9, abs=0)
