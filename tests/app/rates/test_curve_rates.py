"""/curve/rates, against rates that are worked out by hand."""

import math

import pytest


def test_zero_rates_average_the_forward_rates(post):
    factors = [math.exp(-0.03), math.exp(-0.03 - 2 * 0.045)]
    found = post("/curve/rates", curve={"times": [1, 3], "discount_factors": factors})
    assert found["zero_rates"] == pytest.approx([0.03, 0.04])
    assert found["forward_rates"] == pytest.approx([0.03, 0.045])
    assert "dates" not in found


def test_a_dated_curve_gives_back_its_own_and_its_discounts_zero_rates(post):
    dates = ["2025-03-19", "2029-03-19"]
    curve = {"index": "EUR-EURIBOR-6M", "valuation_date": "2024-03-19", "dates": dates}
    discount = {"dates": dates, "zero_rates": [0.028, 0.025]}
    found = post("/curve/rates", curve=curve | {"zero_rates": [0.03, 0.027], "discount": discount})
    assert found["dates"] == dates
    assert found["zero_rates"] == pytest.approx([0.03, 0.027])
    assert found["discount_zero_rates"] == pytest.approx([0.028, 0.025])


def test_a_rate_that_overflows_is_refused(refusal):
    assert "curve" in refusal("/curve/rates", curve={"times": [1e-320], "discount_factors": [0.5]})
